//! The choice of adaptive step lengths. All lengths here are positive.

use crate::tuning::steps::*;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Control {
    /// The next length to try, or 0 before the first step.
    pub(crate) proposal: f64,
    /// The length and the error of the last accepted step, or zeros.
    pub(crate) last: [f64; 2],
    /// Keeps steps below a length at which the sweeps failed. It rises with every success.
    pub(crate) ceiling: f64,
    /// The factor of its next rise.
    pub(crate) rise: f64,
    /// The longest step to try after a discontinuity, from what the last ones needed.
    pub(crate) restart_step: f64,
    /// The adaptive part of the safety factor, which rejections lower, as where the error jitters.
    pub(crate) safety: f64,
    /// With fixed steps, by how much the state has been growing for no good reason.
    pub(crate) growth: f64,
    /// Whether the coarse levels judged the last step as the fine one did. Only then may they
    /// shorten the next: where they miss a feature they can be wrong about every step.
    pub(crate) trusts_coarse: bool,
}

impl Control {
    pub(crate) fn new(first_step: Option<f64>) -> Self {
        Self {
            proposal: first_step.unwrap_or(0.0),
            last: [0.0; 2],
            ceiling: f64::INFINITY,
            rise: FASTEST_RISE,
            restart_step: f64::MAX,
            safety: 1.0,
            growth: 1.0,
            trusts_coarse: false,
        }
    }

    /// The first length, from the norms of the state and of its derivative. `from_zero` is the
    /// share of the span for a state without a size.
    pub(crate) fn start(
        &mut self,
        [size, rate]: [f64; 2],
        order: usize,
        span: f64,
        [boldness, from_zero]: [f64; 2],
    ) {
        let time_scale = size / rate;
        self.proposal = if size > SIGNIFICANT && time_scale < span {
            boldness * time_scale * size.powf(-1.0 / order as f64)
        } else if size > SIGNIFICANT {
            // A quiet start says nothing about what comes later.
            FIRST_IF_QUIET * span
        } else {
            from_zero * span
        };
    }

    pub(crate) fn accept(&mut self, length: f64, error: f64, order: usize, after_rejection: bool) {
        let error = error.max(1e-12);
        let exponent = 1.0 / order as f64;
        let has_misjudged = after_rejection && self.last[0] > 0.0;
        let change = if has_misjudged { SAFETY_AFTER_REJECTION } else { SAFETY_RECOVERY };
        self.safety = (self.safety * change).clamp(LEAST_SAFETY, 1.0);
        let mut factor = SAFETY * self.safety * error.powf(-exponent);
        let [last_length, last_error] = self.last;
        if last_length > 0.0 {
            // Gustafsson's prediction: an error constant that has been rising will go on rising.
            factor *= (length / last_length
                * (last_error.max(PREDICTING_ERROR) / error).powf(exponent))
            .clamp(PREDICTED_SHRINKAGE, 1.0);
        }
        let factor = factor.clamp(
            MOST_SHRINKAGE,
            if after_rejection { GROWTH_AFTER_REJECTION } else { MOST_GROWTH },
        );
        self.ceiling *= self.rise;
        self.rise = FASTEST_RISE.min(1.0 + (self.rise - 1.0) * RISE_GROWTH);
        // A step that was cut short for a stop time says little about a longer one.
        let kept = if length < CUT_SHORT * self.proposal && error < SMALL_ERROR {
            self.proposal
        } else {
            0.0
        };
        self.proposal = (factor * length).max(kept).min(self.ceiling);
        self.last = if kept > 0.0 { [0.0; 2] } else { [length, error] };
    }

    /// Notes the first step after a discontinuity.
    pub(crate) fn learn_from_restart(&mut self, length: f64, after_rejection: bool) {
        self.restart_step = match after_rejection {
            true => RESTART_SHRINKAGE * length,
            false => f64::MAX.min(RESTART_GROWTH * self.restart_step),
        };
    }

    /// Whether failed sweeps, and not the error, have set the proposal.
    pub(crate) fn is_at_ceiling(&self) -> bool {
        self.proposal >= self.ceiling
    }

    /// `before` has the length and the error of the step's last rejected attempt.
    pub(crate) fn reject(
        &mut self,
        length: f64,
        error: f64,
        order: usize,
        before: Option<[f64; 2]>,
    ) {
        // If the first correction was not enough, the error follows a lower order.
        let seen = |[longer, larger]: [f64; 2]| {
            ((larger / error).ln() / (longer / length).ln()).min(0.5 * order as f64)
        };
        let exponent = 1.0 / before.map_or(order as f64, seen).max(LOWEST_ORDER);
        self.proposal = length * (SAFETY * error.powf(-exponent)).clamp(MOST_SHRINKAGE, SAFETY);
    }

    pub(crate) fn fail(&mut self, length: f64, repeated: bool) {
        // Sweeps that fail again on the way up have met a limit that will last.
        let lasts = !repeated && self.ceiling < LASTING * length;
        self.rise = if lasts { SLOWEST_RISE } else { FASTEST_RISE };
        self.ceiling = CEILING * length;
        let share = if repeated { AFTER_REPEATED_FAILURE } else { AFTER_FAILURE };
        self.proposal = if lasts { self.ceiling } else { length * share };
    }
}

/// The end of a step of about `length` towards `stop`. The last few steps share what remains
/// equally, so that none is a sliver, and none is longer than `longest`.
pub(crate) fn step_end(time: f64, stop: f64, length: f64, longest: f64) -> f64 {
    let remaining = stop - time;
    let steps = (remaining.abs() / (STRETCH * length).min(longest * (1.0 + 1e-12))).ceil();
    if steps <= 1.0 {
        stop
    } else if steps <= 3.0 {
        time + remaining / steps
    } else {
        time + length.min(longest).copysign(remaining)
    }
}
