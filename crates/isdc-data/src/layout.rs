//! Files index a field `[x, y, z]`, while memory has x fastest.

use isdc_grid::Grid;

use crate::ReadError;

pub const AXIS_NAMES: [&str; 3] = ["x", "y", "z"];

/// The number of points along each axis that the grid has.
pub fn shape(grid: &Grid) -> Vec<usize> {
    grid.axes().iter().map(|axis| axis.points()).collect()
}

/// What a part of a grid stores of all values, which come in C order or in that of memory.
pub(crate) fn part_of(
    part: &Grid,
    is_c_order: bool,
    values: impl Iterator<Item = Result<f64, ReadError>>,
) -> Result<Vec<f64>, ReadError> {
    let (shape, mut point, mut stored) = (part.whole().shape(), [0; 3], vec![0.0; part.points()]);
    for value in values {
        let value = value?;
        stored.get_mut(part.index(point)).into_iter().for_each(|own| *own = value);
        for axis in if is_c_order { [2, 1, 0] } else { [0, 1, 2] } {
            point[axis] = if point[axis] + 1 < shape[axis] { point[axis] + 1 } else { 0 };
            if point[axis] > 0 {
                break;
            }
        }
    }
    // A periodic halo may come round to slices that are stored already.
    let period = part.whole().points();
    (period..stored.len()).for_each(|index| stored[index] = stored[index - period]);
    Ok(stored)
}

/// Those of the point stored at `index`, one for each axis that the grid has.
pub fn coordinates(grid: &Grid, index: usize) -> Vec<f64> {
    grid.position(grid.point(index))[..grid.axes().len()].to_vec()
}

/// The first value that is not finite. One in a halo is left to the rank that owns it.
pub fn first_not_finite(grid: Option<&Grid>, values: &[f64]) -> Option<usize> {
    let is_own = |index| grid.is_none_or(|grid| grid.owns(grid.point(index)));
    (0..values.len()).find(|&index| !values[index].is_finite() && is_own(index))
}

/// `x = 0.5, y = 1`, for the point stored at `index`.
pub fn describe_point(grid: &Grid, index: usize) -> String {
    let coordinates = AXIS_NAMES.iter().zip(grid.position(grid.point(index)));
    let named = coordinates.map(|(name, at)| format!("{name} = {}", crate::wording::number(at)));
    named.take(grid.axes().len()).collect::<Vec<_>>().join(", ")
}
