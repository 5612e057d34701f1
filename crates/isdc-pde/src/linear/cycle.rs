//! Multigrid on a network: one axis is coarsened at a time, always the most strongly coupled.

use std::f64::consts::PI;

use isdc_core::SolveError;
use isdc_grid::{Grid, Real};
use isdc_multigrid::Banded;

use super::level::add_blocks;
use super::transfer::{REACH, Transfer};
use super::{Extent, Lanes, Layout, Network};
use crate::tuning::solver::{LOCAL, LOCAL_CONTRACTION, SMOOTHING, STRONG};

/// The largest residual is scaled to this, which leaves single precision room for the correction
/// above and for the tails of fronts below.
const TYPICAL: f64 = 1e12;

struct Level<T> {
    network: Network<T>,
    rhs: Lanes<T>,
    solution: Lanes<T>,
    /// `None` where the last smoothed level has damped all that the next one loses.
    smoother: Option<Smoother<T>>,
    /// `None` on the coarsest level.
    transfer: Option<Transfer<T>>,
}

struct Smoother<T> {
    inverse: Lanes<T>,
    spare: Lanes<T>,
    /// The lowest eigenvalue of the Jacobi-scaled matrix among the waves that coarsening loses.
    lowest: f64,
    /// A bound on how far all its eigenvalues are from 1.
    radius: f64,
}

pub(crate) struct Cycle<T> {
    levels: Vec<Level<T>>,
    stiffness: T,
    /// The level on which the cycle ends because smoothing solves it, and the levels whose links
    /// are up to date.
    local: Option<usize>,
    linked: usize,
    /// The same for the masses.
    massed: usize,
    coarsest: Banded,
    column: Vec<f64>,
    /// Room for a column of the coarsest matrix.
    image: Lanes<T>,
}

impl<T: Real> Cycle<T> {
    /// `strengths` are the typical conductances along the axes.
    pub(crate) fn new(grid: &Grid, layout: &Layout, mut strengths: [f64; 3]) -> Self {
        let (mut extent, fields) = (Extent::of(grid), layout.fields());
        reserve_scratch::<T>(3, (fields * fields + 2) * extent.shape[0]);
        let mut widths = grid.xyz().map(|axis| vec![1; axis.cells()]);
        let fewest = [0, 1, 2]
            .map(|a| if layout.pinned.iter().any(|walls| walls[a] != [false; 2]) { 3 } else { 1 });
        let (mut levels, mut is_damped) = (Vec::new(), [false; 3]);
        loop {
            let shape = extent.shape;
            let may_coarsen = |&a: &usize| shape[a] > fewest[a] && !extent.is_coarsest();
            let axis =
                (0..3).filter(may_coarsen).max_by(|&a, &b| strengths[a].total_cmp(&strengths[b]));
            let smoother = axis.filter(|&axis| !is_damped[axis]).map(|axis| {
                is_damped = strengths.map(|strength| strength >= STRONG * strengths[axis]);
                let weakest =
                    (0..3).filter(|&a| is_damped[a]).map(|a| strengths[a]).fold(f64::MAX, f64::min);
                let all: f64 = (0..3).filter(|&a| shape[a] > 1).map(|a| strengths[a]).sum();
                let (inverse, spare) =
                    (Lanes::new(extent, fields * fields), Lanes::new(extent, fields));
                Smoother { inverse, spare, lowest: (weakest / all).clamp(0.2, 1.0), radius: 1.0 }
            });
            let transfer = axis.filter(|_| !layout.edges.is_empty()).map(|axis| {
                (is_damped[axis], strengths[axis]) = (false, strengths[axis] / 4.0);
                Transfer::new(extent, axis, &mut widths[axis], fields)
            });
            let (network, rhs, coarser) = (
                Network::new(extent, layout),
                Lanes::new(extent, fields),
                transfer.as_ref().map(|transfer| transfer.extent()),
            );
            let size = if axis.is_none() { rhs.values.len() } else { 0 };
            levels.push(Level { network, solution: rhs.clone(), rhs, smoother, transfer });
            let Some(coarser) = coarser else {
                let (coarsest, column) = (Banded::new(size, size), vec![0.0; size]);
                return Self {
                    levels,
                    stiffness: T::ZERO,
                    local: None,
                    linked: 1,
                    massed: 1,
                    coarsest,
                    column,
                    image: Lanes::new(extent, if size > 0 { fields } else { 0 }),
                };
            };
            extent = coarser;
        }
    }

