//! Coarser versions of a system.

mod resample;
mod transfer;

pub(crate) use transfer::GridTransfer;

use std::sync::{Arc, Mutex, PoisonError};

use crate::space::{Quantity, Survey};

/// What the finest level has settled for a run.
pub(crate) struct Settled {
    pub(crate) survey: Arc<Survey>,
    /// How the rates of each field are restricted.
    pub(crate) restrictions: Vec<Quantity>,
}

/// Where the levels and their transfers find that. They may be made before the run is known.
#[derive(Clone, Default)]
pub(crate) struct Shared(Arc<Mutex<Option<Arc<Settled>>>>);

impl Shared {
    pub(crate) fn get(&self) -> Option<Arc<Settled>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub(crate) fn survey(&self) -> Option<Arc<Survey>> {
        self.get().map(|settled| settled.survey.clone())
    }

    pub(crate) fn set(&self, settled: Settled) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some(Arc::new(settled));
    }

    /// A copy that later runs do not reach.
    pub(crate) fn copy(&self) -> Self {
        Self(Arc::new(Mutex::new(self.get())))
    }
}
