//! One dimension: the band matrix of the flux form, with all fields coupled.

use isdc_grid::Grid;
use isdc_multigrid::{Assembly, Banded, BlockVector, Coupling, Error, Matrix, Pattern};

use super::linearise::Linearisation;

/// How many points an equation reaches: on a wall, or with a periodic axis folded in two.
const REACH: usize = 6;
/// The flux on a face reads this many points, from the third before it.
const WINDOW: usize = 8;

pub(crate) struct BandedSolver {
    blocks: Matrix<f64>,
    /// Where the unknowns of each point start.
    places: Vec<usize>,
    matrix: Banded,
    column: Vec<f64>,
    fluxes: Vec<[f64; WINDOW]>,
}

impl BandedSolver {
    pub(super) fn new(grid: &Grid, pattern: &Pattern) -> Self {
        let (fields, points, is_periodic) =
            (pattern.fields(), grid.points(), grid.axes()[0].walls().is_none());
        // The order 0, n − 1, 1, n − 2, … keeps the two ends of a periodic axis within the band.
        let folded = |i: usize| if 2 * i < points { 2 * i } else { 2 * (points - i) - 1 };
        Self {
            blocks: Matrix::on(grid, pattern),
            places: (0..points).map(|i| fields * if is_periodic { folded(i) } else { i }).collect(),
            matrix: Banded::new(points * fields, (REACH + 1) * fields - 1),
            column: vec![0.0; points * fields],
            fluxes: vec![[0.0; WINDOW]; points],
        }
    }

    /// The `f64`s a point that it takes, for this many fields and blocks on the faces.
    pub(crate) fn words(fields: usize, slots: usize) -> f64 {
        // Pivoting fills in half as much again as the band holds.
        (fields * (3 * (REACH + 1) * fields + fields + 4) + slots + WINDOW) as f64
    }

    pub(super) fn factorise(&mut self, of: &Linearisation) -> Result<(), Error> {
        of.write(&mut self.blocks);
        let (Self { blocks, places, matrix, .. }, fields) = (&mut *self, of.fields.len());
        matrix.clear();
        for row in 0..fields {
            let unknowns = blocks.unknowns(of.pattern, row, 0);
            for (i, &place) in places.iter().enumerate() {
                for column in 0..fields {
                    let entry = blocks.points.line(0, row * fields + column)[i];
                    matrix.add(
                        place + row,
                        place + column,
                        if unknowns.contains(&i) { entry } else { f64::from(row == column) },
                    );
                }
            }
        }
        of.pattern.couplings.iter().for_each(|coupling| self.add_coupling(of, coupling));
        self.matrix.factorise().map_err(|_| Error::NotPositive)
    }

    fn add_coupling(&mut self, of: &Linearisation, coupling: &Coupling) {
        let Self { blocks, places, matrix, fluxes, .. } = self;
        let (points, gamma) = (places.len(), of.goal.gamma / of.time_unit);
        let wrapped = |i: isize| i.rem_euclid(points as isize) as usize;
        let stencil = &of.operator(coupling.row).stencil;
        let (metric, smooth) = (&stencil.metrics()[0], stencil.smoothness(0));
        let smooth = |point: usize| f64::from(smooth[point]);
        let diffusions = blocks.faces.line(0, coupling.diffusion);
        for (face, flux) in fluxes[..metric.axis.cells()].iter_mut().enumerate() {
            *flux = [0.0; WINDOW];
            metric.sharpen(face, false, smooth, |other, weight| {
                let at = (other + 3 - face as isize) as usize;
                flux[at] -= weight * diffusions[face];
                flux[at + 1] += weight * diffusions[face];
            });
            let drift = coupling.drift.map_or(0.0, |slot| blocks.faces.line(0, slot)[face]);
            flux[3..=4].iter_mut().for_each(|entry| *entry += drift);
        }
        for i in blocks.unknowns(of.pattern, coupling.row, 0) {
            let (row, factor) = (places[i] + coupling.row, -gamma * metric.scales[i]);
            if i >= REACH && i + REACH < points {
                // Away from the ends, four faces of four points each.
                let mut entries = [0.0; 7];
                for (n, weight) in metric.inner_divergence(i, smooth).into_iter().enumerate() {
                    (0..4).for_each(|k| entries[n + k] += weight * fluxes[i + n - 2][k + 2]);
                }
                for (place, entry) in places[i - 3..].iter().zip(entries) {
                    matrix.add(row, place + coupling.column, factor * entry);
                }
                continue;
            }
            // Faces from the fifth before the point on, and points from the eighth.
            let (mut weights, mut entries) = ([0.0; 10], [0.0; 9 + WINDOW]);
            metric.diverge(i, smooth, |face, weight| {
                weights[(face + 5 - i as isize) as usize] += weight
            });
            for (n, weight) in weights.into_iter().enumerate().filter(|(_, weight)| *weight != 0.0)
            {
                let flux = &fluxes[wrapped((i + n) as isize - 5)];
                entries[n..].iter_mut().zip(flux).for_each(|(entry, flux)| *entry += weight * flux);
            }
            for (n, entry) in entries.into_iter().enumerate().filter(|(_, entry)| *entry != 0.0) {
                matrix.add(
                    row,
                    places[wrapped((i + n) as isize - 8)] + coupling.column,
                    factor * entry,
                );
            }
            // Doubling one entry picks a solution out of the null space.
            if of.pattern.has_null_space[coupling.row]
                && coupling.row == coupling.column
                && i + 1 == points
            {
                matrix.add(row, row, factor * entries[8]);
            }
        }
    }

    pub(super) fn solve(&mut self, vector: &mut BlockVector<f64>) {
        for (field, line) in vector.values.chunks_exact(self.places.len()).enumerate() {
            self.places
                .iter()
                .zip(line)
                .for_each(|(place, value)| self.column[place + field] = *value);
        }
        self.matrix.solve(&mut self.column);
        for (field, line) in vector.values.chunks_exact_mut(self.places.len()).enumerate() {
            self.places
                .iter()
                .zip(line)
                .for_each(|(place, value)| *value = self.column[place + field]);
        }
    }
}
