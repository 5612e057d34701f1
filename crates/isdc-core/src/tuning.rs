//! The heuristic constants, each with its source or what it was fitted on.
//!
//! "Stiff set" is Robertson, HIRES, Van der Pol and Prothero–Robinson at 4 to 10 digits, and "race"
//! is the heat and Burgers cases. Errors are in the norm in which the tolerance is 1.

pub(crate) mod tolerance {
    /// No component is asked for more relative accuracy than this: some fifty roundings.
    pub(crate) const TIGHTEST: f64 = 1e-14;
    /// The automatic `atol` over `rtol` and the peak, as in the defaults of MATLAB and SciPy.
    pub(crate) const ATOL_OVER_RTOL: f64 = 1e-3;
    /// The most that the automatic `atol` is of the peak: its value at the default `rtol`.
    pub(crate) const LARGEST_ATOL: f64 = 1e-9;
    /// A magnitude counts as at most this many ranges, so an offset saves a quarter of the steps
    /// at most.
    pub(crate) const RANGES: f64 = 4.0;
    /// A small range never tightens the tolerance beyond this share of the magnitude, where
    /// rounding in stiff solves begins to show.
    pub(crate) const TIGHTEST_BY_RANGE: f64 = 1e-11;
    /// The share of a rejected step's change that counts as reached. With it a jump from zero is
    /// located to twelve digits.
    pub(crate) const GLIMPSE: f64 = 1e-3;
    /// Beyond this `rtol` the estimated error counts more, by this power of the excess. Fitted on
    /// the stiff problems of Enright and Hull.
    pub(crate) const LOOSE: f64 = 3e-4;
    pub(crate) const CAUTION: f64 = 0.75;
    /// Fitted on twelve problems in one dimension, whose errors then stay well below `rtol`.
    pub(crate) const CAUTION_OF_FIELDS: f64 = 0.4;
    /// Where errors are magnified, `rtol` is multiplied by no less than this, and stays above the next.
    pub(crate) const MOST_TIGHTENING: f64 = 1e-3;
    pub(crate) const TIGHT_ENOUGH: f64 = 1e-6;
    /// More numbers than this are taken for a discretised field, with one unit and one history.
    pub(crate) const MOST_UNITS: usize = 32;
    /// A tolerance below this share of the largest component may be lost in that one's rounding.
    pub(crate) const NEAR_ROUNDING: f64 = 1e-12;
    /// The rounding of components above this share of the largest can drown the others.
    pub(crate) const LARGE: f64 = 1e-4;
    /// The relative disturbance that stands for rounding, with room for the sweeps' target.
    pub(crate) const ROUNDING: f64 = 64.0 * f64::EPSILON;
}

