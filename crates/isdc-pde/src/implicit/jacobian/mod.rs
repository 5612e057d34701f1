//! One dimension: the Jacobian of the discrete equations by differences, and its band LU.
//!
//! What is differentiated is the *imbalance* `balance(u) − capacity(u) · rate` at a fixed rate, over
//! the capacity at the point. A rate that stiffness has magnified then does not meet the slope of
//! the capacity. The splitting speeds, WENO's `ε` and the smoothness are held, since they read far
//! and change the equations little.

mod shifts;
mod storage;

use isdc_core::quadrature::Complex;
use isdc_core::{BandPencil, SolveError, Sparsity, State};
use isdc_grid::{Field, max_abs};

use crate::model::connected;
use crate::space::{Implicit, Space};
use crate::tuning::jacobian::*;

/// Where and for what a Jacobian is taken.
pub(super) struct Occasion<'a> {
    pub(super) time: f64,
    pub(super) gamma: f64,
    pub(super) implicit: Implicit,
    /// For each field, a change that its equation is sure to notice if it is algebraic.
    pub(super) resolution: &'a dyn Fn(usize) -> f64,
}

/// Its vectors have the values of one field after another.
pub(crate) struct Jacobian {
    pub(super) fields: Vec<usize>,
    points: usize,
    sparsity: Sparsity,
    /// The unknowns that each difference moves.
    groups: Vec<Vec<usize>>,
    weights: Vec<f64>,
    has_storage: bool,
    entries: Vec<f64>,
    pencil: BandPencil,
    /// The rate, to be set before a Jacobian is taken, and the imbalance for it.
    pub(super) rate: Vec<f64>,
    pub(super) imbalance: Vec<f64>,
    /// One over the capacity.
    pub(super) scales: Vec<f64>,
    units: Vec<f64>,
    /// Each unknown, and by how much it is moved.
    values: Vec<f64>,
    shifts: Vec<f64>,
    moved_imbalance: Vec<f64>,
}

/// When each unknown is eliminated: point by point, for each set of fields that depend on each other.
fn order(sparsity: &Sparsity, points: usize, is_periodic: bool) -> Vec<usize> {
    let count = sparsity.size() / points;
    let mut is_linked = vec![false; count * count];
    for (column, links) in is_linked.chunks_exact_mut(count).enumerate() {
        let middle = points / 2;
        let columns = [0, 1, middle, points - 2, points - 1].map(|i| column * points + i);
        columns
            .into_iter()
            .flat_map(|j| sparsity.column(j))
            .for_each(|(_, row)| links[row / points] = true);
    }
    // The order 0, n − 1, 1, n − 2, … keeps the two ends of a periodic axis within the band.
    let folded = |i: usize| if 2 * i < points { 2 * i } else { 2 * (points - i) - 1 };
    let (mut order, mut first) = (vec![0; sparsity.size()], 0);
    for mut slots in connected(count, |a, b| is_linked[a * count + b]) {
        // A field that stays at its point makes no fill if it comes first.
        slots.sort_by_key(|slot| sparsity.column(slot * points + points / 2).count());
        for (n, &slot) in slots.iter().enumerate() {
            for (i, out) in order[slot * points..][..points].iter_mut().enumerate() {
                *out = first + n + slots.len() * if is_periodic { folded(i) } else { i };
            }
        }
        first += slots.len() * points;
    }
    order
}

