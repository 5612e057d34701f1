//! Coefficients that jump between the points.

mod averages;
mod cuts;
mod means;
mod regions;
mod search;

pub(crate) use averages::Averages;
pub(crate) use cuts::Cuts;
pub(crate) use means::{Cells, has_edge_beside};
