//! A threaded and vectorised kernel of one's own: the square of a field.

use isdc_grid::{Axis, Error, Field, Grid, for_each_row, vectorized};

fn main() -> Result<(), Error> {
    let grid = Grid::new(&[Axis::periodic(512, 0.0, std::f64::consts::TAU); 2])?;
    let u = Field::from_fn(&grid, |[x, y, _]| x.sin() * y.sin());
    let mut square = Field::zeros(&grid);
    let square_row = |row, out: &mut [f64]| {
        let u = grid.row(u.values(), row);
        vectorized(
            #[inline(always)]
            |_| out.iter_mut().zip(u).for_each(|(out, u)| *out = u * u),
        );
    };
    for_each_row(&grid, square.values_mut(), square_row, |(), ()| ());
    println!("mean square {:.12}, exactly 1/4", square.mean());
    Ok(())
}
