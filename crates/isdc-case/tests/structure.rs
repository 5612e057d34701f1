//! Stencils, closures and checks that must not depend on units, stiffness or the order of the fields.

use isdc_case::{Case, Definition, Solution};

fn case(name: &str, settings: &[&str]) -> Case {
    let path = format!("{}/tests/data/hard/{name}.toml", env!("CARGO_MANIFEST_DIR"));
    let apply = |definition: Definition, setting: &&str| definition.apply(setting).unwrap();
    Case::new(&settings.iter().fold(Definition::read(path).unwrap(), apply)).unwrap()
}

fn solve(name: &str, settings: &[&str]) -> Solution {
    case(name, settings).solve().unwrap_or_else(|error| panic!("{name} {settings:?}: {error}"))
}

fn last(solution: &Solution, monitor: &str) -> f64 {
    *solution.monitor(monitor).unwrap().last().unwrap()
}

/// The largest difference of a field from its exact solution, and the steps.
fn error(name: &str, field: &str, exact: &str, settings: &[&str]) -> (f64, u64) {
    let monitor = format!("monitors.error=maximum(abs({field} - ({exact})))");
    let solution = solve(name, &[settings, &[&monitor]].concat());
    (last(&solution, "error"), solution.statistics().steps)
}

#[track_caller]
fn require_alike(name: &str, monitor: &str, within: f64, variants: &[&[&str]]) -> f64 {
    let first = last(&solve(name, &[]), monitor);
    for settings in variants {
        let other = last(&solve(name, settings), monitor);
        assert!((other - first).abs() <= within, "{name} {settings:?}: {other} for {first}");
    }
    first
}

#[test]
fn answers_do_not_move_with_the_steps() {
    let burnt = require_alike(
        "flame-by-tolerance",
        "burnt",
        1e-4,
        &[&["time.rtol=1e-10"], &["time.rtol=1e-8", "method.nodes=4"]],
    );
    assert!((burnt - 22.07).abs() < 0.03);
    require_alike("inflow-by-steps", "near", 1e-5, &[&["time.max_step=0.002"]]);
    require_alike("pulse-by-steps", "peak", 2e-9, &[&["time.max_step=0.001"]]);
}

#[test]
fn a_stiff_source_costs_few_steps_and_cycles_under_either_stencil() {
    let exact = "sin(0.71 + 0.35*sin(1 + 2*pi*x) + 1.57*t)";
    let (error, steps) = error("stencil-by-step", "v", exact, &[]);
    assert!(error < 1e-3 && steps <= 60, "{error:e} in {steps}");
    assert!(solve("restriction-when-stiff", &[]).statistics().iterations <= 280);
}

#[test]
fn an_exchange_in_a_closed_box_keeps_its_mass() {
    let variants: [&[&str]; 7] = [
        &[],
        &["parameters.k=100"],
        &["parameters.k=1", "fields.v.diffusion=0"],
        &["parameters.k=1", "fields.v.diffusion=0.01*(1 + x)"],
        &[
            "parameters.k=1",
            "fields.v.diffusion=0.01*(1 + x)",
            "fields.u.source=-k*u",
            "fields.v.source=k*u",
        ],
        &[
            "fields.v.diffusion=0.01*(1 + (x < 0.41))",
            "fields.u.source=k*(v - u*(x < 0.7))",
            "fields.v.source=k*(u*(x < 0.7) - v)",
        ],
        &["grid.cells=[32, 20]", "time.rtol=1e-5", "parameters.k=1e4"],
    ];
    for settings in variants {
        let solution = solve("mass-with-stiff-source", settings);
        let (first, last) = (solution.monitor("mass").unwrap()[0], last(&solution, "mass"));
        assert!(
            (last - first).abs() < 1e-11 && (first - 1.0).abs() < 1e-3,
            "{settings:?}: {first}, {last}"
        );
    }
}

#[test]
fn multiplying_an_equation_changes_nothing() {
    require_alike(
        "coupled-flux-capacity",
        "probe",
        1e-5,
        &[&["parameters.C=1"], &["parameters.C=1e4"]],
    );
    assert!(solve("coupled-flux-capacity", &[]).statistics().steps <= 30);
}

#[test]
fn a_flux_has_order_four_on_the_axis() {
    let exact = "u0 + exp(-t - x^2*exp(-t))";
    let [coarse, fine] = ["grid.cells=[40]", "grid.cells=[160]"]
        .map(|cells| error("axis-flux", "u", exact, &[cells]).0);
    assert!(fine < 3e-8 && coarse > 200.0 * fine, "{coarse:e}, {fine:e}");
}

