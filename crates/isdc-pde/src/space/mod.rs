//! The equations in space. They depend on the model, the grid and the initial state alone: a
//! plan only divides their terms between the explicit and the implicit part.

mod advection;
mod boundary;
mod coefficient;
mod compact;
mod cut_cells;
mod drift;
mod flux_balance;
mod flux_form;
mod gradient_flux;
mod integral;
mod operator;
mod outflow;
mod reach;
mod speeds;
mod survey;
mod wall_flux;
mod wall_layer;
mod wall_sink;

use std::sync::Arc;

pub(crate) use advection::Flow;
pub(crate) use boundary::{Dirichlet, clear_row};
pub(crate) use coefficient::Coefficient;
pub(crate) use cut_cells::{Averages, Cells};
pub(crate) use flux_form::FluxOperator;
pub use integral::CutCells;
pub(crate) use integral::integral;
use isdc_grid::Field;
use isdc_stencil::Stencil;
pub(crate) use operator::Quantity;
pub(crate) use reach::Reach;
pub(crate) use survey::{Level, Survey};

use self::compact::Compact;
use self::cut_cells::Cuts;
use self::flux_form::Drivers;
use self::operator::SpatialOperator;
use crate::evaluation::{Context, Evaluator, Extent, SlopeBounds, differentiate};
use crate::model::Equation;

/// The terms of a field that are implicit.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Implicit {
    Diffusion,
    WithSource,
    /// All of them.
    WithFlux,
}

impl Implicit {
    pub(crate) fn has_source(self) -> bool {
        self >= Self::WithSource
    }

    /// An algebraic field has nothing explicit.
    pub(crate) fn has_flux(self, equation: &Equation) -> bool {
        self == Self::WithFlux || equation.is_algebraic()
    }
}

pub(crate) struct Space {
    pub(crate) evaluator: Evaluator,
    pub(crate) survey: Arc<Survey>,
    pub(crate) operators: Vec<Box<dyn SpatialOperator>>,
    /// `None` for a field without a flux.
    pub(crate) flows: Vec<Option<Flow>>,
    dirichlet: Dirichlet,
    bounds: SlopeBounds,
    /// Room that all operators share.
    scratch: Field,
    /// For one field's balance or right-hand side, once that has been needed.
    room: Option<Field>,
}

impl Space {
    pub(crate) fn new(
        mut evaluator: Evaluator,
        survey: Arc<Survey>,
        time: f64,
        u: &[Field],
    ) -> Self {
        evaluator.measure(u);
        let (context, model) = (evaluator.at(time, u), &evaluator.model);
        let (typical, mut operators) = (
            context.rows_with(survey.typical.iter().copied()),
            Vec::<Box<dyn SpatialOperator>>::new(),
        );
        for group in &model.groups {
            let is_plain = group.fields.iter().all(|&own| model.is_plain[own]);
            let cuts_of = |&own: &usize| {
                let (equation, mut cuts) = (&model.equations[own], Cuts::default());
                let terms =
                    equation.coefficients().chain(equation.source.as_deref()).filter(|_| !is_plain);
                terms.for_each(|term| cuts.add(context, term, &typical, survey.times));
                cuts
            };
            // Fields that exchange mass must average their sources over the same cells.
            let own_cuts: Vec<_> = group.fields.iter().map(cuts_of).collect();
            let all_cuts = Cuts::union(&own_cuts);
            let at_points = group.fields.iter().flat_map(|&own| {
                let Equation { source, capacity, .. } = &model.equations[own];
                [source, capacity].into_iter().filter_map(Option::as_deref)
            });
            let mut known: Vec<(Vec<_>, Averages)> = Vec::new();
            for (&own, cuts) in group.fields.iter().zip(&own_cuts) {
                let found = &survey.fields[own];
                let stencil = survey.stencil(&context, own);
                let ends = Vec::from_iter(stencil.metrics().iter().map(|metric| metric.ends));
                let means =
                    known.iter().find(|own| own.0 == ends).map(|own| own.1.clone()).unwrap_or_else(
                        || {
                            let means = Cells::new(context.grid(), stencil.metrics(), None)
                                .means(at_points.clone());
                            let means =
                                means.unwrap_or_else(|| all_cuts.averages(context.grid(), None));
                            known.push((ends, means.clone()));
                            means
                        },
                    );
                let flux_form = FluxOperator::new(&context, own, stencil, cuts, means);
                operators.push(match found.is_compact {
                    true => Box::new(Compact::new(&context, &survey, flux_form)),
                    false => Box::new(flux_form),
                });
            }
        }
        operators.sort_by_key(|operator| operator.flux_form().own);
        let flow = |own: usize| {
            model.equations[own].has_flux().then(|| Flow::new(&context, own, survey.direction()))
        };
        let (flows, dirichlet, scratch) =
            ((0..u.len()).map(flow).collect(), Dirichlet::new(model), Field::zeros(context.grid()));
        let on_walls = operators.iter().enumerate().flat_map(|(own, operator)| {
            let each = operator.flux_form().wall_means(&context).into_iter().enumerate();
            each.filter_map(move |(wall, means)| Some(([own, wall], means?)))
        });
        evaluator.wall_means = on_walls.collect();
        Self {
            flows,
            dirichlet,
            bounds: SlopeBounds::new(u.len()),
            scratch,
            room: None,
            operators,
            survey,
            evaluator,
        }
    }

