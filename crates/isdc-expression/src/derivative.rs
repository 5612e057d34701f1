//! Exact derivatives, by the chain rule on the graph. A step counts as flat, and a kink takes the
//! slope of one side or their mean.

use std::f64::consts::{FRAC_2_SQRT_PI, LOG2_E, LOG10_E};

use crate::graph::{Graph, Lookup, Node};
use crate::operation::{Binary, Unary};
use crate::{Expression, Variable};

/// The node of a derivative, or `None` where it is zero.
type Slope = Option<usize>;

impl Expression {
    /// The exact derivative, in which a step counts as flat. `None` if it needs that of Γ.
    pub fn derivative(&self, variable: Variable) -> Option<Self> {
        let mut graph = Graph::default();
        let (mut copies, mut slopes) = (Vec::new(), Vec::<Slope>::new());
        for &node in &self.nodes {
            let value = graph.insert(node.renumbered(|old| copies[old]));
            let slope = match node {
                Node::Variable(own) if own == variable => Some(graph.constant(1.0)),
                _ if node.operands().all(|operand| slopes[operand].is_none()) => None,
                Node::Unary(Unary::Gamma, _) => return None,
                Node::Unary(function, a) => {
                    let outer = graph.outer_slope(function, copies[a], value);
                    outer.and_then(|outer| graph.chained(slopes[a], |_| outer))
                }
                Node::Binary(operation, a, b) => {
                    let (operands, slopes) = ([copies[a], copies[b]], [slopes[a], slopes[b]]);
                    graph.binary_slope(operation, operands, slopes, value)
                }
                Node::Lookup(Lookup::Value(table), a) => graph.chained(slopes[a], |graph| {
                    graph.insert(Node::Lookup(Lookup::Slope(table), copies[a]))
                }),
                Node::Constant(_) | Node::Variable(_) | Node::Map(_) | Node::Lookup(..) => None,
            };
            copies.push(value);
            slopes.push(slope);
        }
        let result = slopes[self.nodes.len() - 1].unwrap_or_else(|| graph.constant(0.0));
        Some(self.with_nodes(graph.finish(result)))
    }
}

impl Graph {
    /// `f′(a)`, where `value` is `f(a)`.
    fn outer_slope(&mut self, function: Unary, a: usize, value: usize) -> Slope {
        use Unary::*;
        let (one, square) = (self.constant(1.0), self.product(a, a));
        Some(match function {
            Floor | Ceil | Round | Sign | Heaviside | Gamma => return None,
            Sin => self.unary(Cos, a),
            Cos => self.scaled_function(Sin, a, -1.0),
            Tan => {
                let square = self.product(value, value);
                self.binary(Binary::Add, one, square)
            }
            Exp => value,
            Expm1 => self.unary(Exp, a),
            Log => self.over(1.0, a),
            Log2 => self.over(LOG2_E, a),
            Log10 => self.over(LOG10_E, a),
            Log1p | Atan | Atanh => {
                let operation = if function == Atanh { Binary::Subtract } else { Binary::Add };
                let sum = self.binary(operation, one, if function == Log1p { a } else { square });
                self.over(1.0, sum)
            }
            Sqrt => self.over(0.5, value),
            Cbrt => {
                let square = self.product(value, value);
                self.over(1.0 / 3.0, square)
            }
            Abs => self.unary(Sign, a),
            Sinh => self.unary(Cosh, a),
            Cosh => self.unary(Sinh, a),
            Tanh => {
                let sech = self.unary(Sech, a);
                self.product(sech, sech)
            }
            Sech => {
                let tanh = self.scaled_function(Tanh, a, -1.0);
                self.product(value, tanh)
            }
            Asin | Acos | Asinh | Acosh => {
                let radicand = match function {
                    Asinh => self.binary(Binary::Add, square, one),
                    Acosh => self.binary(Binary::Subtract, square, one),
                    _ => self.binary(Binary::Subtract, one, square),
                };
                let root = self.unary(Sqrt, radicand);
                self.over(if function == Acos { -1.0 } else { 1.0 }, root)
            }
            Erf | Erfc => {
                let (exponent, sign) =
                    (self.scaled(square, -1.0), if function == Erf { 1.0 } else { -1.0 });
                self.scaled_function(Exp, exponent, sign * FRAC_2_SQRT_PI)
            }
        })
    }

    fn binary_slope(
        &mut self,
        operation: Binary,
        [a, b]: [usize; 2],
        [da, db]: [Slope; 2],
        value: usize,
    ) -> Slope {
        use Binary::*;
        let (first, second) = match operation {
            Less | LessOrEqual | Equal | NotEqual => return None,
            Keep => return db.map(|db| self.binary(Keep, a, db)),
            Min | Max => {
                let (lower, upper) = if operation == Min { (a, b) } else { (b, a) };
                let (takes_a, zero) = (self.binary(Less, lower, upper), self.constant(0.0));
                return Some(self.choice(takes_a, da.unwrap_or(zero), db.unwrap_or(zero)));
            }
            Add => (da, db),
            Subtract => (da, db.map(|db| self.scaled(db, -1.0))),
            Multiply => (self.chained(da, |_| b), self.chained(db, |_| a)),
            Divide => {
                let negated = self.scaled(value, -1.0);
                let second = self.chained(db, |graph| graph.binary(Divide, negated, b));
                (da.map(|da| self.binary(Divide, da, b)), second)
            }
            Power => (
                self.chained(da, |graph| {
                    let one = graph.constant(1.0);
                    let lowered = graph.binary(Subtract, b, one);
                    let power = graph.binary(Power, a, lowered);
                    graph.product(b, power)
                }),
                self.chained(db, |graph| {
                    let logarithm = graph.unary(Unary::Log, a);
                    graph.product(value, logarithm)
                }),
            ),
            Atan2 => {
                let (radius, negated) = (self.binary(Hypot, a, b), self.scaled(a, -1.0));
                let square = self.product(radius, radius);
                (
                    self.chained(da, |graph| graph.binary(Divide, b, square)),
                    self.chained(db, |graph| graph.binary(Divide, negated, square)),
                )
            }
            Hypot => (
                self.chained(da, |graph| graph.binary(Divide, a, value)),
                self.chained(db, |graph| graph.binary(Divide, b, value)),
            ),
            Modulo => {
                let periods = self.binary(Divide, a, b);
                (da, self.chained(db, |graph| graph.scaled_function(Unary::Floor, periods, -1.0)))
            }
        };
        match (first, second) {
            (Some(first), Some(second)) => Some(self.binary(Add, first, second)),
            _ => first.or(second),
        }
    }

    /// The inner slope times an outer one.
    fn chained(&mut self, inner: Slope, outer: impl FnOnce(&mut Self) -> usize) -> Slope {
        let (inner, outer) = (inner?, outer(self));
        Some(self.product(outer, inner))
    }

    fn product(&mut self, a: usize, b: usize) -> usize {
        self.binary(Binary::Multiply, a, b)
    }

    fn over(&mut self, numerator: f64, a: usize) -> usize {
        let numerator = self.constant(numerator);
        self.binary(Binary::Divide, numerator, a)
    }

    fn scaled_function(&mut self, function: Unary, a: usize, factor: f64) -> usize {
        let value = self.unary(function, a);
        self.scaled(value, factor)
    }
}
