//! The error of the compact Laplacian falls sixteenfold when the spacing is halved.

use std::f64::consts::PI;

use isdc_stencil::grid::{Axis, Error, Field, Grid};
use isdc_stencil::{InverseWeight, Stencil};

fn main() -> Result<(), Error> {
    for cells in [16, 32, 64, 128] {
        let grid = Grid::new(&[Axis::dirichlet(cells, 0.0, PI); 2])?;
        let mode = |factor: f64| Field::from_fn(&grid, |[x, y, _]| factor * x.sin() * y.sin());
        let mut laplacian = Field::zeros(&grid);
        Stencil::laplacian(&grid).apply(&mode(1.0), &mut laplacian)?;
        InverseWeight::new(&grid).apply(&mut laplacian)?;
        println!("{cells:>4} cells: error {:.2e}", laplacian.distance(&mode(-2.0))?);
    }
    Ok(())
}
