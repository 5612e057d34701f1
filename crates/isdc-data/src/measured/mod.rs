//! What expressions read besides the state: tables, arrays and random numbers.

mod kinks;
mod lattice;
mod noise;
mod table;

use std::sync::OnceLock;

use isdc_grid::Grid;
pub use lattice::Lattice;
pub use noise::Noise;
pub use table::Table;

use crate::interpolation::{in_cells, nearest};

/// A function of place that is given at the points of a grid.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Map {
    Array(usize),
    Noise(Noise),
}

/// The data of a problem. They keep their grid when it is solved on another.
#[derive(Debug, Default)]
pub struct Measured {
    pub tables: Vec<Table>,
    /// Arrays are read last, once the problem is known to fit the memory.
    on_grid: OnceLock<(Grid, Vec<Vec<Lattice>>)>,
}

impl Measured {
    pub fn new(tables: Vec<Table>) -> Self {
        Self { tables, on_grid: OnceLock::new() }
    }

    pub fn set_arrays(&self, grid: Grid, arrays: Vec<Vec<Lattice>>) {
        self.on_grid.get_or_init(|| (grid, arrays));
    }

    /// The values along a row of the solver's `level`.
    pub fn fill(
        &self,
        map: Map,
        level: Option<&Grid>,
        x: &[f64],
        across: [f64; 2],
        out: &mut [f64],
    ) {
        let Some((grid, arrays)) = self.on_grid.get() else { return out.fill(f64::NAN) };
        match map {
            Map::Array(index) => {
                let fit = |lattice: &&Lattice| level.and_then(|level| lattice.fit(level));
                let own = arrays[index].iter().rev().max_by_key(fit);
                own.unwrap_or(&arrays[index][0]).fill(x, across, out);
            }
            Map::Noise(noise) => {
                let index = |a: usize, at| nearest(&grid.xyz()[a], in_cells(&grid.xyz()[a], at));
                let (j, k) = (index(1, across[0]), index(2, across[1]));
                out.iter_mut().zip(x).for_each(|(out, &x)| *out = noise.at([index(0, x), j, k]));
            }
        }
    }

    pub fn at(&self, map: Map, [x, y, z]: [f64; 3]) -> f64 {
        let mut value = [0.0];
        self.fill(map, None, &[x], [y, z], &mut value);
        value[0]
    }

    /// Bounds on the values at the points.
    pub fn range(&self, map: Map) -> [f64; 2] {
        match (map, self.on_grid.get()) {
            (Map::Noise(noise), _) => noise.range(),
            (Map::Array(index), Some((_, arrays))) => arrays[index][0].range,
            (Map::Array(_), None) => [f64::NEG_INFINITY, f64::INFINITY],
        }
    }
}

/// The least and the greatest.
fn range_of(values: &[f64]) -> [f64; 2] {
    let widened = |[low, high]: [f64; 2], &value: &f64| [low.min(value), high.max(value)];
    values.iter().fold([f64::INFINITY, f64::NEG_INFINITY], widened)
}
