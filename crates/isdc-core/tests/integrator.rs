//! Step control, output and events, and the faults that integrators are known for.

mod common;

use std::cell::Cell;
use std::f64::consts::PI;
use std::ops::{ControlFlow, Range};

use common::{DECAY, Scalar};
use isdc_core::{
    Crossing, Effort, Error, Failure, Family, Integrator, Options, Outcome, Preconditioner,
};

const SINE: Scalar = Scalar { implicit: 0.0, forcing: f64::cos, ..DECAY };

fn start(problem: Scalar, span: Range<f64>, u0: f64, options: &Options) -> Integrator<Scalar> {
    Integrator::new(problem, span, vec![u0], options).unwrap()
}

fn finish(problem: Scalar, span: Range<f64>, u0: f64, options: &Options) -> Integrator<Scalar> {
    let mut integrator = start(problem, span, u0, options);
    assert_eq!(
        integrator.run().unwrap_or_else(|error| panic!("{error}: {options:?}")),
        Outcome::Finished
    );
    integrator
}

fn step_times(span: Range<f64>, options: &Options) -> Vec<f64> {
    let mut times = vec![span.start];
    let observer = |integrator: &Integrator<Scalar>| {
        times.push(integrator.time());
        ControlFlow::Continue(())
    };
    start(SINE, span, 1.0, options).run_with(observer).unwrap();
    times
}

#[test]
fn n_steps_of_an_nth_are_n_steps() {
    for span in [0.0..1.0, 0.1..0.7, 1e9..1e9 + 0.3, 3.0..-0.3, 0.0..1e-20, -1e-3..PI] {
        for count in (1..60).chain([997]) {
            let step = (span.end - span.start).abs() / count as f64;
            let times =
                step_times(span.clone(), &Options::new().fixed_step(step).nodes(1).sweeps(1));
            assert_eq!((times.len() - 1, times[count]), (count, span.end));
        }
    }
}

#[test]
fn no_step_is_a_sliver() {
    assert_eq!(
        step_times(0.0..1.0, &Options::new().fixed_step(0.333_333)),
        [0.0, 0.333_333, 0.666_666, 1.0]
    );
    assert_eq!(step_times(0.0..1.0, &Options::new().fixed_step(0.75)), [0.0, 0.75, 1.0]);
    assert_eq!(step_times(0.0..1.0, &Options::new().fixed_step(1e3)), [0.0, 1.0]);
    for end in (0..200).map(|n| 1.0 + 1e-9 + 0.01 * f64::from(n)) {
        let times = step_times(0.0..end, &Options::new().first_step(0.1).max_step(0.1));
        assert!(
            times.windows(2).all(|pair| (0.04..0.100_001).contains(&(pair[1] - pair[0]))),
            "{times:?}"
        );
    }
}

#[test]
fn the_equation_is_evaluated_only_within_the_interval() {
    thread_local!(static SEEN: Cell<[f64; 2]> = const { Cell::new([0.0; 2]) });
    let forcing = |t: f64| {
        SEEN.set([SEEN.get()[0].min(t), SEEN.get()[1].max(t)]);
        t.sin()
    };
    for &family in Family::ALL {
        for options in
            [Options::new(), Options::new().fixed_step(0.07), Options::new().first_step(10.0)]
        {
            for span in [0.1..0.3, 0.7..0.1, 1e8..1e8 + 0.1] {
                SEEN.set([span.start; 2]);
                finish(
                    Scalar { forcing, ..DECAY },
                    span.clone(),
                    1.0,
                    &options.clone().family(family),
                );
                assert_eq!(SEEN.get(), [span.start.min(span.end), span.start.max(span.end)]);
            }
        }
    }
}

