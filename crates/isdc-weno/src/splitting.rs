//! The choices of a flux divergence that `isdc-pde` makes for its users.

use crate::Weights;

/// What passes through the end of an axis that has walls.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum End {
    /// The flux on the wall.
    #[default]
    Open,
    /// Nothing.
    Closed,
    /// Nothing, and beyond it the solution is mirrored: the radius 0.
    Axis,
}

/// The metric of an x that is a radius.
#[derive(Clone, Copy, Debug)]
pub struct Radial<'a> {
    /// The power of the radius that an area follows.
    pub power: i32,
    /// The area at each point, and midway between neighbours.
    pub at_points: &'a [f64],
    /// See `at_points`.
    pub at_faces: &'a [f64],
    /// What turns the plane divergence of area times flux into the rate at each point.
    pub factors: &'a [f64],
}

/// How a flux is split and reconstructed.
#[derive(Clone, Copy, Debug)]
pub struct Splitting<'a> {
    /// `None` for van Leer's limiter, which is monotone and of order two.
    pub weights: Option<Weights>,
    /// Along each axis, a bound on `|∂F/∂u|`.
    pub speeds: [f64; 3],
    /// Along each axis, the variation of the split flux that `ε` is relative to.
    pub scales: [f64; 3],
    /// The lower and the upper end of each axis.
    pub ends: [[End; 2]; 3],
    /// `None` in a plane geometry.
    pub radial: Option<Radial<'a>>,
}
