//! The times at which an expression jumps or kinks: where a comparison, `mod`, `abs` or the like
//! changes from one branch to another.

use std::ops::Range;

use isdc_expression::bounds::Bounds;
use isdc_expression::graph::{Lookup, Node};
use isdc_expression::interval::{Interval, whole_periods};
use isdc_expression::operation::{Binary, Unary};

use super::bisection::{Patience, Piece, towards};
use super::region::Region;

/// Numbers the branches that a node takes within the bounds. `None` if it has only one.
///
/// `==` and `if` need no entry: what they test stays equal only between other switches.
fn branches(bounds: &Bounds, index: usize) -> Option<Interval> {
    let below = |a: Interval, b: Interval| {
        Interval::between(f64::from(a.high < b.low), f64::from(a.low < b.high))
    };
    let (range, zero) = (|node| bounds.range(node), Interval::point(0.0));
    Some(match bounds.nodes()[index] {
        Node::Unary(
            Unary::Floor | Unary::Ceil | Unary::Round | Unary::Sign | Unary::Heaviside,
            _,
        )
        | Node::Binary(Binary::Less | Binary::LessOrEqual, ..) => range(index),
        Node::Unary(Unary::Abs, a) | Node::Binary(Binary::Atan2, a, _) => below(range(a), zero),
        Node::Unary(Unary::Sqrt, square) => match bounds.nodes()[square] {
            Node::Binary(Binary::Multiply, a, b) if a == b => below(range(a), zero),
            _ => return None,
        },
        Node::Binary(Binary::Min | Binary::Max, a, b) => below(range(a), range(b)),
        Node::Binary(Binary::Modulo, a, b) => whole_periods(range(a), range(b)),
        Node::Lookup(Lookup::Value(table), a) => {
            range(a).map(|argument| bounds.table(table).stretch(argument) as f64)
        }
        _ => return None,
    })
}

#[derive(Debug)]
struct Switch {
    node: usize,
    /// Its branch at the start of the piece in hand, and whether its bounds there hold others.
    branch: Interval,
    is_open: bool,
    patience: Patience,
}

/// The switches of an expression that depend on time, on the same axes, and on no field.
#[derive(Debug)]
pub(super) struct Switches {
    bounds: Bounds,
    switches: Vec<Switch>,
    region: Region,
    axes: [bool; 3],
}

impl Switches {
    /// Those that depend on place are followed on about `most_points` points, or not at all if
    /// that is one.
    pub(super) fn of(bounds: &Bounds, region: Region, most_points: f64) -> Vec<Self> {
        let mut groups: Vec<Self> = Vec::new();
        for node in 0..bounds.nodes().len() {
            let dependence = bounds.dependence(node);
            let axes = region.extended(dependence.axes);
            let is_followed = most_points > 1.0 || axes == [false; 3];
            if !(dependence.time && is_followed)
                || dependence.fields
                || branches(bounds, node).is_none()
            {
                continue;
            }
            let group = groups.iter().position(|group| group.axes == axes).unwrap_or_else(|| {
                let region = region.thinned(axes, most_points);
                groups.push(Self { bounds: bounds.clone(), switches: Vec::new(), region, axes });
                groups.len() - 1
            });
            let (branch, patience) = (Interval::ALL, Patience::default());
            groups[group].switches.push(Switch { node, branch, is_open: false, patience });
        }
        groups
    }

    /// The first float after the start of the span at which a switch is on a new branch.
    pub(super) fn first(&mut self, span: Range<f64>) -> Option<f64> {
        self.first_in(self.region, Piece::whole(span.start, span.end))
    }

    fn first_in(&mut self, region: Region, span: Piece) -> Option<f64> {
        if region.is_foreign() {
            return None;
        }
        let place = region.place();
        let Some([lower, upper]) = region.halves(self.axes) else {
            self.switches.iter_mut().for_each(|switch| switch.patience = Patience::default());
            return self.first_at(place, span);
        };
        if !self.any_is_open(place, span) {
            return None;
        }
        let first = self.first_in(lower, span);
        let end = first.map_or(span.end, |first| towards(first, span.start, 1));
        self.first_in(upper, Piece::whole(span.start, end)).or(first)
    }

    fn first_at(&mut self, place: [Interval; 3], piece: Piece) -> Option<f64> {
        if !self.any_is_open(place, piece) {
            return None;
        }
        self.bounds.evaluate(Interval::point(piece.start), place);
        for switch in self.switches.iter_mut().filter(|switch| switch.is_open) {
            switch.branch = branches(&self.bounds, switch.node)?;
        }
        self.bounds.evaluate(Interval::point(piece.end), place);
        let (mut has_switched, mut may_switch_back) = (false, false);
        for switch in self.switches.iter_mut().filter(|switch| switch.is_open) {
            if branches(&self.bounds, switch.node)? == switch.branch {
                may_switch_back |= switch.patience.allows(piece);
            } else {
                has_switched = true;
            }
        }
        match piece.halves() {
            Some(halves) if has_switched || may_switch_back => {
                halves.into_iter().find_map(|half| self.first_at(place, half))
            }
            _ => has_switched.then_some(piece.end),
        }
    }

    fn any_is_open(&mut self, place: [Interval; 3], piece: Piece) -> bool {
        self.bounds.evaluate(Interval::between(piece.start, piece.end), place);
        for switch in &mut self.switches {
            switch.is_open = self.bounds.matters(switch.node)
                && branches(&self.bounds, switch.node).is_some_and(|all| !all.is_point());
        }
        self.switches.iter().any(|switch| switch.is_open)
    }
}
