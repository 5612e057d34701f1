//! The heuristic constants, each with its source or what it was fitted on.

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

/// What the smoother alone may leave on that level, if it is the finest and if it is not. Fitted on
/// reaction–diffusion problems and the race.
pub(crate) const LOCAL_CONTRACTION: [f64; 2] = [0.09, 0.03];
