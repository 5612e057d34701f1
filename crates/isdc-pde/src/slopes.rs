//! The derivatives of fluxes and sources with respect to the fields. They give the splitting speeds,
//! the stability limit and the stiffness. All are held for a step, since speeds that followed the
//! solution would make the explicit part rough in time.

use std::ops::Range;

use isdc_core::{Bottleneck, Cause};
use isdc_grid::{Real, larger, reduce_rows};

use crate::component::Component;
use crate::context::{Context, Peak, extremes, hull, whole_extent};
use crate::row::Row;
use crate::shifted::with_shifted;
use crate::term::Term;
use crate::tuning::difference::{JUMP, SECANT, STEEPEST};
use crate::tuning::stiff;

pub(crate) struct Slopes {
    /// The longest stable Euler step for the explicit part, and what sets it.
    pub(crate) step_limit: f64,
    pub(crate) bottleneck: Option<Bottleneck>,
    /// Bounds on the derivatives of some terms with respect to the fields, by rows.
    jacobian: Vec<f64>,
    vectors: [Vec<f64>; 2],
    /// For each field, its fastest wave in cells, and what the decay by its source counts for.
    waves: Vec<Peak>,
    decays: Vec<Peak>,
}

impl Slopes {
    pub(crate) fn new(fields: usize) -> Self {
        Self {
            step_limit: f64::INFINITY,
            bottleneck: None,
            jacobian: vec![0.0; fields * fields],
            vectors: [vec![0.0; fields], vec![0.0; fields]],
            waves: vec![Peak::default(); fields],
            decays: vec![Peak::default(); fields],
        }
    }

    /// The fastest rate at which the sources of some fields act on these fields.
    pub(crate) fn stiffness(
        &mut self,
        components: &[Component],
        fields: &[usize],
        context: &Context,
        direction: f64,
    ) -> f64 {
        let count = fields.len();
        self.jacobian[..count * count].fill(0.0);
        for (&own, bounds) in fields.iter().zip(self.jacobian.chunks_exact_mut(count)) {
            let component = &components[own];
            self.decays[own] = Peak::default();
            let Some(source) = component.equation.source.as_deref() else { continue };
            for (&field, bound) in
                fields.iter().zip(bounds).filter(|(field, _)| source.reads_field(**field))
            {
                let rate = |write: &(dyn Fn(&Row, &mut [f64]) + Sync)| {
                    Peak::of(context.grid(), |row, out| {
                        write(&context.row(row), out);
                        match field == own {
                            true => out.iter_mut().for_each(|slope| *slope *= -direction),
                            false => out.iter_mut().for_each(|slope| *slope = slope.abs()),
                        }
                        as_rates(component, row, out);
                    })
                };
                let tangent = rate(&|row, out| context.slope(source, row, field, out));
                *bound = tangent.value;
                if field == own {
                    let evaluate = |row: &Row, out: &mut [f64]| source.evaluate(row, out);
                    let secant =
                        rate(&|row, out| context.secant(evaluate, row, field, SECANT, out));
                    *bound = bound.min(STEEPEST * secant.value);
                    self.decays[own] = if secant.value < tangent.value { secant } else { tangent };
                    self.decays[own].value *= stiff::DECAY[usize::from(count > 1)];
                }
            }
        }
        let own = (0..count).map(|n| self.jacobian[n * (count + 1)]).fold(0.0, f64::max);
        own.max(stiff::COUPLED_SHARE * self.spectral_bound(count))
    }

