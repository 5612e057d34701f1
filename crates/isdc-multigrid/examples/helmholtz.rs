//! A Helmholtz problem in a box of awkward size, one cycle at a time.

use isdc_multigrid::grid::{Axis, Field, Grid, Wall};
use isdc_multigrid::stencil::{Scheme, Stencil};
use isdc_multigrid::{Multigrid, Options, Stop};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let grid = Grid::new(&[
        Axis::periodic(97, 0.0, 2.0),
        Axis::walled(61, 0.0, 1.0, [Wall::Dirichlet, Wall::Neumann]),
        Axis::dirichlet(45, 0.0, 1.0),
    ])?;
    let operator = Stencil::helmholtz(&grid, Scheme::Compact, 1.0, 0.1);
    let mut solver = Multigrid::new(operator, Options::new())?;
    let b = Field::from_fn(&grid, |[x, y, z]| (10.0 * x * y * z).sin());
    let (mut u, mut residual) = (Field::zeros(&grid), Field::zeros(&grid));
    for cycle in 1..=8 {
        solver.solve(&b, &mut u, Stop::after(1))?;
        operator.residual(&b, &u, &mut residual)?;
        println!("cycle {cycle}: residual {:.1e}", residual.max_abs());
    }
    Ok(())
}
