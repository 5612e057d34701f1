//! Where an expression may peak, blow up or switch as the fields change.

use crate::bounds::{Bounds, Dependence};
use crate::graph::{Lookup, Node, needed_by};
use crate::interval::Interval;
use crate::operation::{Binary, Unary};
use crate::{Expression, Variable};

/// What an expression does where an argument passes a mark.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// It changes its branch. Nothing can hide behind one such change, but between two it can.
    Switch,
    /// It may have a peak of any width.
    Peak,
    /// An exponential or a sigmoid turns, over about one unit of its argument.
    Turn,
    Pole,
}

#[derive(Clone, Debug, PartialEq)]
enum Marks {
    /// In ascending order.
    At(Vec<f64>),
    WholeNumbers,
}

#[derive(Clone, Debug)]
pub struct Feature {
    pub kind: Kind,
    pub argument: Expression,
    marks: Marks,
}

impl PartialEq for Feature {
    fn eq(&self, other: &Self) -> bool {
        (self.kind, &self.argument.nodes, &self.marks)
            == (other.kind, &other.argument.nodes, &other.marks)
    }
}

impl Feature {
    /// The marks from one value of the argument to another. Of whole numbers the first few stand for all.
    pub fn marks(&self, from: f64, to: f64) -> impl Iterator<Item = f64> {
        const FEW: usize = 4;
        let (low, high) = (from.min(to), from.max(to));
        let (listed, count) = match &self.marks {
            _ if low == high => (&[][..], 0),
            Marks::At(all) => (&all[all.partition_point(|&mark| mark < low)..], 0),
            Marks::WholeNumbers => (&[][..], FEW),
        };
        let whole = (0..count).map(move |n| low.ceil() + n as f64);
        listed.iter().copied().chain(whole).take_while(move |&mark| mark <= high)
    }

    /// Whether any of some values may pass a mark on the way to others.
    #[inline(always)]
    pub fn may_pass(&self, from: &[f64], to: &[f64]) -> bool {
        let Marks::At(marks) = &self.marks else { return true };
        let [mark] = marks[..] else { return true };
        let passes =
            |(&a, &b): (&f64, &f64)| ((a <= mark) != (b <= mark)) | ((a < mark) != (b < mark));
        from.iter().zip(to).fold(false, |any, pair| any | passes(pair))
    }
}

/// The arguments at which a table stops rising and falls, or the reverse.
fn turning_points([arguments, values]: [&[f64]; 2]) -> Vec<f64> {
    let slopes = values.windows(2).zip(arguments).filter(|(pair, _)| pair[0] != pair[1]);
    let rises = Vec::from_iter(slopes.map(|(pair, &start)| (pair[1] > pair[0], start)));
    rises.windows(2).filter(|pair| pair[0].0 != pair[1].0).map(|pair| pair[1].1).collect()
}

impl Expression {
    /// The same with a field in the place of each gradient, by the number that `field` gives it.
    #[doc(hidden)]
    pub fn with_gradients_as_fields(&self, mut field: impl FnMut((usize, usize)) -> usize) -> Self {
        let replaced = |&node: &Node| match node {
            Node::Variable(Variable::Gradient(of, axis)) => {
                Node::Variable(Variable::Field(field((of, axis))))
            }
            other => other,
        };
        self.with_nodes(self.nodes.iter().map(replaced).collect())
    }

    /// Those that follow the fields, and not their gradients. There are none if they can hide nothing.
    #[doc(hidden)]
    pub fn features(&self) -> Vec<Feature> {
        let features = self.all_features();
        if matches!(features[..], [Feature { kind: Kind::Switch, .. }]) {
            Vec::new()
        } else {
            features
        }
    }

