//! Bounds on every part of an expression, over ranges of time and place.

use std::sync::Arc;

use isdc_data::measured::{Measured, Table};

use crate::graph::{Lookup, Node};
use crate::interval::Interval;
use crate::operation::{Binary, Unary};
use crate::{Expression, Variable};

/// What a node depends on.
#[derive(Clone, Copy, Debug, Default)]
pub struct Dependence {
    pub time: bool,
    pub axes: [bool; 3],
    pub fields: bool,
    /// Whether it changes in time other than by jumps.
    glides: bool,
}

impl Dependence {
    pub(crate) fn of_each(nodes: &[Node]) -> Vec<Self> {
        let mut each = Vec::new();
        nodes.iter().for_each(|&node| each.push(Self::of(node, &each)));
        each
    }

    fn of(node: Node, earlier: &[Self]) -> Self {
        let mut own = Self::default();
        match node {
            Node::Variable(Variable::Time) => (own.time, own.glides) = (true, true),
            Node::Variable(Variable::Axis(axis)) => own.axes[axis] = true,
            Node::Variable(_) => own.fields = true,
            Node::Map(_) => own.axes = [true; 3],
            _ => {}
        }
        for operand in node.operands().map(|operand| earlier[operand]) {
            own.time |= operand.time;
            own.axes = std::array::from_fn(|axis| own.axes[axis] || operand.axes[axis]);
            own.fields |= operand.fields;
            own.glides |= operand.glides && !is_step(node);
        }
        own
    }
}

/// Whether an operation takes only separate values.
fn is_step(node: Node) -> bool {
    use {Binary::*, Unary::*};
    matches!(
        node,
        Node::Unary(Floor | Ceil | Round | Sign | Heaviside, _)
            | Node::Binary(Less | LessOrEqual | Equal | NotEqual, ..)
    )
}

/// An expression, and the bounds on its nodes over the ranges that it was last given.
#[derive(Clone, Debug)]
pub struct Bounds {
    nodes: Vec<Node>,
    measured: Arc<Measured>,
    dependence: Vec<Dependence>,
    ranges: Vec<Interval>,
    /// Whether a node is the same throughout, whatever the fields and not just by rounding.
    is_fixed: Vec<bool>,
    matters: Vec<bool>,
}

impl Bounds {
    /// Each field is held at one value, and each gradient at 1.
    pub fn new(expression: &Expression, fields: &[f64]) -> Self {
        let nodes = expression.nodes.clone();
        let dependence = Dependence::of_each(&nodes);
        let range = |node: &Node| match *node {
            Node::Constant(bits) => Interval::point(f64::from_bits(bits)),
            Node::Variable(Variable::Field(field)) => Interval::point(fields[field]),
            Node::Variable(Variable::Gradient(..)) => Interval::point(1.0),
            _ => Interval::ALL,
        };
        let (ranges, flags) = (nodes.iter().map(range).collect(), vec![false; nodes.len()]);
        let measured = expression.measured.clone();
        Self { nodes, measured, dependence, ranges, is_fixed: flags.clone(), matters: flags }
    }

    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    pub fn table(&self, index: usize) -> &Table {
        &self.measured.tables[index]
    }

    pub fn dependence(&self, node: usize) -> Dependence {
        self.dependence[node]
    }

    pub fn range(&self, node: usize) -> Interval {
        self.ranges[node]
    }

    /// Whether a node can reach the result: it is not switched off, nor on the losing side of a
    /// `min` or `max`.
    pub fn matters(&self, node: usize) -> bool {
        self.matters[node]
    }

    pub fn evaluate(&mut self, time: Interval, place: [Interval; 3]) {
        for (index, &node) in self.nodes.iter().enumerate() {
            let ranges = &self.ranges;
            let between = |[low, high]: [f64; 2]| Interval::between(low, high);
            let range = match node {
                Node::Map(map) if place.iter().all(|along| along.is_point()) => {
                    Interval::point(self.measured.at(map, place.map(|along| along.low)))
                }
                Node::Map(map) => between(self.measured.range(map)),
                Node::Lookup(Lookup::Value(table), a) => {
                    between(self.table(table).range(ranges[a].low, ranges[a].high))
                }
                Node::Lookup(Lookup::Slope(_), _) => Interval::ALL,
                Node::Variable(Variable::Time) => time,
                Node::Variable(Variable::Axis(axis)) => place[axis],
                Node::Constant(_) | Node::Variable(_) => ranges[index],
                Node::Unary(function, a) => function.bound(ranges[a]),
                Node::Binary(Binary::Multiply, a, b) if a == b => ranges[a].abs().map(|a| a * a),
                Node::Binary(operation, a, b) => operation.bound(ranges[a], ranges[b]),
            };
            let is_off = |a: usize| self.is_fixed[a] && ranges[a] == Interval::point(0.0);
            let Dependence { fields, glides, .. } = self.dependence[index];
            self.is_fixed[index] = match node {
                _ if !fields && !glides => range.is_point(),
                Node::Binary(Binary::Multiply, a, b) => is_off(a) || is_off(b),
                Node::Binary(Binary::Keep | Binary::Divide, a, _) => is_off(a),
                _ => false,
            };
            self.ranges[index] = range;
        }
        self.mark_what_matters();
    }

    fn mark_what_matters(&mut self) {
        self.matters.fill(false);
        self.matters[self.nodes.len() - 1] = true;
        for (index, &node) in self.nodes.iter().enumerate().rev() {
            if !self.matters[index] || self.is_fixed[index] {
                continue;
            }
            let loser = match node {
                Node::Binary(operation @ (Binary::Min | Binary::Max), a, b)
                    if !self.dependence[index].fields =>
                {
                    let is_below = |a: usize, b: usize| self.ranges[a].high < self.ranges[b].low;
                    let ordered = [(a, b), (b, a)].into_iter().find(|&(a, b)| is_below(a, b));
                    ordered.map(|(low, high)| if operation == Binary::Min { high } else { low })
                }
                _ => None,
            };
            node.operands().filter(|&a| Some(a) != loser).for_each(|a| self.matters[a] = true);
        }
    }
}
