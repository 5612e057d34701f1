//! Running a system, and measuring it.

use isdc_pde::grid::{Axis, Field, Grid};
use isdc_pde::{Discretization, Equation, Integrator, Options, System, Term};

pub(crate) type Run = Integrator<System>;

pub(crate) fn unit(cells: usize) -> Axis {
    Axis::dirichlet(cells, 0.0, 1.0)
}

pub(crate) fn try_start(
    axes: &[Axis],
    discretization: Discretization,
    equations: &[Equation],
    end: f64,
    options: &Options,
) -> Result<Run, Box<dyn std::error::Error>> {
    let system =
        System::with_discretization(&Grid::new(axes)?, equations.to_vec(), discretization)?;
    let u0 = system.initial_state(0.0);
    Ok(Integrator::new(system, 0.0..end, u0, options)?)
}

#[track_caller]
pub(crate) fn start(axes: &[Axis], equations: &[Equation], end: f64, rtol: f64) -> Run {
    try_start(axes, Discretization::new(), equations, end, &Options::new().rtol(rtol)).unwrap()
}

#[track_caller]
pub(crate) fn finish(mut run: Run) -> Run {
    if let Err(error) = run.run() {
        panic!("{error}");
    }
    run
}

#[track_caller]
pub(crate) fn solve(axes: &[Axis], equations: &[Equation], end: f64, rtol: f64) -> Run {
    finish(start(axes, equations, end, rtol))
}

/// The max norm of a field's difference from a function of the place.
pub(crate) fn error(run: &Run, field: usize, exact: impl Fn([f64; 3]) -> f64) -> f64 {
    let field = &run.state()[field];
    field.distance(&Field::from_fn(field.grid(), exact)).unwrap()
}

pub(crate) fn integral(run: &Run, term: impl Term) -> f64 {
    run.problem().integral(&term, run.time(), run.state()).unwrap()
}

/// The lowest and the highest value.
pub(crate) fn extent(field: &Field) -> [f64; 2] {
    field.values().iter().fold([f64::MAX, f64::MIN], |[a, b], &value| [a.min(value), b.max(value)])
}

/// Requires an order in space of at least `least` between these cells and twice as many.
#[track_caller]
pub(crate) fn require_order(name: &str, least: f64, cells: usize, error: impl Fn(usize) -> f64) {
    let (coarse, fine) = (error(cells), error(2 * cells));
    let order = (coarse / fine).log2();
    assert!(order >= least, "{name}: order {order:.2} from {coarse:.2e} to {fine:.2e}");
}

/// The derivative at zero, by differences of order six.
pub(crate) fn derivative(function: impl Fn(f64) -> f64) -> f64 {
    const STEP: f64 = 2e-3;
    let odd = |n: f64| function(n * STEP) - function(-n * STEP);
    (45.0 * odd(1.0) - 9.0 * odd(2.0) + odd(3.0)) / (60.0 * STEP)
}

pub(crate) fn partial(axis: usize, at: [f64; 3], function: impl Fn([f64; 3]) -> f64) -> f64 {
    derivative(|shift| {
        function(std::array::from_fn(|a| at[a] + if a == axis { shift } else { 0.0 }))
    })
}

/// Abramowitz and Stegun, 7.1.6.
pub(crate) fn erfc(x: f64) -> f64 {
    let terms = (1..200).scan(x, |term, n| {
        Some(std::mem::replace(term, *term * 2.0 * x * x / f64::from(2 * n + 1)))
    });
    if x > 6.0 {
        0.0
    } else {
        1.0 - std::f64::consts::FRAC_2_SQRT_PI * (-x * x).exp() * terms.sum::<f64>()
    }
}