    /// The finest network, to fill it. Its links and its mass may change only where that is said.
    pub(crate) fn network(&mut self, [relink, remass]: [bool; 2]) -> &mut Network<T> {
        self.linked = if relink { 1 } else { self.linked };
        self.massed = if relink || remass { 1 } else { self.massed };
        &mut self.levels[0].network
    }

    /// Whether a cycle has a limited reach.
    pub(crate) fn is_local(&self) -> bool {
        self.local.is_some()
    }

    /// Makes the coarse levels and the smoothers from the finest network.
    pub(crate) fn prepare(&mut self, layout: &Layout, stiffness: f64) -> Result<(), SolveError> {
        (self.stiffness, self.local) = (T::from_f64(stiffness), None);
        for n in 0..self.levels.len() {
            let [level, coarser @ ..] = &mut self.levels[n..] else { break };
            // Smoothing limits growth in the mass, which the next level must see as it is.
            let mut coarsen = |level: &mut Level<T>| {
                let (Some(transfer), Some(coarse)) = (&mut level.transfer, coarser.first_mut())
                else {
                    return;
                };
                if self.linked == n + 1 {
                    transfer.coarsen_links(layout, &level.network, &mut coarse.network);
                    self.linked += 1;
                }
                if self.massed == n + 1 {
                    let mass = &mut level.network.mass;
                    mass.extent.slab.update_halo(REACH, &mut mass.values);
                    transfer.restrict(layout.fields(), mass, &mut coarse.network.mass);
                    self.massed += 1;
                }
            };
            if layout.may_grow {
                coarsen(level);
            }
            if let Some(smoother) = &mut level.smoother {
                smoother.radius =
                    level.network.invert_diagonal(layout, self.stiffness, &mut smoother.inverse);
                if smoother.radius.is_nan() {
                    return Err(SolveError::Singular);
                }
                if smoother.radius <= 1.0 - LOCAL {
                    self.local = Some(n);
                    return Ok(());
                }
            }
            if !layout.may_grow {
                coarsen(level);
            }
        }
        self.factorise_coarsest(layout)
    }

    fn factorise_coarsest(&mut self, layout: &Layout) -> Result<(), SolveError> {
        let Some(Level { network, rhs: zero, solution: unit, .. }) = self.levels.last_mut() else {
            return Ok(());
        };
        let (len, fields) = (network.shape[0], layout.fields());
        let field_of = |n: usize| n / len % fields;
        let is_free =
            |n: usize| network.unknowns(layout, field_of(n), n / len / fields).contains(&(n % len));
        self.coarsest.clear();
        unit.values.fill(T::ZERO);
        zero.values.fill(T::ZERO);
        let image = &mut self.image;
        for column in 0..self.column.len() {
            if !is_free(column) {
                self.coarsest.add(column, column, 1.0);
                continue;
            }
            unit.values[column] = T::from_f64(-1.0);
            image.write_rows(0, |row, out| {
                network.write_residual(layout, self.stiffness, [zero, unit], row, out);
            });
            unit.values[column] = T::ZERO;
            for (row, entry) in image
                .values
                .iter()
                .enumerate()
                .filter(|&(row, entry)| *entry != T::ZERO && is_free(row))
            {
                self.coarsest.add(row, column, entry.to_f64());
            }
            if layout.is_floating[field_of(column)] && column == field_of(column) * len {
                self.coarsest.add(column, column, image.values[column].to_f64());
            }
        }
        self.coarsest.factorise().map_err(|_| SolveError::Singular)
    }

    /// Replaces a residual, whose max norm is `size`, by its correction.
    pub(crate) fn solve(&mut self, layout: &Layout, size: f64, vector: &mut Lanes<f64>) {
        let scale = if size_of::<T>() < 8 {
            (TYPICAL / size).min(1e290).log2().floor().exp2()
        } else {
            1.0
        };
        let flush = T::from_f64(if size_of::<T>() < 8 { 1e-22 } else { 0.0 });
        self.levels[0].rhs.write_rows(0, |row, rhs| {
            for (rhs, value) in rhs.iter_mut().zip(vector.row(row)) {
                *rhs = (T::from_f64(scale * value) + flush) - flush;
            }
        });
        self.visit(layout, 0);
        let (solution, unscale) = (&self.levels[0].solution, 1.0 / scale);
        vector.write_rows(0, |row, out| {
            out.iter_mut()
                .zip(solution.row(row))
                .for_each(|(out, value)| *out = unscale * value.to_f64());
        });
    }

