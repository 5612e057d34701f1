//! The order of the flux form in a closed box, and what it conserves.

use std::f64::consts::PI;

use isdc_stencil::FluxForm;
use isdc_stencil::grid::{Axis, Error, Field, Grid, Wall};

fn main() -> Result<(), Error> {
    for cells in [20, 40, 80] {
        let grid = Grid::new(&[Axis::walled(cells, 0.0, PI, [Wall::Neumann; 2])])?;
        let (u, mut rate) = (Field::from_fn(&grid, |[x, ..]| x.cos()), Field::zeros(&grid));
        let mut operator = FluxForm::new(&grid)?;
        operator.apply(|_, [x, ..]| x.exp(), &u, &mut rate)?;
        let error = rate.values()[cells / 2] + (PI / 2.0).exp();
        println!("{cells} cells: error {error:.1e}, integral {:.1e}", operator.integral(&rate)?);
    }
    Ok(())
}
