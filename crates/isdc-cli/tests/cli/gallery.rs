//! The examples of docs/gallery.md, each against a value that is known from elsewhere.

use std::f64::consts::PI;

use serde_json::Value;

use crate::sandbox::Sandbox;

pub(crate) fn example(name: &str) -> Sandbox {
    let sandbox = Sandbox::with("");
    sandbox.write("case.toml", sandbox.exits(0, &format!("example {name}")).0);
    sandbox
}

fn run(name: &str) -> (Sandbox, Value) {
    let sandbox = example(name);
    let summary = sandbox.run("--out out --threads 1 --set output.formats=[npy]");
    (sandbox, summary)
}

#[track_caller]
fn assert_near(found: &Value, right: f64, share: f64) {
    assert!((found.as_f64().unwrap() / right - 1.0).abs() <= share, "{found} against {right}");
}

#[track_caller]
fn assert_exact(summary: &Value, field: &str, bound: f64) {
    assert!(summary["errors"][field].as_f64().unwrap() < bound, "{}", summary["errors"]);
}

#[test]
fn the_centre_of_a_quenched_sphere_cools_with_the_slowest_mode() {
    let (_, summary) = run("quenched-sphere");
    let fourier = (4.0 / PI * 810.0 / 60.0).ln() * 4.0 / (PI * PI);
    assert_near(&summary["time"], fourier * 3.6e6 * 0.025 * 0.025 / 40.0, 2e-6);
    assert_eq!(summary["stopped_by"], "stop_when");
    assert_exact(&summary, "T", 1e-3);
}

#[test]
fn a_layered_wall_loses_in_a_day_what_its_resistances_in_series_let_through() {
    let rows = run("layered-wall").0.table("out/monitors.csv");
    let day: Vec<_> = rows.iter().filter(|row| row[0] > 6.0 * 86400.0 - 1e-3).collect();
    let mean = |k: usize| -> f64 {
        day.windows(2).map(|p| (p[1][0] - p[0][0]) * p[0][k].midpoint(p[1][k]) / 86400.0).sum()
    };
    let resistance = 1.0 / 8.0 + 0.115 / 0.8 + 0.085 / 0.035 + 1.0 / 25.0;
    assert_near(&mean(1).into(), (20.0 - mean(2)) / resistance, 1e-3);
}

#[test]
fn rain_soaks_in_as_the_linear_equation_says() {
    let (_, summary) = run("infiltration");
    assert_exact(&summary, "h", 1e-5);
    assert_near(&summary["monitors"]["stored"], (6e-6 - 1e-5 * (-4.0_f64).exp()) * 10800.0, 1e-5);
}

#[test]
fn ponded_loam_holds_the_water_of_a_finite_volume_solution() {
    assert_near(&run("ponded-soil").1["monitors"]["water"], 0.384, 2e-3);
}

#[test]
fn ice_melts_as_neumann_found() {
    // The front is at 2 λ √(α t), where λ exp(λ²) erf(λ) is the Stefan number over √π.
    assert_near(&run("melting-ice").1["monitors"]["melted"], 0.048_918, 2e-3);
}

#[test]
fn a_column_holds_what_it_has_been_fed() {
    let (_, summary) = run("chromatography");
    ["held_a", "held_b"]
        .into_iter()
        .for_each(|name| assert_near(&summary["monitors"][name], 0.5, 1e-6));
}

#[test]
fn a_pellet_has_thieles_effectiveness() {
    let (_, summary) = run("catalyst-pellet");
    assert_eq!(summary["stopped_by"], "until_steady");
    assert_near(
        &summary["monitors"]["effectiveness"],
        3.0 * (5.0 / 5.0_f64.tanh() - 1.0) / 25.0,
        2e-5,
    );
}

#[test]
fn colloids_settle_into_an_exponential_and_none_is_lost() {
    let (_, summary) = run("sedimentation");
    assert_exact(&summary, "c", 1e-5);
    assert_near(&summary["monitors"]["amount"], 1.0, 1e-12);
}

#[test]
fn a_double_layer_holds_grahames_charge() {
    let (_, summary) = run("double-layer");
    let (thermal, permittivity) = (0.025693_f64, 78.5 * 8.854_187_8e-12);
    let charge =
        (8.0 * permittivity * thermal * 96485.33).sqrt() * (0.075 / (2.0 * thermal)).sinh();
    assert_near(&summary["monitors"]["charge"], charge, 1e-4);
    assert_exact(&summary, "phi", 2e-6);
}

#[test]
fn chemotaxis_slows_the_spreading_by_half() {
    let (_, summary) = run("chemotaxis");
    let mass = 4.0 * PI;
    assert_near(&summary["monitors"]["moment"], mass + 2.0 * 4.0 * mass * 0.5, 1e-5);
}

#[test]
fn a_mound_spreads_as_barenblatt_found() {
    let (_, summary) = run("porous-medium");
    assert_exact(&summary, "u", 1e-3);
    assert_near(&summary["monitors"]["top"], 0.25 / 3.0, 1e-3);
}

#[test]
fn a_soliton_keeps_its_shape() {
    let (_, summary) = run("soliton");
    assert_exact(&summary, "u", 5e-4);
    assert_near(&summary["monitors"]["energy"], 2.0, 1e-5);
}

/// The reference is from cosine transforms on 192² cells, with exponential steps of 0.1.
#[test]
fn spinodal_decomposition_lowers_the_energy_to_that_of_a_spectral_solution() {
    let (sandbox, summary) = run("spinodal");
    assert_near(&summary["monitors"]["energy"], 129.9, 0.01);
    let rows = sandbox.table("out/monitors.csv");
    assert!(rows.windows(2).all(|p| p[1][1] < p[0][1] && (p[1][2] - p[0][2]).abs() < 1e-12));
}
