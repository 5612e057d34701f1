//! Small cases on which an integrator easily goes wrong without noticing, each against a value
//! that is known from elsewhere. All use the default method.

use isdc_case::{Case, Definition, Solution};

/// Far more than any of them needs.
const MOST_STEPS: u32 = 50_000;

fn solve(name: &str, settings: &[&str]) -> Solution {
    let path = format!("{}/tests/data/hard/{name}.toml", env!("CARGO_MANIFEST_DIR"));
    let mut definition = Definition::read(path).unwrap();
    for setting in settings {
        definition = definition.apply(setting).unwrap();
    }
    if !Case::new(&definition).unwrap().has_fixed_steps() {
        definition = definition.set("time.max_steps", f64::from(MOST_STEPS)).unwrap();
    }
    Case::new(&definition).unwrap().solve().unwrap_or_else(|error| panic!("{name}: {error}"))
}

fn field(name: &str, field: &str) -> Vec<f64> {
    solve(name, &[]).field(field).unwrap().to_vec()
}

#[track_caller]
fn assert_near(found: f64, right: f64, tolerance: f64) {
    assert!((found - right).abs() <= tolerance, "{found:e} against {right:e}");
}

#[track_caller]
fn assert_within(values: &[f64], low: f64, high: f64) {
    let outside = values.iter().find(|value| !(low..=high).contains(*value));
    assert_eq!(outside, None);
}

/// By the trapezoidal rule.
fn mean(u: &[f64]) -> f64 {
    u.windows(2).map(|pair| pair[0].midpoint(pair[1])).sum::<f64>() / (u.len() - 1) as f64
}

/// Where a profile on `[0, length]` first falls below a level.
fn front(u: &[f64], length: f64, level: f64) -> f64 {
    u.iter().position(|&u| u < level).unwrap() as f64 * length / (u.len() - 1) as f64
}

/// The values of the fronts are those of SciPy's BDF.
#[test]
fn a_front_invades_only_what_it_can_reach() {
    let u = field("front", "u");
    assert_near(u[400], 2.0e-11, 0.5e-11);
    assert_near(front(&u, 100.0, 0.5), 73.5, 0.3);
}

#[test]
fn a_front_keeps_its_speed_over_a_long_way() {
    assert_near(front(&field("front-long", "u"), 500.0, 0.5), 192.25, 0.3);
}

#[test]
fn a_front_in_two_dimensions_stays_positive() {
    let u = field("front-2d", "u");
    assert_within(&u, -1e-12, 1.0 + 1e-5);
    assert_near(u.iter().filter(|&&u| u > 0.5).count() as f64 / u.len() as f64, 0.42, 0.01);
}

#[test]
fn a_power_law_stays_between_zero_and_its_decay_without_diffusion() {
    assert_within(&field("power-law", "c"), 0.0, 1.0 / 36.0);
}

#[test]
fn oil_in_si_units_has_the_shock_of_welges_tangent() {
    let u = field("oil-in-si-units", "u");
    let shock = front(&u, 100.0, 0.577 / 2.0);
    assert_near(shock, 68.3, 1.0);
    assert_near(u[2 * shock as usize - 5], 0.577, 0.02);
}

#[test]
fn a_slow_tracer_does_not_overshoot() {
    assert_within(&field("slow-tracer", "u"), -1e-3, 1.0 + 1e-3);
}

#[test]
fn a_small_field_is_as_accurate_beside_a_large_one() {
    let mass = 1e-13 * std::f64::consts::PI.sqrt();
    let right = mass * (-0.01 * (101.0 - 100f64.cos())).exp();
    assert_near(mean(&field("small-beside-large", "c")), right, 1e-4 * right);
}

#[test]
fn the_atol_of_one_field_leaves_another_alone() {
    let right = 1e-12 * (5f64.cos() - 6.0).exp();
    assert_near(field("atol-of-another-field", "c")[0], right, 1e-4 * right);
}

#[test]
fn kelvin_cost_no_more_than_degrees() {
    let centred = ["fields.T.initial=0.01*cos(pi*x)", "fields.T.source=-0.01*sinh(T/0.1)"];
    let (kelvin, degrees) = (solve("kelvin", &[]), solve("kelvin", &centred));
    assert!(kelvin.statistics().steps <= 2 * degrees.statistics().steps);
    assert_near(kelvin.field("T").unwrap()[0] - 300.0, degrees.field("T").unwrap()[0], 1e-7);
    // The linearised equation.
    let linear = 0.01 * (-1.0 - 0.1 * std::f64::consts::PI.powi(2)).exp();
    assert_near(degrees.field("T").unwrap()[0], linear, 1e-3 * linear);
}

