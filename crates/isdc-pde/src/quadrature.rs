//! Terms at all points, and their integrals.

use std::borrow::Cow;
use std::f64::consts::PI;

use isdc_grid::{Field, Real, Slab, reduce_rows, sum};

use crate::conservative::lines;
use crate::context::Surroundings;
use crate::error::Error;
use crate::system::System;
use crate::term::Term;

impl System {
    /// A term at every point, such as an exact solution or a quantity derived from `fields`.
    ///
    /// # Errors
    /// If the term needs more fields than are given, or they are on another grid.
    pub fn sample(&self, term: &dyn Term, time: f64, fields: &[Field]) -> Result<Field, Error> {
        let mut surroundings = self.surroundings_for(term, fields)?;
        let (context, mut field) = (surroundings.at(time, fields), Field::zeros(self.grid()));
        let row = |row, out: &mut [f64]| context.evaluate(term, &context.row(row), out);
        self.grid().write_rows(Slab::HALO, field.values_mut(), row, |(), ()| ());
        surroundings.check_reads().map(|()| field)
    }

    /// The integral of a term over the box, cylinder or sphere, of the stencil's order. It has the
    /// weights under which the fields that it reads are conserved. A cylinder without a second axis
    /// has the length 1.
    ///
    /// # Errors
    /// As [`Self::sample`].
    pub fn integral(&self, term: &dyn Term, time: f64, fields: &[Field]) -> Result<f64, Error> {
        let (grid, mut surroundings) = (self.grid(), self.surroundings_for(term, fields)?);
        let context = surroundings.at(time, fields);
        let read = || {
            self.components.iter().filter(|component| term.reads_field(component.equation.index))
        };
        let mut mirrors = [[false; 2]; 3];
        for (n, face) in self.components[0].boundary.faces.iter().enumerate() {
            let (axis, end) = (face.side.axis(), usize::from(face.side.is_upper()));
            let is_even = |component: &crate::component::Component| match &self.setting {
                _ if component.compact.is_some() => component.boundary.faces[n].is_level(),
                Some(setting) => setting.mirrors[component.equation.index][axis][end],
                None => false,
            };
            // The trapezoidal rule is of order four where the term has no slope.
            mirrors[axis][end] = read().count() > 0
                && read().all(is_even)
                && term.depends_on_axis(axis) != Some(true);
        }
        let has_these = |component: &&crate::component::Component| {
            self.setting
                .as_ref()
                .is_some_and(|setting| setting.mirrors[component.equation.index] == mirrors)
        };
        let known = self.components.iter().filter(has_these).find_map(|c| c.conservative.as_ref());
        let lines = match known {
            Some(general) => Cow::Borrowed(&general.lines[..]),
            None => Cow::Owned(lines(grid, &self.discretization, mirrors)),
        };
        let [x, y, z] = &lines[..] else { return Ok(0.0) };
        let cut = read()
            .find_map(|component| component.conservative.as_ref().filter(|_| !component.is_plain));
        let in_row = |row: [usize; 2]| {
            f64::with_scratch(x.volumes.len(), |values| {
                match cut {
                    Some(general) => general.points.values(&context, term, row, values),
                    None => context.evaluate(term, &context.row(row), values),
                }
                sum([values, &x.volumes], |[value, volume]| value * volume)
                    * y.volumes[row[0]]
                    * z.volumes[row[1]]
            })
        };
        let radius = x.axis.bounds()[1];
        let area = [1.0, 2.0 * PI * radius, 4.0 * PI * radius * radius][x.power as usize];
        let cell: f64 = grid.axes().iter().map(|axis| axis.spacing()).product();
        let integral = area * cell * grid.slab().sum([reduce_rows(grid, in_row, |a, b| a + b)])[0];
        surroundings.check_reads().map(|()| integral)
    }

    fn surroundings_for(&self, term: &dyn Term, fields: &[Field]) -> Result<Surroundings, Error> {
        if fields.len() < term.fields_needed() {
            return Err(Error::FieldCount { expected: term.fields_needed(), found: fields.len() });
        }
        fields.iter().try_for_each(|field| self.grid().require_shape(&[field]))?;
        let mut surroundings = Surroundings::new(self.grid(), fields.len(), |field, axis| {
            term.reads_derivative(field, axis)
        });
        surroundings
            .sizes
            .iter_mut()
            .zip(&self.surroundings.sizes)
            .for_each(|(size, known)| *size = *known);
        Ok(surroundings)
    }
}
