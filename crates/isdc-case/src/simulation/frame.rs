//! The fields at one time, wherever their parts are.

use std::ops::Range;

use isdc_pde::grid::Grid;

use super::command::Command;
use crate::case::Case;

/// The fields at one time.
#[derive(Debug)]
pub struct Frame<'a> {
    case: &'a Case,
    fields: Vec<&'a [f64]>,
}

impl<'a> Frame<'a> {
    pub(super) fn new(case: &'a Case, fields: Vec<&'a [f64]>) -> Self {
        Self { case, fields }
    }

    /// The values of each field, x fastest; see [`layout`](crate::layout). In an ODE system each
    /// field is one number. If the case [is split](Case::is_split), they are this process's part.
    pub fn fields(&self) -> &[&'a [f64]] {
        &self.fields
    }

    /// The values of a field on a box of points, x fastest, from whichever processes own them.
    ///
    /// # Panics
    /// If there is no such field, or the box is not within the grid.
    pub fn gather(&self, field: usize, within: [Range<usize>; 3]) -> Vec<f64> {
        let Some(part) = self.case.part() else { return self.fields[field].to_vec() };
        let mut values = Vec::with_capacity(within.iter().map(Range::len).product());
        self.append(&part, field, owned_by(&part, 0, &within), &mut values);
        for rank in 1..self.case.method.space_ranks {
            let theirs = owned_by(&part, rank, &within);
            if !theirs.iter().any(Range::is_empty) {
                Command::Send(field, theirs).give_to(self.case, rank);
                values.extend(self.case.processes.receive::<f64>(rank));
            }
        }
        values
    }

    pub(super) fn send_own(&self, field: usize, within: &[Range<usize>; 3]) {
        let mut values = Vec::new();
        self.case.part().inspect(|part| self.append(part, field, within.clone(), &mut values));
        self.case.processes.send(0, bytemuck::cast_slice(&values));
    }

    fn append(
        &self,
        part: &Grid,
        field: usize,
        [x, y, z]: [Range<usize>; 3],
        values: &mut Vec<f64>,
    ) {
        for row in z.flat_map(|k| y.clone().map(move |j| [j, k])) {
            values.extend_from_slice(&part.row(self.fields[field], row)[x.clone()]);
        }
    }
}

fn owned_by(part: &Grid, rank: usize, within: &[Range<usize>; 3]) -> [Range<usize>; 3] {
    let (own, mut within) = (part.slab().own_of(rank), within.clone());
    let slices = &mut within[part.split_axis()];
    *slices = slices.start.max(own.start)..slices.end.min(own.end);
    within
}
