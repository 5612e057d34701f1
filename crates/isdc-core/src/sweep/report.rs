//! Where a step has failed, and what could help that is not in use already.

use super::Sweeper;
use crate::scale::Largest;
use crate::tuning::sweeps::{FORESIGHT, ROUNDINGS_ONCE_STALLED};
use crate::vector::{combine, max_norm};
use crate::{Detail, Effort, Failure, Family, Options, Preconditioner, Problem, State};

impl<P: Problem> Sweeper<P> {
    /// The place of a failure and its remedies. The iterate is of no use after this.
    #[doc(hidden)]
    pub fn describe(&mut self, problem: &mut P, failure: &Failure, options: &Options) -> Detail {
        use Failure::*;
        if matches!(failure, Problem(_) | ChangeNotReported | EventNotANumber) {
            return Detail::default();
        }
        let is_of_sweeps = matches!(failure, NotConverged { .. } | Diverged);
        // The shortest step meets any tolerance that rounding leaves in reach.
        let is_tight = options.step.is_some()
            || options.residual_tolerance.is_some()
            || self.scale().size() * f64::EPSILON * ROUNDINGS_ONCE_STALLED > 1.0;
        let mut place = self.locate(problem, failure);
        self.attempt(self.interval().clone());
        // Even the shortest step changes the state, whatever has then gone wrong in it.
        let races = options.step.is_none()
            && self.step().abs() * self.scale().norm(self.start_rate()) > 1.0;
        if races && matches!(failure, NotConverged { .. }) {
            combine(self.scratch.one(), 0.0, []);
            place =
                self.solves
                    .scale
                    .farthest(self.iterate.start_rate(), self.scratch.one(), |_| false);
        }
        let remedies = [
            (races || matches!(failure, Inaccurate), "look for a blow-up or a singularity there"),
            (matches!(failure, NotFinite), "check where the equation is defined"),
            (options.step.is_some(), "shorten the fixed step"),
            (
                is_tight && matches!(failure, NotConverged { .. } | Inaccurate),
                "loosen the tolerance",
            ),
            (is_of_sweeps && options.sweeps.is_some(), "sweep to convergence"),
            (is_of_sweeps && options.family != Family::RadauRight, "use right Radau nodes"),
            (
                is_of_sweeps && options.preconditioner != Preconditioner::Lu,
                "use the LU preconditioner",
            ),
        ];
        let helpful: Vec<_> =
            remedies.iter().filter(|remedy| remedy.0).map(|remedy| remedy.1).collect();
        let advice =
            if helpful.is_empty() { String::new() } else { format!("; {}", helpful.join(", or ")) };
        Detail::at::<P::State>(place.component, place.index, advice)
    }

    /// Where the start or its rate is not finite, or else where a late sweep, the step, or the rate
    /// changes the state most.
    fn locate(&mut self, problem: &mut P, failure: &Failure) -> Largest {
        let is_finite = |u: &P::State| max_norm(u).is_finite();
        let (mut a, mut b) = (self.iterate.last_value().clone(), self.start().clone());
        if let Some(bad) = [self.start(), self.start_rate()].into_iter().find(|u| !is_finite(u)) {
            combine(&mut b, 0.0, []);
            for block in 0..bad.blocks() {
                let both = a.block_mut(block).iter_mut().zip(bad.block(block));
                both.for_each(|(mark, value)| *mark = f64::from(!value.is_finite()));
            }
        } else if matches!(failure, Failure::NotConverged { .. } | Failure::Solve(_))
            && let Some(last_two) = self.sweep_inexactly(problem)
        {
            (a, b) = last_two;
        } else if matches!(failure, Failure::NotFinite | Failure::Solve(_)) || !is_finite(&a) {
            combine(&mut a, 0.0, [(1.0, self.start_rate())]);
            combine(&mut b, 0.0, []);
            self.attempt(self.interval().clone());
        }
        self.scale().farthest(&a, &b, |_| false)
    }

    /// Sweeps long enough for healthy components to settle, with solves that cannot stall. Returns
    /// the last value before and after the last sweep that succeeds.
    fn sweep_inexactly(&mut self, problem: &mut P) -> Option<(P::State, P::State)> {
        let (statistics, effort) = (self.statistics, self.effort());
        self.set_effort(Effort::AtMost(1));
        self.attempt(self.interval().clone());
        self.spread(problem);
        let each = (0..FORESIGHT).map_while(|_| {
            let before = self.iterate.last_value().clone();
            self.sweep(problem).ok().map(|_| (before, self.iterate.last_value().clone()))
        });
        let last_two = each.last();
        self.statistics = statistics;
        self.set_effort(effort);
        last_two
    }
}
