//! Diffusion with any coefficients, walls and geometry, as differences of fluxes on the faces.
//! `line.rs` has the scheme.

mod coefficient;
mod cuts;
mod kernels;
mod line;
mod mixture;
mod walls;

use std::sync::Arc;

pub(crate) use coefficient::{Coefficient, Places};
pub(crate) use cuts::Cuts;
use isdc_grid::{Grid, for_each_row, reduce_rows, sum};
pub(crate) use line::Line;

use crate::context::Context;
use crate::discretization::Discretization;
use crate::equation::Equation;
use crate::shifted::row_of;

/// The coefficient of one field's gradient along one axis.
pub(crate) struct Link {
    pub(crate) field: usize,
    pub(crate) axis: usize,
    pub(crate) coefficient: Coefficient,
}

pub(crate) struct Conservative {
    index: usize,
    grid: Grid,
    pub(crate) lines: Vec<Line>,
    pub(crate) links: Vec<Link>,
    /// `None` for 1 and for 0.
    pub(crate) capacity: Option<Coefficient>,
    pub(crate) points: Arc<Places>,
    pub(crate) faces: Vec<Arc<Places>>,
    /// Along each axis, `φ` at each point, or one row of it if it is the same everywhere.
    smooth: Vec<Vec<f32>>,
    /// Along each axis, the points next to a jump.
    at_jumps: Vec<Vec<usize>>,
    has_jumps: bool,
    is_loaded: bool,
}

/// The lines of a grid. `mirrors` tells about which walls the solution is even.
pub(crate) fn lines(
    grid: &Grid,
    discretization: &Discretization,
    mirrors: [[bool; 2]; 3],
) -> Vec<Line> {
    let line = |(a, axis)| {
        let power = if a == 0 { discretization.geometry.power() } else { 0 };
        Line::new(axis, power, discretization.is_second_order(), mirrors[a])
    };
    grid.xyz().iter().enumerate().map(line).collect()
}

impl Conservative {
    pub(crate) fn new(
        context: &Context,
        equation: &Equation,
        discretization: &Discretization,
        mirrors: [[bool; 2]; 3],
        cuts: &Cuts,
    ) -> Self {
        let (grid, is_second_order) = (context.grid(), discretization.is_second_order());
        let (axes, lines) = (0..grid.axes().len(), lines(grid, discretization, mirrors));
        let places = |across: Option<usize>| {
            let faces = across.map(|axis| (axis, lines[axis].clone()));
            Arc::new(Places { faces, is_second_order, mixture: cuts.mixture(grid, across) })
        };
        let (points, faces) =
            (places(None), axes.clone().map(Some).map(places).collect::<Vec<_>>());
        let floor = if equation.diffuses_alone() { 0.0 } else { f64::NEG_INFINITY };
        let link = |axis: usize, field| {
            let term = equation.conduction(field, axis)?.clone();
            Some(Link {
                field,
                axis,
                coefficient: Coefficient::new(context, term, faces[axis].clone(), floor),
            })
        };
        let pairs =
            axes.clone().flat_map(|axis| (0..context.fields.len()).map(move |field| (axis, field)));
        let own = grid.slab().within(0, grid.points());
        let ends = |axis| cuts.ends(grid, axis).filter(|index| own.contains(index)).collect();
        let at_jumps: Vec<Vec<_>> = axes.clone().map(ends).collect();
        let jumps: Vec<_> =
            at_jumps.iter().map(|points| grid.slab().any(!points.is_empty())).collect();
        let smooth = |axis: usize| {
            let own = equation.conduction(equation.index, axis);
            let varies = own.is_some_and(|term| term.constant().is_none()) || jumps[axis];
            let len = if varies && !is_second_order { grid.points() } else { grid.shape()[0] };
            vec![f32::from(!is_second_order); len]
        };
        let capacity = equation.capacity.clone().filter(|_| !equation.is_algebraic());
        Self {
            index: equation.index,
            grid: *grid,
            links: pairs.filter_map(|(axis, field)| link(axis, field)).collect(),
            capacity: capacity
                .map(|term| Coefficient::new(context, term, points.clone(), f64::NEG_INFINITY)),
            smooth: axes.map(smooth).collect(),
            at_jumps,
            has_jumps: jumps.contains(&true),
            lines,
            points,
            faces,
            is_loaded: false,
        }
    }

    pub(crate) fn link(&self, field: usize, axis: usize) -> Option<&Coefficient> {
        let link = self.links.iter().find(|link| (link.field, link.axis) == (field, axis));
        link.map(|link| &link.coefficient)
    }

    pub(crate) fn smooth(&self, axis: usize) -> &[f32] {
        &self.smooth[axis]
    }

