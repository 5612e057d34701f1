//! The start of a run, of a step, and the restart after a jump.

use std::ops::Range;
use std::sync::Arc;

use isdc_core::Problem;
use isdc_grid::Field;

use crate::boundary::Face;
use crate::cluster::{Solver, Workshop, check_forward, check_solvability, make_consistent};
use crate::conservative::{Conservative, Cuts};
use crate::error::Error;
use crate::fields::Fields;
use crate::setting::Setting;
use crate::system::System;
use crate::tuning::{stiff, wall};
use crate::wall_layer::{DECAY, add_layer, disagreement};

/// A solver with up to this many entries is made at the start, in case a source turns stiff.
const SMALL_SOLVER: usize = 50_000;

impl System {
    pub(crate) fn prepare_run(&mut self, span: Range<f64>, u: &mut Fields) -> Result<(), Error> {
        if u.len() != self.components.len() {
            return Err(Error::FieldCount { expected: self.components.len(), found: u.len() });
        }
        for (component, u) in self.components.iter().zip(u.iter_mut()) {
            if span.end < span.start && component.equation.diffuses() {
                return Err(Error::BackwardDiffusion);
            }
            component.grid().require_shape(&[u])?;
            let is_same_place =
                component.grid().xyz().iter().zip(u.grid().xyz()).all(|(own, other)| {
                    let slack = 1e-9 * own.spacing();
                    own.cells() == other.cells()
                        && (0..2)
                            .all(|end| (own.bounds()[end] - other.bounds()[end]).abs() <= slack)
                });
            if !is_same_place {
                return Err(Error::OtherBox { index: component.equation.index });
            }
            if u.grid() != component.grid() {
                *u = Field::from_values(component.grid(), u.values().to_vec())?;
            }
        }
        self.constrain(span.start, u);
        self.surroundings.check_reads()?;
        if self.is_coarse || !u.iter().all(|field| field.max_abs().is_finite()) {
            if self.setting.is_none() {
                self.setting_for(&span, u);
            }
            return Ok(());
        }
        self.forget_run();
        // Closed walls come now, so that the mean of the prepared state is the one that is conserved.
        self.add_wall_layers(&span, u, Face::is_level);
        self.announce(span.clone(), span.start..span.start, u);
        self.check_state(span.start, u, true)?;
        self.solve_constraints(span.start, u)?;
        let context = self.surroundings.at(span.start, u);
        for component in &mut self.components {
            component.boundary.faces.iter_mut().for_each(|face| face.load(context));
        }
        for cluster in &self.clusters {
            check_forward(&self.components, &cluster.fields, &context, true)?;
        }
        self.surroundings.check_reads()?;
        self.make_solvers(&span, u);
        Ok(())
    }

    fn forget_run(&mut self) {
        self.setting = None;
        self.components.iter_mut().for_each(|component| component.conservative = None);
        self.clusters.iter_mut().for_each(|cluster| cluster.solver = None);
        self.solvers.fill_with(|| None);
    }

    /// The setting, which a system that has not been prepared takes from its first step.
    fn setting_for(&mut self, run: &Range<f64>, u: &[Field]) -> Arc<Setting> {
        if self.setting.is_none() {
            self.surroundings.measure(u);
            let context = self.surroundings.at(run.start, u);
            self.setting = Some(Arc::new(Setting::new(&self.components, &context, run)));
        }
        self.setting.clone().expect("it has just been made")
    }

    /// Makes the conservative operator of a field, unless it exists.
    fn make_operator(&mut self, own: usize, setting: &Setting, time: f64, u: &[Field]) {
        let (component, context) =
            (&mut self.components[own], self.surroundings.without_derivatives(time, u));
        if component.conservative.is_some() {
            return;
        }
        // A plain field keeps the pointwise source that it has under the compact stencil.
        let (equation, mut cuts) = (&component.equation, Cuts::default());
        for term in equation
            .coefficients()
            .chain(equation.source.as_deref())
            .filter(|_| !component.is_plain)
        {
            cuts.add(context, term, &setting.typical, setting.times);
        }
        let mut general = Conservative::new(
            &context,
            equation,
            &self.discretization,
            setting.mirrors[own],
            &cuts,
        );
        general.load_capacity(&context);
        general.load_links(&context);
        component.conservative = Some(general);
        self.flux.resize(context.grid().points(), 0.0);
    }

