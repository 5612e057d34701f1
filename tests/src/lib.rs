//! Standard problems with independent solutions, shared by the tests and by `cargo xtask`.

pub mod paper;
pub mod pdes;
pub mod second_order;
pub mod stiff;

/// The examples in the README and the manual.
#[cfg(doctest)]
#[doc = include_str!("../../README.md")]
#[doc = include_str!("../../docs/library.md")]
#[doc = include_str!("../../docs/parallel.md")]
struct Manual;