pub(crate) mod sweeps {
    /// The error at which sweeps end. Hairer and Wanner (IV.8) end Newton's method at 0.01 to 0.1.
    pub(crate) const TARGET: f64 = 0.03;
    /// The share of that which a full solve may leave. Fitted on the stiff set.
    pub(crate) const SOLVE_SHARE: f64 = 0.2;
    /// A solve's residual over the sweeps'. Fitted on Table 1 of the paper: 2e-10 for 5e-8.
    pub(crate) const RESIDUAL_SHARE: f64 = 1.0 / 250.0;
    /// The most sweeps of an adaptive step, and of a fixed one, which cannot be shortened.
    pub(crate) const MOST_ADAPTIVE: usize = 40;
    pub(crate) const MOST_FIXED: usize = 200;
    /// The contraction that is assumed until two sweeps have shown one.
    pub(crate) const FIRST_RATE: f64 = 0.5;
    /// The contractions that are believed. The lower is about that of LU on stiff modes.
    pub(crate) const FASTEST_RATE: f64 = 0.15;
    pub(crate) const SLOWEST_RATE: f64 = 0.95;
    /// A sweep that leaves more than this share is slow. Fitted on the race with weak smoothers.
    pub(crate) const SLOW: f64 = 0.6;
    /// Slow sweeps are blamed on solves that leave this share of their change. Fitted likewise.
    pub(crate) const WEAK_SOLVE: f64 = 0.3;
    /// A raised effort is halved after a step whose solves all left less than this share.
    pub(crate) const STRONG_SOLVE: f64 = 0.1;
    /// Beyond this many iterations a raised effort becomes a full solve.
    pub(crate) const MOST_INEXACT: usize = 64;
    /// The sweeps have stalled after this many without a new best. Stiff modes rise for two.
    pub(crate) const PATIENCE: usize = 3;
    /// The growth over the best that is divergence.
    pub(crate) const DIVERGED_ADAPTIVE: f64 = 1e3;
    pub(crate) const DIVERGED_FIXED: f64 = 1e8;
    /// The roundings of the state that a change may be.
    pub(crate) const ROUNDINGS_WHILE_FALLING: f64 = 2.0;
    pub(crate) const ROUNDINGS_ONCE_STALLED: f64 = 1e4;
    /// A change that no longer falls may be this large, where sweeps stand in for Newton's.
    pub(crate) const JITTER: f64 = 0.3;
    /// After this many sweeps their mean rate is trusted to foretell the rest.
    pub(crate) const FORESIGHT: usize = 10;
    /// After a change this small the sweep is likely to be the last. Fitted on the race.
    pub(crate) const LAST_CHANGE: f64 = 0.3;
    /// The implied rate is the better one after a solve that left at most this share of its change.
    pub(crate) const NEARLY_SOLVED: f64 = 0.5;
}

/// Newton sweeps. Fitted on the stiff set and on problems in one dimension.
pub(crate) mod newton {
    /// More would need a fourth complex matrix, and `Q`'s eigenvectors grow ill-conditioned.
    pub(crate) const MOST_NODES: usize = 7;
    /// The digits of the tolerance from which there are five nodes, and seven.
    pub(crate) const DIGITS: [f64; 2] = [2.75, 6.25];
    /// The sweeps with one Jacobian, and the Jacobians of one attempt.
    pub(crate) const MOST_SWEEPS: i32 = 12;
    pub(crate) const MOST_RENEWALS: usize = 1;
    /// They end at this multiple of the other sweeps' target, as their contraction is better known.
    pub(crate) const LENIENCE: f64 = 5.0 / 3.0;
    /// After a correction of this share of the values, their tolerances are kept.
    pub(crate) const SETTLED: f64 = 2e-3;
    /// A Jacobian is kept after a step whose sweeps contracted by this, until it misfits by the next.
    pub(crate) const KEPT: f64 = 0.05;
    pub(crate) const STALE: f64 = 0.4;
    /// Fields go without a Jacobian if the identity misfits by less than this, and for as long as
    /// their sweeps contract by the next. Fitted on shocks.
    pub(crate) const NOT_STIFF: f64 = 0.3;
    pub(crate) const KEPT_BARE: f64 = 0.5;
    /// Fresh factors that misfit by this at the last node are tested at the first too.
    pub(crate) const UNEVEN: f64 = 1.0;
    /// Factors that fall short by this are of no use, however fresh.
    pub(crate) const HOPELESS: f64 = 0.9;
    /// Sweeps from node to node take over after a failure within this share of the state's variation,
    /// or after so many attempts. Otherwise a shorter step is the cheaper remedy.
    pub(crate) const NEARBY: f64 = 2e-4;
    pub(crate) const ATTEMPTS: usize = 3;
    /// Sweeps that fail after their corrections have fallen to this share leave a guess.
    pub(crate) const ON_THEIR_WAY: f64 = 0.5;
    /// The contraction that steps aim at, and the most that this shortens them.
    pub(crate) const AIMED: f64 = 0.22;
    pub(crate) const MOST_SHORTENING: f64 = 0.7;
    /// Steps may grow past an earlier failure up to this contraction, by at most the next factor.
    pub(crate) const EASY: f64 = 0.1;
    pub(crate) const MOST_EASING: f64 = 4.0;
    /// The least contraction that is believed before one has been measured.
    pub(crate) const FIRST_RATE: f64 = 0.01;
    /// The growth of the second correction that is divergence.
    pub(crate) const DIVERGED: f64 = 5.0;
    /// The roundings of the state that a correction may be.
    pub(crate) const ROUNDINGS: f64 = 8.0;
    /// Factors serve a step within this share of their own.
    pub(crate) const SAME_STEP: f64 = 1e-9;
    /// A step that may grow by less than this keeps its length, and so its factors.
    pub(crate) const HELD: f64 = 1.2;
    /// The test of the factors moves each value by a tolerance at this `rtol`, and by at least
    /// the next share of itself.
    pub(crate) const NUDGE: f64 = 1e-6;
    pub(crate) const LEAST_NUDGE: f64 = 1e-10;
}

