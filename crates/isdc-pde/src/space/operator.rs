//! The seam between the equations and their stencils.

use isdc_grid::{Field, vectorized};

use super::advection::Flow;
use super::{Compact, FluxOperator};
use crate::evaluation::Context;
use crate::levels::Quantity;

/// Why kernels on a system's own fields cannot fail.
pub(crate) const SAME_SHAPE: &str =
    "all states have the shape of the initial one, which was checked";

/// The terms besides diffusion that a part of the rate has.
pub(crate) struct Drivers<'a> {
    pub(super) flow: Option<&'a mut Flow>,
    pub(super) has_source: bool,
}

/// Room that all operators share.
pub(crate) struct Scratch {
    pub(super) field: Field,
    pub(super) flux: Vec<f64>,
}

/// All that follows from the stencil of one field, whose equation it turns into
/// `(W u)' = explicit + balance / capacity`. A field has one for the whole run.
pub(crate) trait SpatialOperator: Send + Sync {
    /// The flux form with the same coefficients, conserved weights and sampling of the source. Its
    /// linearisation preconditions the operator.
    fn flux_form(&self) -> &FluxOperator;

    fn flux_form_mut(&mut self) -> &mut FluxOperator;

    /// Itself, if it is the compact stencil, which has a solver of its own.
    fn compact(&mut self) -> Option<&mut Compact> {
        None
    }

    /// How its rates are restricted to a coarser grid.
    fn restriction(&self) -> Quantity;

    /// Writes `W u`, with what the walls add.
    fn weight(&mut self, context: &Context, u: &Field, out: &mut Field);

    /// Replaces `b` by `factor · (W u − b)`.
    fn imply_rate(&mut self, context: &Context, factor: f64, u: &Field, b: &mut Field);

    /// Replaces `r` by `W⁻¹ r`, and returns the cycles spent.
    fn unweight(
        &mut self,
        _r: &mut Field,
        _scratch: &mut Scratch,
    ) -> Result<usize, isdc_multigrid::Error> {
        Ok(0)
    }

    /// Writes `W (source − div flux) / capacity` for some drivers. The capacity has been loaded.
    fn explicit(
        &mut self,
        context: &Context,
        drivers: Drivers,
        scratch: &mut Scratch,
        out: &mut Field,
    );

    /// Loads the coefficients, and writes `W (div(diffusion ∇u) + source − div flux)`.
    fn balance(
        &mut self,
        context: &Context,
        drivers: Drivers,
        scratch: &mut Scratch,
        out: &mut Field,
    );

    /// Replaces a balance by `W⁻¹ (capacity · (b − W u) + γ · balance)`, off the Dirichlet walls.
    fn defect(
        &mut self,
        context: &Context,
        gamma: f64,
        b: &Field,
        scratch: &mut Scratch,
        balance: &mut Field,
    );
}

/// `out ← a · values + b · out`.
pub(super) fn blend([a, b]: [f64; 2], values: &[f64], out: &mut [f64]) {
    vectorized(
        #[inline(always)]
        move |simd| {
            out.iter_mut()
                .zip(values)
                .for_each(|(out, &value)| *out = simd.mul_add(a, value, b * *out))
        },
    );
}
