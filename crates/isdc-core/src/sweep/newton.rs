//! The sweep with `Q` as its preconditioner and one Jacobian for all nodes (Speck 2018). It corrects
//! the values by `δ`, where
//!
//! ```text
//! (Q⁻¹/Δt ⊗ W − 1 ⊗ J) δ = F(u) − Q⁻¹ (W u − W u₀) / Δt,
//! ```
//!
//! and has the same fixed point as any other sweep.

use isdc_quadrature::Complex;

use super::Sweeper;
use super::eigenbasis::Eigenbasis;
use super::method::Method;
use crate::tuning::newton::*;
use crate::tuning::storage::MISS;
use crate::vector::{self, combine, copy};
use crate::{Failure, Linearize, Point, Problem, Request, SolveError, State};

/// What Newton sweeps keep from step to step.
pub(super) struct Newton<S> {
    basis: Eigenbasis,
    /// The defects at the nodes, then their modes, and then the corrections.
    parts: Vec<S>,
    point: Point<S>,
    jacobian: Jacobian,
    /// The step that the problem's factors are for, or 0 if it has none or they are dropped.
    factorized: f64,
    /// The smallest correction of the attempt, and its first.
    least_change: f64,
    first_change: f64,
    /// Whether the attempt has started from a guess, and its sweeps so far.
    is_guessed: bool,
    sweeps: usize,
    /// That of sweeps which have converged with a fresh Jacobian, or 0.
    fresh_contraction: f64,
    /// The worst of the attempt, with any Jacobian.
    worst_contraction: f64,
    /// Whether the sweeps take the identity for `W − γ J`, and how that has fitted beside the factors.
    is_bare: bool,
    bare_misfit: f64,
    /// Room for the complex `γ`.
    gammas: Vec<Complex<f64>>,
}

/// What the problem holds of the Jacobian at the point.
#[derive(Clone, Copy, PartialEq)]
enum Jacobian {
    /// Nothing of use.
    Due,
    /// Nothing yet, as the run has been restored.
    Stored,
    Held,
    /// Only what its defects are scaled by. The steps are not stiff, and go without factors.
    Dropped,
}

/// How well the factors invert the true matrix at a node, on a vector that has every component.
#[derive(Clone, Copy, Default)]
struct Fit {
    /// The largest share by which an entry comes back wrong.
    misfit: f64,
    /// The same for those that come back too small. Factors from a stiffer matrix make tiny
    /// corrections, which look converged beside those of other components.
    shortfall: f64,
}

fn offered<P: Problem>(problem: &mut P) -> Result<&mut dyn Linearize<P::State>, SolveError> {
    problem.linearized().ok_or(SolveError::Singular)
}

fn defect<P: Problem>(problem: &mut P, t: f64, [u, rate]: [&P::State; 2], out: &mut P::State) {
    if !problem.linearized().is_some_and(|linearized| linearized.defect(t, u, rate, out)) {
        problem.implicit(t, u, out);
        combine(out, 1.0, [(-1.0, rate)]);
    }
}

impl<S: State> Newton<S> {
    pub(super) fn new(method: &Method, u: &S, components: usize) -> Option<Self> {
        let basis = Eigenbasis::new(method.rule.q())?;
        let (mut zero, tolerances) = (u.clone(), vec![0.0; components]);
        combine(&mut zero, 0.0, []);
        Some(Self {
            parts: vector::copies(&zero, method.rule.nodes().len() | 1),
            point: Point { time: 0.0, step: 0.0, u: zero.clone(), rate: zero, tolerances },
            jacobian: Jacobian::Due,
            factorized: 0.0,
            least_change: f64::INFINITY,
            first_change: 0.0,
            is_guessed: false,
            sweeps: 0,
            fresh_contraction: 0.0,
            worst_contraction: f64::INFINITY,
            is_bare: false,
            bare_misfit: f64::INFINITY,
            gammas: basis.complex.clone(),
            basis,
        })
    }

    fn factorize(&mut self, problem: &mut dyn Linearize<S>, step: f64) -> Result<(), SolveError> {
        self.factorized = 0.0;
        self.gammas.iter_mut().zip(&self.basis.complex).for_each(|(out, own)| *out = step * own);
        problem.factorize(step * self.basis.real, &self.gammas)?;
        self.factorized = step;
        Ok(())
    }

