//! A damped oscillator by PFASST on threads, with levels of seven and three nodes.

use isdc_ode::{Ode, Options};
use isdc_pfasst::{Error, Levels, Run};

fn main() -> Result<(), Error> {
    let ode = Ode::new(|_, u: &[f64], rate: &mut [f64]| {
        rate.copy_from_slice(&[u[1] - 0.1 * u[0], -u[0] - 0.1 * u[1]])
    });
    let options = Options::new().fixed_step(0.25);
    let levels = || {
        Levels::new(ode.clone(), &options.clone().nodes(7))
            .with_fewer_nodes(ode.clone(), &options.clone().nodes(3))
    };
    for ranks in [1, 2, 4, 8] {
        let mut run = Run::new(0.0..10.0, vec![1.0, 0.0]);
        run.pfasst_on_threads((0..ranks).map(|_| levels()), ())?;
        let (error, work) = (run.state()[0] - 10_f64.cos() / 1_f64.exp(), run.statistics());
        println!(
            "{ranks} ranks: error {error:.1e}, {:.1} iterations a step",
            work.sweeps as f64 / work.steps as f64
        );
    }
    Ok(())
}
