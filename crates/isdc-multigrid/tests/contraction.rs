//! The rate of a cycle on every kind of grid.

use isdc_multigrid::grid::{Axis, Field, Grid, Wall};
use isdc_multigrid::stencil::{Scheme, Stencil};
use isdc_multigrid::{Cycle, Multigrid, Options, Smoother, Stop};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const SIDES: [Option<[Wall; 2]>; 4] = [
    None,
    Some([Wall::Dirichlet; 2]),
    Some([Wall::Neumann; 2]),
    Some([Wall::Dirichlet, Wall::Neumann]),
];

/// A grid from the cells and the spacing of each axis.
fn grid(axes: &[(usize, f64)], sides: impl Fn(usize) -> Option<[Wall; 2]>) -> Grid {
    let axis = |(a, &(cells, spacing)): (usize, &(usize, f64))| match sides(a) {
        Some(walls) => Axis::walled(cells, 0.0, cells as f64 * spacing, walls),
        None => Axis::periodic(cells, 0.0, cells as f64 * spacing),
    };
    Grid::new(&axes.iter().enumerate().map(axis).collect::<Vec<_>>()).unwrap()
}

/// The asymptotic factor by which a cycle reduces the error: the mean over cycles 5 to 8 on
/// `(W − γA) u = 0`, from a guess that holds all modes.
fn contraction(grid: &Grid, gamma: f64, options: Options) -> f64 {
    let zero = Field::zeros(grid);
    let mut u = zero.clone();
    for (index, value) in u.values_mut().iter_mut().enumerate() {
        *value =
            f64::from(grid.is_unknown(grid.point(index))) * (1.0 + ((index * index) as f64).sin());
    }
    let mut solver =
        Multigrid::new(Stencil::helmholtz(grid, Scheme::Compact, 1.0, gamma), options).unwrap();
    let [early, late] = [(); 2].map(|()| {
        solver.solve(&zero, &mut u, Stop::after(4)).unwrap();
        u.max_abs()
    });
    if late == 0.0 { 0.0 } else { (late / early).powf(0.25) }
}

fn require_contraction(cases: &[&[(usize, f64)]], options: Options, limit: f64) {
    let mut failures = Vec::new();
    for axes in cases {
        // All four kinds of side, then different kinds on different axes.
        for kind in 0..6 {
            let grid = grid(axes, |a| SIDES[if kind < 4 { kind } else { (kind + a) % 4 }]);
            for gamma in [0.0, 0.03, 0.3, 3.0, 1e3, 1e8, 1e12] {
                let rate = contraction(&grid, gamma, options);
                if rate.is_nan() || rate > limit {
                    failures.push(format!("{axes:?}, sides {kind}, γ = {gamma:e}: {rate:.3}"));
                }
            }
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn powers_of_two_contract_by_0_15() {
    let cases: [&[_]; 5] =
        [&[(16, 1.0)], &[(1 << 14, 1.0)], &[(16, 1.0); 2], &[(256, 1.0); 2], &[(32, 1.0); 3]];
    require_contraction(&cases, Options::new(), 0.15);
}

#[test]
fn other_sizes_contract_by_0_25() {
    let cases: [&[_]; 7] = [
        &[(1009, 1.0)],
        &[(100, 1.0); 2],
        &[(129, 1.0); 2],
        &[(97, 1.0), (61, 1.0)],
        &[(97, 1.0), (61, 97.0 / 61.0)],
        &[(45, 1.0); 3],
        &[(3, 1.0), (5, 1.0), (7, 1.0)],
    ];
    require_contraction(&cases, Options::new(), 0.25);
}

#[test]
fn unequal_spacing_and_thin_boxes_contract_by_0_25() {
    let cases: [&[_]; 9] = [
        &[(64, 1.0), (64, 16.0)],
        &[(256, 16.0), (64, 1.0)],
        &[(64, 1.0), (64, 1.41)],
        &[(16, 16.0), (16, 1.0), (16, 4.0)],
        &[(16, 1.0), (16, 1.0), (16, 1.41)],
        &[(32, 16.0), (32, 16.0), (16, 1.0)],
        &[(4, 1.0), (200, 1.0)],
        &[(200, 100.0), (2, 1.0)],
        &[(30, 1.0), (2, 1.0), (30, 1.0)],
    ];
    require_contraction(&cases, Options::new(), 0.25);
}

#[test]
fn the_other_cycles_and_gauss_seidel_contract_by_0_15() {
    let gauss_seidel = Options::new().smoother(Smoother::GaussSeidel).smoothing_steps(3, 3);
    for options in [Options::new().cycle(Cycle::W), Options::new().cycle(Cycle::Full), gauss_seidel]
    {
        require_contraction(&[&[(32, 1.0); 2], &[(23, 1.0), (19, 4.0)]], options, 0.15);
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 24, rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn the_rate_does_not_grow_with_the_grid(exponent in -3.0..8.0, kind in 0_usize..4) {
        let [small, large] = [64, 256].map(|cells| {
            contraction(&grid(&[(cells, 1.0); 2], |_| SIDES[kind]), 10_f64.powf(exponent), Options::new())
        });
        prop_assert!(large < small + 0.02 && large < 0.15, "{small} and {large}");
    }
}