    /// Turns the defects into corrections.
    fn solve(&mut self, problem: &mut dyn Linearize<S>, step: f64) {
        if self.is_bare {
            return self.basis.integration.apply(step, None, &mut self.parts);
        }
        self.basis.to_modes.apply(step, None, &mut self.parts);
        let (real, complex) = self.parts.split_at_mut(1);
        problem.substitute(&mut real[0], complex.as_chunks_mut().0);
        self.basis.to_nodes.apply(1.0, None, &mut self.parts);
    }

    /// Solves with the real matrix of the last sweeps.
    pub(super) fn substitute(&self, problem: &mut dyn Linearize<S>, values: &mut S) {
        if !self.is_bare {
            problem.substitute(values, &mut []);
        }
    }

    /// Returns the change of the storages, in tolerances.
    pub(super) fn follow_storage(
        &self,
        problem: &mut dyn Linearize<S>,
        at: Request,
        u: &S,
        correction: &mut S,
    ) -> f64 {
        let at = Request { gamma: self.factorized * self.basis.real, ..at };
        if at.scale.has_storage() { problem.follow_storage(&at, u, correction) } else { 0.0 }
    }

    /// Decides on the next step's Jacobian. One that would have to be renewed at every step, as at a
    /// shock, costs more than the sweeps that it saves unless the step is stiff.
    fn pass_on(&mut self, contraction: Option<f64>) {
        self.jacobian = match contraction {
            Some(rate) if self.is_bare && rate < KEPT_BARE => Jacobian::Dropped,
            Some(rate) if !self.is_bare && rate < KEPT => Jacobian::Held,
            Some(_) if self.bare_misfit < NOT_STIFF => Jacobian::Dropped,
            _ => Jacobian::Due,
        };
        if self.jacobian == Jacobian::Dropped {
            self.factorized = 0.0;
        }
    }

    /// The point of a Jacobian that the next step would use, or nothing.
    pub(super) fn numbers(&self) -> Vec<f64> {
        let Point { time, step, u, rate, tolerances } = &self.point;
        let states = [u, rate].into_iter().flat_map(|u| (0..u.blocks()).flat_map(|n| u.block(n)));
        let all = [&self.factorized, time, step].into_iter().chain(tolerances).chain(states);
        all.copied().filter(|_| self.jacobian != Jacobian::Due).collect()
    }

    /// Takes over [`Self::numbers`]. Those of another length are forgotten.
    pub(super) fn restore(&mut self, numbers: &[f64]) {
        let Point { time, step, u, rate, tolerances } = &mut self.point;
        let fits = numbers.len() == 3 + tolerances.len() + 2 * vector::len(u);
        let mut numbers = numbers.iter().copied();
        let first = [&mut self.factorized, time, step].into_iter().chain(tolerances);
        first.zip(&mut numbers).for_each(|(own, stored)| *own = stored);
        [u, rate].into_iter().for_each(|state| vector::fill(state, &mut numbers));
        self.jacobian = if fits { Jacobian::Stored } else { Jacobian::Due };
    }
}

impl<P: Problem> Sweeper<P> {
    pub(crate) fn is_for_newton(&self) -> bool {
        self.newton.is_some()
    }

    /// Whether the step is to have Newton sweeps.
    pub(crate) fn takes_newton_sweeps(&self, problem: &mut P) -> bool {
        self.newton.is_some() && !self.has_explicit_part() && problem.linearized().is_some()
    }

    /// Whether the next step would use the same factors, if it is as long.
    pub(crate) fn keeps_factors(&self) -> bool {
        self.newton.as_ref().is_some_and(|newton| newton.jacobian == Jacobian::Held)
    }

    /// Whether Newton sweeps have failed so near the solution, as at a kink, that a shorter step is
    /// unlikely to help.
    pub(crate) fn has_failed_nearby(&self) -> bool {
        self.newton
            .as_ref()
            .is_some_and(|newton| newton.least_change <= NEARBY * self.scale().fineness())
    }

    /// Whether Newton sweeps were on their way when they were given up, so that their values are a
    /// guess for a shorter step.
    pub(crate) fn has_left_a_guess(&self) -> bool {
        self.newton
            .as_ref()
            .is_some_and(|newton| newton.least_change < ON_THEIR_WAY * newton.first_change)
            && !self.has_failed_nearby()
    }

    pub(crate) fn has_swept_once(&self) -> bool {
        self.has_factors && self.newton.as_ref().is_some_and(|newton| newton.sweeps == 1)
    }