#[test]
fn every_method_keeps_the_tolerance_in_both_directions() {
    let problem = Scalar {
        weight: 2.0,
        implicit: -3.0,
        explicit: 1.0,
        forcing: |t| 2.0 * t.cos(),
        strength: 0.9,
    };
    let exact = |t: f64| (-t).exp() + (t.cos() + t.sin()) / 2.0;
    for &family in Family::ALL {
        for preconditioner in Preconditioner::NAMED {
            let method =
                Options::new().rtol(1e-7).family(family).preconditioner(preconditioner.clone());
            for options in [
                method.clone(),
                method.clone().nodes(2),
                method.clone().sweeps(4),
                method.residual_tolerance(1e-3),
            ] {
                for span in [0.0..3.0, 1.0..-1.0] {
                    let value =
                        finish(problem, span.clone(), exact(span.start), &options).state()[0];
                    assert!(
                        (value - exact(span.end)).abs() < 1e-5,
                        "{options:?}: {}",
                        value - exact(span.end)
                    );
                }
            }
        }
    }
}

#[test]
fn a_weak_solver_costs_time_but_not_accuracy() {
    for strength in [0.5, 1e-2, 1e-3] {
        for options in [Options::new(), Options::new().fixed_step(0.25)] {
            let run = finish(Scalar { strength, ..DECAY }, 0.0..2.0, 1.0, &options.rtol(1e-8));
            assert!((run.state()[0] / (-2.0_f64).exp() - 1.0).abs() < 1e-8, "{strength}");
            assert!(run.statistics().steps < 20, "{:?}", run.statistics());
        }
    }
    let stubborn = Options::new().fixed_step(1.0).raise_effort(false);
    let error =
        start(Scalar { strength: 1e-9, ..DECAY }, 0.0..1.0, 1.0, &stubborn).run().unwrap_err();
    assert!(matches!(error, Error::Step { cause: Failure::NotConverged { sweeps: 200, .. }, .. }));
}

#[test]
fn data_of_any_size_are_equally_accurate() {
    for size in [1e-200, 1e-20, 1.0, 1e20, 1e200] {
        for options in [Options::new(), Options::new().fixed_step(0.5), Options::new().atol(0.0)] {
            let run = finish(Scalar { implicit: -3.0, ..DECAY }, 0.0..2.0, size, &options);
            assert!((run.state()[0] / size / (-6.0_f64).exp() - 1.0).abs() < 1e-6, "{size:e}");
            assert!(run.statistics().sweeps < 100);
        }
    }
    let tiny = Scalar { forcing: |t| 1e-20 * t.cos(), ..SINE };
    assert!(
        (finish(tiny, 0.0..20.0, 0.0, &Options::new()).state()[0] * 1e20 - 20_f64.sin()).abs()
            < 1e-6
    );
    let beyond_rounding = finish(DECAY, 0.0..1.0, 1e20, &Options::new().rtol(0.0).atol(1e-9));
    assert!((beyond_rounding.state()[0] * 1e-20 - (-1.0_f64).exp()).abs() < 1e-13);
}

#[test]
fn a_jump_anywhere_in_a_step_is_resolved() {
    let switch = Scalar { forcing: |t| f64::from(t > 1.0), ..SINE };
    for &family in Family::ALL {
        for first_step in [0.999, 1.001, 0.3, 2.0] {
            for u0 in [0.0, 1.0] {
                let value = finish(
                    switch,
                    0.0..2.0,
                    u0,
                    &Options::new().family(family).first_step(first_step),
                )
                .state()[0];
                assert!((value - u0 - 1.0).abs() < 1e-4, "{family} {first_step}: {value}");
            }
        }
    }
}

#[test]
fn a_failure_names_its_time_and_keeps_the_outputs_and_the_state() {
    for forcing in
        [|t| if t > 1.0 { f64::NAN } else { 0.0 }, |t| if t > 1.0 { f64::INFINITY } else { 0.0 }]
    {
        for options in [
            Options::new(),
            Options::new().fixed_step(0.25),
            Options::new().fixed_step(0.25).sweeps(9),
        ] {
            let (mut integrator, mut outputs) =
                (start(Scalar { forcing, ..DECAY }, 0.0..2.0, 1.0, &options), vec![]);
            let error = integrator
                .run_with_output(&[0.0, 0.5, 0.99, 1.5], |t, _| outputs.push(t))
                .unwrap_err();
            assert_eq!(outputs, [0.0, 0.5, 0.99]);
            assert!(
                (integrator.time() - 1.0).abs() < 1e-9
                    && (integrator.state()[0] - (-1.0_f64).exp()).abs() < 1e-6
            );
            let message = error.to_string();
            assert!(
                message.contains(&format!("t = {:?}", integrator.time()))
                    && message.contains("not finite; check")
            );
        }
    }
    let error = start(SINE, 0.0..100.0, 0.0, &Options::new().max_steps(3)).run().unwrap_err();
    assert!(matches!(error, Error::TooManySteps { limit: 3, .. }));
}

