//! The derivatives of flux and source with respect to the fields, by differences. They give the
//! splitting speeds and the stability limit. Both are held for a step, since speeds that followed
//! the solution would make the explicit part rough in time.

use std::ops::Range;

use isdc_grid::{Field, Real, larger, max_abs, reduce_rows};

use crate::system::Component;
use crate::term::Points;
use crate::{Row, Term};

/// The difference step for a flux, as a share of the field's size.
const FLUX_STEP: f64 = 1e-6;

/// A source gets a secant instead, so that a switch in it does not look infinitely stiff.
const SOURCE_STEP: f64 = 1e-2;

/// The share of the splitting speed at which a coupled field is taken to flow in through a wall.
/// From 0.5 on, the linearised scheme for acoustics in a mean flow has no growing mode.
const COUPLED_INFLOW: f64 = 0.6;

pub(crate) struct Slopes {
    pub(crate) step_limit: f64,
    /// The largest magnitude of each field, or 1 where that is zero.
    sizes: Vec<f64>,
    /// The largest `|∂F_i/∂u_k|` along one axis, by rows.
    jacobian: Vec<f64>,
    vectors: [Vec<f64>; 2],
}

impl Slopes {
    pub(crate) fn new(fields: usize) -> Self {
        let vector = vec![0.0; fields];
        let jacobian = vec![0.0; fields * fields];
        Self {
            step_limit: f64::INFINITY,
            jacobian,
            vectors: [vector.clone(), vector.clone()],
            sizes: vector,
        }
    }

    pub(crate) fn update(&mut self, components: &mut [Component], span: Range<f64>, u: &[Field]) {
        if !components.iter().any(Component::has_explicit_part) {
            return;
        }
        for (size, field) in self.sizes.iter_mut().zip(u) {
            *size = Some(field.max_abs()).filter(|&size| size > 1e-290).unwrap_or(1.0);
        }
        let times = [0.5 * (span.start + span.end), span.start, span.end];
        let times = &times[..if span.start == span.end { 1 } else { 3 }];
        for axis in 0..u[0].grid().axes().len() {
            self.update_speeds(components, axis, times, u);
        }
        self.step_limit = f64::INFINITY;
        for (index, component) in components.iter_mut().enumerate() {
            update_inflow(component, times[0], u, index, FLUX_STEP * self.sizes[index]);
            let direction = component.direction;
            let decay = component.equation.source.as_deref().map_or(0.0, |source| {
                let step = SOURCE_STEP * self.sizes[index];
                largest_slope(
                    &component.boundary.points,
                    source,
                    span.start,
                    u,
                    index,
                    step,
                    |slope| (-direction * slope).max(0.0),
                )
            });
            self.step_limit = self.step_limit.min(1.0 / (advective_rate(component) + 0.5 * decay));
        }
    }

    fn update_speeds(
        &mut self,
        components: &mut [Component],
        axis: usize,
        times: &[f64],
        u: &[Field],
    ) {
        let count = components.len();
        let may_couple_at_wall = count > 1 && u[0].grid().axes()[axis].walls().is_some();
        let needed = components.iter().any(|c| {
            c.equation.has_flux() && (c.equation.wave_speed.is_none() || may_couple_at_wall)
        });
        self.jacobian.fill(0.0);
        for (component, row) in components.iter().zip(self.jacobian.chunks_exact_mut(count)) {
            let Some(flux) = component.equation.flux_along(axis).filter(|_| needed) else {
                continue;
            };
            for (k, entry) in row.iter_mut().enumerate() {
                let step = FLUX_STEP * self.sizes[k];
                let at = |time| {
                    largest_slope(&component.boundary.points, flux, time, u, k, step, f64::abs)
                };
                *entry = times.iter().copied().map(at).fold(0.0, f64::max);
            }
        }
        let shared = self.spectral_bound();
        for (index, (component, row)) in
            components.iter_mut().zip(self.jacobian.chunks_exact(count)).enumerate()
        {
            let coupled = row.iter().enumerate().any(|(k, &slope)| k != index && slope > 0.0);
            let faces = component.boundary.faces.iter_mut().filter(|face| face.side.axis() == axis);
            faces.for_each(|face| face.is_coupled = coupled);
            component.speeds[axis] = match component.equation.wave_speed {
                _ if component.equation.flux_along(axis).is_none() => 0.0,
                Some(speed) => speed,
                None if coupled => shared,
                None => row[index],
            };
        }
    }

