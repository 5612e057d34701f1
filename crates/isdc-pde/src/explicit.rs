//! The explicit part of one field: `W (source − div flux)`.

use isdc_grid::{Field, Real, for_each_row};
use isdc_weno::{Weights, negative_divergence};

use crate::boundary::SAME_SHAPE;
use crate::system::Component;

impl Component {
    pub(crate) fn has_explicit_part(&self) -> bool {
        self.equation.has_flux() || self.equation.source.is_some()
    }

    /// `u` is all fields and the index of this one. `spare` is overwritten.
    pub(crate) fn explicit(
        &mut self,
        weights: Weights,
        time: f64,
        u: (&[Field], usize),
        out: &mut Field,
        spare: &mut Field,
    ) {
        if !self.has_explicit_part() {
            return out.values_mut().fill(0.0);
        }
        if let Some(weight) = self.diffusion.as_ref().map(|diffusion| diffusion.weight) {
            self.write_rate(weights, time, u, spare);
            weight.apply(spare, out).expect(SAME_SHAPE);
            self.boundary.complete_weighting(spare, out);
        } else {
            self.write_rate(weights, time, u, out);
            self.boundary.clear(out);
        }
    }

    fn write_rate(
        &mut self,
        weights: Weights,
        time: f64,
        (fields, index): (&[Field], usize),
        rate: &mut Field,
    ) {
        let (equation, has_flux) = (&self.equation, self.equation.has_flux());
        if has_flux {
            let points = &self.boundary.points;
            // Backward in time the equation is that for `−t`, with the opposite flux.
            let is_backward = self.direction < 0.0;
            let reverse = |values: &mut [f64]| {
                if is_backward {
                    values.iter_mut().for_each(|value| *value = -*value)
                }
            };
            let flux = |axis, row, out: &mut [f64]| match equation.flux_along(axis) {
                Some(flux) => {
                    flux.evaluate(&points.row(time, row, fields), out);
                    reverse(out);
                }
                None => out.fill(0.0),
            };
            let speeds = &self.speeds[..points.grid.axes().len()];
            if negative_divergence(weights, &fields[index], speeds, flux, rate).is_err() {
                // The speeds have overflowed.
                rate.values_mut().fill(f64::NAN);
            }
            self.boundary.add_inflow_penalty(time, &fields[index], rate);
            reverse(rate.values_mut());
        }
        if let Some(source) = &equation.source {
            let points = &self.boundary.points;
            let add_source = |row, rate: &mut [f64]| {
                let row = points.row(time, row, fields);
                if !has_flux {
                    return source.evaluate(&row, rate);
                }
                f64::with_scratch(rate.len(), |line| {
                    source.evaluate(&row, line);
                    rate.iter_mut().zip(line).for_each(|(rate, source)| *rate += *source);
                });
            };
            for_each_row(&points.grid, rate.values_mut(), add_source, |(), ()| ());
        }
    }
}