    /// Finds the splitting of each flux. With `is_scaled`, WENO's `ε` follows the units.
    pub(crate) fn update_fluxes(
        &mut self,
        components: &mut [Component],
        context: &Context,
        span: &Range<f64>,
        is_scaled: bool,
    ) {
        if components.iter().all(|component| component.transport.is_none()) {
            return;
        }
        let times = [0.5 * (span.start + span.end), span.start, span.end];
        let times = &times[..if span.start == span.end { 1 } else { 3 }];
        self.waves.fill(Peak::default());
        for axis in 0..context.grid().axes().len() {
            self.update_speeds(components, axis, times, context);
        }
        let context = &context.at(times[0]);
        for Component { equation, boundary, transport, .. } in components {
            let Some(transport) = transport else { continue };
            for axis in (0..context.grid().axes().len()).filter(|_| is_scaled) {
                let Some(flux) = equation.flux_along(axis) else { continue };
                transport.scales[axis] =
                    split_scale(context, flux, equation.index, transport.speeds[axis]);
            }
            transport.update_walls(context, equation, boundary, |axis, index| {
                let (own, mut diffusion) = (equation.conduction(equation.index, axis), [0.0]);
                own.inspect(|term| {
                    context.evaluate(&***term, &context.point(index), &mut diffusion)
                });
                if equation.cross_diffuses() { f64::INFINITY } else { diffusion[0].abs() }
            });
        }
    }

    fn update_speeds(
        &mut self,
        components: &mut [Component],
        axis: usize,
        times: &[f64],
        context: &Context,
    ) {
        let (count, along) = (components.len(), context.grid().axes()[axis]);
        let may_couple_at_wall = count > 1 && along.walls().is_some();
        let needed = components.iter().any(|c| {
            c.equation.has_flux() && (c.equation.wave_speed.is_none() || may_couple_at_wall)
        });
        self.jacobian.fill(0.0);
        for (own, bounds) in self.jacobian.chunks_exact_mut(count).enumerate() {
            let Some(flux) = components[own].equation.flux_along(axis).filter(|_| needed) else {
                continue;
            };
            let times = &times[..if flux.depends_on_time() { times.len() } else { 1 }];
            let mut fastest = Peak::default();
            for (field, bound) in
                bounds.iter_mut().enumerate().filter(|(k, _)| flux.reads_field(*k))
            {
                let at = |&time: &f64| {
                    Peak::of(context.grid(), |row, out| {
                        context.slope(flux, &context.at(time).row(row), field, out);
                        out.iter_mut().for_each(|slope| *slope = slope.abs());
                    })
                };
                let peak = times.iter().map(at).fold(Peak::default(), Peak::higher);
                *bound = peak.value;
                fastest = if field == own { peak } else { fastest };
            }
            if bounds.iter().enumerate().all(|(field, &bound)| field == own || bound == 0.0) {
                fastest =
                    fastest.higher(fastest_within_jumps(&context.at(times[0]), flux, own, axis));
                bounds[own] = fastest.value;
            }
            self.waves[own] =
                self.waves[own].higher(Peak { value: fastest.value / along.spacing(), ..fastest });
        }
        let shared = self.spectral_bound(count);
        for (own, bounds) in self.jacobian.chunks_exact(count).enumerate() {
            let Component { equation, transport: Some(transport), .. } = &mut components[own]
            else {
                continue;
            };
            let coupled = bounds.iter().enumerate().any(|(k, &slope)| k != own && slope > 0.0);
            transport.is_coupled[axis] = coupled;
            transport.speeds[axis] = match equation.wave_speed {
                _ if equation.flux_along(axis).is_none() => 0.0,
                Some(speed) => speed,
                None if coupled => shared,
                None => bounds[own],
            };
        }
    }

    /// Sets the step limit from the speeds and the decays.
    pub(crate) fn update_limit(&mut self, components: &[Component]) {
        (self.step_limit, self.bottleneck) = (f64::INFINITY, None);
        for (own, component) in components.iter().enumerate() {
            let decay = if component.is_stiff { 0.0 } else { self.decays[own].value };
            let advection = advective_rate(component);
            if 1.0 / (advection + decay) < self.step_limit {
                self.step_limit = 1.0 / (advection + decay);
                self.bottleneck = Some(match advection > decay {
                    true => Bottleneck::new(Cause::Flux, own, self.waves[own].index),
                    false => Bottleneck::new(Cause::Source, own, self.decays[own].index),
                });
            }
        }
    }

