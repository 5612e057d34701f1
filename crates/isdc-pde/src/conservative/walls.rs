//! What passes through the walls.

use isdc_grid::Real;

use super::Conservative;
use crate::boundary::Face;
use crate::context::Context;
use crate::equation::Given;
use crate::row::Row;
use crate::tuning::difference::TANGENT;

impl Conservative {
    /// Whether the implicit part has no flux through a wall. `face_of(v)` is field `v`'s side of it.
    fn is_shut<'a>(&self, face_of: &impl Fn(usize) -> &'a Face) -> bool {
        let own = face_of(self.index);
        let mut links = self.links.iter().filter(|link| link.axis == own.side.axis());
        match own.condition.given {
            Given::Value => true,
            Given::Derivative => links.all(|link| face_of(link.field).is_level()),
            Given::Flux | Given::DiffusiveFlux => own.condition.is_zero(),
        }
    }

    /// Writes the outward flux on a row of a wall.
    fn outward_flux<'a>(
        &self,
        context: &Context,
        face_of: &impl Fn(usize) -> &'a Face,
        row: &Row,
        out: &mut [f64],
    ) {
        let own = face_of(self.index);
        if own.condition.given != Given::Derivative {
            return own.evaluate(context, row, out);
        }
        out.fill(0.0);
        f64::with_scratch(2 * out.len(), |scratch| {
            let (diffusion, derivative) = scratch.split_at_mut(out.len());
            for link in self.links.iter().filter(|link| link.axis == own.side.axis()) {
                context.evaluate(&*link.coefficient.term, row, diffusion);
                let (face, values) = (face_of(link.field), context.fields[link.field].values());
                if face.condition.given == Given::Derivative {
                    face.evaluate(context, row, derivative);
                } else {
                    let each = (row.offset..).zip(&mut *derivative);
                    each.for_each(|(index, out)| *out = face.outward_derivative(values, index));
                }
                let parts = diffusion.iter().zip(&*derivative);
                out.iter_mut()
                    .zip(parts)
                    .for_each(|(out, (diffusion, derivative))| *out -= diffusion * derivative);
            }
        });
    }

    /// Visits the points of a wall with the rate that its flux gives them, or with `slope` the
    /// derivative of that for this field.
    pub(crate) fn visit_wall<'a>(
        &self,
        context: &Context,
        face_of: impl Fn(usize) -> &'a Face,
        slope: Option<usize>,
        mut visit: impl FnMut(usize, f64),
    ) {
        let own = face_of(self.index);
        if self.is_shut(&face_of) {
            return;
        }
        let gain = self.lines[own.side.axis()].wall_gain(own.side.is_upper());
        let flux = |row: &Row, out: &mut [f64]| self.outward_flux(context, &face_of, row, out);
        for row in own.rows(*context) {
            f64::with_scratch(row.x.len(), |outward| {
                match slope {
                    None => flux(&row, outward),
                    Some(field) if own.condition.given == Given::Derivative => {
                        context.secant(flux, &row, field, TANGENT, outward);
                    }
                    Some(field) if own.condition.reads_fields() => {
                        context.slope(&*own.condition.data, &row, field, outward);
                    }
                    Some(_) => outward.fill(0.0),
                }
                (row.offset..)
                    .zip(outward)
                    .for_each(|(index, outward)| visit(index, -gain * *outward));
            });
        }
    }
}
