//! `isdc quadrature`.

use isdc_case::pde::core::quadrature::{DMatrix, Rule};
use serde_json::json;

use crate::arguments::QuadratureArguments;
use crate::console;
use crate::error::{Error, Result};

pub(crate) fn print(arguments: &QuadratureArguments) -> Result<()> {
    let QuadratureArguments { family, nodes, preconditioner, json } = arguments;
    let rule = Rule::new(*family, *nodes).map_err(|error| Error::input("--nodes", error))?;
    let q_delta = preconditioner.matrix(&rule).map_err(|e| Error::input("--preconditioner", e))?;
    if *json {
        return console::print(json!({
            "family": family.to_string(),
            "preconditioner": preconditioner.to_string(),
            "order": rule.order(),
            "nodes": rule.nodes(),
            "weights": rule.weights(),
            "q": rows(rule.q()),
            "q_delta": rows(&q_delta),
        }));
    }
    let line = |values: &Vec<f64>| values.iter().map(|v| format!("{v:25.16e}")).collect::<String>();
    let mut text = format!("{family} rule of order {} on [0, 1]", rule.order());
    for (title, rows) in [
        ("nodes".to_owned(), vec![rule.nodes().to_vec()]),
        ("weights".to_owned(), vec![rule.weights().to_vec()]),
        ("q".to_owned(), rows(rule.q())),
        (format!("q_delta ({preconditioner})"), rows(&q_delta)),
    ] {
        text += &format!("\n\n{title}\n{}", rows.iter().map(line).collect::<Vec<_>>().join("\n"));
    }
    console::print(text)
}

fn rows(matrix: &DMatrix<f64>) -> Vec<Vec<f64>> {
    matrix.row_iter().map(|row| row.iter().copied().collect()).collect()
}
