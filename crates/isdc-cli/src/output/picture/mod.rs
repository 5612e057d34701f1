//! Pictures: curves for ODE systems and one dimension, colour maps for two and three.

mod canvas;
mod convergence;
mod resampling;
mod scale;
mod series;

use std::io::{self, Write};
use std::ops::Range;

use canvas::{Canvas, Frame, write_png};
pub(crate) use convergence::write_convergence;
use isdc_case::pde::grid::{Axis, Grid};
use plotters::style::RGBColor;
use plotters::style::colors::colormaps::ViridisRGB;
pub(super) use resampling::{plane, shown};
use scale::Scale;
pub(super) use series::write_series;

use isdc_case::wording::number;

const LEFT: i32 = 120;
const TOP: i32 = 50;
const BOTTOM: i32 = 60;
const CURVE_FRAME: Frame = Frame { left: LEFT, top: TOP, width: 640, height: 400 };
const CURVE: RGBColor = RGBColor(16, 78, 160);
/// More fields than this share one panel.
const MAX_PANELS: usize = 24;

/// A field at one time, from its [`plane`].
pub(super) fn write_field(
    file: impl Write,
    grid: &Grid,
    name: &str,
    time: f64,
    values: &[f64],
) -> io::Result<()> {
    let colours = Scale::covering(values.iter().copied());
    let [x] = grid.axes() else {
        let map = ColourMap::new(grid, name, colours);
        return write_png(file, map.size(), |canvas| map.draw(canvas, time, values));
    };
    let (frame, scales) = (CURVE_FRAME, [along(x), colours.padded()]);
    write_png(file, (LEFT + frame.width + 40, TOP + frame.height + BOTTOM), |canvas| {
        let points = (0..=x.cells()).map(|i| [x.coordinate(i), values[x.image(i as isize)]]);
        let points = pixels(frame, scales, points);
        curve(canvas, points.clone(), &points, CURVE)?;
        let title = format!("{} at t = {}", scales[1].shown(name), number(time));
        axes(canvas, frame, &title, scales, ["x", ""])
    })
}

/// The colour of one among several curves. The palest end would not show on white.
fn shade(index: usize, count: usize) -> RGBColor {
    ViridisRGB::get_color(0.85 * index as f64 / (count.max(2) - 1) as f64)
}

struct ColourMap<'a> {
    grid: &'a Grid,
    name: &'a str,
    colours: Scale,
    frame: Frame,
    bar: Frame,
}

impl<'a> ColourMap<'a> {
    fn new(grid: &'a Grid, name: &'a str, colours: Scale) -> Self {
        let [x, y, _] = grid.xyz().map(|axis| axis.bounds()[1] - axis.bounds()[0]);
        let aspect = (x / y).clamp(1.0 / 3.0, 3.0);
        let side = |stretch: f64| (540.0 * stretch.sqrt()) as i32;
        let frame = Frame { left: LEFT, top: TOP, width: side(aspect), height: side(1.0 / aspect) };
        let bar = Frame { left: LEFT + frame.width + 25, width: 22, ..frame };
        Self { grid, name, colours, frame, bar }
    }

    fn size(&self) -> (i32, i32) {
        (self.bar.left + 150, TOP + self.frame.height + BOTTOM)
    }

    fn draw(&self, canvas: &Canvas, time: f64, plane: &[f64]) -> io::Result<()> {
        let (&Self { grid, name, colours, frame, bar }, [x, y, z]) = (self, self.grid.xyz());
        let mut title = format!("{} at t = {}", colours.shown(name), number(time));
        if grid.axes().len() == 3 {
            title += &format!(", z = {}", number(z.coordinate(z.cells() / 2)));
        }
        let colour = |fraction: f64| ViridisRGB::get_color(fraction.clamp(0.0, 1.0));
        let size = [frame.width as usize, frame.height as usize];
        let pixels = resampling::resampled([x, y], size, |point| colours.fraction(plane[point]));
        canvas.fill(frame, |column, row| colour(pixels[column + size[0] * row]))?;
        axes(canvas, frame, &title, [along(x), along(y)], ["x", "y"])?;
        canvas.fill(bar, |_, row| colour(row as f64 / (size[1] - 1) as f64))?;
        canvas.outline(bar, "")?;
        canvas.vertical_ticks(bar, colours, true)
    }
}

