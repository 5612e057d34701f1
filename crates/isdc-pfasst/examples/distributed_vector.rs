//! Your own MPI code under the integrator: a rod whose points are dealt out to the processes.
//!
//! ```sh
//! cargo build -p isdc-pfasst --features mpi --example distributed_vector
//! mpirun -n 3 target/debug/examples/distributed_vector
//! ```

use std::f64::consts::PI;

use isdc_pfasst::core::{Integrator, Options, Problem, Request, SolveError, Solved, State};
use isdc_pfasst::mpi::collective::SystemOperation;
use isdc_pfasst::mpi::point_to_point::send_receive_into;
use isdc_pfasst::mpi::topology::SimpleCommunicator;
use isdc_pfasst::mpi::traits::{Communicator, CommunicatorCollectives};
use isdc_pfasst::mpi::{self, Threading};

const POINTS: usize = 100;
const SPACING: f64 = 1.0 / POINTS as f64;

/// This process's points.
#[derive(Clone)]
struct Piece(Vec<f64>);

fn all_reduce(numbers: &mut [f64], operation: SystemOperation) {
    let own = numbers.to_vec();
    SimpleCommunicator::world().all_reduce_into(&own[..], numbers, operation);
}

impl State for Piece {
    fn block(&self, _: usize) -> &[f64] {
        &self.0
    }

    fn block_mut(&mut self, _: usize) -> &mut [f64] {
        &mut self.0
    }

    // With these two, all processes measure the same errors and take the same steps.
    fn reduce_max(&self, numbers: &mut [f64]) {
        all_reduce(numbers, SystemOperation::max());
    }

    fn reduce_sum(&self, numbers: &mut [f64]) {
        all_reduce(numbers, SystemOperation::sum());
    }
}

impl Piece {
    fn dot(&self, other: &Self) -> f64 {
        let mut sum = [self.0.iter().zip(&other.0).map(|(a, b)| a * b).sum()];
        self.reduce_sum(&mut sum);
        sum[0]
    }

    /// `self ← keep · self + factor · other`.
    fn update(&mut self, keep: f64, factor: f64, other: &Self) {
        self.0
            .iter_mut()
            .zip(&other.0)
            .for_each(|(own, other)| *own = keep * *own + factor * other);
    }
}

/// `u_t = u_xx` on a ring, by second differences.
struct Ring;

impl Problem for Ring {
    type State = Piece;

    fn implicit(&mut self, _: f64, Piece(u): &Piece, out: &mut Piece) {
        let world = SimpleCommunicator::world();
        let [left, right] =
            [-1, 1].map(|way| world.process_at_rank((world.rank() + way).rem_euclid(world.size())));
        let (mut before, mut after) = (0.0, 0.0);
        send_receive_into(&u[u.len() - 1], &right, &mut before, &left);
        send_receive_into(&u[0], &left, &mut after, &right);
        for (i, out) in out.0.iter_mut().enumerate() {
            let sides = i.checked_sub(1).map_or(before, |i| u[i]) + u.get(i + 1).unwrap_or(&after);
            *out = (sides - 2.0 * u[i]) / (SPACING * SPACING);
        }
    }

    /// Conjugate gradients. Every decision rests on reduced numbers, so all processes make the same.
    fn solve(&mut self, request: &Request, b: &Piece, u: &mut Piece) -> Result<Solved, SolveError> {
        let mut apply = |v: &Piece, out: &mut Piece| {
            self.implicit(request.time(), v, out);
            out.update(-request.gamma(), 1.0, v);
        };
        let (mut residual, mut image) = (b.clone(), b.clone());
        apply(u, &mut residual);
        residual.update(-1.0, 1.0, b);
        let (mut direction, mut square) = (residual.clone(), residual.dot(&residual));
        for iterations in 0..10 * POINTS {
            let leftover = request.norm(&residual);
            if square == 0.0 || request.is_met(iterations, leftover) {
                return Ok(Solved::new(iterations, leftover));
            }
            apply(&direction, &mut image);
            let length = square / direction.dot(&image);
            u.update(1.0, length, &direction);
            residual.update(1.0, -length, &image);
            let before = std::mem::replace(&mut square, residual.dot(&residual));
            direction.update(square / before, 1.0, &residual);
        }
        Err(SolveError::NotConverged)
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (universe, _) =
        mpi::initialize_with_threading(Threading::Funneled).ok_or("MPI runs already")?;
    let (rank, size) = (universe.world().rank() as usize, universe.world().size() as usize);
    let wave = |i: usize| (2.0 * PI * i as f64 * SPACING).sin();
    let own = rank * POINTS / size..(rank + 1) * POINTS / size;
    let u0 = Piece(own.clone().map(|i| 2.0 + wave(i)).collect());

    let mut integrator = Integrator::new(Ring, 0.0..0.05, u0, &Options::new().rtol(1e-8))?;
    integrator.run()?;

    let decay = (-0.05 * (2.0 * (PI * SPACING).sin() / SPACING).powi(2)).exp();
    let errors = own.zip(&integrator.state().0).map(|(i, u)| (u - 2.0 - decay * wave(i)).abs());
    let mut error = [errors.fold(0.0, f64::max)];
    integrator.state().reduce_max(&mut error);
    if rank == 0 {
        println!(
            "{size} processes, {} steps, error {:.1e}",
            integrator.statistics().steps,
            error[0]
        );
    }
    assert!(error[0] < 1e-7);
    Ok(())
}
