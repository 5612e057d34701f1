//! The public readers, on files.

use std::path::Path;

use isdc_data::grid::{Axis, Grid};
use isdc_data::{ReadError, Table, read_field};

#[test]
fn one_file_is_a_field_and_a_table() {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join("profile.csv");
    std::fs::write(&path, "x;u\r\n1;7,5\r\n0,5;2\r\n0;-1\r\n").unwrap();
    let grid = |cells| Grid::new(&[Axis::dirichlet(cells, 0.0, 1.0)]).unwrap();
    assert_eq!(read_field(&path, "u", &grid(2)).unwrap().values, [-1.0, 2.0, 7.5]);
    assert!(read_field(&path, "u", &grid(4)).unwrap_err().to_string().contains("has 5 points"));
    let table = Table::read(&path, "u").unwrap().values;
    assert_eq!([table.value(0.25), table.slope(0.75), table.value(9.0)], [0.5, 11.0, 7.5]);
    assert!(matches!(Table::read(&path.with_extension("npy"), "u"), Err(ReadError::Io(_))));
}
