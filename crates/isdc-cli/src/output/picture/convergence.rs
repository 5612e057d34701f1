//! The differences between the grids of a refinement study, on logarithmic axes.

use std::io::{self, Write};

use isdc_case::{Refinement, SpaceError};

use super::canvas::write_png;
use super::scale::Scale;
use super::{BOTTOM, CURVE_FRAME, axes, curve, pixels, shade};

const MOST_CURVES: usize = 16;

pub(crate) fn write_convergence(file: impl Write, refinement: &Refinement) -> io::Result<()> {
    let shown = &refinement.estimates[..refinement.estimates.len().min(MOST_CURVES)];
    let cells: Vec<f64> = refinement.grids.iter().map(|cells| cells[0] as f64).collect();
    let cells = &cells[..cells.len().saturating_sub(1)];
    let decades = |values: &mut dyn Iterator<Item = f64>| {
        let powers = values.map(f64::log10).filter(|power| power.is_finite());
        let (low, high) = powers.fold((f64::NAN, f64::NAN), |(a, b), p| (a.min(p), b.max(p)));
        let [low, high] = [low, high].map(|power| if power.is_nan() { 0.0 } else { power });
        Scale::Logarithmic(low.floor(), high.floor() + 1.0)
    };
    let scales = [
        decades(&mut cells.iter().copied()),
        decades(&mut shown.iter().flat_map(|estimate| estimate.differences.iter().copied())),
    ];
    let frame = CURVE_FRAME;
    let size = (frame.left + frame.width + 300, frame.top + frame.height + BOTTOM);
    write_png(file, size, |canvas| {
        for (n, estimate) in shown.iter().enumerate() {
            let points = cells.iter().zip(&estimate.differences).map(|(&x, &y)| [x, y]);
            let (points, colour) = (pixels(frame, scales, points), shade(n, shown.len()));
            curve(canvas, points.clone(), &points, colour)?;
            let label = match &estimate.space {
                Some(SpaceError::Estimated { order, .. }) => {
                    format!("{}, order {order:.1}", estimate.name)
                }
                _ => estimate.name.clone(),
            };
            canvas.legend(frame, n, &label, colour)?;
        }
        axes(canvas, frame, "difference from the next finer grid", scales, ["cells along x", ""])
    })
}
