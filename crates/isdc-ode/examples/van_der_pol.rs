//! The stiff Van der Pol oscillator, with an event at each of its sudden jumps.

use isdc_ode::core::{Crossing, Error, Outcome};
use isdc_ode::{Integrator, Ode, Options};

fn main() -> Result<(), Error> {
    let ode = Ode::new(|_, y: &[f64], rate: &mut [f64]| {
        rate[0] = y[1];
        rate[1] = 1e6 * ((1.0 - y[0] * y[0]) * y[1] - y[0]);
    });
    let mut integrator =
        Integrator::new(ode, 0.0..2.0, vec![2.0, 0.0], &Options::new().rtol(1e-8))?;
    integrator.add_event(Crossing::Either, |_, y| y[0]);
    while integrator.run()? == Outcome::Event {
        println!("jump at t = {:.8}", integrator.time());
    }
    println!("y(2) = {:.9?} after {} steps", integrator.state(), integrator.statistics().steps);
    Ok(())
}
