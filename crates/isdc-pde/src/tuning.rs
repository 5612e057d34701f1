//! The heuristic constants, each with its source or what it was fitted on.

/// On fewer points a sweep is mostly overhead, which a coarser grid does not save.
pub(crate) const COARSE_START_POINTS: usize = 12_000;

/// A run that fails with a capacity below this share of its least at the start is blamed on that.
pub(crate) const COLLAPSED: f64 = 1e-3;

/// Differences of terms, as shares of a field's range.
pub(crate) mod difference {
    /// For a slope: about the root of the rounding, with room for an offset.
    pub(crate) const TANGENT: f64 = 1e-7;
    /// For a secant, in which a switch does not look infinitely stiff.
    pub(crate) const SECANT: f64 = 1e-2;
    /// The least range, as a share of the magnitude, so that a difference keeps five digits.
    pub(crate) const LEAST_RANGE: f64 = 1e-4;
    /// A tangent counts as at most this many secants.
    pub(crate) const STEEPEST: f64 = 1e3;
    /// Neighbours this far apart may have faster waves between them than at either.
    pub(crate) const JUMP: f64 = 0.1;
}

/// What a field may undershoot by without the equation being at fault. The compact stencil and WENO
/// ring by up to a hundredth at a jump.
pub(crate) mod undershoot {
    /// Where a term is not defined, a field counts as zero down to this share of its magnitude.
    pub(crate) const AS_ZERO: f64 = 0.02;
    /// A diffusion is negative if moving the fields by this share of their range would not mend it.
    pub(crate) const OF_DIFFUSION: f64 = 5e-3;
}

/// When sources become implicit, which costs thrice and changes the stencil.
pub(crate) mod stiff {
    /// The rate times the step beyond which explicit sweeps on three nodes diverge.
    pub(crate) const STEP: f64 = 2.0;
    /// What a decay counts for in the step limit, alone and among coupled sources. Alone, the sweeps
    /// then contract by 0.7 at worst. Coupled rates are mostly slower than each field's own.
    pub(crate) const DECAY: [f64; 2] = [0.85, 0.5];
    /// What the bound on coupled rates counts for. It ignores signs, and on Gray–Scott and the
    /// Brusselator it is thrice the rate at which explicit sweeps fail.
    pub(crate) const COUPLED_SHARE: f64 = 1.0 / 3.0;
    /// The rate times the whole run up to which adaptive steps are shortened instead, to some 500,
    /// and from which a source is implicit throughout.
    pub(crate) const LONG_RUN: f64 = 1e3;
    pub(crate) const WHOLE_RUN: f64 = 2e4;
}

pub(crate) mod wall {
    /// The share of the splitting speed at which a coupled field is taken to flow in. From 0.5 on,
    /// the linearised scheme for acoustics in a mean flow has no growing mode.
    pub(crate) const COUPLED_INFLOW: f64 = 0.6;
    /// Between these cell Péclet numbers an outlet lets go of its Dirichlet data. Held to them, a
    /// steady layer overshoots from 4 on.
    pub(crate) const DETACHING: [f64; 2] = [3.0, 5.0];
    /// Data disagree with a wall if they miss it by this many of their own fourth differences.
    pub(crate) const DISAGREEMENT: f64 = 8.0;
    /// After this time, in `h²/ν`, the layer of such a disagreement has stopped ringing.
    pub(crate) const RESOLVED: f64 = 0.4;
}

/// Jumps in the coefficients.
pub(crate) mod jump {
    /// Between these ratios of neighbouring diffusions the stencil narrows to two points. Fitted
    /// on the porous medium equation, which then stays positive.
    pub(crate) const RATIOS: [f64; 2] = [2.0, 4.0];
    /// The samples in a cell that a jump is looked for between, in one, two and three dimensions.
    pub(crate) const SAMPLES: [usize; 3] = [32, 2, 2];
    /// Two neighbouring differences that are this uneven may hold a jump.
    pub(crate) const UNEVEN: f64 = 0.3;
    /// It is one if this share of it survives so many bisections; a smooth change halves with each.
    pub(crate) const SURVIVES: f64 = 0.25;
    pub(crate) const BISECTIONS: usize = 7;
}

/// The solver for variable coefficients.
pub(crate) mod solver {
    /// The wide stencil's eigenvalues are 1 to 1.36 times the two-point one's, which is raised by
    /// this share to meet them.
    pub(crate) const STRETCH: f64 = 0.08;
    /// The contraction that is assumed of one direct solve, and of one cycle. The second is just
    /// enough for slow sweeps to be blamed on the solves.
    pub(crate) const CONTRACTION: [f64; 2] = [0.1, 0.24];
    /// The earlier iterations that Anderson's mixing keeps, for one field and for several.
    pub(crate) const HISTORY: [usize; 2] = [3, 5];
    pub(crate) const MOST_ITERATIONS: usize = 100;
    /// The iterations that one linearisation serves in a cycle's solve.
    pub(crate) const RELINEARISE: usize = 12;
    /// The share of an algebraic field that its initial values are solved to.
    pub(crate) const CONSISTENT: f64 = 1e-13;
    /// The smoothing steps before the coarse correction, and in all.
    pub(crate) const SMOOTHING: [usize; 2] = [2, 3];
    /// What the smoother leaves on the level where a cycle ends early.
    pub(crate) const LOCAL_CONTRACTION: f64 = 0.06;
    /// The share of a block's determinant that a source may cancel through cross-diffusion.
    pub(crate) const DESTABILISING: f64 = 0.7;
    /// Growth may cancel all but this share of the capacity, and the next share of the conductance.
    pub(crate) const KEPT_CAPACITY: f64 = 0.25;
    pub(crate) const SPENT_CONDUCTANCE: f64 = 0.125;
    /// The smoother damps along axes with at least this share of the strongest coupling.
    pub(crate) const STRONG: f64 = 0.45;
    /// A cycle ends on a level whose mass is this share of the diagonal, as in `isdc-multigrid`.
    pub(crate) const LOCAL: f64 = 0.25;
    /// Data for an algebraic field may miss its solvability by this share, for their quadrature.
    pub(crate) const IMBALANCE: f64 = 1e-3;
}
