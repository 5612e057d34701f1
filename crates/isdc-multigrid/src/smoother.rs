//! Smoothing of `L e = r` on one level.

use std::f64::consts::PI;
use std::ops::Range;

use isdc_grid::Real;
use isdc_stencil::Combination;

use crate::cycle::{Level, depth};
use crate::{Operator, Options, Smoother};

impl<O: Operator, T: Real> Level<O, T> {
    /// Takes the given steps out of all that a cycle has on this level. With `from_zero` the
    /// correction is taken to be zero and is not read.
    pub(crate) fn smooth(&mut self, options: &Options, mut steps: Range<usize>, from_zero: bool) {
        let chebyshev = options.smoother == Smoother::Chebyshev;
        let (spectrum, total) = (self.spectrum, self.steps);
        let weight = |step| chebyshev_weight(spectrum, step, total);
        if from_zero && chebyshev && steps.len() >= 2 {
            // Two steps from zero are one stencil on r: (ω₁ + ω₂) r − ω₁ ω₂ L r.
            let (first, second) = (weight(steps.start), weight(steps.start + 1));
            let kappa = -first * (second * self.normalisation);
            let of = Combination { alpha: first + second, beta: 0.0, kappa };
            combine(&self.operator, of, &self.rhs, &self.rhs, &mut self.correction);
            steps.start += 2;
        } else if from_zero {
            self.correction.fill(T::ZERO);
        }
        for step in steps {
            if chebyshev {
                let of = self.chebyshev_step(step);
                combine(&self.operator, of, &self.correction, &self.rhs, &mut self.spare);
                std::mem::swap(&mut self.correction, &mut self.spare);
            } else {
                self.gauss_seidel();
            }
        }
    }

    /// The new correction from the old one and the right-hand side.
    pub(crate) fn chebyshev_step(&self, step: usize) -> Combination {
        let total = self.steps;
        let weight = chebyshev_weight(self.spectrum, step, total);
        let [sharpen, smooth] = if step + 1 == total { self.sharpening } else { [0.0; 2] };
        Combination {
            alpha: 1.0 - sharpen * smooth,
            beta: weight + sharpen,
            kappa: -weight * self.normalisation,
        }
    }

    fn gauss_seidel(&mut self) {
        let grid = *self.operator.grid();
        let [x, y, z] = grid.xyz();
        for k in z.unknowns() {
            for j in y.unknowns() {
                for i in x.unknowns().filter(|&i| grid.owns([i, j, k])) {
                    let here = grid.index([i, j, k]);
                    let (mut diagonal, mut rest) =
                        (0.0, self.rhs[here].to_f64() / self.normalisation);
                    self.operator.entries([i, j, k], |index, weight| {
                        if index == here {
                            diagonal += weight;
                        } else {
                            rest -= weight * self.correction[index].to_f64();
                        }
                    });
                    self.correction[here] = T::from_f64(rest / diagonal);
                }
            }
        }
        grid.slab().update_halo(depth(&grid), &mut self.correction);
    }
}

fn combine<T: Real>(operator: &impl Operator, of: Combination, u: &[T], b: &[T], out: &mut [T]) {
    let row = |row, out: &mut [T]| operator.combine_rows(of, row, u, b, out);
    operator.grid().write_runs(depth(operator.grid()), out, row, |(), ()| ());
}

/// The steps, at least two, that leave at most `contraction` on the spectrum from `lowest` to 1.
pub(crate) fn chebyshev_degree(lowest: f64, contraction: f64) -> usize {
    let per_step = ((1.0 + lowest) / (1.0 - lowest)).acosh();
    ((contraction.recip().acosh() / per_step).ceil() as usize).max(2)
}

/// The reciprocal of a root of the Chebyshev polynomial of degree `total` on the spectrum. Roots
/// are taken from the outside in, so that each pair damps and the safest step comes last.
fn chebyshev_weight([lowest, highest]: [f64; 2], step: usize, total: usize) -> f64 {
    let offset = (PI * ((step / 2) as f64 + 0.5) / total as f64).cos();
    let offset = if step.is_multiple_of(2) { offset } else { -offset };
    2.0 / (highest + lowest + (highest - lowest) * offset)
}
