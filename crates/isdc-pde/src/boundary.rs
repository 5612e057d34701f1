//! The walls of one field, and their data in time.

use isdc_grid::{Field, Grid};
use isdc_stencil::NeumannClosure;

use crate::context::{Context, ONE_SIDED};
use crate::equation::{Condition, Equation, Given, Side};
use crate::error::Error;
use crate::row::Row;
use crate::shifted::stride;

/// Why kernels on a system's own fields cannot fail.
pub(crate) const SAME_SHAPE: &str =
    "all states have the shape of the initial one, which was checked";

pub(crate) struct Face {
    pub(crate) side: Side,
    pub(crate) condition: Condition,
    /// Where its points are stored. On a split grid those in the halo count, and there may be none.
    pub(crate) indices: Vec<usize>,
    /// From there to the next point inside, and how far that is.
    inwards: isize,
    pub(crate) spacing: f64,
    /// The length of its rows.
    row_len: usize,
    pub(crate) data: Vec<f64>,
    /// The time of `data`.
    time: Option<f64>,
    /// `None` on a Dirichlet wall.
    closure: Option<NeumannClosure>,
}

impl Face {
    fn new(grid: &Grid, side: Side, condition: Condition) -> Result<Self, Error> {
        let (axis, is_upper) = (side.axis(), side.is_upper());
        let indices: Vec<_> = grid.side(axis, is_upper).map(|point| grid.index(point)).collect();
        Ok(Self {
            side,
            condition,
            inwards: stride(grid, axis) as isize * if is_upper { -1 } else { 1 },
            spacing: grid.xyz()[axis].spacing(),
            row_len: if axis == 0 { 1 } else { grid.shape()[0] },
            data: vec![0.0; indices.len()],
            time: None,
            closure: NeumannClosure::new(grid, axis, is_upper)?,
            indices,
        })
    }

    pub(crate) fn is_dirichlet(&self) -> bool {
        self.condition.given == Given::Value
    }

    /// Whether the derivative is given as zero.
    pub(crate) fn is_level(&self) -> bool {
        self.condition.given == Given::Derivative && self.condition.is_zero()
    }

    /// Where the point `depth` cells inside the wall's point `index` is stored.
    pub(crate) fn inside(&self, index: usize, depth: usize) -> usize {
        index.wrapping_add_signed(depth as isize * self.inwards)
    }

    /// The outward derivative at the wall's point `index`, by one-sided differences.
    pub(crate) fn outward_derivative(&self, values: &[f64], index: usize) -> f64 {
        let fall = |n| ONE_SIDED[0][n] * (values[index] - values[self.inside(index, n)]);
        (1..5).map(fall).sum::<f64>() / self.spacing
    }

    /// Its rows.
    pub(crate) fn rows<'a>(&self, context: Context<'a>) -> impl Iterator<Item = Row<'a>> {
        self.indices.iter().step_by(self.row_len).map(move |&index| match self.side.axis() {
            0 => context.point(index),
            _ => context.row(context.grid().row_position(index / self.row_len)),
        })
    }

    /// Writes the data on one of its rows.
    pub(crate) fn evaluate(&self, context: &Context, row: &Row, out: &mut [f64]) {
        match self.condition.reads_fields() {
            true => context.evaluate(&*self.condition.data, row, out),
            false => self.condition.data.evaluate(&row.without_fields(), out),
        }
    }

    pub(crate) fn load(&mut self, context: Context) {
        let is_current = |time| time == context.time || !self.condition.data.depends_on_time();
        if self.time.is_some_and(is_current) && !self.condition.reads_fields() {
            return;
        }
        self.time = Some(context.time);
        let mut data = std::mem::take(&mut self.data);
        for (row, out) in self.rows(context).zip(data.chunks_exact_mut(self.row_len)) {
            self.evaluate(&context, &row, out);
        }
        self.data = data;
    }

    fn has_neumann_data(&self) -> bool {
        !self.is_dirichlet() && !self.condition.is_zero()
    }
}

pub(crate) struct Boundary {
    /// With this field's kinds of wall.
    pub(crate) grid: Grid,
    pub(crate) faces: Vec<Face>,
}

impl Boundary {
    pub(crate) fn new(grid: &Grid, equation: &Equation) -> Result<Self, Error> {
        let grid = equation.grid_like(grid);
        let sides = (0..3).flat_map(|axis| [Side::Lower(axis), Side::Upper(axis)]);
        let face = |side| Some(Face::new(&grid, side, equation.condition(&grid, side)?));
        Ok(Self { faces: sides.filter_map(face).collect::<Result<_, _>>()?, grid })
    }

    /// Writes the Dirichlet data.
    pub(crate) fn impose(&mut self, context: Context, u: &mut Field) {
        for face in self.faces.iter_mut().filter(|face| face.is_dirichlet()) {
            face.load(context);
            face.indices
                .iter()
                .zip(&face.data)
                .for_each(|(&index, &value)| u.values_mut()[index] = value);
        }
    }

    /// Weighted quantities are zero on Dirichlet walls, which have no equation.
    pub(crate) fn clear(&self, weighted: &mut Field) {
        for face in self.faces.iter().filter(|face| face.is_dirichlet()) {
            face.indices.iter().for_each(|&index| weighted.values_mut()[index] = 0.0);
        }
    }

    /// The same for one row.
    pub(crate) fn clear_row(&self, [j, k]: [usize; 2], values: &mut [f64]) {
        let unknowns = self.grid.xyz()[0].unknowns();
        let is_unknown = self.grid.is_unknown([unknowns.start, j, k]);
        values[if is_unknown { unknowns.end } else { 0 }..].fill(0.0);
        values[..unknowns.start].fill(0.0);
    }

    pub(crate) fn has_neumann_data(&self) -> bool {
        self.faces.iter().any(Face::has_neumann_data)
    }

    /// Adds multiples of the Neumann data's parts of the compact `W u` and `A u`.
    pub(crate) fn add_neumann_terms(
        &mut self,
        context: Context,
        [weight, laplacian]: [f64; 2],
        out: &mut Field,
    ) {
        for face in self.faces.iter_mut().filter(|face| face.has_neumann_data()) {
            face.load(context);
            let Some(closure) = &mut face.closure else { continue };
            closure.data_mut().copy_from_slice(&face.data);
            if weight != 0.0 {
                closure.add_to_weight(weight, out).expect(SAME_SHAPE);
            }
            if laplacian != 0.0 {
                closure.add_to_laplacian(laplacian, out).expect(SAME_SHAPE);
            }
        }
    }

    /// Completes `W rate` on Neumann walls, where the normal derivative of a rate is not given.
    pub(crate) fn complete_weighting(&mut self, rate: &Field, weighted: &mut Field) {
        for closure in self.faces.iter_mut().filter_map(|face| face.closure.as_mut()) {
            closure
                .differentiate(rate)
                .and_then(|()| closure.add_to_weight(1.0, weighted))
                .expect(SAME_SHAPE);
        }
    }
}