    fn visit(&mut self, layout: &Layout, n: usize) {
        let (stiffness, level) = (self.stiffness, &mut self.levels[n]);
        if let Some(smoother) = level.smoother.as_ref().filter(|_| self.local == Some(n)) {
            let radius = smoother.radius;
            let steps = (LOCAL_CONTRACTION.recip().acosh() / radius.recip().acosh()).ceil().max(1.0)
                as usize;
            return level.smooth(layout, stiffness, [1.0 - radius, 1.0 + radius], 0..steps, steps);
        }
        if level.transfer.is_none() {
            let (len, fields) = (level.network.shape[0], layout.fields());
            for (n, (entry, rhs)) in self.column.iter_mut().zip(&level.rhs.values).enumerate() {
                let is_free = level
                    .network
                    .unknowns(layout, n / len % fields, n / len / fields)
                    .contains(&(n % len));
                *entry = if is_free { rhs.to_f64() } else { 0.0 };
            }
            self.coarsest.solve(&mut self.column);
            return level
                .solution
                .values
                .iter_mut()
                .zip(&self.column)
                .for_each(|(out, &entry)| *out = T::from_f64(entry));
        }
        let [before, all] = SMOOTHING;
        let spectrum = [level.smoother.as_ref().map_or(1.0, |smoother| smoother.lowest), 2.0];
        level.smooth(layout, stiffness, spectrum, 0..before, all);
        let [Level { network, rhs, solution, smoother, transfer: Some(transfer) }, coarse, ..] =
            &mut self.levels[n..]
        else {
            return;
        };
        let residual = smoother.as_mut().map_or(&*rhs, |Smoother { spare, .. }| {
            spare.write_rows(REACH, |row, out| {
                network.write_residual(layout, stiffness, [rhs, solution], row, out);
            });
            spare
        });
        transfer.restrict(1, residual, &mut coarse.rhs);
        self.visit(layout, n + 1);
        let [level, coarse, ..] = &mut self.levels[n..] else { return };
        if let Some(transfer) = &level.transfer {
            transfer.interpolate(level.smoother.is_some(), &coarse.solution, &mut level.solution);
        }
        level.smooth(layout, stiffness, spectrum, before..all, all);
    }
}

/// Short steps do not reach the coarse levels, and the first long one should not have to allocate.
fn reserve_scratch<T: Real>(depth: usize, len: usize) {
    if depth > 0 {
        T::with_scratch(len, |_| reserve_scratch::<T>(depth - 1, len));
    }
}

impl<T: Real> Level<T> {
    /// Takes some of `all` Jacobi steps with Chebyshev's weights for a spectrum. The first is from zero.
    fn smooth(
        &mut self,
        layout: &Layout,
        stiffness: T,
        [lowest, highest]: [f64; 2],
        steps: std::ops::Range<usize>,
        all: usize,
    ) {
        let Self {
            network, rhs, solution, smoother: Some(Smoother { inverse, spare, .. }), ..
        } = self
        else {
            return;
        };
        for step in steps {
            // From the outside in, so that each pair damps.
            let offset = (PI * ((step / 2) as f64 + 0.5) / all as f64).cos()
                * if step % 2 == 0 { 1.0 } else { -1.0 };
            let weight = T::from_f64(2.0 / (highest + lowest + (highest - lowest) * offset));
            spare.write_rows(REACH, |row, out| {
                if step == 0 {
                    out.fill(T::ZERO);
                    return add_blocks(None, weight, inverse, row, rhs.row(row), out);
                }
                T::with_scratch(out.len(), |residual| {
                    network.write_residual(layout, stiffness, [rhs, solution], row, residual);
                    add_blocks(Some(solution), weight, inverse, row, residual, out);
                });
            });
            std::mem::swap(solution, spare);
        }
    }
}
