//! An expression as the terms of a sum.

use super::Expression;
use super::graph::{Node, needed_by};
use super::operation::Binary;

impl Expression {
    /// The distinct terms of the outermost sum, without their signs and constant factors.
    pub(crate) fn summands(&self) -> Vec<Self> {
        let is_constant = |index: usize| matches!(self.nodes[index], Node::Constant(_));
        let mut is_in_sum = vec![false; self.nodes.len()];
        is_in_sum[self.nodes.len() - 1] = true;
        let mut summands = Vec::new();
        for (index, &node) in self.nodes.iter().enumerate().rev() {
            let is_linear = match node {
                _ if !is_in_sum[index] || is_constant(index) => continue,
                Node::Binary(Binary::Add | Binary::Subtract, ..) => true,
                Node::Binary(Binary::Multiply, a, b) => [a, b].into_iter().any(|factor| {
                    matches!(self.nodes[factor], Node::Constant(bits) if f64::from_bits(bits) != 0.0)
                }),
                Node::Binary(Binary::Divide, _, b) => is_constant(b),
                _ => false,
            };
            if is_linear {
                node.operands().for_each(|operand| is_in_sum[operand] = true);
            } else {
                summands.push(self.with_nodes(needed_by(&self.nodes, index)));
            }
        }
        summands.reverse();
        summands
    }
}
