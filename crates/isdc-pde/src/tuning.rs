//! The heuristic constants, each with its source or what it was fitted on.

pub(crate) mod coarse_start {
    /// On fewer points a sweep is mostly overhead, which a coarser grid does not save.
    pub(crate) const FEWEST_POINTS: usize = 12_000;
    /// Two axes need this many cells. Along one alone the coarse levels would cost as much as the fine.
    pub(crate) const FEWEST_CELLS: usize = 16;
    /// Axes are halved whose spacing is within this factor of the smallest.
    pub(crate) const ANISOTROPY: f64 = 3.0;
}

/// Differences of terms, as shares of a field's range.
pub(crate) mod difference {
    /// For a slope: about the root of the rounding, with room for an offset.
    pub(crate) const TANGENT: f64 = 1e-7;
    /// For a splitting speed, whose rounding would be noise in the rate.
    pub(crate) const SPEED: f64 = 1e-5;
    /// For a secant, in which a switch does not look infinitely stiff.
    pub(crate) const SECANT: f64 = 1e-2;
    /// The least range, as a share of the magnitude, so that a difference keeps five digits.
    pub(crate) const LEAST_RANGE: f64 = 1e-4;
    /// A tangent counts as at most this many secants.
    pub(crate) const STEEPEST: f64 = 1e3;
    /// Neighbours this far apart may have faster waves between them than at either, which are looked
    /// for in this many parts.
    pub(crate) const JUMP: f64 = 0.1;
    pub(crate) const PARTS_OF_JUMP: u32 = 8;
    /// A sum of slopes that is this share of its parts has cancelled.
    pub(crate) const CANCELLED: f64 = 1e-4;
}

/// Switches of the fields, on a grid.
pub(crate) mod switches {
    use isdc_grid::Grid;

    /// The least width of one, as a share of the field's range. Fitted
    /// on a dead core and on thermostats.
    pub(crate) fn least_width(grid: &Grid) -> f64 {
        let cells = grid.axes().iter().map(|axis| axis.cells()).fold(1, usize::max) as f64;
        (0.25 / (cells * cells)).clamp(1e-5, 1e-4)
    }

    /// A difference across it is over this share of that.
    pub(crate) const OF_LEAST_WIDTH: f64 = 0.01;
    /// A loose `rtol` of a field that may rest on one is divided by this, or it would chatter across that width.
    pub(crate) const GAIN_AT_SWITCH: f64 = 100.0;
}

/// Means over the cells that a known edge cuts.
pub(crate) mod edges {
    /// The bisections for an edge across an axis, and for a line across any other.
    pub(crate) const STRAIGHT: usize = 48;
    pub(crate) const CURVED: usize = 10;
    /// They end early with this many edges in a cell.
    pub(crate) const MOST_EDGES: usize = 64;
    /// The parts along curved edges: for the grid, and the least and the most for a cell.
    pub(crate) const ALL_PARTS: usize = 4096;
    pub(crate) const PARTS: [usize; 2] = [6, 512];
    /// For the grid, if a layer is thinner than a part. Its error is then of first order in them.
    pub(crate) const THIN_PARTS: usize = 65536;
    pub(crate) const MOST_HALVINGS: usize = 24;
    /// At a jump a term changes by this many times as much as beside it, and as the next share of itself.
    pub(crate) const SUDDEN: f64 = 8.0;
    pub(crate) const ROUNDING: f64 = 1e-12;
    /// At the seam of a periodic axis it changes by this share of itself over half a cell.
    pub(crate) const APART: f64 = 1e-3;
    /// A smaller share of a cell is rounding.
    pub(crate) const SLIVER: f64 = 1e-13;
    /// Within so many cells of a wall, the compact stencil's closure has no positive weights.
    pub(crate) const CLOSURE: f64 = 5.5;
}

