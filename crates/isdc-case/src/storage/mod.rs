//! Storages in a case: those that it gives, and those of its capacities with a peak or a jump.

mod table;

use std::sync::Arc;

use isdc_pde::grid::Real;
use isdc_pde::{Row, Term};
use table::Table;

use crate::case::Case;
use crate::curve::Curve;
use crate::error::Result;
use crate::sampling::CompiledTerm;
use crate::wording::number;

/// The sides of a mark are this share of it away, and its surroundings the next.
const BESIDE: f64 = 1e-13;
const AROUND: f64 = 0.1;
/// A capacity is tabulated if at a mark it is this many times that around it.
const PEAK: f64 = 1.5;
/// A storage jumps if this share of its rise around a mark is at the mark.
const JUMP: f64 = 1e-5;

/// The values of a curve around a mark, beside it, and around it again.
fn across(curve: &Curve, mark: f64) -> [f64; 4] {
    let [[a, d], [b, c]] = [AROUND, BESIDE].map(|share| curve.beside(mark, share));
    [a, b, c, d]
}

/// Refuses a storage that jumps: within the jump no value of the field tells how much is stored.
pub(crate) fn check_continuity(case: &Case, typical: &[f64]) -> Result<()> {
    for (own, field) in case.fields.iter().enumerate() {
        let Some(storage) = &field.storage else { continue };
        let curve = Curve::new(case, &storage.expression, own, typical);
        let jumps = |&mark: &f64| {
            let [far_below, below, above, far_above] = across(&curve, mark);
            let [jump, rise] = [above - below, far_above - far_below].map(f64::abs);
            // At a pole it is larger beside the mark than around it.
            jump > JUMP * rise && jump > 1e3 * f64::EPSILON * above.abs() && jump <= 2.0 * rise
        };
        if let Some(mark) = curve.breaks_and_marks()[1].iter().copied().find(jumps) {
            let (name, mark) =
                (&field.name, number(if mark.abs() < 1e-20 { 0.0 } else { mark as f32 as f64 }));
            return Err(storage.place.error(format!(
                "jumps at {name} = {mark}; spread that over a range w, which may be narrow, as in \
                 min(1, max(0, ({name} - {mark})/w))"
            )));
        }
    }
    Ok(())
}

/// The antiderivative of a capacity, as a sum of functions of the place times tables of the field.
pub(crate) struct Tabulated {
    own: usize,
    capacity: CompiledTerm,
    parts: Vec<(CompiledTerm, Table)>,
}

impl Tabulated {
    /// For each field, if its capacity reads no other nor the time, and has a peak or a jump. The error
    /// control keeps the balance of a smooth one.
    pub(crate) fn all(case: &Case, typical: &[f64]) -> Vec<Option<Arc<Self>>> {
        let of_field = |own: usize| {
            let capacity = &case.fields[own].capacity.as_ref()?.expression;
            let is_own = capacity.fields().eq([own]) && !capacity.depends_on_time();
            let pairs =
                (is_own && !capacity.all_features().is_empty()).then(|| capacity.separated())??;
            let curves = Vec::from_iter(pairs.iter().map(|[_, rest]| {
                let curve = Curve::new(case, rest, own, typical);
                (curve.breaks_and_marks(), curve)
            }));
            let has_peak = curves.iter().any(|([_, marks], curve)| {
                marks.iter().map(|&mark| across(curve, mark).map(f64::abs)).any(|[a, b, c, d]| {
                    // A pole is as large as its distance is small.
                    b.max(c) > PEAK * a.min(d)
                        && (b.max(c) * BESIDE.sqrt() < a.max(d) || a.max(d) == 0.0)
                })
            });
            let parts = pairs.iter().zip(curves).map(|([factor, _], ([breaks, _], curve))| {
                let mut scratch = Vec::new();
                let table = Table::new(&breaks, typical[own], |u| curve.at(u, &mut scratch));
                (CompiledTerm::new(factor), table)
            });
            has_peak.then(|| {
                Arc::new(Self {
                    own,
                    capacity: CompiledTerm::new(capacity),
                    parts: parts.collect(),
                })
            })
        };
        (0..case.fields.len()).map(of_field).collect()
    }

    /// In an ODE system.
    pub(crate) fn at(&self, value: f64) -> f64 {
        self.parts
            .iter()
            .map(|(factor, table)| factor.constant().unwrap_or(f64::NAN) * table.at(value))
            .sum()
    }
}

/// As a term.
pub(crate) struct Stored(pub(crate) Arc<Tabulated>);

impl Term for Stored {
    fn evaluate(&self, row: &Row, out: &mut [f64]) {
        out.fill(0.0);
        f64::with_scratch(out.len(), |factors| {
            for (factor, table) in &self.0.parts {
                factor.evaluate(row, factors);
                let points = out.iter_mut().zip(row.field(self.0.own)).zip(&*factors);
                for ((out, &value), factor) in points.filter(|point| *point.1 != 0.0) {
                    *out += factor * table.at(value);
                }
            }
        });
    }

    fn slope(&self, field: usize, row: &Row, out: &mut [f64]) -> bool {
        if field == self.0.own {
            self.0.capacity.evaluate(row, out)
        } else {
            out.fill(0.0)
        }
        true
    }

    fn fields_needed(&self) -> usize {
        self.0.own + 1
    }

    fn reads_field(&self, field: usize) -> bool {
        field == self.0.own
    }

    fn depends_on_time(&self) -> bool {
        false
    }

    fn depends_on_axis(&self, axis: usize) -> Option<bool> {
        self.0.capacity.depends_on_axis(axis)
    }

    fn parts_of_place(&self) -> Option<Vec<Box<dyn Term>>> {
        self.0.capacity.parts_of_place()
    }

    fn edges(&self) -> Option<Vec<Box<dyn isdc_pde::Edges>>> {
        self.0.capacity.edges()
    }
}
