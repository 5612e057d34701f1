//! Solves Kepler's equation by Newton's method, with the exact derivative of its text.

use isdc_expression::{Expression, Scope, Variable};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let equation = Expression::parse("E - 0.6*sin(E) - 1", &Scope::new(0, &["E"]))?;
    let slope = equation.derivative(Variable::Field(0)).ok_or("there is no derivative")?;
    let (mut anomaly, mut scratch) = (1.0, Vec::new());
    for _ in 0..5 {
        let residual = equation.at(|_| anomaly, &mut scratch);
        println!("E = {anomaly:.15}, residual {residual:.1e}");
        anomaly -= residual / slope.at(|_| anomaly, &mut scratch);
    }
    Ok(())
}