    /// Makes the solvers that the run is likely to need, so that its steps allocate nothing.
    fn make_solvers(&mut self, run: &Range<f64>, u: &[Field]) {
        let setting = self.setting_for(run, u);
        for n in 0..self.clusters.len() {
            let (fields, context) =
                (self.clusters[n].fields.clone(), self.surroundings.at(run.start, u));
            let is_small = context.grid().whole().points() * fields.len().pow(2) <= SMALL_SOLVER;
            let has_source =
                fields.iter().any(|&own| self.components[own].equation.source.is_some());
            let rate = self.slopes.stiffness(
                &self.components,
                &fields,
                &context,
                (run.end - run.start).signum(),
            );
            if has_source && (is_small || rate * setting.length > stiff::LONG_RUN) {
                fields.iter().for_each(|&own| self.make_operator(own, &setting, run.start, u));
                let context = self.surroundings.without_derivatives(run.start, u);
                self.clusters[n].solver =
                    Some(Solver::new(&self.components, &fields, &setting, &context));
            }
        }
    }

    /// Chooses what is implicit in a step, and refreshes what is held for it.
    pub(crate) fn announce(&mut self, run: Range<f64>, span: Range<f64>, u: &[Field]) {
        let setting = self.setting_for(&run, u);
        self.step_end = span.end;
        let is_plain_diffusion =
            |c: &crate::component::Component| c.is_plain && c.equation.drivers().next().is_none();
        if self.components.iter().all(is_plain_diffusion) {
            return;
        }
        self.surroundings.measure(u);
        for own in 0..self.components.len() {
            if !self.components[own].is_plain {
                self.make_operator(own, &setting, span.start, u);
            }
        }
        let (step, context) = ((span.end - span.start).abs(), self.surroundings.at(span.start, u));
        for component in &mut self.components {
            if let Some(general) = component.conservative.as_mut().filter(|_| !component.is_plain) {
                general.capacity.iter_mut().for_each(|capacity| capacity.has_vanished = false);
                general.load_capacity(&context);
                general.load_links(&context);
            }
            component
                .transport
                .iter_mut()
                .for_each(|transport| transport.direction = setting.direction);
        }
        for cluster in self.clusters.iter().filter(|cluster| !cluster.is_coupled) {
            let rate = self.slopes.stiffness(
                &self.components,
                &cluster.fields,
                &context,
                setting.direction,
            );
            let is_stiff = match rate * setting.length {
                whole if whole > stiff::WHOLE_RUN => true,
                whole if whole < stiff::LONG_RUN && self.is_limited => false,
                _ => rate * step > stiff::STEP,
            };
            cluster.fields.iter().for_each(|&own| self.components[own].is_stiff = is_stiff);
        }
        self.slopes.update_fluxes(
            &mut self.components,
            &context,
            &span,
            !self.discretization.speeds_follow,
        );
        self.slopes.update_limit(&self.components);
        for own in 0..self.components.len() {
            if self.components[own].is_stiff {
                self.make_operator(own, &setting, span.start, u);
            }
        }
    }

