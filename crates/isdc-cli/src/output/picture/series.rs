//! A field at all its output times, on one scale.

use std::io::{self, Write};

use isdc_case::pde::grid::Grid;
use isdc_case::wording::number;

use super::canvas::{write_frames, write_png};
use super::scale::Scale;
use super::{BOTTOM, CURVE_FRAME, ColourMap, along, axes, pixels, shade};

/// A curve for each time in one dimension, and else an animation. `plane` gives the values at the
/// time with an index, if they are known.
pub(crate) fn write_series(
    file: impl Write,
    grid: &Grid,
    name: &str,
    times: &[f64],
    plane: impl Fn(usize) -> io::Result<Option<Vec<f64>>>,
) -> io::Result<()> {
    let (mut known, mut extremes) = (Vec::new(), Vec::new());
    for index in 0..times.len() {
        let Some(values) = plane(index)? else { continue };
        known.push(index);
        extremes.extend([f64::min, f64::max].map(|f| values.iter().copied().fold(f64::NAN, f)));
    }
    let scale = Scale::covering(extremes.into_iter());
    let frame_at = |n: usize| {
        Ok::<_, io::Error>((times[known[n]], plane(known[n])?.ok_or(io::ErrorKind::NotFound)?))
    };
    if grid.axes().len() > 1 {
        let map = ColourMap::new(grid, name, scale);
        return write_frames(file, map.size(), Some(known.len()), |n, canvas| {
            let (time, values) = frame_at(n)?;
            map.draw(canvas, time, &values)
        });
    }
    const MOST_LABELS: usize = 16;
    let (x, frame) = (&grid.axes()[0], CURVE_FRAME);
    let scales = [along(x), scale.padded()];
    let size = (frame.left + frame.width + 200, frame.top + frame.height + BOTTOM);
    write_png(file, size, |canvas| {
        let (last, every) = (known.len() - 1, known.len().div_ceil(MOST_LABELS));
        for n in 0..known.len() {
            let ((time, values), colour) = (frame_at(n)?, shade(n, known.len()));
            let points = (0..=x.cells()).map(|i| [x.coordinate(i), values[x.image(i as isize)]]);
            canvas.line(pixels(frame, scales, points), colour)?;
            if n % every == 0 || n == last {
                let label = format!("t = {}", number(time));
                canvas.legend(frame, n.div_ceil(every), &label, colour)?;
            }
        }
        axes(canvas, frame, &scales[1].shown(name), scales, ["x", ""])
    })
}
