use std::sync::Arc;

use isdc_grid::Wall;

use super::Term;

/// One end of an axis, which is numbered from 0 for x.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// The end at the lower bound.
    Lower(usize),
    /// The end at the upper bound.
    Upper(usize),
}

impl Side {
    pub(crate) fn all() -> impl Iterator<Item = Self> {
        (0..3).flat_map(|axis| [Self::Lower(axis), Self::Upper(axis)])
    }

    /// The outward normal.
    pub(crate) fn sign(self) -> f64 {
        if self.is_upper() { 1.0 } else { -1.0 }
    }

    pub(crate) fn axis(self) -> usize {
        let (Self::Lower(axis) | Self::Upper(axis)) = self;
        axis
    }

    pub(crate) fn is_upper(self) -> bool {
        matches!(self, Self::Upper(_))
    }
}

/// What the data of a condition give.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Given {
    Value,
    Derivative,
    /// The whole outward flux.
    Flux,
    /// The diffusive part of that.
    DiffusiveFlux,
}

impl Given {
    /// Whether it leaves the advective flux through the wall to the solution.
    pub(crate) fn is_soft(self) -> bool {
        matches!(self, Self::Derivative | Self::DiffusiveFlux)
    }
}

/// A boundary condition, with data that may vary in time and along the wall.
#[derive(Clone)]
pub struct Condition {
    pub(crate) given: Given,
    pub(crate) data: Arc<dyn Term>,
}

impl std::fmt::Debug for Condition {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Condition").field("given", &self.given).finish_non_exhaustive()
    }
}

impl Condition {
    /// `u = value`. Where two such walls meet, that of the later axis holds.
    pub fn dirichlet(value: impl Term) -> Self {
        Self { given: Given::Value, data: Arc::new(value) }
    }

    /// `∂u/∂n = derivative`, for the outward normal. It may read the fields on the wall.
    pub fn neumann(derivative: impl Term) -> Self {
        Self { given: Given::Derivative, data: Arc::new(derivative) }
    }

    /// The whole outward flux: advective, diffusive and cross-diffusive. 0 closes the wall. It may
    /// read the fields on the wall, as convection and radiation do.
    pub fn flux(outward: impl Term) -> Self {
        Self { given: Given::Flux, data: Arc::new(outward) }
    }

    /// The advective flux leaves, and there is no diffusive one.
    pub fn outflow() -> Self {
        Self { given: Given::DiffusiveFlux, data: Arc::new(0.0) }
    }

    pub(crate) fn is_dirichlet(&self) -> bool {
        self.given == Given::Value
    }

    /// Whether the derivative is given as zero.
    pub(crate) fn is_level(&self) -> bool {
        self.given == Given::Derivative && self.is_zero()
    }

    /// Whether the derivative or the flux is given as zero.
    pub(crate) fn is_closed(&self) -> bool {
        !self.is_dirichlet() && self.is_zero()
    }

    pub(crate) fn wall(&self) -> Wall {
        if self.is_dirichlet() { Wall::Dirichlet } else { Wall::Neumann }
    }

    /// Data are given the fields only if they say that they need them.
    pub(crate) fn reads_fields(&self) -> bool {
        self.data.fields_needed() > 0
    }

    pub(crate) fn is_zero(&self) -> bool {
        self.data.constant() == Some(0.0)
    }
}
