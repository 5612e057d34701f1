//! Systems against closed forms, manufactured solutions and symmetries. One binary, since each
//! compiles the integrator anew.

mod common;
mod coupled;
mod driven;
mod invariance;
mod manufactured;
mod materials;
mod physics;
mod refusals;
mod runs;
mod variable;
mod walls;
