//! Standard problems with independent solutions, shared by the tests and by `cargo xtask`.

pub mod paper;
pub mod pdes;
pub mod second_order;
pub mod stiff;
