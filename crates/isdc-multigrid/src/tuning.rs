//! The heuristic constants, each with its source or what it was fitted on.

pub(crate) mod iteration {
    /// A solve without a limit of its own fails after this many cycles.
    pub(crate) const MOST_CYCLES: usize = 200;
    /// No contraction is taken to be slower.
    pub(crate) const SLOWEST: f64 = 0.9;
    /// Corrections that contract by less than this, and are below the next share of the solution,
    /// are rounding.
    pub(crate) const STALLED: f64 = 0.8;
    pub(crate) const ROUNDING: f64 = 1e-11;
}

pub(crate) mod constant {
    /// Point smoothers damp only along axes whose spacing is within this factor, about √2, of the
    /// smallest, so only those are coarsened.
    pub(crate) const ANISOTROPY: f64 = 1.42;
    /// Restriction and interpolation blur a coarse correction `e` by a multiple of `h² Δe`. With `s`
    /// the eigenvalue of smooth modes, `r − s e` is such a multiple and costs nothing, so the last
    /// smoothing step adds this much of it back. Fitted on Poisson problems; it halves the contraction.
    pub(crate) const SHARPENING: f64 = 0.42;
    /// A cycle ends on the first level whose smooth modes have this share of the highest eigenvalue.
    /// Its spacing is then about the reach of the exact inverse, and a coarser level would spread the
    /// error farther than that, into regions where it can seed an instability. Fitted on Fisher fronts.
    pub(crate) const LOCAL: f64 = 0.15;
    /// What the smoother alone may leave on that level, if it is the finest and if it is not. Fitted
    /// on reaction–diffusion problems and the race.
    pub(crate) const FINEST_CONTRACTION: f64 = 0.09;
    pub(crate) const COARSE_CONTRACTION: f64 = 0.03;
}

pub(crate) mod variable {
    /// A cycle ends likewise on a level where Jacobi's method has at most this spectral radius, and
    /// the smoother may leave the next share there.
    pub(crate) const LOCAL_RADIUS: f64 = 0.75;
    pub(crate) const LOCAL_CONTRACTION: f64 = 0.06;
    /// The smoother damps along axes with at least this share of the strongest coupling.
    pub(crate) const STRONG: f64 = 0.45;
    /// It aims no lower in the spectrum than this.
    pub(crate) const LOWEST_DAMPED: f64 = 0.2;
    /// A level of at most this many points is solved directly.
    pub(crate) const COARSEST_POINTS: usize = 9;
    /// The share of the diffusion's diagonal that growth may cancel.
    pub const SPENT_DIFFUSION: f64 = 0.125;
    /// The share of a block's determinant that a source may cancel through cross-diffusion.
    pub(crate) const DESTABILISING: f64 = 0.7;
    /// The earlier iterations that Anderson's acceleration keeps, for one field and for several.
    pub(crate) const HISTORY_OF_ONE: usize = 3;
    pub(crate) const HISTORY_OF_SEVERAL: usize = 5;
    /// The eigenvalues of the flux form are 1 to 1.36 times those of the two-point matrix, which is
    /// raised by this share to meet them.
    pub(crate) const STRETCH: f64 = 0.08;
    /// A block's inverse that misses the identity by more than this is computed again with pivots.
    pub(crate) const INVERSE_ERROR: f64 = 1e-3;
}
