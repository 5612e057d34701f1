//! Doubly logarithmic plots, side by side in one SVG file.

use std::path::Path;

use plotters::prelude::*;

use crate::Result;

/// Okabe and Ito's colours, which stay apart for colour-blind readers.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];

type Point = (f64, f64);

pub(crate) struct Panel {
    title: String,
    labels: [&'static str; 2],
    series: Vec<Series>,
}

struct Series {
    name: String,
    points: Vec<Point>,
    joined: bool,
}

impl Panel {
    pub(crate) fn new(title: impl Into<String>, x: &'static str, y: &'static str) -> Self {
        Self { title: title.into(), labels: [x, y], series: Vec::new() }
    }

    pub(crate) fn line(&mut self, name: &str, points: impl IntoIterator<Item = Point>) {
        self.add(name, points, true);
    }

    pub(crate) fn dots(&mut self, name: &str, points: impl IntoIterator<Item = Point>) {
        self.add(name, points, false);
    }

    fn add(&mut self, name: &str, points: impl IntoIterator<Item = Point>, joined: bool) {
        let points = points.into_iter().filter(|&(x, y)| x.ln().is_finite() && y.ln().is_finite());
        self.series.push(Series { name: name.to_owned(), points: points.collect(), joined });
    }

    /// The range of a coordinate, widened at the top by a share of its length.
    fn range(&self, coordinate: fn(&Point) -> f64, headroom: f64) -> std::ops::Range<f64> {
        let values = self.series.iter().flat_map(|series| &series.points).map(coordinate);
        let [low, high] = [f64::min, f64::max].map(|f| values.clone().reduce(f).unwrap_or(1.0));
        low / 1.3..1.3 * high * (high / low).powf(headroom)
    }
}

/// Powers of ten, with their doubles and halves on a short axis.
fn ticks(range: &std::ops::Range<f64>) -> Vec<f64> {
    let decades = (range.end / range.start).log10();
    let factors: &[f64] = if decades < 2.5 { &[1.0, 2.0, 5.0] } else { &[1.0] };
    let powers = (-30..30).step_by(1 + decades as usize / 6).map(|power| 10_f64.powi(power));
    let all = powers.flat_map(|power| factors.iter().map(move |factor| factor * power));
    all.filter(|tick| range.contains(tick)).collect()
}

fn tick(value: &f64) -> String {
    if (0.01..1e4).contains(value) { format!("{}", *value as f32) } else { format!("{value:.0e}") }
}

pub(crate) fn draw(path: &Path, panels: &[Panel]) -> Result {
    let sheet = SVGBackend::new(path, (480 * panels.len() as u32, 420)).into_drawing_area();
    sheet.fill(&WHITE)?;
    for (panel, area) in panels.iter().zip(sheet.split_evenly((1, panels.len()))) {
        let x = panel.range(|point| point.0, 0.0);
        let y = panel.range(|point| point.1, 0.1 * panel.series.len() as f64);
        let mut chart = ChartBuilder::on(&area)
            .caption(&panel.title, ("sans-serif", 19))
            .margin(14)
            .x_label_area_size(42)
            .y_label_area_size(62)
            .build_cartesian_2d(
                x.clone().log_scale().with_key_points(ticks(&x)),
                y.clone().log_scale().with_key_points(ticks(&y)),
            )?;
        chart
            .configure_mesh()
            .light_line_style(TRANSPARENT)
            .bold_line_style(BLACK.mix(0.1))
            .label_style(("sans-serif", 15))
            .x_label_formatter(&tick)
            .y_label_formatter(&tick)
            .x_desc(panel.labels[0])
            .y_desc(panel.labels[1])
            .draw()?;
        for (series, &colour) in panel.series.iter().zip(COLOURS.iter().cycle()) {
            let points = series.points.iter().copied();
            if series.joined {
                chart.draw_series(LineSeries::new(points.clone(), colour.stroke_width(2)))?;
            }
            chart
                .draw_series(points.map(|point| Circle::new(point, 3, colour.filled())))?
                .label(&series.name)
                .legend(move |(x, y)| Circle::new((x + 10, y), 4, colour.filled()));
        }
        chart
            .configure_series_labels()
            .position(SeriesLabelPosition::UpperRight)
            .label_font(("sans-serif", 15))
            .background_style(WHITE.mix(0.85))
            .draw()?;
    }
    Ok(sheet.present()?)
}
