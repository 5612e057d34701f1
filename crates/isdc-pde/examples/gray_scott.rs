//! A Gray–Scott pattern of two species, drawn in characters.

use isdc_pde::grid::{Axis, Grid};
use isdc_pde::{Equation, Integrator, Options, System, function, of_fields};

const FEED: f64 = 0.04;
const KILL: f64 = 0.06;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let grid = Grid::new(&[Axis::periodic(96, -0.5, 0.5); 2])?;
    let seed = |[x, y, _]: [f64; 3]| (-(x * x + 2.0 * y * y) / 0.01).exp();
    let food = Equation::new()
        .diffusion(2e-5)
        .source(of_fields(|_, _, [u, v]| FEED * (1.0 - u) - u * v * v))
        .initial(function(move |_, at| 1.0 - 0.5 * seed(at)));
    let consumer = Equation::new()
        .diffusion(1e-5)
        .source(of_fields(|_, _, [u, v]| u * v * v - (FEED + KILL) * v))
        .initial(function(move |_, at| 0.25 * seed(at)));
    let system = System::new(&grid, [food, consumer])?;
    let u0 = system.initial_state(0.0);
    let mut integrator = Integrator::new(system, 0.0..3000.0, u0, &Options::new().rtol(1e-4))?;
    integrator.run()?;

    for row in integrator.state()[1].values().chunks(96).step_by(2) {
        let shade = |v: &f64| [' ', '.', 'o', '#'][((v * 10.0) as usize).min(3)];
        println!("{}", row.iter().map(shade).collect::<String>());
    }
    Ok(())
}
