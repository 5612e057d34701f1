//! The transfers between a system and its coarse level.

use isdc_core::Transfer;

use crate::component::Component;
use crate::fields::Fields;
use crate::resample::{Quantity, Resampler};

pub(crate) struct GridTransfer {
    fields: Vec<FieldTransfer>,
}

struct FieldTransfer {
    down: Resampler,
    down_weighted: Resampler,
    up: Resampler,
}

impl GridTransfer {
    pub(crate) fn new(fine: &[Component], coarse: &[Component]) -> Self {
        let fields = fine.iter().zip(coarse).map(|(fine, coarse)| {
            let weighted = match fine.compact {
                Some(_) => Quantity::WeightedRate,
                None if fine.equation.diffuses() => Quantity::StiffRate,
                None => Quantity::Rate,
            };
            FieldTransfer {
                down: Resampler::new(fine.grid(), coarse.grid(), Quantity::State),
                down_weighted: Resampler::new(fine.grid(), coarse.grid(), weighted),
                up: Resampler::new(coarse.grid(), fine.grid(), Quantity::State),
            }
        });
        Self { fields: fields.collect() }
    }

    fn apply(
        &self,
        pick: impl Fn(&FieldTransfer) -> &Resampler,
        add: bool,
        from: &Fields,
        to: &mut Fields,
    ) {
        for (transfer, (from, to)) in self.fields.iter().zip(from.iter().zip(to.iter_mut())) {
            pick(transfer).apply(add, from.values(), to.values_mut());
        }
    }
}

impl Transfer<Fields> for GridTransfer {
    fn restrict(&mut self, fine: &Fields, coarse: &mut Fields) {
        self.apply(|transfer| &transfer.down, false, fine, coarse);
    }

    fn restrict_weighted(&mut self, fine: &Fields, coarse: &mut Fields) {
        self.apply(|transfer| &transfer.down_weighted, false, fine, coarse);
    }

    fn add_interpolated(&mut self, coarse: &Fields, fine: &mut Fields) {
        self.apply(|transfer| &transfer.up, true, coarse, fine);
    }
}
