//! Parts of an expression, each as an expression.

use std::collections::BTreeSet;

use crate::Expression;
use crate::bounds::Dependence;
use crate::graph::{Graph, Node, needed_by};
use crate::operation::Binary;

#[doc(hidden)]
impl Expression {
    /// The largest subexpressions that depend on the place alone, through the axes or arrays.
    pub fn spatial_parts(&self) -> Vec<Self> {
        let dependence = Dependence::of_each(&self.nodes);
        let is_spatial = |&index: &usize| {
            let Dependence { time, fields, axes, .. } = dependence[index];
            !time && !fields && axes.contains(&true)
        };
        let others = (0..self.nodes.len()).filter(|index| !is_spatial(index));
        let read = others.flat_map(|index| self.nodes[index].operands());
        let largest: BTreeSet<_> = read.chain([self.nodes.len() - 1]).filter(is_spatial).collect();
        largest.into_iter().map(|index| self.with_nodes(needed_by(&self.nodes, index))).collect()
    }

    /// The pairs of a function of the place and one of the fields whose products add up to it, if its
    /// sums, products and choices show such.
    pub fn separated(&self) -> Option<Vec<[Self; 2]>> {
        use Binary::*;
        const MOST: usize = 64;
        let (mut graph, mut each) = (Graph::default(), Vec::<Option<Vec<[usize; 2]>>>::new());
        let (mut copies, one) = (Vec::new(), graph.constant(1.0));
        for (&node, dependence) in self.nodes.iter().zip(Dependence::of_each(&self.nodes)) {
            let own = graph.insert(node.renumbered(|old| copies[old]));
            let pairs = match node {
                _ if !dependence.axes.contains(&true) => Some(vec![[one, own]]),
                _ if !dependence.fields => Some(vec![[own, one]]),
                Node::Binary(operation, a, b) => {
                    each[a].clone().zip(each[b].clone()).and_then(|(a, b)| {
                        let mut combine = |a: [usize; 2], b: [usize; 2]| {
                            [0, 1].map(|n| graph.binary(operation, a[n], b[n]))
                        };
                        match operation {
                            Add => Some([a, b].concat()),
                            Subtract => {
                                let negated = b
                                    .iter()
                                    .map(|&[place, rest]| [graph.scaled(place, -1.0), rest]);
                                Some(a.into_iter().chain(negated).collect())
                            }
                            Keep if a.len() > 1 => None,
                            Divide if b.len() > 1 => None,
                            Multiply | Keep | Divide => {
                                let all = a.iter().flat_map(|&a| b.iter().map(move |&b| (a, b)));
                                Some(all.map(|(a, b)| combine(a, b)).collect())
                            }
                            _ => None,
                        }
                    })
                }
                _ => None,
            };
            copies.push(own);
            each.push(pairs.filter(|pairs| pairs.len() <= MOST));
        }
        Some(
            each.pop()??
                .into_iter()
                .map(|pair| pair.map(|own| self.with_nodes(graph.finish(own))))
                .collect(),
        )
    }

    /// The distinct terms of the outermost sum, without their signs and constant factors.
    pub fn summands(&self) -> Vec<Self> {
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
