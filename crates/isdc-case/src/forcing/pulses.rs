//! Smooth pulses and fronts, which a step must not stride over.
//!
//! Whatever its height, units and background, a narrow feature comes from an operation that is flat
//! on most of its domain: an exponential, a saturating function, a reciprocal or a high power. Each
//! gets a gauge, a pure number that runs while the operation is in its active zone and stands still
//! outside. A step may move no gauge far. Sums, products and sines have no gauge: the nodes of a
//! step see what they do.

use std::ops::{Neg, Range};

use isdc_expression::bounds::Bounds;
use isdc_expression::graph::Node;
use isdc_expression::interval::Interval;
use isdc_expression::operation::{Binary, Unary};

use super::bisection::{Patience, Piece, towards};
use super::region::Region;

/// A step ends once a gauge has moved this far. Across the peak of `exp(−s²)` that is `|s| < 3`.
const STRIDE: f64 = 8.0;
/// It never moves further than this, so the end need not be found precisely.
const LONGEST_STRIDE: f64 = 12.0;
/// An exponential this many e-folds below its peak, about 10⁻¹², is idle.
const DEPTH: f64 = 28.0;
/// Flanks that fall like a power are wider than exponential ones, so their e-folds count more.
const ALGEBRAIC: f64 = 3.0;
/// From this power on, a sine is a train of pulses.
const HIGH_POWER: f64 = 16.0;
/// A gauge that comes this much nearer to its active zone announces a pulse.
const APPROACH: f64 = 1.0;
/// A step evaluates its equation a few floats inside, so a jump at its start is past.
const FLOATS_INSIDE: i64 = 64;

#[derive(Clone, Copy, Debug)]
enum Scale {
    Linear,
    /// The logarithm of the magnitude.
    Logarithmic,
    /// Linear near zero and logarithmic beyond.
    Asinh,
}

impl Scale {
    fn apply(self, range: Interval) -> Interval {
        match self {
            Self::Linear => range,
            Self::Logarithmic => range.abs().map(f64::ln),
            Self::Asinh => range.map(f64::asinh),
        }
    }
}

/// The readings at which the operation is most active.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Peak {
    High,
    Zero,
    Low,
}

/// `weight · scale(input)`, with the scale held within the zone.
#[derive(Clone, Copy, Debug)]
struct Gauge {
    /// The operation that it measures.
    node: usize,
    input: usize,
    scale: Scale,
    zone: [f64; 2],
    weight: f64,
    peak: Peak,
    /// Set if only moves towards this count.
    rises_to: Option<Peak>,
    /// The values that it has taken in the step so far.
    seen: Option<Interval>,
    patience: Patience,
}

impl Gauge {
    /// `bounds` are those over the whole run, and `power` says how often the node is a square.
    fn new(bounds: &Bounds, node: usize, power: f64) -> Option<Self> {
        let logarithm = |input| Scale::Logarithmic.apply(bounds.range(input));
        let reciprocal = |input, weight| {
            let Interval { low, high } = logarithm(input);
            let low = [low, high - DEPTH, -DEPTH].into_iter().find(|low| low.is_finite())?;
            Some((input, Scale::Logarithmic, [low, low + DEPTH], weight))
        };
        let (input, scale, zone, weight) = match bounds.nodes()[node] {
            Node::Unary(Unary::Exp | Unary::Expm1, a) => {
                let peak = bounds.range(a).high;
                (a, Scale::Linear, [peak.clamp(f64::MIN_POSITIVE.ln(), 0.0) - DEPTH, DEPTH], 1.0)
            }
            Node::Unary(Unary::Tanh, a) => (a, Scale::Linear, [-DEPTH / 2.0, DEPTH / 2.0], 2.0),
            Node::Unary(Unary::Sech, a) => (a, Scale::Linear, [-DEPTH, DEPTH], 2.0),
            Node::Unary(Unary::Erf | Unary::Erfc, a) => {
                (a, Scale::Linear, [-DEPTH.sqrt(), DEPTH.sqrt()], 3.0)
            }
            Node::Unary(Unary::Atan, a) => (a, Scale::Asinh, [-DEPTH, DEPTH], ALGEBRAIC),
            Node::Binary(Binary::Divide, _, b) => reciprocal(b, ALGEBRAIC)?,
            Node::Binary(Binary::Power, a, b)
                if !bounds.dependence(b).time && bounds.range(b).high < 0.0 =>
            {
                reciprocal(a, ALGEBRAIC.max(-bounds.range(b).low))?
            }
            Node::Binary(Binary::Power, _, b)
                if bounds.dependence(b).time || bounds.range(b).high >= HIGH_POWER =>
            {
                Self::exponential(node, logarithm(node).high)
            }
            _ if power >= HIGH_POWER => Self::exponential(node, logarithm(node).high),
            _ => return None,
        };
        let peak = match (scale, bounds.nodes()[node]) {
            (Scale::Logarithmic, _) if input != node => Peak::Low,
            (Scale::Logarithmic, _) | (_, Node::Unary(Unary::Exp | Unary::Expm1, _)) => Peak::High,
            _ => Peak::Zero,
        };
        let gauge = Self {
            node,
            input,
            scale,
            zone,
            weight,
            peak,
            rises_to: None,
            seen: None,
            patience: Patience::default(),
        };
        (bounds.dependence(input).time && gauge.read(bounds).width() > STRIDE).then_some(gauge)
    }

