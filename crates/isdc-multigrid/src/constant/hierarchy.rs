//! The levels, each with its own discretisation of the operator.

use std::ops::Range;

use isdc_grid::{Grid, Real, Slab};
use isdc_stencil::Combination;

use super::Operator;
use super::coarsest::Coarsest;
use super::level::Level;
use super::transfer::Transfer;
use crate::driver::chebyshev;
use crate::driver::cycle::{Levels, cycle};
use crate::tuning::constant::{
    ANISOTROPY, COARSE_CONTRACTION, FINEST_CONTRACTION, LOCAL, SHARPENING,
};
use crate::{Cycle, Error, Options, Smoother};

pub(crate) struct Hierarchy<O, T> {
    pub(crate) levels: Vec<Level<O, T>>,
    coarsest: Coarsest,
    options: Options,
    /// The smoothing steps that the finest level leaves to the caller.
    left_out: usize,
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
        let mut hierarchy = Self { levels, coarsest, options, left_out: 0 };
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
            level.steps = self.options.steps();
            let smooth = level.operator.smooth_eigenvalue().unwrap_or(0.0) / highest;
            level.is_local = self.options.single_precision() && smooth >= LOCAL;
            if level.is_local {
                level.spectrum[0] = level.spectrum[0].min(smooth);
                let contraction =
                    if finer.is_some() { COARSE_CONTRACTION } else { FINEST_CONTRACTION };
                level.steps = chebyshev::degree(level.spectrum, contraction).max(2);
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
        let (Self { levels, options, .. }, steps) = (&*self, self.levels[0].steps);
        // The first two steps from zero are one pass.
        let before = if levels[0].is_local { 2 } else { options.pre };
        let leaves = may_leave_step
            && levels.len() > 1
            && steps > before
            && options.smoother == Smoother::Chebyshev;
        self.left_out = usize::from(leaves);
        cycle(self, &{ self.options });
        leaves.then(|| self.levels[0].chebyshev_step(steps - 1))
    }
}

impl<O: Operator, T: Real> Levels for Hierarchy<O, T> {
    fn solve_last(&mut self, n: usize) -> bool {
        let Level { is_local, steps, transfer, rhs, correction, .. } = &mut self.levels[n];
        match (*is_local, *steps, transfer) {
            (true, steps, _) => self.smooth(n, 0..steps, true),
            (_, _, None) => self.coarsest.solve(rhs, correction),
            _ => return false,
        }
        true
    }

    fn points(&self, n: usize) -> usize {
        self.levels[n].operator.grid().whole().points()
    }

    fn smooth(&mut self, n: usize, steps: Range<usize>, from_zero: bool) {
        let end = self.levels[n].steps - if n == 0 { self.left_out } else { 0 };
        self.levels[n].smooth(&self.options, steps.start..steps.end.min(end), from_zero);
    }

    fn restrict_rhs(&mut self, n: usize) {
        let [level, coarse, ..] = &mut self.levels[n..] else { return };
        let Some(transfer) = &level.transfer else { return };
        level.operator.grid().slab().update_halo(Slab::HALO, &mut level.rhs);
        transfer.restrict(coarse.normalisation / level.normalisation, &level.rhs, &mut coarse.rhs);
    }

    fn restrict_residual(&mut self, n: usize) {
        let [level, coarse, ..] = &mut self.levels[n..] else { return };
        let Level { operator, normalisation, correction, rhs, spare, transfer, .. } = level;
        let Some(transfer) = transfer else { return };
        let residual = Combination { kappa: -*normalisation, ..Combination::RESIDUAL };
        let row = |row, out: &mut [T]| operator.combine_rows(residual, row, correction, rhs, out);
        transfer.restrict_rows(coarse.normalisation / *normalisation, row, spare, &mut coarse.rhs);
    }

    fn interpolate(&mut self, n: usize, add: bool) {
        let [level, coarse, ..] = &mut self.levels[n..] else { return };
        let Some(transfer) = &level.transfer else { return };
        if !add {
            level.correction.fill(T::ZERO);
        }
        transfer.add_interpolated(&coarse.correction, &mut level.correction);
    }
}
