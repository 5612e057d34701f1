//! More iterations for the solves while they hold the sweeps back.

use super::Progress;
use crate::tuning::sweeps::{MOST_INEXACT, STRONG_SOLVE};
use crate::{Effort, Options};

#[derive(Clone, Copy, Debug)]
pub(super) struct EffortControl {
    /// The effort to return to, if it may be raised.
    base: Option<Effort>,
    /// The largest ratio of leftover to change in this step.
    solver_share: f64,
}

impl EffortControl {
    pub(super) fn new(options: &Options) -> Self {
        let may_rise = options.raise_effort && (options.step.is_none() || options.sweeps.is_none());
        Self { base: may_rise.then_some(options.effort), solver_share: 0.0 }
    }

    pub(super) fn may_rise(&self) -> bool {
        self.base.is_some()
    }

    pub(super) fn is_raised(&self, effort: Effort) -> bool {
        self.base.is_some_and(|base| base != effort)
    }

    pub(super) fn reset(&mut self) {
        self.solver_share = 0.0;
    }

    pub(super) fn take(&mut self, progress: Progress) {
        self.solver_share = self.solver_share.max(progress.leftover / progress.change.max(1.0));
    }

    /// Returns whether the effort has risen.
    pub(super) fn double(&self, effort: &mut Effort) -> bool {
        let doubled = effort.limit().filter(|&limit| limit < MOST_INEXACT).map(|limit| 2 * limit);
        self.raise(effort, doubled.map_or(Effort::Full, Effort::AtMost))
    }

    /// Asks for full solves, and returns whether that is a rise.
    pub(super) fn lift(&self, effort: &mut Effort) -> bool {
        self.raise(effort, Effort::Full)
    }

    fn raise(&self, effort: &mut Effort, to: Effort) -> bool {
        let rises = self.may_rise() && *effort != Effort::Full;
        if rises {
            *effort = to;
            tracing::debug!(?effort, "raised the effort");
        }
        rises
    }

    pub(super) fn relax(&self, effort: &mut Effort) {
        if let Some(Effort::AtMost(base)) = self.base
            && self.solver_share < STRONG_SOLVE
        {
            let halved = effort.limit().map_or(MOST_INEXACT, |limit| limit / 2);
            *effort = Effort::AtMost(halved.max(base));
        }
    }
}
