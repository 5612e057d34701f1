use isdc_grid::Grid;
use isdc_stencil::Scheme;
use isdc_weno::Weights;

use crate::error::Error;

/// What the axes mean. A radius may start at 0, where no condition is needed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Geometry {
    /// A box.
    #[default]
    Cartesian,
    /// x is the radius, and y, if there is one, runs along the axis.
    Cylindrical,
    /// x is the radius.
    Spherical,
}

impl Geometry {
    /// The power of the radius that an area follows.
    pub(crate) fn power(self) -> i32 {
        match self {
            Self::Cartesian => 0,
            Self::Cylindrical => 1,
            Self::Spherical => 2,
        }
    }

    /// Whether x starts at the radius 0.
    pub fn has_centre(self, grid: &Grid) -> bool {
        self != Self::Cartesian && grid.axes()[0].bounds()[0] == 0.0
    }
}

/// The choices in space. The defaults are the fastest.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Discretization {
    pub(crate) scheme: Scheme,
    pub(crate) geometry: Geometry,
    pub(crate) weights: Weights,
    pub(crate) has_absolute_epsilon: bool,
    pub(crate) multigrid: isdc_multigrid::Options,
}

impl Discretization {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the geometry.
    #[must_use]
    pub fn geometry(self, geometry: Geometry) -> Self {
        Self { geometry, ..self }
    }

    /// Sets the stencil. With [`Scheme::SecondOrder`] the flux is monotone too, by van Leer's limiter.
    #[must_use]
    pub fn scheme(self, scheme: Scheme) -> Self {
        Self { scheme, ..self }
    }

    /// Sets the WENO weights.
    #[must_use]
    pub fn weights(self, weights: Weights) -> Self {
        Self { weights, ..self }
    }

    /// Whether the flux is split as in the paper, with WENO's `ε` at 1e-6 whatever the units. By
    /// default `ε` follows the range of the flux. The splitting speeds follow the solution either way.
    #[must_use]
    pub fn speeds_follow_solution(self, speeds_follow: bool) -> Self {
        Self { has_absolute_epsilon: speeds_follow, ..self }
    }

    /// Sets the multigrid cycle. In one dimension only constant diffusion takes cycles, and a cycle
    /// other than the default turns Newton sweeps off.
    #[must_use]
    pub fn multigrid(self, multigrid: isdc_multigrid::Options) -> Self {
        Self { multigrid, ..self }
    }

    pub(crate) fn is_second_order(&self) -> bool {
        self.scheme == Scheme::SecondOrder
    }

    /// Checks that the choices fit a grid.
    ///
    /// # Errors
    /// If the stencil or the geometry does not.
    pub fn check(&self, grid: &Grid) -> Result<(), Error> {
        let (axes, radius) = (grid.axes().len(), grid.axes()[0]);
        if self.scheme == Scheme::Mehrstellen && axes == 3 {
            return Err(Error::MehrstellenIn3d);
        }
        Err(Error::Geometry(match self.geometry {
            Geometry::Cartesian => return Ok(()),
            Geometry::Spherical if axes > 1 => "a spherical grid has one axis, the radius",
            Geometry::Cylindrical if axes > 2 => {
                "a cylindrical grid has the radius and at most one more axis, along the cylinder"
            }
            _ if radius.walls().is_none() => "the radius x cannot be periodic",
            _ if radius.bounds()[0] < 0.0 => "the radius x cannot be negative",
            _ => return Ok(()),
        }))
    }
}
