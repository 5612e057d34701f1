//! What the unit tests share.

use isdc_pde::grid::{Axis, Grid};
use proptest::test_runner::{Config, RngSeed};

pub(crate) fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// A grid of this shape whose points are half a unit apart, from 0.
pub(crate) fn grid(shape: &[usize]) -> Grid {
    let axes: Vec<_> = shape.iter().map(|&n| Axis::periodic(n, 0.0, n as f64 / 2.0)).collect();
    Grid::new(&axes).unwrap()
}
