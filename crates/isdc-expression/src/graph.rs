//! Builds the graph of an expression: folds constants, shares repeated parts and replaces slow
//! operations by quick ones.

use std::collections::HashMap;

use isdc_data::measured::{Map, Measured};

use crate::Variable;
use crate::operation::{Binary, Unary};

/// Higher whole powers are left to `powf`, which rounds once.
const MAX_MULTIPLIED_POWER: f64 = 64.0;

/// An operation. Its operands are indices of earlier nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// The bits of the number, which unlike the number can be hashed.
    Constant(u64),
    Variable(Variable),
    Unary(Unary, usize),
    Binary(Binary, usize, usize),
    Map(Map),
    Lookup(Lookup, usize),
}

/// What is read from the table with this index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Lookup {
    Value(usize),
    Slope(usize),
}

impl Lookup {
    pub(crate) fn apply(self, argument: f64, measured: &Measured) -> f64 {
        match self {
            Self::Value(table) => measured.tables[table].value(argument),
            Self::Slope(table) => measured.tables[table].slope(argument),
        }
    }
}

impl Node {
    pub(crate) fn operands(self) -> impl Iterator<Item = usize> {
        let pair = match self {
            Self::Constant(_) | Self::Variable(_) | Self::Map(_) => [None, None],
            Self::Unary(_, a) | Self::Lookup(_, a) => [Some(a), None],
            Self::Binary(_, a, b) => [Some(a), Some(b)],
        };
        pair.into_iter().flatten()
    }

    pub(crate) fn renumbered(self, new: impl Fn(usize) -> usize) -> Self {
        match self {
            Self::Unary(operation, a) => Self::Unary(operation, new(a)),
            Self::Binary(operation, a, b) => Self::Binary(operation, new(a), new(b)),
            Self::Lookup(lookup, a) => Self::Lookup(lookup, new(a)),
            leaf => leaf,
        }
    }

    #[inline]
    pub(crate) fn value(
        self,
        earlier: &[f64],
        variable: impl Fn(Variable) -> f64,
        measured: &Measured,
    ) -> f64 {
        match self {
            Self::Constant(bits) => f64::from_bits(bits),
            Self::Variable(which) => variable(which),
            Self::Unary(operation, a) => operation.apply(earlier[a]),
            Self::Binary(operation, a, b) => operation.apply(earlier[a], earlier[b]),
            Self::Map(map) => measured.at(map, [0, 1, 2].map(|a| variable(Variable::Axis(a)))),
            Self::Lookup(lookup, a) => lookup.apply(earlier[a], measured),
        }
    }
}

#[derive(Default)]
pub(crate) struct Graph {
    nodes: Vec<Node>,
    known: HashMap<Node, usize>,
}

impl Graph {
    pub(crate) fn insert(&mut self, node: Node) -> usize {
        *self.known.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            self.nodes.len() - 1
        })
    }

    /// Adds the nodes of an expression, and returns its last.
    pub(crate) fn append(&mut self, nodes: &[Node]) -> usize {
        let mut copies: Vec<usize> = Vec::new();
        for node in nodes {
            copies.push(self.insert(node.renumbered(|old| copies[old])));
        }
        copies[nodes.len() - 1]
    }

    pub(crate) fn constant(&mut self, value: f64) -> usize {
        self.insert(Node::Constant(value.to_bits()))
    }

    pub(crate) fn as_constant(&self, index: usize) -> Option<f64> {
        match self.nodes[index] {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub(crate) fn unary(&mut self, operation: Unary, a: usize) -> usize {
        match self.as_constant(a) {
            Some(a) => self.constant(operation.apply(a)),
            None => self.insert(Node::Unary(operation, a)),
        }
    }

    pub(crate) fn binary(&mut self, operation: Binary, a: usize, b: usize) -> usize {
        match (operation, self.as_constant(a), self.as_constant(b)) {
            (_, Some(a), Some(b)) => self.constant(operation.apply(a, b)),
            (Binary::Multiply, Some(1.0), _) => b,
            (Binary::Multiply, _, Some(1.0)) => a,
            (Binary::Divide, _, Some(divisor)) if has_exact_reciprocal(divisor) => {
                self.scaled(a, divisor.recip())
            }
            (Binary::Power, _, Some(0.5)) => self.unary(Unary::Sqrt, a),
            (Binary::Power, _, Some(n)) if n.fract() == 0.0 && n.abs() <= MAX_MULTIPLIED_POWER => {
                self.whole_power(a, n as i32)
            }
            _ => self.insert(Node::Binary(operation, a, b)),
        }
    }

    pub(crate) fn scaled(&mut self, a: usize, factor: f64) -> usize {
        let factor = self.constant(factor);
        self.binary(Binary::Multiply, a, factor)
    }

    /// `then` where `condition` is not zero, else `otherwise`.
    pub(crate) fn choice(&mut self, condition: usize, then: usize, otherwise: usize) -> usize {
        let zero = self.constant(0.0);
        let opposite = self.binary(Binary::Equal, condition, zero);
        let then = self.binary(Binary::Keep, condition, then);
        let otherwise = self.binary(Binary::Keep, opposite, otherwise);
        self.binary(Binary::Add, then, otherwise)
    }

    fn whole_power(&mut self, base: usize, exponent: i32) -> usize {
        match exponent {
            ..0 => {
                let (one, power) = (self.constant(1.0), self.whole_power(base, -exponent));
                self.binary(Binary::Divide, one, power)
            }
            0 => self.constant(1.0),
            _ => {
                let half = self.whole_power(base, exponent / 2);
                let square = self.binary(Binary::Multiply, half, half);
                if exponent % 2 == 0 { square } else { self.binary(Binary::Multiply, square, base) }
            }
        }
    }

    /// The nodes that `result` needs, itself last.
    pub(crate) fn finish(&self, result: usize) -> Vec<Node> {
        needed_by(&self.nodes, result)
    }
}

/// Those of the nodes that `result` needs, itself last.
pub(crate) fn needed_by(nodes: &[Node], result: usize) -> Vec<Node> {
    let mut needed = vec![false; result + 1];
    needed[result] = true;
    for index in (0..=result).rev() {
        if needed[index] {
            nodes[index].operands().for_each(|operand| needed[operand] = true);
        }
    }
    let mut new_index = vec![0; result + 1];
    let mut kept = Vec::new();
    for index in (0..=result).filter(|&index| needed[index]) {
        new_index[index] = kept.len();
        kept.push(nodes[index].renumbered(|old| new_index[old]));
    }
    kept
}

/// Only powers of two do.
fn has_exact_reciprocal(x: f64) -> bool {
    let fraction_bits = (1 << (f64::MANTISSA_DIGITS - 1)) - 1;
    x.is_normal() && x.recip().is_normal() && x.to_bits() & fraction_bits == 0
}