#[test]
fn a_late_start_costs_no_more_than_an_early_one() {
    let (late, early) = (solve("late-start", &[]), solve("late-start", &["time={end=10}"]));
    assert!(late.statistics().steps <= 2 * early.statistics().steps);
    assert_within(late.field("u").unwrap(), 1.0 - 1e-6, 1.0 + 1e-6);
}

#[test]
fn a_daily_heater_runs_on_each_day() {
    assert_within(&field("daily-heater", "T"), 366.4 - 1e-6, 366.4 + 1e-6);
}

#[test]
fn a_laser_pulse_leaves_its_energy() {
    assert_near(2.8e6 * 1e-7 * (mean(&field("laser-pulse", "T")) - 350.0), 28.59, 0.02);
}

#[test]
fn a_jump_in_a_rate_is_met() {
    assert_near(field("jump", "T")[0], 300.1, 1e-9);
}

#[test]
fn a_patch_on_a_wall_costs_as_much_as_on_a_slightly_smaller_grid() {
    let [work, smaller] =
        [&[][..], &["grid.cells=[108,108]"]].map(|grid| solve("wall-patch", grid).statistics());
    assert!(work.steps + work.rejected_steps <= 2 * (smaller.steps + smaller.rejected_steps));
}

#[test]
fn runoff_carries_the_rain_away_and_goes_on_after_it() {
    let solution = solve("runoff", &["output.times=[3600]"]);
    let outflow = solution.series("q").unwrap().next().unwrap()[100];
    assert_near(outflow, 200.0 / 60_000.0, 2e-4);
    assert_within(solution.field("q").unwrap(), -1e-5, outflow);
}

/// Hairer and Wanner's value.
#[test]
fn robertsons_problem_takes_fixed_steps() {
    assert_near(field("robertson-fixed", "y1")[0], 0.715_827_069, 1e-8);
}

#[test]
fn data_that_disagree_with_a_wall_keep_order_four() {
    let [coarse, fine] = [40, 80].map(|cells: u16| {
        let solution = solve("hot-end", &[&format!("grid.cells=[{cells}]")]);
        let exact = |i: u16| libm::erfc(f64::from(i) / f64::from(cells) / (2.0 * 0.005f64.sqrt()));
        let errors = solution.field("u").unwrap().iter().zip(0..).map(|(u, i)| u - exact(i));
        errors.fold(0.0, |most: f64, error| most.max(error.abs()))
    });
    assert!(coarse < 5e-5 && coarse / fine > 12.0, "{coarse:e}, {fine:e}");
}

#[test]
fn a_thin_layer_hardly_overshoots_and_is_reported() {
    let solution = solve("thin-layer", &[]);
    assert_within(solution.field("u").unwrap(), -0.01, 1.01);
    assert!(solution.unresolved().unwrap().place[0] > 0.95);
}

/// Problem D1 of Enright and Hull.
#[test]
fn a_loose_tolerance_is_still_met() {
    assert_near(field("loose-tolerance", "y1")[0], 22.242, 0.22);
}

/// Kirchhoff's transform of a decaying mode. The coarse grid's sweeps end far above this tolerance.
#[test]
fn coarse_grids_that_misjudge_the_error_do_not_keep_the_steps_short() {
    let case = Case::parse(
        "parameters = { b = 0.004, m = 'pi/0.2', n = 50, decay = '15/4e6*(m^2 + n^2)' }
         grid = { cells = [128, 128], upper = [0.2, 0.02] }
         time = { end = 10, rtol = 1e-11, max_steps = 15 }
         monitors.miss = 'maximum(abs(T - 300 - (sqrt(1 + 2*b*(400*sin(m*x)*cos(n*y)*exp(-decay*t) + 1000*x)) - 1)/b))'
         [fields.T]
         initial = '300 + (sqrt(1 + 2*b*(400*sin(m*x)*cos(n*y) + 1000*x)) - 1)/b'
         capacity = '4e6*(1 + b*(T - 300))'
         diffusion = '15*(1 + b*(T - 300))'
         boundary.x_lower.dirichlet = 300
         boundary.x_upper.dirichlet = '300 + (sqrt(1 + 400*b) - 1)/b'
         boundary.y_lower.neumann = 0
         boundary.y_upper.flux = '15*400*n*sin(m*x)*sin(1)*exp(-decay*t)'",
    );
    let solution = case.unwrap().solve().unwrap();
    assert!(solution.monitor("miss").unwrap().iter().all(|&miss| miss < 1e-4));
}