    /// A bound on all wave speeds. For any positive `x`, `max (B x)ᵢ / xᵢ` bounds the spectral
    /// radius (Collatz and Wielandt), and iterating on `x` makes it independent of the fields' units.
    fn spectral_bound(&mut self) -> f64 {
        let [x, product] = &mut self.vectors;
        x.fill(1.0);
        let mut bound = f64::INFINITY;
        for _ in 0..40 {
            for (product, row) in product.iter_mut().zip(self.jacobian.chunks_exact(x.len())) {
                *product = row.iter().zip(&*x).map(|(b, x)| b * x).sum();
            }
            let ratio = product.iter().zip(&*x).map(|(product, x)| product / x).fold(0.0, larger);
            bound = bound.min(ratio);
            x.iter_mut()
                .zip(&*product)
                .for_each(|(x, product)| *x = (*x * product / ratio).sqrt().max(1e-100));
        }
        bound
    }
}

/// The reciprocal of the longest stable Euler step for the flux: the Courant limit, or `ν / |a|²`,
/// below which implicit diffusion damps every mode faster than explicit advection excites it.
fn advective_rate(component: &Component) -> f64 {
    let axes = component.grid().axes().iter();
    let courant: f64 = axes.zip(component.speeds).map(|(axis, speed)| speed / axis.spacing()).sum();
    let viscous = component.speeds.iter().map(|speed| speed * speed).sum::<f64>()
        / component.equation.diffusion;
    courant.min(viscous)
}

fn update_inflow(component: &mut Component, time: f64, u: &[Field], index: usize, step: f64) {
    let points = &component.boundary.points;
    for face in &mut component.boundary.faces {
        let Some(flux) = component.equation.flux_along(face.side.axis()) else { continue };
        if face.is_coupled {
            face.inflow.fill(COUPLED_INFLOW * component.speeds[face.side.axis()]);
            continue;
        }
        let inwards = if face.side.is_upper() { -1.0 } else { 1.0 } * component.direction;
        for (inflow, &at) in face.inflow.iter_mut().zip(&face.indices) {
            let [i, j, k] = points.grid.point(at);
            let row = points.row(time, [j, k], u).point(i);
            *inflow = largest_in_row(flux, &row, index, step, |slope| (inwards * slope).max(0.0));
        }
    }
}

/// The largest `measure(∂term/∂u_field)` on the grid.
fn largest_slope(
    points: &Points,
    term: &dyn Term,
    time: f64,
    u: &[Field],
    field: usize,
    step: f64,
    measure: impl Fn(f64) -> f64 + Copy + Sync,
) -> f64 {
    reduce_rows(
        &points.grid,
        |row| largest_in_row(term, &points.row(time, row, u), field, step, measure),
        larger,
    )
}

/// Points where the step leaves the domain of the term are passed over.
fn largest_in_row(
    term: &dyn Term,
    row: &Row,
    field: usize,
    step: f64,
    measure: impl Fn(f64) -> f64,
) -> f64 {
    let len = row.x().len();
    f64::with_scratch(3 * len, |scratch| {
        let (moved, scratch) = scratch.split_at_mut(len);
        let (before, after) = scratch.split_at_mut(len);
        moved.iter_mut().zip(row.field(field)).for_each(|(moved, u)| *moved = u + step);
        term.evaluate(row, before);
        term.evaluate(&row.replacing(field, moved), after);
        let factor = 1.0 / step;
        for (after, before) in after.iter_mut().zip(&*before) {
            let slope = measure((*after - before) * factor);
            *after = if slope < f64::INFINITY { slope } else { 0.0 };
        }
        max_abs(after)
    })
}
