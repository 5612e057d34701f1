//! One face for the integrators, whatever the problem.

use super::position::Observer;
use super::state::SolverState;
use super::termination::Termination;
use crate::case::Case;
use crate::error::Result;

pub(super) trait Solver: Send {
    fn state(&self) -> &dyn SolverState;

    fn restore(&mut self, snapshot: &[u8]) -> Result<()>;

    /// Runs to the end, until a step fails, or until the observer says so. `outputs` counts the
    /// output times that have been given.
    fn run(
        &mut self,
        case: &Case,
        termination: &mut Termination,
        outputs: &mut usize,
        observer: &mut (dyn Observer + Send),
    ) -> Result<()>;
}
