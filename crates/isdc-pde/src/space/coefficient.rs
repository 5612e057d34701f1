//! A coefficient at the points, or on the faces across one axis.

use std::sync::Arc;

use isdc_grid::lines::row_of;
use isdc_grid::{Grid, Real};
use isdc_stencil::FluxForm;

use super::cut_cells::Averages;
use crate::evaluation::{Context, Extent, Support};
use crate::model::{Row, Term};

/// Where terms are sampled.
pub(crate) struct Places {
    /// The axis that the faces are across, or `None` for the points.
    pub(super) across: Option<usize>,
    pub(super) averages: Averages,
}

impl Places {
    /// Writes a term on a row of the places, or with `slope` its slope for that field.
    pub(crate) fn sample(
        &self,
        (context, stencil): (&Context, &FluxForm),
        term: &dyn Term,
        slope: Option<usize>,
        row: [usize; 2],
        out: &mut [f64],
    ) {
        self.with_sampler((context, stencil), term, row, |sample| sample(slope, None, out));
    }

    /// Lends what samples a term on a row: its slope for a field or its value, perhaps with other
    /// values for one field.
    #[inline]
    pub(super) fn with_sampler(
        &self,
        (context, stencil): (&Context, &FluxForm),
        term: &dyn Term,
        row: [usize; 2],
        work: impl FnOnce(&dyn Fn(Option<usize>, Option<(usize, &[f64])>, &mut [f64])),
    ) {
        let support = self.across.map_or(Support::Points(row), |axis| Support::Faces(axis, row));
        let lend = |row: Row| {
            work(&|slope, replaced, out| {
                let row = Row { replaced, ..row };
                self.averages.sample(context, (term, slope), (support, &row), out)
            })
        };
        let Some(axis) = self.across else { return lend(context.row(row)) };
        let len = context.grid().shape()[0];
        f64::with_scratch(context.fields.len() * len, |lines| {
            for (field, out) in
                lines.chunks_exact_mut(len).enumerate().filter(|line| term.reads_field(line.0))
            {
                stencil.interpolate(context.fields[field].values(), (axis, row), out);
            }
            lend(context.faces(axis, row).with_lines(lines));
        });
    }
}

pub(crate) struct Coefficient {
    pub(crate) term: Arc<dyn Term>,
    /// The field for which it is the term's slope, and not its value.
    slope: Option<usize>,
    /// Whether it changes in a run.
    pub(crate) is_dynamic: bool,
    /// Lower values are raised to this.
    floor: f64,
    /// One row, if it is a constant.
    pub(crate) values: Vec<f64>,
    /// Before the floor. It is empty until they have been loaded.
    pub(crate) extent: Extent,
}

impl Coefficient {
    pub(super) fn new(context: &Context, term: Arc<dyn Term>, floor: f64) -> Self {
        let (grid, constant) = (context.grid(), term.constant());
        let reads_fields = (0..context.fields.len()).any(|field| term.reads_field(field));
        Self {
            is_dynamic: reads_fields || term.depends_on_time(),
            floor,
            slope: None,
            values: constant
                .map_or_else(|| vec![0.0; grid.points()], |value| vec![value; grid.shape()[0]]),
            extent: Extent::of(constant.as_slice()),
            term,
        }
    }

    pub(super) fn into_slope(self, field: usize) -> Self {
        Self { slope: Some(field), ..self }
    }

    /// Brings the values up to date, and returns whether that was needed.
    pub(super) fn load(&mut self, on: (&Context, &FluxForm), places: &Places) -> bool {
        if self.extent != Extent::default() && !self.is_dynamic {
            return false;
        }
        let row = |row, out: &mut [f64]| {
            places.sample(on, &*self.term, self.slope, row, out);
            let extent = Extent::of(out);
            if extent.lowest < self.floor {
                out.iter_mut()
                    .filter(|value| **value < self.floor)
                    .for_each(|value| *value = self.floor);
            }
            extent
        };
        // The smoothness of a point looks at the faces to both sides.
        let (grid, depth) =
            (on.0.grid(), usize::from(places.across == Some(on.0.grid().split_axis())));
        self.extent =
            grid.write_rows(depth, &mut self.values, row, Extent::hull).on_all_ranks(grid);
        true
    }

    pub(crate) fn row(&self, grid: &Grid, row: [usize; 2]) -> &[f64] {
        row_of(grid, &self.values, row)
    }

    /// The least value, after the floor.
    pub(crate) fn lowest(&self) -> f64 {
        self.extent.lowest.max(self.floor)
    }
}
