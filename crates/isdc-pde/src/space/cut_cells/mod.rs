//! Coefficients that jump between the points.

mod averages;
mod cuts;
mod search;

pub(crate) use averages::Averages;
pub(crate) use cuts::Cuts;
