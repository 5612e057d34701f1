//! Standard problems with independent solutions, shared by the tests and by `cargo xtask`.

pub mod pdes;
pub mod stiff;
