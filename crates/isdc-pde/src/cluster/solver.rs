//! Solves `capacity · (u − b) = γ · balance(u)` for some fields together.
//!
//! The residual is that of the accurate operator, and each iteration corrects by a cruder
//! linearisation: one direct solve in one dimension, and otherwise one cycle.

use isdc_core::SolveError;
use isdc_grid::{Field, Slab, larger, max_abs, sum, vectorized};

use super::anderson::Anderson;
use super::linearise::{Linearisation, layout, operator, strengths};
use crate::component::{Component, write_balance};
use crate::context::{Context, Surroundings};
use crate::equation::Given;
use crate::linear::{Cycle, Direct, Extent, Lanes, Layout};
use crate::setting::Setting;
use crate::tuning::solver::{CONTRACTION, HISTORY, MOST_ITERATIONS, RELINEARISE};

/// The parts of a system that a solve works with.
pub(crate) struct Workshop<'a> {
    pub(crate) components: &'a mut [Component],
    pub(crate) surroundings: &'a mut Surroundings,
    pub(crate) setting: &'a Setting,
    /// Room for a field's balance, and for its fluxes.
    pub(crate) balance: &'a mut Field,
    pub(crate) flux: &'a mut [f64],
}

/// What a solve is for, and when it ends.
pub(crate) struct Goal<'a> {
    pub(crate) time: f64,
    pub(crate) gamma: f64,
    /// `None` stands for zero.
    pub(crate) b: Option<&'a [Field]>,
    pub(crate) tolerance: &'a dyn Fn(usize) -> f64,
    /// In tolerances.
    pub(crate) target: f64,
    pub(crate) iteration_limit: Option<usize>,
}

/// What a solve spent and reached, in tolerances.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Outcome {
    pub(crate) iterations: usize,
    pub(crate) leftover: f64,
    pub(crate) change: f64,
}

enum Method {
    Direct(Direct),
    Single(Cycle<f32>),
    /// Blocks can be nearly singular, as for fast reactions, which single precision would lose.
    Double(Cycle<f64>),
}

pub(crate) struct Solver {
    fields: Vec<usize>,
    layout: Layout,
    method: Method,
    scales: Vec<f64>,
    /// Whether the links and the mass have been written, and never change.
    has_fixed_links: bool,
    has_fixed_mass: bool,
    /// The residual, and then the correction.
    vector: Lanes<f64>,
    anderson: Anderson,
    /// For each field, the sum of its residual, and its weight in the mixing.
    sums: Vec<f64>,
    weights: Vec<f64>,
}

impl Solver {
    /// The fields' conservative operators must exist.
    pub(crate) fn new(
        components: &[Component],
        fields: &[usize],
        setting: &Setting,
        context: &Context,
    ) -> Self {
        let (grid, count) = (context.grid(), fields.len());
        let is_direct = grid.axes().len() == 1;
        let layout = layout(components, fields, setting, is_direct);
        let strengths = || strengths(components, fields, setting, context);
        let method = match layout.is_algebraic[..] {
            _ if is_direct => Method::Direct(Direct::new(grid, &layout)),
            [false] => Method::Single(Cycle::new(grid, &layout, strengths())),
            _ => Method::Double(Cycle::new(grid, &layout, strengths())),
        };
        // A power of two changes no bit of the result.
        let scale = |&own: &usize| {
            let capacity =
                operator(&components[own]).capacity.as_ref().and_then(|capacity| capacity.extent);
            capacity
                .map(|extent| (-extent[1].log2().round()).exp2())
                .filter(|scale| scale.is_normal())
                .unwrap_or(1.0)
        };
        let vector = Lanes::new(Extent::of(grid), count);
        Self {
            fields: fields.to_vec(),
            scales: fields.iter().map(scale).collect(),
            has_fixed_links: false,
            has_fixed_mass: false,
            anderson: Anderson::new(
                if is_direct { 0 } else { vector.own().len() },
                HISTORY[usize::from(count > 1)],
            ),
            vector,
            sums: vec![0.0; count],
            weights: vec![0.0; count],
            layout,
            method,
        }
    }

