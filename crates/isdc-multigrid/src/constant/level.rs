//! One level, and the smoothing of `L e = r` on it.

use std::ops::Range;

use isdc_grid::Real;
use isdc_stencil::Combination;

use super::Operator;
use super::transfer::{Transfer, depth};
use crate::driver::chebyshev;
use crate::{Error, Options, Smoother};

/// One level. Its equation is multiplied by `normalisation`, which makes the largest eigenvalue 1
/// and so keeps any operator within the range of `f32`.
pub(crate) struct Level<O, T> {
    pub(crate) operator: O,
    pub(crate) normalisation: f64,
    /// The normalised eigenvalues that the smoother has to damp.
    pub(crate) spectrum: [f64; 2],
    /// `c` and `s` of the sharpening `e + c (r − s e)` with which a cycle on this level ends.
    pub(crate) sharpening: [f64; 2],
    /// All the smoothing steps of a cycle on this level.
    pub(crate) steps: usize,
    /// Whether they damp every mode, so that the cycle ends here.
    pub(crate) is_local: bool,
    pub(crate) rhs: Vec<T>,
    pub(crate) correction: Vec<T>,
    pub(crate) spare: Vec<T>,
    pub(crate) coarsened: [bool; 3],
    /// `None` on the coarsest level.
    pub(crate) transfer: Option<Transfer<T>>,
}

impl<O: Operator, T: Real> Level<O, T> {
    pub(crate) fn require_positive(&self, operator: &O) -> Result<(), Error> {
        let [lowest, highest] = operator.oscillatory_spectrum(self.coarsened);
        let positive = lowest > 0.0 && highest.is_normal() && operator.is_positive();
        if positive { Ok(()) } else { Err(Error::NotPositive) }
    }

    /// Takes the given steps out of all that a cycle has on this level. With `from_zero` the
    /// correction is taken to be zero and is not read.
    pub(crate) fn smooth(&mut self, options: &Options, mut steps: Range<usize>, from_zero: bool) {
        let chebyshev = options.smoother == Smoother::Chebyshev;
        let (spectrum, total) = (self.spectrum, self.steps);
        let weight = |step| chebyshev::weight(spectrum, step, total);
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
        let weight = chebyshev::weight(self.spectrum, step, total);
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
