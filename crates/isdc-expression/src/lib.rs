//! Arithmetic expressions: parsed into a graph of operations with constants folded, and then
//! differentiated exactly, evaluated at a point or, as a [`RowProgram`], a row at a time.
//!
//! ```
//! use isdc_expression::{Expression, Scope, Variable};
//!
//! let rate = Expression::parse("u^2*v - sin(t)", &Scope::new(0, &["u", "v"]))?;
//! let slope = rate.derivative(Variable::Field(0)).unwrap();
//! let value = |variable| if let Variable::Field(k) = variable { [3.0, 5.0][k] } else { 0.0 };
//! assert_eq!(slope.at(value, &mut Vec::new()), 30.0);
//! # Ok::<(), isdc_expression::SyntaxError>(())
//! ```

mod calls;
mod derivative;
mod elementary;
mod memo;
mod parser;
mod parts;
mod passes;
mod rows;
#[cfg(test)]
mod tests;

#[doc(hidden)]
pub mod bounds;
#[doc(hidden)]
pub mod edges;
#[doc(hidden)]
pub mod features;
#[doc(hidden)]
pub mod graph;
#[doc(hidden)]
pub mod interval;
#[doc(hidden)]
pub mod lexer;
#[doc(hidden)]
pub mod operation;
#[doc(hidden)]
pub mod reduction;
#[doc(hidden)]
pub mod switches;

use std::collections::BTreeMap;
use std::sync::Arc;

use graph::Node;
use isdc_data::layout::AXIS_NAMES;
use isdc_data::measured::Measured;
use isdc_data::wording::{excerpt, suggest};
use operation::Binary;
pub use rows::{Inputs, RowProgram};

/// What a name stands for.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Symbol {
    Constant(f64),
    Variable(Variable),
    Array(usize),
    Table(usize),
}

/// What an expression is a function of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Variable {
    /// `t`.
    Time,
    /// `x`, `y` or `z`.
    Axis(usize),
    /// The field with this number.
    Field(usize),
    /// The derivative of a field along an axis, as in `diff(u, x)`.
    Gradient(usize, usize),
    /// The result of one of the reductions.
    #[doc(hidden)]
    Reduced(usize),
}

/// The names that an expression may use, besides `pi`, `e` and the functions.
#[derive(Debug)]
pub struct Scope {
    #[doc(hidden)]
    pub symbols: BTreeMap<String, Symbol>,
    /// What its arrays and tables number.
    #[doc(hidden)]
    pub measured: Arc<Measured>,
}

impl Scope {
    /// `t`, this many of `x`, `y` and `z`, and these fields.
    pub fn new(axes: usize, fields: &[&str]) -> Self {
        let axes = AXIS_NAMES.into_iter().zip((0..axes).map(Variable::Axis));
        let fields = fields.iter().copied().zip((0..).map(Variable::Field));
        let all = [("t", Variable::Time)].into_iter().chain(axes).chain(fields);
        let symbols = all.map(|(name, variable)| (name.to_owned(), Symbol::Variable(variable)));
        Self { symbols: symbols.collect(), measured: Arc::default() }
    }

    fn find(&self, name: &str) -> Option<Symbol> {
        self.symbols.get(name).copied()
    }

    fn unknown(&self, name: &str) -> String {
        let advice = if AXIS_NAMES.contains(&name) {
            format!("the case has no {name} axis")
        } else {
            suggest(name, &Vec::from_iter(self.symbols.keys().map(String::as_str).chain(["pi"])))
        };
        format!("unknown variable `{}`; {advice}", excerpt(name))
    }
}

/// Why a text is no expression, and where.
#[derive(Debug, thiserror::Error)]
#[error("{cause} (at character {column})")]
pub struct SyntaxError {
    cause: String,
    column: usize,
}

impl SyntaxError {
    fn new(column: usize, cause: impl Into<String>) -> Self {
        Self { cause: cause.into(), column }
    }
}