    /// With a lone switch too. Each comes before those within its argument.
    #[doc(hidden)]
    pub fn all_features(&self) -> Vec<Feature> {
        let dependence = Dependence::of_each(&self.nodes);
        // Whether a node feeds an operation that can turn its zero or its kink into a narrow peak.
        let (mut is_shaped, mut features) = (vec![false; self.nodes.len()], Vec::new());
        for (index, &node) in self.nodes.iter().enumerate().rev() {
            let own = self.arguments(node, is_shaped[index], &dependence);
            for operand in node.operands() {
                let is_argument = |(_, argument, _): &(_, Node, _)| {
                    *argument == self.nodes[operand] || argument.operands().any(|a| a == operand)
                };
                is_shaped[operand] |= is_shaped[index] || own.iter().any(is_argument);
            }
            for (kind, argument, marks) in own.into_iter().filter(|_| dependence[index].fields) {
                let nodes = needed_by(&[&self.nodes[..], &[argument]].concat(), self.nodes.len());
                let feature = Feature { kind, argument: self.with_nodes(nodes), marks };
                if feature.can_be_passed() && !features.contains(&feature) {
                    features.push(feature);
                }
            }
        }
        features
    }

    fn arguments(
        &self,
        node: Node,
        is_shaped: bool,
        dependence: &[Dependence],
    ) -> Vec<(Kind, Node, Marks)> {
        use {Binary::*, Unary::*};
        let (nodes, switch) = (&self.nodes, if is_shaped { Kind::Peak } else { Kind::Switch });
        let zero = |kind, argument| vec![(kind, argument, Marks::At(vec![0.0]))];
        let is_positive =
            |b: usize| matches!(nodes[b], Node::Constant(bits) if f64::from_bits(bits) > 0.0);
        match node {
            Node::Unary(Abs | Sign | Heaviside, a) => zero(switch, nodes[a]),
            Node::Binary(Less | LessOrEqual | Min | Max, a, b) => {
                zero(switch, Node::Binary(Subtract, a, b))
            }
            Node::Unary(Floor | Ceil, a) => vec![(Kind::Peak, nodes[a], Marks::WholeNumbers)],
            Node::Binary(Modulo, a, b) => {
                vec![(Kind::Peak, Node::Binary(Divide, a, b), Marks::WholeNumbers)]
            }
            Node::Lookup(Lookup::Value(table), a) => {
                let marks = turning_points(self.measured.tables[table].columns());
                vec![(Kind::Peak, nodes[a], Marks::At(marks))]
            }
            Node::Unary(Exp | Expm1 | Tanh | Cosh | Sech | Erf | Erfc | Atan, a) => {
                zero(Kind::Turn, nodes[a])
            }
            Node::Unary(Tan, a) => zero(Kind::Pole, Node::Unary(Cos, a)),
            Node::Binary(Divide, _, b) => zero(Kind::Pole, nodes[b]),
            Node::Binary(Power, _, b) if dependence[b].fields => zero(Kind::Peak, nodes[b]),
            Node::Binary(Power, a, b) if !is_positive(b) => zero(Kind::Pole, nodes[a]),
            Node::Binary(Power, a, _) if is_shaped => zero(Kind::Peak, nodes[a]),
            Node::Binary(Multiply | Hypot, a, b)
                if is_shaped && dependence[a].fields && dependence[b].fields =>
            {
                [a, b].into_iter().flat_map(|factor| zero(Kind::Peak, nodes[factor])).collect()
            }
            _ => Vec::new(),
        }
    }
}

impl Feature {
    fn can_be_passed(&self) -> bool {
        let Some(last) = self.argument.fields().max() else { return false };
        let mut bounds = Bounds::new(&self.argument, &vec![f64::NAN; last + 1]);
        bounds.evaluate(Interval::ALL, [Interval::ALL; 3]);
        let Interval { low, high } = bounds.range(self.argument.nodes.len() - 1);
        let is_inside = match &self.marks {
            Marks::At(marks) => marks.iter().any(|&mark| low < mark && mark < high),
            Marks::WholeNumbers => true,
        };
        is_inside && self.argument.gradients().next().is_none()
    }
}
