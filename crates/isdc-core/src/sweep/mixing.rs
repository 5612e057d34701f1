//! A square matrix over the nodes or the modes of a Newton sweep, applied to their states in place.
//! The states are often so small that any set-up would cost more than the sums.

use isdc_quadrature::nalgebra::DMatrix;

use crate::State;
use crate::tuning::newton::MOST_NODES;
use crate::vector::{dispatch, keep_lanes, mul_add};

#[derive(Clone, Debug)]
pub(super) struct Mixing {
    /// Padded with zeros.
    rows: [[f64; MOST_NODES]; MOST_NODES],
}

impl Mixing {
    /// With the matrix from this row and column on.
    pub(super) fn new(matrix: &DMatrix<f64>, [row, column]: [usize; 2]) -> Self {
        let mut rows = [[0.0; MOST_NODES]; MOST_NODES];
        for (out, own) in rows[row..].iter_mut().zip(matrix.row_iter()) {
            out[column..].iter_mut().zip(&own).for_each(|(out, own)| *out = *own);
        }
        Self { rows }
    }

    /// Replaces the states by `factor` times the matrix times their distances from an origin.
    pub(super) fn apply<S: State>(&self, factor: f64, origin: Option<&S>, states: &mut [S]) {
        macro_rules! with_count {
            ($($count:literal)+) => {
                $(if let Ok(states) = <&mut [S; $count]>::try_from(&mut *states) {
                    for block in 0..states[0].blocks() {
                        let origin = origin.map(|origin| origin.block(block));
                        let blocks = states.each_mut().map(|state| state.block_mut(block));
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
        const LANES: usize = 4;
        dispatch(
            #[inline(always)]
            move |fused| {
                let len = blocks[0].len();
                let (origin, mut blocks) =
                    (origin.map(|origin| &origin[..len]), blocks.map(|block| &mut block[..len]));
                let mut start = 0;
                while start + LANES <= len {
                    self.apply_at::<N, LANES>(fused, factor, origin, &mut blocks, start);
                    start += LANES;
                    keep_lanes();
                }
                for start in start..len {
                    self.apply_at::<N, 1>(fused, factor, origin, &mut blocks, start);
                    keep_lanes();
                }
            },
        );
    }

    #[inline(always)]
    fn apply_at<const N: usize, const LANES: usize>(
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
        for (block, row) in blocks.iter_mut().zip(&self.rows) {
            let mut sum = [0.0; LANES];
            for (old, &entry) in old.iter().zip(row) {
                (0..LANES).for_each(|lane| sum[lane] = mul_add(fused, entry, old[lane], sum[lane]));
            }
            let out = &mut block[start..start + LANES];
            (0..LANES).for_each(|lane| out[lane] = factor * sum[lane]);
        }
    }
}