/// A storage that is not linear. Fitted on melting, and on ponded soil.
pub(crate) mod storage {
    /// A correction may miss the change of storage that it is meant to make by this share, and by the
    /// next share of the storage itself.
    pub(crate) const MISS: f64 = 0.1;
    pub(crate) const ROUNDINGS: f64 = 8.0 * f64::EPSILON;
    /// The search for it starts with a secant, so this is even. Each trial goes at most the next
    /// factor farther.
    pub(crate) const MOST_TRIALS: usize = 60;
    pub(crate) const FARTHEST: f64 = 1e3;
    /// A storage's mean slope is taken over at least this share of the component's magnitude.
    pub(crate) const NARROWEST: f64 = 1e-9;
    /// Where its slope is below this share of the mean, a value follows the others as an algebraic one
    /// does, and its error counts less.
    pub(crate) const FLAT: f64 = 1e-3;
    /// That times `rtol` is at least this.
    pub(crate) const LEAST_SHARE: f64 = 1e-12;
    /// A single number is then held to this share of its range at best. A storage that levels off
    /// smoothly tells it only to the root of the rounding.
    pub(crate) const RESOLUTION: f64 = 3e-7;
}

pub(crate) mod nodes {
    /// The nodes for each digit of the tolerance, and for none. Fitted on the stiff set and the race.
    pub(crate) const PER_DIGIT: f64 = 0.6;
    pub(crate) const BASE: f64 = 1.7;
    pub(crate) const FEWEST: usize = 3;
    /// The most with LU and sweeps to convergence. Other preconditioners slow down on many nodes.
    pub(crate) const MOST_WITH_LU: usize = 8;
    pub(crate) const MOST_OTHERWISE: usize = 4;
    pub(crate) const WITH_FIXED_STEP: usize = 5;
}

pub(crate) mod estimate {
    /// Only the end value is passed on, and it is of higher order than the polynomial, which may
    /// therefore be off by about three tolerances. Fitted on the stiff set.
    pub(crate) const END_CREDIT: f64 = 0.3;
    /// Where stiffness hides the defect, this share of the polynomial's last Chebyshev coefficient
    /// counts as error. Fitted on Prothero–Robinson.
    pub(crate) const LAST_COEFFICIENT: f64 = 0.04;
    /// A step follows growth up to this rate times its length. Three Radau nodes have a pole at 3.6,
    /// and five at 6.3.
    pub(crate) const FOLLOWED_GROWTH: f64 = 5.0;
    /// With a set number of sweeps their error counts this many times, as it keeps its sign.
    pub(crate) const ITERATION_WEIGHT: f64 = 10.0;
}

