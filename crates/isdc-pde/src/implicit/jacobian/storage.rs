//! The slopes of the storages, which are the `W` of the matrix.

use isdc_grid::lines::with_lines;
use isdc_grid::{Field, Real};

use super::Jacobian;
use crate::implicit::storage::follow;
use crate::space::Space;

impl Jacobian {
    pub(super) fn weigh_storages(&mut self, space: &Space, time: f64, u: &[Field]) {
        let context = space.evaluator.at(time, u);
        let unknowns = |own| context.grid_of(own).xyz()[0].unknowns();
        let slots = || (0..).step_by(self.points).zip(self.fields.iter().copied());
        for (row, own) in slots() {
            let Some(storage) = context.equations()[own].storage_term() else { continue };
            for (column, field) in
                slots().filter(|slot| slot.1 == own || storage.reads_field(slot.1))
            {
                f64::with_scratch(self.points, |slopes| {
                    space.flux_form(own).sample(
                        &context,
                        storage,
                        Some(field),
                        (None, [0, 0]),
                        slopes,
                    );
                    for i in unknowns(own).filter(|i| unknowns(field).contains(i)) {
                        let slope = if field == own { slopes[i].max(0.0) } else { slopes[i] };
                        self.weights[self.sparsity.place(row + i, column + i)] = slope;
                    }
                });
            }
        }
    }

    /// Makes a field's correction follow its storage, and returns the largest change of that.
    pub(in crate::implicit) fn follow_storage(
        &self,
        space: &Space,
        (time, gamma): (f64, f64),
        u: &[Field],
        own: usize,
        correction: &mut [f64],
    ) -> f64 {
        if !space.flux_form(own).has_storage {
            return 0.0;
        }
        let first = self.points * self.fields.iter().take_while(|&&field| field != own).count();
        with_lines(self.points, |[slopes, diagonal]| {
            for i in 0..self.points {
                // A central flux has nothing on the diagonal, and is stiff nonetheless.
                let (mut own, mut sum) = (0.0, 0.0);
                for (place, row) in self.sparsity.column(first + i) {
                    if row == first + i {
                        (slopes[i], own) = (self.weights[place], self.entries[place].abs());
                    }
                    if (first..first + self.points).contains(&row) {
                        sum += self.entries[place].abs();
                    }
                }
                diagonal[i] = gamma.abs() * f64::max(own, 0.5 * sum);
            }
            follow(
                (space, &space.evaluator.at(time, u)),
                (own, [0, 0]),
                [slopes, diagonal],
                correction,
            )
        })
    }
}
