//! The choice of what is implicit in a step, and the longest step that the rest allows.

mod growth;
mod stiffness;

use std::ops::Range;

use isdc_core::{Bottleneck, Cause};
use isdc_grid::Field;

pub(crate) use self::growth::{gain_in_tail, starts_to_grow};
use self::stiffness::{advective_rate, fastest_wave, pace, stiffness};
use crate::evaluation::{Peak, SlopeBounds, differentiate};
use crate::model::Equation;
use crate::space::{Implicit, Space, Survey};
use crate::tuning::stiff::{FLUX_CHANGE, FLUX_RUN, FLUX_STEP, LONG_RUN, STEP, WHOLE_RUN};

/// How one step divides the terms. It changes the cost, and never the equations.
pub(crate) struct Plan {
    /// For each field. Beyond diffusion its block is solved together.
    pub(crate) implicit: Vec<Implicit>,
    /// Whether all terms of all fields are solved together.
    pub(crate) is_whole: bool,
    /// For each block, whether its sources are likely to be implicit at some time of the run.
    pub(crate) may_turn_stiff: Vec<bool>,
    /// The longest stable Euler step for the explicit part, and what sets it.
    pub(crate) step_limit: f64,
    pub(crate) bottleneck: Option<Bottleneck>,
    /// The end of the step.
    pub(crate) end: f64,
}

/// Makes one plan after another in the same memory, and lends them only to be read.
pub(crate) struct Planner {
    plan: Plan,
    bounds: SlopeBounds,
    /// For each field, what the decay by its source counts for, and the rate that its flux does.
    decays: Vec<Peak>,
    advections: Vec<f64>,
}

impl Planner {
    /// Starts with a plan in which only what must be implicit is.
    pub(crate) fn new(space: &Space) -> Self {
        let (blocks, count) = (&space.evaluator.model.blocks, space.operators.len());
        let is_coupled =
            |own| blocks.iter().any(|block| block.is_coupled && block.fields.contains(&own));
        let plan = Plan {
            implicit: (0..count).map(|own| with_source_if(is_coupled(own))).collect(),
            is_whole: false,
            may_turn_stiff: vec![false; blocks.len()],
            step_limit: f64::INFINITY,
            bottleneck: None,
            end: f64::NAN,
        };
        Self {
            plan,
            bounds: SlopeBounds::new(count),
            decays: vec![Peak::default(); count],
            advections: vec![0.0; count],
        }
    }

    pub(crate) fn plan(&self) -> &Plan {
        &self.plan
    }

    /// Plans a step from `u` in which nothing is explicit.
    pub(crate) fn plan_whole_step(&mut self, space: &mut Space, end: f64, u: &[Field]) {
        space.evaluator.measure(u);
        space
            .operators
            .iter_mut()
            .for_each(|own| own.flux_form_mut().least_capacity = f64::INFINITY);
        let plan = &mut self.plan;
        plan.implicit.fill(Implicit::WithFlux);
        (plan.is_whole, plan.step_limit, plan.bottleneck, plan.end) =
            (true, f64::INFINITY, None, end);
    }

    /// Plans a step from `u`. With `is_limited` it will keep to the plan's limit.
    pub(crate) fn plan_step(
        &mut self,
        space: &mut Space,
        step: Range<f64>,
        is_limited: bool,
        u: &[Field],
    ) {
        self.plan.end = step.end;
        let model = &space.evaluator.model;
        if model
            .equations
            .iter()
            .all(|own| model.is_plain[own.index] && own.drivers().next().is_none())
        {
            return;
        }
        space.evaluator.measure(u);
        differentiate(&mut space.evaluator, step.start, u);
        let context = space.evaluator.at(step.start, u);
        for operator in space.operators.iter_mut().map(|operator| operator.flux_form_mut()) {
            operator.least_capacity = f64::INFINITY;
            operator.load(&context);
        }
        for (n, block) in context.model().blocks.iter().enumerate() {
            if block.is_coupled {
                block.fields.iter().for_each(|&own| self.plan.implicit[own] = Implicit::WithSource);
                continue;
            }
            let rate =
                stiffness(&context, space, &block.fields, &mut self.bounds, &mut self.decays);
            let is_stiff = is_stiff(rate, &space.survey, &step, is_limited)
                || block
                    .fields
                    .iter()
                    .any(|&own| has_nonlinear_capacity(&context.equations()[own]));
            block.fields.iter().for_each(|&own| self.plan.implicit[own] = with_source_if(is_stiff));
            self.plan.may_turn_stiff[n] = rate * space.survey.length() > LONG_RUN;
        }
        self.measure_advection(space, &step, u);
        self.take_in_fluxes(space, &step, is_limited && step.start < step.end, u);
        self.limit_step(space, step.start, u);
    }

