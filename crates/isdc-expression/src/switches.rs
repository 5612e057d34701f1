//! Switches that follow the fields, with an unknown *position* in the place of each: 0 on one side, 1 on
//! the other, and between them while the solution slides along it.

use crate::bounds::Dependence;
use crate::graph::{Graph, Node, needed_by};
use crate::operation::{Binary, Unary};
use crate::{Expression, Variable};

/// What is known of a node's values while all positions are 0 or 1.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Values {
    Truth,
    Count,
    Any,
}

/// The switches of some expressions. That with the number `k` has the field `fields + k` as its position,
/// which counts unless [`Variable::Reduced`] of `k` is nonzero.
#[derive(Clone, Debug)]
pub struct Switches {
    fields: usize,
    /// Each is positive where the position is 1.
    pub arguments: Vec<Expression>,
}

impl Switches {
    pub fn new(fields: usize) -> Self {
        Self { fields, arguments: Vec::new() }
    }

    /// The expression with positions in the place of its switches, which are added to the known ones.
    pub fn replace_in(&mut self, expression: &Expression) -> Expression {
        use {Binary::*, Unary::*};
        let (nodes, mut graph) = (&expression.nodes, Graph::default());
        let (mut copies, mut values) = (Vec::<usize>::new(), Vec::<Values>::new());
        let (dependence, [zero, one]) =
            (Dependence::of_each(nodes), [0.0, 1.0].map(|n| graph.constant(n)));
        for (index, &node) in nodes.iter().enumerate() {
            let own = graph.insert(node.renumbered(|old| copies[old]));
            let is_zero = |b: usize| copies[b] == zero;
            let sides = match node {
                _ if !dependence[index].fields => None,
                Node::Binary(Less | LessOrEqual, a, b) => Some([copies[b], copies[a]]),
                Node::Unary(Sign | Heaviside, a) => Some(match nodes[a] {
                    Node::Binary(Subtract, a, b) => [copies[a], copies[b]],
                    _ => [copies[a], zero],
                }),
                _ => None,
            };
            let mut share = |condition: usize| match values[condition] {
                _ if !dependence[condition].fields => None,
                Values::Truth => Some(copies[condition]),
                Values::Count => Some(graph.binary(Min, copies[condition], one)),
                Values::Any => None,
            };
            let copy = match (sides, node) {
                (Some(sides), _) => {
                    let (k, position) = self.position(&mut graph, expression, sides);
                    let position = graph.value_of_switch(node, position);
                    let is_free = graph.insert(Node::Variable(Variable::Reduced(k)));
                    graph.choice(is_free, own, position)
                }
                // The branches of an `if` are blended.
                (_, Node::Binary(Equal, a, b)) if is_zero(b) => {
                    share(a).map_or(own, |share| graph.binary(Subtract, one, share))
                }
                (_, Node::Binary(Keep, a, b)) => share(a).map_or(own, |share| {
                    let blended = graph.binary(Multiply, share, copies[b]);
                    graph.binary(Keep, share, blended)
                }),
                _ => own,
            };
            copies.push(copy);
            values.push(match node {
                Node::Binary(Less | LessOrEqual | Equal | NotEqual, ..) => Values::Truth,
                Node::Binary(Multiply | Min | Max, a, b) => {
                    if values[a] > values[b] {
                        values[a]
                    } else {
                        values[b]
                    }
                }
                Node::Binary(Add, a, b) if values[a] < Values::Any && values[b] < Values::Any => {
                    Values::Count
                }
                _ => Values::Any,
            });
        }
        expression.with_nodes(graph.finish(copies[nodes.len() - 1]))
    }

    /// The number of the switch at which two nodes are equal, and what is 1 where the first is larger.
    fn position(
        &mut self,
        graph: &mut Graph,
        within: &Expression,
        [a, b]: [usize; 2],
    ) -> (usize, usize) {
        let [forward, backward] = [(a, b), (b, a)].map(|(a, b)| {
            let difference = graph.insert(Node::Binary(Binary::Subtract, a, b));
            in_order_of_use(&graph.finish(difference))
        });
        let known =
            self.arguments.iter().position(|own| own.nodes == forward || own.nodes == backward);
        let k = known.unwrap_or_else(|| {
            self.arguments.push(within.with_nodes(forward.clone()));
            self.arguments.len() - 1
        });
        let (position, one) =
            (graph.insert(Node::Variable(Variable::Field(self.fields + k))), graph.constant(1.0));
        let is_forward = self.arguments[k].nodes == forward;
        (k, if is_forward { position } else { graph.binary(Binary::Subtract, one, position) })
    }

