//! Variable coefficients, against a closed form.

use isdc_multigrid::grid::team::on_threads;
use isdc_multigrid::grid::{Axis, Field, Grid, Wall};
use isdc_multigrid::{Cycle, Error, Options, Smoother, Stop, VariableMultigrid};

/// The error in `u = sin x cos y`, with `σ = 1 + y` and `D = eˣ`, and the cycles.
fn solve(grid: &Grid, options: Options) -> (f64, usize) {
    let exact = |[x, y, _]: [f64; 3]| x.sin() * y.cos();
    let b = Field::from_fn(grid, |at @ [x, y, _]| {
        (1.0 + y + 2.0 * x.exp()) * exact(at) - x.exp() * x.cos() * y.cos()
    });
    let mut solver =
        VariableMultigrid::new(grid, |[_, y, _]| 1.0 + y, |_, [x, ..]| x.exp(), options).unwrap();
    let mut u = Field::zeros(grid);
    let report = solver.solve(&b, &mut u, Stop::at_error(1e-11)).unwrap();
    (u.distance(&Field::from_fn(grid, exact)).unwrap(), report.cycles)
}

fn grid(cells: usize) -> Grid {
    let side = std::f64::consts::PI;
    Grid::new(&[
        Axis::dirichlet(cells, 0.0, side),
        Axis::walled(cells + 3, 0.0, side, [Wall::Neumann; 2]),
    ])
    .unwrap()
}

#[test]
fn the_order_is_four_at_a_bounded_number_of_cycles() {
    let [(coarse, few), (fine, many)] = [40, 160].map(|cells| solve(&grid(cells), Options::new()));
    assert!(coarse > 200.0 * fine && few.max(many) <= 20, "{coarse:e}, {fine:e}; {few}, {many}");
}

#[test]
fn every_cycle_reaches_the_same_solution_on_any_ranks() {
    let (v, grid) = (Options::new(), grid(37));
    let (error, cycles) = solve(&grid, v);
    let gauss_seidel = v.smoother(Smoother::GaussSeidel);
    for options in
        [v, v.cycle(Cycle::W), v.cycle(Cycle::Full), gauss_seidel, v.smoothing_steps(0, 2)]
    {
        let parts = on_threads(3, |team| solve(&grid.split(team).unwrap(), options));
        for (other, _) in parts.into_iter().chain([solve(&grid, options)]) {
            assert!((other - error).abs() < 1e-10, "{options:?}: {other:e} for {error:e}");
        }
    }
    assert!(solve(&grid, v.smoothing_steps(1, 0)).1 > cycles + 3);
}

#[test]
fn coefficients_without_a_solution_are_refused() {
    let (walled, closed) = (grid(8), Grid::new(&[Axis::periodic(8, 0.0, 1.0)]).unwrap());
    for (grid, sigma, diffusion) in [
        (walled, -1.0, 1.0),
        (walled, 1.0, -1.0),
        (walled, 1.0, f64::NAN),
        (walled, 0.0, 0.0),
        (closed, 0.0, 1.0),
    ] {
        let solver = VariableMultigrid::new(&grid, |_| sigma, |_, _| diffusion, Options::new());
        assert_eq!(solver.unwrap_err(), Error::NotPositive, "{sigma}, {diffusion}");
    }
}