    /// A bound on the spectral radius of the first `count²` entries. For any positive `x`, it is at
    /// most `max (B x)ᵢ / xᵢ` (Collatz and Wielandt), and iterating on `x` makes that independent of
    /// the fields' units.
    fn spectral_bound(&mut self, count: usize) -> f64 {
        let [x, product] = self.vectors.each_mut().map(|vector| &mut vector[..count]);
        x.fill(1.0);
        let mut bound = f64::INFINITY;
        for _ in 0..if count > 1 { 40 } else { 1 } {
            for (product, row) in product.iter_mut().zip(self.jacobian.chunks_exact(count)) {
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

/// Divides by the capacity, and leaves out the Dirichlet walls, which have no equation.
fn as_rates(component: &Component, row: [usize; 2], slopes: &mut [f64]) {
    let grid = component.grid();
    if let Some(capacity) =
        component.conservative.as_ref().and_then(|general| general.capacity.as_ref())
    {
        slopes
            .iter_mut()
            .zip(capacity.row(grid, row))
            .for_each(|(slope, capacity)| *slope /= capacity);
    }
    component.boundary.clear_row(row, slopes);
}

/// A flux that is not convex may be steepest between the values of two neighbours.
fn fastest_within_jumps(context: &Context, flux: &dyn Term, own: usize, axis: usize) -> Peak {
    let (grid, values) = (context.grid(), context.fields[own].values());
    let jump = JUMP * context.size(own).unit();
    Peak::of(grid, |row, fastest| {
        with_shifted(grid, values, (axis, row), 0, |[here, next]| {
            fastest
                .iter_mut()
                .zip(here.iter().zip(next))
                .for_each(|(out, (a, b))| *out = (b - a).abs());
            let has_jump = extremes(fastest)[1] > jump;
            fastest.fill(0.0);
            f64::with_scratch(2 * here.len(), |scratch| {
                let (between, slopes) = scratch.split_at_mut(here.len());
                for share in (1..8).filter(|_| has_jump).map(|n| f64::from(n) / 8.0) {
                    between
                        .iter_mut()
                        .zip(here.iter().zip(next))
                        .for_each(|(out, (a, b))| *out = a + share * (b - a));
                    context.slope(flux, &context.row(row).replacing(own, between), own, slopes);
                    fastest
                        .iter_mut()
                        .zip(&*slopes)
                        .for_each(|(out, slope)| *out = out.max(slope.abs()));
                }
            });
        });
    })
}

/// How much the split flux varies over the grid. Rounding must count as smooth.
fn split_scale(context: &Context, flux: &dyn Term, own: usize, speed: f64) -> f64 {
    let extent = |row| {
        f64::with_scratch(context.grid().shape()[0], |line| {
            context.evaluate(flux, &context.row(row), line);
            Some(extremes(line))
        })
    };
    let [lowest, highest] = whole_extent(context.grid(), reduce_rows(context.grid(), extent, hull));
    let size = context.size(own);
    let rounding = 1e-9 * (speed * size.magnitude).max(highest).max(-lowest);
    let scale = (speed * size.range).max(highest - lowest).max(rounding);
    // A field at rest has no scale yet, and any variation is then rough.
    if scale.is_normal() { scale } else { 1e-30 }
}

/// The reciprocal of the longest stable Euler step for the flux: the Courant limit, or `ν / |a|²`,
/// below which implicit diffusion damps every mode faster than explicit advection excites it.
/// Cross-diffusion damps in ways that only the sweeps can tell.
fn advective_rate(component: &Component) -> f64 {
    let equation = &component.equation;
    let Some(transport) = component.transport.as_ref().filter(|_| equation.diffuses_alone()) else {
        return 0.0;
    };
    let (grid, general) = (component.grid(), component.conservative.as_ref());
    let (mut courant, mut viscous) = (0.0, 0.0);
    for (a, (axis, speed)) in
        grid.axes().iter().zip(transport.speeds).enumerate().filter(|(_, (_, speed))| *speed > 0.0)
    {
        let variable = || Some(general?.link(equation.index, a)?.lowest());
        courant += speed / axis.spacing();
        viscous +=
            speed * speed / equation.constant_diffusion(grid).or_else(variable).unwrap_or(0.0);
    }
    let capacity = general.and_then(|general| general.capacity.as_ref());
    courant.min(viscous) / capacity.map_or(1.0, |capacity| capacity.lowest())
}
