//! Arrays as .npy and CSV, laid out as initial files are.

use std::io::{self, Write};

use isdc_case::pde::grid::Grid;
use npyz::WriterBuilder;

use isdc_case::Frame;

/// At most this many values are gathered at a time, unless one x has more.
const PIECE: usize = 1 << 19;

/// The values of a field with the last axis fastest, gathered a few x at a time.
pub(super) fn c_order<'a>(
    grid: &Grid,
    frame: &'a Frame<'_>,
    field: usize,
) -> impl Iterator<Item = f64> + use<'a> {
    let [nx, ny, nz] = grid.shape();
    let width = (PIECE / (ny * nz)).min(nx / 8).max(1);
    (0..nx).step_by(width).flat_map(move |first| {
        let width = width.min(nx - first);
        let piece = frame.gather(field, [first..first + width, 0..ny, 0..nz]);
        let lines = (0..width).flat_map(|i| (0..ny).map(move |j| i + width * j));
        lines
            .flat_map(|start| piece[start..].iter().step_by(width * ny))
            .copied()
            .collect::<Vec<_>>()
    })
}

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
pub(super) fn write_csv(
    file: &mut impl Write,
    grid: &Grid,
    values: impl Iterator<Item = f64>,
) -> io::Result<()> {
    let columns = grid.axes()[1..].last().map_or(1, |axis| axis.points());
    for (written, value) in (1..).zip(values) {
        write!(file, "{value:?}{}", if written % columns == 0 { '\n' } else { ',' })?;
    }
    Ok(())
}
