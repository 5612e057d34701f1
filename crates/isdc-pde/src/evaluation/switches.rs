//! The mean of a term over a cell that one of its switches cuts.
//!
//! A switch of the fields lies between the points. With its argument linear in the cell, each side has
//! a share that is continuous in the state. Where a field rests on a switch its cells are flat, so a
//! switch also has a least width, of the order of the spacing squared.

use isdc_grid::lines::{pointwise, with_lines, with_shifted};
use isdc_grid::{Real, max_abs};

use super::Context;
use crate::model::{Row, Switch, Term};
use crate::tuning::difference::TANGENT;
use crate::tuning::switches::{OF_LEAST_WIDTH, least_width};

/// The cells of a row, by its `[j, k]`.
#[derive(Clone, Copy)]
pub(crate) enum Support {
    Points([usize; 2]),
    /// Between the points and the next ones along an axis.
    Faces(usize, [usize; 2]),
    /// They have no extent.
    Wall,
}

impl Context<'_> {
    /// The mean of what `write` gives for a term, or with `slope` the slope of that for a field.
    pub(crate) fn over_switches(
        &self,
        (term, slope): (&dyn Term, Option<usize>),
        (cells, row): (Support, &Row),
        write: &dyn Fn(&Row, &mut [f64]),
        out: &mut [f64],
    ) {
        let mean = |row: &Row, out: &mut [f64]| self.mean(term.switches(), cells, row, write, out);
        match slope {
            Some(field) => self.secant(mean, row, field, TANGENT.min(self.switch_shift()), out),
            None => mean(row, out),
        }
    }

    /// The share of a field's range that a difference across a switch may take.
    pub(crate) fn switch_shift(&self) -> f64 {
        OF_LEAST_WIDTH * least_width(self.grid())
    }

    fn mean(
        &self,
        switches: &[Switch],
        cells: Support,
        row: &Row,
        write: &dyn Fn(&Row, &mut [f64]),
        out: &mut [f64],
    ) {
        let (len, count) = (out.len(), switches.len());
        f64::with_scratch((2 * count + 2) * len, |lines| {
            let (weights, lines) = lines.split_at_mut(len);
            let (values, lines) = lines.split_at_mut(len);
            let (shares, positions) = lines.split_at_mut(count * len);
            for (switch, shares) in switches.iter().zip(shares.chunks_exact_mut(len)) {
                self.write_shares(switch, cells, row, shares);
            }
            positions.copy_from_slice(shares);
            weights.fill(1.0);
            out.fill(0.0);
            let is_cut = |i: usize| (0..count).any(|k| is_between(shares[k * len + i]));
            for piece in 0.. {
                let mut has_more = false;
                for i in (0..len).filter(|&i| is_cut(i)) {
                    let set = |k, position| positions[k * len + i] = position;
                    let (weight, pieces) = place(switches, |k| shares[k * len + i], piece, set);
                    (weights[i], has_more) = (weight, has_more || piece + 1 < pieces);
                }
                write(&row.with_positions(positions), values);
                pointwise(out, [&*weights, &*values], |_, sum, [weight, value]| {
                    if weight > 0.0 { sum + weight * value } else { sum }
                });
                weights.fill(0.0);
                if !has_more {
                    break;
                }
            }
            // A branch need not be defined beyond its switch.
            if !max_abs(out).is_finite() {
                write(row, values);
                pointwise(
                    out,
                    [&*values],
                    |_, mean, [own]| if mean.is_finite() { mean } else { own },
                );
            }
        });
    }

    /// The share of each cell in which a switch's argument is positive.
    fn write_shares(&self, switch: &Switch, cells: Support, row: &Row, out: &mut [f64]) {
        let argument = &*switch.argument;
        argument.evaluate(row, out);
        with_lines(out.len(), |[widths, here]| {
            widths.fill(0.0);
            let mut range = 0.0;
            match cells {
                Support::Points(at) => {
                    argument.evaluate(&self.row(at), here);
                    for axis in 0..self.grid().axes().len() {
                        self.with_neighbours(argument, (axis, at), here, |lines| {
                            pointwise(widths, lines, |_, width, [before, here, after]| {
                                width.max(minmod(here - before, after - here))
                            });
                        });
                    }
                    range = self.range(switch.field);
                }
                Support::Faces(axis, at) => {
                    // What a replaced field has added stays.
                    argument.evaluate(&Row { replaced: None, ..*row }, here);
                    pointwise(out, [&*here], |_, moved, [unmoved]| moved - unmoved);
                    argument.evaluate(&self.row(at), here);
                    self.with_neighbours(argument, (axis, at), here, |[_, here, after]| {
                        pointwise(out, [here, after], |_, moved, [a, b]| moved + 0.5 * (a + b));
                        pointwise(widths, [here, after], |_, _, [a, b]| 0.5 * (b - a).abs());
                    });
                }
                Support::Wall => {}
            }
            let ([least, most], at_zero) = (switch.span, switch.at_zero);
            let floor = least_width(self.grid()) * switch.slope.abs() * range.max(least).min(most);
            // Between two points the plain mean is Kirchhoff's. At a point the hat's is smoother.
            let bend = f64::from(!matches!(cells, Support::Faces(..)));
            pointwise(out, [&*widths], move |_, argument, [width]| {
                // A flat cell at the switch gets the value that is written, and so does one that
                // only noise has taken into the first third of the least width.
                let reach = if width.is_finite() { width + floor / 3.0 } else { 0.0 };
                let offset = argument - (0.5 - at_zero) * (4.0 / 3.0) * floor;
                let z = if offset == 0.0 && reach == 0.0 {
                    2.0 * at_zero - 1.0
                } else {
                    offset / reach
                };
                let z = z.clamp(-1.0, 1.0);
                0.5 * (1.0 + z + bend * z * (1.0 - z.abs()))
            });
        });
    }

    /// Lends a term before, on and after a row along an axis. `here` has it on the row.
    fn with_neighbours(
        &self,
        term: &dyn Term,
        (axis, at): (usize, [usize; 2]),
        here: &[f64],
        work: impl FnOnce([&[f64]; 3]),
    ) {
        if axis == 0 {
            return with_shifted(self.grid(), here, (axis, at), -1, work);
        }
        with_lines(here.len(), |[before, after]| {
            for (shift, out) in [(-1, &mut *before), (1, &mut *after)] {
                let mut beside = at;
                beside[axis - 1] = self.grid().xyz()[axis].image(at[axis - 1] as isize + shift);
                term.evaluate(&self.row(beside), out);
            }
            work([before, here, after]);
        });
    }
}

