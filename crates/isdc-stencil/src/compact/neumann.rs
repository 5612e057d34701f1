//! On a wall, with `q = ∂u/∂n` and mirrored stencils, Taylor expansion gives
//!
//! ```text
//! δ²u/h² + 2q/h = W̃ u'' + O(h³),      W̃ = W − (h/6) ∂/∂n,
//! ```
//!
//! and an error of third order on the wall alone leaves the solution of fourth order. In several
//! dimensions `W̃` takes the place of `W` in every tensor product. The difference between the two
//! products telescopes into one term for each wall: mirrored along the earlier axes, and with `W̃`,
//! by one-sided differences, along the later ones.

use isdc_grid::{Axis, Error, Field, Grid, Wall};

/// The outward derivative from the four points nearest to a wall, times the spacing.
const OUTWARD: [f64; 4] = [11.0 / 6.0, -3.0, 1.5, -1.0 / 3.0];

/// The terms that keep `W Δu = A u` of fourth order on a Neumann wall with data that are not zero.
///
/// With `q = ∂u/∂n` on the wall, the weighted field is `W u` plus
/// [`add_to_weight`](Self::add_to_weight), and its Laplacian is `A u` plus
/// [`add_to_laplacian`](Self::add_to_laplacian). Data are ordered like the points of the wall in a
/// field.
#[derive(Clone, Debug)]
pub struct NeumannClosure {
    grid: Grid,
    normal: usize,
    upper: bool,
    /// Where each point of the wall is stored, and whether it is an unknown.
    points: Vec<(usize, bool)>,
    data: Vec<f64>,
    term: Vec<f64>,
    spare: Vec<f64>,
}

/// An operator along the wall.
#[derive(Clone, Copy)]
enum Along {
    MirroredWeight,
    OneSidedWeight,
    SecondDifference,
}

impl NeumannClosure {
    /// The closure for the lower or upper end of an axis, with zero data. There is none unless
    /// that end is a Neumann wall.
    ///
    /// # Errors
    /// If an axis has fewer than three cells.
    pub fn new(grid: &Grid, axis: usize, upper: bool) -> Result<Option<Self>, Error> {
        let walls = grid.axes().get(axis).and_then(Axis::walls);
        if walls.is_none_or(|walls| walls[usize::from(upper)] != Wall::Neumann) {
            return Ok(None);
        }
        grid.require_cells(OUTWARD.len() - 1)?;
        let points: Vec<_> = grid
            .side(axis, upper)
            .map(|point| (grid.index(point), grid.is_unknown(point)))
            .collect();
        let data = vec![0.0; points.len()];
        let (term, spare) = (data.clone(), data.clone());
        Ok(Some(Self { grid: *grid, normal: axis, upper, points, data, term, spare }))
    }

    /// The data `q`, to set them.
    pub fn data_mut(&mut self) -> &mut [f64] {
        &mut self.data
    }

    /// Sets the data to the outward derivative of a field, by one-sided differences.
    ///
    /// # Errors
    /// If the field does not have the shape of the grid.
    pub fn differentiate(&mut self, field: &Field) -> Result<(), Error> {
        self.grid.require_shape(&[field])?;
        let spacing = self.spacing();
        let stride = self.grid.shape()[..self.normal].iter().product::<usize>();
        for (data, &(index, _)) in self.data.iter_mut().zip(&self.points) {
            let at = |depth| {
                field.values()
                    [if self.upper { index - depth * stride } else { index + depth * stride }]
            };
            *data = outward_difference(at) / spacing;
        }
        Ok(())
    }

    /// Adds `factor` times the data's part of the weighted field.
    ///
    /// # Errors
    /// If `out` does not have the shape of the grid.
    pub fn add_to_weight(&mut self, factor: f64, out: &mut Field) -> Result<(), Error> {
        let normal = self.normal;
        self.add(-factor * self.spacing() / 6.0, |axis| telescoped(axis, normal), out)
    }

    /// Adds `factor` times the data's part of the weighted Laplacian.
    ///
    /// # Errors
    /// If `out` does not have the shape of the grid.
    pub fn add_to_laplacian(&mut self, factor: f64, out: &mut Field) -> Result<(), Error> {
        let (normal, spacing) = (self.normal, self.spacing());
        self.add(2.0 * factor / spacing, |_| Along::OneSidedWeight, out)?;
        for tangent in (0..self.grid.axes().len()).filter(|&axis| axis != normal) {
            let along = |axis| {
                if axis == tangent { Along::SecondDifference } else { telescoped(axis, normal) }
            };
            self.add(-factor * spacing / 6.0, along, out)?;
        }
        Ok(())
    }

    fn spacing(&self) -> f64 {
        self.grid.xyz()[self.normal].spacing()
    }

    /// Adds a tensor product of operators along the wall, applied to the data.
    fn add(
        &mut self,
        factor: f64,
        along: impl Fn(usize) -> Along,
        out: &mut Field,
    ) -> Result<(), Error> {
        self.grid.require_shape(&[out])?;
        self.term.copy_from_slice(&self.data);
        let (slab, split) = (*self.grid.slab(), self.grid.split_axis());
        let mut stride = 1;
        for (a, axis) in self.grid.axes().iter().enumerate().filter(|&(a, _)| a != self.normal) {
            let block = stride * self.grid.shape()[a];
            let slot = |at: usize| if a == split { slab.slot(at) } else { at };
            for (lines, results) in
                self.term.chunks_exact(block).zip(self.spare.chunks_exact_mut(block))
            {
                for i in if a == split { slab.own() } else { 0..axis.points() } {
                    let results = &mut results[slot(i) * stride..][..stride];
                    along(a).apply(axis, i, |at| &lines[slot(at) * stride..], results);
                }
            }
            std::mem::swap(&mut self.term, &mut self.spare);
            stride = block;
        }
        for (term, &(index, _)) in self.term.iter().zip(&self.points).filter(|(_, point)| point.1) {
            out.values_mut()[index] += factor * term;
        }
        Ok(())
    }
}

fn telescoped(axis: usize, normal: usize) -> Along {
    if axis < normal { Along::MirroredWeight } else { Along::OneSidedWeight }
}

fn outward_difference(at_depth: impl Fn(usize) -> f64) -> f64 {
    OUTWARD.iter().enumerate().map(|(depth, weight)| weight * at_depth(depth)).sum()
}

impl Along {
    /// Writes the results at position `i` of interleaved lines, whose values `at` gives.
    #[inline]
    fn apply<'a>(
        self,
        axis: &Axis,
        i: usize,
        at: impl Fn(usize) -> &'a [f64],
        results: &mut [f64],
    ) {
        let [before, after] = axis.neighbours(i).map(&at);
        let (own, factor) = match self {
            Self::SecondDifference => (0.0, axis.spacing().powi(-2)),
            Self::MirroredWeight | Self::OneSidedWeight => (1.0, 1.0 / 12.0),
        };
        let on_wall = axis.walls().is_some() && (i == 0 || i == axis.cells());
        for (line, (result, here)) in results.iter_mut().zip(at(i)).enumerate() {
            *result = own * here + factor * (before[line] + after[line] - 2.0 * here);
            if on_wall && matches!(self, Self::OneSidedWeight) {
                *result -= outward_difference(|depth| at(i.abs_diff(depth))[line]) / 6.0;
            }
        }
    }
}