    /// What must vanish for a position: the argument less `level` where `slides` is nonzero, and else the
    /// position less `level`.
    pub fn equation(&self, k: usize, [slides, level]: [Variable; 2]) -> Expression {
        let mut graph = Graph::default();
        let argument = graph.append(&self.arguments[k].nodes);
        let [slides, level, position] = [slides, level, Variable::Field(self.fields + k)]
            .map(|own| graph.insert(Node::Variable(own)));
        let held = graph.choice(slides, argument, position);
        let result = graph.binary(Binary::Subtract, level, held);
        self.arguments[k].with_nodes(graph.finish(result))
    }
}

/// A comparison, a `sign` or a `heaviside` of the fields, within an expression.
#[derive(Clone, Debug)]
pub struct Comparison {
    node: usize,
    /// It is positive where the position is 1.
    pub argument: Expression,
    /// The position where it is zero.
    pub at_zero: f64,
}

#[doc(hidden)]
impl Expression {
    /// Those that read fields, and no gradient.
    pub fn comparisons(&self) -> Vec<Comparison> {
        use {Binary::*, Unary::*};
        let comparison = |(node, own): (usize, &Node)| {
            let (difference, at_zero) = match *own {
                Node::Binary(Less, a, b) => (Node::Binary(Subtract, b, a), 0.0),
                Node::Binary(LessOrEqual, a, b) => (Node::Binary(Subtract, b, a), 1.0),
                Node::Unary(Sign | Heaviside, a) => (self.nodes[a], 0.5),
                _ => return None,
            };
            let nodes = needed_by(&[&self.nodes[..node], &[difference]].concat(), node);
            let argument = self.with_nodes(nodes);
            (argument.fields().count() > 0 && argument.gradients().count() == 0)
                .then_some(Comparison { node, argument, at_zero })
        };
        self.nodes.iter().enumerate().filter_map(comparison).collect()
    }

    /// The same with a node for the position in the place of each of some comparisons.
    pub fn with_positions<'a>(
        &self,
        positions: impl Iterator<Item = (&'a Comparison, Node)> + Clone,
    ) -> Self {
        let (mut graph, mut copies) = (Graph::default(), Vec::<usize>::new());
        for (index, &node) in self.nodes.iter().enumerate() {
            let position = positions.clone().find(|own| own.0.node == index).map(|own| own.1);
            let copy = graph.insert(position.unwrap_or_else(|| node.renumbered(|old| copies[old])));
            copies.push(if position.is_some() { graph.value_of_switch(node, copy) } else { copy });
        }
        self.with_nodes(graph.finish(copies[self.nodes.len() - 1]))
    }
}

impl Graph {
    /// A `sign` goes from −1 to 1.
    fn value_of_switch(&mut self, switch: Node, position: usize) -> usize {
        let Node::Unary(Unary::Sign, _) = switch else { return position };
        let (twice, one) = (self.scaled(position, 2.0), self.constant(1.0));
        self.binary(Binary::Subtract, twice, one)
    }
}

/// The same nodes in an order that depends on the last one's formula alone.
fn in_order_of_use(nodes: &[Node]) -> Vec<Node> {
    let (mut ordered, mut places, mut stack) =
        (Vec::new(), vec![None; nodes.len()], vec![nodes.len() - 1]);
    while let Some(&index) = stack.last() {
        match nodes[index].operands().find(|&operand| places[operand].is_none()) {
            Some(operand) => stack.push(operand),
            None => {
                ordered.push(nodes[index].renumbered(|old| places[old].unwrap_or(0)));
                places[index] = Some(ordered.len() - 1);
                stack.pop();
            }
        }
    }
    ordered
}
