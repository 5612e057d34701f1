//! The rates of an ODE system, and their exact Jacobian.

use std::cell::RefCell;

use isdc_expression::{Expression, Variable};
use isdc_ode::Ode;
use isdc_pde::core::Problem;

use crate::case::{Case, Field};

thread_local!(static SCRATCH: RefCell<Vec<f64>> = RefCell::default());

pub(super) fn ode(case: &Case) -> impl Problem<State = Vec<f64>> + Clone + Send + use<> {
    let (masses, rates): (Vec<_>, Vec<_>) = case.fields.iter().filter_map(mass_and_rate).unzip();
    let jacobian = Jacobian::new(case, &rates);
    let mut scratch = Vec::new();
    let mut ode = Ode::new(move |time, state: &[f64], out: &mut [f64]| {
        evaluate(&rates, time, state, out, &mut scratch)
    });
    if case.fields.iter().any(|field| field.storage.is_some()) {
        let storages = Vec::from_iter(case.fields.iter().enumerate().map(storage));
        let each = storages.iter().enumerate();
        let pattern = Vec::from_iter(
            each.flat_map(|(row, own)| own.fields().map(move |column| (row, column))),
        );
        ode = ode.storage(pattern, move |time, state, out| {
            SCRATCH.with_borrow_mut(|scratch| evaluate(&storages, time, state, out, scratch))
        });
    } else if masses.iter().any(|&mass| mass != 1.0) {
        let diagonal = masses.into_iter().enumerate().filter(|&(_, mass)| mass != 0.0);
        ode = ode.mass_matrix(diagonal.map(|(k, mass)| (k, k, mass)));
    }
    let Some(jacobian) = jacobian else { return ode };
    ode.jacobian(move |time, state, mut out| {
        SCRATCH.with_borrow_mut(|scratch| {
            for entry in &jacobian.entries {
                out[(entry.row, entry.column)] = jacobian.value(entry, time, state, scratch);
            }
        });
    })
}

#[inline]
fn evaluate(all: &[Expression], time: f64, state: &[f64], out: &mut [f64], scratch: &mut Vec<f64>) {
    let variable = |variable| if let Variable::Field(k) = variable { state[k] } else { time };
    out.iter_mut().zip(all).for_each(|(out, own)| *out = own.at(variable, scratch));
}

fn storage((own, field): (usize, &Field)) -> Expression {
    match &field.storage {
        Some(storage) => storage.expression.clone(),
        None if field.is_algebraic() => Expression::constant(0.0),
        None => Expression::variable(Variable::Field(own)),
    }
}

/// A capacity divides the rate, unless it is 0.
fn mass_and_rate(field: &Field) -> Option<(f64, Expression)> {
    let rate = &field.source.as_ref()?.expression;
    Some(match &field.capacity {
        Some(_) if field.is_algebraic() => (0.0, rate.clone()),
        Some(capacity) => (1.0, rate.over_positive(&capacity.expression)),
        None => (1.0, rate.clone()),
    })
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
        let negligible = atols.map(|atol| f64::EPSILON.sqrt() * atol).collect();
        Some(Self { rates: rates.to_vec(), entries, negligible })
    }

    /// A root is ever steeper towards zero, where Newton's corrections would vanish and pass for
    /// convergence. So a field keeps its distance from zero, and a secant replaces an infinite slope.
    fn value(&self, entry: &Entry, time: f64, state: &[f64], scratch: &mut Vec<f64>) -> f64 {
        let mut at = |expression: &Expression, own: f64| {
            let variable = |variable| match variable {
                Variable::Field(k) if k == entry.column => own,
                Variable::Field(k) => state[k],
                _ => time,
            };
            expression.at(variable, scratch)
        };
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