/// Step control after Hairer and Wanner (IV.8), with the factors fitted on the stiff set.
pub(crate) mod steps {
    /// The share of the longest admissible step that is tried.
    pub(crate) const SAFETY: f64 = 0.85;
    /// The adaptive safety factor: what a rejection multiplies it by, and each other step, and its
    /// least value. They balance at one rejection in about 25 steps. Fitted on shocks and spinodal
    /// decomposition.
    pub(crate) const SAFETY_AFTER_REJECTION: f64 = 0.88;
    pub(crate) const SAFETY_RECOVERY: f64 = 1.005;
    pub(crate) const LEAST_SAFETY: f64 = 0.5;
    /// The least order that repeated rejections are taken to show.
    pub(crate) const LOWEST_ORDER: f64 = 0.7;
    pub(crate) const MOST_GROWTH: f64 = 8.0;
    pub(crate) const GROWTH_AFTER_REJECTION: f64 = 2.0;
    pub(crate) const MOST_SHRINKAGE: f64 = 0.1;
    /// The most that Gustafsson's prediction shortens a step, and the least error that it heeds.
    pub(crate) const PREDICTED_SHRINKAGE: f64 = 0.3;
    pub(crate) const PREDICTING_ERROR: f64 = 0.01;
    /// The next length over one at which the sweeps failed.
    pub(crate) const AFTER_FAILURE: f64 = 0.4;
    pub(crate) const AFTER_REPEATED_FAILURE: f64 = 0.2;
    /// The ceiling over such a length.
    pub(crate) const CEILING: f64 = 0.65;
    /// A failure within this factor of the ceiling shows a lasting limit.
    pub(crate) const LASTING: f64 = 1.5;
    /// How the ceiling rises with each success, at most and at first below a lasting limit, and how
    /// that rise grows. The limit is then tried once in about 18 steps.
    pub(crate) const FASTEST_RISE: f64 = 1.2;
    pub(crate) const SLOWEST_RISE: f64 = 1.01;
    pub(crate) const RISE_GROWTH: f64 = 1.1;
    /// The first step after a discontinuity over that after the last, if that was rejected and if
    /// not. Fitted on a wall under hourly weather data.
    pub(crate) const RESTART_SHRINKAGE: f64 = 0.4;
    pub(crate) const RESTART_GROWTH: f64 = 1.3;
    /// A step below this share of its proposal, with an error below the next, was cut short.
    pub(crate) const CUT_SHORT: f64 = 0.3;
    pub(crate) const SMALL_ERROR: f64 = 0.1;
    /// A step may be this much longer than proposed to reach a stop.
    pub(crate) const STRETCH: f64 = 1.05;
    /// A state of fewer tolerances than this has no time scale of its own.
    pub(crate) const SIGNIFICANT: f64 = 10.0;
    /// The first step over the interval, from a quiet state and from single numbers at zero.
    pub(crate) const FIRST_IF_QUIET: f64 = 0.05;
    pub(crate) const FIRST_FROM_ZERO: f64 = 1e-4;
    /// The first step over its estimate, where coarse grids try it first. Fitted on the race.
    pub(crate) const BOLD_START: f64 = 10.0;
    /// The same for single numbers. Kinetics often start with a layer in a component that is still
    /// zero, and a step across it can converge to a false root.
    pub(crate) const TIMID_START: f64 = 1e-3;
    /// The shortest step, and the margin at a jump, over the time that they are added to.
    pub(crate) const RESOLUTION: f64 = 16.0 * f64::EPSILON;
    /// After this many failed attempts in a row the step is hopeless.
    pub(crate) const MOST_ATTEMPTS: usize = 100;
    /// The time at which a problem refuses the solution is located to this share of the run so far.
    pub(crate) const REFUSAL_RESOLUTION: f64 = 1e-4;
}

pub(crate) mod guess {
    /// Outside the step a polynomial through more points magnifies their errors too much.
    pub(crate) const EXTRAPOLATION_POINTS: usize = 7;
    /// A polynomial is no guess for a step that is this many times as long as its own.
    pub(crate) const REACH: f64 = 10.0;
    /// Beyond this share of the stability limit the sweeps barely damp the shortest waves, which
    /// extrapolation excites. Fitted on WENO advection.
    pub(crate) const STABLE_SHARE: f64 = 0.5;
    /// The share of its first change at which a coarse level's sweeps end. The next finer level
    /// differs by more than that anyway. Fitted on the race.
    pub(crate) const MIDDLE_REDUCTION: f64 = 0.02;
    pub(crate) const COARSEST_REDUCTION: f64 = 1e-6;
    /// The attempts that coarse levels may turn down, and those at the first step.
    pub(crate) const COARSE_TRIALS: usize = 2;
    pub(crate) const FIRST_COARSE_TRIALS: usize = 4;
    /// They agree with the fine level if their error is at most a multiple of its own, plus a slack.
    pub(crate) const AGREEMENT_FACTOR: f64 = 1.5;
    pub(crate) const AGREEMENT_SLACK: f64 = 0.02;
}