    /// By how much the next step may grow before its Newton sweeps are too slow.
    pub(crate) fn room_to_converge(&self) -> f64 {
        let contraction = self.newton.as_ref().map_or(0.0, |newton| newton.fresh_contraction);
        (AIMED / contraction).max(MOST_SHORTENING)
    }

    /// By how much a step could grow and still converge with ease, whatever has failed before.
    pub(crate) fn ease(&self) -> f64 {
        let newton = self.newton.as_ref().filter(|_| self.has_factors);
        newton.map_or(0.0, |newton| (EASY / newton.worst_contraction).min(MOST_EASING))
    }

    pub(crate) fn forget_jacobian(&mut self) {
        self.newton.iter_mut().for_each(|newton| newton.jacobian = Jacobian::Due);
    }

    pub(crate) fn newton_numbers(&self) -> Vec<f64> {
        self.newton.as_ref().map_or_else(Vec::new, |newton| newton.numbers())
    }

    pub(crate) fn restore_newton(&mut self, numbers: &[f64]) {
        self.newton.iter_mut().for_each(|newton| newton.restore(numbers));
    }

    /// Gives the problem back the factors that it had when the run was stored.
    pub(super) fn recall_jacobian(&mut self, problem: &mut P) {
        let Some(newton) = &mut self.newton else { return };
        let Some(linearized) = problem.linearized() else { return };
        if newton.jacobian == Jacobian::Stored {
            let step = newton.factorized;
            let recalled = linearized.linearize(&newton.point).and_then(|()| match step {
                0.0 => Ok(Jacobian::Dropped),
                _ => newton.factorize(linearized, step).map(|()| Jacobian::Held),
            });
            newton.jacobian = recalled.unwrap_or(Jacobian::Due);
        }
    }

    /// Solves the collocation problem, from the values at hand or else from `u₀`.
    pub(crate) fn sweep_by_newton(
        &mut self,
        problem: &mut P,
        is_guessed: bool,
    ) -> Result<(), Failure> {
        let Some(mut newton) = self.newton.take() else { return Ok(()) };
        for m in self.method.unknown_nodes() {
            let (time, (node, [start, _])) = (self.node_time(m), self.iterate.node(m));
            if !is_guessed {
                copy(node.value, start);
            }
            problem.constrain(time, node.value);
        }
        (newton.least_change, newton.fresh_contraction) = (f64::INFINITY, 0.0);
        (newton.bare_misfit, newton.worst_contraction) = (f64::INFINITY, 0.0);
        (newton.is_guessed, newton.sweeps) = (is_guessed, 0);
        let contraction = self.converge(&mut newton, problem);
        newton.pass_on(contraction.as_ref().ok().copied());
        self.imply_rates(&newton, problem);
        (self.newton, self.has_factors) = (Some(newton), contraction.is_ok());
        contraction.map(|_| ())
    }

    /// Returns the last contraction.
    fn converge(&mut self, newton: &mut Newton<P::State>, problem: &mut P) -> Result<f64, Failure> {
        let mut renewals = 0;
        loop {
            self.imply_rates(newton, problem);
            if newton.jacobian == Jacobian::Due {
                self.linearize(newton, problem)?;
                renewals += 1;
            }
            newton.is_bare = newton.jacobian == Jacobian::Dropped;
            if !newton.is_bare
                && (newton.factorized - self.step()).abs() > SAME_STEP * self.step().abs()
            {
                newton.factorize(offered(problem)?, self.step())?;
            }
            match self.contract(newton, problem, renewals > 0)? {
                Some(contraction) => return Ok(contraction),
                None if renewals < MOST_RENEWALS => newton.jacobian = Jacobian::Due,
                None => return Err(Failure::NotConverged { sweeps: newton.sweeps }),
            }
        }
    }

