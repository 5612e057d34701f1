//! One equation of a system, and its parts of the right-hand side.

use isdc_grid::{Field, Grid, Real, vectorized};
use isdc_stencil::Combination;

use crate::boundary::{Boundary, SAME_SHAPE};
use crate::compact::Compact;
use crate::conservative::{self, Conservative};
use crate::context::Context;
use crate::discretization::Discretization;
use crate::equation::{Equation, Given};
use crate::error::Error;
use crate::transport::Transport;

pub(crate) struct Component {
    pub(crate) equation: Equation,
    pub(crate) boundary: Boundary,
    /// `None` without a flux.
    pub(crate) transport: Option<Transport>,
    /// Whether the equation needs no conservative operator while its source is explicit.
    pub(crate) is_plain: bool,
    /// For a plain equation with diffusion.
    pub(crate) compact: Option<Compact>,
    /// Made when it is first needed.
    pub(crate) conservative: Option<Conservative>,
    /// Whether it is always solved with others, and so always has its source implicit.
    is_coupled: bool,
    /// Whether the source is implicit in this step.
    pub(crate) is_stiff: bool,
}

impl Component {
    pub(crate) fn new(
        equation: Equation,
        grid: &Grid,
        discretization: &Discretization,
        is_coupled: bool,
    ) -> Result<Self, Error> {
        let boundary = Boundary::new(grid, &equation)?;
        let is_plain = !is_coupled && equation.is_plain(grid, discretization);
        let diffusion =
            equation.constant_diffusion(grid).filter(|&diffusion| is_plain && diffusion > 0.0);
        let compact =
            diffusion.map(|diffusion| Compact::new(&boundary.grid, diffusion, discretization));
        let transport = equation.has_flux().then(|| {
            let radius =
                conservative::lines(grid, discretization, Default::default()).swap_remove(0);
            let weights =
                Some(discretization.weights).filter(|_| !discretization.is_second_order());
            Transport::new(&boundary, weights, Some(radius).filter(|line| line.power > 0))
        });
        Ok(Self {
            equation,
            boundary,
            transport,
            is_plain,
            compact: compact.transpose()?,
            conservative: None,
            is_coupled,
            is_stiff: is_coupled,
        })
    }

    /// The grid with its kinds of wall.
    pub(crate) fn grid(&self) -> &Grid {
        &self.boundary.grid
    }

    /// An implicit source takes the conservative operator, whose `W` is the identity. Under the
    /// compact `W` it would couple the points at walls, with all its stiffness.
    pub(crate) fn needs_conservative(&self) -> bool {
        !self.is_plain || self.is_stiff
    }

    /// The conservative operator, if this step uses it.
    pub(crate) fn general(&self) -> Option<&Conservative> {
        self.conservative.as_ref().filter(|_| self.needs_conservative())
    }

    pub(crate) fn general_mut(&mut self) -> Option<&mut Conservative> {
        let is_used = self.needs_conservative();
        self.conservative.as_mut().filter(|_| is_used)
    }

    /// The compact operator, if this step uses it.
    pub(crate) fn weighted(&self) -> Option<&Compact> {
        self.compact.as_ref().filter(|_| !self.is_stiff)
    }

    pub(crate) fn may_have_explicit_part(&self) -> bool {
        let has_source = self.equation.source.is_some() && !self.is_coupled;
        has_source || (self.transport.is_some() && !self.equation.is_algebraic())
    }

    /// Whether the right-hand side of a solve alone sets the field's mass.
    pub(crate) fn has_given_mass(&self) -> bool {
        let (equation, own) = (&self.equation, self.equation.index);
        let is_given = |wall: &crate::equation::Condition| match wall.given {
            Given::Value => false,
            Given::Derivative => {
                wall.is_zero()
                    || !(wall.reads_fields()
                        || equation.coefficients().any(|term| term.reads_field(own)))
            }
            Given::Flux | Given::DiffusiveFlux => !wall.reads_fields(),
        };
        equation.conditions().all(is_given)
            && !(self.is_stiff && equation.source.is_some())
            && equation
                .capacity
                .as_ref()
                .is_none_or(|capacity| !equation.is_algebraic() && !capacity.reads_field(own))
    }

    pub(crate) fn weight(&mut self, context: Context, u: &Field, out: &mut Field) {
        if let Some(compact) = self.weighted() {
            compact.weight.apply(u, out).expect(SAME_SHAPE);
            self.boundary.add_neumann_terms(context, [1.0, 0.0], out);
        } else if self.equation.is_algebraic() {
            out.values_mut().fill(0.0);
        } else {
            out.values_mut().copy_from_slice(u.values());
            self.boundary.clear(out);
        }
    }

