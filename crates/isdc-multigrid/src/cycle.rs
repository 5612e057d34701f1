//! The levels, and the cycle that approximates the solution of `L e = r` on the finest.

use isdc_grid::{Grid, Real, Slab};
use isdc_stencil::Combination;

use crate::coarsest::Coarsest;
use crate::smoother::chebyshev_degree;
use crate::transfer::Transfer;
use crate::tuning::{ANISOTROPY, LOCAL, LOCAL_CONTRACTION, SHARPENING};
use crate::{Cycle, Error, Operator, Options, Smoother};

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
    is_local: bool,
    pub(crate) rhs: Vec<T>,
    pub(crate) correction: Vec<T>,
    pub(crate) spare: Vec<T>,
    coarsened: [bool; 3],
    /// `None` on the coarsest level.
    transfer: Option<Transfer<T>>,
}

pub(crate) struct Hierarchy<O, T> {
    pub(crate) levels: Vec<Level<O, T>>,
    coarsest: Coarsest,
    options: Options,
}

/// How deep the halo of a level's vectors is kept. In a plane, restriction computes the residual
/// in the halo too.
pub(crate) fn depth(grid: &Grid) -> usize {
    if grid.axes().len() == 3 { 1 } else { Slab::HALO }
}

fn axes_to_coarsen(grid: &Grid) -> Option<[bool; 3]> {
    if grid.xyz().iter().all(|axis| axis.cells() <= 2) {
        return None;
    }
    let halved = grid.coarsened([true; 3]);
    let spacings = [0, 1, 2].map(|a| {
        if halved.xyz()[a] == grid.xyz()[a] { f64::INFINITY } else { grid.xyz()[a].spacing() }
    });
    let smallest = spacings.into_iter().fold(f64::INFINITY, f64::min);
    Some(spacings.map(|spacing| spacing <= ANISOTROPY * smallest))
}

impl<O: Operator, T: Real> Hierarchy<O, T> {
    pub(crate) fn new(mut operator: O, options: Options) -> Result<Self, Error> {
        let mut levels = Vec::new();
        let coarsest = loop {
            let grid = *operator.grid();
            let coarsened = axes_to_coarsen(&grid);
            let coarser = coarsened.map(|along| operator.on_grid(&grid.coarsened(along)));
            levels.push(Level {
                operator,
                normalisation: 1.0,
                spectrum: [1.0; 2],
                sharpening: [0.0; 2],
                steps: 0,
                is_local: false,
                rhs: vec![T::ZERO; grid.points()],
                correction: vec![T::ZERO; grid.points()],
                spare: vec![T::ZERO; grid.points()],
                coarsened: coarsened.unwrap_or([0, 1, 2].map(|a| a < grid.axes().len())),
                transfer: coarser.as_ref().map(|coarser| Transfer::new(&grid, coarser.grid())),
            });
            match coarser {
                Some(coarser) => operator = coarser,
                None => break Coarsest::new(&grid),
            }
        };
        let mut hierarchy = Self { levels, coarsest, options };
        hierarchy.levels[0].require_positive(&hierarchy.levels[0].operator)?;
        hierarchy.prepare();
        Ok(hierarchy)
    }

    pub(crate) fn set_operator(&mut self, operator: O) -> Result<(), Error> {
        if operator.grid() != self.levels[0].operator.grid() {
            return Err(Error::OtherGrid);
        }
        self.levels[0].require_positive(&operator)?;
        self.levels[0].operator = operator;
        self.prepare();
        Ok(())
    }

