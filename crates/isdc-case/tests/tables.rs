//! Tables as pandas, R, ParaView, COMSOL and Fortran write them. Most hold `1 + x² + 10 y`.

use isdc_case::{Case, Definition, Error, Simulation};

fn case(file: &str, grid: &str, exact: &str) -> Result<Case, Error> {
    let text = format!("grid = {{ {grid} }}\ntime.end = 0\nfields.u.boundary.neumann = 0");
    let path = format!("{}/tests/data/tables/{file}", env!("CARGO_MANIFEST_DIR"));
    let definition = Definition::parse(&text)?.set("fields.u.initial_file", path)?;
    Case::new(&definition.set("fields.u.exact", exact)?)
}

#[test]
fn values_land_on_their_points() {
    let (line, plane) = ("1 + x^2", "1 + x^2 + 10*y");
    let files = [
        ("title-of-two-words.txt", "[8]", line, "u from column 2, x from column 1"),
        ("descending.csv", "[8]", line, "x from column 1 (`position`)"),
        ("percent-header.csv", "[8]", line, "x from column 1"),
        ("pandas-series.csv", "[8]", line, "in the order of rising x"),
        ("r-table.txt", "[8]", line, "u from column 3 (`u`), x from column 2 (`x`)"),
        ("fortran-exponent.dat", "[8]", "exp(-1000*(x - 0.5)^2)", "u from column 2"),
        ("y-before-x.txt", "[4, 4]", plane, "x from column 2 (`x_m`)"),
        ("paraview.csv", "[4, 6]", plane, "y from column 3 (`Points:1`)"),
        ("pandas-pivot.csv", "[4, 6]", plane, "a row for each x (coordinates in the first column)"),
    ];
    for (file, cells, exact, reading) in files {
        let case = case(file, &format!("cells = {cells}"), exact).unwrap();
        let error = Simulation::new(&case).unwrap().position().errors()[0].1;
        // ParaView writes five digits.
        assert!(error < if file == "paraview.csv" { 1e-3 } else { 1e-9 }, "{file}: {error}");
        assert!(case.data_files()[0].reading().contains(reading), "{:?}", case.data_files());
    }
}

#[test]
fn tables_of_other_points_are_refused_and_doubts_are_told() {
    let refusals = [
        ("other-mesh.csv", "cells = [8]", "`Points:0`"),
        ("pandas-one-column-short.csv", "cells = [4, 4], periodic = [true, false]", "4 rows of 4"),
    ];
    for (file, grid, cause) in refusals {
        let message = case(file, grid, "0").unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
    let case = case("thousands.csv", "cells = [8], upper = 8", "0").unwrap();
    assert!(case.data_files()[0].doubt().unwrap().contains("thousands"));
}