    pub(crate) fn flux_form(&self, own: usize) -> &FluxOperator {
        self.operators[own].flux_form()
    }

    /// Lends a field of arbitrary values.
    pub(crate) fn with_room<R>(&mut self, work: impl FnOnce(&mut Self, &mut Field) -> R) -> R {
        let mut room = self.room.take().unwrap_or_else(|| Field::zeros(&self.evaluator.grid));
        let result = work(self, &mut room);
        self.room = Some(room);
        result
    }

    pub(crate) fn constrain(&mut self, time: f64, u: &mut [Field]) {
        self.dirichlet.impose(&self.evaluator, time, u);
    }

    /// Lends each operator and the context, with the number of its field.
    pub(crate) fn for_each(
        &mut self,
        time: f64,
        u: &[Field],
        mut work: impl FnMut(usize, &mut dyn SpatialOperator, &Context),
    ) {
        let context = self.evaluator.at(time, u);
        self.operators
            .iter_mut()
            .enumerate()
            .for_each(|(own, operator)| work(own, &mut **operator, &context));
    }

    /// Replaces a residual by `W⁻¹` times it, and returns the cycles spent. That of a constraint stays.
    pub(crate) fn unweight(
        &mut self,
        residual: &mut [Field],
    ) -> Result<usize, isdc_multigrid::Error> {
        let mut each = self.operators.iter_mut().zip(residual);
        each.try_fold(0, |cycles, (operator, r)| {
            Ok(operator.unweight(r, &mut self.scratch)?.max(cycles))
        })
    }

    /// Splits the fluxes of the algebraic fields, or of the others, whose capacities have been loaded.
    pub(crate) fn split_fluxes(&mut self, time: f64, u: &[Field], of_algebraic: bool) {
        let Evaluator { model, extents, .. } = &mut self.evaluator;
        let advected = model
            .equations
            .iter()
            .filter(|own| own.has_flux() && own.is_algebraic() == of_algebraic);
        if advected.clone().next().is_none() {
            return;
        }
        for (field, extent) in extents.iter_mut().enumerate() {
            if advected
                .clone()
                .any(|own| own.index == field || own.fluxes().any(|flux| flux.reads_field(field)))
            {
                *extent = Extent::of_field(&u[field]);
            }
        }
        let Self { evaluator, operators, flows, bounds, .. } = self;
        speeds::split_fluxes(&evaluator.at(time, u), of_algebraic, operators, flows, bounds);
    }

    fn load_capacities(&mut self, time: f64, u: &[Field]) {
        let context = self.evaluator.at(time, u);
        self.operators
            .iter_mut()
            .for_each(|operator| operator.flux_form_mut().load_capacity(&context));
    }