    /// Improves the solver's fields in `u`, which has its Dirichlet data.
    pub(crate) fn solve(
        &mut self,
        workshop: &mut Workshop,
        goal: &Goal,
        u: &mut [Field],
    ) -> Result<Outcome, SolveError> {
        let is_direct = matches!(self.method, Method::Direct(_));
        let (mut outcome, mut steps) = (Outcome::default(), [f64::NAN; 2]);
        loop {
            let size = self.write_residual(workshop, goal, u);
            if !size.is_finite() {
                return Err(SolveError::NotFinite);
            }
            if is_direct || outcome.iterations % RELINEARISE == 0 {
                self.linearise(workshop, goal, u)?;
                self.anderson.restart();
            }
            match &mut self.method {
                Method::Direct(direct) => direct.solve(&mut self.vector),
                Method::Single(cycle) => cycle.solve(&self.layout, size, &mut self.vector),
                Method::Double(cycle) => cycle.solve(&self.layout, size, &mut self.vector),
            }
            if !is_direct && goal.iteration_limit != Some(1) {
                self.accelerate(
                    workshop.surroundings.grid.slab(),
                    goal,
                    outcome.iterations % RELINEARISE == 0,
                );
            }
            let [step, rounding] = self.correct(workshop, goal, u);
            if step.is_nan() {
                return Err(SolveError::NotFinite);
            }
            let measured = (step / steps[0]).max((step / steps[1]).sqrt());
            let contraction = if measured.is_nan() {
                CONTRACTION[usize::from(!is_direct)]
            } else {
                measured.clamp(0.05, 0.9)
            };
            outcome = Outcome {
                iterations: outcome.iterations + 1,
                leftover: step * contraction / (1.0 - contraction),
                change: outcome.change + step,
            };
            let is_stalled = measured > 0.8 && rounding < 1e-11;
            if outcome.leftover <= goal.target
                || Some(outcome.iterations) == goal.iteration_limit
                || is_stalled
            {
                return Ok(outcome);
            }
            if outcome.iterations == MOST_ITERATIONS {
                return Err(SolveError::NotConverged);
            }
            steps = [step, steps[0]];
        }
    }

    /// Returns its max norm.
    fn write_residual(&mut self, workshop: &mut Workshop, goal: &Goal, u: &[Field]) -> f64 {
        let context = workshop.surroundings.at(goal.time, u);
        let (grid, len, mut size) = (context.grid(), self.vector.len, 0.0);
        let whole = grid.whole();
        for (slot, &own) in self.fields.iter().enumerate() {
            write_balance(workshop.components, own, &context, workshop.flux, workshop.balance);
            let component = &workshop.components[own];
            let (general, is_algebraic) = (operator(component), self.layout.is_algebraic[slot]);
            if self.layout.is_floating[slot] {
                general.remove_mean(workshop.balance.values_mut());
            }
            if general.capacity.as_ref().is_some_and(|capacity| capacity.lowest() <= 0.0) {
                return f64::NAN;
            }
            let (balance, scale, gamma, b) =
                (workshop.balance.values(), self.scales[slot], goal.gamma, goal.b);
            let write = |row: usize, lines: &mut [f64]| {
                let (row, out) = (whole.row_position(row), &mut lines[slot * len..][..len]);
                let (factor, balance) = (scale * general.row_volume(row), grid.row(balance, row));
                let (u, scales) = (grid.row(u[own].values(), row), &general.lines[0].scales[..]);
                let b = b.map(|b| grid.row(b[own].values(), row));
                let capacity = general.capacity.as_ref().map(|capacity| capacity.row(grid, row));
                vectorized(
                    #[inline(always)]
                    |_| {
                        let [u, balance, scales] = [u, balance, scales].map(|line| &line[..len]);
                        let [b, capacity] = [b, capacity].map(|line| line.map(|line| &line[..len]));
                        for (i, out) in out[..len].iter_mut().enumerate() {
                            let gap =
                                b.map_or(0.0, |b| b[i]) - if is_algebraic { 0.0 } else { u[i] };
                            let stored = capacity.map_or(gap, |capacity| capacity[i] * gap);
                            *out = factor * scales[i] * (stored + gamma * balance[i]);
                        }
                    },
                );
                component.boundary.clear_row(row, out);
                (max_abs(out), sum([out], |[value]| value))
            };
            let (largest, total) =
                self.vector.fold_rows(write, |a, b| (larger(a.0, b.0), a.1 + b.1));
            let [largest, total] = grid.slab().reduce([largest, total], [larger, |a, b| a + b]);
            (size, self.sums[slot]) = (larger(size, largest), total);
        }
        size
    }

    fn linearise(
        &mut self,
        workshop: &Workshop,
        goal: &Goal,
        u: &[Field],
    ) -> Result<(), SolveError> {
        let (components, context) =
            (&*workshop.components, &workshop.surroundings.without_derivatives(goal.time, u));
        let time_unit = Some(workshop.setting.length.log2().round().exp2())
            .filter(|unit| unit.is_normal())
            .unwrap_or(1.0);
        let (fields, layout, scales) = (&self.fields, &self.layout, &self.scales);
        let is_direct = matches!(self.method, Method::Direct(_));
        let linearisation =
            Linearisation { components, fields, layout, context, scales, time_unit, is_direct };
        let (relink, stiffness) = (!self.has_fixed_links, goal.gamma / time_unit);
        let remass =
            !self.has_fixed_mass || self.fields.iter().any(|&own| components[own].is_stiff);
        macro_rules! fill {
            ($network:expr) => {{
                let network = $network;
                if relink {
                    linearisation.write_links(network);
                }
                remass && linearisation.write_mass(goal.gamma, goal.b, network)
            }};
        }
        self.layout.may_grow = match &mut self.method {
            Method::Direct(direct) => fill!(&mut direct.network),
            Method::Single(cycle) => fill!(cycle.network([relink, remass])),
            Method::Double(cycle) => fill!(cycle.network([relink, remass])),
        };
        let mut links = self.fields.iter().flat_map(|&own| &operator(&components[own]).links);
        self.has_fixed_links = links.all(|link| !link.coefficient.is_dynamic)
            && self.layout.edges.iter().all(|edge| edge.drift.is_none());
        self.has_fixed_mass = self.fields.iter().map(|&own| &components[own]).all(|component| {
            let (capacity, mut walls) =
                (&operator(component).capacity, component.equation.conditions());
            !component.is_stiff
                && capacity.as_ref().is_none_or(|capacity| !capacity.is_dynamic)
                && walls.all(|wall| wall.given == Given::Value || wall.is_zero())
        });
        match &mut self.method {
            Method::Direct(direct) => direct
                .factorise(&self.layout, stiffness, |row| operator(&components[self.fields[row]])),
            Method::Single(cycle) => cycle.prepare(&self.layout, stiffness),
            Method::Double(cycle) => cycle.prepare(&self.layout, stiffness),
        }
    }

