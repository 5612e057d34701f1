//! The network that stands for the derivative of `capacity · (u − b) − γ · balance(u)`, with each
//! equation multiplied by its volume.

use isdc_grid::{Field, Real, Slab, Wall};

use crate::component::Component;
use crate::conservative::Conservative;
use crate::context::Context;
use crate::linear::{Edge, Layout, Network};
use crate::setting::Setting;
use crate::shifted::{row_of, with_shifted};
use crate::tuning::solver::{KEPT_CAPACITY, SPENT_CONDUCTANCE, STRETCH};

pub(super) fn operator(component: &Component) -> &Conservative {
    component
        .conservative
        .as_ref()
        .expect("a step makes the operators of the fields that it solves")
}

/// The terms of a field's implicit flux along an axis.
fn implicit_flux_reads(component: &Component, axis: usize, field: usize) -> bool {
    let links = operator(component).links.iter().filter(|link| link.axis == axis);
    let advection =
        component.equation.flux_along(axis).filter(|_| component.equation.is_algebraic());
    links.map(|link| &*link.coefficient.term).chain(advection).any(|term| term.reads_field(field))
}

/// A direct solve takes every drift. A cycle takes only that of a field's own change, which it
/// can upwind.
pub(super) fn layout(
    components: &[Component],
    fields: &[usize],
    setting: &Setting,
    is_direct: bool,
) -> Layout {
    let mut layout = Layout::default();
    for (row, component) in fields.iter().map(|&own| &components[own]).enumerate() {
        let walls = component
            .grid()
            .xyz()
            .map(|axis| axis.walls().map(|walls| walls.map(|wall| wall == Wall::Dirichlet)));
        layout.pinned.push(walls.map(Option::unwrap_or_default));
        layout.is_algebraic.push(component.equation.is_algebraic());
        layout.is_floating.push(setting.is_floating[component.equation.index]);
        for axis in 0..component.grid().axes().len() {
            for (column, &field) in fields.iter().enumerate() {
                let drifts =
                    (is_direct || row == column) && implicit_flux_reads(component, axis, field);
                if drifts || operator(component).link(field, axis).is_some() {
                    let (conductance, drift) = (layout.slots, drifts.then_some(layout.slots + 1));
                    layout.edges.push(Edge { row, column, axis, conductance, drift });
                    layout.slots += 1 + usize::from(drifts);
                }
            }
        }
    }
    layout
}

/// How strongly the axes are coupled, on average over some points, fields and a typical state.
pub(super) fn strengths(
    components: &[Component],
    fields: &[usize],
    setting: &Setting,
    context: &Context,
) -> [f64; 3] {
    let grid = context.grid();
    let mut strengths = [0.0; 3];
    let samples = (0..64)
        .map(|n| (grid.whole().points() as f64 * (0.618_034 * f64::from(n)).fract()) as usize);
    for index in samples.filter_map(|index| grid.own_index(index)) {
        let point = context.at(setting.times[1]).point(index).with_lines(&setting.typical);
        for (&own, &field) in
            fields.iter().flat_map(|own| fields.iter().map(move |field| (own, field)))
        {
            let along = [0, 1, 2].map(|axis| {
                let (link, mut value) = (operator(&components[own]).link(field, axis), [0.0]);
                link.inspect(|link| link.term.evaluate(&point, &mut value));
                value[0].abs() / grid.xyz()[axis].spacing().powi(2)
            });
            let all: f64 = along.iter().sum();
            (0..3)
                .filter(|_| all.is_normal())
                .for_each(|axis| strengths[axis] += along[axis] / all);
        }
    }
    let strengths = grid.slab().sum(strengths);
    match strengths.iter().sum::<f64>() {
        0.0 => grid.xyz().map(|axis| f64::from(axis.points() > 1) / axis.spacing().powi(2)),
        // Rounding must not choose between equal axes.
        _ => strengths.map(|strength| f64::from(strength as f32) + 1e-30),
    }
}

pub(super) struct Linearisation<'a> {
    pub(super) components: &'a [Component],
    pub(super) fields: &'a [usize],
    pub(super) layout: &'a Layout,
    pub(super) context: &'a Context<'a>,
    /// What each equation is multiplied by, and the time that the links are multiplied by. They keep
    /// any units within single precision.
    pub(super) scales: &'a [f64],
    pub(super) time_unit: f64,
    pub(super) is_direct: bool,
}