/// Telling a jump from a singularity. Fitted on steps, sign changes and `1/(1 − t)`.
pub(crate) mod jump {
    /// Before a jump the last step had a smaller error than this, or was longer by the next.
    pub(crate) const SMOOTH_ERROR: f64 = 0.01;
    pub(crate) const SUDDEN: f64 = 1e4;
    /// After a jump the rate is level for this many steps, to within the next over one step.
    pub(crate) const LEVEL_STEPS: f64 = 1e3;
    pub(crate) const LEVEL: f64 = 1e-3;
}

/// Noticing a blow-up of fixed steps. Fitted on unstable advection, left Radau nodes, beating
/// oscillators and sources that set in.
pub(crate) mod growth {
    /// A step that multiplies the state by less does not grow; by more than the next, it grows fast.
    pub(crate) const NOTICEABLE: f64 = 1.05;
    pub(crate) const FAST: f64 = 1.2;
    /// Beyond the stability limit, this much fast growth is a blow-up.
    pub(crate) const BLOWN_UP: f64 = 10.0;
    /// Growth is unexplained if the equation asks for less than this share of its logarithm.
    pub(crate) const EXPLAINED: f64 = 0.1;
    /// What one step counts for at most, so that neither a source that sets in nor linear growth
    /// reaches the limit. Only more than doubling where the equation decays counts in full.
    pub(crate) const MOST_A_STEP: f64 = 1.15;
    pub(crate) const DOUBLING: f64 = 2.1;
    /// This much unexplained growth is a blow-up, if the step's error is the next share of the state.
    pub(crate) const UNEXPLAINED: f64 = 100.0;
    pub(crate) const INACCURATE: f64 = 0.01;
}

pub(crate) mod consistent {
    /// A guess may sit where the equation is flat or not defined, as zero often does.
    pub(crate) const SHIFTS: [f64; 3] = [0.0, 0.37, -0.37];
    pub(crate) const MOST_ITERATIONS: usize = 400;
    pub(crate) const MOST_HALVINGS: i32 = 60;
    /// Relative corrections below this that no longer shrink are rounding.
    pub(crate) const ROUNDING: f64 = 1e-7;
}

/// Measuring rounding. Fitted on `1 − exp(−t²)` and the like, at walls and in sources.
pub(crate) mod rounding {
    /// The tolerance over the standard deviation that rounding gives a component.
    pub(crate) const MARGIN: f64 = 32.0;
    /// It is measured after a rejection, and after this many steps, twice as many, and so on.
    pub(crate) const FIRST_CHECK: u64 = 16;
    /// The data are sampled as far on as the run has come, and then this much farther each time until they outgrow their rounding.
    pub(crate) const FARTHER: f64 = 8.0;
    /// The least spacing of the samples over that distance.
    pub(crate) const SPACING: f64 = 6e-8;
    /// It shows if it is below this share of their variation. A jump or a kink is not.
    pub(crate) const RESOLVED: f64 = 1e-3;
    /// Rounding of this many times the change in the step belongs to larger data that come later.
    pub(crate) const FOREIGN: f64 = 1e6;
    /// A constraint must respond linearly to this share of a tolerance, to within the next. Else the
    /// tolerance is widened.
    pub(crate) const PROBE: f64 = 0.01;
    pub(crate) const LINEAR: f64 = 0.25;
    pub(crate) const WIDENING: f64 = 1e3;
    /// Rounding is followed through this many couplings in the explicit part.
    pub(crate) const COUPLINGS: usize = 3;
}
