//! The seam between the equations and their stencils.

use isdc_grid::Field;
use isdc_stencil::Stencil;

use super::flux_form::{Drivers, FluxOperator};
use super::reach::Reach;
use crate::evaluation::Context;

/// Why kernels on a system's own fields cannot fail.
pub(crate) const SAME_SHAPE: &str =
    "all states have the shape of the initial one, which was checked";

/// What is moved between grids, which decides how it is filtered.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Quantity {
    State,
    /// Has no values on Dirichlet walls.
    Rate,
    /// Is also smoothed, so that the `W` of spacing `h` becomes that of `H`.
    WeightedRate,
    /// Is also rid of the shortest waves, which stiffness magnifies.
    StiffRate,
}

/// All that follows from the stencil of one field, whose equation it turns into
/// `(W u)' = explicit + balance / capacity`. A field has one for the whole run. `room` has
/// arbitrary values.
pub(crate) trait SpatialOperator: Send + Sync {
    /// The flux form with the same coefficients, conserved weights and sampling of the source. Its
    /// linearisation preconditions the operator.
    fn flux_form(&self) -> &FluxOperator;

    fn flux_form_mut(&mut self) -> &mut FluxOperator;

    /// Whether it has a [`Self::helmholtz`] problem.
    fn is_helmholtz(&self) -> bool {
        false
    }

    /// The constant stencil and the right-hand side that `W u − γ f_I(u) = b` comes to without its
    /// source, if it does.
    fn helmholtz<'a>(
        &mut self,
        _context: &Context,
        _gamma: f64,
        _b: &'a Field,
        _room: &'a mut Field,
    ) -> Option<(Stencil, &'a Field)> {
        None
    }

    /// How its rates are restricted to a coarser grid.
    fn restriction(&self) -> Quantity;

    fn reach(&self) -> Reach;

    /// Visits the entries of `W` in the equation at a point, by their places in a field.
    fn visit_weights(&self, point: [usize; 3], visit: &mut dyn FnMut(usize, f64));

    /// Writes `W u`, with what the walls add.
    fn weight(&mut self, context: &Context, u: &Field, out: &mut Field);

    /// Replaces `b` by `factor · (W u − b)`.
    fn imply_rate(&mut self, context: &Context, factor: f64, u: &Field, b: &mut Field);

    /// Replaces `r` by `W⁻¹ r`, and returns the cycles spent.
    fn unweight(
        &mut self,
        _r: &mut Field,
        _room: &mut Field,
    ) -> Result<usize, isdc_multigrid::Error> {
        Ok(0)
    }

    /// Writes `W (source − div flux) / capacity` for some drivers. The capacity has been loaded.
    fn explicit(&mut self, context: &Context, drivers: Drivers, room: &mut Field, out: &mut Field);

    /// Loads the coefficients, and writes `W (div(diffusion ∇u) + source − div flux)`.
    fn balance(&mut self, context: &Context, drivers: Drivers, room: &mut Field, out: &mut Field);

    /// Replaces a balance by `W⁻¹ (capacity · (b − W u) + γ · balance)`, off the Dirichlet walls.
    fn defect(
        &mut self,
        context: &Context,
        gamma: f64,
        b: &Field,
        room: &mut Field,
        balance: &mut Field,
    );
}