    /// A power is an exponential, whose exponent reaches `peak`.
    fn exponential(node: usize, peak: f64) -> (usize, Scale, [f64; 2], f64) {
        let top = peak.clamp(f64::MIN_POSITIVE.ln(), 0.0);
        (node, Scale::Logarithmic, [top - DEPTH, top + DEPTH], 1.0)
    }

    fn read(&self, bounds: &Bounds) -> Interval {
        let scaled = self.scale.apply(bounds.range(self.input));
        let reading = scaled.map(|value| self.weight * value.clamp(self.zone[0], self.zone[1]));
        match self.rises_to {
            None | Some(Peak::High) => reading,
            Some(Peak::Zero) => reading.abs().map(f64::neg),
            Some(Peak::Low) => reading.map(f64::neg),
        }
    }

    /// Whether the bounds let it move too far.
    fn may_leap(&self, bounds: &Bounds) -> bool {
        let range = self.read(bounds);
        bounds.matters(self.node)
            && self.seen.map_or(range, |seen| seen.hull(range)).width() > LONGEST_STRIDE
    }
}

/// The gauges of an expression that depend on the same axes.
#[derive(Debug)]
pub(super) struct Pulses {
    bounds: Bounds,
    gauges: Vec<Gauge>,
    region: Region,
    axes: [bool; 3],
}

impl Pulses {
    pub(super) fn of(mut bounds: Bounds, region: Region, run: Range<f64>) -> Vec<Self> {
        bounds.evaluate(Interval::between(run.start, run.end), region.place());
        let (mut groups, mut powers) = (Vec::<Self>::new(), Vec::<f64>::new());
        for (index, &node) in bounds.nodes().iter().enumerate() {
            powers.push(match node {
                Node::Binary(Binary::Multiply, a, b) if a == b => 2.0 * powers[a],
                Node::Binary(Binary::Multiply, a, b) if powers[a].max(powers[b]) < HIGH_POWER => {
                    powers[a].max(powers[b])
                }
                _ => 1.0,
            });
            let Some(gauge) = Gauge::new(&bounds, index, powers[index]) else { continue };
            let axes = region.extended(bounds.dependence(gauge.input).axes);
            match groups.iter_mut().find(|group| group.axes == axes) {
                Some(group) => group.gauges.push(gauge),
                None => {
                    groups.push(Self { bounds: bounds.clone(), gauges: vec![gauge], region, axes })
                }
            }
        }
        groups
    }

    /// The time within a step at which it must end at the latest.
    pub(super) fn latest_end(&mut self, step: Range<f64>) -> f64 {
        self.end_in(self.region, towards(step.start, step.end, FLOATS_INSIDE), step.end)
    }

    /// The time within a span by which an operation has become more active, or else its end. One
    /// that only fades has shown all that it does.
    pub(super) fn next_rise(mut self, span: Range<f64>) -> f64 {
        let [at_start, later] = [span.start, span.end].map(|end| {
            self.bounds.evaluate(Interval::between(span.start, end), self.region.place());
            self.bounds.range(self.bounds.nodes().len() - 1).abs().high
        });
        // In a bounded term, such as 1/(1 + exp(t)), a large exponential is as idle as a small one.
        let is_bounded = later.is_finite() && later <= 2.0 * at_start;
        for gauge in &mut self.gauges {
            gauge.rises_to =
                Some(if is_bounded && gauge.peak == Peak::High { Peak::Zero } else { gauge.peak });
        }
        self.latest_end(span)
    }

    fn end_in(&mut self, region: Region, start: f64, end: f64) -> f64 {
        if region.is_foreign() {
            return end;
        }
        for gauge in &mut self.gauges {
            (gauge.seen, gauge.patience) = (None, Patience::default());
        }
        let place = region.place();
        self.bounds.evaluate(Interval::between(start, end), place);
        if !self.gauges.iter().any(|gauge| gauge.may_leap(&self.bounds)) {
            return end;
        }
        if let Some(halves) = region.halves(self.axes) {
            return halves.into_iter().fold(end, |end, half| self.end_in(half, start, end));
        }
        self.has_strode(place, start);
        self.march(place, Piece::whole(start, end)).unwrap_or(end)
    }

    /// Goes through a piece at one place, and returns the time at which a gauge has moved enough.
    fn march(&mut self, place: [Interval; 3], piece: Piece) -> Option<f64> {
        self.bounds.evaluate(Interval::between(piece.start, piece.end), place);
        let mut doubtful = self.gauges.iter_mut().filter(|gauge| gauge.may_leap(&self.bounds));
        match piece.halves() {
            Some(halves) if doubtful.any(|gauge| gauge.patience.allows(piece)) => {
                halves.into_iter().find_map(|half| self.march(place, half))
            }
            _ => self.has_strode(place, piece.end).then_some(piece.end),
        }
    }

    /// Notes the gauges at a time. One that is switched off or undefined there starts anew.
    fn has_strode(&mut self, place: [Interval; 3], time: f64) -> bool {
        self.bounds.evaluate(Interval::point(time), place);
        for gauge in &mut self.gauges {
            let value = gauge.read(&self.bounds);
            let counts = value.is_point() && self.bounds.matters(gauge.node);
            let seen = gauge.seen.map_or(value, |seen| seen.hull(value));
            let high = if gauge.rises_to.is_some() { value.high } else { seen.high };
            gauge.seen = counts.then_some(Interval { high, ..seen });
        }
        self.gauges.iter().any(|gauge| {
            let enough = if gauge.rises_to.is_some() { APPROACH } else { STRIDE };
            gauge.seen.is_some_and(|seen| seen.width() > enough)
        })
    }
}
