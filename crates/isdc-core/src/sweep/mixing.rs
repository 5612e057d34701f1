//! A square matrix over the nodes or the modes of a Newton sweep, applied to their states in place.
//! The states are often so small that any set-up would cost more than the sums.

use isdc_quadrature::nalgebra::DMatrix;

use crate::State;
use crate::tuning::newton::MOST_NODES;
use crate::vector::{dispatch, keep_lanes, mul_add};

const LANES: usize = 4;

/// From this length on, a vector holds several numbers of one state, and not one number of several.
const LONG: usize = 12;

#[derive(Clone, Debug)]
pub(super) struct Mixing {
    /// Padded with zeros, to whole vectors.
    columns: [[f64; 2 * LANES]; MOST_NODES],
}

impl Mixing {
    /// With the matrix from this row and column on.
    pub(super) fn new(matrix: &DMatrix<f64>, [row, column]: [usize; 2]) -> Self {
        let mut columns = [[0.0; 2 * LANES]; MOST_NODES];
        for (out, own) in columns[column..].iter_mut().zip(matrix.column_iter()) {
            out[row..].iter_mut().zip(&own).for_each(|(out, own)| *out = *own);
        }
        Self { columns }
    }

    /// Replaces the states by `factor` times the matrix times their distances from an origin.
    pub(super) fn apply<S: State>(&self, factor: f64, origin: Option<&S>, states: &mut [S]) {
        macro_rules! with_count {
            ($($count:literal)+) => {
                $(if let Ok(states) = <&mut [S; $count]>::try_from(&mut *states) {
                    for block in 0..states[0].blocks() {
                        let origin = origin.map(|origin| origin.block(block));
                        let mut blocks: [&mut [f64]; $count] = Default::default();
                        blocks.iter_mut().zip(&mut *states).for_each(|(out, state)| *out = state.block_mut(block));
                        self.apply_to_blocks(factor, origin, blocks);
                    }
                })+
            };
        }
        const _: () = assert!(MOST_NODES == 7);
        with_count!(1 2 3 4 5 6 7);
    }

    #[inline(never)]
    fn apply_to_blocks<const N: usize>(
        &self,
        factor: f64,
        origin: Option<&[f64]>,
        blocks: [&mut [f64]; N],
    ) {
        dispatch(
            #[inline(always)]
            move |fused| {
                let len = blocks[0].len();
                let (origin, mut blocks) = (origin.map(|origin| &origin[..len]), blocks);
                blocks.iter_mut().for_each(|block| *block = &mut std::mem::take(block)[..len]);
                let mut start = 0;
                while len >= LONG && start + LANES <= len {
                    self.along_states(fused, factor, origin, &mut blocks, start);
                    start += LANES;
                    keep_lanes();
                }
                for i in start..len {
                    match N {
                        ..=LANES => {
                            self.across_states::<N, LANES>(fused, factor, origin, &mut blocks, i)
                        }
                        _ => self.across_states::<N, { 2 * LANES }>(
                            fused,
                            factor,
                            origin,
                            &mut blocks,
                            i,
                        ),
                    }
                }
            },
        );
    }

    #[inline(always)]
    fn along_states<const N: usize>(
        &self,
        fused: bool,
        factor: f64,
        origin: Option<&[f64]>,
        blocks: &mut [&mut [f64]; N],
        start: usize,
    ) {
        let origin = origin.map_or(&[0.0; LANES][..], |origin| &origin[start..start + LANES]);
        let mut old = [[0.0; LANES]; N];
        for (old, block) in old.iter_mut().zip(&*blocks) {
            let values = &block[start..start + LANES];
            (0..LANES).for_each(|lane| old[lane] = values[lane] - origin[lane]);
        }
        for (row, block) in blocks.iter_mut().enumerate() {
            let mut sum = [0.0; LANES];
            for (old, column) in old.iter().zip(&self.columns) {
                (0..LANES)
                    .for_each(|lane| sum[lane] = mul_add(fused, column[row], old[lane], sum[lane]));
            }
            let out = &mut block[start..start + LANES];
            (0..LANES).for_each(|lane| out[lane] = factor * sum[lane]);
        }
    }

    #[inline(always)]
    fn across_states<const N: usize, const ROWS: usize>(
        &self,
        fused: bool,
        factor: f64,
        origin: Option<&[f64]>,
        blocks: &mut [&mut [f64]; N],
        i: usize,
    ) {
        let (origin, mut sums) = (origin.map_or(0.0, |origin| origin[i]), [0.0; ROWS]);
        for (block, column) in blocks.iter().zip(&self.columns) {
            let old = block[i] - origin;
            (0..ROWS).for_each(|row| sums[row] = mul_add(fused, column[row], old, sums[row]));
        }
        // In memory the sums stay whole vectors.
        let sums = std::hint::black_box(sums.map(|sum| factor * sum));
        blocks.iter_mut().zip(sums).for_each(|(block, sum)| block[i] = sum);
    }
}
