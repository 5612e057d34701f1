//! The heat problem on which pySDC's iteration counts for MLSDC and PFASST were taken.

use std::f64::consts::TAU;

use isdc_core::quadrature::Lagrange;
use isdc_core::{CoarseLevel, Options, Problem, Request, SolveError, Solved, Transfer};
use isdc_pfasst::{Levels, Run};

/// `u_t = 0.1 u_xx` between zero walls, by second-order differences and direct solves.
#[derive(Clone, Copy)]
pub struct Rod;

fn coupling(points: usize) -> f64 {
    0.1 * ((points + 1) as f64).powi(2)
}

impl Problem for Rod {
    type State = Vec<f64>;

    fn implicit(&mut self, _: f64, u: &Vec<f64>, out: &mut Vec<f64>) {
        let at = |i: usize| u.get(i).copied().unwrap_or(0.0);
        (0..u.len()).for_each(|i| {
            out[i] = coupling(u.len()) * (at(i.wrapping_sub(1)) - 2.0 * u[i] + at(i + 1))
        });
    }

    fn solve(
        &mut self,
        request: &Request,
        b: &Vec<f64>,
        u: &mut Vec<f64>,
    ) -> Result<Solved, SolveError> {
        let beside = request.gamma() * coupling(u.len());
        let (mut ratios, mut last) = (vec![0.0; u.len()], (0.0, 0.0));
        for i in 0..u.len() {
            let pivot = 1.0 + beside * (2.0 - last.0);
            last = (beside / pivot, (b[i] + beside * last.1) / pivot);
            (ratios[i], u[i]) = last;
        }
        (1..u.len()).rev().for_each(|i| u[i - 1] += ratios[i - 1] * u[i]);
        Ok(Solved::exactly())
    }
}

/// Injection, and interpolation of sixth order.
struct Halving;

impl Transfer<Vec<f64>> for Halving {
    fn restrict(&mut self, fine: &Vec<f64>, coarse: &mut Vec<f64>) {
        (0..coarse.len()).for_each(|i| coarse[i] = fine[2 * i + 1]);
    }

    fn add_interpolated(&mut self, coarse: &Vec<f64>, fine: &mut Vec<f64>) {
        let with_walls = [&[0.0], &coarse[..], &[0.0]].concat();
        let lagrange =
            Lagrange::new(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0]).expect("the points are distinct");
        let mut basis = [0.0; 6];
        for (i, value) in (1_usize..).zip(fine) {
            let first = (i / 2).saturating_sub(2).min(with_walls.len() - 6);
            lagrange.basis_at(i as f64 / 2.0 - first as f64, &mut basis);
            *value += basis
                .iter()
                .zip(&with_walls[first..])
                .map(|(weight, value)| weight * value)
                .sum::<f64>();
        }
    }
}

/// The mean iterations a step of pySDC 5.9, as `(levels, ranks, iterations)`.
pub const PYSDC_ITERATIONS: [(usize, usize, f64); 6] =
    [(1, 1, 6.6), (2, 1, 3.6), (2, 2, 2.9), (2, 4, 3.6), (2, 8, 4.7), (2, 16, 6.2)];

/// Our fine sweeps a step in the same setting: 127 and 63 points, `u₀ = sin 2πx`, three Radau
/// nodes, LU, 16 steps to `t = 1`, residual 1e-10.
pub fn mean_iterations(levels: usize, ranks: usize) -> Result<f64, isdc_pfasst::Error> {
    let options = Options::new().fixed_step(1.0 / 16.0).nodes(3).residual_tolerance(1e-10);
    let rank = |_| match Levels::new(Rod, &options) {
        fine if levels == 1 => fine,
        fine => {
            fine.with_coarser(CoarseLevel::new(Rod, vec![0.0; 63], Halving), &options).classical()
        }
    };
    let mut run = Run::new(
        0.0..1.0,
        (1..128).map(|i| (TAU * f64::from(i) / 128.0).sin()).collect::<Vec<_>>(),
    );
    run.pfasst_on_threads((0..ranks).map(rank), ())?;
    Ok(run.statistics().sweeps as f64 / 16.0)
}
