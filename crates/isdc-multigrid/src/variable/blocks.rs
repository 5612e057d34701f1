//! One accelerated cycle as the correction of any defect.

use isdc_grid::{Grid, max_abs};

use super::hierarchy::Hierarchy;
use super::{Assembly, BlockVector, Extent, Pattern};
use crate::driver::anderson::Anderson;
use crate::driver::precision::{Precision, in_either};
use crate::tuning::variable::{HISTORY_OF_ONE, HISTORY_OF_SEVERAL};
use crate::{Contraction, Error, Options};

/// The levels for a [`Pattern`].
pub struct BlockMultigrid {
    hierarchy: Precision<Hierarchy<f32>, Hierarchy<f64>>,
    anderson: Anderson,
    /// For each field, what makes its first correction about 1.
    weights: Vec<f64>,
}

impl BlockMultigrid {
    /// One cycle is just weak enough for slow sweeps to be blamed on it.
    pub const CONTRACTION: Contraction = Contraction { assumed: 0.24, least: 0.05 };

    /// `strengths` are the typical couplings along the axes.
    pub fn new(grid: &Grid, pattern: &Pattern, strengths: [f64; 3], options: Options) -> Self {
        let (fields, points) = (pattern.fields(), grid.slab().within(0, grid.points()).len());
        let history = if fields > 1 { HISTORY_OF_SEVERAL } else { HISTORY_OF_ONE };
        Self {
            // Blocks can be nearly singular, as for fast reactions, which single precision would lose.
            hierarchy: match pattern.is_algebraic == [false] && options.single_precision() {
                true => Precision::Single(Hierarchy::new(grid, pattern, strengths, options)),
                false => Precision::Double(Hierarchy::new(grid, pattern, strengths, options)),
            },
            anderson: Anderson::new(fields * points, history),
            weights: vec![0.0; fields],
        }
    }

    /// About how many `f64`s a point it takes, for this many fields, entries at the points, and slots on
    /// the faces.
    pub fn words(fields: usize, entries: usize, slots: usize) -> f64 {
        let (fields, size) = (fields as f64, if fields > 1 { 1.0 } else { 0.5 });
        // All levels together have twice the points, and the smoothed ones 4/3 of them.
        let on_all = entries as f64 + slots as f64 + 3.0 * fields;
        size * (2.0 * on_all + 4.0 / 3.0 * (entries as f64 + fields))
    }

    /// Makes the levels for `points + γ · faces`.
    ///
    /// # Errors
    /// [`Error::NotPositive`] if that is singular.
    pub fn assemble(&mut self, assembly: &impl Assembly, gamma: f64) -> Result<(), Error> {
        in_either!(&mut self.hierarchy, hierarchy => hierarchy.assemble(assembly, gamma))
    }

    /// The blocks at the points, unless they are kept in single precision.
    pub fn points(&self) -> Option<&BlockVector<f64>> {
        match &self.hierarchy {
            Precision::Single(_) => None,
            Precision::Double(hierarchy) => Some(&hierarchy.finest().points),
        }
    }

    /// Whether a cycle has a limited reach.
    pub fn is_local(&self) -> bool {
        in_either!(&self.hierarchy, hierarchy => hierarchy.is_local())
    }

    /// Replaces a residual, whose max norm is given, by its correction.
    pub fn cycle(&mut self, norm: f64, vector: &mut BlockVector<f64>) {
        in_either!(&mut self.hierarchy, hierarchy => hierarchy.solve(norm, vector));
    }

    /// Replaces a correction by its mix with those since the first. `unit(field)` makes the fields
    /// comparable.
    pub fn accelerate(
        &mut self,
        is_first: bool,
        unit: impl Fn(usize) -> f64,
        vector: &mut BlockVector<f64>,
    ) {
        let (Extent { slab, shape: [len, ..], .. }, own) = (vector.extent, vector.own());
        let correction = &mut vector.values[own];
        if is_first {
            self.anderson.restart();
            self.weights.iter_mut().enumerate().for_each(|(n, weight)| *weight = 1.0 / unit(n));
            let lines = correction.chunks_exact(len).zip(self.weights.iter().cycle());
            let sizes = lines.map(|(line, weight)| weight * max_abs(line));
            let size = slab.max(sizes.fold(1e-10, f64::max));
            self.weights.iter_mut().for_each(|weight| *weight = (*weight / size).max(1e-300));
        }
        self.anderson.mix(&slab, &self.weights, len, correction);
    }
}
