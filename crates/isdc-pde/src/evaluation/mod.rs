//! Terms and their derivatives on rows, faces and walls, for a state.

mod bounds;
mod context;
mod derivative;
mod extent;
mod switches;
mod wall;

pub(crate) use bounds::SlopeBounds;
pub(crate) use context::{Context, Evaluator};
pub(crate) use derivative::differentiate;
pub use derivative::write_differences;
pub(crate) use extent::{Extent, Peak};
pub(crate) use switches::Support;
pub(crate) use wall::Wall;
