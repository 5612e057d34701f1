//! Jumps in the data. No step resolves one, so the shortest step is let across.

use super::Integrator;
use crate::Problem;
use crate::vector::{combine, copy, max_norm};

impl<P: Problem> Integrator<P> {
    /// Accepts the sweeper's step, which is as short as can be and still inaccurate, unless it
    /// holds a singularity rather than a jump.
    pub(super) fn cross_jump(&mut self, length: f64) -> bool {
        // Before a singularity the steps are short and barely accurate.
        let [last_length, last_error] = self.control.last;
        let came_smoothly = last_error < 0.01 || last_length > 1e4 * length;
        if !(came_smoothly && self.is_level_after(length)) {
            return false;
        }
        (self.control.proposal, self.control.last) = (length, [length, 1.0]);
        self.take_scale_from_data();
        true
    }

    /// Whether the rate stays the same for a thousand more such steps.
    fn is_level_after(&mut self, length: f64) -> bool {
        let near = self.sweeper.solves.span.end;
        let far = near + self.direction() * (1e3 * length).min((self.span.end - near).abs());
        let (sweeper, problem) = (&mut self.sweeper, &mut self.problem);
        let u = sweeper.end.as_ref().unwrap_or(&sweeper.values[sweeper.values.len() - 1]);
        let (rate, difference) = (&mut sweeper.spare, &mut sweeper.weighted_start);
        for (time, keep) in [(near, 0.0), (far, -1.0)] {
            problem.implicit(time, u, rate);
            combine(difference, keep, [(1.0, &*rate)]);
            if problem.explicit(time, u, rate) {
                combine(difference, 1.0, [(1.0, &*rate)]);
            }
        }
        sweeper.statistics.evaluations += 2;
        length * sweeper.solves.scale.norm(difference) <= 1e-3
    }

    /// Rounding in given values that are still far below their later size looks like one jump
    /// after another. So the later size counts as reached, for the automatic `atol`.
    fn take_scale_from_data(&mut self) {
        const SAMPLES: u32 = 32;
        let sweeper = &mut self.sweeper;
        copy(&mut sweeper.spare, &sweeper.start);
        let mut later = 0.0_f64;
        for sample in 1..SAMPLES {
            let share = f64::from(sample) / f64::from(SAMPLES);
            self.problem
                .constrain(self.time + share * (self.span.end - self.time), &mut sweeper.spare);
            later = later.max(max_norm(&sweeper.spare));
        }
        if later.is_finite() && sweeper.solves.scale.peak < 1e-10 * later {
            sweeper.solves.scale.peak = later;
        }
    }
}
