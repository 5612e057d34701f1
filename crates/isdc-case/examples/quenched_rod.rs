//! A case built in code, from a profile in memory, and its temperature in the middle over time.

use isdc_case::{Array, Case, Definition, Value};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let profile: Vec<f64> = (0..=40).map(|i| 20.0 + f64::from(i * (40 - i)) / 2.0).collect();
    let definition = Definition::new()
        .set("grid.cells", [40])?
        .set("fields.T.initial", Array::new([41], profile))?
        .set("fields.T.diffusion", 0.01)?
        .set("fields.T.boundary", Value::table([("dirichlet", 20)]))?
        .set("time.end", 30)?
        .set("output.every", 5)?;
    let solution = Case::new(&definition)?.solve()?;
    for (time, field) in solution.times().iter().zip(solution.series("T").ok_or("no field T")?) {
        println!("t = {time:2}: {:.2}", field[20]);
    }
    println!("{} steps", solution.statistics().steps);
    Ok(())
}