    fn accelerate(&mut self, slab: &Slab, goal: &Goal, is_first: bool) {
        if is_first {
            self.weights
                .iter_mut()
                .zip(&self.fields)
                .for_each(|(weight, &own)| *weight = 1.0 / (goal.tolerance)(own));
            let lines = self.vector.values[self.vector.own()]
                .chunks_exact(self.vector.len)
                .zip(self.weights.iter().cycle());
            let size =
                slab.max(lines.map(|(line, weight)| weight * max_abs(line)).fold(1e-10, f64::max));
            self.weights.iter_mut().for_each(|weight| *weight = (*weight / size).max(1e-300));
        }
        self.anderson.mix(slab, &self.weights, &mut self.vector);
    }

    /// Adds the correction. Returns its size in tolerances, and over the fields' magnitudes.
    fn correct(&mut self, workshop: &Workshop, goal: &Goal, u: &mut [Field]) -> [f64; 2] {
        let mut sizes = [0.0; 2];
        for (slot, &own) in self.fields.iter().enumerate() {
            let (component, grid) = (&workshop.components[own], *u[own].grid());
            let correction = |[j, k]: [usize; 2]| self.vector.line(j + grid.shape()[1] * k, slot);
            let [shift, stretch] = self.restoration(component, slot, &u[own], correction);
            let add = |row, u: &mut [f64]| {
                <f64 as isdc_grid::Real>::with_scratch(u.len(), |step| {
                    vectorized(
                        #[inline(always)]
                        |_| {
                            for (step, value) in step.iter_mut().zip(correction(row)) {
                                *step = value + shift + stretch * value.abs();
                            }
                            component.boundary.clear_row(row, step);
                            u.iter_mut().zip(&*step).for_each(|(u, step)| *u += step);
                        },
                    );
                    max_abs(step)
                })
            };
            let step =
                grid.slab().max(grid.write_rows(Slab::HALO, u[own].values_mut(), add, larger));
            let magnitude = workshop.surroundings.sizes[own].magnitude.max((goal.tolerance)(own));
            sizes = [
                larger(sizes[0], step / (goal.tolerance)(own)),
                larger(sizes[1], step / magnitude),
            ];
        }
        sizes
    }

    /// What to add to a correction, as a constant and as a share of its magnitude, so that a field
    /// keeps its mass, or its mean of zero. A local cycle restores only where it has acted.
    fn restoration<'a>(
        &self,
        component: &Component,
        slot: usize,
        u: &Field,
        correction: impl Fn([usize; 2]) -> &'a [f64] + Sync,
    ) -> [f64; 2] {
        let (general, grid) = (operator(component), u.grid());
        if self.layout.is_floating[slot] {
            return [
                -general.mean(|row| grid.row(u.values(), row)) - general.mean(correction),
                0.0,
            ];
        }
        let is_local = match &self.method {
            Method::Direct(_) => return [0.0; 2],
            Method::Single(cycle) => cycle.is_local(),
            Method::Double(cycle) => cycle.is_local(),
        };
        if !component.has_given_mass() {
            return [0.0; 2];
        }
        let in_row = |row| {
            let (volumes, capacity) = (
                &general.lines[0].volumes[..],
                general.capacity.as_ref().map(|capacity| capacity.row(grid, row)),
            );
            let values = correction(row);
            let base = |value: f64| if is_local { value.abs() } else { 1.0 };
            match capacity {
                Some(capacity) => [
                    sum([volumes, capacity, values], |[a, b, c]| a * b * c),
                    sum([volumes, capacity, values], |[a, b, c]| a * b * base(c)),
                ],
                None => [
                    sum([volumes, values], |[a, c]| a * c),
                    sum([volumes, values], |[a, c]| a * base(c)),
                ],
            }
            .map(|sum| sum * general.row_volume(row))
        };
        let [mass, base] = grid
            .slab()
            .sum(isdc_grid::reduce_rows(grid, in_row, |a, b| [a[0] + b[0], a[1] + b[1]]));
        let share =
            if base > 0.0 { (self.sums[slot] / self.scales[slot] - mass) / base } else { 0.0 };
        if is_local { [0.0, share.clamp(-1.0, 1.0)] } else { [share, 0.0] }
    }
}
