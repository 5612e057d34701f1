//! Peaks, poles and windows in the state, which a long step could pass unseen.

use std::f64::consts::PI;

use isdc_case::{Case, Definition, Solution};

const GRIDS: [&str; 3] = ["", "grid.cells = [4]", "grid.cells = [4, 4]"];

/// `u' = rate` as an ODE system, or at every point of a grid.
fn solve(grid: &str, rate: &str, [initial, end, rtol]: [f64; 3]) -> Solution {
    let term = if grid.is_empty() { "rate" } else { "boundary.flux = 0, source" };
    let spike = format!("{}/tests/data/spike.csv", env!("CARGO_MANIFEST_DIR"));
    let text = format!(
        "{grid}\nfields.u = {{ initial = {initial:?}, {term} = '{rate}' }}
         time = {{ end = {end:?}, rtol = {rtol:?}, max_steps = 2000 }}"
    );
    let definition = Definition::parse(&text).and_then(|own| own.set("tables.spike", spike));
    let case = Case::new(&definition.unwrap()).unwrap();
    case.solve().unwrap_or_else(|error| panic!("{text}: {error}"))
}

#[test]
fn a_field_lingers_in_every_narrow_peak() {
    // With `u' = 1/(1 + peak(u))` it loses the time that is the peak's integral.
    let peaks = [
        ("if(3.7 < u < 3.71, 100, 0)", 1.0),
        ("100*(heaviside(u - 3.7) - heaviside(u - 3.71))", 1.0),
        ("100*(abs(u - 3.7) < 0.005)", 1.0),
        ("max(0, 100 - 1e4*abs(u - 3.7))", 1.0),
        ("max(0, 6e6*(u - 3.7)*(3.71 - u))", 1.0),
        ("100*(mod(u + 96.3, 100) < 0.01)", 1.0),
        ("100*exp(-((u - 3.7)/0.01)^2)", PI.sqrt()),
        ("50*sech((u - 3.7)/0.01)^2", 1.0),
        ("50*(tanh((u - 3.7)/0.002) - tanh((u - 3.71)/0.002))", 1.0),
        ("100/(1 + ((u - 3.7)/1e-4)^4)", 0.01 * PI / 2_f64.sqrt()),
        ("spike(u)", 1.0),
    ];
    for (grid, (peak, integral)) in GRIDS.into_iter().flat_map(|grid| peaks.map(|own| (grid, own)))
    {
        let solution = solve(grid, &format!("1/(1 + {peak})"), [1.0, 50.0, 1e-8]);
        let error = solution.field("u").unwrap()[0] - (51.0 - integral);
        assert!(error.abs() < 2e-3 * integral, "{peak} on `{grid}`: {error}");
    }
}

#[test]
fn a_field_stays_on_its_side_of_a_pole() {
    let langmuir = 0.044_511 * 200.0 / (200.0 + 1.0 / 432.75);
    let cases = [
        ("0.0782*(200 - u/(432.75*(0.044511 - u)))", 0.0, langmuir),
        ("-u/(1e-5 + u)", 1.0, 0.0),
        ("-u*(1e-5 + u)^-1", 1.0, 0.0),
        ("1 - 1e-8/(2 - u)^2", 1.0, 1.9999),
        ("1 - 1e-4*tan(u)", 1.0, 1e4_f64.atan()),
    ];
    for (grid, (rate, initial, rest)) in
        GRIDS.into_iter().flat_map(|grid| cases.map(|own| (grid, own)))
    {
        for rtol in [1e-4, 1e-6] {
            let found = solve(grid, rate, [initial, 400.0, rtol]).field("u").unwrap()[0];
            assert!((found - rest).abs() < rtol, "{rate} on `{grid}` at {rtol}: {found}");
        }
    }
}

#[test]
fn what_hides_nothing_costs_no_steps() {
    // A rate of Hodgkin and Huxley's kind, whose pole is removable, and smooth sums of squares.
    for rate in ["1 + 1e-3*(u - 4)/(1 - exp(4 - u))", "1/(1 + 1e-3*(u - 4)^2)"] {
        let work = solve("", rate, [1.0, 9.0, 1e-6]).statistics();
        assert!(work.steps < 20 && work.rejected_steps < 3, "{rate}: {work:?}");
    }
}

#[test]
fn a_window_in_the_flux_of_a_wall_is_felt() {
    // A good conductor is heated at 1 K/s, but at a hundredth of that within a window.
    let case = Case::parse(
        "grid.cells = [8]\ntime = { end = 20, rtol = 1e-7 }\nmonitors.mean = 'mean(T)'
         [fields.T]\ninitial = 1\ndiffusion = 1e6
         boundary = { flux = 0, x_upper = { flux = 'if(3.7 < T < 3.71, -0.01, -1)' } }",
    );
    let solution = case.unwrap().solve().unwrap();
    assert!((solution.monitor("mean").unwrap().last().unwrap() - 20.01).abs() < 0.01);
}

#[test]
fn a_column_saturates_below_the_pole_of_its_isotherm() {
    let path = format!("{}/tests/data/hard/pole-in-column.toml", env!("CARGO_MANIFEST_DIR"));
    let definition = Definition::read(path).and_then(|own| own.set("time.max_steps", 8000.0));
    let solution = Case::new(&definition.unwrap()).unwrap().solve().unwrap();
    assert!(solution.field("q").unwrap().iter().all(|&q| q < 0.044_511));
    // A sharp front gives 0.0178, and the grid smears it.
    assert!((0.017..0.025).contains(solution.monitor("load").unwrap().last().unwrap()));
}

#[test]
fn a_peak_narrower_than_the_tolerance_is_integrated() {
    let text = "time = { end = 900, rtol = 1e-3 }\nfields.T = { initial = 1200, rate = -1 }
        fields.X = { initial = 0, rate = 'max(0, 1 - ((T - 700)/0.05)^2)' }";
    let gained = Case::parse(text).unwrap().solve().unwrap().field("X").unwrap()[0];
    assert!((15.0 * gained - 1.0).abs() < 0.03, "{gained}");
}
