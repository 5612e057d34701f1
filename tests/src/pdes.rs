//! The problems of the race, at any resolution, and others to check its tuning on.

use std::f64::consts::PI;

use isdc_core::{Options, Problem};
use isdc_pde::grid::{Axis, Field, Grid};
use isdc_pde::{Condition, Equation, Fields, Integrator, System, function, of_fields, of_place};

/// Any error.
pub type Error = Box<dyn std::error::Error + Send + Sync>;

/// A system and its interval from `t = 0`.
#[derive(Clone)]
pub struct Case {
    /// The grid.
    pub grid: Grid,
    /// The equations.
    pub equations: Vec<Equation>,
    /// The end of the interval.
    pub end: f64,
}

impl Case {
    /// The system and its initial state.
    pub fn system(&self) -> Result<(System, Fields), Error> {
        let system = System::new(&self.grid, self.equations.clone())?;
        let u0 = system.initial_state(0.0);
        Ok((system, u0))
    }

    /// The finished run.
    pub fn run(&self, options: &Options) -> Result<Integrator<System>, Error> {
        let (system, u0) = self.system()?;
        Ok(integrate(system, self.end, u0, options)?)
    }
}

/// The finished run of any problem from `t = 0`.
pub fn integrate<P: Problem>(
    problem: P,
    end: f64,
    u0: P::State,
    options: &Options,
) -> Result<Integrator<P>, isdc_core::Error> {
    let mut integrator = Integrator::new(problem, 0.0..end, u0, options)?;
    integrator.run()?;
    Ok(integrator)
}

fn bump(x: f64, centre: f64) -> f64 {
    4.0 * x * (1.0 - x) * (-(x - centre).powi(2) / 0.02).exp()
}

const CENTRE: [f64; 3] = [0.4, 0.55, 0.5];

/// A bump that spreads in the unit box with zero walls.
pub fn heat(cells: usize, dimensions: usize) -> Result<Case, Error> {
    let initial = function(move |_, at| (0..dimensions).map(|a| bump(at[a], CENTRE[a])).product());
    let grid = Grid::new(&vec![Axis::dirichlet(cells, 0.0, 1.0); dimensions])?;
    Ok(Case { grid, equations: vec![Equation::new().diffusion(1.0).initial(initial)], end: 0.01 })
}

/// The exact solution of [`heat`] after discretisation in space. The data and `W⁻¹A` separate, so
/// it is a product of sine series.
pub fn heat_solution(case: &Case) -> Field {
    let cells = case.grid.axes()[0].cells();
    let n = cells as f64;
    let sine = |mode: usize, i: usize| (PI * (mode * i % (2 * cells)) as f64 / n).sin();
    let factor = |centre: f64| -> Vec<f64> {
        let amplitude = |mode: usize| {
            let second_difference = -4.0 * (PI * mode as f64 / (2.0 * n)).sin().powi(2);
            let eigenvalue = n * n * second_difference / (1.0 + second_difference / 12.0);
            let initial: f64 = (1..cells).map(|i| bump(i as f64 / n, centre) * sine(mode, i)).sum();
            2.0 / n * initial * (eigenvalue * case.end).exp()
        };
        let amplitudes: Vec<f64> = (0..cells).map(amplitude).collect();
        (0..=cells)
            .map(|i| amplitudes.iter().enumerate().map(|(mode, a)| a * sine(mode, i)).sum())
            .collect()
    };
    let factors: Vec<_> =
        CENTRE[..case.grid.axes().len()].iter().map(|&centre| factor(centre)).collect();
    Field::from_fn(&case.grid, |at| {
        factors.iter().zip(at).map(|(f, x)| f[(x * n).round() as usize]).product()
    })
}

/// Viscous Burgers' equation without its initial value, with the flux `u²/2` along x and y.
pub fn burgers_equation(diffusion: f64) -> Equation {
    let flux = || of_fields(|_, _, [u]| u * u / 2.0);
    Equation::new().diffusion(diffusion).flux(0, flux()).flux(1, flux())
}

/// A bump that is carried and spreads in a periodic square.
pub fn burgers(cells: usize) -> Result<Case, Error> {
    let initial = function(|_, [x, y, _]| (-(x * x + y * y) / 0.01).exp());
    let equations = vec![burgers_equation(0.1).wave_speed(1.0).initial(initial)];
    Ok(Case { grid: Grid::new(&[Axis::periodic(cells, -1.0, 1.0); 2])?, equations, end: 0.05 })
}

/// Gray–Scott spots that begin to divide in a periodic square.
pub fn gray_scott(cells: usize) -> Result<Case, Error> {
    let seed = |[x, y, _]: [f64; 3]| (-((x - 0.5).powi(2) + 2.0 * (y - 0.5).powi(2)) / 0.01).exp();
    let equations = vec![
        Equation::new()
            .diffusion(2e-5)
            .initial(function(move |_, at| 1.0 - 0.5 * seed(at)))
            .source(of_fields(|_, _, [u, v]| -u * v * v + 0.04 * (1.0 - u))),
        Equation::new()
            .diffusion(1e-5)
            .initial(function(move |_, at| 0.25 * seed(at)))
            .source(of_fields(|_, _, [u, v]| u * v * v - 0.1 * v)),
    ];
    Ok(Case { grid: Grid::new(&[Axis::periodic(cells, 0.0, 1.0); 2])?, equations, end: 200.0 })
}

/// The bump of [`burgers`] in a material whose diffusion varies a hundredfold, or with the field.
pub fn material(cells: usize, is_nonlinear: bool) -> Result<Case, Error> {
    let bump = Equation::new().initial(of_place(|[x, y, _]| (-(x * x + y * y) / 0.04).exp()));
    let equation = match is_nonlinear {
        true => bump.variable_diffusion(of_fields(|_, _, [u]| 0.1 + 4.0 * u * u)),
        false => bump
            .variable_diffusion(of_place(|[x, y, _]| 10_f64.powf((PI * x).sin() * (PI * y).cos()))),
    };
    Ok(Case { equations: vec![equation], end: 0.01, ..burgers(cells)? })
}

/// The start of spinodal decomposition between closed walls, as a field and its potential.
pub fn spinodal(cells: usize) -> Result<Case, Error> {
    let ripple = of_place(|[x, y, _]| 0.5 + 0.05 * (0.105 * x).cos() * (0.11 * y).cos());
    let potential = of_fields(|_, _, [c, mu]| 10.0 * (c - 0.3) * (0.7 - c) * (1.0 - 2.0 * c) - mu);
    let equations = [
        Equation::new().initial(ripple).cross_diffusion(1, 5.0),
        Equation::new().capacity(0.0).cross_diffusion(0, -2.0).source(potential),
    ];
    let equations = equations.map(|field| field.boundary(Condition::flux(0.0))).to_vec();
    Ok(Case { grid: Grid::new(&[Axis::dirichlet(cells, 0.0, 200.0); 2])?, equations, end: 5.0 })
}
