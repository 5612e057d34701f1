use std::f64::consts::PI;

use super::*;

fn ode(rate: &str, span: &Range<f64>) -> Case {
    let time = format!("time = {{ start = {:?}, end = {:?} }}", span.start, span.end);
    Case::parse(&format!("fields.u = {{ initial = 1, rate = '{rate}' }}\n{time}")).unwrap()
}

/// All switches, with those a few floats apart as one.
fn switches(case: &Case) -> Vec<f64> {
    let (Some(mut next), span) = (jump_finder(case), case.span()) else { return Vec::new() };
    let (mut times, mut from) = (Vec::new(), bisection::towards(span.start, span.end, 8));
    while let Some(time) = next(from..span.end) {
        times.push(time);
        from = bisection::towards(time, span.end, 8);
    }
    times
}

/// The ends of the longest steps that are allowed.
fn ends(case: &Case) -> Vec<f64> {
    let (limit, span) = (step_limiter(case, &[1.0]), case.span());
    let Some(mut limit) = limit else { return vec![span.start, span.end] };
    let next = |&time: &f64| (time != span.end).then(|| limit(time..span.end));
    std::iter::successors(Some(span.start), next).take(10_000).collect()
}

#[test]
fn every_kind_of_switch_is_found_in_either_direction() {
    let cases: [(&str, &[f64]); 17] = [
        ("0.4 < t < 0.5", &[0.4, 0.5]),
        ("if(t >= 3, u, -u)", &[3.0]),
        ("u * heaviside(t - 1) * sign(2 - t)", &[1.0, 2.0]),
        ("mod(t, 1.5)", &[1.5, 3.0]),
        ("t - 2*floor(t/2) < 0.5", &[0.5, 2.0, 2.5]),
        ("ceil(t/3) + round(t/5)", &[2.5, 3.0]),
        ("abs(sin(t))", &[PI]),
        ("-sqrt(sin(t)^2) / 3", &[PI]),
        ("300 + min(t, 1) + max(t*t, 4)", &[1.0, 2.0]),
        ("(t/3 - 1) * (t > 3)", &[3.0]),
        ("abs(t - 2) < 1e-12", &[2.0 - 1e-12, 2.0 + 1e-12]),
        ("atan2(sin(t), cos(t))", &[PI]),
        ("if(t < 0.25, mod(t, 0.1), 0)", &[0.1, 0.2, 0.25]),
        ("(t > 5) * u * mod(1e9*t, 1)", &[]),
        ("(sin(t)^2 + cos(t)^2 > 1 + 1e-13) + (3 < t < 3 + 1e-9)", &[3.0, 3.0 + 1e-9]),
        ("(u > 2) + abs(u - t)", &[]),
        ("sin(t) * exp(-t)", &[]),
    ];
    for (rate, expected) in cases {
        let (forward, mut backward) =
            (switches(&ode(rate, &(0.01..3.9))), switches(&ode(rate, &(3.9..0.01))));
        backward.reverse();
        for found in [forward, backward] {
            let is_near = |(a, b): (&f64, &f64)| (a - b).abs() < 2e-15;
            assert!(
                found.len() == expected.len() && found.iter().zip(expected).all(is_near),
                "{rate}: {found:?}"
            );
        }
    }
}

#[test]
fn a_switch_is_found_to_the_float_near_zero_and_on_a_late_clock() {
    let first = |rate, span: Range<f64>| jump_finder(&ode(rate, &span)).unwrap()(span);
    assert_eq!(first("t > 0", -1.0..3.0), Some(0f64.next_up()));
    assert_eq!(first("t >= 1e-200", -1.0..3.0), Some(1e-200));
    assert_eq!(first("mod(t, 2) > 1", 1e12 + 0.5..2e12), Some((1e12 + 1.0f64).next_up()));
}

#[test]
fn a_moving_edge_switches_at_each_point_and_a_wall_only_at_its_own() {
    let case = |source: &str, wall: &str| {
        let field = format!("initial = 0, source = '{source}', boundary.neumann = '{wall}'");
        Case::parse(&format!("grid.cells = [4, 4]\nfields.u = {{ {field} }}\ntime.end = 9"))
            .unwrap()
    };
    assert_eq!(switches(&case("t >= 2 + 4*x", "0")), [2.0, 3.0, 4.0, 5.0, 6.0]);
    assert_eq!(switches(&case("(x > 2) * (t > 1)", "(x == 1) * (t >= 2 + 4*x)")), [6.0]);
}

#[test]
fn steps_cross_a_pulse_of_any_shape_in_a_few_of_its_widths() {
    let shapes = [
        "exp(-S^2)",
        "1e20 * exp(-46 - S^2)",
        "300 + sin(t) + 1e-9 * (u - 1) * sech(S)^2",
        "u / (1 + S^2)",
        "(1 + S^2)^-1.5",
        "1 / cosh(S)^2",
        "t + tanh(S) - tanh(S - 1)",
        "erf(S) - erf(S - 1)",
        "atan(S) - atan(S - 1)",
        "1/(1 + exp(-S)) - 1/(1 + exp(1 - S))",
        "2^(-S^2)",
        "exp(u - S^8)",
        "sin(S) / S",
    ];
    for shape in shapes {
        for (span, centre, width) in [(0.0..1e6, 7e5, 1e-4), (1e-9..0.0, 2e-12, 4e-14)] {
            let rate = shape.replace('S', &format!("((t - {centre:e})/{width:e})"));
            let ends = ends(&ode(&rate, &span));
            let across =
                ends.windows(2).find(|s| (s[0] - centre) * (s[1] - centre) <= 0.0).unwrap();
            let widths = (across[1] - across[0]).abs() / width;
            assert!(widths < 16.0 && ends.len() < 60, "{rate}: {widths}, {}", ends.len());
        }
    }
}

#[test]
fn ordinary_forcing_is_left_to_the_error_control() {
    let cases = [
        ("sin(t)^2 + t^3 * u + sqrt(t) / (2 + cos(t))", 1),
        ("exp(sin(t)) + exp(-3/u)", 1),
        ("exp(-t) * sin(t)", 5),
        ("t / (1 + t)", 7),
        ("exp(1000*t - 1000*t)", 1),
    ];
    for (rate, most) in cases {
        let steps = ends(&ode(rate, &(0.0..1e6))).len() - 1;
        assert!(steps <= most, "{rate}: {steps}");
    }
}
