use isdc_grid::{Axis, Error, Field, Grid};

/// `W⁻¹` for [`Scheme::Compact`](crate::Scheme::Compact): a tridiagonal solve along each axis.
#[derive(Clone, Debug)]
pub struct InverseWeight {
    grid: Grid,
    lines: Vec<Line>,
}

impl InverseWeight {
    /// Factorises `W`.
    pub fn new(grid: &Grid) -> Self {
        Self { grid: *grid, lines: grid.axes().iter().map(Line::new).collect() }
    }

    /// Replaces `v` by the solution of `W x = v` that is zero on Dirichlet walls.
    ///
    /// # Errors
    /// If `v` does not have the shape of the grid, or the grid is split.
    pub fn apply(&self, v: &mut Field) -> Result<(), Error> {
        self.grid.require_shape(&[v])?;
        if self.grid.slab().is_split() {
            return Err(Error::Split);
        }
        let mut width = 1;
        for line in &self.lines {
            let block = width * line.axis.points();
            v.values_mut().chunks_exact_mut(block).for_each(|lines| line.solve(lines, width));
            width = block;
        }
        Ok(())
    }
}

/// The LU factors of `[1 10 1] / 12`. On a periodic axis they leave out the last point, which a
/// Schur complement then gives.
#[derive(Clone, Debug)]
struct Line {
    axis: Axis,
    inverse_pivots: Vec<f64>,
    /// The response of the other points to the last one of a periodic axis.
    response: Vec<f64>,
}

impl Line {
    fn new(axis: &Axis) -> Self {
        let periodic = axis.walls().is_none();
        let count = axis.unknowns().len() - usize::from(periodic);
        let mut line = Self { axis: *axis, inverse_pivots: Vec::new(), response: Vec::new() };
        for i in axis.unknowns().take(count) {
            let fill = line
                .inverse_pivots
                .last()
                .map_or(0.0, |previous| previous * line.coupling(i) * line.coupling(i - 1));
            line.inverse_pivots.push(1.0 / (10.0 / 12.0 - fill));
        }
        if periodic && count > 0 {
            let mut response = vec![0.0; count];
            response[0] += 1.0 / 12.0;
            response[count - 1] += 1.0 / 12.0;
            line.substitute(&mut response, 1);
            line.response = response;
        }
        line
    }

    /// The weight of a neighbour in equation `i`. The mirror image doubles it on a wall.
    fn coupling(&self, i: usize) -> f64 {
        let on_wall = self.axis.walls().is_some() && (i == 0 || i == self.axis.cells());
        if on_wall { 2.0 / 12.0 } else { 1.0 / 12.0 }
    }

    /// Solves `width` interleaved lines.
    fn solve(&self, lines: &mut [f64], width: usize) {
        let unknowns = self.axis.unknowns();
        lines[..unknowns.start * width].fill(0.0);
        lines[unknowns.end * width..].fill(0.0);
        let count = self.inverse_pivots.len();
        let (inner, last) = lines[unknowns.start * width..].split_at_mut(count * width);
        self.substitute(inner, width);
        if let (Some(first_response), Some(last_response)) =
            (self.response.first(), self.response.last())
        {
            let schur = 10.0 - first_response - last_response;
            for (lane, last) in last.iter_mut().enumerate() {
                *last = (12.0 * *last - inner[lane] - inner[(count - 1) * width + lane]) / schur;
            }
            for (values, response) in inner.chunks_exact_mut(width).zip(&self.response) {
                values.iter_mut().zip(&*last).for_each(|(value, last)| *value -= response * last);
            }
        }
    }

    fn substitute(&self, lines: &mut [f64], width: usize) {
        let first = self.axis.unknowns().start;
        let mut previous: &[f64] = &[];
        for (n, values) in lines.chunks_exact_mut(width).enumerate() {
            let coupling = self.coupling(first + n);
            values.iter_mut().zip(previous).for_each(|(value, p)| *value -= coupling * p);
            values.iter_mut().for_each(|value| *value *= self.inverse_pivots[n]);
            previous = values;
        }
        let mut next: &[f64] = &[];
        for (n, values) in lines.chunks_exact_mut(width).enumerate().rev() {
            let factor = self.coupling(first + n) * self.inverse_pivots[n];
            values.iter_mut().zip(next).for_each(|(value, next)| *value -= factor * next);
            next = values;
        }
    }
}
