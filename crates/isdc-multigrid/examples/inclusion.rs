//! The temperature in a heated plate with a core that conducts a thousand times better.

use isdc_multigrid::grid::{Axis, Field, Grid};
use isdc_multigrid::{Error, Options, Stop, VariableMultigrid};

fn main() -> Result<(), Error> {
    let conductivity = |_axis, [x, y, _]: [f64; 3]| 1.0 + 1e3 * (-(3.0 * x.hypot(y)).powi(4)).exp();
    for cells in [32, 64, 128] {
        let grid = Grid::new(&[Axis::dirichlet(cells, -1.0, 1.0); 2])?;
        let mut solver = VariableMultigrid::new(&grid, |_| 0.0, conductivity, Options::new())?;
        let (heating, mut u) = (Field::from_fn(&grid, |_| 1.0), Field::zeros(&grid));
        let report = solver.solve(&heating, &mut u, Stop::at_error(1e-9))?;
        println!("{cells}² cells: peak {:.6} after {} cycles", u.max_abs(), report.cycles);
    }
    Ok(())
}
