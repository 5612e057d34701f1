//! Compares how fast the sweeps of each preconditioner converge, from non-stiff to stiff.

use isdc_quadrature::{Complex, Error, Family, Iteration, Preconditioner, Rule};

fn main() -> Result<(), Error> {
    let rule = Rule::new(Family::RadauRight, 4)?;
    println!("{} nodes {:.6?}, order {}", rule.family(), rule.nodes(), rule.order());
    println!("{:<16}{:>10}{:>10}{:>10}{:>10}", "spectral radius", "z = -0.1", "-10", "10i", "-∞");
    for preconditioner in Preconditioner::NAMED {
        let iteration = Iteration::new(&rule, preconditioner)?;
        print!("{preconditioner:<16}");
        for z in [Complex::new(-0.1, 0.0), Complex::new(-10.0, 0.0), Complex::new(0.0, 10.0)] {
            print!("{:>10.4}", iteration.spectral_radius(z)?);
        }
        println!("{:>10.4}", iteration.stiff_spectral_radius());
    }
    Ok(())
}
