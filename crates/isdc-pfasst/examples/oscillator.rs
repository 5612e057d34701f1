//! A damped oscillator by PFASST on threads, with levels of seven and three nodes.

use isdc_pfasst::core::{Options, Problem, Request, SolveError, Solved};
use isdc_pfasst::{Error, Levels, Run};

/// `x' = y − x/10`, `y' = −x − y/10`.
struct Oscillator;

impl Problem for Oscillator {
    type State = [f64; 2];

    fn implicit(&mut self, _: f64, &[x, y]: &[f64; 2], out: &mut [f64; 2]) {
        *out = [y - 0.1 * x, -x - 0.1 * y];
    }

    fn solve(
        &mut self,
        request: &Request,
        b: &[f64; 2],
        u: &mut [f64; 2],
    ) -> Result<Solved, SolveError> {
        let (gamma, diagonal) = (request.gamma(), 1.0 + 0.1 * request.gamma());
        let determinant = diagonal * diagonal + gamma * gamma;
        *u = [diagonal * b[0] + gamma * b[1], diagonal * b[1] - gamma * b[0]]
            .map(|v| v / determinant);
        Ok(Solved::exactly())
    }
}

fn main() -> Result<(), Error> {
    let options = Options::new().fixed_step(0.25);
    let levels = || {
        Levels::new(Oscillator, &options.clone().nodes(7))
            .with_fewer_nodes(Oscillator, &options.clone().nodes(3))
    };
    for ranks in [1, 2, 4, 8] {
        let mut run = Run::new(0.0..10.0, [1.0, 0.0]);
        run.pfasst_on_threads((0..ranks).map(|_| levels()), ())?;
        let (error, work) = (run.state()[0] - 10_f64.cos() / 1_f64.exp(), run.statistics());
        println!(
            "{ranks} ranks: error {error:.1e}, {:.1} iterations a step",
            work.sweeps as f64 / work.steps as f64
        );
    }
    Ok(())
}
