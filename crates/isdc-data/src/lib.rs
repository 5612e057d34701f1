//! Numbers from files as people save them: text with any usual separator, decimal mark, encoding
//! and header, or NumPy's .npy. A [`Table`] is a function of one argument, and [`read_field`] gives
//! a value for each point of a grid. What could be read in two ways is refused, with the cause.
//!
//! ```
//! let reading = isdc_data::Table::parse("time;T\n0;20,5\n60;23,5\n", "T")?;
//! assert_eq!(reading.values.value(20.0), 21.5);
//! # Ok::<(), isdc_data::ReadError>(())
//! ```

#[doc(hidden)]
pub mod input;
#[doc(hidden)]
pub mod interpolation;
#[doc(hidden)]
pub mod layout;
#[doc(hidden)]
pub mod measured;
#[doc(hidden)]
pub mod wording;

#[doc(inline)]
pub use input::{ReadError, Reading, read_field};
pub use isdc_grid as grid;
#[doc(inline)]
pub use measured::Table;
