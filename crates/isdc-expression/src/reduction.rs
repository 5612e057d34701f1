//! The functions that make one number of a value at each point.

use crate::graph::Node;
use crate::operation::Binary;
use crate::{Expression, Scope, SyntaxError, Variable, parser};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reduction {
    Integral,
    Mean,
    Maximum,
    Minimum,
    At([f64; 3]),
    /// Of a field, through the wall across an axis: the upper one if so said.
    WallFlux(usize, bool),
}

impl Reduction {
    pub(crate) const NAMED: [(&str, Self); 6] = [
        ("integral", Self::Integral),
        ("mean", Self::Mean),
        ("maximum", Self::Maximum),
        ("minimum", Self::Minimum),
        ("at", Self::At([0.0; 3])),
        ("wall_flux", Self::WallFlux(0, false)),
    ];
}

/// Expressions with one value for the whole grid.
#[derive(Debug, Default)]
pub struct Quantities {
    /// Later ones may use these names, unless the scope has them.
    pub named: Vec<(String, Expression)>,
    /// What [`Variable::Reduced`] numbers. Each may read the earlier ones.
    pub reductions: Vec<(Reduction, Expression)>,
}

impl Quantities {
    /// Adds the reductions that the text holds.
    pub fn parse(&mut self, text: &str, scope: &Scope) -> Result<Expression, SyntaxError> {
        parser::parse(text, scope, Some(self))
    }
}

#[doc(hidden)]
impl Expression {
    /// The reductions that it reads.
    pub fn reductions(&self) -> impl Iterator<Item = usize> {
        self.nodes.iter().filter_map(|node| match node {
            Node::Variable(Variable::Reduced(index)) => Some(*index),
            _ => None,
        })
    }

    /// With numbers in place of the reductions.
    pub fn with_reduced(&self, values: &[f64]) -> Self {
        let known = |&node: &Node| match node {
            Node::Variable(Variable::Reduced(index)) => Node::Constant(values[index].to_bits()),
            other => other,
        };
        self.with_nodes(self.nodes.iter().map(known).collect())
    }

    pub fn varies_in_space(&self) -> bool {
        self.fields().count() + self.gradients().count() > 0
            || (0..3).any(|a| self.depends_on_axis(a))
    }

    /// Whether it holds an inequality. An equality is met too briefly to be seen.
    pub fn compares(&self) -> bool {
        self.nodes
            .iter()
            .any(|node| matches!(node, Node::Binary(Binary::Less | Binary::LessOrEqual, ..)))
    }
}