/// The times within a step that make its curve look smooth, on a linear and on a logarithmic axis.
pub(super) fn times_within(step: Range<f64>, run: Range<f64>) -> impl Iterator<Item = f64> {
    const PIECES_A_RUN: f64 = 400.0;
    const PIECES_AN_E_FOLD: f64 = 20.0;
    let (length, e_folds) = (step.end - step.start, (step.end / step.start).ln().abs());
    let logarithmic = if e_folds.is_finite() { PIECES_AN_E_FOLD * e_folds } else { 0.0 };
    let pieces = (PIECES_A_RUN * length / (run.end - run.start)).max(logarithmic);
    let pieces = pieces.min(PIECES_A_RUN).ceil();
    (1..pieces as u32).map(move |piece| step.start + length * f64::from(piece) / pieces)
}

/// The history of an ODE system, from rows of the time and each field: those of its `table`, and
/// the denser ones of its `curves`. A panel for each field lets those of very different size show.
pub(super) fn write_history(
    file: impl Write,
    names: &[&str],
    table: &[f64],
    curves: &[f64],
) -> io::Result<()> {
    let dense = || curves.chunks_exact(names.len() + 1);
    let rows = || table.chunks_exact(names.len() + 1);
    let times: Vec<f64> = rows().map(|row| row[0]).collect();
    let time = logarithmic(&times).unwrap_or_else(|| Scale::covering(dense().map(|row| row[0])));
    let fields: Vec<usize> = (0..names.len()).collect();
    let panels = fields.chunks(if names.len() > MAX_PANELS { names.len() } else { 1 });
    let columns = panels.len().div_ceil(4).min(3);
    let (width, height) =
        (if columns == 1 { 640 } else { 420 }, if panels.len() == 1 { 400 } else { 180 });
    let cell = (LEFT + width + 30, TOP + height + BOTTOM - 10);
    let size = (cell.0 * columns as i32, cell.1 * panels.len().div_ceil(columns) as i32 + 10);
    write_png(file, size, |canvas| {
        for (index, fields) in panels.clone().enumerate() {
            let (column, row) = ((index % columns) as i32, (index / columns) as i32);
            let frame =
                Frame { left: LEFT + column * cell.0, top: TOP + row * cell.1, width, height };
            let values = dense().flat_map(|row| fields.iter().map(|field| row[field + 1]));
            let scales = [time, Scale::covering(values).padded()];
            for (k, field) in fields.iter().enumerate() {
                let shade = ViridisRGB::get_color(k as f64 / fields.len() as f64);
                let [line, points] = [dense(), rows()]
                    .map(|all| pixels(frame, scales, all.map(|row| [row[0], row[field + 1]])));
                curve(canvas, line, &points, if k == 0 { CURVE } else { shade })?;
            }
            let title = match fields {
                [first, .., last] => {
                    format!("{} (dark) to {} (light)", names[*first], names[*last])
                }
                _ => names[fields[0]].to_owned(),
            };
            axes(canvas, frame, &scales[1].shown(&title), scales, ["t", ""])?;
        }
        Ok(())
    })
}

/// A logarithmic scale, if half the times would crowd into the first pixel of a linear one.
fn logarithmic(times: &[f64]) -> Option<Scale> {
    let positive = &times[usize::from(times.first() == Some(&0.0))..];
    match *positive {
        [first, .., last] if first > 0.0 && positive[positive.len() / 2] < 1e-3 * last => {
            Some(Scale::Logarithmic(first.log10(), last.log10()))
        }
        _ => None,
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

/// The pixels of the points that lie within the frame.
fn pixels(
    frame: Frame,
    [x, y]: [Scale; 2],
    points: impl Iterator<Item = [f64; 2]>,
) -> Vec<(i32, i32)> {
    let fractions = points.map(|point| (x.fraction(point[0]), y.fraction(point[1])));
    let visible = fractions.filter(|(x, y)| (-1e-9..=1.0 + 1e-9).contains(x) && y.is_finite());
    let mut pixels: Vec<_> = visible.map(|(x, y)| frame.pixel(x, y)).collect();
    pixels.dedup();
    pixels
}

/// The points that are in the results are marked on the line, if they are few.
fn curve(
    canvas: &Canvas,
    line: Vec<(i32, i32)>,
    points: &[(i32, i32)],
    colour: RGBColor,
) -> io::Result<()> {
    const MAX_MARKED: usize = 40;
    if points.len() <= MAX_MARKED {
        points.iter().try_for_each(|&pixel| canvas.dot(pixel, colour))?;
    }
    canvas.line(line, colour)
}
