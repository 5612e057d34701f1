//! Arrays as .npy and CSV, laid out as initial files are.

use std::io::{self, Write};

use isdc_case::pde::grid::Grid;
use npyz::WriterBuilder;

use isdc_case::layout;

/// Writes `values`, which come in C order.
pub(super) fn write_npy(
    file: impl Write,
    shape: &[usize],
    values: impl Iterator<Item = f64>,
) -> io::Result<()> {
    let shape: Vec<u64> = shape.iter().map(|&length| length as u64).collect();
    let options = npyz::WriteOptions::new().default_dtype().shape(&shape);
    let mut writer = options.writer(file).begin_nd()?;
    writer.extend(values)?;
    writer.finish()
}

/// A column in 1D; otherwise the last axis runs along the lines.
pub(super) fn write_csv(file: &mut impl Write, grid: &Grid, values: &[f64]) -> io::Result<()> {
    let columns = grid.axes()[1..].last().map_or(1, |axis| axis.points());
    for (written, index) in (1..).zip(layout::c_order(grid)) {
        write!(file, "{:?}{}", values[index], if written % columns == 0 { '\n' } else { ',' })?;
    }
    Ok(())
}