/// The Jacobian by differences, in one dimension.
pub(crate) mod jacobian {
    /// A value moves by this share of itself, or of its field's range if that is less. Stiffness
    /// magnifies rounding, but not the error of a long difference, which is conservative.
    pub(crate) const SHARE: f64 = 3e-5;
    /// The same under WENO's weights and limiters, which bend at 1e-4 of the range.
    pub(crate) const LIMITED_SHARE: f64 = 1e-6;
    /// Where a source's secant times the step is beyond this, a shift whose secant is off by the next
    /// share is narrowed by the third, at most so many times.
    pub(crate) const STIFF: f64 = 2.0;
    pub(crate) const BENT: f64 = 0.05;
    pub(crate) const NARROWING: f64 = 1.0 / 64.0;
    pub(crate) const MOST_NARROWINGS: usize = 3;
    /// A value counts as at least this share of the range.
    pub(crate) const SMALLEST: f64 = 1e-3;
    /// The least shift over what the rate does in a step (Hindmarsh et al. 2005).
    pub(crate) const OVER_ROUNDING: f64 = 1e3 * f64::EPSILON;
    /// The share of its tolerance to which a constraint responds.
    pub(crate) const RESOLVED: f64 = 0.01;
    /// The range of a field that is zero and at rest, in any unit. A shift that no constraint notices
    /// is multiplied by the next, at most so many times.
    pub(crate) const TINY: f64 = 1e-60;
    pub(crate) const WIDENING: f64 = 1e6;
    pub(crate) const MOST_WIDENINGS: usize = 18;
}

/// Looking at terms before a run.
pub(crate) mod probe {
    /// The shares of the run at which a closure is sampled: no simple fractions, at which forcing
    /// tends to vanish.
    pub(crate) const TIMES: [f64; 3] = [0.0, 0.371, 0.813];
    /// The value that stands for a field that is still zero.
    pub(crate) const UNBORN: f64 = 0.37;
    /// The points at which the coupling along the axes, and the direction of diffusion, are sampled.
    pub(crate) const SAMPLES: usize = 64;
    /// Waves this much shorter than the spacing show the highest order alone.
    pub(crate) const SHORT_WAVES: f64 = 1e3;
    /// Growth below this share of a matrix is its rounding.
    pub(crate) const NEUTRAL: f64 = 1e-6;
}

/// What a field may undershoot by without the equation being at fault. The compact stencil and WENO
/// ring by up to a hundredth at a jump.
pub(crate) mod undershoot {
    /// Where a term is not defined, a field counts as zero down to this share of its magnitude.
    pub(crate) const AS_ZERO: f64 = 0.02;
    /// A diffusion is negative if moving the fields by this share of their range would not mend it.
    pub(crate) const OF_DIFFUSION: f64 = 5e-3;
    /// A diffusion may also fall below zero by this share of its highest value.
    pub(crate) const ROUNDING: f64 = 1e-12;
    /// A storage may fall by this share of its steepest rise, as a difference of a flat one does.
    pub(crate) const LEVEL_STORAGE: f64 = 1e-6;
    /// A run that fails within this share of a field's range from where its storage falls is blamed on that.
    pub(crate) const FOLD: f64 = 0.01;
    /// A run that fails with a capacity below this share of its least at the start is blamed on that.
    pub(crate) const COLLAPSED: f64 = 1e-3;
}

/// When sources and fluxes become implicit, which costs thrice.
pub(crate) mod stiff {
    /// A field's tail is below this share of its peak, and counts if it has the next share of the points.
    pub(crate) const TAIL: f64 = 1e-3;
    pub(crate) const TAIL_POINTS: f64 = 0.02;
    /// Errors there are smaller than at the peak, by about this. Fitted on logistic fronts.
    pub(crate) const HARMLESS_GAIN: f64 = 30.0;
    /// The rate times the step beyond which explicit sweeps on three nodes diverge.
    pub(crate) const STEP: f64 = 2.0;
    /// What a decay counts for in the step limit. The sweeps then contract by 0.7 at worst.
    pub(crate) const DECAY_ALONE: f64 = 0.85;
    /// The same among coupled sources, whose rates are mostly slower than each field's own.
    pub(crate) const DECAY_COUPLED: f64 = 0.5;
    /// What the bound on coupled rates counts for. It ignores signs, and on Gray–Scott and the
    /// Brusselator it is thrice the rate at which explicit sweeps fail.
    pub(crate) const COUPLED_SHARE: f64 = 1.0 / 3.0;
    /// The rate times the whole run up to which adaptive steps are shortened instead, to some 500,
    /// and from which a source is implicit throughout.
    pub(crate) const LONG_RUN: f64 = 1e3;
    pub(crate) const WHOLE_RUN: f64 = 2e4;
    /// A flux is implicit if its rate times each of three times is beyond these: the step, the run,
    /// and the time in which a field changes by its range. The steps then repay the cost.
    pub(crate) const FLUX_STEP: f64 = 0.5;
    pub(crate) const FLUX_RUN: f64 = 300.0;
    pub(crate) const FLUX_CHANGE: f64 = 50.0;
    /// The power iterations of a bound on a spectral radius.
    pub(crate) const POWER_ITERATIONS: usize = 40;
}