    /// Sweeps with the factors at hand, until they have converged or are too slow.
    fn contract(
        &mut self,
        newton: &mut Newton<P::State>,
        problem: &mut P,
        is_fresh: bool,
    ) -> Result<Option<f64>, Failure> {
        self.evaluate_defects(newton, problem);
        let mut fit = self.fit(newton, problem, is_fresh)?;
        if !is_fresh && fit.misfit > STALE {
            return Ok(None);
        }
        let mut changes = [f64::NAN; 2];
        for left in (0..MOST_SWEEPS).rev() {
            let (unborn, change) =
                (self.scale().unborn(), self.correct(newton, problem, changes[0])?);
            let (scale, measured) = (self.scale(), change / changes[0]);
            // The first corrections need not fall evenly.
            let mean = measured.min((change / changes[1]).sqrt());
            let contraction =
                if measured.is_nan() { fit.misfit } else { measured }.max(fit.shortfall);
            let believed = contraction.max(if measured.is_nan() { FIRST_RATE } else { 0.0 });
            // At a kink of a storage one good sweep promises nothing.
            let believed = believed.max(if scale.has_storage() { MISS } else { 0.0 });
            let error = if believed < 1.0 && fit.shortfall <= HOPELESS {
                change * believed / (1.0 - believed)
            } else {
                f64::INFINITY
            };
            newton.least_change = newton.least_change.min(change);
            newton.worst_contraction = newton.worst_contraction.max(contraction);
            if newton.sweeps == 0 {
                newton.first_change = change;
            }
            newton.sweeps += 1;
            tracing::debug!(
                sweeps = newton.sweeps,
                change,
                fit.misfit,
                fit.shortfall,
                error,
                "swept"
            );
            let target = LENIENCE * scale.sweep_target();
            let is_rounding =
                fit.shortfall <= HOPELESS && change <= ROUNDINGS * f64::EPSILON * scale.size();
            // Without a guess the first sweep has seen the rates at `u₀` alone.
            let has_looked = newton.is_guessed || newton.sweeps > 1;
            if scale.unborn() == unborn && ((error <= target && has_looked) || is_rounding) {
                if is_fresh && !is_rounding && !measured.is_nan() {
                    newton.fresh_contraction = mean.max((change / changes[1]).sqrt());
                }
                return Ok(Some(if is_rounding { 0.0 } else { contraction }));
            }
            let is_hopeless = match changes[1].is_nan() {
                true => measured > DIVERGED || (fit.shortfall > HOPELESS && !measured.is_nan()),
                false => change * mean.powi(left + 1) > target * (1.0 - mean),
            };
            if is_hopeless {
                if measured > 1.0 {
                    self.add_corrections(newton, -1.0);
                }
                break;
            }
            changes = if scale.unborn() == unborn { [change, changes[0]] } else { [f64::NAN; 2] };
            self.imply_rates(newton, problem);
            self.evaluate_defects(newton, problem);
            // A guess far from the solution misleads the test, as do the tolerances that go with it.
            if measured.is_nan() && fit.shortfall > STALE {
                // A rough guess, such as one with a kink at a wall, has spoiled the Jacobian too.
                if is_fresh && fit.misfit > UNEVEN {
                    self.linearize(newton, problem)?;
                    newton.factorize(offered(problem)?, self.step())?;
                    self.evaluate_defects(newton, problem);
                }
                fit = self.fit(newton, problem, is_fresh)?;
            }
        }
        Ok(None)
    }

    /// At the last node. If fresh factors fit badly there, the step is uneven, and the first counts too.
    fn fit(
        &mut self,
        newton: &mut Newton<P::State>,
        problem: &mut P,
        is_fresh: bool,
    ) -> Result<Fit, Failure> {
        let last = self.values().len() - 1;
        let mut fit = self.fit_at(newton, problem, last)?;
        if is_fresh && last > 0 && fit.misfit > UNEVEN {
            fit.shortfall = fit.shortfall.max(self.fit_at(newton, problem, 0)?.shortfall);
        }
        Ok(fit)
    }

    /// Gives each node the slope of the polynomial through `W u` as its rate.
    fn imply_rates(&mut self, newton: &Newton<P::State>, problem: &mut P) {
        let inverse = &newton.basis.differentiation;
        self.iterate.differentiate(problem, &self.method, &self.solves.interval, inverse);
    }

    fn evaluate_defects(&mut self, newton: &mut Newton<P::State>, problem: &mut P) {
        for (m, out) in self.method.unknown_nodes().zip(&mut newton.parts) {
            defect(problem, self.node_time(m), self.iterate.value_and_rate(m), out);
            self.statistics.evaluations += 1;
        }
    }

