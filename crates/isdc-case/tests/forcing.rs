//! Forcing that a long step could miss, against its integral in closed form.

use std::f64::consts::PI;

use isdc_case::{Case, Solution};

fn solve(text: &str) -> Solution {
    Case::parse(text).unwrap().solve().unwrap_or_else(|error| panic!("{text}: {error}"))
}

#[test]
fn an_ode_system_feels_every_switch_and_pulse() {
    // The rate, the span, and the gain of u from 1.
    let cases = [
        ("0.4 < t < 0.5", [0.0, 1.0], 0.1),
        ("0.4 < t < 0.5", [1.0, 0.0], -0.1),
        ("mod(t, 1) < 0.001", [0.0, 3000.0], 3.0),
        ("1e9 + 500 < t < 1e9 + 501", [1e9, 1e9 + 1e4], 1.0),
        ("max(0, 1 - abs(t - 700))", [0.0, 1e5], 1.0),
        ("max(0, sin(t)) + floor(t/pi)/10", [0.0, 4.0 * PI], 4.0 + 0.6 * PI),
        ("u * (heaviside(t - 30) - heaviside(t - 30.5))", [0.0, 1e3], 0.5f64.exp_m1()),
        ("1e3 * exp(-((t - 7e4)/1e-3)^2)", [0.0, 1e5], PI.sqrt()),
        ("1e3 * exp(-((t - 7e4)/1e-3)^2)", [1e5, 0.0], -PI.sqrt()),
        ("cos(t)/10 + 50*sech((t - 2)/0.01)^2", [0.0, 2.0 * PI], 1.0),
        ("1e12 * u * sech((t - 3e-9)/1e-12)^2", [0.0, 1.0], 2f64.exp_m1()),
        ("1e4/(1 + ((t - 40)/1e-4)^2)", [0.0, 100.0], 4e5f64.atan() + 6e5f64.atan()),
        ("100 * exp(-((mod(t, 50) - 20)/0.01)^2)", [0.0, 500.0], 10.0 * PI.sqrt()),
        ("1e6 * (t > 9) * (t - 9) * exp(-abs(t - 9)/1e-3)", [0.0, 1e3], 1.0),
        ("10 * exp(1e4*(cos(t - 1) - 1))", [0.0, 6.0], 0.1 * (2.0 * PI).sqrt() * 1.000_012_5),
        ("10 * sin(t/2)^10000", [0.0, 6.0], 0.2 * (2.0 * PI).sqrt() * 0.999_975),
    ];
    for (rate, [start, end], gain) in cases {
        let solution = solve(&format!(
            "fields.u = {{ initial = 1, rate = '{rate}' }}\ntime = {{ start = {start:?}, end = {end:?} }}"
        ));
        let error = solution.field("u").unwrap()[0] - 1.0 - gain;
        assert!(error.abs() < 1e-5 * (1.0 + gain.abs()), "{rate}: {error}");
    }
}

#[test]
fn fixed_steps_are_split_at_a_switch() {
    let solution = solve(
        "fields.u = { initial = 0, rate = '0.4 < t < 0.43' }\ntime = { end = 1, step = 0.25 }",
    );
    assert!((solution.field("u").unwrap()[0] - 0.03).abs() < 1e-12);
}

#[test]
fn a_field_feels_pulses_in_its_source_its_flux_and_its_walls() {
    let pulse = "exp(-((t - 600)/0.1)^2)";
    let dose = 0.1 * PI.sqrt();
    // The keys of the field, and its mean at the end.
    let cases = [
        (format!("source = '2*x*{pulse}', boundary.neumann = 0"), dose),
        (format!("boundary = {{ neumann = 0, x_upper.neumann = '{pulse}' }}"), dose),
        ("boundary = { neumann = 0, x_lower.neumann = '600 < t < 600.5' }".to_owned(), 0.5),
        ("flux = ['-x*(600 < t < 600.5)'], boundary.neumann = 0".to_owned(), 0.5),
        ("source = 'exp(-((x - t + 600)/0.1)^2)', boundary.neumann = 0".to_owned(), dose),
        ("source = 'abs(x - t + 600) < 0.01', boundary.neumann = 0".to_owned(), 0.02),
    ];
    for (keys, mean) in cases {
        let solution = solve(&format!(
            "grid.cells = [32]\nfields.u = {{ initial = 0, diffusion = 1, {keys} }}\ntime.end = 1000"
        ));
        let u = solution.field("u").unwrap();
        assert!(u.iter().all(|u| (u / mean - 1.0).abs() < 1e-4), "{keys}: {}", u[0]);
        assert_eq!(solution.unresolved(), None, "{keys}");
    }
}

#[test]
fn roots_start_from_zero_despite_their_infinite_slope() {
    // √u = 1 − e^s, where t = 2 (e^s − 1 − s).
    let end = 2.0 * (2f64.ln() - 0.5);
    for start in [0.0, 1e-300] {
        let field = format!("fields.u = {{ initial = {start:e}, rate = '1 - sqrt(u)' }}");
        let solution = solve(&format!("{field}\ntime = {{ end = {end}, atol = 1e-9 }}"));
        assert!((solution.field("u").unwrap()[0] - 0.25).abs() < 1e-6);
    }
}
