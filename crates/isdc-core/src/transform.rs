//! Several linear combinations of the same states, in one pass over memory.

use isdc_quadrature::Rule;

use crate::State;
use crate::vector::{dispatch, mul_add, split_point};

/// Up to this many sums stay in registers.
const FEW: usize = 8;

/// The most terms for so many nodes: two for each, and a few more.
const fn terms(nodes: usize) -> usize {
    2 * nodes + 4
}

/// Replaces all `targets` by combinations of their old values and of `others`. `matrix` has a row
/// for each target, with the columns of the targets first.
pub(crate) fn transform<'a, S: State + 'a>(
    targets: &mut [S],
    others: impl Iterator<Item = &'a S> + Clone,
    matrix: &[f64],
) {
    match targets.len() {
        0 => {}
        1..=FEW => in_blocks::<S, FEW, { terms(FEW) }>(targets, others, matrix),
        _ => {
            in_blocks::<S, { Rule::MAX_NODES }, { terms(Rule::MAX_NODES) }>(targets, others, matrix)
        }
    }
}

fn in_blocks<'a, S: State + 'a, const MOST: usize, const TERMS: usize>(
    targets: &mut [S],
    others: impl Iterator<Item = &'a S> + Clone,
    matrix: &[f64],
) {
    for block in 0..targets[0].blocks() {
        let (mut sources, mut count, rows) = ([&[][..]; TERMS], 0, targets.len());
        others.clone().for_each(|state| (sources[count], count) = (state.block(block), count + 1));
        let mut slices: [&mut [f64]; MOST] = std::array::from_fn(|_| Default::default());
        for (slice, target) in slices.iter_mut().zip(&mut *targets) {
            *slice = target.block_mut(block);
        }
        on_threads(&mut slices[..rows], 0, &sources[..count], matrix);
    }
}

fn on_threads(targets: &mut [&mut [f64]], offset: usize, others: &[&[f64]], matrix: &[f64]) {
    let count = targets.len();
    if let Some(half) = split_point(targets[0].len()) {
        let mut high: [&mut [f64]; Rule::MAX_NODES] = std::array::from_fn(|_| Default::default());
        for (low, high) in targets.iter_mut().zip(&mut high) {
            (*low, *high) = std::mem::take(low).split_at_mut(half);
        }
        rayon::join(
            || on_threads(targets, offset, others, matrix),
            || on_threads(&mut high[..count], offset + half, others, matrix),
        );
        return;
    }
    macro_rules! with_rows {
        ($($rows:literal: $lanes:literal),+) => {
            match count {
                $($rows => with_rows::<$rows, $lanes, { terms(FEW) }>(targets, offset, others, matrix),)+
                _ => with_rows::<{ Rule::MAX_NODES }, 8, { terms(Rule::MAX_NODES) }>(targets, offset, others, matrix),
            }
        };
    }
    with_rows!(1: 8, 2: 8, 3: 8, 4: 8, 5: 8, 6: 8, 7: 4, 8: 4);
}

/// All states are read side by side and in ascending order, as the prefetcher needs. Beyond [`FEW`],
/// `ROWS` is only a bound.
#[inline(never)]
fn with_rows<const ROWS: usize, const LANES: usize, const TERMS: usize>(
    targets: &mut [&mut [f64]],
    offset: usize,
    others: &[&[f64]],
    matrix: &[f64],
) {
    let (len, count) = (targets[0].len(), targets.len() + others.len());
    let mut columns = [[0.0; ROWS]; TERMS];
    for (row, entries) in matrix.chunks_exact(count).take(ROWS).enumerate() {
        columns.iter_mut().zip(entries).for_each(|(column, &entry)| column[row] = entry);
    }
    dispatch(
        #[inline(always)]
        |fused| {
            let rows = if ROWS > FEW { targets.len() } else { ROWS };
            let (targets, whole) = (&mut targets[..rows], len - len % LANES);
            for start in (0..whole).step_by(LANES) {
                at::<ROWS, LANES>(fused, targets, [start, offset], others, &columns);
            }
            for start in whole..len {
                at::<ROWS, 1>(fused, targets, [start, offset], others, &columns);
            }
        },
    );
}

#[inline(always)]
fn at<const ROWS: usize, const LANES: usize>(
    fused: bool,
    targets: &mut [&mut [f64]],
    [start, offset]: [usize; 2],
    others: &[&[f64]],
    columns: &[[f64; ROWS]],
) {
    let (rows, mut sums) = (targets.len(), [[0.0; LANES]; ROWS]);
    for (values, column) in targets.iter().zip(columns) {
        add_column(fused, &values[start..start + LANES], column, &mut sums[..rows]);
    }
    for (values, column) in others.iter().zip(&columns[rows..]) {
        add_column(
            fused,
            &values[offset + start..offset + start + LANES],
            column,
            &mut sums[..rows],
        );
    }
    for (target, sum) in targets.iter_mut().zip(&sums) {
        target[start..start + LANES].copy_from_slice(sum);
    }
}

#[inline(always)]
fn add_column<const LANES: usize>(
    fused: bool,
    values: &[f64],
    column: &[f64],
    sums: &mut [[f64; LANES]],
) {
    for (sum, &coefficient) in sums.iter_mut().zip(column) {
        for lane in 0..LANES {
            sum[lane] = mul_add(fused, coefficient, values[lane], sum[lane]);
        }
    }
}
