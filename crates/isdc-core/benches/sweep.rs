//! The linear combinations of a sweep, with a problem whose own work is negligible.

use criterion::{Criterion, Throughput};
use isdc_core::sweep::Sweeper;
use isdc_core::{Options, Problem, Request, SolveError, Solved};

struct Idle;

impl Problem for Idle {
    type State = Vec<f64>;

    fn implicit(&mut self, _: f64, _: &Vec<f64>, _: &mut Vec<f64>) {}

    fn explicit(&mut self, _: f64, _: &Vec<f64>, _: &mut Vec<f64>) -> bool {
        true
    }

    fn solve(&mut self, _: &Request, _: &Vec<f64>, _: &mut Vec<f64>) -> Result<Solved, SolveError> {
        Ok(Solved::exactly().with_change(0.0))
    }

    fn reports_change(&self) -> bool {
        true
    }
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    let mut group = criterion.benchmark_group("sweep");
    for (len, nodes) in [(8, 5), (512 * 512, 3), (512 * 512, 7)] {
        let u = vec![1.0; len];
        let mut sweeper = Sweeper::new(&Options::new().nodes(nodes), &u).unwrap();
        sweeper.begin(&mut Idle, 0.0..1e-3, &u).unwrap();
        group.throughput(Throughput::Elements((len * nodes) as u64));
        group.bench_function(format!("{len} values, {nodes} nodes"), |bench| {
            bench.iter(|| sweeper.sweep(&mut Idle).unwrap());
        });
    }
    group.finish();
    criterion.final_summary();
}
