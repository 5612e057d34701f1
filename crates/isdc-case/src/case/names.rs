//! The parameters, axes and fields that expressions may name, and reading values with them.

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

use isdc_data::measured::Measured;
use isdc_expression::{Expression, Scope, Symbol, SyntaxError, Variable, lexer};

use super::document::{Entry, Place, Value};
use crate::error::{Error, Result};
use crate::wording::{excerpt, suggest};

const MAX_NAME_BYTES: usize = 100;
const MAX_PARAMETERS: usize = 10_000;

/// An expression and where it was written.
#[derive(Clone, Debug)]
pub(crate) struct Formula {
    pub(crate) expression: Expression,
    pub(crate) place: Place,
}

pub(super) struct Names {
    pub(super) scope: Scope,
}

impl Names {
    pub(super) fn new(root: &Entry, dimensions: usize, measured: Arc<Measured>) -> Result<Self> {
        let mut names = Self { scope: Scope { measured, ..Scope::new(dimensions, &[]) } };
        let field: fn(_) -> _ = |index| Symbol::Variable(Variable::Field(index));
        for (key, symbol) in
            [("fields", field), ("arrays", Symbol::Array), ("tables", Symbol::Table)]
        {
            for (index, (name, entry)) in root.section(key).entries()?.iter().enumerate() {
                names.add(name, entry, symbol(index))?;
            }
        }
        if let Some(table) = root.get("parameters") {
            names.add_parameters(root, table)?;
        }
        Ok(names)
    }

    fn add(&mut self, name: &str, entry: &Entry, symbol: Symbol) -> Result<()> {
        let taken_by = match self.scope.symbols.insert(name.to_owned(), symbol) {
            None => return check_spelling(name, entry),
            Some(Symbol::Variable(Variable::Time)) => "the time",
            Some(Symbol::Variable(Variable::Axis(_))) => "an axis",
            Some(Symbol::Array(_)) => "an array",
            Some(Symbol::Table(_)) => "a table",
            Some(_) => "a field",
        };
        Err(entry.error(format!("`{name}` is already the name of {taken_by}; choose another")))
    }

    /// Parameters may use each other, in any order.
    fn add_parameters(&mut self, root: &Entry, table: &Entry) -> Result<()> {
        let parameters = table.entries()?;
        if parameters.len() > MAX_PARAMETERS {
            return Err(table.error(format!("a case has at most {MAX_PARAMETERS} parameters")));
        }
        for (name, entry) in parameters {
            self.add(name, entry, Symbol::Constant(f64::NAN))?;
        }
        // A misspelt --set would otherwise add a parameter and change nothing.
        for (name, entry) in parameters {
            if entry.place.is_setting() && !mentions(root, name) {
                let used = parameters.iter().map(|p| &p.0).filter(|name| mentions(root, name));
                let advice = suggest(name, &used.take(100).collect::<Vec<_>>());
                return Err(entry.error(format!("no expression uses this parameter; {advice}")));
            }
        }
        let index: HashMap<&str, usize> = parameters.iter().map(|p| &*p.0).zip(0..).collect();
        let needs = parameters.iter().map(|(_, entry)| match &entry.value {
            Value::Text(text) => {
                lexer::names_in(text).filter_map(|name| index.get(name).copied()).collect()
            }
            _ => Vec::new(),
        });
        let order = dependency_order(&needs.collect::<Vec<_>>())
            .map_err(|index| parameters[index].1.error("the parameter depends on itself"))?;
        for (name, entry) in order.into_iter().map(|index| &parameters[index]) {
            self.scope.symbols.insert(name.clone(), Symbol::Constant(self.number(entry)?));
        }
        Ok(())
    }

    /// The index of a field, or else a message.
    pub(super) fn field(&self, name: &str) -> Result<usize, String> {
        let index = |name: &str| match self.scope.symbols.get(name) {
            Some(&Symbol::Variable(Variable::Field(index))) => Some(index),
            _ => None,
        };
        index(name).ok_or_else(|| {
            let fields: Vec<_> = self.scope.symbols.keys().filter(|n| index(n).is_some()).collect();
            format!("`{}` is not a field; {}", excerpt(name), suggest(name, &fields))
        })
    }