    /// Replaces `b` by `factor · (W u − b)`.
    pub(crate) fn imply_rate(&mut self, context: Context, factor: f64, u: &Field, b: &mut Field) {
        let (grid, weight) = (*self.grid(), self.weighted().map(|compact| compact.weight));
        let own = if self.equation.is_algebraic() { 0.0 } else { factor };
        let rows = |row, b: &mut [f64]| {
            let take = |weighted: &[f64], b: &mut [f64]| {
                vectorized(
                    #[inline(always)]
                    move |simd| {
                        b.iter_mut().zip(weighted).for_each(|(b, &weighted)| {
                            *b = simd.mul_add(own, weighted, -factor * *b)
                        })
                    },
                );
            };
            let Some(weight) = &weight else { return take(grid.run(u.values(), row, b.len()), b) };
            f64::with_scratch(b.len(), |weighted| {
                weight.combine_rows(Combination::PRODUCT, row, u.values(), u.values(), weighted);
                take(weighted, b);
            });
        };
        grid.write_runs(0, b.values_mut(), rows, |(), ()| ());
        match weight {
            Some(_) => self.boundary.add_neumann_terms(context, [factor, 0.0], b),
            None => self.boundary.clear(b),
        }
    }

    /// Writes `W (source − div flux) / capacity`, as far as it is explicit. `spare` is overwritten.
    pub(crate) fn explicit(&mut self, context: &Context, out: &mut Field, spare: &mut Field) {
        let has_source = self.equation.source.is_some() && !self.is_stiff;
        if self.equation.is_algebraic() || !(has_source || self.transport.is_some()) {
            return out.values_mut().fill(0.0);
        }
        let weight = self.weighted().map(|compact| compact.weight);
        let rate = if weight.is_some() { &mut *spare } else { &mut *out };
        if let Some(transport) = &mut self.transport {
            transport.write_rate(context, &self.equation, &mut self.boundary, rate);
        }
        if has_source {
            self.add_source(context, self.transport.is_none(), rate);
        }
        if let (Some(transport), Some(compact)) = (&self.transport, self.weighted()) {
            // W passes a twelfth of this to the next point, whose diffusion then sees no layer.
            transport.visit_outlets(
                context,
                self.equation.index,
                &self.boundary,
                |face, index, gap| {
                    rate.values_mut()[index] +=
                        12.0 * compact.coefficient / face.spacing.powi(2) * gap;
                },
            );
        }
        if let Some(weight) = weight {
            weight.apply(spare, out).expect(SAME_SHAPE);
            return self.boundary.complete_weighting(spare, out);
        }
        if let Some(general) = self.general_mut() {
            general.load_capacity(context);
            general.divide_by_capacity(out.values_mut());
        }
        self.boundary.clear(out);
    }

    /// Adds the source, or with `is_first` writes it.
    pub(crate) fn add_source(&self, context: &Context, is_first: bool, rate: &mut Field) {
        let Some(source) = self.equation.source.as_deref() else { return };
        let write = |row, out: &mut [f64]| match self.general() {
            Some(general) => general.points.values(context, source, row, out),
            None => context.evaluate(source, &context.row(row), out),
        };
        let add = |row, rate: &mut [f64]| {
            if is_first {
                return write(row, rate);
            }
            f64::with_scratch(rate.len(), |line| {
                write(row, line);
                rate.iter_mut().zip(line).for_each(|(rate, source)| *rate += *source);
            });
        };
        context.grid().write_rows(
            usize::from(self.weighted().is_some()),
            rate.values_mut(),
            add,
            |(), ()| (),
        );
    }
}

/// Writes the implicit part of a field with the conservative operator, times its capacity, which is
/// loaded. `flux` is overwritten.
pub(crate) fn write_balance(
    components: &mut [Component],
    index: usize,
    context: &Context,
    flux: &mut [f64],
    out: &mut Field,
) {
    let own = &mut components[index];
    let mut is_first = true;
    if let Some(transport) = own.transport.as_mut().filter(|_| own.equation.is_algebraic()) {
        transport.write_rate(context, &own.equation, &mut own.boundary, out);
        is_first = false;
    }
    if own.is_stiff && own.equation.source.is_some() {
        own.add_source(context, std::mem::take(&mut is_first), out);
    }
    if let Some(general) = own.general_mut() {
        general.load_capacity(context);
        general.load_links(context);
        general.add_divergence(context, is_first, flux, out.values_mut());
    }
    let own = &components[index];
    let Some(general) = own.general() else { return };
    for n in 0..own.boundary.faces.len() {
        let face_of = |field: usize| &components[field].boundary.faces[n];
        general.visit_wall(context, face_of, None, |index, rate| out.values_mut()[index] += rate);
    }
    own.boundary.clear(out);
}
