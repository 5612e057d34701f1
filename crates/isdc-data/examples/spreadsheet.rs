//! Reads a table as a German spreadsheet saves it, or the file and the column that are named.

use isdc_data::{ReadError, Table};

const SAVED: &str = "Furnace, run 3\ntime (s);T (°C)\n0;20,5\n60;180,25\n120;240,0\n";

fn main() -> Result<(), ReadError> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let reading = match &arguments[..] {
        [file, column] => Table::read(file.as_ref(), column)?,
        _ => Table::parse(SAVED, "T")?,
    };
    println!("{}", reading.how);
    println!("at 90 it is {}", reading.values.value(90.0));
    Ok(())
}