pub(crate) mod flux {
    /// A split flux counts as varying by at least this share of its magnitude. The limiters then bend
    /// well above the tightest tolerance, and above the shifts of a Jacobian.
    pub(crate) const LEAST_VARIATION: f64 = 3e-5;
    /// The values over a field's range at which a flux of that field alone is sampled.
    pub(crate) const SPANNING: usize = 16;
    /// The scale of a flux at rest, against which any variation is rough.
    pub(crate) const AT_REST: f64 = 1e-30;
    /// The share of the splitting speed at which a coupled field is taken to flow in. From 0.5 on,
    /// the linearised scheme for acoustics in a mean flow has no growing mode.
    pub(crate) const COUPLED_INFLOW: f64 = 0.6;
    /// Between these cell Péclet numbers the flux turns from central to WENO with Lax–Friedrichs.
    /// Central differences are monotone up to 2.
    pub(crate) const RESOLVED_PECLET: [f64; 2] = [1.2, 2.4];
    /// Between these shares of the flux's range, what a source adds to it in a cell makes WENO lean
    /// to its ideal weights. Fitted on standing reaction fronts.
    pub(crate) const HOLDING: [f64; 2] = [0.02, 0.05];
    /// Against this many times its range a flux is smooth, at the walls too. An algebraic field needs
    /// that: under limiters its equation can fold, and then has no solution nearby.
    pub(crate) const WITHOUT_LIMITERS: f64 = 1e6;
    /// The diffusion that the low-order matrix has at least, over the spacing and the speed that
    /// damps. That makes it as stiff as WENO on waves of about two and a half cells.
    pub(crate) const DAMPING: f64 = 0.2;
    /// A flux of the gradient damps the shortest wave at a third of the rate of a diffusion. Its slope
    /// is taken over the next share of the steepest gradient.
    pub(crate) const HYPERDIFFUSION: f64 = 1.0 / 48.0;
    pub(crate) const GRADIENT_SHIFT: f64 = 1e-6;
    /// The penalty that turns the difference on an inlet upwind.
    pub(crate) const PENALTY: f64 = 1.5;
    /// Between these cell Péclet numbers an outlet's Dirichlet data go from strongly to weakly
    /// imposed. Held to them, a steady layer overshoots from 4 on.
    pub(crate) const STRONG_PECLET: f64 = 3.0;
    pub(crate) const WEAK_PECLET: f64 = 5.0;
    /// Beside an outlet, a variation below this share of the field's range is smooth. Beyond that,
    /// data are rough whose third difference is the next share of their variation.
    pub(crate) const SMOOTH_OUTLET: f64 = 1e-3;
    pub(crate) const ROUGH_OUTLET: f64 = 1.0 / 6.0;
}

/// The ranges over which drift turns to its fitted flux. It must be beyond the lower end of both. In
/// Boltzmann's distribution the two are alike. Fitted on a diode.
pub(crate) mod drift {
    /// For a field without a diffusion, the relative changes of a mobility over a cell between which it
    /// turns upwind. A linear one then changes by a factor of 2 to 4.
    pub(crate) const VANISHING: [f64; 2] = [0.67, 1.2];
    /// The cell Péclet number.
    pub(crate) const PECLET: [f64; 2] = [0.2, 0.5];
    /// The change of its coefficient over a cell, as a share of that.
    pub(crate) const STEEPNESS: [f64; 2] = [0.2, 0.5];
}

/// The compact stencil at walls.
pub(crate) mod wall {
    /// From this `k h²/ν` on, a source of rate `k` turns the sign with which `W` couples a wall to the
    /// next point, and the solution rings.
    pub(crate) const RESOLVED_REACTION: f64 = 12.0;
    /// Up to this `k h²/ν` the compact stencil is right about the point beside a Dirichlet wall. A
    /// sink that grows beyond it there is limited to it, which leaves half of what diffusion brings.
    pub(crate) const STEEPEST_SINK: f64 = 6.0;
    /// That limit sets in as the second cell's rise falls from one of these shares of the first cell's
    /// to the other. In the layer of such a sink the share is below 0.1.
    pub(crate) const THICK_LAYER: f64 = 0.6;
    pub(crate) const THIN_LAYER: f64 = 0.4;
    /// Data disagree with a value on a wall, or with a derivative, if they miss it by this many of
    /// their own fourth differences, and by more than rounding.
    pub(crate) const DISAGREEING_VALUE: f64 = 8.0;
    pub(crate) const DISAGREEING_DERIVATIVE: f64 = 0.2;
    pub(crate) const ROUNDING: f64 = 1e-13;
    /// On fewer cells nothing tells a disagreement from the data's own roughness.
    pub(crate) const FEWEST_CELLS: usize = 8;
    /// After this time, in `h²/ν`, the layer of such a disagreement has stopped ringing.
    pub(crate) const RESOLVED: f64 = 0.4;
    /// The rate, in `ν/h²`, at which a layer is fed in. It just cancels what the wall gives at first.
    pub(crate) const FEEDING: f64 = 6.0;
    /// A feed that is shorter than this share of the time would show the rounding of the clock.
    pub(crate) const LATE: f64 = 1e-3;
    /// A term is tame if the layer's undershoot moves it by at most this share of what its height does.
    pub(crate) const TAME: f64 = 0.6;
}

