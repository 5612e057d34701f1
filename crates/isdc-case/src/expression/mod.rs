//! Arithmetic expressions: parsed into a graph of operations with constants folded, then
//! evaluated at a point or, compiled to a few passes, a row at a time.

mod bounds;
mod calls;
mod derivative;
mod graph;
mod interval;
mod lexer;
mod operation;
mod parser;
mod passes;
mod reduction;
mod rows;
mod slopes;
mod summands;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub(crate) use bounds::Bounds;
pub(crate) use graph::{Lookup, Node};
pub(crate) use interval::{Interval, whole_periods};
pub(crate) use lexer::{is_name, names_in};
pub(crate) use operation::{Binary, Unary};
pub(crate) use reduction::{Reduction, Reductions};
pub(crate) use rows::{Inputs, RowProgram};
pub(crate) use slopes::MAX_COST_OF_SLOPES;

use crate::measured::Measured;

/// What a name stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Symbol {
    Constant(f64),
    Variable(Variable),
    Array(usize),
    Table(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Variable {
    Time,
    Axis(usize),
    Field(usize),
    /// The derivative of a field along an axis.
    Gradient(usize, usize),
    /// The result of one of the [`Reductions`].
    Reduced(usize),
}

/// The names that an expression may use, besides `pi`, `e` and the functions.
pub(crate) trait Scope {
    fn find(&self, name: &str) -> Option<Symbol>;

    /// The message for a name that [`Self::find`] does not know.
    fn unknown(&self, name: &str) -> String;

    /// What its arrays and tables number.
    fn measured(&self) -> Arc<Measured> {
        Arc::default()
    }

    /// The expression that a name stands for, unless [`Self::find`] knows the name.
    fn monitor(&self, _name: &str) -> Option<&Expression> {
        None
    }
}

#[derive(Debug, thiserror::Error)]
#[error("{cause} (at character {column})")]
pub(crate) struct SyntaxError {
    cause: String,
    column: usize,
}

impl SyntaxError {
    fn new(column: usize, cause: impl Into<String>) -> Self {
        Self { cause: cause.into(), column }
    }
}

/// Operations in the order of evaluation, none of them unused. The last gives the value.
#[derive(Clone, Debug)]
pub(crate) struct Expression {
    nodes: Vec<Node>,
    measured: Arc<Measured>,
}

impl Expression {
    pub(crate) fn parse(text: &str, scope: &dyn Scope) -> Result<Self, SyntaxError> {
        parser::parse(text, scope, None).map(|nodes| Self { nodes, measured: scope.measured() })
    }

    /// Adds the reductions that it holds to those of other expressions.
    pub(crate) fn parse_with_reductions(
        text: &str,
        scope: &dyn Scope,
        reductions: &mut Reductions,
    ) -> Result<Self, SyntaxError> {
        let nodes = parser::parse(text, scope, Some(reductions))?;
        Ok(Self { nodes, measured: scope.measured() })
    }

    fn with_nodes(&self, nodes: Vec<Node>) -> Self {
        Self { nodes, measured: self.measured.clone() }
    }

    pub(crate) fn variable(variable: Variable) -> Self {
        Self { nodes: vec![Node::Variable(variable)], measured: Arc::default() }
    }

    /// The field, if it is nothing more.
    pub(crate) fn as_field(&self) -> Option<usize> {
        self.fields().next().filter(|_| self.nodes.len() == 1)
    }

    pub(crate) fn constant(value: f64) -> Self {
        Self { nodes: vec![Node::Constant(value.to_bits())], measured: Arc::default() }
    }

    pub(crate) fn as_constant(&self) -> Option<f64> {
        match self.nodes[..] {
            [Node::Constant(bits)] => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    /// The fields that the value depends on.
    pub(crate) fn fields(&self) -> impl Iterator<Item = usize> {
        self.nodes.iter().filter_map(|node| match node {
            Node::Variable(Variable::Field(field)) => Some(*field),
            _ => None,
        })
    }

    /// The field and the axis of each `diff`.
    pub(crate) fn gradients(&self) -> impl Iterator<Item = (usize, usize)> {
        self.nodes.iter().filter_map(|node| match *node {
            Node::Variable(Variable::Gradient(field, axis)) => Some((field, axis)),
            _ => None,
        })
    }

    pub(crate) fn depends_on_axis(&self, axis: usize) -> bool {
        let is_map = |node: &Node| matches!(node, Node::Map(_));
        self.nodes.contains(&Node::Variable(Variable::Axis(axis))) || self.nodes.iter().any(is_map)
    }

    /// The quotient where the divisor is positive, and NaN elsewhere.
    pub(crate) fn over_positive(&self, divisor: &Self) -> Self {
        let mut graph = graph::Graph::default();
        let [a, b] = [self, divisor].map(|part| graph.append(&part.nodes));
        let (zero, undefined) = (graph.constant(0.0), graph.constant(f64::NAN));
        let is_positive = graph.binary(Binary::Less, zero, b);
        let b = graph.choice(is_positive, b, undefined);
        let quotient = graph.binary(Binary::Divide, a, b);
        // A plain number has no data.
        if self.as_constant().is_some() { divisor } else { self }.with_nodes(graph.finish(quotient))
    }

    pub(crate) fn depends_on_time(&self) -> bool {
        self.nodes.contains(&Node::Variable(Variable::Time))
    }

    /// The value at one point. `scratch` spares an allocation when it is passed again.
    pub(crate) fn at(&self, variable: impl Fn(Variable) -> f64, scratch: &mut Vec<f64>) -> f64 {
        scratch.clear();
        for node in &self.nodes {
            scratch.push(node.value(scratch, &variable, &self.measured));
        }
        scratch[self.nodes.len() - 1]
    }
}
