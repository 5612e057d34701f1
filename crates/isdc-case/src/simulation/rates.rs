//! The rates of an ODE system, and their exact Jacobian.

use std::cell::RefCell;
use std::sync::Arc;

use isdc_expression::{Expression, Variable};
use isdc_ode::Ode;
use isdc_pde::core::Problem;

use super::switching::{Modes, Switching};
use crate::case::Case;
use crate::storage::Tabulated;

thread_local!(static SCRATCH: RefCell<Vec<f64>> = RefCell::default());

/// A capacity divides the rate, unless it is 0 or tabulated.
pub(super) fn of(case: &Case, tabulated: &[Option<Arc<Tabulated>>]) -> Vec<Expression> {
    let each = case.fields.iter().zip(tabulated).filter_map(|(field, table)| {
        let rate = &field.source.as_ref()?.expression;
        let capacity = field.capacity.as_ref().filter(|_| !field.is_algebraic() && table.is_none());
        Some(
            capacity
                .map_or_else(|| rate.clone(), |capacity| rate.over_positive(&capacity.expression)),
        )
    });
    each.collect()
}

/// With `switching`, the rates have its positions, and its equations after those of the fields.
pub(super) fn ode(
    case: &Case,
    rates: Vec<Expression>,
    tabulated: &[Option<Arc<Tabulated>>],
    switching: Option<Switching>,
) -> impl Problem<State = Vec<f64>> + Clone + Send + use<> {
    let (jacobian, size) = (Jacobian::new(case, &rates), rates.len());
    let (mut scratch, for_rates) = (Vec::new(), switching.clone());
    let mut ode = Ode::new(move |time, state: &[f64], out: &mut [f64]| {
        let modes = for_rates.as_ref().map(Switching::modes);
        let at = Arguments { time, state, modes: modes.as_deref() };
        out.iter_mut()
            .zip(&rates)
            .for_each(|(out, rate)| *out = at.evaluate(rate, None, &mut scratch));
    });
    let timed = Vec::from_iter((0..case.fields.len()).filter(|&k| !case.fields[k].is_algebraic()));
    if case.fields.iter().any(|field| field.storage.is_some())
        || tabulated.iter().any(Option::is_some)
    {
        let storage = |&k: &usize| {
            let given = case.fields[k].storage.as_ref().map(|own| own.expression.clone());
            (k, given.unwrap_or(Expression::variable(Variable::Field(k))), tabulated[k].clone())
        };
        let storages = Vec::from_iter(timed.iter().map(storage));
        let pattern =
            storages.iter().flat_map(|(row, own, _)| own.fields().map(|column| (*row, column)));
        ode = ode.storage(Vec::from_iter(pattern), move |time, state, out| {
            out.fill(0.0);
            for (k, given, table) in &storages {
                let at = Arguments { time, state, modes: None };
                out[*k] = match table {
                    Some(table) => table.at(state[*k]),
                    None => SCRATCH.with_borrow_mut(|scratch| at.evaluate(given, None, scratch)),
                };
            }
        });
    } else if timed.len() < size {
        ode = ode.mass_matrix(timed.into_iter().map(|k| (k, k, 1.0)));
    }
    let Some(jacobian) = jacobian else { return ode };
    ode.jacobian(move |time, state, mut out| {
        let modes = switching.as_ref().map(Switching::modes);
        let at = Arguments { time, state, modes: modes.as_deref() };
        SCRATCH.with_borrow_mut(|scratch| {
            for entry in &jacobian.entries {
                out[(entry.row, entry.column)] = jacobian.value(entry, &at, scratch);
            }
        });
    })
}

struct Arguments<'a> {
    time: f64,
    state: &'a [f64],
    modes: Option<&'a Modes>,
}

impl Arguments<'_> {
    /// One field may have another value. Where a branch is not defined beyond its switch, the switches
    /// are taken as they are written.
    #[inline]
    fn evaluate(
        &self,
        expression: &Expression,
        moved: Option<(usize, f64)>,
        scratch: &mut Vec<f64>,
    ) -> f64 {
        let mut with = |are_free: bool| {
            let variable = |variable| match (variable, moved, self.modes) {
                (Variable::Field(k), Some((field, value)), _) if k == field => value,
                (Variable::Field(k), ..) => self.state[k],
                (Variable::Reduced(index), _, Some(modes)) => {
                    modes.value(index, self.time, are_free)
                }
                _ => self.time,
            };
            expression.at(variable, scratch)
        };
        match with(false) {
            value if self.modes.is_some() && value.is_nan() => with(true),
            value => value,
        }
    }
}

struct Entry {
    row: usize,
    column: usize,
    slope: Expression,
}

struct Jacobian {
    rates: Vec<Expression>,
    entries: Vec<Entry>,
    /// For each field, the size below which it is as good as zero.
    negligible: Vec<f64>,
}

impl Jacobian {
    fn new(case: &Case, rates: &[Expression]) -> Option<Self> {
        if rates.iter().map(Expression::cost_of_slopes).sum::<usize>()
            > Expression::MAX_COST_OF_SLOPES
        {
            return None;
        }
        let mut entries = Vec::new();
        for (row, rate) in rates.iter().enumerate() {
            for (column, slope) in rate.slopes()? {
                entries.push(Entry { row, column, slope });
            }
        }
        let atols = case.fields.iter().map(|field| field.atol.or(case.time.atol).unwrap_or(0.0));
        let negligible = atols
            .chain(std::iter::repeat(0.0))
            .take(rates.len())
            .map(|atol| f64::EPSILON.sqrt() * atol)
            .collect();
        Some(Self { rates: rates.to_vec(), entries, negligible })
    }

    /// A root is ever steeper towards zero, where Newton's corrections would vanish and pass for
    /// convergence. So a field keeps its distance from zero, and a secant replaces an infinite slope.
    fn value(&self, entry: &Entry, arguments: &Arguments, scratch: &mut Vec<f64>) -> f64 {
        let mut at = |expression: &Expression, own: f64| {
            arguments.evaluate(expression, Some((entry.column, own)), scratch)
        };
        let state = arguments.state;
        let (own, rate) = (state[entry.column], &self.rates[entry.row]);
        let slope = at(&entry.slope, own.abs().max(self.negligible[entry.column]).copysign(own));
        if slope.is_finite() {
            return slope;
        }
        let sizes = [own.abs(), isdc_pde::grid::max_abs(state)];
        let step =
            f64::EPSILON.sqrt() * sizes.into_iter().find(|size| size.is_normal()).unwrap_or(1.0);
        let secants = [step, -step].map(|step| (at(rate, own + step) - at(rate, own)) / step);
        secants.into_iter().find(|secant| secant.is_finite()).unwrap_or(0.0)
    }
}