#[test]
fn an_inlet_has_no_mode_that_growth_could_feed() {
    let closed = "fields.u.boundary.x_lower={ flux = -0.01 }";
    for settings in [["time.end=20"].as_slice(), &["time.end=20.37"], &["time.end=20.81", closed]] {
        let probe = last(&solve("inflow-growth", settings), "probe");
        assert!((probe - 0.01 * 2_f64.exp()).abs() < 1e-4, "{settings:?}: {probe}");
    }
}

#[test]
fn a_product_that_forms_at_an_inlet_settles() {
    let grids = [
        ("cells = [32]", "['v*F']", "x_lower"),
        ("cells = [32]", "['-v*F']", "x_upper"),
        ("cells = [4, 32], periodic = [true, false]", "[0, 'v*F']", "y_lower"),
        (
            "cells = [32], lower = 50, upper = 51, geometry = 'cylindrical'",
            "['v*50/x*F']",
            "x_lower",
        ),
    ];
    for ((grid, flux, inlet), k) in grids.into_iter().flat_map(|g| [0.15, 0.3].map(|k| (g, k))) {
        let field = |name: &str, source: &str, fed: f64| {
            let (flux, outlet) = (flux.replace('F', name), "neumann = 0");
            format!(
                "fields.{name} = {{ initial = 0, diffusion = 1e-5, flux = {flux}, source = '{source}', boundary = {{ {outlet}, {inlet}.dirichlet = {fed} }} }}"
            )
        };
        let case = Case::parse(&format!(
            "parameters = {{ v = 0.01, k = {k} }}\ngrid = {{ {grid} }}\n{}\n{}
             monitors.lost = 'maximum(abs(a + p - 1))'\ntime = {{ end = 300, rtol = 1e-4 }}",
            field("a", "-k*a", 1.0),
            field("p", "k*a", 0.0),
        ));
        let lost = last(&case.unwrap().solve().unwrap(), "lost");
        assert!(lost < 5e-3, "{grid}, {inlet}, {k}: {lost}");
    }
}

#[test]
fn a_jump_enters_without_an_overshoot() {
    let case = Case::parse(
        "grid.cells = [40]\ntime.end = 0.5\nmonitors.top = 'maximum(u)'
         fields.u = { initial = 0, flux = ['u'], boundary = { x_lower.dirichlet = 1, x_upper = 'outflow' } }",
    );
    let solution = case.unwrap().solve().unwrap();
    assert!(solution.monitor("top").unwrap().iter().all(|&top| top < 1.005));
}

#[test]
fn a_derivative_on_a_wall_obeys_its_condition() {
    for wall in ["{ neumann = 0 }", "{ flux = 0 }", "outflow"] {
        let solution = solve("diff-at-wall", &[&format!("fields.h.boundary={wall}")]);
        assert!(last(&solution, "top") <= 0.05 && last(&solution, "wall_slope") == 0.0, "{wall}");
    }
    let cooled =
        solve("diff-at-wall", &["fields.h.boundary={ flux = '2*h' }", "monitors.h_wall=at(h, 64)"]);
    assert!((last(&cooled, "wall_slope") + 4.0 * last(&cooled, "h_wall")).abs() < 1e-12);
}

#[test]
fn algebraic_fields_may_come_in_any_order() {
    assert!(error("algebraic-order", "u", "exp(-(1 + 0.04*pi^2)*t)*sin(2*pi*x)", &[]).0 < 1e-4);
}

#[test]
fn a_residual_tolerance_serves_algebraic_fields() {
    for tolerance in ["1e-6", "3e-8", "1e-9", "1e-11"] {
        let settings = ["time.step=0.1", &format!("method.residual_tolerance={tolerance}")];
        let (error, _) =
            error("algebraic-order", "u", "exp(-(1 + 0.04*pi^2)*t)*sin(2*pi*x)", &settings);
        assert!(error < 1e-4, "{tolerance}: {error:e}");
    }
}

#[test]
fn the_level_of_a_field_may_be_fixed_by_another() {
    // The steady state has w = x(1 − x)/2 − 1/12, and the walls let out half the source each.
    let by_source = ["fields.w.boundary={ flux = 0 }", "fields.w.source=1 + cos(pi*x) - 4*psi"];
    for (settings, middle) in [
        (&[][..], 1.0 / 384.0 + 5e-5),
        (
            &[
                "grid.cells=[32, 8]",
                "grid.periodic=[false, true]",
                "monitors.middle=at(psi, 0.5, 0)",
            ],
            1.0 / 384.0 + 5e-5,
        ),
        (&by_source, 0.25),
    ] {
        let found = last(&solve("level-fixed-by-other-wall", settings), "middle");
        assert!((found - middle).abs() < 1e-6, "{settings:?}: {found}");
    }
}

