//! VTK's XML formats: an image of all fields, and a collection of images in time.
//!
//! Field and file names hold only letters, digits, `_`, `-` and `.`, so none needs escaping.

use std::io::{self, Write};

use base64::engine::general_purpose::STANDARD;
use base64::write::EncoderWriter;
use isdc_case::Frame;
use isdc_case::pde::grid::{Axis, Grid};

/// The image fills the box, so the first point of a periodic axis is its last one too.
pub(super) fn write_image(
    file: &mut impl Write,
    grid: &Grid,
    time: f64,
    names: &[&str],
    frame: &Frame<'_>,
) -> io::Result<()> {
    let each_axis = |show: fn(&Axis) -> String| grid.xyz().each_ref().map(show).join(" ");
    let cells = [0, 1, 2].map(|axis| grid.axes().get(axis).map_or(0, Axis::cells));
    let extent = cells.map(|cells| format!("0 {cells}")).join(" ");
    let points: usize = cells.iter().map(|cells| cells + 1).product();
    let origin = each_axis(|axis| format!("{:?}", axis.bounds()[0]));
    let spacing = each_axis(|axis| format!("{:?}", axis.spacing()));
    writeln!(
        file,
        r#"<?xml version="1.0" encoding="UTF-8"?>
<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">
<ImageData WholeExtent="{extent}" Origin="{origin}" Spacing="{spacing}">
<FieldData>
<DataArray type="Float64" Name="TimeValue" NumberOfTuples="1" format="ascii">{time:?}</DataArray>
</FieldData>
<Piece Extent="{extent}">
<PointData Scalars="{}">"#,
        names[0]
    )?;
    for (field, name) in names.iter().enumerate() {
        write!(file, r#"<DataArray type="Float64" Name="{name}" format="binary">"#)?;
        let mut encoder = EncoderWriter::new(&mut *file, &STANDARD);
        encoder.write_all(&((points * size_of::<f64>()) as u64).to_le_bytes())?;
        let images =
            |axis: usize| (0..=cells[axis]).map(move |n| grid.xyz()[axis].image(n as isize));
        for [j, k] in images(2).flat_map(|k| images(1).map(move |j| [j, k])) {
            let row = frame.gather(field, [0..grid.shape()[0], j..j + 1, k..k + 1]);
            encoder.write_all(&images(0).flat_map(|i| row[i].to_le_bytes()).collect::<Vec<_>>())?;
        }
        writeln!(encoder.finish()?, "</DataArray>")?;
    }
    writeln!(file, "</PointData>\n</Piece>\n</ImageData>\n</VTKFile>")
}

pub(super) fn write_collection(
    file: &mut impl Write,
    images: impl Iterator<Item = (f64, String)>,
) -> io::Result<()> {
    writeln!(file, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
    writeln!(file, "<VTKFile type=\"Collection\" version=\"1.0\">\n<Collection>")?;
    for (time, name) in images {
        writeln!(file, r#"<DataSet timestep="{time:?}" part="0" file="{name}"/>"#)?;
    }
    writeln!(file, "</Collection>\n</VTKFile>")
}
