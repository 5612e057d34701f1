//! MLSDC and PFASST against the serial collocation solution and pySDC's iteration counts.

use std::ops::ControlFlow;

use isdc_core::{Effort, Failure, Family, Options};
use isdc_ode::Ode;
use isdc_pde::grid::{Axis, Grid};
use isdc_pde::{Condition, Equation, Fields, Side, function, of_fields};
use isdc_pfasst::{Error, Levels, Observer, Run};
use isdc_tests::pdes::{self, Case};
use isdc_tests::second_order::{PYSDC_ITERATIONS, mean_iterations};

fn parallel(case: &Case, options: &Options, levels: usize, ranks: usize) -> Run<Fields> {
    let (system, u0) = case.system().unwrap();
    let mut run = Run::new(0.0..case.end, u0);
    let rank = |_| system.clone().into_levels(levels, options).unwrap();
    run.pfasst_on_threads((0..ranks).map(rank), ())
        .unwrap_or_else(|error| panic!("{levels} levels, {ranks} ranks: {error}"));
    run
}

/// Odd sizes, both kinds of wall with moving data, a found wave speed, and a field without diffusion.
fn awkward() -> Case {
    let carried = Equation::new()
        .diffusion(0.05)
        .flux(0, of_fields(|_, _, [u, v]| u * u / 2.0 + 0.1 * v))
        .initial(function(|_, [x, y, _]| (x * y).sin()))
        .boundary(Condition::dirichlet(function(|t, [x, y, _]| (x * y + t).sin())))
        .boundary_at(Side::Upper(1), Condition::neumann(function(|t, [x, ..]| x * (x + t).cos())));
    let fixed =
        Equation::new().source(of_fields(|_, _, [u, v]| u - v)).boundary(Condition::neumann(0.0));
    let grid = Grid::new(&[Axis::dirichlet(37, 0.0, 1.0), Axis::dirichlet(21, 0.0, 1.0)]).unwrap();
    Case { grid, equations: vec![carried, fixed], end: 0.2 }
}

