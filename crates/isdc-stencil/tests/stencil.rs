//! The stencils against the published weights, a scalar form and closed-form Laplacians.

use std::f64::consts::TAU;

use isdc_stencil::grid::{Axis, Field, Grid, Wall};
use isdc_stencil::{InverseWeight, NeumannClosure, Scheme, Stencil};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn applied(stencil: &Stencil, u: &Field) -> Field {
    let mut out = Field::zeros(u.grid());
    stencil.apply(u, &mut out).unwrap();
    out
}

fn rough(grid: &Grid) -> Field {
    Field::from_fn(grid, |[x, y, z]| (1e4 * x + 3e3 * y * y + 7e3 * z + 1.0).sin())
}

fn zero_on_dirichlet_walls(mut field: Field) -> Field {
    let grid = *field.grid();
    for (index, value) in field.values_mut().iter_mut().enumerate() {
        *value *= f64::from(grid.is_unknown(grid.point(index)));
    }
    field
}

fn axis(cells: impl Strategy<Value = usize>) -> impl Strategy<Value = Axis> {
    let wall = || prop::sample::select(vec![Wall::Dirichlet, Wall::Neumann]);
    (cells, 0.5..2.0, prop::option::of([wall(), wall()])).prop_map(|(cells, length, walls)| {
        match walls {
            Some(walls) => Axis::walled(cells, 0.0, length, walls),
            None => Axis::periodic(cells, 0.0, length),
        }
    })
}

fn grid() -> impl Strategy<Value = Grid> {
    let along_x = prop_oneof![2_usize..20, 255_usize..258];
    (axis(along_x), prop::collection::vec(axis(2_usize..7), 0..3))
        .prop_map(|(x, others)| Grid::new(&[vec![x], others].concat()).unwrap())
}

#[test]
fn the_weights_are_those_of_the_paper() {
    let grid = Grid::new(&[Axis::periodic(3, 0.0, 3.0); 2]).unwrap();
    let spike = Field::from_fn(&grid, |[x, y, _]| f64::from(x == 1.0 && y == 1.0));
    let check = |stencil, weights: [f64; 9], divisor: f64| {
        let expected = Field::from_values(&grid, weights.map(|w| w / divisor).to_vec()).unwrap();
        assert!(applied(&stencil, &spike).distance(&expected).unwrap() < 1e-15);
    };
    check(Stencil::laplacian(&grid), [1., 4., 1., 4., -20., 4., 1., 4., 1.], 6.0);
    check(Stencil::weight(&grid, Scheme::Mehrstellen), [0., 1., 0., 1., 8., 1., 0., 1., 0.], 12.0);
    check(
        Stencil::weight(&grid, Scheme::Compact),
        [1., 10., 1., 10., 100., 10., 1., 10., 1.],
        144.0,
    );
}

/// The largest `|A u − W Δu|` for `u = exp(k · x)` between Neumann walls, on the walls but off
/// their edges, and anywhere.
fn neumann_defects(cells: usize, dimensions: usize) -> [f64; 2] {
    let k = [0.7, -1.1, 0.9];
    let axes = vec![Axis::walled(cells, 0.0, 1.0, [Wall::Neumann; 2]); dimensions];
    let grid = Grid::new(&axes).unwrap();
    let exact = |at: [f64; 3]| (0..3).map(|a| k[a] * at[a]).sum::<f64>().exp();
    let eigenvalue: f64 = k[..dimensions].iter().map(|k| k * k).sum();
    let u = Field::from_fn(&grid, exact);
    let mut defect = applied(&Stencil::helmholtz(&grid, Scheme::Compact, eigenvalue, 1.0), &u);
    for (normal, upper) in (0..dimensions).flat_map(|a| [(a, false), (a, true)]) {
        let mut closure = NeumannClosure::new(&grid, normal, upper).unwrap().unwrap();
        let (index, sign) = if upper { (cells, 1.0) } else { (0, -1.0) };
        let wall = (0..grid.points()).map(|n| grid.point(n)).filter(|point| point[normal] == index);
        for (q, point) in closure.data_mut().iter_mut().zip(wall) {
            *q = sign * k[normal] * exact(grid.position(point));
        }
        closure.add_to_weight(eigenvalue, &mut defect).unwrap();
        closure.add_to_laplacian(-1.0, &mut defect).unwrap();
    }
    let mut middle_of_wall = [0; 3];
    middle_of_wall[1..dimensions].fill(cells / 2);
    [defect.values()[grid.index(middle_of_wall)].abs(), defect.max_abs()]
}

#[test]
fn the_neumann_closure_is_of_third_order_on_walls_and_corners() {
    for dimensions in 1..=3 {
        let (coarse, fine) = (neumann_defects(16, dimensions), neumann_defects(32, dimensions));
        assert!((0..2).all(|n| (coarse[n] / fine[n]).log2() > 2.8), "{coarse:?} {fine:?}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 100, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn the_kernel_equals_the_scalar_form(grid in grid(), gamma in 0.0..1e-3) {
        let stencil = Stencil::helmholtz(&grid, Scheme::Compact, 1.0, gamma);
        let (u, b) = (rough(&grid), Field::from_fn(&grid, |[x, y, z]| x - y + z));
        let (mut expected, mut residual) = (b.clone(), Field::zeros(&grid));
        for (index, value) in expected.values_mut().iter_mut().enumerate() {
            stencil.entries(grid.point(index), |at, weight| *value -= weight * u.values()[at]);
        }
        stencil.residual(&b, &u, &mut residual).unwrap();
        prop_assert!(residual.distance(&zero_on_dirichlet_walls(expected)).unwrap() < 1e-12);
    }

    #[test]
    fn line_solves_invert_the_weight_within_its_bound(grid in grid()) {
        let v = zero_on_dirichlet_walls(rough(&grid));
        let mut x = v.clone();
        InverseWeight::new(&grid).apply(&mut x).unwrap();
        prop_assert!(applied(&Stencil::weight(&grid, Scheme::Compact), &x).distance(&v).unwrap() < 1e-14);
        prop_assert!(x.max_abs() <= Scheme::Compact.inverse_weight_bound(&grid) * v.max_abs() + 1e-14);
    }

    #[test]
    fn the_stencil_is_of_order_four(
        lengths in prop::collection::vec(0.5..2.0, 1..=3), phase in 0.0..TAU, paper: bool,
    ) {
        let scheme = if paper && lengths.len() == 2 { Scheme::Mehrstellen } else { Scheme::Compact };
        let defect = |cells| {
            let axes: Vec<_> = lengths.iter().map(|&length| Axis::periodic(cells, 0.0, length)).collect();
            let grid = Grid::new(&axes).unwrap();
            let wave = |at: [f64; 3]| lengths.iter().zip(at).map(|(l, x)| TAU * x / l).sum::<f64>();
            let eigenvalue = -lengths.iter().map(|l| (TAU / l).powi(2)).sum::<f64>();
            let u = Field::from_fn(&grid, |at| (wave(at) + phase).sin());
            applied(&Stencil::helmholtz(&grid, scheme, eigenvalue, 1.0), &u).max_abs()
        };
        let order = (defect(16) / defect(32)).log2();
        prop_assert!((3.9..4.1).contains(&order), "order {order}");
    }
}
