//! Numbers in a table that say where its values belong: coordinates or indices.

use isdc_grid::Axis;

/// How far, in cells, a listed coordinate may be from its point, for it has been rounded.
const COORDINATE_SLACK: f64 = 0.05;

/// The point of an axis at a coordinate.
pub(super) fn point_at(axis: &Axis, coordinate: f64) -> Option<usize> {
    let cells = (coordinate - axis.bounds()[0]) / axis.spacing();
    let point = (cells.round() as usize).min(axis.points() - 1);
    ((cells - point as f64).abs() <= COORDINATE_SLACK).then_some(point)
}

/// The points of an axis at these coordinates, if each occurs equally often.
pub(super) fn as_coordinates(labels: &[f64], axis: &Axis) -> Option<Vec<usize>> {
    covering(labels.iter().map(|&label| point_at(axis, label)), axis.points())
}

/// The labels as indices of `count` things, from 0 or from 1, if each occurs equally often.
pub(super) fn as_indices(labels: &[f64], count: usize) -> Option<Vec<usize>> {
    let first = if labels.contains(&0.0) { 0.0 } else { 1.0 };
    let index = |label: f64| {
        let is_index = label.fract() == 0.0 && (first..first + count as f64).contains(&label);
        is_index.then_some((label - first) as usize)
    };
    covering(labels.iter().map(|&label| index(label)), count)
}

/// Whether the labels are 0, 1, 2, … or 1, 2, 3, …
pub(super) fn is_counter(labels: &[f64]) -> bool {
    as_indices(labels, labels.len()).is_some_and(|indices| indices.is_sorted())
}

fn covering(indices: impl Iterator<Item = Option<usize>>, count: usize) -> Option<Vec<usize>> {
    let indices: Vec<usize> = indices.collect::<Option<_>>()?;
    let mut uses = vec![0; count];
    indices.iter().for_each(|&index| uses[index] += 1);
    uses.iter().all(|&used| used * count == indices.len()).then_some(indices)
}
