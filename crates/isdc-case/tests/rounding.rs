//! Automatic tolerances stay above rounding, and owe nothing to the units of other fields.

use isdc_case::{Case, Simulation, Solution};

fn solve(text: &str) -> Solution {
    Case::parse(text).unwrap().solve().unwrap_or_else(|error| panic!("{text}: {error}"))
}

#[test]
fn an_algebraic_field_is_as_accurate_in_any_unit() {
    for unit in [1.0, 1e-12, 1e-25] {
        // exp(2p) is linear in x.
        for (wall, last) in [("1 + t", 1.1_f64), ("10*t", 1.0)] {
            let solution = solve(&format!(
                "parameters.U = {unit:e}\ngrid.cells = [32]\ntime.end = 0.1
                 fields.T = {{ initial = 300, diffusion = 1, boundary.neumann = 0 }}
                 [fields.p]\ncapacity = 0\ndiffusion = 'exp(2*p/U)'\nsource = 'U*(T - 300)'
                 boundary = {{ x_lower.dirichlet = 0, x_upper.dirichlet = 'U*({wall})' }}"
            ));
            let error = solution.field("p").unwrap()[16] / unit
                - (0.5 + 0.5 * (2.0 * last).exp()).ln() / 2.0;
            assert!(error.abs() < 2e-5, "{unit:e}, {wall}: {error:e}");
        }
        let solution = solve(&format!(
            "parameters.U = {unit:e}\ntime.end = 1\nfields.T = {{ initial = 300, rate = 5 }}
             fields.p = {{ capacity = 0, rate = 'exp(p/U) - 1 - (T - 300)' }}"
        ));
        assert!((solution.field("p").unwrap()[0] / unit - 6_f64.ln()).abs() < 1e-6, "{unit:e}");
    }
}

#[test]
fn an_algebraic_field_may_be_lost_in_rounding() {
    for time in ["rtol = 1e-9", "step = 0.01"] {
        let solution = solve(&format!(
            "time = {{ end = 1, {time} }}\n[fields]
             a = {{ initial = 1, rate = '(1 - t)/3 - a' }}\nb = {{ initial = 3, rate = '1 - t - b' }}
             zero = {{ capacity = 0, rate = '3*a - b - zero' }}
             w = {{ initial = 0, rate = 't^3' }}\nz = {{ capacity = 0, rate = 'exp(z) - 1 - w' }}"
        ));
        assert!((solution.field("z").unwrap()[0] - 1.25_f64.ln()).abs() < 1e-9);
        assert!(
            solution.field("zero").unwrap()[0].abs() < 1e-9 && solution.statistics().steps <= 100
        );
    }
}

/// Data that lose their digits near t = 0, and the same without that loss.
const DATA: [[&str; 2]; 4] = [
    ["1 - exp(-t^2)", "-expm1(-t^2)"],
    ["1 - cos(t)", "2*sin(t/2)^2"],
    ["1 - exp(-t^4)", "-expm1(-t^4)"],
    ["log(1 + t^3)", "log1p(t^3)"],
];

const BINDING: &str = "grid = { cells = [50], upper = 1e-4 }
    fields.w = { initial = 0, source = '1e4*c*(20 - w) - 1e4*w', boundary.flux = 0 }
    [fields.c]\ninitial = 0\ndiffusion = 1e-9\nsource = '1e4*w - 1e4*c*(20 - w)'
    boundary = { x_lower.dirichlet = 'DATA', x_upper.dirichlet = 0 }";

const CHAIN: &str =
    "fields.c = { initial = 0, rate = 'DATA' }\nfields.w = { initial = 0, rate = 'c - w' }";

fn driven(problem: &str, data: &str) -> String {
    format!("{}\n[time]\nend = 3\nrtol = 1e-10\nmax_steps = 200", problem.replace("DATA", data))
}

#[test]
fn rounding_in_data_is_not_chased() {
    let by_flux = BINDING.replace("dirichlet = 'DATA'", "neumann = '1e4*(DATA)'");
    for (problem, data) in [BINDING, &by_flux, CHAIN].into_iter().flat_map(|p| DATA.map(|d| (p, d)))
    {
        let rough = solve(&driven(problem, data[0]));
        let clean = solve(&driven(problem, data[1]).replace("max_steps = 200", ""));
        let [rough, clean] = [&rough, &clean].map(|solution| solution.field("w").unwrap());
        assert!(rough.iter().zip(clean).all(|(a, b)| (a - b).abs() < 1e-8 * clean[0]), "{data:?}");
    }
}

#[test]
fn a_restored_run_remembers_the_rounding() {
    let case = Case::parse(&driven(CHAIN, DATA[2][0])).unwrap();
    let mut run = Simulation::new(&case).unwrap();
    while !run.position().is_finished() {
        run.step().unwrap();
        let snapshot = run.position().snapshot();
        run = Simulation::new(&case).unwrap();
        run.restore(&snapshot).unwrap();
    }
    let whole = case.solve().unwrap();
    assert_eq!(whole.field("w"), run.position().field("w"));
    assert_eq!(whole.statistics(), run.position().statistics());
}
