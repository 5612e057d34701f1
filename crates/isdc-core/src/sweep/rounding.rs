//! How far rounding moves each component. No automatic tolerance is set below that.
//!
//! Rounding is found in the rates. One solve with `W − γ f_I'` turns it into values, in the unit of
//! each component, and damps it as the equation does.

use isdc_quadrature::lagrange_weight;

use super::Sweeper;
use super::iterate::whole_rate;
use super::method::Method;
use super::solves::Solves;
use crate::scale::{Scale, disturb_components};
use crate::tuning::rounding::{COUPLINGS, FARTHER, FOREIGN, MARGIN, RESOLVED, SPACING};
use crate::vector::{combine, copy};
use crate::{Problem, Request};

/// Where data are sampled, in spacings. At even ones the rounding of `1 + t` often looks linear.
const OFFSETS: [f64; 7] = [0.0, 139.0, 331.0, 487.0, 673.0, 821.0, WINDOW];
const WINDOW: f64 = 1009.0;

/// The offsets, and the weights of their sixth difference, which leaves only the rounding of smooth
/// data. They give it its margin.
fn sixth_difference() -> [(f64, f64); 7] {
    let weight = |j| if j < 6 { lagrange_weight(6, |k| OFFSETS[k], j, WINDOW) } else { -1.0 };
    let norm = (0..7).map(|j| weight(j).powi(2)).sum::<f64>().sqrt();
    std::array::from_fn(|j| (OFFSETS[j], MARGIN * weight(j) / norm))
}

/// Adds a multiple of `F(t, u)` to `sum`.
fn add_rate<P: Problem>(
    problem: &mut P,
    factor: f64,
    t: f64,
    u: &P::State,
    [sum, room]: [&mut P::State; 2],
) {
    problem.implicit(t, u, room);
    combine(sum, 1.0, [(factor, &*room)]);
    if problem.explicit(t, u, room) {
        combine(sum, 1.0, [(factor, &*room)]);
    }
}

/// Turns a disturbance of the rate into the right-hand side whose solution is `u` without it.
fn to_rhs<P: Problem>(
    problem: &mut P,
    request: &Request,
    u: &P::State,
    [rate, room]: [&mut P::State; 2],
) {
    problem.implicit(request.time, u, room);
    combine(rate, request.gamma, [(-request.gamma, &*room)]);
    problem.weight(request.time, u, room);
    combine(rate, 1.0, [(1.0, &*room)]);
}

/// Tells the scale how far the rounding of `u`, and that within their own equations, moves the
/// algebraic components.
fn measure_constraints<P: Problem>(
    problem: &mut P,
    method: &Method,
    solves: &mut Solves,
    time: f64,
    u: &P::State,
    [moved, rhs, room]: [&mut P::State; 3],
) {
    let request = &Request { time, ..solves.one_iteration(method) };
    copy(moved, u);
    disturb_components(moved);
    combine(rhs, 0.0, []);
    add_rate(problem, MARGIN, time, moved, [rhs, room]);
    add_rate(problem, -MARGIN, time, u, [rhs, room]);
    to_rhs(problem, request, u, [rhs, room]);
    copy(moved, u);
    if problem.solve(request, rhs, moved).is_err() {
        combine(moved, f64::NAN, []);
    }
    solves.scale.set_constraint_noise(u, moved);
    // An equation such as exp(z) − 1 = w does not see a tiny z, which the differences show.
    loop {
        for (sign, rate) in [(1.0, &mut *rhs), (-1.0, &mut *room)] {
            copy(moved, u);
            solves.scale.probe_constraints(moved, sign);
            problem.implicit(time, moved, rate);
        }
        problem.implicit(time, u, moved);
        combine(moved, -2.0, [(1.0, &*rhs), (1.0, &*room)]);
        combine(rhs, 1.0, [(-1.0, &*room)]);
        if !solves.scale.widen_constraints(rhs, moved) {
            return;
        }
    }
}

/// Writes the rounding that the data give the rate at `u` near `time`, with its margin. Returns its
/// share of their variation there, if it is seen at all.
fn sample_rounding<P: Problem>(
    problem: &mut P,
    scale: &Scale,
    [time, spacing]: [f64; 2],
    [u, noise, room]: [&mut P::State; 3],
) -> Option<f64> {
    let mut difference = |terms: &[(f64, f64)]| {
        combine(noise, 0.0, []);
        for &(offset, weight) in terms {
            let time = time + offset * spacing;
            problem.constrain(time, u);
            add_rate(problem, weight, time, u, [noise, room]);
        }
        scale.norm(noise)
    };
    let variation = difference(&[(0.0, -MARGIN), (WINDOW, MARGIN)]);
    Some(difference(&sixth_difference()) / variation)
        .filter(|&share| share > 0.0 && share < RESOLVED)
}