    /// In the middle of the step the Jacobian is nearest to those of all nodes.
    fn linearize(&mut self, newton: &mut Newton<P::State>, problem: &mut P) -> Result<(), Failure> {
        let (middle, point) = (self.values().len() / 2, &mut newton.point);
        let [u, rate] = self.iterate.value_and_rate(middle);
        (point.time, point.step, newton.factorized) =
            (self.node_time(middle), self.step().abs(), 0.0);
        copy(&mut point.u, u);
        copy(&mut point.rate, rate);
        self.solves.scale.update(u);
        point
            .tolerances
            .iter_mut()
            .enumerate()
            .for_each(|(n, out)| *out = self.scale().tolerance(n));
        offered(problem)?.linearize(point)?;
        newton.jacobian = Jacobian::Held;
        Ok(())
    }

    /// The defects have been evaluated.
    fn fit_at(
        &mut self,
        newton: &mut Newton<P::State>,
        problem: &mut P,
        m: usize,
    ) -> Result<Fit, Failure> {
        let (time, gamma) = (self.node_time(m), self.step() * newton.basis.real);
        let ([u, rate], [moved, moved_rate, back]) =
            (self.iterate.value_and_rate(m), self.scratch.three());
        copy(moved, u);
        self.solves.scale.nudge(moved);
        problem.constrain(time, moved);
        problem.weight(time, moved, moved_rate);
        problem.weight(time, u, back);
        combine(moved_rate, 1.0, [(-1.0, &*back)]);
        combine(moved_rate, 1.0 / gamma, [(1.0, rate)]);
        defect(problem, time, [moved, moved_rate], back);
        combine(back, -gamma, [(gamma, &newton.parts[m])]);
        let scale = &self.solves.scale;
        if !newton.is_bare && scale.is_of_fields::<P::State>() && !scale.has_storage() {
            newton.bare_misfit = Fit::of([u, moved, back]).misfit;
        }
        newton.substitute(offered(problem)?, back);
        newton.follow_storage(offered(problem)?, self.solves.request(&self.method, m), u, back);
        self.statistics.evaluations += 1;
        Ok(Fit::of([u, moved, back]))
    }

    /// Returns the size of the corrections. That of the last ones is NaN if there were none.
    fn correct(
        &mut self,
        newton: &mut Newton<P::State>,
        problem: &mut P,
        last: f64,
    ) -> Result<f64, Failure> {
        newton.solve(offered(problem)?, self.step());
        let (mut parts, mut stored) = (std::mem::take(&mut newton.parts), 0.0);
        for (m, correction) in
            self.method.unknown_nodes().zip(&mut parts).filter(|_| self.scale().has_storage())
        {
            let (at, u) = (self.solves.request(&self.method, m), &self.values()[m]);
            let linearized = problem.linearized().into_iter();
            stored = linearized.fold(stored, |most: f64, own| {
                most.max(newton.follow_storage(own, at, u, correction))
            });
        }
        newton.parts = parts;
        self.add_corrections(newton, 1.0);
        let nodes = self.values().len();
        self.statistics.sweeps += 1;
        self.statistics.solves += nodes as u64;
        self.statistics.iterations += nodes as u64;
        let is_settled = last * self.scale().rtol < SETTLED && self.scale().unborn() == 0;
        if !is_settled {
            self.take_in_end(problem)?;
        }
        let change = self.solves.scale.norm_of_all(&newton.parts[..nodes]);
        if change.is_nan() { Err(Failure::NotFinite) } else { Ok(change.max(stored)) }
    }

    fn add_corrections(&mut self, newton: &Newton<P::State>, sign: f64) {
        for (value, correction) in self.iterate.points_mut().skip(1).zip(&newton.parts) {
            combine(value, 1.0, [(sign, correction)]);
        }
    }
}

impl Fit {
    /// From a state, the same moved, and what has come back of the move. NaN shows nothing.
    fn of<S: State>([u, moved, back]: [&S; 3]) -> Self {
        let [mut lowest, mut highest, mut least] = [1.0_f64; 3];
        for block in 0..u.blocks() {
            let [u, moved, back] = [u, moved, back].map(|all| crate::shared::owned(all, block));
            for ((u, moved), back) in u.iter().zip(moved).zip(back) {
                let share = if u == moved { 1.0 } else { back / (moved - u) };
                lowest = if share < lowest { share } else { lowest };
                highest = if share > highest { share } else { highest };
                least = if share.abs() < least { share.abs() } else { least };
            }
        }
        let [misfit, shortfall] =
            crate::shared::max(u, [(1.0 - lowest).max(highest - 1.0), 1.0 - least]);
        Self { misfit, shortfall }
    }
}
