//! All that a system holds for one run, and the order in which that is set up and checked.

use std::ops::Range;
use std::sync::Arc;

use isdc_grid::Field;

use crate::checks::{
    Scope, check_coefficients, check_forward, check_solvability, collapsed_capacity, undefined_term,
};
use crate::error::Error;
use crate::evaluation::{Evaluator, differentiate};
use crate::implicit::{Solvers, make_consistent};
use crate::space::{Level, Space, Survey};
use crate::splitting::Planner;

pub(crate) struct Run {
    pub(crate) space: Space,
    pub(crate) planner: Planner,
    pub(crate) solvers: Solvers,
}

impl Run {
    /// Without a survey it takes one, from `u` at the start of the span.
    pub(crate) fn new(
        mut evaluator: Evaluator,
        survey: Option<Arc<Survey>>,
        span: Range<f64>,
        u: &[Field],
    ) -> Self {
        let time = span.start;
        let survey = survey.unwrap_or_else(|| Arc::new(Survey::new(&mut evaluator, span, u)));
        let mut space = Space::new(evaluator, survey, time, u);
        let mut planner = Planner::new(&space);
        planner.plan_step(&mut space, time..time, false, u);
        Self { solvers: Solvers::new(&space), planner, space }
    }

    /// Makes the first state consistent, and checks all that can be.
    pub(crate) fn admit(&mut self, time: f64, u: &mut [Field]) -> Result<(), Error> {
        self.check_coefficients(time, u, Scope::All)?;
        make_consistent(&mut self.space, time, u)?;
        let context = self.space.evaluator.at(time, u);
        for own in 0..u.len() {
            self.space.flux_form(own).visit_walls(&context, None, |_, _| ());
        }
        for block in &context.model().blocks {
            check_forward(&self.space, &context, &block.fields, Scope::All)?;
        }
        self.space.evaluator.check_reads()
    }

    fn check_coefficients(&self, time: f64, u: &[Field], scope: Scope) -> Result<(), Error> {
        self.space.evaluator.check_reads()?;
        let context = self.space.evaluator.at(time, u);
        (0..u.len())
            .try_for_each(|own| check_coefficients(&context, self.space.flux_form(own), scope))
    }

    /// Checks what can change in a run.
    pub(crate) fn check(&mut self, time: f64, u: &[Field]) -> Result<(), Error> {
        self.check_coefficients(time, u, Scope::Dynamic)?;
        for block in
            self.space.evaluator.model.clone().blocks.iter().filter(|block| block.is_coupled)
        {
            for &own in &block.fields {
                if self.space.survey.fields[own].level == Level::Free {
                    self.space
                        .with_room(|space, room| check_solvability(space, own, time, u, room))?;
                }
            }
            check_forward(
                &self.space,
                &self.space.evaluator.at(time, u),
                &block.fields,
                Scope::Dynamic,
            )?;
        }
        Ok(())
    }

    /// Why no step from `u` succeeds, if the equations are at fault at its start or its end.
    pub(crate) fn diagnose(&mut self, time: f64, u: &[Field]) -> Option<Error> {
        let times = [time, self.planner.plan().end];
        let refusal = times.into_iter().find_map(|time| self.check(time, u).err());
        let context = self.space.evaluator.at(time, u);
        let collapse =
            || (0..u.len()).find_map(|own| collapsed_capacity(&context, self.space.flux_form(own)));
        refusal.or_else(collapse).or_else(|| {
            times.into_iter().find_map(|time| {
                differentiate(&mut self.space.evaluator, time, u);
                let context = self.space.evaluator.at(time, u);
                context.equations().iter().find_map(|equation| undefined_term(&context, equation))
            })
        })
    }
}
