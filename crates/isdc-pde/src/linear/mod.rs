//! Approximate solvers for the linearised equations of some fields.
//!
//! They see a network: masses at the points and conductances between neighbours, with a block for
//! each pair of fields. In one dimension it is solved directly, and otherwise by one cycle.

mod cycle;
mod direct;
mod lanes;
mod level;
mod network;
mod transfer;

pub(crate) use cycle::Cycle;
pub(crate) use direct::Direct;
pub(crate) use lanes::{Extent, Lanes};
pub(crate) use network::{Edge, Layout, Network};