impl<P: Problem> Sweeper<P> {
    /// Finds how far rounding in `u₀` moves the algebraic components, before `u₀` is evaluated.
    pub(super) fn measure_constraints_at_start(&mut self, problem: &mut P) {
        let time = self.time_at(0.0);
        let (start, [moved, rhs]) = self.iterate.start_and_room();
        measure_constraints(
            problem,
            &self.method,
            &mut self.solves,
            time,
            start,
            [moved, rhs, self.scratch.one()],
        );
    }

    /// The same for the last value, once components have left zero.
    pub(super) fn measure_constraints_at_end(&mut self, problem: &mut P) {
        let (time, value) = (self.time_at(1.0), self.iterate.last_value());
        measure_constraints(
            problem,
            &self.method,
            &mut self.solves,
            time,
            value,
            self.scratch.three(),
        );
        self.solves.scale.update(value);
    }

    /// After an estimate of the error, keeps the tolerances above the rounding in the data, as near
    /// the start of `1 − exp(−t²)`. That acts until the data have outgrown it, or up to the next output.
    pub(crate) fn allow_for_rounding(
        &mut self,
        problem: &mut P,
        next_output: f64,
        end: f64,
    ) -> Option<()> {
        let (time, has_explicit_part) = (self.time_at(0.0), self.has_explicit_part());
        let longest = self.step_limit(problem).min((next_output - time).abs());
        let (distance, size) = self.find_rounding(problem, end)?;
        if self.step().abs() * size <= 1.0 {
            return None;
        }
        let gamma = distance.min(longest).copysign(self.step());
        let ([_, _, value], [noise, moved]) = self.iterate.ends_and_spent_rates()?;
        let room = self.scratch.one();
        to_rhs(
            problem,
            &Request { gamma, ..self.solves.one_iteration(&self.method) },
            value,
            [noise, room],
        );
        for _ in 0..=if has_explicit_part { COUPLINGS } else { 0 } {
            let request = Request { gamma, ..self.solves.one_iteration(&self.method) };
            copy(moved, value);
            problem.solve(&request, noise, moved).ok()?;
            for (factor, u) in [(gamma, &*moved), (-gamma, value)] {
                if problem.explicit(request.time, u, room) {
                    combine(noise, 1.0, [(factor, &*room)]);
                }
            }
            combine(moved, 1.0, [(-1.0, value)]);
            self.solves.scale.raise_floors(moved);
        }
        Some(())
    }

    /// How far on the data have outgrown their rounding, and its norm. That of the rate is left in
    /// the first spent rate, and that of given values goes to the scale.
    fn find_rounding(&mut self, problem: &mut P, end: f64) -> Option<(f64, f64)> {
        let ([from, to], length) = ([0.0, 1.0].map(|s| self.time_at(s)), self.step().abs());
        // Samples as close as a tiny step could all lie between two roundings.
        let nearest = self.interval().elapsed.end.abs().min((end - from).abs());
        let ([start, start_rate, _], [noise, moved]) = self.iterate.ends_and_spent_rates()?;
        let (room, scale) = (self.scratch.one(), &mut self.solves.scale);
        copy(moved, start);
        problem.constrain(to, moved);
        whole_rate(problem, to, moved, [noise, room]);
        let change = Some(scale.distance(noise, start_rate)).filter(|&change| change > 0.0)?;
        let (mut distance, rest) = (nearest, (end - from).abs());
        // A sample can be small by chance, so each attempt takes others.
        let closeness = SPACING * (1.0 + length.log2().rem_euclid(1.0));
        let [time, spacing] = loop {
            let time = if distance < rest { from + distance.copysign(end - from) } else { end };
            // A spacing whose multiples are not rounded.
            let window = [time, (time - closeness * (time - from)) - time];
            match sample_rounding(problem, scale, window, [moved, noise, room]) {
                Some(share)
                    if distance >= rest || MARGIN * WINDOW * closeness * share < scale.rtol =>
                {
                    break window;
                }
                None if distance >= rest => return None,
                _ => distance = rest.min(FARTHER * distance),
            }
        };
        let size = Some(scale.norm(noise)).filter(|&size| size <= FOREIGN * change)?;
        combine(room, 0.0, []);
        for (offset, weight) in sixth_difference() {
            problem.constrain(time + offset * spacing, moved);
            combine(room, 1.0, [(weight, &*moved), (-weight, start)]);
        }
        scale.raise_floors(room);
        Some((distance - nearest + length, size))
    }
}
