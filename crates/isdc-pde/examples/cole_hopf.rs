//! Viscous Burgers' equation against the solution `u = −2ν φ_x / φ` of Cole and Hopf, for the
//! solution `φ = 1.1 + exp(−νt) cos x` of the heat equation.

use isdc_pde::grid::{Axis, Grid};
use isdc_pde::{Equation, Integrator, Options, System, function, of_fields};

const NU: f64 = 0.1;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let exact = || function(|t, [x, ..]| 2.0 * NU * x.sin() / (1.1 * (NU * t).exp() + x.cos()));
    for cells in [64, 128, 256, 512] {
        let grid = Grid::new(&[Axis::periodic(cells, 0.0, std::f64::consts::TAU)])?;
        let burgers = Equation::new()
            .diffusion(NU)
            .flux(0, of_fields(|_, _, [u]| u * u / 2.0))
            .initial(exact());
        let system = System::new(&grid, [burgers])?;
        let (u0, solution) = (system.initial_state(0.0), system.sample(&exact(), 2.0, &[])?);
        let mut integrator = Integrator::new(system, 0.0..2.0, u0, &Options::new().rtol(1e-9))?;
        integrator.run()?;
        println!("{cells:>4} cells: error {:.2e}", integrator.state()[0].distance(&solution)?);
    }
    Ok(())
}