#[test]
fn the_sweep_limit_is_exact() {
    let options = Options::new().fixed_step(1.0).residual_tolerance(1e-9);
    let needed = finish(DECAY, 0.0..1.0, 1.0, &options).statistics().sweeps as usize;
    finish(DECAY, 0.0..1.0, 1.0, &options.clone().max_sweeps(needed));
    let mut short = start(DECAY, 0.0..1.0, 1.0, &options.max_sweeps(needed - 1));
    assert!(short.run().is_err());
    assert_eq!(short.statistics().sweeps as usize, needed - 1);
    assert_eq!(
        finish(DECAY, 0.0..1.0, 1.0, &Options::new().fixed_step(0.5).sweeps(3)).statistics().sweeps,
        6
    );
}

#[test]
fn empty_intervals_and_states_are_no_special_case() {
    for options in [Options::new(), Options::new().fixed_step(0.1)] {
        let (mut integrator, mut outputs) = (start(DECAY, 1.0..1.0, 2.0, &options), vec![]);
        assert_eq!(
            integrator.run_with_output(&[1.0], |t, u| outputs.push([t, u[0]])).unwrap(),
            Outcome::Finished
        );
        assert_eq!((outputs, integrator.statistics().steps), (vec![[1.0, 2.0]], 0));
        let mut empty = Integrator::new(DECAY, 0.0..1.0, vec![], &options).unwrap();
        assert_eq!((empty.run().unwrap(), empty.time()), (Outcome::Finished, 1.0));
    }
}

#[test]
fn bad_arguments_are_refused() {
    let new = Options::new;
    let bad = [
        new().rtol(-1.0),
        new().rtol(f64::NAN),
        new().rtol(0.0),
        new().atol(f64::INFINITY),
        new().atol_per_component([1.0, 1.0]),
        new().fixed_step(0.0),
        new().fixed_step(1e-300),
        new().first_step(-1.0),
        new().max_step(f64::NAN),
        new().nodes(0),
        new().nodes(usize::MAX),
        new().sweeps(0),
        new().sweeps(2).residual_tolerance(1.0),
        new().effort(Effort::AtMost(0)),
    ];
    for options in bad {
        assert!(Integrator::new(DECAY, 0.0..1.0, vec![1.0], &options).is_err(), "{options:?}");
    }
    for (end, u0) in [(f64::NAN, 1.0), (f64::INFINITY, 1.0), (1.0, f64::NAN), (1.0, f64::INFINITY)]
    {
        assert!(matches!(
            Integrator::new(DECAY, 0.0..end, vec![u0], &new()),
            Err(Error::Invalid { .. })
        ));
    }
    let mut integrator = start(DECAY, 0.0..1.0, 1.0, &new());
    assert!(
        integrator.add_stop_times(&[2.0]).is_err()
            && integrator.interpolate(0.5, &mut vec![0.0]).is_err()
    );
    for times in [&[0.5, 0.2][..], &[f64::NAN], &[1.5]] {
        assert!(integrator.run_with_output(times, |_, _| ()).is_err());
    }
}

