//! A look at the start of a step, and at a solved one for what its nodes may have missed.

use std::ops::Range;

use isdc_quadrature::{Lagrange, Rule};

use super::Integrator;
use crate::Problem;
use crate::scale::Scale;
use crate::tuning::estimate::FOLLOWED_GROWTH;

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

pub(super) type Vet<S> = Box<dyn FnMut(&Stride<S>) -> f64 + Send>;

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
    /// something that its nodes have not seen, or 1. Unless it is 1, the step is shortened.
    #[doc(hidden)]
    pub fn vet_steps(&mut self, share_seen: impl FnMut(&Stride<P::State>) -> f64 + Send + 'static) {
        self.vet = Some(Box::new(share_seen));
    }

    pub(super) fn share_seen(&mut self) -> f64 {
        let (Some(vet), sweeper) = (&mut self.vet, &self.sweeper) else { return 1.0 };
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
