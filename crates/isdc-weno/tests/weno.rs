//! WENO against its textbook form, closed-form derivatives and the conservation law.

use std::f64::consts::TAU;

use isdc_weno::grid::{Axis, Field, Grid};
use isdc_weno::{Error, Weights, negative_divergence, reconstruct};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// As Jiang and Shu, and Borges et al., state it.
fn textbook(weights: Weights, [a, b, c, d, e]: [f64; 5]) -> f64 {
    let beta = [
        13.0 / 12.0 * (a - 2.0 * b + c).powi(2) + (a - 4.0 * b + 3.0 * c).powi(2) / 4.0,
        13.0 / 12.0 * (b - 2.0 * c + d).powi(2) + (b - d).powi(2) / 4.0,
        13.0 / 12.0 * (c - 2.0 * d + e).powi(2) + (3.0 * c - 4.0 * d + e).powi(2) / 4.0,
    ];
    let alpha = [0, 1, 2].map(|k| {
        [0.1, 0.6, 0.3][k]
            * match weights {
                Weights::Z => 1.0 + ((beta[0] - beta[2]) / (1e-6 + beta[k])).powi(2),
                _ => (1e-6 + beta[k]).powi(-2),
            }
    });
    let candidates = [2.0 * a - 7.0 * b + 11.0 * c, -b + 5.0 * c + 2.0 * d, 2.0 * c + 5.0 * d - e];
    (0..3).map(|k| alpha[k] / alpha.iter().sum::<f64>() * candidates[k] / 6.0).sum()
}

fn faces(weights: Weights, values: &[f64]) -> Vec<f64> {
    let mut faces = vec![0.0; values.len() - 4];
    reconstruct(weights, values, &mut faces).unwrap();
    faces
}

/// `−div F` for `F = (1, 2, 3) u²/2`, split with the speeds (1, 2, 3).
fn burgers(weights: Weights, u: &Field) -> Field {
    let flux = |axis: usize, row, out: &mut [f64]| {
        for (out, u) in out.iter_mut().zip(u.grid().row(u.values(), row)) {
            *out = (axis + 1) as f64 * u * u / 2.0;
        }
    };
    let mut out = Field::from_fn(u.grid(), |_| f64::NAN);
    negative_divergence(weights, u, &[1.0, 2.0, 3.0][..u.grid().axes().len()], flux, &mut out)
        .unwrap();
    out
}

fn weights() -> impl Strategy<Value = Weights> {
    prop::sample::select(vec![Weights::JiangShu, Weights::Z])
}

#[test]
fn the_divergence_equals_its_scalar_form_in_every_band() {
    for cells in [&[257][..], &[255, 130], &[20, 33, 52], &[4, 4, 4]] {
        let axes: Vec<_> = cells.iter().map(|&cells| Axis::periodic(cells, 0.0, 1.0)).collect();
        let grid = Grid::new(&axes).unwrap();
        let u = Field::from_fn(&grid, |[x, y, z]| (90.0 * x * x + 70.0 * y + 50.0 * z).sin());
        for (index, rate) in burgers(Weights::JiangShu, &u).values().iter().enumerate() {
            let along = |a: usize| {
                let split = |offset: isize, sign: f64| {
                    let mut point = grid.point(index);
                    point[a] = (point[a] as isize + offset).rem_euclid(cells[a] as isize) as usize;
                    let u = u.values()[grid.index(point)];
                    (a + 1) as f64 * (u * u / 2.0 + sign * u) / 2.0
                };
                let face = |at: isize| {
                    textbook(Weights::JiangShu, [-2, -1, 0, 1, 2].map(|n| split(at + n, 1.0)))
                        + textbook(Weights::JiangShu, [3, 2, 1, 0, -1].map(|n| split(at + n, -1.0)))
                };
                (face(-1) - face(0)) * cells[a] as f64
            };
            assert!((rate - (0..cells.len()).map(along).sum::<f64>()).abs() < 1e-10);
        }
    }
}

