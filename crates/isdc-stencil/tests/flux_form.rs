//! The flux form against closed forms, and `W⁻¹` on split grids.

use std::f64::consts::PI;

use isdc_stencil::grid::team::on_threads;
use isdc_stencil::grid::{Axis, Field, Grid, Wall};
use isdc_stencil::{FluxForm, InverseWeight};

#[test]
fn it_has_order_four_inside_and_conserves() {
    let error = |cells| {
        let grid = Grid::new(&[
            Axis::walled(cells, 0.0, PI, [Wall::Neumann; 2]),
            Axis::periodic(cells, 0.0, 2.0 * PI),
        ])
        .unwrap();
        let (u, mut rate) =
            (Field::from_fn(&grid, |[x, y, _]| x.cos() * y.cos()), Field::zeros(&grid));
        let mut operator = FluxForm::new(&grid).unwrap();
        operator
            .apply(|axis, [x, ..]| if axis == 0 { x.exp() } else { 3.0 }, &u, &mut rate)
            .unwrap();
        assert!(operator.integral(&rate).unwrap().abs() < 1e-12);
        let area = operator.integral(&Field::from_fn(&grid, |[x, ..]| x * x)).unwrap();
        assert!((area - 2.0 * PI.powi(4) / 3.0).abs() < 1e-11);
        let x = PI / 4.0;
        (rate.values()[cells / 4] + x.exp() * (x.sin() + x.cos()) + 3.0 * x.cos()).abs()
    };
    assert!(error(32) > 14.0 * error(64));
}

#[test]
fn a_jump_in_the_diffusion_does_not_make_a_spike_negative() {
    let grid = Grid::new(&[Axis::periodic(20, 0.0, 20.0)]).unwrap();
    let (u, mut rate) =
        (Field::from_fn(&grid, |[x, ..]| f64::from(x == 10.0)), Field::zeros(&grid));
    FluxForm::new(&grid)
        .unwrap()
        .apply(|_, [x, ..]| f64::from((x - 10.0).abs() < 1.0), &u, &mut rate)
        .unwrap();
    assert!(
        rate.values().iter().zip(u.values()).all(|(rate, u)| (*rate < 0.0) == (*u > 0.0)),
        "{rate:?}"
    );
}

#[test]
fn the_inverse_weight_is_the_same_on_any_ranks() {
    let walls = [Wall::Dirichlet, Wall::Neumann];
    for last in [12, 130]
        .into_iter()
        .flat_map(|cells| [Axis::periodic(cells, 0.0, 1.0), Axis::walled(cells, 0.0, 1.0, walls)])
    {
        let invert = |grid: &Grid| {
            let mut v = Field::from_fn(grid, |[x, y, _]| (1e3 * x * y + 7e2 * y).sin());
            InverseWeight::new(grid).apply(&mut v).unwrap();
            v
        };
        let grid = Grid::new(&[Axis::dirichlet(5, 0.0, 1.0), last]).unwrap();
        let parts =
            on_threads(3, |team| invert(&grid.split(team).unwrap()).owned().to_vec()).concat();
        assert!(
            Field::from_values(&grid, parts).unwrap().distance(&invert(&grid)).unwrap() < 1e-14
        );
    }
}
