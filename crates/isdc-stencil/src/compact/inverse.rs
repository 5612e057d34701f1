use isdc_grid::{Axis, Error, Field, Grid, Real, Wall, for_each_band};

/// The entries of `W⁻¹` fall tenfold with each point, so beyond this many they are rounding.
const REACH: usize = 17;

/// `W⁻¹` for [`Scheme::Compact`](crate::Scheme::Compact): a tridiagonal solve along each axis.
#[derive(Clone, Debug)]
pub struct InverseWeight {
    grid: Grid,
    lines: Vec<Line>,
}

impl InverseWeight {
    /// Factorises `W`.
    pub fn new(grid: &Grid) -> Self {
        let mut axes = grid.axes().to_vec();
        if grid.slab().is_split() {
            // A slab is solved with a wide margin, and whatever ends that has.
            let (last, wide) = (&mut axes[grid.split_axis()], *grid.widened(REACH).slab());
            let is_at_wall = [wide.slice(0) == 0, wide.slice(wide.stored() - 1) == last.cells()];
            let wall = |end: usize| match last.walls() {
                Some(walls) if is_at_wall[end] => walls[end],
                _ => Wall::Neumann,
            };
            *last = Axis::walled(wide.stored() - 1, 0.0, 1.0, [0, 1].map(wall));
        }
        Self { grid: *grid, lines: axes.iter().map(Line::new).collect() }
    }

    /// Replaces `v` by the solution of `W x = v` that is zero on Dirichlet walls.
    ///
    /// # Errors
    /// If `v` does not have the shape of the grid.
    pub fn apply(&self, v: &mut Field) -> Result<(), Error> {
        self.grid.require_shape(&[v])?;
        let (slab, wide) = (self.grid.slab(), self.grid.widened(REACH));
        if !slab.is_split() {
            self.solve(v.values_mut());
            return Ok(());
        }
        f64::with_scratch(wide.points(), |gathered| {
            slab.redistribute(v.values(), wide.slab(), gathered);
            self.solve(gathered);
            let own = slab.within(0, v.values().len());
            v.values_mut()[own].copy_from_slice(&gathered[wide.slab().within(0, gathered.len())]);
        });
        Ok(())
    }

    fn solve(&self, values: &mut [f64]) {
        let len = self.lines[0].axis.points();
        for_each_band(values, len, 1, |_, rows| self.lines[0].solve_rows(rows), |(), ()| ());
        let mut width = len;
        for line in &self.lines[1..] {
            let block = width * line.axis.points();
            values.chunks_exact_mut(block).for_each(|lines| line.solve(lines, width));
            width = block;
        }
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

    /// Solves consecutive lines. Several are interleaved, as one alone is bound by latency.
    fn solve_rows(&self, rows: &mut [f64]) {
        const INTERLEAVED: usize = 16;
        let len = self.axis.points();
        for rows in rows.chunks_mut(INTERLEAVED * len) {
            let width = rows.len() / len;
            f64::with_scratch(rows.len(), |lines| {
                transpose(rows, len, lines);
                self.solve(lines, width);
                transpose(lines, width, rows);
            });
        }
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

/// `rows` have this length.
fn transpose(rows: &[f64], len: usize, out: &mut [f64]) {
    for (i, column) in out.chunks_exact_mut(rows.len() / len).enumerate() {
        column.iter_mut().zip(rows.chunks_exact(len)).for_each(|(out, row)| *out = row[i]);
    }
}
