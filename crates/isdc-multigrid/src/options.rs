use crate::Error;

/// The order in which a cycle visits the levels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cycle {
    /// One coarse correction on each level.
    #[default]
    V,
    /// Two coarse corrections on each level that has at most a third of the points.
    W,
    /// Full multigrid: up from the coarsest level, with a V-cycle on each.
    Full,
}

/// The iteration that removes oscillatory error.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Smoother {
    /// Jacobi steps with Chebyshev weights. They vectorise and thread, on any grid.
    #[default]
    Chebyshev,
    /// Lexicographic Gauss–Seidel, which is serial, and on a split grid runs in each slab.
    GaussSeidel,
}

/// How to cycle. The default is V(2,1) with the Chebyshev smoother.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Options {
    pub(crate) cycle: Cycle,
    pub(crate) smoother: Smoother,
    pub(crate) pre: usize,
    pub(crate) post: usize,
}

impl Default for Options {
    fn default() -> Self {
        Self { cycle: Cycle::V, smoother: Smoother::Chebyshev, pre: 2, post: 1 }
    }
}

impl Options {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the shape of the cycle.
    #[must_use]
    pub fn cycle(self, cycle: Cycle) -> Self {
        Self { cycle, ..self }
    }

    /// Sets the smoother.
    #[must_use]
    pub fn smoother(self, smoother: Smoother) -> Self {
        Self { smoother, ..self }
    }

    /// Sets the smoothing steps before and after the coarse correction: 1 to 16 in all.
    #[must_use]
    pub fn smoothing_steps(self, pre: usize, post: usize) -> Self {
        Self { pre, post, ..self }
    }

    /// The smoothing steps of a cycle on a level.
    pub(crate) fn steps(&self) -> usize {
        self.pre + self.post
    }

    /// Checks the options.
    #[doc(hidden)]
    pub fn check(&self) -> Result<(), Error> {
        if !(1..=16).contains(&self.pre.saturating_add(self.post)) {
            return Err(Error::InvalidOption("a cycle takes 1 to 16 smoothing steps in all"));
        }
        Ok(())
    }

    /// A V-cycle never forms the residual of a large smooth correction, where single precision
    /// would cancel. The other shapes do.
    pub(crate) fn single_precision(&self) -> bool {
        self.cycle == Cycle::V && self.smoother == Smoother::Chebyshev
    }

    /// The contraction to assume until one has been measured.
    pub(crate) fn expected_contraction(&self) -> f64 {
        0.5_f64.powi(self.steps() as i32).max(0.1)
    }
}
