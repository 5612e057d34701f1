//! The work of the default method, which shows a loss of speed without a clock.

use isdc_core::{Options, Statistics};
use isdc_ode::{Integrator, Ode};
use isdc_tests::{pdes, stiff};

/// Steps, sweeps, and iterations with those on coarse levels. A processor without fused
/// multiply-add rounds differently, so they may be off by a tenth.
#[track_caller]
fn require(name: &str, work: Statistics, snapshot: [u32; 3]) {
    let counts =
        [work.steps as f64, work.sweeps as f64, work.iterations as f64 + work.coarse_iterations];
    let close = counts
        .iter()
        .zip(snapshot.map(f64::from))
        .all(|(count, old)| (count - old).abs() <= 0.1 * old);
    assert!(close, "{name}: {counts:.0?} was {snapshot:?}");
}

#[test]
fn the_race_and_other_pdes() {
    for (name, case, rtol, snapshot) in [
        ("heat, 512²", pdes::heat(512, 2), 1e-4, [3, 3, 22]),
        ("heat, 512², tight", pdes::heat(512, 2), 5e-6, [4, 4, 37]),
        ("Burgers, 512²", pdes::burgers(512), 2e-4, [3, 3, 25]),
        ("Burgers, 512², tight", pdes::burgers(512), 1e-6, [5, 11, 90]),
        ("heat, 48³", pdes::heat(48, 3), 1e-6, [6, 44, 247]),
        ("Gray–Scott, 128²", pdes::gray_scott(128), 1e-6, [16, 163, 1090]),
    ] {
        let run = case.unwrap().run(&Options::new().rtol(rtol)).unwrap();
        require(name, run.statistics(), snapshot);
    }
}

#[test]
fn stiff_odes() {
    let snapshots = [[91, 363, 2632], [146, 576, 4180], [41, 197, 1420]];
    for (problem, snapshot) in stiff::ALL.into_iter().zip(snapshots) {
        let ode = Ode::new(|_, u: &[f64], rate: &mut [f64]| (problem.rate)(u, rate));
        let options = Options::new().rtol(1e-7).atol(1e-7 * problem.atol_share);
        let mut run =
            Integrator::new(ode, 0.0..problem.end, problem.initial.to_vec(), &options).unwrap();
        run.run().unwrap();
        require(problem.name, run.statistics(), snapshot);
    }
}
