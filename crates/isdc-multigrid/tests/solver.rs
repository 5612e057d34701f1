//! Solutions, stopping rules and errors.

use std::f64::consts::PI;

use isdc_multigrid::grid::{Axis, Field, Grid, Wall};
use isdc_multigrid::stencil::{Scheme, Stencil};
use isdc_multigrid::{Cycle, Error, Multigrid, Operator, Options, Stop};

fn square(cells: usize, wall: Wall) -> Grid {
    Grid::new(&[Axis::walled(cells, 0.0, PI, [wall; 2]); 2]).unwrap()
}

fn solver(grid: &Grid, sigma: f64, gamma: f64) -> Multigrid {
    Multigrid::new(Stencil::helmholtz(grid, Scheme::Compact, sigma, gamma), Options::new()).unwrap()
}

#[test]
fn harmonic_boundary_data_of_any_size_are_continued_inwards() {
    let grid = square(50, Wall::Dirichlet);
    for size in [1e-200, 1e-20, 1.0, 1e20, 1e200] {
        let harmonic = |[x, y, _]: [f64; 3]| size * (x * x - y * y + x * y);
        let on_wall = |at: [f64; 3]| at[..2].iter().any(|&x| x == 0.0 || x == PI);
        let mut u = Field::from_fn(&grid, |at| if on_wall(at) { harmonic(at) } else { 0.0 });
        let stop = Stop::at_error(1e-10 * size);
        let report = solver(&grid, 0.0, 1.0).solve(&Field::zeros(&grid), &mut u, stop).unwrap();
        let error = u.distance(&Field::from_fn(&grid, harmonic)).unwrap();
        assert!(
            error <= 2.0 * report.error && report.error <= 1e-10 * size,
            "{error:e} {report:?}"
        );
    }
}

#[test]
fn a_singular_problem_keeps_the_mean_or_is_refused() {
    let grid = square(45, Wall::Neumann);
    let exact = Field::from_fn(&grid, |[x, y, _]| 3.0 + x.cos() * (2.0 * y).cos());
    let (mut b, mut u) = (Field::zeros(&grid), Field::from_fn(&grid, |_| 3.0));
    Stencil::helmholtz(&grid, Scheme::Compact, 0.0, 1.0).apply(&exact, &mut b).unwrap();
    let mut poisson = solver(&grid, 0.0, 1.0);
    poisson.solve(&b, &mut u, Stop::at_residual(1e-10)).unwrap();
    assert!(u.distance(&exact).unwrap() < 1e-10);
    assert!(matches!(poisson.solve(&exact, &mut u, Stop::after(1)), Err(Error::Incompatible(_))));
}

#[test]
fn one_cycle_gives_the_mean_to_rounding() {
    let grid = square(61, Wall::Neumann);
    let b = Field::from_fn(&grid, |[x, y, _]| (x * y).sin());
    for gamma in [0.0, 1.0, 1e12] {
        let mut u = Field::from_fn(&grid, |[x, ..]| x);
        solver(&grid, 1.0, gamma).solve(&b, &mut u, Stop::after(1)).unwrap();
        assert!((u.mean() - b.mean()).abs() < 1e-14);
    }
}

#[test]
fn one_full_cycle_gains_three_digits_on_a_smooth_problem() {
    let grid = square(128, Wall::Dirichlet);
    let poisson = Stencil::helmholtz(&grid, Scheme::Compact, 0.0, 1.0);
    let exact = Field::from_fn(&grid, |[x, y, _]| x.sin() * y.sin());
    let (mut b, mut u) = (Field::zeros(&grid), Field::zeros(&grid));
    poisson.apply(&exact, &mut b).unwrap();
    let mut solver = Multigrid::new(poisson, Options::new().cycle(Cycle::Full)).unwrap();
    solver.solve(&b, &mut u, Stop::after(1)).unwrap();
    assert!(u.distance(&exact).unwrap() < 1e-3);
}

#[test]
fn results_do_not_depend_on_the_threads() {
    let grid = square(300, Wall::Neumann);
    let b = Field::from_fn(&grid, |[x, y, _]| (50.0 * x * y).sin());
    let [one, three] = [1, 3].map(|threads| {
        let mut u = Field::zeros(&grid);
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| solver(&grid, 1.0, 0.1).solve(&b, &mut u, Stop::after(2))).unwrap();
        u
    });
    assert!(one == three);
}

#[test]
fn failures_are_typed() {
    let grid = square(16, Wall::Dirichlet);
    let b = Field::from_fn(&grid, |[x, y, _]| (x * y).cos());
    let solve = |b: &Field, stop| solver(&grid, 1.0, 1.0).solve(b, &mut Field::zeros(&grid), stop);
    assert!(matches!(solve(&b, Stop::at_residual(1e-30)), Err(Error::RoundingLimit(_))));
    assert_eq!(solve(&b, Stop::at_residual(1e-30).or_after(3)).unwrap().cycles, 3);
    assert_eq!(solve(&b, Stop::at_residual(1e30).or_after(3)).unwrap().cycles, 1);
    for stop in [Stop::after(0), Stop::at_error(f64::NAN), Stop::at_residual(-1.0)] {
        assert!(matches!(solve(&b, stop), Err(Error::InvalidOption(_))));
    }
    for bad in [f64::NAN, f64::INFINITY] {
        assert_eq!(solve(&Field::from_fn(&grid, |_| bad), Stop::after(1)), Err(Error::NotFinite));
    }
    assert!(matches!(
        solve(&Field::zeros(&square(8, Wall::Dirichlet)), Stop::after(1)),
        Err(Error::Grid(_))
    ));
    for (sigma, gamma) in
        [(1.0, -1.0), (1.0, -1e-9), (-1.0, 1.0), (0.0, 0.0), (1.0, f64::NAN), (f64::INFINITY, 1.0)]
    {
        let operator = Stencil::helmholtz(&grid, Scheme::Compact, sigma, gamma);
        assert_eq!(solver(&grid, 1.0, 1.0).set_operator(operator), Err(Error::NotPositive));
    }
}

/// `−((1 + x) u')'` on `[0, 1]`, by second-order differences.
struct Graded(Grid);

impl Operator for Graded {
    fn grid(&self) -> &Grid {
        &self.0
    }

    fn on_grid(&self, grid: &Grid) -> Self {
        Self(*grid)
    }

    fn entries(&self, [i, ..]: [usize; 3], mut visit: impl FnMut(usize, f64)) {
        let x = &self.0.axes()[0];
        for neighbour in x.neighbours(i) {
            let weight =
                (1.0 + (x.coordinate(i) + x.coordinate(neighbour)) / 2.0) / x.spacing().powi(2);
            visit(i, weight);
            visit(neighbour, -weight);
        }
    }

    fn oscillatory_spectrum(&self, _: [bool; 3]) -> [f64; 2] {
        [2.0, 8.0].map(|bound| bound / self.0.axes()[0].spacing().powi(2))
    }
}

#[test]
fn an_operator_with_variable_coefficients_is_solved() {
    let grid = Grid::new(&[Axis::dirichlet(301, 0.0, 1.0)]).unwrap();
    let mut u = Field::from_fn(&grid, |[x, ..]| x * x);
    let mut solver = Multigrid::new(Graded(grid), Options::new()).unwrap();
    let report = solver.solve(&Field::zeros(&grid), &mut u, Stop::at_error(1e-10)).unwrap();
    assert!(report.cycles <= 14, "{report:?}");
    assert!(u.distance(&Field::from_fn(&grid, |[x, ..]| (1.0 + x).log2())).unwrap() < 1e-6);
}