    pub(super) fn formula(&self, entry: &Entry) -> Result<Formula> {
        let formula = self.formula_with_gradients(entry)?;
        if formula.expression.gradients().next().is_some() {
            return Err(
                entry.error("`diff` may stand only in a source, a field's flux or a monitor")
            );
        }
        Ok(formula)
    }

    pub(super) fn formula_with_gradients(&self, entry: &Entry) -> Result<Formula> {
        let expression = match &entry.value {
            Value::Number(number) => Expression::constant(*number),
            Value::Text(text) => {
                Expression::parse(text, &self.scope).map_err(quoting(entry, text))?
            }
            _ => return Err(entry.expected("a number or an expression in quotes")),
        };
        match expression.as_constant() {
            Some(value) if !value.is_finite() => {
                Err(entry.error(format!("the value is {value}, but must be finite")))
            }
            _ => Ok(Formula { expression, place: entry.place.clone() }),
        }
    }

    /// A finite number, or an expression of the parameters.
    pub(super) fn number(&self, entry: &Entry) -> Result<f64> {
        let constant = self.formula(entry)?.expression.as_constant();
        constant.ok_or_else(|| entry.expected("a constant, free of t, the axes and the fields"))
    }

    pub(super) fn positive(&self, entry: &Entry) -> Result<f64> {
        self.number_that(entry, "be positive", |value| value > 0.0)
    }

    pub(super) fn non_negative(&self, entry: &Entry) -> Result<f64> {
        self.number_that(entry, "not be negative", |value| value >= 0.0)
    }

    pub(super) fn whole(&self, entry: &Entry, range: RangeInclusive<usize>) -> Result<usize> {
        let (least, most) = range.into_inner();
        let rule = format!("be a whole number from {least} to {most}");
        let holds = |n: f64| n.fract() == 0.0 && (least as f64..=most as f64).contains(&n);
        Ok(self.number_that(entry, &rule, holds)? as usize)
    }

    pub(super) fn number_that(
        &self,
        entry: &Entry,
        rule: &str,
        holds: impl Fn(f64) -> bool,
    ) -> Result<f64> {
        match self.number(entry)? {
            value if holds(value) => Ok(value),
            value => {
                let shown = format!("{value:?}");
                let shown = shown.trim_end_matches(".0");
                Err(entry.error(format!("the value is {shown}, but must {rule}")))
            }
        }
    }
}

/// For `map_err` on the parsing of an entry's text.
pub(super) fn quoting(entry: &Entry, text: &str) -> impl Fn(SyntaxError) -> Error {
    move |error| entry.error(format!("{error}\n    {}", excerpt(text)))
}

/// Names become file names and column headers, which this makes safe.
pub(super) fn check_spelling(name: &str, entry: &Entry) -> Result<()> {
    if lexer::is_name(name) && name.len() <= MAX_NAME_BYTES {
        return Ok(());
    }
    Err(entry.error(format!(
        "a name is a letter or `_`, then letters, digits and `_`, in at most {MAX_NAME_BYTES} bytes"
    )))
}

fn mentions(entry: &Entry, name: &str) -> bool {
    match &entry.value {
        Value::Text(text) => lexer::names_in(text).any(|used| used == name),
        Value::List(items) => items.iter().any(|item| mentions(item, name)),
        Value::Table(entries) => entries.iter().any(|(_, entry)| mentions(entry, name)),
        Value::Number(_) | Value::Flag(_) | Value::Array(_) => false,
    }
}

/// An order in which each item comes after those it needs, or else an item on a cycle.
pub(super) fn dependency_order(needs: &[Vec<usize>]) -> Result<Vec<usize>, usize> {
    let (mut started, mut placed) = (vec![false; needs.len()], vec![false; needs.len()]);
    let mut order = Vec::new();
    let mut stack: Vec<usize> = (0..needs.len()).rev().collect();
    while let Some(&item) = stack.last() {
        if !std::mem::replace(&mut started[item], true) {
            for &need in needs[item].iter().filter(|&&need| !placed[need]) {
                if started[need] {
                    return Err(need);
                }
                stack.push(need);
            }
            continue;
        }
        stack.pop();
        if !std::mem::replace(&mut placed[item], true) {
            order.push(item);
        }
    }
    Ok(order)
}
