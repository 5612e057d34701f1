//! What a system learns from the start of a run, and shares with its coarse levels.

use std::ops::Range;

use crate::component::Component;
use crate::context::{Context, Peak};
use crate::equation::Given;
use crate::term::Term;
use crate::wall_layer::disagreement;

#[derive(Clone, Debug)]
pub(crate) struct Setting {
    /// The length of the run.
    pub(crate) length: f64,
    /// −1 backward in time, and otherwise 1.
    pub(crate) direction: f64,
    /// Times within it at which to look at terms.
    pub(crate) times: [f64; 3],
    /// A value of each field at which to look at them.
    pub(crate) typical: Vec<f64>,
    /// For each field, axis and end, whether the solution is even about that wall.
    pub(crate) mirrors: Vec<[[bool; 2]; 3]>,
    /// For each algebraic field, the fields that its source, fluxes and walls really depend on.
    drivers: Vec<Vec<usize>>,
    /// For each field, whether it is algebraic and fixed only up to a constant.
    pub(crate) is_floating: Vec<bool>,
}

impl Setting {
    pub(crate) fn new(components: &[Component], context: &Context, span: &Range<f64>) -> Self {
        let typical = |field: &isdc_grid::Field| {
            let (mean, magnitude) = (field.mean(), field.max_abs());
            if magnitude > 0.0 { 0.5 * (mean + magnitude.copysign(mean)) } else { 0.37 }
        };
        let mut setting = Self {
            length: (span.end - span.start).abs(),
            // No simple fractions of the run, at which forcing tends to vanish.
            times: [0.0, 0.371, 0.813].map(|share| span.start + share * (span.end - span.start)),
            typical: context.fields.iter().map(typical).collect(),
            mirrors: vec![Default::default(); components.len()],
            direction: if span.end < span.start { -1.0 } else { 1.0 },
            drivers: Vec::new(),
            is_floating: Vec::new(),
        };
        setting.drivers =
            components.iter().map(|component| setting.find_drivers(component, context)).collect();
        let is_floating = |component: &Component| {
            let (equation, own) = (&component.equation, component.equation.index);
            equation.is_algebraic()
                && equation.conducts(own)
                && !component.grid().has_dirichlet_wall()
                && (0..components.len()).all(|other| !setting.is_driven(other, own))
        };
        setting.is_floating = components.iter().map(is_floating).collect();
        for (n, face) in components[0].boundary.faces.iter().enumerate() {
            let (axis, end) = (face.side.axis(), usize::from(face.side.is_upper()));
            let mut is_even: Vec<bool> =
                components.iter().map(|c| setting.is_even(c, n, context)).collect();
            let reads_odd = |is_even: &[bool], own: usize| {
                let equation = &components[own].equation;
                let mut odd = (0..is_even.len()).filter(|&field| !is_even[field]);
                odd.any(|field| {
                    equation.conducts(field)
                        || equation
                            .drivers()
                            .chain(equation.coefficients())
                            .any(|term| term.reads_field(field))
                })
            };
            while let Some(own) =
                (0..is_even.len()).find(|&own| is_even[own] && reads_odd(&is_even, own))
            {
                is_even[own] = false;
            }
            setting
                .mirrors
                .iter_mut()
                .zip(is_even)
                .for_each(|(mirrors, is_even)| mirrors[axis][end] = is_even);
        }
        setting
    }

    /// Whether the equation of an algebraic field depends on the value of a field.
    pub(crate) fn is_driven(&self, own: usize, field: usize) -> bool {
        self.drivers[own].contains(&field)
    }

    /// A closure says that it reads all its arguments, so the slopes decide.
    fn find_drivers(&self, component: &Component, context: &Context) -> Vec<usize> {
        let (equation, grid) = (&component.equation, context.grid());
        let walls =
            || equation.conditions().filter(|wall| wall.reads_fields()).map(|wall| &*wall.data);
        let lines: Vec<f64> =
            self.typical.iter().flat_map(|&value| vec![value; grid.shape()[0]]).collect();
        let depends = |term: &dyn Term, field: usize| {
            let steepest = |lines: Option<&[f64]>| {
                Peak::of(grid, |row, out| {
                    let row = context.row(row);
                    context.slope(
                        term,
                        &lines.map_or(row, |lines| row.with_lines(lines)),
                        field,
                        out,
                    );
                    out.iter_mut().for_each(|slope| *slope = slope.abs());
                })
            };
            term.reads_field(field)
                && [None, Some(&lines[..])].into_iter().any(|lines| steepest(lines).value > 0.0)
        };
        let fields = (0..self.typical.len()).filter(|_| equation.is_algebraic());
        fields
            .filter(|&field| equation.drivers().chain(walls()).any(|term| depends(term, field)))
            .collect()
    }

    /// Whether a field is even about its wall `n`, if the fields that it reads are.
    fn is_even(&self, component: &Component, n: usize, context: &Context) -> bool {
        let (equation, face) = (&component.equation, &component.boundary.faces[n]);
        let axis = face.side.axis();
        let is_level = |term: &dyn Term| match term.depends_on_axis(axis) {
            _ if (0..self.typical.len()).any(|field| term.reads_derivative(field, axis)) => false,
            Some(false) => true,
            Some(true) if term.depends_on_time() => false,
            _ => self.times.iter().all(|&time| {
                face.indices.iter().all(|&index| {
                    let [on_wall, near, far] = [0, 1, 2].map(|depth| {
                        let (point, mut value) =
                            (context.at(time).point(face.inside(index, depth)), [0.0]);
                        term.evaluate(&point.with_lines(&self.typical), &mut value);
                        value[0]
                    });
                    on_wall == near && near == far
                })
            }),
        };
        // Data with a slope at the wall need the one-sided closure for order four, but coupled
        // fields gain more from a symmetric operator.
        let may_slope = !equation.diffuses_alone();
        face.condition.given != Given::Value
            && face.condition.is_zero()
            && equation.flux_along(axis).is_none()
            && !context
                .grid()
                .slab()
                .any(!equation.drivers().chain(equation.coefficients()).all(is_level))
            && (may_slope
                || disagreement(component.grid(), face, &context.fields[equation.index]).is_none())
    }
}