    pub(crate) fn workshop<'a>(
        &'a mut self,
        setting: &'a Setting,
    ) -> (Workshop<'a>, &'a mut [crate::cluster::Cluster], &'a mut [Option<Solver>]) {
        let Self { components, surroundings, spare, flux, clusters, solvers, .. } = self;
        (Workshop { components, surroundings, setting, balance: spare, flux }, clusters, solvers)
    }

    pub(crate) fn solve_constraints(&mut self, time: f64, u: &mut [Field]) -> Result<(), Error> {
        let setting = self.setting_for(&(time..time), u);
        let (mut workshop, clusters, _) = self.workshop(&setting);
        clusters
            .iter()
            .try_for_each(|cluster| make_consistent(&mut workshop, &cluster.fields, time, u))
    }

    /// Checks what can change in a run, or with `is_first` all that needs no consistent state.
    pub(crate) fn check_state(
        &mut self,
        time: f64,
        u: &[Field],
        is_first: bool,
    ) -> Result<(), Error> {
        self.surroundings.check_reads()?;
        let context = self.surroundings.without_derivatives(time, u);
        self.components
            .iter()
            .try_for_each(|component| component.check_coefficients(&context, is_first))?;
        let Some(setting) = self.setting.clone().filter(|_| !is_first) else { return Ok(()) };
        let (mut workshop, clusters, _) = self.workshop(&setting);
        for cluster in clusters.iter().filter(|cluster| cluster.is_coupled) {
            check_solvability(&mut workshop, &cluster.fields, time, u)?;
            check_forward(
                workshop.components,
                &cluster.fields,
                &workshop.surroundings.without_derivatives(time, u),
                false,
            )?;
        }
        Ok(())
    }

    /// Lets the fields with the compact stencil take up their disagreement with the chosen walls.
    pub(crate) fn add_wall_layers(
        &mut self,
        span: &Range<f64>,
        u: &mut [Field],
        is_chosen: fn(&Face) -> bool,
    ) {
        for own in (0..u.len()).filter(|_| span.start != span.end) {
            for n in 0..self.components[own].boundary.faces.len() {
                let component = &mut self.components[own];
                let (grid, face) = (component.boundary.grid, &mut component.boundary.faces[n]);
                if component.compact.is_none() || !is_chosen(face) {
                    continue;
                }
                face.load(self.surroundings.without_derivatives(span.start, &[]));
                if let Some(worst) = disagreement(&grid, face, &u[own])
                    && self.may_have_layer(span, u, (own, n), worst)
                {
                    add_layer(&grid, &self.components[own].boundary.faces[n], &mut u[own]);
                }
            }
        }
    }

    /// The layer rings, by a tenth of its height. Diffusion must smooth it before it is looked at,
    /// and before the flux or the source acts on it.
    fn may_have_layer(
        &mut self,
        span: &Range<f64>,
        u: &[Field],
        (own, n): (usize, usize),
        (index, height): (usize, f64),
    ) -> bool {
        let (component, length) = (
            &self.components[own],
            self.setting.as_ref().map_or(span.end - span.start, |setting| setting.length),
        );
        let (face, diffusion) = (
            &component.boundary.faces[n],
            component.compact.as_ref().map_or(0.0, |compact| compact.coefficient),
        );
        let (axis, smoothing) = (face.side.axis(), face.spacing.powi(2) / diffusion);
        self.surroundings.measure(u);
        let context = self.surroundings.at(span.start, u);
        let cluster = self.clusters.iter().find(|cluster| cluster.fields.contains(&own));
        let rate = cluster.map_or(0.0, |cluster| {
            self.slopes.stiffness(&self.components, &cluster.fields, &context, 1.0)
        });
        let value = |term: &dyn crate::term::Term, share: f64| {
            context.grid().at_owner(index, |index| {
                let beside = face.inside(index, 1);
                let (moved, mut value) = ([u[own].values()[beside] + share * height], [0.0]);
                term.evaluate(&context.point(beside).replacing(own, &moved), &mut value);
                value[0]
            })
        };
        let rise = |term, share| (value(term, share) - value(term, 0.0)).abs();
        let is_slow = component
            .equation
            .flux_along(axis)
            .is_none_or(|flux| rise(flux, 1.0) * smoothing <= height.abs() * face.spacing);
        // A term may have a pole or the end of its domain just beyond the field's range.
        let mut terms = self.components.iter().flat_map(|component| component.equation.drivers());
        let is_tame =
            terms.all(|term| rise(term, DECAY) <= 0.6 * rise(term, 1.0).max(rise(term, 0.5)));
        span.end - span.start > wall::RESOLVED * smoothing
            && rate * smoothing < 1.0
            && rate * length < stiff::WHOLE_RUN
            && is_slow
            && is_tame
    }
}
