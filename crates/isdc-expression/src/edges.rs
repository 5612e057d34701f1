//! The edges in space at which an expression switches, by interval arithmetic.

use std::hash::{DefaultHasher, Hash, Hasher};

use crate::Expression;
use crate::bounds::Bounds;
use crate::graph::Node;
use crate::interval::{Interval, whole_periods};
use crate::operation::{Binary, Unary};

/// A box, by its bounds along each axis.
pub type Extent = [[f64; 2]; 3];

pub struct Edges {
    bounds: Bounds,
    /// The nodes of the place alone that switch, and those that the other nodes read.
    switches: Vec<usize>,
    parts: Vec<usize>,
}

impl Edges {
    /// `None` if a switch follows an array, on whose values there are no useful bounds.
    pub fn of(expression: &Expression) -> Option<Self> {
        use {Binary::*, Unary::*};
        let fields = vec![f64::NAN; expression.fields().max().map_or(0, |last| last + 1)];
        let (bounds, nodes) = (Bounds::new(expression, &fields), &expression.nodes);
        let is_spatial = |&index: &usize| {
            let dependence = bounds.dependence(index);
            !dependence.time && !dependence.fields && dependence.axes.contains(&true)
        };
        let switches = Vec::from_iter((0..nodes.len()).filter(is_spatial).filter(|&index| {
            matches!(
                nodes[index],
                Node::Unary(Floor | Ceil | Round | Sign | Heaviside, _)
                    | Node::Binary(Less | LessOrEqual | Modulo, ..)
            )
        }));
        let others = (0..nodes.len()).filter(|index| !is_spatial(index));
        let read = others.flat_map(|index| nodes[index].operands()).chain([nodes.len() - 1]);
        let parts = read.filter(is_spatial).collect();
        let has_array = nodes.iter().any(|node| matches!(node, Node::Map(_)));
        let mut follows_array = vec![false; if has_array { nodes.len() } else { 0 }];
        for (index, node) in nodes.iter().enumerate().filter(|_| has_array) {
            follows_array[index] =
                matches!(node, Node::Map(_)) || node.operands().any(|a| follows_array[a]);
        }
        (!has_array || switches.iter().all(|&index| !follows_array[index])).then_some(Self {
            bounds,
            switches,
            parts,
        })
    }

    pub fn is_empty(&self) -> bool {
        self.switches.is_empty()
    }

    fn evaluate(&mut self, extent: &Extent) {
        self.bounds.evaluate(Interval::ALL, extent.map(|[low, high]| Interval::between(low, high)));
    }

    /// What tells the sides of a switch apart.
    fn side(&self, switch: usize) -> Interval {
        match self.bounds.nodes()[switch] {
            Node::Binary(Binary::Modulo, a, b) => {
                whole_periods(self.bounds.range(a), self.bounds.range(b))
            }
            _ => self.bounds.range(switch),
        }
    }

    /// Visits the switches that may have an edge within a box, each with its number, the axes that it
    /// depends on, and how far its argument varies.
    pub fn visit_within(&mut self, extent: &Extent, visit: &mut dyn FnMut(usize, [bool; 3], f64)) {
        self.evaluate(extent);
        for &switch in self
            .switches
            .iter()
            .filter(|&&own| self.bounds.matters(own) && !self.side(own).is_point())
        {
            let widths =
                self.bounds.nodes()[switch].operands().map(|a| self.bounds.range(a).width());
            visit(switch, self.bounds.dependence(switch).axes, widths.sum());
        }
    }

    /// What is the same for places on the same side of all edges. Adds the values of the parts.
    pub fn region(&mut self, place: [f64; 3], parts: &mut Vec<f64>) -> u64 {
        self.evaluate(&place.map(|at| [at; 2]));
        parts.extend(self.parts.iter().map(|&part| self.bounds.range(part).low));
        let mut hasher = DefaultHasher::new();
        self.switches
            .iter()
            .for_each(|&switch| (self.side(switch).low + 0.0).to_bits().hash(&mut hasher));
        hasher.finish()
    }
}