    fn prepare(&mut self) {
        let mut finer_coarsened_all = false;
        let mut finer: Option<&O> = None;
        for level in &mut self.levels {
            if let Some(finer) = finer {
                level.operator = finer.on_grid(level.operator.grid());
            }
            let [lowest, highest] = level.operator.oscillatory_spectrum(level.coarsened);
            (level.normalisation, level.spectrum) = (1.0 / highest, [lowest / highest, 1.0]);
            let sharpen = finer_coarsened_all && self.options.cycle == Cycle::V;
            level.sharpening = match level.operator.smooth_eigenvalue() {
                Some(smooth) if sharpen => {
                    [SHARPENING * (1.0 - smooth / highest).max(0.0), smooth / highest]
                }
                _ => [0.0; 2],
            };
            level.steps = self.options.pre + self.options.post;
            let smooth = level.operator.smooth_eigenvalue().unwrap_or(0.0) / highest;
            level.is_local = self.options.single_precision() && smooth >= LOCAL;
            if level.is_local {
                level.spectrum[0] = level.spectrum[0].min(smooth);
                let contraction = LOCAL_CONTRACTION[usize::from(finer.is_some())];
                level.steps = chebyshev_degree(level.spectrum[0], contraction);
                return;
            }
            let axes = level.operator.grid().xyz().iter();
            finer_coarsened_all =
                axes.zip(level.coarsened).all(|(axis, coarsened)| coarsened || axis.points() == 1);
            if level.transfer.is_none() {
                self.coarsest.factorise(&level.operator, level.normalisation);
            }
            finer = Some(&level.operator);
        }
    }

    /// Whether a cycle ends before the coarsest level, and so has a limited reach.
    pub(crate) fn is_local(&self) -> bool {
        self.levels.iter().any(|level| level.is_local)
    }

    /// Overwrites the finest level's correction. With `may_leave_step` it may return the last
    /// smoothing step instead of taking it, so that the caller can fuse it with its own pass.
    pub(crate) fn cycle(&mut self, may_leave_step: bool) -> Option<Combination> {
        let Self { levels, coarsest, options } = self;
        // The first two steps from zero are one pass.
        let (steps, before) = (levels[0].steps, if levels[0].is_local { 2 } else { options.pre });
        let leaves = may_leave_step
            && levels.len() > 1
            && steps > before
            && options.smoother == Smoother::Chebyshev;
        visit(levels, coarsest, options, options.cycle, true, usize::from(leaves));
        leaves.then(|| levels[0].chebyshev_step(steps - 1))
    }
}

impl<O: Operator, T> Level<O, T> {
    fn require_positive(&self, operator: &O) -> Result<(), Error> {
        let [lowest, highest] = operator.oscillatory_spectrum(self.coarsened);
        let positive = lowest > 0.0 && highest.is_normal() && operator.is_positive();
        if positive { Ok(()) } else { Err(Error::NotPositive) }
    }
}

fn visit<O: Operator, T: Real>(
    levels: &mut [Level<O, T>],
    coarsest: &mut Coarsest,
    options: &Options,
    shape: Cycle,
    from_zero: bool,
    steps_left_out: usize,
) {
    let Some((level, coarser)) = levels.split_first_mut() else { return };
    if level.is_local {
        return level.smooth(options, 0..level.steps - steps_left_out, true);
    }
    let Some(transfer) = level.transfer.take() else {
        return coarsest.solve(&level.rhs, &mut level.correction);
    };
    let rescale = coarser[0].normalisation / level.normalisation;
    let full = shape == Cycle::Full;
    if full {
        level.operator.grid().slab().update_halo(Slab::HALO, &mut level.rhs);
        transfer.restrict(rescale, &level.rhs, &mut coarser[0].rhs);
        visit(coarser, coarsest, options, Cycle::Full, true, 0);
        level.correction.fill(T::ZERO);
        transfer.add_interpolated(&coarser[0].correction, &mut level.correction);
    }
    level.smooth(options, 0..options.pre, from_zero && !full);
    let residual = Combination { kappa: -level.normalisation, ..Combination::RESIDUAL };
    let Level { operator, correction, rhs, spare, .. } = level;
    let row = |row, out: &mut [T]| operator.combine_rows(residual, row, correction, rhs, out);
    transfer.restrict_rows(rescale, row, spare, &mut coarser[0].rhs);
    visit(coarser, coarsest, options, if full { Cycle::V } else { shape }, true, 0);
    // Two visits to a level of half the size would make the work grow faster than the grid.
    let points = |level: &Level<O, T>| level.operator.grid().whole().points();
    if shape == Cycle::W && 3 * points(&coarser[0]) <= points(level) {
        visit(coarser, coarsest, options, shape, false, 0);
    }
    transfer.add_interpolated(&coarser[0].correction, &mut level.correction);
    level.smooth(options, options.pre..level.steps - steps_left_out, false);
    level.transfer = Some(transfer);
}
