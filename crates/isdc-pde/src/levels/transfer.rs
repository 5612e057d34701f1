//! The transfers between a system and its coarse level.

use isdc_core::Transfer;
use isdc_grid::Grid;

use super::Shared;
use super::resample::Resampler;
use crate::model::{Fields, Model};
use crate::space::Quantity;

pub(crate) struct GridTransfer {
    fields: Vec<FieldTransfer>,
    shared: Shared,
}

struct FieldTransfer {
    down: Resampler,
    up: Resampler,
    /// It follows the stencil, which is settled when a run starts.
    rates_down: Option<Resampler>,
}

impl GridTransfer {
    pub(crate) fn new(model: &Model, grids: [&Grid; 2], shared: Shared) -> Self {
        let fields = model.equations.iter().map(|equation| {
            let [fine, coarse] = grids.map(|grid| equation.grid_like(grid));
            let [down, up] = [[fine, coarse], [coarse, fine]]
                .map(|[from, to]| Resampler::new(&from, &to, Quantity::State));
            FieldTransfer { down, up, rates_down: None }
        });
        Self { fields: fields.collect(), shared }
    }
}

impl Transfer<Fields> for GridTransfer {
    fn restrict(&mut self, fine: &Fields, coarse: &mut Fields) {
        for (transfer, (fine, coarse)) in self.fields.iter().zip(fine.iter().zip(coarse.iter_mut()))
        {
            transfer.down.apply(false, fine.values(), coarse.values_mut());
        }
    }

    fn restrict_weighted(&mut self, fine: &Fields, coarse: &mut Fields) {
        let settled = self.shared.get();
        for (own, FieldTransfer { down, rates_down, .. }) in self.fields.iter_mut().enumerate() {
            let quantity =
                settled.as_ref().map_or(Quantity::Rate, |settled| settled.restrictions[own]);
            rates_down.take_if(|known| known.quantity != quantity);
            let resampler =
                rates_down.get_or_insert_with(|| Resampler::new(&down.from, &down.to, quantity));
            resampler.apply(false, fine[own].values(), coarse[own].values_mut());
        }
    }

    fn add_interpolated(&mut self, coarse: &Fields, fine: &mut Fields) {
        for (transfer, (coarse, fine)) in self.fields.iter().zip(coarse.iter().zip(fine.iter_mut()))
        {
            transfer.up.apply(true, coarse.values(), fine.values_mut());
        }
    }
}
