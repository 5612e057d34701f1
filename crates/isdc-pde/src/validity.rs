//! Whether a field's capacity is positive, its diffusion is not negative, and its terms are defined.

use isdc_grid::Real;

use crate::component::Component;
use crate::conservative::Coefficient;
use crate::context::{Context, Peak};
use crate::error::Error;
use crate::term::Term;
use crate::tuning::undershoot::OF_DIFFUSION;

impl Component {
    fn refuse(
        &self,
        context: &Context,
        name: &'static str,
        term: &dyn Term,
        index: usize,
    ) -> Error {
        let value = context.grid().at_owner(index, |index| {
            let mut value = [0.0];
            context.evaluate(term, &context.point(index), &mut value);
            value[0] * self.equation.divisor.unwrap_or(1.0)
        });
        let rule = if name == "capacity" { "must be positive" } else { "must not be negative" };
        let (field, place) = (self.equation.label(), context.describe(index));
        Error::Coefficient { field, name, rule, value, place, time: context.time }
    }

    /// Names a source or a flux that is NaN somewhere. Infinities are left out: a step that
    /// blows up gives those too.
    pub(crate) fn undefined_term(&self, context: &Context) -> Option<Error> {
        let equation = &self.equation;
        let fluxes = (0..3).filter_map(|axis| Some(("flux", equation.flux_along(axis)?)));
        let source = equation.source.as_deref().map(|term| ("source", term));
        source.into_iter().chain(fluxes).find_map(|(name, term)| {
            let found = Peak::of(context.grid(), |row, out| {
                context.evaluate(term, &context.row(row), out);
                out.iter_mut().for_each(|value| *value = f64::from(value.is_nan()));
            });
            (found.value > 0.0).then(|| {
                let (place, time) = (context.describe(found.index), context.time);
                let cause = format!("has a {name} that is not finite at {place}, t = {time:?}");
                Error::IllPosed { field: equation.label(), cause }
            })
        })
    }

    /// Refuses a capacity that is at most `least` somewhere.
    pub(crate) fn check_capacity(&self, context: &Context, least: f64) -> Result<(), Error> {
        let Some(term) =
            self.equation.capacity.as_deref().filter(|_| !self.equation.is_algebraic())
        else {
            return Ok(());
        };
        let shortfall = Peak::of(context.grid(), |row, out| {
            context.evaluate(term, &context.row(row), out);
            out.iter_mut().for_each(|value| {
                *value = if value.is_finite() { least - *value + 1e-300 } else { f64::MAX }
            });
        });
        if shortfall.value > 0.0 {
            Err(self.refuse(context, "capacity", term, shortfall.index))
        } else {
            Ok(())
        }
    }

    /// Checks the coefficients that change, or with `is_first` all. They must have been loaded.
    pub(crate) fn check_coefficients(
        &self,
        context: &Context,
        is_first: bool,
    ) -> Result<(), Error> {
        let Some(general) = self.conservative.as_ref().filter(|_| !self.is_plain) else {
            return Ok(());
        };
        let is_due = |coefficient: &&Coefficient| is_first || coefficient.is_dynamic;
        if general.capacity.as_ref().filter(is_due).is_some() {
            self.check_capacity(context, 0.0)?;
        }
        let links = general
            .links
            .iter()
            .map(|link| &link.coefficient)
            .filter(|_| self.equation.diffuses_alone());
        let mut checked: Option<&Coefficient> = None;
        for link in links.filter(is_due) {
            if checked
                .replace(link)
                .is_some_and(|last| std::sync::Arc::ptr_eq(&last.term, &link.term))
            {
                continue;
            }
            let (term, rounding) =
                (&*link.term, 1e-12 * link.extent.map_or(0.0, |extent| extent[1].max(0.0)));
            let shortfall = Peak::of(context.grid(), |row, out| {
                let row = context.row(row);
                context.evaluate(term, &row, out);
                out.iter_mut().for_each(|value| {
                    *value = if value.is_nan() { f64::MAX } else { -*value - rounding }
                });
                if out.iter().all(|&value| value <= 0.0) {
                    return;
                }
                f64::with_scratch(out.len(), |slopes| {
                    for field in (0..context.fields.len()).filter(|&field| term.reads_field(field))
                    {
                        context.slope(term, &row, field, slopes);
                        let noise = OF_DIFFUSION * context.size(field).unit();
                        out.iter_mut()
                            .zip(&*slopes)
                            .for_each(|(out, slope)| *out -= noise * slope.abs());
                    }
                });
            });
            if shortfall.value > 0.0 {
                return Err(self.refuse(context, "diffusion", term, shortfall.index));
            }
        }
        Ok(())
    }
}
