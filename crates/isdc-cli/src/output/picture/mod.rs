//! Pictures: curves for ODE systems and one dimension, colour maps for two and three.

mod canvas;
mod scale;

use std::io::{self, Write};

use canvas::{Canvas, Frame, write_png};
use isdc_case::pde::grid::{Axis, Grid};
use plotters::style::RGBColor;
use plotters::style::colors::colormaps::ViridisRGB;
use scale::Scale;

use isdc_case::wording::number;

const LEFT: i32 = 120;
const TOP: i32 = 50;
const BOTTOM: i32 = 60;
const CURVE: RGBColor = RGBColor(16, 78, 160);
/// More fields than this share one panel.
const MAX_PANELS: usize = 24;

/// A field at one time. In three dimensions it is the slice in the middle of z.
pub(super) fn write_field(
    file: impl Write,
    grid: &Grid,
    name: &str,
    time: f64,
    values: &[f64],
) -> io::Result<()> {
    let mut title = format!("{name} at t = {}", number(time));
    let [x, y, z] = grid.xyz();
    if grid.axes().len() == 1 {
        let frame = Frame { left: LEFT, top: TOP, width: 640, height: 400 };
        let scales = [along(x), Scale::covering(values.iter().copied()).padded()];
        return write_png(file, (LEFT + frame.width + 40, TOP + frame.height + BOTTOM), |canvas| {
            let points = (0..=x.cells()).map(|i| [x.coordinate(i), values[x.image(i as isize)]]);
            curve(canvas, frame, scales, points, CURVE)?;
            axes(canvas, frame, &title, scales, ["x", ""])
        });
    }
    let middle = z.cells() / 2;
    if grid.axes().len() == 3 {
        title += &format!(", z = {}", number(z.coordinate(middle)));
    }
    let plane = &values[grid.index([0, 0, middle])..][..x.points() * y.points()];
    colour_map(file, [x, y], &title, plane)
}

fn colour_map(file: impl Write, [x, y]: [&Axis; 2], title: &str, plane: &[f64]) -> io::Result<()> {
    let length = |axis: &Axis| axis.bounds()[1] - axis.bounds()[0];
    let aspect = (length(x) / length(y)).clamp(1.0 / 3.0, 3.0);
    let pixels = |stretch: f64| (540.0 * stretch.sqrt()) as i32;
    let frame = Frame { left: LEFT, top: TOP, width: pixels(aspect), height: pixels(1.0 / aspect) };
    let bar = Frame { left: LEFT + frame.width + 25, width: 22, ..frame };
    let colours = Scale::covering(plane.iter().copied());
    let colour = |fraction: f64| ViridisRGB::get_color(fraction.clamp(0.0, 1.0));
    // The two points around a place on an axis, with their shares of it.
    let around = |axis: &Axis, fraction: f64| {
        let cells = fraction * axis.cells() as f64;
        let before = cells as isize;
        [(axis.image(before), 1.0 - cells.fract()), (axis.image(before + 1), cells.fract())]
    };
    write_png(file, (bar.left + 150, TOP + frame.height + BOTTOM), |canvas| {
        canvas.fill(frame, |across, up| {
            let corners = around(y, up).map(|(j, share_y)| {
                around(x, across)
                    .map(|(i, share)| share * share_y * colours.fraction(plane[i + x.points() * j]))
            });
            colour(corners.as_flattened().iter().sum())
        })?;
        axes(canvas, frame, title, [along(x), along(y)], ["x", "y"])?;
        canvas.fill(bar, |_, up| colour(up))?;
        canvas.outline(bar, "")?;
        canvas.vertical_ticks(bar, colours, true)
    })
}

/// The history of an ODE system, from rows of the time and each field. A panel for each field
/// lets those of very different size show.
pub(super) fn write_history(file: impl Write, names: &[&str], table: &[f64]) -> io::Result<()> {
    let rows = || table.chunks_exact(names.len() + 1);
    let time = time_scale(&rows().map(|row| row[0]).collect::<Vec<_>>());
    let fields: Vec<usize> = (0..names.len()).collect();
    let panels = fields.chunks(if names.len() > MAX_PANELS { names.len() } else { 1 });
    let columns = panels.len().div_ceil(4).min(3);
    let (width, height) =
        (if columns == 1 { 640 } else { 420 }, if panels.len() == 1 { 400 } else { 180 });
    let cell = (LEFT + width + 30, TOP + height + BOTTOM - 10);
    let size = (cell.0 * columns as i32, cell.1 * panels.len().div_ceil(columns) as i32 + 10);
    write_png(file, size, |canvas| {
        for (index, fields) in panels.enumerate() {
            let (column, row) = ((index % columns) as i32, (index / columns) as i32);
            let frame =
                Frame { left: LEFT + column * cell.0, top: TOP + row * cell.1, width, height };
            let values = rows().flat_map(|row| fields.iter().map(|field| row[field + 1]));
            let scales = [time, Scale::covering(values).padded()];
            for (k, field) in fields.iter().enumerate() {
                let shade = ViridisRGB::get_color(k as f64 / fields.len() as f64);
                let points = rows().map(|row| [row[0], row[field + 1]]);
                curve(canvas, frame, scales, points, if k == 0 { CURVE } else { shade })?;
            }
            let title = match fields {
                [first, .., last] => {
                    format!("{} (dark) to {} (light)", names[*first], names[*last])
                }
                _ => names[fields[0]].to_owned(),
            };
            axes(canvas, frame, &title, scales, ["t", ""])?;
        }
        Ok(())
    })
}

/// Logarithmic if half the times would crowd into the first pixel.
fn time_scale(times: &[f64]) -> Scale {
    let positive = &times[usize::from(times.first() == Some(&0.0))..];
    match *positive {
        [first, .., last] if first > 0.0 && positive[positive.len() / 2] < 1e-3 * last => {
            Scale::Logarithmic(first.log10(), last.log10())
        }
        _ => Scale::covering(times.iter().copied()),
    }
}

fn along(axis: &Axis) -> Scale {
    Scale::Linear(axis.bounds()[0], axis.bounds()[1])
}

fn axes(
    canvas: &Canvas,
    frame: Frame,
    title: &str,
    scales: [Scale; 2],
    names: [&str; 2],
) -> io::Result<()> {
    canvas.outline(frame, title)?;
    canvas.bottom_axis(frame, scales[0], names[0])?;
    canvas.left_axis(frame, scales[1], names[1])
}

/// Few points are marked, since the straight lines between them are not the solution.
fn curve(
    canvas: &Canvas,
    frame: Frame,
    [x, y]: [Scale; 2],
    points: impl Iterator<Item = [f64; 2]>,
    colour: RGBColor,
) -> io::Result<()> {
    const MAX_MARKED: usize = 40;
    let fractions = points.map(|point| (x.fraction(point[0]), y.fraction(point[1])));
    let visible = fractions.filter(|(x, y)| x.is_finite() && y.is_finite());
    let mut pixels: Vec<_> = visible.map(|(x, y)| frame.pixel(x, y)).collect();
    pixels.dedup();
    if pixels.len() <= MAX_MARKED {
        pixels.iter().try_for_each(|&pixel| canvas.dot(pixel, colour))?;
    }
    canvas.line(pixels, colour)
}