    /// The weight, in cells, of a row along y and z.
    pub(crate) fn row_volume(&self, [j, k]: [usize; 2]) -> f64 {
        self.lines[1].volumes[j] * self.lines[2].volumes[k]
    }

    pub(crate) fn has_jumps(&self) -> bool {
        self.has_jumps
    }

    /// The mean of the rows that `line` gives, under the weights that are conserved.
    pub(crate) fn mean<'a>(&self, line: impl Fn([usize; 2]) -> &'a [f64] + Sync) -> f64 {
        let in_row =
            |row| self.row_volume(row) * sum([line(row), &self.lines[0].volumes], |[a, b]| a * b);
        let volume: f64 = self.lines.iter().map(|line| line.volumes.iter().sum::<f64>()).product();
        self.grid.slab().sum([reduce_rows(&self.grid, in_row, |a, b| a + b)])[0] / volume
    }

    pub(crate) fn remove_mean(&self, values: &mut [f64]) {
        let mean = self.mean(|row| self.grid.row(values, row));
        values.iter_mut().for_each(|value| *value -= mean);
    }

    /// How far into the halo the divergence along an axis reads.
    fn reach(&self, axis: usize) -> usize {
        if axis == self.grid.split_axis() { 2 } else { 0 }
    }

    pub(crate) fn load_capacity(&mut self, context: &Context) {
        self.capacity.iter_mut().for_each(|capacity| _ = capacity.load(context));
    }

    /// Brings the diffusions, and the smoothness that follows from them, up to date.
    pub(crate) fn load_links(&mut self, context: &Context) {
        let mut changed = [!std::mem::replace(&mut self.is_loaded, true); 3];
        for link in &mut self.links {
            changed[link.axis] |= link.coefficient.load(context) && link.field == self.index;
        }
        for axis in (0..self.smooth.len()).filter(|&axis| changed[axis]) {
            if self.points.is_second_order || self.smooth[axis].len() < self.grid.points() {
                continue;
            }
            let mut smooth = std::mem::take(&mut self.smooth[axis]);
            if let Some(own) = self.link(self.index, axis) {
                kernels::write_smoothness(&self.grid, axis, &own.values, &mut smooth);
            }
            self.at_jumps[axis].iter().for_each(|&index| smooth[index] = 0.0);
            kernels::close_smoothness(&self.grid, axis, &self.lines[axis], &mut smooth);
            self.grid.slab().update_halo(self.reach(axis), &mut smooth);
            self.smooth[axis] = smooth;
        }
    }

    /// Adds `div(Σ D ∇v)` for walls that let nothing through, or with `is_first` writes it. `flux`
    /// is overwritten.
    pub(crate) fn add_divergence(
        &self,
        context: &Context,
        mut is_first: bool,
        flux: &mut [f64],
        out: &mut [f64],
    ) {
        let grid = &self.grid;
        for axis in
            (0..self.smooth.len()).filter(|&axis| self.links.iter().any(|link| link.axis == axis))
        {
            let along =
                kernels::Along { grid, axis, line: &self.lines[axis], smooth: &self.smooth[axis] };
            let write_flux = |row, flux: &mut [f64]| {
                flux.fill(0.0);
                for Link { field, coefficient, .. } in
                    self.links.iter().filter(|link| link.axis == axis)
                {
                    along.add_flux(
                        row,
                        coefficient.row(grid, row),
                        context.fields[*field].values(),
                        flux,
                    );
                }
                if along.line.power > 0 {
                    flux.iter_mut()
                        .zip(&along.line.face_areas)
                        .for_each(|(flux, area)| *flux *= area);
                }
            };
            grid.write_rows(self.reach(axis), flux, write_flux, |(), ()| ());
            let add = |row, out: &mut [f64]| {
                if is_first {
                    out.fill(0.0);
                }
                along.add_divergence(row, flux, out);
            };
            for_each_row(grid, out, add, |(), ()| ());
            is_first = false;
        }
        if is_first {
            out.fill(0.0);
        }
    }

    /// Divides by the capacity that was loaded. Where that is not positive the rate is NaN.
    pub(crate) fn divide_by_capacity(&self, rate: &mut [f64]) {
        let Some(capacity) = &self.capacity else { return };
        let divide = |row, rate: &mut [f64]| {
            for (rate, &capacity) in rate.iter_mut().zip(row_of(&self.grid, &capacity.values, row))
            {
                *rate = if capacity > 0.0 { *rate / capacity } else { f64::NAN };
            }
        };
        for_each_row(&self.grid, rate, divide, |(), ()| ());
    }
}