#[test]
fn walls_cost_one_order_beside_them_and_two_on_them() {
    let errors = |cells: usize| {
        let grid = Grid::new(&[Axis::dirichlet(cells, 0.0, 1.0); 2]).unwrap();
        let exact = |[x, y, _]: [f64; 3]| (x + y).exp() / 10.0;
        let rate = burgers(Weights::JiangShu, &Field::from_fn(&grid, exact));
        let error = |point| {
            (rate.values()[grid.index(point)] + 3.0 * exact(grid.position(point)).powi(2)).abs()
        };
        [[0, 0, 0], [cells, cells, 0], [1, 1, 0], [cells - 1, cells - 1, 0]].map(error)
    };
    let (coarse, fine) = (errors(128), errors(256));
    for (n, order) in [2.8, 2.8, 3.8, 3.8].into_iter().enumerate() {
        assert!((coarse[n] / fine[n]).log2() > order, "{coarse:?} {fine:?}");
    }
}

#[test]
fn bad_arguments_are_refused_and_nan_stays_visible() {
    assert!(matches!(reconstruct(Weights::Z, &[0.0; 6], &mut [0.0; 3]), Err(Error::Length { .. })));
    assert!(faces(Weights::Z, &[f64::NAN, 1.0, 1.0, 1.0, 1.0])[0].is_nan());
    let attempt = |cells, speeds: &[f64]| {
        let u = Field::zeros(&Grid::new(&[Axis::periodic(cells, 0.0, 1.0)]).unwrap());
        negative_divergence(Weights::Z, &u, speeds, |_, _, out| out.fill(0.0), &mut u.clone())
    };
    assert!(matches!(attempt(3, &[1.0]), Err(Error::Grid(_))));
    for speeds in [&[][..], &[-1.0], &[f64::NAN], &[1.0, 1.0]] {
        assert_eq!(attempt(8, speeds), Err(Error::Speeds));
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 64, rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn the_kernel_equals_the_textbook_form(
        weights in weights(), values in prop::collection::vec(-1.0..1.0, 5..300), exponent in -20..60,
    ) {
        let size = 10_f64.powi(exponent);
        let values: Vec<f64> = values.iter().map(|value| size * value).collect();
        for (face, window) in faces(weights, &values).iter().zip(values.array_windows()) {
            prop_assert!((face - textbook(weights, *window)).abs() < 1e-13 * size);
        }
    }

    #[test]
    fn smooth_data_give_order_five(weights in weights(), phase in 0.0..TAU) {
        let error = |cells| {
            let grid = Grid::new(&[Axis::periodic(cells, 0.0, TAU)]).unwrap();
            let u = Field::from_fn(&grid, |[x, ..]| 0.3 * (x + phase).sin());
            let exact = Field::from_fn(&grid, |[x, ..]| -0.045 * (2.0 * (x + phase)).sin());
            burgers(weights, &u).distance(&exact).unwrap()
        };
        let order = (error(200) / error(400)).log2();
        prop_assert!(order > 4.8, "order {order}");
    }

    #[test]
    fn the_divergence_conserves(weights in weights(), values in prop::collection::vec(-1.0..1.0, 63)) {
        let grid = Grid::new(&[Axis::periodic(9, 0.0, 1.0), Axis::periodic(7, 0.0, 2.0)]).unwrap();
        prop_assert!(burgers(weights, &Field::from_values(&grid, values).unwrap()).mean().abs() < 1e-14);
    }

    #[test]
    fn a_jump_does_not_ring(weights in weights(), low in -5.0..5.0, exponent in 0..200) {
        let high = low + 10_f64.powi(exponent);
        for face in faces(weights, &[[low; 6], [high; 6], [low; 6]].concat()) {
            let slack = 1e-10 * (high - low);
            prop_assert!((low - slack..=high + slack).contains(&face));
        }
    }
}
