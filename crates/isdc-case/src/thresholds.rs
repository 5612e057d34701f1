//! The values of a field at which a term of a case with a grid jumps.

use isdc_expression::graph::Node;
use isdc_expression::switches::Comparison;
use isdc_expression::{Expression, Variable};
use isdc_pde::Switch;

use crate::case::{Case, Kind};
use crate::curve::Curve;
use crate::error::Result;
use crate::sampling::CompiledTerm;

/// A term jumps if its rise over the first share of a field's size is half that over the second.
const NEAR: f64 = 1e-13;
const FAR: f64 = 1e-8;
/// Its branches are compared at this share.
const AROUND: f64 = 0.1;
/// A field counts as straying from a threshold by at least this share of it.
const LEAST_REACH: f64 = 1e-4;
/// The pieces of a cell double with each field whose switches are averaged.
const MOST_FIELDS: usize = 6;

struct Threshold {
    comparison: Comparison,
    field: usize,
    value: f64,
    /// That of the argument for the field.
    slope: f64,
    /// What the term gains as the argument turns positive. NaN if other factors hide that here.
    jump: f64,
}

/// Those of all equations.
#[derive(Default)]
pub(crate) struct Thresholds {
    /// The least and the greatest value of each field at the start, and one that is not zero.
    extremes: Vec<[f64; 2]>,
    typical: Vec<f64>,
    /// The field and the value of each, and whether both sides may lead to it.
    known: Vec<(usize, f64, bool)>,
}

fn constant(value: f64) -> Node {
    Node::Constant(value.to_bits())
}

impl Thresholds {
    pub(crate) fn of(case: &Case) -> Result<Self> {
        // With each term, the field that it feeds and the sign of that.
        let mut terms = Vec::new();
        for (own, field) in case.fields.iter().enumerate() {
            let sign = |kind| if kind == Kind::Flux { -1.0 } else { 1.0 };
            terms.extend(field.source.iter().map(|term| (&term.expression, own, 1.0)));
            terms.extend(field.conductions.iter().map(|c| (&c.coefficient.expression, own, 0.0)));
            terms.extend(field.boundaries.iter().map(|b| (&b.data.expression, own, sign(b.kind))));
        }
        let integrands = case.monitors.quantities.reductions.iter().map(|own| &own.1);
        let mut all = terms.iter().map(|term| term.0).chain(integrands);
        let Some(grid) = case.part().filter(|_| all.any(|own| !own.comparisons().is_empty()))
        else {
            return Ok(Self::default());
        };
        let picks = [f64::min, f64::max];
        let extremes = Vec::from_iter(case.start_state()?.iter().map(|values| {
            let own = picks.map(|pick| values.iter().copied().fold(f64::NAN, pick));
            grid.slab().reduce(own, picks)
        }));
        let middle = |&[low, high]: &[f64; 2]| match low.midpoint(high) {
            0.0 if high > 0.0 => 0.5 * high,
            0.0 => 0.5,
            middle => middle,
        };
        let typical = extremes.iter().map(middle).collect();
        let mut thresholds = Self { extremes, typical, known: Vec::new() };
        for (term, own, sign) in terms {
            for found in thresholds.find(case, term) {
                let mut at = thresholds.typical.clone();
                at[found.field] = found.value;
                let pull =
                    sign * Curve::new(case, &found.comparison.argument, own, &at).slope(at[own]);
                let attracts = pull * found.jump < 0.0 || (pull != 0.0 && found.jump.is_nan());
                thresholds.known.push((found.field, found.value, attracts));
            }
        }
        Ok(thresholds)
    }

    /// Those at which a term may jump, by their fields. One that a field can pass twice is left out.
    fn find(&self, case: &Case, term: &Expression) -> Vec<Threshold> {
        let locate = |comparison: Comparison| {
            let argument = &comparison.argument;
            let curve = |expression, field| Curve::new(case, expression, field, &self.typical);
            let mut zeros =
                Vec::from_iter(argument.fields().map(|k| (k, curve(argument, k).zeros())));
            zeros.sort_by_key(|own| (std::cmp::Reverse(own.1.len()), own.0));
            let (field, [value]) =
                zeros.first().and_then(|own| Some((own.0, own.1[..].try_into().ok()?)))?;
            let slope = curve(argument, field).slope(value);
            // The switches of other fields may hide the jump at their typical values.
            let others = Vec::from_iter(
                term.comparisons()
                    .into_iter()
                    .filter(|own| own.argument.fields().all(|k| k != field)),
            );
            let with_others =
                |position| term.with_positions(others.iter().map(|own| (own, constant(position))));
            let rise = [term.clone(), with_others(0.0), with_others(1.0)].iter().find_map(|term| {
                let [near, far] = [NEAR, FAR].map(|share| {
                    let [below, above] =
                        Curve::new(case, term, field, &self.typical).beside(value, share);
                    above - below
                });
                (near.abs() > 0.5 * far.abs()).then_some(near)
            });
            let branch = |position| {
                let term = term.with_positions([(&comparison, constant(position))].into_iter());
                Curve::new(case, &term, field, &self.typical).beside(value, AROUND)
            };
            let jump =
                rise.or_else(|| (branch(0.0) == branch(1.0)).then_some(f64::NAN))? * slope.signum();
            slope.is_normal().then_some(Threshold { comparison, field, value, slope, jump })
        };
        let mut found = Vec::from_iter(term.comparisons().into_iter().filter_map(locate));
        found.sort_by_key(|own| own.field);
        let families = found.chunk_by(|a, b| a.field == b.field);
        found.truncate(families.take(MOST_FIELDS).map(<[_]>::len).sum());
        found
    }

    /// A term that gets its means over the cells that its switches cut.
    pub(crate) fn compile(&self, case: &Case, term: &Expression) -> CompiledTerm {
        let found = if self.typical.is_empty() { Vec::new() } else { self.find(case, term) };
        if found.is_empty() {
            return CompiledTerm::new(term);
        }
        let switch = |&Threshold { ref comparison, field, value, slope, .. }: &Threshold| {
            let reach = (value - self.extremes[field][0]).max(self.extremes[field][1] - value);
            let same = (FAR * value.abs()).max(f64::EPSILON.powi(2) * self.typical[field].abs());
            let others = self.known.iter().filter(|other| other.0 == field);
            let attracts = others.clone().any(|other| other.2 && (other.1 - value).abs() <= same);
            let gaps = others.map(|other| (other.1 - value).abs()).filter(|&gap| gap > same);
            // A tiny threshold is meant as such, unless the field is to rest on it.
            let most = if attracts || value.abs() <= same { f64::INFINITY } else { value.abs() };
            Switch {
                argument: Box::new(CompiledTerm::new(&comparison.argument)),
                at_zero: comparison.at_zero,
                field,
                slope,
                span: [reach.max(LEAST_REACH * value.abs()), gaps.fold(most, f64::min)],
                attracts,
            }
        };
        let first = case.fields.len();
        let positions = found
            .iter()
            .zip(first..)
            .map(|(own, k)| (&own.comparison, Node::Variable(Variable::Field(k))));
        CompiledTerm::new(term).with_switches(
            found.iter().map(switch).collect(),
            first,
            &term.with_positions(positions),
        )
    }
}