#[test]
fn dense_output_is_within_ten_tolerances_also_when_stiff() {
    let stiff = Scalar { implicit: -1e6, forcing: |t| 1e6 * t.sin() + t.cos(), ..DECAY };
    let times: Vec<f64> = (0..=1000).map(|n| f64::from(n) / 100.0).collect();
    for problem in [SINE, stiff] {
        for tolerance in [1e-4, 1e-7, 1e-10] {
            let mut integrator =
                start(problem, 0.0..10.0, 0.0, &Options::new().rtol(tolerance).atol(tolerance));
            let check = |t: f64, u: &Vec<f64>| {
                assert!((u[0] - t.sin()).abs() < 10.0 * tolerance, "{t} {tolerance}")
            };
            integrator.run_with_output(&times, check).unwrap();
        }
    }
}

#[test]
fn stop_times_are_hit_and_an_observer_can_pause() {
    let mut integrator = start(DECAY, 1.0..0.0, 1.0, &Options::new());
    integrator.add_stop_times(&[0.25, 1.0, 0.5, 0.5 - 1e-15, 0.5]).unwrap();
    for stop in [0.5, 0.5 - 1e-15, 0.25] {
        let pause = |at: &Integrator<Scalar>| {
            if at.time() <= stop { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        assert_eq!(
            (integrator.run_with(pause).unwrap(), integrator.time()),
            (Outcome::Paused, stop)
        );
    }
    assert!(integrator.statistics().steps < 8);
}

#[test]
fn events_are_found_once_each_and_keep_the_outputs_before_them() {
    for options in [Options::new().rtol(1e-10), Options::new().fixed_step(0.2)] {
        let mut integrator = start(SINE, 0.0..10.0, 0.0, &options);
        let either = integrator.add_event(Crossing::Either, |_, u| u[0]);
        let rising = integrator.add_event(Crossing::Rising, |_, u| 2.0 * u[0]);
        let mut outputs = vec![];
        let outcome =
            integrator.run_with_output(&[1.0, PI - 1e-6, PI + 1e-6], |t, _| outputs.push(t));
        assert_eq!((outcome.unwrap(), outputs), (Outcome::Event, vec![1.0, PI - 1e-6]));
        for (n, triggered) in
            [(1.0, vec![either]), (2.0, vec![either, rising]), (3.0, vec![either])]
        {
            assert!((integrator.time() - n * PI).abs() < 1e-8);
            assert_eq!(integrator.triggered_events(), triggered);
            assert_eq!(
                integrator.run().unwrap(),
                if n < 3.0 { Outcome::Event } else { Outcome::Finished }
            );
        }
    }
}

#[test]
fn a_snapshot_resumes_with_the_same_bits() {
    let problem =
        Scalar { implicit: -20.0, explicit: 1.0, forcing: f64::cos, strength: 0.3, ..DECAY };
    for options in [
        Options::new(),
        Options::new().fixed_step(0.2).family(Family::Legendre),
        Options::new().sweeps(5),
    ] {
        let unbroken = finish(problem, 0.0..3.0, 1e-3, &options);
        let mut integrator = start(problem, 0.0..3.0, 1e-3, &options);
        while !integrator.is_finished() {
            let snapshot = integrator.snapshot();
            integrator = start(problem, 0.0..3.0, 1e-3, &options);
            assert!(
                (0..snapshot.len())
                    .step_by(13)
                    .all(|len| integrator.restore(&snapshot[..len]).is_err())
            );
            integrator.restore(&snapshot).unwrap();
            integrator.step().unwrap();
        }
        assert_eq!(
            (integrator.state(), integrator.statistics()),
            (unbroken.state(), unbroken.statistics())
        );
    }
}

#[test]
fn every_family_controls_the_error_of_a_linear_autonomous_problem() {
    for &family in Family::ALL {
        let options = Options::new().family(family).rtol(1e-6).atol(0.0).first_step(20.0);
        let value = finish(DECAY, 0.0..20.0, 1.0, &options).state()[0];
        assert!((value / (-20.0_f64).exp() - 1.0).abs() < 1e-4, "{family}: {value}");
    }
}

#[test]
fn a_jump_too_large_for_any_step_is_crossed() {
    for forcing in [|t| 1e9 * f64::from(t > 100.0), |t| 1e9 * f64::from(t >= 100.0)] {
        for stop_times in [&[][..], &[100.0]] {
            let mut run = start(Scalar { forcing, ..SINE }, 0.0..101.0, 0.0, &Options::new());
            run.add_stop_times(stop_times).unwrap();
            run.run().unwrap();
            assert!((run.state()[0] / 1e9 - 1.0).abs() < 1e-10);
        }
    }
    for forcing in [
        |t| 1.0 / (1.0 - t),
        |t: f64| (1.0 - t).powi(-2),
        |t: f64| 1e-3 / (t - 0.7).abs(),
        |t| if t > 0.0 { 1.0 / t } else { 0.0 },
    ] {
        let error = start(Scalar { forcing, ..SINE }, 0.0..2.3, 0.0, &Options::new()).run();
        assert!(matches!(error, Err(Error::StepTooSmall { time, .. }) if time < 1.0), "{error:?}");
    }
}

#[test]
fn a_fixed_step_that_amplifies_stiff_modes_fails_but_true_growth_does_not() {
    let fixed = Options::new().fixed_step(0.1);
    for options in [
        fixed.clone().family(Family::RadauLeft),
        fixed.clone().family(Family::Legendre).sweeps(2),
        fixed.clone().preconditioner(Preconditioner::MinSrS).sweeps(2),
        fixed.clone().preconditioner(Preconditioner::MinSrNs).sweeps(1),
    ] {
        let error = start(Scalar { implicit: -1e4, ..DECAY }, 0.0..1.0, 1.0, &options).run();
        assert!(matches!(error, Err(Error::Step { cause: Failure::Diverged, .. })), "{options:?}");
        let grown = finish(Scalar { implicit: 3.0, ..DECAY }, 0.0..10.0, 1.0, &options).state()[0];
        assert!((grown.ln() / 30.0 - 1.0).abs() < 0.1, "{options:?}");
    }
    let driven = Scalar { implicit: -1e9, forcing: |t| 1e9 * (5.0 * t).exp(), ..DECAY };
    assert!((finish(driven, 0.0..4.0, 1.0, &fixed).state()[0].ln() - 20.0).abs() < 1e-6);
}

/// `u' = 1` for a moment of a long run.
const PULSE: Scalar = Scalar { forcing: |t| f64::from((700.0..700.5).contains(&t)), ..SINE };

#[test]
fn jumps_and_limits_keep_steps_from_striding_over_brief_forcing() {
    for options in [Options::new(), Options::new().fixed_step(300.0)] {
        let mut told = start(PULSE, 0.0..2000.0, 1.0, &options);
        told.add_jump_times(&[700.5, 700.0]).unwrap();
        let mut asking = start(PULSE, 0.0..2000.0, 1.0, &options);
        asking.find_jumps(|span| {
            [700.0, 700.5].into_iter().find(|&t| span.start < t && t <= span.end)
        });
        for mut run in [told, asking] {
            run.run().unwrap();
            assert!((run.state()[0] - 1.5).abs() < 1e-10 && run.statistics().rejected_steps == 0);
        }
    }
    let bump = Scalar { forcing: |t| (-(t - 700.0).powi(2)).exp(), ..SINE };
    let mut run = start(bump, 0.0..2000.0, 1.0, &Options::new());
    run.limit_steps(|span| if span.start < 705.0 { span.start.max(694.0) + 1.0 } else { span.end });
    run.run().unwrap();
    assert!((run.state()[0] - 1.0 - PI.sqrt()).abs() < 1e-6);
}

#[test]
fn a_step_after_a_discontinuity_learns_from_the_last_one() {
    let switched = Scalar { implicit: -1e3, forcing: |t| 1e3 * (t.floor() % 2.0), ..DECAY };
    let mut run = start(switched, 0.0..39.5, 1.0, &Options::new().atol(1e-6));
    run.add_jump_times(&(1..40).map(f64::from).collect::<Vec<_>>()).unwrap();
    run.run().unwrap();
    let work = run.statistics();
    assert!(
        (run.state()[0] - 1.0).abs() < 1e-6 && 10 * work.rejected_steps < work.steps,
        "{work:?}"
    );
}

#[test]
fn a_finished_run_goes_on_with_a_changed_problem() {
    let mut run = finish(DECAY, 0.0..1.0, 1.0, &Options::new().rtol(1e-9));
    assert!(run.extend_to(0.5).is_err() && run.extend_to(f64::INFINITY).is_err());
    run.problem_mut().implicit = 2.0;
    run.extend_to(2.0).unwrap();
    run.run().unwrap();
    assert!((run.state()[0] - 1_f64.exp()).abs() < 1e-8);
    assert_eq!(run.into_problem().implicit, 2.0);
}

#[test]
fn outputs_are_given_once_across_events() {
    let (times, mut given) = ([0.0, 1.0, 3.0, 4.0, 7.0], Vec::new());
    let mut run = start(SINE, 0.0..7.0, 0.0, &Options::new());
    run.add_event(Crossing::Either, |_, u| u[0] - 0.5);
    while !run.is_finished() {
        run.run_with_output(&times, |t, u| given.push((t, u[0]))).unwrap();
    }
    assert!(given.iter().map(|output| output.0).eq(times));
    assert!(given.iter().all(|(t, u)| (u - t.sin()).abs() < 1e-5));
}

#[test]
fn a_problem_may_leave_out_unweight_but_not_a_promised_change() {
    use isdc_core::{Problem, Request, SolveError, Solved};
    struct Bare(bool);
    impl Problem for Bare {
        type State = [f64; 1];
        fn implicit(&mut self, _: f64, u: &[f64; 1], out: &mut [f64; 1]) {
            out[0] = -1e-9 * u[0];
        }
        fn weight(&mut self, _: f64, u: &[f64; 1], out: &mut [f64; 1]) {
            out[0] = 1e-9 * u[0];
        }
        fn solve(
            &mut self,
            request: &Request,
            b: &[f64; 1],
            u: &mut [f64; 1],
        ) -> Result<Solved, SolveError> {
            u[0] = 1e9 * b[0] / (1.0 + request.gamma());
            Ok(Solved::exactly())
        }
        fn reports_change(&self) -> bool {
            self.0
        }
    }
    let options = Options::new().fixed_step(0.25).residual_tolerance(1e-10);
    let mut run = Integrator::new(Bare(false), 0.0..1.0, [1.0], &options).unwrap();
    run.run().unwrap();
    assert!((run.state()[0] - (-1_f64).exp()).abs() < 1e-9);
    let error = Integrator::new(Bare(true), 0.0..1.0, [1.0], &Options::new()).unwrap().run();
    assert!(matches!(error, Err(Error::Step { cause: Failure::ChangeNotReported, .. })));
}

#[test]
fn a_snapshot_may_have_more_counters_and_lists_than_this_release() {
    let [mut first, mut second] = [(); 2].map(|()| start(DECAY, 0.0..9.0, 1.0, &Options::new()));
    (0..3).for_each(|_| _ = first.step().unwrap());
    let mut numbers: Vec<f64> =
        first.snapshot().as_chunks().0.iter().map(|&word| f64::from_le_bytes(word)).collect();
    numbers.insert(14 + numbers[3] as usize, 77.0);
    numbers[3] += 1.0;
    numbers.extend([2.0, 5.0, 6.0]);
    second
        .restore(&numbers.iter().flat_map(|number| number.to_le_bytes()).collect::<Vec<_>>())
        .unwrap();
    assert_eq!(first.snapshot(), second.snapshot());
}

#[test]
fn runge_kutta_takes_single_steps() {
    let options = Options::new().fixed_step(0.1);
    let mut run =
        isdc_core::RungeKutta::new(isdc_core::Tableau::Ark4, DECAY, 0.0..0.2, vec![1.0], &options)
            .unwrap();
    assert_eq!((run.step().unwrap(), run.time()), (Outcome::Paused, 0.1));
    assert!((run.state()[0] - (-0.1_f64).exp()).abs() < 1e-7);
    assert_eq!(run.step().unwrap(), Outcome::Finished);
}