#[test]
fn all_reach_the_serial_collocation_solution() {
    for case in [
        pdes::heat(100, 1).unwrap(),
        pdes::heat(16, 3).unwrap(),
        pdes::burgers(48).unwrap(),
        awkward(),
    ] {
        let method = Options::new().fixed_step(case.end / 10.0).nodes(3);
        let (estimate, residual) =
            (method.clone().rtol(1e-9), method.clone().residual_tolerance(1e-10));
        let lobatto = estimate.clone().family(Family::Lobatto).effort(Effort::Full);
        for options in [estimate, residual, lobatto] {
            let serial = case.run(&options).unwrap().into_state();
            for (levels, ranks) in [(2, 1), (3, 1), (1, 3), (2, 4), (3, 16)] {
                let run = parallel(&case, &options, levels, ranks);
                assert_eq!((run.time(), run.statistics().steps), (case.end, 10));
                for (field, serial) in run.state().iter().zip(serial.iter()) {
                    let distance = field.distance(serial).unwrap();
                    assert!(
                        distance < 2e-9,
                        "{distance:e}: {levels} levels, {ranks} ranks, {options:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn parareal_reaches_the_serial_solution_with_more_sweeps_than_pfasst() {
    for case in [pdes::burgers(48).unwrap(), awkward()] {
        let options = Options::new().fixed_step(case.end / 10.0).nodes(3).rtol(1e-9);
        let serial = case.run(&options).unwrap();
        for (levels, ranks) in [(2, 1), (1, 3), (2, 4), (3, 10)] {
            let (system, u0) = case.system().unwrap();
            let mut run = Run::new(0.0..case.end, u0);
            let rank = |_| system.clone().into_levels(levels, &options).unwrap().parareal();
            run.pfasst_on_threads((0..ranks).map(rank), ()).unwrap();
            let distance = run.state()[0].distance(&serial.state()[0]).unwrap();
            assert!(distance < 2e-9, "{distance:e}: {levels} levels, {ranks} ranks");
            // One rank solves each step once, and without a coarse level PFASST has no predictor.
            let pfasst = parallel(&case, &options, levels, ranks).statistics().sweeps;
            assert!(
                ranks.min(levels) == 1 || run.statistics().sweeps > pfasst,
                "{levels} levels, {ranks} ranks"
            );
        }
    }
}

#[test]
fn one_rank_is_mlsdc_bit_for_bit() {
    let (case, options) = (awkward(), Options::new().fixed_step(0.05));
    let (system, u0) = case.system().unwrap();
    let mut mlsdc = Run::new(0.0..case.end, u0);
    mlsdc.mlsdc(system.into_levels(2, &options).unwrap(), ()).unwrap();
    assert!(mlsdc.state() == parallel(&case, &options, 2, 1).state());
}

#[test]
fn levels_may_differ_in_nodes_and_effort() {
    let case = pdes::burgers(32).unwrap();
    let fine = Options::new().fixed_step(case.end / 3.0).nodes(7);
    let coarse = fine.clone().nodes(3).effort(Effort::AtMost(2));
    let serial = case.run(&fine).unwrap().into_state();
    let (system, u0) = case.system().unwrap();
    for (in_space, family) in
        [(false, Family::RadauRight), (true, Family::RadauRight), (true, Family::Lobatto)]
    {
        let coarse = coarse.clone().family(family);
        let rank = |_| match Levels::new(system.clone(), &fine) {
            levels if in_space => levels.with_coarser(system.coarse_level().unwrap(), &coarse),
            levels => levels.with_fewer_nodes(system.clone(), &coarse),
        };
        let mut run = Run::new(0.0..case.end, u0.clone());
        run.pfasst_on_threads((0..4).map(rank), ()).unwrap();
        assert_eq!(run.statistics().steps, 3);
        assert!(run.state()[0].distance(&serial[0]).unwrap() < 1e-10);
    }
}

#[test]
fn iterations_are_at_most_one_above_those_of_pysdc() {
    for (levels, ranks, pysdc) in PYSDC_ITERATIONS {
        let ours = mean_iterations(levels, ranks).unwrap();
        assert!(ours <= pysdc + 1.0, "{levels} levels, {ranks} ranks: {ours} against {pysdc}");
    }
}

type Rate = fn(f64, &[f64], &mut [f64]);

fn decay(rate: Rate, options: &Options, ranks: usize) -> impl Iterator<Item = Levels<Ode<Rate>>> {
    let levels = move |_| {
        Levels::new(Ode::new(rate), options)
            .with_fewer_nodes(Ode::new(rate), &options.clone().nodes(2))
    };
    (0..ranks).map(levels)
}

/// Keeps the outputs, and pauses after every block.
struct Stepwise(Vec<[f64; 2]>);

impl Observer<Vec<f64>> for Stepwise {
    fn output(&mut self, time: f64, state: &Vec<f64>) -> ControlFlow<()> {
        self.0.push([time, state[0]]);
        ControlFlow::Continue(())
    }

    fn block_ended(&mut self, _: &Run<Vec<f64>>) -> ControlFlow<()> {
        ControlFlow::Break(())
    }
}

#[test]
fn a_run_gives_its_outputs_and_resumes_with_the_same_bits() {
    let (options, rate): (_, Rate) = (Options::new().fixed_step(0.1), |_, u, out| out[0] = -u[0]);
    let mut unbroken = Run::new(0.0..1.0, vec![1.0]);
    unbroken.pfasst_on_threads(decay(rate, &options, 4), ()).unwrap();

    let times = [0.0, 0.05, 0.4, 0.77, 0.78, 1.0];
    let (mut run, mut outputs) = (Run::new(0.0..1.0, vec![1.0]), Stepwise(vec![]));
    for reached in [0.4, 0.8, 1.0] {
        run = Run::resumed(0.0..1.0, run.time(), run.state().clone(), run.statistics());
        run = run.output_times(times[outputs.0.len()..].to_vec());
        run.pfasst_on_threads(decay(rate, &options, 4), &mut outputs).unwrap();
        assert_eq!(run.time(), reached);
    }
    assert_eq!((run.state(), run.statistics()), (unbroken.state(), unbroken.statistics()));
    assert_eq!(outputs.0.iter().map(|output| output[0]).collect::<Vec<_>>(), times);
    assert!(outputs.0.iter().all(|[t, u]| (u - (-t).exp()).abs() < 1e-9));
}

#[test]
fn an_error_or_a_panic_on_any_rank_ends_all_and_keeps_the_steps_before() {
    let options = Options::new().fixed_step(0.1);
    for ranks in 1..=7 {
        let (mut run, mut with_panic) =
            (Run::new(0.0..1.0, vec![1.0]), Run::new(0.0..1.0, vec![1.0]));
        let nan: Rate =
            |t, u, out| out[0] = if (0.51..0.59).contains(&t) { f64::NAN } else { -u[0] };
        let error = run.pfasst_on_threads(decay(nan, &options, ranks), ()).unwrap_err();
        assert!(
            matches!(
                error,
                Error::Core(isdc_core::Error::Step { time: 0.5, cause: Failure::NotFinite, .. })
            ),
            "{error}"
        );

        let panics: Rate = |t, u, out| {
            out[0] = if (0.51..0.59).contains(&t) { panic!("out of range") } else { -u[0] }
        };
        let error = with_panic.pfasst_on_threads(decay(panics, &options, ranks), ()).unwrap_err();
        assert_eq!(error.to_string(), "a rank panicked: out of range");
        for run in [run, with_panic] {
            assert!(run.time() == 0.5 && (run.state()[0] - (-0.5_f64).exp()).abs() < 1e-10);
        }
    }
}

#[test]
fn what_cannot_be_done_is_said() {
    let error = |options: Options, ranks| {
        Run::new(0.0..1.0, vec![1.0])
            .pfasst_on_threads(decay(|_, _, out| out[0] = 1.0, &options, ranks), ())
            .unwrap_err()
    };
    assert_eq!(
        error(Options::new(), 2).to_string(),
        "MLSDC and PFASST cannot adapt their steps; set a fixed step"
    );
    assert!(matches!(
        error(Options::new().fixed_step(0.1).family(Family::Legendre), 2),
        Error::NeedsEndNode
    ));
    assert!(matches!(error(Options::new().fixed_step(0.1), 0), Error::NoRanks));
    let too_many = pdes::heat(16, 1).unwrap().system().unwrap().0.into_levels(4, &Options::new());
    assert_eq!(too_many.err().unwrap().to_string(), "this grid allows 1 to 3 levels, not 4");
}

#[test]
fn too_few_sweeps_that_blow_up_end_with_an_error() {
    let ode = isdc_ode::Ode::new(|_, u: &[f64], rate: &mut [f64]| rate[0] = -1e4 * u[0]);
    let options =
        Options::new().fixed_step(0.1).preconditioner(isdc_core::Preconditioner::MinSrNs).sweeps(1);
    for ranks in [1, 3] {
        let levels = (0..ranks).map(|_| Levels::new(ode.clone(), &options));
        let error = Run::new(0.0..3.0, vec![1.0]).pfasst_on_threads(levels, ()).unwrap_err();
        assert!(error.to_string().contains("blows up"), "{error}");
    }
}

#[test]
fn a_run_goes_on_from_its_snapshot() {
    let (system, u0) = pdes::heat(32, 1).unwrap().system().unwrap();
    let levels = || system.clone().into_levels(2, &Options::new().fixed_step(0.25)).unwrap();
    let [mut half, mut whole, mut resumed] =
        [0.5, 1.0, 1.0].map(|end| Run::new(0.0..end, u0.clone()));
    half.mlsdc(levels(), ()).unwrap();
    whole.mlsdc(levels(), ()).unwrap();
    assert!(resumed.restore(&half.snapshot()[8..]).is_err());
    resumed.restore(&half.snapshot()).unwrap();
    resumed.mlsdc(levels(), ()).unwrap();
    assert_eq!(resumed.statistics().steps, 4);
    assert!(
        resumed.state()[0].distance(&whole.state()[0]).unwrap() < 1e-7 * whole.state()[0].max_abs()
    );
}