impl Linearisation<'_> {
    pub(super) fn write_links<T: Real>(&self, network: &mut Network<T>) {
        let (grid, len) = (self.context.grid(), network.shape[0]);
        let whole = grid.whole();
        network.links.write_rows(Slab::HALO, |row, lines| {
            let row = whole.row_position(row);
            f64::with_scratch(3 * len, |scratch| {
                let (factors, scratch) = scratch.split_at_mut(len);
                let (conductance, drift) = scratch.split_at_mut(len);
                for edge in &self.layout.edges {
                    let (component, field) =
                        (&self.components[self.fields[edge.row]], self.fields[edge.column]);
                    let general = operator(component);
                    self.write_face_factors(general, edge, row, factors);
                    match general.link(field, edge.axis) {
                        Some(link) => conductance.copy_from_slice(link.row(grid, row)),
                        None => conductance.fill(0.0),
                    }
                    if !self.is_direct {
                        let smooth = row_of(grid, general.smooth(edge.axis), row);
                        conductance
                            .iter_mut()
                            .zip(smooth)
                            .for_each(|(k, &smooth)| *k *= 1.0 + STRETCH * f64::from(smooth));
                    }
                    let mut store = |slot: usize, values: &[f64]| {
                        let products = values
                            .iter()
                            .zip(&*factors)
                            .map(|(value, factor)| T::from_f64(value * factor));
                        lines[slot * len..][..len]
                            .iter_mut()
                            .zip(products)
                            .for_each(|(out, product)| *out = product);
                    };
                    if let Some(slot) = edge.drift {
                        self.write_drift(component, (edge.axis, row), field, drift);
                        store(slot, drift);
                    }
                    if edge.drift.is_some() && !self.is_direct {
                        for (k, drift) in conductance.iter_mut().zip(&*drift) {
                            *k = if *k >= 0.0 && *k < drift.abs() { drift.abs() } else { *k };
                        }
                    }
                    store(edge.conductance, conductance);
                }
            });
        });
    }

    /// The area of each face over `h²`, in the units of the network.
    fn write_face_factors(
        &self,
        general: &Conservative,
        edge: &Edge,
        row: [usize; 2],
        out: &mut [f64],
    ) {
        let measure = |axis: usize| {
            if axis == edge.axis {
                &general.lines[axis].face_areas
            } else {
                &general.lines[axis].volumes
            }
        };
        let factor = self.scales[edge.row] * self.time_unit
            / general.lines[edge.axis].axis.spacing().powi(2);
        let factor = factor * measure(1)[row[0]] * measure(2)[row[1]];
        out.iter_mut().zip(measure(0)).for_each(|(out, measure)| *out = factor * measure);
    }

    /// Half the derivative of `h` times the flux for a field, at fixed gradients.
    fn write_drift(
        &self,
        component: &Component,
        (axis, row): (usize, [usize; 2]),
        field: usize,
        drift: &mut [f64],
    ) {
        let (general, context) = (operator(component), self.context);
        drift.fill(0.0);
        f64::with_scratch(drift.len(), |slopes| {
            for link in general
                .links
                .iter()
                .filter(|link| link.axis == axis && link.coefficient.term.reads_field(field))
            {
                general.faces[axis].slopes(context, &*link.coefficient.term, field, row, slopes);
                with_shifted(
                    context.grid(),
                    context.fields[link.field].values(),
                    (axis, row),
                    0,
                    |[here, next]| {
                        for ((drift, slope), (here, next)) in
                            drift.iter_mut().zip(&*slopes).zip(here.iter().zip(next))
                        {
                            *drift += 0.5 * slope * (next - here);
                        }
                    },
                );
            }
            if let Some(flux) =
                component.equation.flux_along(axis).filter(|_| component.equation.is_algebraic())
            {
                general.faces[axis].slopes(context, flux, field, row, slopes);
                let half = 0.5 * general.lines[axis].axis.spacing();
                drift.iter_mut().zip(&*slopes).for_each(|(drift, slope)| *drift -= half * slope);
            }
        });
    }

    /// The links must have been written. Returns whether any mass may make a mode grow.
    pub(super) fn write_mass<T: Real>(
        &self,
        gamma: f64,
        b: Option<&[Field]>,
        network: &mut Network<T>,
    ) -> bool {
        let Self { components, fields, layout, context, .. } = *self;
        let (grid, len, links) = (context.grid(), network.shape[0], &network.links);
        let whole = grid.whole();
        let write_row = |index: usize, lines: &mut [T]| {
            let (row, mut may_grow) = (whole.row_position(index), false);
            f64::with_scratch(2 * len, |scratch| {
                let (entries, slopes) = scratch.split_at_mut(len);
                for (slot, out) in lines.chunks_exact_mut(len).enumerate() {
                    let (i, j) = (slot / fields.len(), slot % fields.len());
                    let (own, field) = (fields[i], fields[j]);
                    let (component, general) = (&components[own], operator(&components[own]));
                    let (is_diagonal, mut is_capacity_alone) =
                        (i == j && !layout.is_algebraic[i], true);
                    let write_capacity = |out: &mut [f64]| match &general.capacity {
                        Some(capacity) if is_diagonal => {
                            out.copy_from_slice(capacity.row(grid, row))
                        }
                        _ => out.fill(f64::from(is_diagonal)),
                    };
                    write_capacity(entries);
                    if let (Some(capacity), Some(b)) = (&general.capacity, b)
                        && capacity.term.reads_field(field)
                    {
                        general.points.slopes(context, &*capacity.term, field, row, slopes);
                        let gaps = grid
                            .row(context.fields[own].values(), row)
                            .iter()
                            .zip(grid.row(b[own].values(), row));
                        entries
                            .iter_mut()
                            .zip(slopes.iter().zip(gaps))
                            .for_each(|(entry, (slope, (u, b)))| *entry += slope * (u - b));
                        is_capacity_alone = false;
                    }
                    if let Some(source) = component
                        .equation
                        .source
                        .as_deref()
                        .filter(|source| component.is_stiff && source.reads_field(field))
                    {
                        general.points.slopes(context, source, field, row, slopes);
                        entries
                            .iter_mut()
                            .zip(&*slopes)
                            .for_each(|(entry, slope)| *entry -= gamma * slope);
                        is_capacity_alone = false;
                    }
                    let (factor, scales) =
                        (self.scales[i] * general.row_volume(row), &general.lines[0].scales);
                    if is_diagonal && !is_capacity_alone {
                        // A source that grows would make the matrix indefinite for long steps.
                        write_capacity(slopes);
                        slopes.iter_mut().for_each(|least| *least *= KEPT_CAPACITY);
                        let spent = 2.0 * SPENT_CONDUCTANCE * gamma / self.time_unit / factor;
                        for edge in
                            layout.edges.iter().filter(|edge| (edge.row, edge.column) == (i, i))
                        {
                            let conductances =
                                links.line(index, edge.conductance).iter().zip(scales);
                            slopes.iter_mut().zip(conductances).for_each(|(least, (k, scale))| {
                                *least -= spent * k.to_f64().max(0.0) / scale
                            });
                        }
                        entries
                            .iter_mut()
                            .zip(&*slopes)
                            .for_each(|(entry, least)| *entry = entry.max(*least));
                    }
                    may_grow |= !is_capacity_alone;
                    out.iter_mut().zip(entries.iter().zip(scales)).for_each(
                        |(out, (entry, scale))| *out = T::from_f64(factor * scale * entry),
                    );
                }
            });
            may_grow
        };
        let may_grow = network.mass.fold_rows(write_row, |a, b| a | b);
        for (slot, (&own, &field)) in
            fields.iter().flat_map(|own| fields.iter().map(move |field| (own, field))).enumerate()
        {
            let (general, factor) =
                (operator(&components[own]), gamma * self.scales[slot / fields.len()]);
            for n in 0..components[own].boundary.faces.len() {
                general.visit_wall(
                    context,
                    |field| &components[field].boundary.faces[n],
                    Some(field),
                    |index, slope| {
                        let [i, j, k] = grid.point(index);
                        let mass = network.mass.at_mut([i, j, k], slot);
                        *mass = *mass
                            - T::from_f64(
                                factor
                                    * general.lines[0].scales[i]
                                    * general.row_volume([j, k])
                                    * slope,
                            );
                    },
                );
            }
        }
        may_grow
    }
}