/// Jumps in the coefficients.
pub(crate) mod jump {
    /// The samples in a cell that a jump is looked for between, in one dimension and in more.
    pub(crate) const SAMPLES_ON_A_LINE: usize = 32;
    pub(crate) const SAMPLES: usize = 2;
    /// Two neighbouring differences that are this uneven may hold a jump.
    pub(crate) const UNEVEN: f64 = 0.3;
    /// It is one if this share of it survives so many bisections; a smooth change halves with each.
    pub(crate) const SURVIVES: f64 = 0.25;
    pub(crate) const BISECTIONS: usize = 7;
    pub(crate) const MOST_BISECTIONS: usize = 40;
    /// The share of a term that is rounding, and that a jump must have at another time.
    pub(crate) const ROUNDING: f64 = 1e-10;
    pub(crate) const LASTING: f64 = 1e-8;
    /// A jump this close to another, or to a point, is at the same place.
    pub(crate) const SAME: f64 = 1e-9;
}

/// Defect correction.
pub(crate) mod solver {
    use isdc_multigrid::{BlockMultigrid, Contraction};

    /// A storage is inverted by a solve over this share of the run.
    pub(crate) const INSTANT: f64 = 1e-20;
    /// That of Newton's method in one dimension.
    pub(crate) const NEWTON: Contraction = Contraction { assumed: 0.1, least: 0.05 };
    /// Where its weights shift, WENO can be three times as stiff as the low-order matrix, and a cycle
    /// overshoots. So a solve that may take several cycles does not trust its first.
    pub(crate) const UNDER_WENO: Contraction =
        Contraction { assumed: 0.95, ..BlockMultigrid::CONTRACTION };
    /// Behind Newton sweeps, a correction is bisected, at most so often, while the next one would
    /// undo this share of it. Fitted on soils that saturate.
    pub(crate) const MOST_BISECTIONS: usize = 8;
    pub(crate) const OVERSHOOT: f64 = 0.3;
    /// The iterations that one linearisation serves in a cycle's solve.
    pub(crate) const RELINEARISE: usize = 12;
    /// Growth may cancel all but this share of the capacity.
    pub(crate) const KEPT_CAPACITY: f64 = 0.25;
    /// A solver with up to this many entries is made at the start, in case a source turns stiff.
    pub(crate) const SMALL: usize = 50_000;
}

/// Consistent values of algebraic fields.
pub(crate) mod constraint {
    /// The share of a field that they are solved to.
    pub(crate) const CONSISTENT: f64 = 1e-13;
    /// A field whose storage is flat settles over this share of the run, to the next share of its size, in
    /// at most so many iterations for each cell along the axes.
    pub(crate) const SETTLING: f64 = 1e-8;
    pub(crate) const SETTLED: f64 = 1e-10;
    pub(crate) const SETTLING_PASSES: usize = 4;
    /// That instant adds to the storage, so it is kept only if it moves the field by this share.
    pub(crate) const UNSETTLED: f64 = 1e-4;
    /// The share of the run that counts as an instant: about the root of the rounding.
    pub(crate) const INSTANT: f64 = 1e-8;
    /// After a correction below this share, the next one takes so many iterations.
    pub(crate) const NEARLY_LINEAR: f64 = 1e-2;
    pub(crate) const ITERATIONS: usize = 6;
    /// A guess of zero is given up if less than this share of its correction leads anywhere.
    pub(crate) const LEAST_SHARE: f64 = 1e-5;
    /// The share of its size that a field is still measured by after a correction, as it may tend to 0.
    pub(crate) const REMEMBERED: f64 = 1e-2;
    /// Data may miss the solvability condition by this share, for their quadrature, or by the next
    /// share of the largest term.
    pub(crate) const IMBALANCE: f64 = 1e-3;
    pub(crate) const ROUNDING: f64 = 1e-9;
}
