//! Monitors, and runs that stop early.

use std::f64::consts::PI;

use isdc_case::{Case, Ending, Simulation, Solution};

fn solve(text: &str) -> Solution {
    Case::parse(text).unwrap().solve().unwrap()
}

#[test]
fn every_reduction_has_order_four() {
    let peak = "exp(-(x - 0.41)^2 - (y - 0.57)^2 - (x - 0.41)*(y - 0.57))";
    let (e, mean) = (1.0_f64.exp(), 2.0 * (1.0_f64.exp() - 1.0));
    let monitors = [
        ("integral(u)".to_owned(), PI * mean),
        ("mean(u)".to_owned(), mean),
        ("mean((u - mean(u))^2)".to_owned(), (e.powi(4) - 1.0) / 4.0 - mean * mean),
        ("integral(diff(u, x))".to_owned(), PI * mean),
        ("at(x*u, 0.33, 0.99)".to_owned(), 0.33 * 1.32_f64.exp()),
        ("at(diff(u, y), 1, 0.2)".to_owned(), 1.2_f64.exp()),
        (format!("maximum({peak})"), 1.0),
        (format!("minimum(-{peak})"), -1.0),
    ];
    for (monitor, exact) in monitors {
        let error = |cells: usize| {
            let solution = solve(&format!(
                "grid = {{ cells = [{cells}, {cells}], geometry = 'cylindrical' }}\ntime.end = 0
                 fields.u = {{ initial = 'exp(x + y)', boundary.dirichlet = 'exp(x + y)' }}
                 monitors.m = '{monitor}'"
            ));
            (solution.monitor("m").unwrap()[0] - exact).abs()
        };
        let [coarse, fine] = [64, 256].map(error);
        assert!(coarse < 2e-6 && coarse > 100.0 * fine, "{monitor}: {coarse:e}, {fine:e}");
    }
}

#[test]
fn the_extremes_of_a_jump_do_not_overshoot() {
    let solution = solve(
        "grid = { cells = [32], periodic = true }\nfields.u.initial = '0.3 < x < 0.36'\ntime.end = 0
         monitors = { high = 'maximum(u)', low = 'minimum(u)', range = 'high - low' }",
    );
    assert_eq!(["high", "low", "range"].map(|m| solution.monitor(m).unwrap()[0]), [1.0, 0.0, 1.0]);
}

const ROD: &str = "grid.cells = [64]
    fields.u = { initial = 'sin(pi*x)', diffusion = 0.1, boundary.dirichlet = 0 }
    monitors.heat = 'integral(u)'
    [time]\nend = 100\n";

#[test]
fn a_condition_is_located_within_a_step() {
    for step in ["", "step = 0.25"] {
        let solution = solve(&format!("{ROD}{step}\nstop_when = 'heat < 1/pi'"));
        assert!((solution.time() - 2.0_f64.ln() / (0.1 * PI * PI)).abs() < 1e-6);
        assert_eq!(solution.ending(), Some(Ending::Condition));
        assert_eq!(solution.monitor_times().len() as u64, solution.statistics().steps + 1);
        assert!((solution.monitor("heat").unwrap().last().unwrap() - 1.0 / PI).abs() < 1e-12);
    }
    assert_eq!(solve(&format!("{ROD}stop_when = 'heat < 1'")).time(), 0.0);
    assert_eq!(solve(&format!("{ROD}stop_when = 'heat > 1'")).ending(), Some(Ending::End));
}

/// The last value of `u' = rate` from 0, beside a field `v` from 1, if the run became steady.
fn steady(rate: &str, of_v: &str, time: &str) -> Option<(f64, f64)> {
    let solution = solve(&format!(
        "fields.u = {{ initial = 0, rate = '{rate}' }}\nfields.v = {{ initial = 1, rate = '{of_v}' }}
         time = {{ until_steady = 1e-6, {time} }}"
    ));
    let last = (solution.time(), solution.field("u").unwrap()[0]);
    (solution.ending() == Some(Ending::Steady)).then_some(last)
}

#[test]
fn a_steady_state_is_found_soon_and_a_drift_or_a_lull_is_none() {
    // It is that near from t = 14. Before a far end even a faint drift matters, and is waited for.
    for (time, latest) in
        [("end = 1e9", 16.0 * 14.0), ("end = 100", 80.0), ("end = 100, step = 0.01", 80.0)]
    {
        let (time, u) = steady("v - u", "0", time).unwrap();
        assert!(time < latest && (u - 1.0).abs() < 1e-6, "{u} at {time}");
    }
    assert_eq!(steady("v - u", "1e-11", "end = 1e3"), None);
    assert_eq!(steady("v", "-u", "end = 1e3"), None);
    let late = [
        ("v - u", "1e-10*(2 - v)"),
        ("1 + (t > 500) - u", "0"),
        ("2 + tanh(t - 500) - v - u", "0"),
    ];
    for (rate, of_v) in late {
        let (time, u) = steady(rate, of_v, "end = 1e14").unwrap();
        assert!((u - 2.0).abs() < 2e-6, "{rate}: {u} at {time}");
    }
}

#[test]
fn a_restored_run_stops_at_the_same_bits() {
    for stop in ["until_steady = 1e-6", "stop_when = 'heat < 1e-3'"] {
        let case = Case::parse(&format!("{ROD}{stop}")).unwrap();
        let (whole, mut run) = (case.solve().unwrap(), Simulation::new(&case).unwrap());
        while !run.position().is_finished() {
            run.step().unwrap();
            let snapshot = run.position().snapshot();
            run = Simulation::new(&case).unwrap();
            run.restore(&snapshot).unwrap();
        }
        assert!(whole.time() < 100.0 && whole.time() == run.position().time());
        assert_eq!(whole.field("u"), run.position().field("u"));
    }
}

#[test]
fn mistakes_are_refused() {
    let mistakes = [
        ("integral(u)", "u", "inside integral()"),
        ("integral(u)", "max(u)", "use `maximum`"),
        ("integral(u)", "at(u, 1.5)", "x = 1.5 is outside the box"),
        ("integral(u)", "at(u, t)", "1 constant coordinate"),
        ("sin(pi*x)", "mean(x)", "only in a monitor"),
        ("monitors.heat", "monitors.'=1+1'", "a name is a letter"),
        ("end = 100", "end = 1\nstop_when = 'heat - 1'", "a comparison"),
        ("end = 100", "end = 1\nuntil_steady = 0", "at least 1e-14"),
        ("end = 100", "end = 1\nstep = 1\nuntil_steady = 0.1\n[method]\nlevels = 2", "one level"),
    ];
    for (valid, invalid, cause) in mistakes {
        let message = Case::parse(&ROD.replace(valid, invalid)).unwrap_err().to_string();
        assert!(message.contains(cause) && message.contains("line"), "{message}");
    }
}

#[test]
fn forcing_that_fades_does_not_delay_a_steady_state() {
    for fading in ["exp(-2*t)", "1 - tanh(t)", "1/(1 + exp(3*t - 3))", "1/(1 + t^2)^6", "2^(-3*t)"]
    {
        // It is that near before t = 8.
        let (time, u) = steady(&format!("4*(v - u) + {fading}"), "0", "end = 30").unwrap();
        assert!(time < 17.0 && (u - 1.0).abs() < 1e-6, "{fading}: {u} at {time}");
        let with_pulse = format!("4*(v - u) + {fading} + exp(-(5*(t - 29))^2)");
        assert_eq!(steady(&with_pulse, "0", "end = 30"), None, "{fading}");
    }
}