impl Jacobian {
    /// With room for at most these implicit terms.
    pub(super) fn new(space: &Space, fields: &[usize], implicit: Implicit) -> Self {
        let (context, mut pairs) = (space.evaluator.at(0.0, &[]), Vec::new());
        let (points, is_periodic) = (context.grid().points(), context.walls().is_empty());
        let (size, unknowns) =
            (fields.len() * points, |own| context.grid_of(own).xyz()[0].unknowns());
        for (row, &own) in fields.iter().enumerate() {
            for (column, &field) in fields.iter().enumerate() {
                let (rows, columns) = (unknowns(own), unknowns(field));
                space.visit_dependencies([own, field], implicit, |i, j| {
                    if rows.contains(&i) && columns.contains(&j) {
                        pairs.push((row * points + i, column * points + j));
                    }
                });
            }
        }
        let sparsity = Sparsity::new(size, pairs.into_iter());
        let mut weights = vec![0.0; sparsity.rows.len()];
        for (first, &own) in (0..).step_by(points).zip(fields) {
            let unknowns = unknowns(own);
            for i in 0..points {
                let mut add = |j, weight| weights[sparsity.place(first + i, first + j)] += weight;
                match unknowns.contains(&i) {
                    true => space.operators[own].visit_weights([i, 0, 0], &mut |j, weight| {
                        unknowns.contains(&j).then(|| add(j, weight));
                    }),
                    false => add(i, 1.0),
                }
            }
        }
        let moved = (0..)
            .step_by(points)
            .zip(fields)
            .flat_map(|(first, &own)| unknowns(own).map(move |i| first + i));
        let zeros = || vec![0.0; size];
        Self {
            fields: fields.to_vec(),
            points,
            groups: sparsity.independent_groups(moved),
            entries: vec![0.0; weights.len()],
            weights,
            has_storage: context.model().has_storage(),
            pencil: BandPencil::new(&sparsity, order(&sparsity, points, is_periodic)),
            sparsity,
            rate: zeros(),
            imbalance: zeros(),
            scales: zeros(),
            units: zeros(),
            values: zeros(),
            shifts: zeros(),
            moved_imbalance: zeros(),
        }
    }

    /// The `f64`s that an unknown takes, with so many entries in a band of this reach.
    pub(crate) fn words(entries: usize, reach: usize) -> usize {
        4 * entries + BandPencil::words(reach) + 13
    }

    /// Writes [`Self::imbalance`].
    pub(super) fn evaluate(
        &mut self,
        space: &mut Space,
        implicit: Implicit,
        time: f64,
        u: &[Field],
    ) {
        space.evaluator.measure(u);
        write_imbalance(space, &self.fields, (implicit, time), u, &self.rate, &mut self.imbalance);
    }

    /// Writes [`Self::scales`], for the last evaluation.
    pub(super) fn rescale(&mut self, space: &Space) {
        for (scales, &own) in self.scales.chunks_exact_mut(self.points).zip(&self.fields) {
            scales.fill(1.0);
            space.flux_form(own).divide_by_capacity(scales);
        }
    }

    /// Takes the Jacobian where the imbalance has just been evaluated. `u` is given back unchanged.
    pub(super) fn differentiate(
        &mut self,
        space: &mut Space,
        at: &Occasion,
        u: &mut [Field],
    ) -> Result<(), SolveError> {
        for slot in 0..self.fields.len() {
            self.choose_shifts(space, at, u, slot);
            self.narrow_shifts(space, at, u, slot);
        }
        self.weigh_storages(space, at.time, u);
        space.evaluator.holds_limiters = true;
        self.take_differences(space, at, u);
        let is_flat = (0..self.fields.len()).any(|slot| !self.widen(space, at, u, slot));
        space.evaluator.holds_limiters = false;
        self.feed_units(at.gamma);
        match max_abs(&self.entries).is_finite() {
            _ if is_flat => Err(SolveError::Singular),
            true => Ok(()),
            false => Err(SolveError::NotFinite),
        }
    }

    /// Moves an algebraic field farther until the constraints notice, and then once more, as the first
    /// shift that shows has hardly a digit. Returns `false` if the field is zero and the slope then
    /// grows with the shift: the equation is flat, and a secant would lead to any root.
    fn widen(&mut self, space: &mut Space, at: &Occasion, u: &mut [Field], slot: usize) -> bool {
        let unknowns = slot * self.points..(slot + 1) * self.points;
        let is_algebraic = space.evaluator.model.equations[self.fields[slot]].is_algebraic();
        if !is_algebraic {
            return true;
        }
        let is_zero = max_abs(&self.values[unknowns.start + 1..unknowns.end - 1]) == 0.0;
        if !is_zero && !self.is_lost(space, slot) {
            return true;
        }
        let middle = unknowns.start + self.points / 2;
        let diagonal = self.sparsity.place(middle, middle);
        for _ in 0..MOST_WIDENINGS {
            let (is_last, slope) = (!self.is_lost(space, slot), self.entries[diagonal].abs());
            self.shifts[unknowns.clone()].iter_mut().for_each(|shift| *shift *= WIDENING);
            self.take_differences(space, at, u);
            if is_last {
                return !(is_zero
                    && slope > 0.0
                    && self.entries[diagonal].abs() > WIDENING.sqrt() * slope);
            }
        }
        true
    }