#[test]
fn forward_diffusion_is_not_refused_in_any_units() {
    assert!((last(&solve("false-backward", &[]), "amount") - 1.0).abs() < 1e-11);
    for size in ["1e-18", "1e18", "1e30"] {
        let (unit, exact) =
            (format!("parameters.N={size}"), "1 + 0.6*pi^2*t*exp(-4*pi^2*t)*sin(2*pi*x)");
        assert!(error("false-backward-by-units", "n/N", exact, &[&unit]).0 < 1e-5);
        let backward =
            case("false-backward-by-units", &[&unit, "fields.T.cross_diffusion={ n = '-10/N' }"]);
        assert!(backward.solve().unwrap_err().to_string().contains("runs backward"));
    }
}

#[test]
fn a_source_that_diffusion_balances_does_not_stall_a_nonlinear_capacity() {
    let case = Case::parse(
        "grid.cells = [12, 12]\ntime = { end = 1, step = 0.1, rtol = 1e-8 }
         monitors.error = 'maximum(abs(u - t*x^2))'
         [fields.u]
         initial = 0\ncapacity = '1 + u'\ndiffusion = 300\nsource = '(1 + u)*x^2 - 600*t'
         boundary = { x_lower.dirichlet = 0, x_upper.flux = '-600*t', y_lower.flux = 0, y_upper.flux = 0 }",
    );
    let solution = case.unwrap().solve().unwrap();
    assert!(last(&solution, "error") < 1e-7 && solution.statistics().sweeps < 150);
}

#[test]
fn a_stretched_grid_takes_no_more_cycles_than_a_square_one() {
    let [square, stretched] = ["128, 128", "768, 48"].map(|cells| {
        let case = Case::parse(&format!(
            "grid.cells = [{cells}]\ntime.end = 0.1
             fields.u = {{ initial = 'exp(-100*((x - 0.5)^2 + (y - 0.5)^2))', diffusion = 0.1, boundary.dirichlet = 0 }}"
        ));
        case.unwrap().solve().unwrap().statistics().iterations
    });
    assert!(stretched <= square, "{stretched} for {square}");
}

#[test]
fn a_sink_that_turns_stiff_beside_a_fed_wall_does_not_ring() {
    for settings in [&[][..], &["time.end=400"], &["fields.c.source=-3e4*(t > 100)*c"]] {
        let lowest = last(&solve("pellet-heated", settings), "lowest");
        assert!(lowest > -2e-3, "{settings:?}: {lowest}");
    }
    // Below zero this sink would run away.
    let second_order = "fields.c.source=-1e13*exp(-12000/(300 + t))*c^2";
    assert!(last(&solve("pellet-heated", &[second_order]), "lowest") > 0.0);
    require_alike("pellet-heated", "mass", 1e-10, &[&["time.rtol=1e-9"], &["time.max_step=1"]]);
}

#[test]
fn a_product_gains_what_a_limited_sink_takes() {
    let product = [
        "fields.p.initial=0",
        "fields.p.diffusion=1e-6",
        "fields.p.source=1e13*exp(-12000/(300 + t))*c",
        "fields.p.boundary={x_lower={dirichlet=0},x_upper={neumann=0}}",
        "monitors.imbalance=maximum(abs(c + p - 1))",
    ];
    let solution = solve("pellet-heated", &product);
    assert!(last(&solution, "imbalance") < 1e-8 && last(&solution, "lowest") > -2e-3);
}

#[test]
fn data_that_slope_at_a_closed_wall_keep_order_four_under_a_stiff_source() {
    let settings =
        ["fields.u.initial=exp(-2*x)", "fields.u.source=k*(v - u)", "fields.v.source=k*(u - v)"];
    let mass = last(&solve("mass-with-stiff-source", &settings), "mass");
    // The trapezoidal rule is 1.4e-4 off.
    assert!((mass - 0.5 * (1.0 - (-2.0_f64).exp())).abs() < 1e-7, "{mass}");
}

#[test]
fn a_fast_reaction_costs_no_more_if_its_fields_diffuse_differently() {
    let cycles = |geometry: &str, a: &str, b: &str| {
        let case = Case::parse(&format!(
            "grid = {{ cells = [12, 12], upper = 1e-4, geometry = '{geometry}' }}
            fields.a = {{ initial = '1 + tanh(x/2e-5 - 2.5)', diffusion = '{a}', source = '1e5*(0.1*c - a*b)', boundary.flux = 0 }}
            fields.b = {{ initial = 'exp(-x/5e-5)', diffusion = '{b}', source = '1e5*(0.1*c - a*b)', boundary.flux = 0 }}
            fields.c = {{ initial = 0, source = '1e5*(a*b - 0.1*c)', boundary.flux = 0 }}
            time.end = 20"
        ));
        case.unwrap().solve().unwrap().statistics().iterations
    };
    let uniform = cycles("cartesian", "1e-9", "1e-11");
    assert!(cycles("cylindrical", "1e-9", "1e-11") < 2 * uniform);
    assert!(cycles("cartesian", "1e-9*(1 + 0.8*sin(x/2e-5))", "1e-9") < 2 * uniform);
}
