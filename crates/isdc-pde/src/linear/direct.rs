//! One dimension: the band matrix of the accurate operator, with all fields coupled.

use isdc_core::SolveError;
use isdc_grid::Grid;
use isdc_multigrid::Banded;

use super::{Extent, Lanes, Layout, Network};
use crate::conservative::Conservative;

/// How many points an equation reaches: on a wall, or with a periodic axis folded in two.
const REACH: usize = 6;
/// The flux on a face reads this many points, from the third before it.
const WINDOW: usize = 8;

pub(crate) struct Direct {
    pub(crate) network: Network<f64>,
    /// Where the unknowns of each point start.
    places: Vec<usize>,
    matrix: Banded,
    column: Vec<f64>,
    fluxes: Vec<[f64; WINDOW]>,
}

impl Direct {
    pub(crate) fn new(grid: &Grid, layout: &Layout) -> Self {
        let (fields, points, is_periodic) =
            (layout.fields(), grid.points(), grid.axes()[0].walls().is_none());
        // The order 0, n − 1, 1, n − 2, … keeps the two ends of a periodic axis within the band.
        let folded = |i: usize| if 2 * i < points { 2 * i } else { 2 * (points - i) - 1 };
        Self {
            network: Network::new(Extent::of(grid), layout),
            places: (0..points).map(|i| fields * if is_periodic { folded(i) } else { i }).collect(),
            matrix: Banded::new(points * fields, (REACH + 1) * fields - 1),
            column: vec![0.0; points * fields],
            fluxes: vec![[0.0; WINDOW]; points],
        }
    }

    /// `operator(row)` is that of an equation.
    pub(crate) fn factorise<'a>(
        &mut self,
        layout: &Layout,
        stiffness: f64,
        operator: impl Fn(usize) -> &'a Conservative,
    ) -> Result<(), SolveError> {
        let Self { network, places, matrix, fluxes, .. } = self;
        let (fields, points) = (layout.fields(), places.len());
        let wrapped = |i: isize| if (0..points as isize).contains(&i) { i } else { i.rem_euclid(points as isize) } as usize;
        matrix.clear();
        for row in 0..fields {
            let unknowns = network.unknowns(layout, row, 0);
            for (i, &place) in places.iter().enumerate() {
                if !unknowns.contains(&i) {
                    matrix.add(place + row, place + row, 1.0);
                    continue;
                }
                for column in 0..fields {
                    matrix.add(
                        place + row,
                        place + column,
                        network.mass.line(0, row * fields + column)[i],
                    );
                }
            }
        }
        for edge in &layout.edges {
            let (line, smooth) = (&operator(edge.row).lines[0], operator(edge.row).smooth(0));
            let smooth = |point: usize| f64::from(smooth[point]);
            let conductances = network.links.line(0, edge.conductance);
            for (face, flux) in fluxes[..line.axis.cells()].iter_mut().enumerate() {
                *flux = [0.0; WINDOW];
                line.sharpen(face, false, smooth, |other, weight| {
                    let at = (other + 3 - face as isize) as usize;
                    flux[at] -= weight * conductances[face];
                    flux[at + 1] += weight * conductances[face];
                });
                let drift = edge.drift.map_or(0.0, |slot| network.links.line(0, slot)[face]);
                flux[3..=4].iter_mut().for_each(|entry| *entry += drift);
            }
            for i in network.unknowns(layout, edge.row, 0) {
                let (row, factor) = (places[i] + edge.row, -stiffness * line.scales[i]);
                if i >= REACH && i + REACH < points {
                    // Away from the ends, four faces of four points each.
                    let mut entries = [0.0; 7];
                    for (n, weight) in line.inner_divergence(i, smooth).into_iter().enumerate() {
                        (0..4).for_each(|k| entries[n + k] += weight * fluxes[i + n - 2][k + 2]);
                    }
                    for (place, entry) in places[i - 3..].iter().zip(entries) {
                        matrix.add(row, place + edge.column, factor * entry);
                    }
                    continue;
                }
                // Faces from the fifth before the point on, and points from the eighth.
                let (mut weights, mut entries) = ([0.0; 10], [0.0; 9 + WINDOW]);
                line.diverge(i, smooth, |face, weight| {
                    weights[(face + 5 - i as isize) as usize] += weight
                });
                for (n, weight) in
                    weights.into_iter().enumerate().filter(|(_, weight)| *weight != 0.0)
                {
                    let flux = &fluxes[wrapped((i + n) as isize - 5)];
                    entries[n..]
                        .iter_mut()
                        .zip(flux)
                        .for_each(|(entry, flux)| *entry += weight * flux);
                }
                for (n, entry) in entries.into_iter().enumerate().filter(|(_, entry)| *entry != 0.0)
                {
                    matrix.add(
                        row,
                        places[wrapped((i + n) as isize - 8)] + edge.column,
                        factor * entry,
                    );
                }
                if layout.is_floating[edge.row] && edge.row == edge.column && i + 1 == points {
                    matrix.add(row, row, factor * entries[8]);
                }
            }
        }
        matrix.factorise().map_err(|_| SolveError::Singular)
    }

    pub(crate) fn solve(&mut self, vector: &mut Lanes<f64>) {
        for (field, line) in vector.values.chunks_exact(vector.len).enumerate() {
            self.places
                .iter()
                .zip(line)
                .for_each(|(place, value)| self.column[place + field] = *value);
        }
        self.matrix.solve(&mut self.column);
        for (field, line) in vector.values.chunks_exact_mut(vector.len).enumerate() {
            self.places
                .iter()
                .zip(line)
                .for_each(|(place, value)| *value = self.column[place + field]);
        }
    }
}