    fn take_differences(&mut self, space: &mut Space, at: &Occasion, u: &mut [Field]) {
        (0..self.groups.len()).for_each(|group| self.difference(space, at, u, group));
    }

    fn difference(&mut self, space: &mut Space, at: &Occasion, u: &mut [Field], group: usize) {
        let Self { fields, points, values, shifts, imbalance, moved_imbalance, scales, .. } = self;
        let (group, mut direction) = (&self.groups[group], 1.0);
        let place = |u: &mut [Field], direction: f64| {
            let mut slot = 0;
            for &j in group {
                while j >= (slot + 1) * *points {
                    slot += 1;
                }
                u[fields[slot]].values_mut()[j - slot * *points] =
                    values[j] + direction * shifts[j];
            }
        };
        loop {
            place(u, direction);
            write_imbalance(space, fields, (at.implicit, at.time), u, &self.rate, moved_imbalance);
            // The other direction, if the first leaves the domain of a term.
            if direction < 0.0 || max_abs(moved_imbalance).is_finite() {
                break;
            }
            direction = -1.0;
        }
        place(u, 0.0);
        for &j in group {
            let factor = 1.0 / ((values[j] + direction * shifts[j]) - values[j]);
            for (place, i) in self.sparsity.column(j) {
                self.entries[place] = (moved_imbalance[i] - imbalance[i]) * (factor * scales[i]);
            }
        }
    }

    /// Whether the constraints have lost a shift of an algebraic field in their rounding.
    fn is_lost(&self, space: &Space, slot: usize) -> bool {
        let (context, own) = (space.evaluator.at(0.0, &[]), self.fields[slot]);
        let is_constraint =
            |i: usize| context.equations()[self.fields[i / self.points]].is_algebraic();
        let shows = |i: usize| {
            let j = slot * self.points + i;
            // Its own equation may not depend on it here, so that counts only for small shifts.
            let is_missed = self.entries[self.sparsity.place(j, j)] == 0.0
                && self.shifts[j].abs() < SHARE * SMALLEST;
            let mut column = self.sparsity.column(j);
            !is_missed && column.any(|(n, row)| self.entries[n] != 0.0 && is_constraint(row))
        };
        !context.grid_of(own).xyz()[0].unknowns().all(shows)
    }

    /// Exchanges what makes it the Jacobian at a point: its entries, scales, units, and weights that vary.
    pub(super) fn exchange(&mut self, other: &mut [Vec<f64>; 4]) {
        let all = [&mut self.entries, &mut self.scales, &mut self.units, &mut self.weights];
        for (own, other) in all.into_iter().zip(other).take(3 + usize::from(self.has_storage)) {
            if other.is_empty() {
                other.clone_from(own);
            }
            std::mem::swap(own, other);
        }
    }

    /// Doubling one entry picks a solution out of a field's null space.
    pub(super) fn pin(&mut self, slot: usize) {
        let last = (slot + 1) * self.points - 1;
        self.entries[self.sparsity.place(last, last)] *= 2.0;
    }

    pub(super) fn factorize(
        &mut self,
        real: f64,
        complex: &[Complex<f64>],
    ) -> Result<(), SolveError> {
        let matrices = [&self.weights[..], &self.entries];
        self.pencil.factorize(&self.sparsity, matrices, &self.units, real, complex)
    }

    pub(super) fn substitute<S: State>(&mut self, real: &mut S, complex: &mut [[S; 2]]) {
        self.pencil.substitute(real, complex);
    }
}

fn write_imbalance(
    space: &mut Space,
    fields: &[usize],
    (implicit, time): (Implicit, f64),
    u: &[Field],
    rate: &[f64],
    out: &mut [f64],
) {
    let points = out.len() / fields.len();
    space.update_drivers(implicit, time, u);
    space.with_room(|space, room| {
        for ((&own, rate), out) in
            fields.iter().zip(rate.chunks_exact(points)).zip(out.chunks_exact_mut(points))
        {
            space.balance(own, implicit, time, u, room);
            space.flux_form(own).subtract_stored(rate, room.values_mut());
            out.copy_from_slice(room.values());
        }
    });
}

#[cfg(test)]
mod tests;