    /// Brings up to date what implicit sources and fluxes read.
    pub(crate) fn update_drivers(&mut self, implicit: Implicit, time: f64, u: &[Field]) {
        if !implicit.has_source() {
            return;
        }
        differentiate(&mut self.evaluator, time, u);
        if self.evaluator.holds_limiters {
            return;
        }
        self.split_fluxes(time, u, true);
        if implicit == Implicit::WithFlux {
            if self.evaluator.model.has_coupled_flux {
                self.load_capacities(time, u);
            }
            self.split_fluxes(time, u, false);
        }
    }

    pub(crate) fn explicit(
        &mut self,
        implicit: &[Implicit],
        time: f64,
        u: &[Field],
        out: &mut [Field],
    ) {
        differentiate(&mut self.evaluator, time, u);
        self.load_capacities(time, u);
        // A coarse level only speeds up the sweeps, and keeps the splitting that was planned.
        if self.evaluator.grid.whole().points() == self.survey.points {
            self.split_fluxes(time, u, false);
        }
        let context = self.evaluator.at(time, u);
        for (equation, out) in context.equations().iter().zip(out) {
            let own = equation.index;
            let flow = self.flows[own].as_mut().filter(|_| !implicit[own].has_flux(equation));
            match (Drivers {
                flow,
                has_source: equation.source.is_some() && !implicit[own].has_source(),
            }) {
                Drivers { flow: None, has_source: false } => out.values_mut().fill(0.0),
                drivers => self.operators[own].explicit(&context, drivers, &mut self.scratch, out),
            }
        }
    }

    pub(crate) fn implicit(
        &mut self,
        implicit: &[Implicit],
        time: f64,
        u: &[Field],
        out: &mut [Field],
    ) {
        self.update_drivers(implicit.iter().copied().fold(Implicit::Diffusion, Ord::max), time, u);
        for (own, out) in out.iter_mut().enumerate() {
            self.balance(own, implicit[own], time, u, out);
            if self.survey.fields[own].level == Level::Free {
                self.remove_mean(own, out);
            }
            self.flux_form(own).divide_by_capacity(out.values_mut());
        }
    }

    /// Writes the implicit part of a field times its capacity. The drivers are up to date.
    pub(crate) fn balance(
        &mut self,
        own: usize,
        implicit: Implicit,
        time: f64,
        u: &[Field],
        out: &mut Field,
    ) {
        let context = self.evaluator.at(time, u);
        let flow =
            self.flows[own].as_mut().filter(|_| implicit.has_flux(&context.equations()[own]));
        let drivers = Drivers { flow, has_source: implicit.has_source() };
        self.operators[own].balance(&context, drivers, &mut self.scratch, out);
    }

    /// Takes out the part of a balance that a null space leaves unsolvable.
    pub(crate) fn remove_mean(&self, own: usize, field: &mut Field) {
        let mean = self.flux_form(own).mean(field.values());
        field.values_mut().iter_mut().for_each(|value| *value -= mean);
    }

    /// The operator and the right-hand side of `W u − γ f_I(u) = b` for a field whose source is
    /// explicit, if that is a Helmholtz problem.
    pub(crate) fn helmholtz<'a>(
        &'a mut self,
        own: usize,
        time: f64,
        gamma: f64,
        b: &'a Field,
    ) -> Option<(Stencil, &'a Field)> {
        self.operators[own].helmholtz(&self.evaluator.at(time, &[]), gamma, b, &mut self.scratch)
    }

    /// Replaces a field's balance by the defect of `W u − γ f_I(u) = b`, at its points.
    pub(crate) fn defect(
        &mut self,
        own: usize,
        (time, gamma): (f64, f64),
        u: &[Field],
        b: &Field,
        balance: &mut Field,
    ) {
        self.operators[own].defect(
            &self.evaluator.at(time, u),
            gamma,
            b,
            &mut self.scratch,
            balance,
        );
    }
}
