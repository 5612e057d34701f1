//! A look at the start of a step, and at a solved one for what its nodes may have missed.

use std::ops::Range;

use isdc_quadrature::{Lagrange, Rule};

use super::Integrator;
use crate::scale::Scale;
use crate::tuning::estimate::FOLLOWED_GROWTH;
use crate::{Failure, Problem};

/// The polynomial of a step that has been solved, but not yet accepted.
#[doc(hidden)]
#[derive(Debug)]
pub struct Stride<'a, S> {
    pub times: Range<f64>,
    /// Over shares of the step, from 0 to 1.
    pub polynomial: &'a Lagrange,
    /// At its points.
    pub states: &'a [&'a S],
    scale: &'a Scale,
}

impl<S> Stride<'_, S> {
    pub fn rtol(&self) -> f64 {
        self.scale.rtol
    }

    /// The value of the largest magnitude that a component has had, or 0 if there is no such.
    pub fn extreme(&self, component: usize) -> f64 {
        self.scale.extreme(component)
    }
}

pub(super) type Vet<S> = Box<dyn FnMut(&Stride<S>) -> Option<f64> + Send>;

pub(super) type Adjust<P> =
    Box<dyn FnMut(&mut P, Range<f64>, bool, &mut <P as Problem>::State) -> bool + Send>;

impl<P: Problem> Integrator<P> {
    /// Lets `adjust(problem, step, follows a jump, u)` change the start of each step, and say if it has.
    #[doc(hidden)]
    pub fn adjust_starts(
        &mut self,
        adjust: impl FnMut(&mut P, Range<f64>, bool, &mut P::State) -> bool + Send + 'static,
    ) {
        self.adjust = Some(Box::new(adjust));
    }

    /// Has each adaptive step vetted. `share_seen` is the share of the step at which it first passes
    /// something that its nodes have not seen, or 1. Unless it is 1, the step is shortened. It
    /// is `None` if the step passes no feature at all.
    #[doc(hidden)]
    pub fn vet_steps(
        &mut self,
        share_seen: impl FnMut(&Stride<P::State>) -> Option<f64> + Send + 'static,
    ) {
        self.vet = Some(Box::new(share_seen));
    }

    /// A single Newton sweep has seen the rates at its guess alone, which may lie on the other side of
    /// a feature. It gets a second.
    pub(super) fn share_seen(&mut self) -> Result<f64, Failure> {
        let mut share = self.ask_vet();
        if share.is_some() && self.sweeper.has_swept_once() {
            self.sweeper.sweep_by_newton(&mut self.problem, true)?;
            share = self.ask_vet();
        }
        Ok(share.unwrap_or(1.0))
    }

    /// The share of the step at an event that its polynomial has misplaced, or 1. A value has a kink
    /// where its storage has, and a step need not resolve that.
    pub(super) fn share_before_false_event(&mut self) -> f64 {
        let Self { events, sweeper, problem, .. } = self;
        let event = sweeper.scale().has_storage().then(|| events.first(sweeper).ok()?).flatten();
        let share = event.map(|event| sweeper.interval().share(event));
        share.filter(|&share| sweeper.storage_misfit(problem, share) > 1.0).unwrap_or(1.0)
    }

    fn ask_vet(&mut self) -> Option<f64> {
        let (vet, sweeper) = (self.vet.as_mut()?, &self.sweeper);
        let (mut states, polynomial) =
            ([sweeper.start(); Rule::MAX_NODES + 2], sweeper.polynomial());
        states.iter_mut().zip(sweeper.points()).for_each(|(out, state)| *out = state);
        vet(&Stride {
            times: sweeper.time_at(0.0)..sweeper.time_at(1.0),
            states: &states[..polynomial.points().len()],
            polynomial,
            scale: sweeper.scale(),
        })
    }

    pub(super) fn has_missed_growth(&mut self) -> bool {
        let sweeper = &self.sweeper;
        let ends = [(sweeper.time_at(0.0), sweeper.start()), (sweeper.time_at(1.0), sweeper.end())];
        self.problem.starts_to_grow(ends, FOLLOWED_GROWTH / sweeper.step().abs())
    }
}
