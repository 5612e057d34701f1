//! One face for the integrators, whatever the problem.

use isdc_pde::core::State;

use super::position::{Observer, Standing};
use super::watch::Watch;
use crate::case::Case;
use crate::error::Result;

pub(super) trait Solver: Send {
    fn standing(&self) -> &dyn Standing;

    fn restore(&mut self, snapshot: &[u8]) -> Result<()>;

    /// Runs to the end, until a step fails, or until the observer says so. `outputs` counts the
    /// output times that have been given.
    fn run(
        &mut self,
        case: &Case,
        watch: &mut Watch,
        outputs: &mut usize,
        observer: &mut (dyn Observer + Send),
    ) -> Result<()>;
}

/// A field of an ODE system is one number.
pub(super) fn fields_of<S: State>(state: &S) -> Vec<&[f64]> {
    if S::BLOCK_IS_COMPONENT {
        (0..state.blocks()).map(|block| state.block(block)).collect()
    } else {
        state.block(0).chunks(1).collect()
    }
}
