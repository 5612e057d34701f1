//! Arithmetic expressions: parsed into a graph of operations with constants folded, then
//! evaluated at a point or, compiled to a few passes, a row at a time.

mod bounds;
mod derivative;
mod graph;
mod interval;
mod lexer;
mod operation;
mod parser;
mod passes;
mod rows;
mod slopes;
mod summands;
#[cfg(test)]
mod tests;

pub(crate) use bounds::Bounds;
pub(crate) use graph::Node;
pub(crate) use interval::{Interval, whole_periods};
pub(crate) use lexer::{is_name, names_in};
pub(crate) use operation::{Binary, Unary};
pub(crate) use rows::{Inputs, RowProgram};
pub(crate) use slopes::MAX_COST_OF_SLOPES;

/// What a name stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Symbol {
    Constant(f64),
    Variable(Variable),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Variable {
    Time,
    Axis(usize),
    Field(usize),
    /// The derivative of a field along an axis.
    Gradient(usize, usize),
}

/// The names that an expression may use, besides `pi`, `e` and the functions.
pub(crate) trait Scope {
    fn find(&self, name: &str) -> Option<Symbol>;

    /// The message for a name that [`Self::find`] does not know.
    fn unknown(&self, name: &str) -> String;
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
}

impl Expression {
    pub(crate) fn parse(text: &str, scope: &dyn Scope) -> Result<Self, SyntaxError> {
        parser::parse(text, scope).map(|nodes| Self { nodes })
    }

    pub(crate) fn constant(value: f64) -> Self {
        Self { nodes: vec![Node::Constant(value.to_bits())] }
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
        self.nodes.contains(&Node::Variable(Variable::Axis(axis)))
    }

    /// The quotient where the divisor is positive, and NaN elsewhere.
    pub(crate) fn over_positive(&self, divisor: &Self) -> Self {
        let mut graph = graph::Graph::default();
        let [a, b] = [self, divisor].map(|part| graph.append(&part.nodes));
        let (zero, undefined) = (graph.constant(0.0), graph.constant(f64::NAN));
        let is_positive = graph.binary(Binary::Less, zero, b);
        let b = graph.choice(is_positive, b, undefined);
        let quotient = graph.binary(Binary::Divide, a, b);
        Self { nodes: graph.finish(quotient) }
    }

    pub(crate) fn depends_on_time(&self) -> bool {
        self.nodes.contains(&Node::Variable(Variable::Time))
    }

    /// The value at one point. `scratch` spares an allocation when it is passed again.
    pub(crate) fn at(&self, variable: impl Fn(Variable) -> f64, scratch: &mut Vec<f64>) -> f64 {
        scratch.clear();
        for node in &self.nodes {
            scratch.push(node.value(scratch, &variable));
        }
        scratch[self.nodes.len() - 1]
    }
}