    /// Makes a block's fluxes implicit if they limit the step and accuracy does not. A cycle can
    /// upwind only a field's own wave, so none may read another field. Where a storage is flat there is no choice.
    fn take_in_fluxes(
        &mut self,
        space: &mut Space,
        step: &Range<f64>,
        is_limited: bool,
        u: &[Field],
    ) {
        let length = space.survey.length().max(step.end - space.survey.run.start);
        for block in &space.evaluator.model.clone().blocks {
            let rate = block.fields.iter().map(|&own| self.advections[own]).fold(0.0, f64::max);
            let is_alone = |&own: &usize| {
                space.flows[own]
                    .as_ref()
                    .is_none_or(|flow| !flow.splits.iter().any(|split| split.is_coupled))
            };
            let pays = is_limited
                && rate.is_finite()
                && rate * (step.end - step.start) > FLUX_STEP
                && rate * length > FLUX_RUN
                && block.fields.iter().all(is_alone)
                && block
                    .fields
                    .iter()
                    .all(|&own| FLUX_CHANGE * pace(space, own, step.start, u) < rate);
            if pays || rate.is_infinite() {
                for &own in &block.fields {
                    (self.plan.implicit[own], self.advections[own]) = (Implicit::WithFlux, 0.0);
                }
            }
        }
    }

    fn measure_advection(&mut self, space: &mut Space, step: &Range<f64>, u: &[Field]) {
        let fluxes = space.evaluator.model.equations.iter().flat_map(Equation::fluxes);
        let looks =
            fluxes.map(|flux| if flux.depends_on_time() { 3 } else { 1 }).max().unwrap_or(0);
        self.advections.fill(0.0);
        for time in
            [0.5 * (step.start + step.end), step.end, step.start].into_iter().skip(3 - looks)
        {
            space.split_fluxes(time, u, false);
            let rates = self.advections.iter_mut().enumerate();
            rates.for_each(|(own, rate)| *rate = rate.max(advective_rate(space, own)));
        }
    }

    fn limit_step(&mut self, space: &Space, time: f64, u: &[Field]) {
        let decay = |own: usize| {
            if self.plan.implicit[own].has_source() { 0.0 } else { self.decays[own].value }
        };
        let rate = |own: usize| self.advections[own] + decay(own);
        let own = (0..u.len()).rev().max_by(|&a, &b| rate(a).total_cmp(&rate(b))).unwrap_or(0);
        let bottleneck = (rate(own) > 0.0).then(|| match self.advections[own] > decay(own) {
            true => {
                Bottleneck::new(Cause::Flux, own, fastest_wave(&space.evaluator.at(time, u), own))
            }
            false => Bottleneck::new(Cause::Source, own, self.decays[own].index),
        });
        (self.plan.step_limit, self.plan.bottleneck) = (1.0 / rate(own), bottleneck);
    }
}

fn with_source_if(is_stiff: bool) -> Implicit {
    if is_stiff { Implicit::WithSource } else { Implicit::Diffusion }
}

/// Whether sources of this rate are implicit in a step.
fn is_stiff(rate: f64, survey: &Survey, step: &Range<f64>, is_limited: bool) -> bool {
    // A run that has been extended has no known end.
    let so_far = (step.end - survey.run.start).abs();
    let (length, is_extended) = (survey.length().max(so_far), so_far > survey.length());
    let is_short = rate * length < LONG_RUN && is_limited && !is_extended;
    rate * length > WHOLE_RUN || (!is_short && rate * (step.end - step.start).abs() > STEP)
}

/// A source that diffusion balances may be large. Over a capacity that follows the fields, each of
/// the two alone is then stiff, so they stay together.
fn has_nonlinear_capacity(equation: &Equation) -> bool {
    let capacity = equation.capacity.as_deref().filter(|_| equation.source.is_some());
    capacity.is_some_and(|capacity| capacity.reads_field(equation.index))
}