/// A function of the [`Variable`]s.
#[derive(Clone, Debug)]
pub struct Expression {
    /// In the order of evaluation, none of them unused. The last gives the value.
    nodes: Vec<Node>,
    measured: Arc<Measured>,
}

impl Expression {
    /// Reads `+ - * / ^`, comparisons, `if(condition, a, b)` and the usual functions.
    ///
    /// # Errors
    /// If the text is no expression of the names in the scope.
    pub fn parse(text: &str, scope: &Scope) -> Result<Self, SyntaxError> {
        parser::parse(text, scope, None)
    }

    /// The value at one point. `scratch` spares an allocation when it is passed again.
    pub fn at(&self, variable: impl Fn(Variable) -> f64, scratch: &mut Vec<f64>) -> f64 {
        scratch.clear();
        for node in &self.nodes {
            scratch.push(node.value(scratch, &variable, &self.measured));
        }
        scratch[self.nodes.len() - 1]
    }

    /// The value, if it depends on nothing.
    pub fn as_constant(&self) -> Option<f64> {
        match self.nodes[..] {
            [Node::Constant(bits)] => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    /// The fields that the value depends on.
    pub fn fields(&self) -> impl Iterator<Item = usize> {
        self.nodes.iter().filter_map(|node| match node {
            Node::Variable(Variable::Field(field)) => Some(*field),
            _ => None,
        })
    }

    fn with_nodes(&self, nodes: Vec<Node>) -> Self {
        Self { nodes, measured: self.measured.clone() }
    }
}

#[doc(hidden)]
impl Expression {
    /// Beyond this many operations, differences are cheaper to set up than [`Self::slopes`].
    pub const MAX_COST_OF_SLOPES: usize = 1 << 20;

    pub fn variable(variable: Variable) -> Self {
        Self { nodes: vec![Node::Variable(variable)], measured: Arc::default() }
    }

    pub fn constant(value: f64) -> Self {
        Self { nodes: vec![Node::Constant(value.to_bits())], measured: Arc::default() }
    }

    /// The field, if it is nothing more.
    pub fn as_field(&self) -> Option<usize> {
        self.fields().next().filter(|_| self.nodes.len() == 1)
    }

    /// The operations that [`Self::slopes`] may take.
    pub fn cost_of_slopes(&self) -> usize {
        self.nodes.len() * self.fields().count()
    }

    /// Each field that it reads, and the derivative by it. `None` if one is not at hand.
    pub fn slopes(&self) -> Option<Vec<(usize, Self)>> {
        let slope = |field| Some((field, self.derivative(Variable::Field(field))?));
        let is_cheap = self.cost_of_slopes() <= Self::MAX_COST_OF_SLOPES;
        is_cheap.then(|| self.fields().map(slope).collect())?
    }

    /// The field and the axis of each `diff`.
    pub fn gradients(&self) -> impl Iterator<Item = (usize, usize)> {
        self.nodes.iter().filter_map(|node| match *node {
            Node::Variable(Variable::Gradient(field, axis)) => Some((field, axis)),
            _ => None,
        })
    }

    pub fn depends_on_axis(&self, axis: usize) -> bool {
        let is_map = |node: &Node| matches!(node, Node::Map(_));
        self.nodes.contains(&Node::Variable(Variable::Axis(axis))) || self.nodes.iter().any(is_map)
    }

    /// The quotient where the divisor is positive, and NaN elsewhere.
    pub fn over_positive(&self, divisor: &Self) -> Self {
        let mut graph = graph::Graph::default();
        let [a, b] = [self, divisor].map(|part| graph.append(&part.nodes));
        let (zero, undefined) = (graph.constant(0.0), graph.constant(f64::NAN));
        let is_positive = graph.binary(Binary::Less, zero, b);
        let b = graph.choice(is_positive, b, undefined);
        let quotient = graph.binary(Binary::Divide, a, b);
        // A plain number has no data.
        if self.as_constant().is_some() { divisor } else { self }.with_nodes(graph.finish(quotient))
    }

    pub fn depends_on_time(&self) -> bool {
        self.nodes.contains(&Node::Variable(Variable::Time))
    }
}