fn is_between(share: f64) -> bool {
    share > 0.0 && share < 1.0
}

/// The rise over a cell. With it a switch cuts no cell whose neighbours are all on one side.
#[inline(always)]
fn minmod(a: f64, b: f64) -> f64 {
    if a * b > 0.0 { a.abs().min(b.abs()) } else { 0.0 }
}

/// Sets the positions on one piece of a cell, and returns its share and the number of pieces. The
/// switches of one field lie in a row, so a window keeps its width. Those of two are independent.
fn place(
    switches: &[Switch],
    share: impl Fn(usize) -> f64,
    piece: usize,
    mut set: impl FnMut(usize, f64),
) -> (f64, usize) {
    let (mut weight, mut pieces, mut first) = (1.0, 1, 0);
    let rises = |k: usize| switches[k].slope > 0.0;
    // From 0 to 1 as the field rises through the cell.
    let cut = |k: usize| (if rises(k) { 1.0 - share(k) } else { share(k) }, k);
    for family in switches.chunk_by(|a, b| a.field == b.field) {
        let cutting = (first..first + family.len()).filter(|&k| is_between(share(k)));
        let count = cutting.clone().count() + 1;
        let start = cutting.clone().nth(piece / pieces % count).map(cut);
        let is_passed = |k: usize| start.is_some_and(|start| cut(k) <= start);
        let end = cutting.clone().filter(|&k| !is_passed(k)).map(|k| cut(k).0).fold(1.0, f64::min);
        cutting.for_each(|k| set(k, f64::from(is_passed(k) == rises(k))));
        weight *= end - start.map_or(0.0, |start| start.0);
        (pieces, first) = (pieces * count, first + family.len());
    }
    (if piece < pieces { weight } else { 0.0 }, pieces)
}
