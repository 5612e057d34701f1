//! What is stored changes by what the walls and the sources give.

#[allow(dead_code, reason = "split.rs uses the rest")]
mod ranks;

use std::f64::consts::PI;

use isdc_case::Case;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

#[track_caller]
fn last(text: &str) -> f64 {
    let solution =
        Case::parse(text).unwrap().solve().unwrap_or_else(|error| panic!("{text}: {error}"));
    solution.monitor("m").unwrap().last().copied().unwrap()
}

#[track_caller]
fn require(text: &str, right: f64, share: f64) {
    let found = last(text);
    assert!((found / right - 1.0).abs() <= share, "{text}: {found} for {right}");
}

/// A storage of `u` that is zero at `u = 0`.
fn storages() -> impl Strategy<Value = String> {
    (0..4_usize, 0.02..0.3, 1e-3..0.1).prop_map(|(kind, at, width): (_, f64, f64)| match kind {
        0 => format!("u + 2*min(1, max(0, (u - {at})/{width}))"),
        1 => format!("u + u/({at} + abs(u))"),
        2 => format!("(1 + 3*(x > {at}))*(u + u^3)"),
        _ => format!("u*(1 + t) + tanh((u - {at})/{width}) + tanh({at}/{width})"),
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 12, rng_seed: RngSeed::Fixed(24), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn any_storage_gains_what_any_source_and_wall_give(
        storage in storages(),
        [a, b, from, to] in [0.0..0.5, 0.5..1.0, 0.0..0.5, 0.5..1.0_f64],
        (is_plane, ranks) in (any::<bool>(), 1..4_usize),
    ) {
        let (cells, patch, fed) = match is_plane {
            true => ("[9, 18]", format!("({from} < y < {to})"), to - from),
            false => ("[24]", "1".to_owned(), 1.0),
        };
        let text = format!(
            "grid.cells = {cells}\ntime = {{ end = 0.5, rtol = 1e-4 }}\nmonitors.m = 'integral({storage})'
             [fields.u]\ninitial = 0\nstorage = '{storage}'\ndiffusion = '0.3 + u^2'
             source = '4*t*({a} < x < {b})'\nboundary = {{ flux = 0, x_lower.flux = '-{patch}' }}"
        );
        let run = ranks::run(&ranks::parse(&text), if is_plane { ranks } else { 1 });
        let (stored, given) = (run.numbers[0], 0.5 * (b - a + fed));
        prop_assert!((stored / given - 1.0).abs() < 1e-4, "{stored} for {given}");
    }
}

#[test]
fn latent_heat_is_kept_by_a_storage_and_by_a_capacity() {
    let forms = [
        "storage = '750*T + 2.95e5*min(1, max(0, (T - 1641)/w))'",
        "capacity = '750 + if(1641 < T < 1641 + w, 2.95e5/w, 0)'",
        "capacity = '750 + 2.95e5/(w*sqrt(pi))*exp(-((T - 1641)/w)^2)'",
    ];
    let kinds = [
        ("", "rate", "T"),
        ("grid.cells = [4]", "boundary.flux = 0, source", "mean(T)"),
        ("grid.cells = [4, 4]", "boundary.flux = 0, source", "mean(T)"),
    ];
    for (form, (grid, term, monitor)) in
        forms.into_iter().flat_map(|form| kinds.map(|kind| (form, kind)))
    {
        for width in [30.0, 0.01] {
            let text = format!(
                "{grid}\nparameters.w = {width:?}\ntime.end = 10\nmonitors.m = '{monitor}'
                 fields.T = {{ initial = 1173, {form}, {term} = 1e5 }}"
            );
            require(&text, 1173.0 + (1e6 - 2.95e5) / 750.0, 1e-6);
        }
    }
}

#[test]
fn a_storage_has_order_four_with_any_method() {
    // With `S = exp(u)` this is the heat equation for `S`.
    let miss = |cells: usize, method: &str| {
        last(&format!(
            "grid.cells = [{cells}]\n{method}\nmonitors.m = 'maximum(abs(exp(u) - 2 - cos(pi*x)*exp(-pi^2*t)))'
             time.end = 0.1\ntime.rtol = 1e-9
             fields.u = {{ initial = 'log(2 + cos(pi*x))', storage = 'exp(u)', diffusion = 'exp(u)', boundary.flux = 0 }}"
        ))
    };
    for method in [
        "",
        "method.preconditioner = 'lu'",
        "method.family = 'legendre'",
        "time.step = 0.01\nmethod.levels = 2",
    ] {
        let order = (miss(16, method) / miss(32, method)).log2();
        assert!(order > 3.6, "{method}: {order}");
    }
}

#[test]
fn a_storage_that_falls_or_jumps_is_refused() {
    for (grid, term) in [("", "rate"), ("grid.cells = [8]", "boundary.flux = 0, source")] {
        let failure = |storage: &str| {
            let text = format!(
                "{grid}\ntime.end = 10\nfields.T = {{ initial = 0, storage = '{storage}', {term} = 1 }}"
            );
            Case::parse(&text).unwrap().solve().err().unwrap().to_string()
        };
        for storage in ["-T", "T^3 - 3*T^2 + 2.5*T"] {
            let message = failure(storage);
            assert!(
                message.contains("`T`") && message.contains("falls") && message.contains("t = "),
                "{message}"
            );
        }
        assert!(failure("T + 5*(T > 2)").contains("jumps at T = 2"));
    }
}

#[test]
fn data_that_jump_give_their_integrals() {
    let plane = "cells = [20, 20]";
    let cases = [
        ("cells = [50]", "x < 0.14", 0.14, 1e-9),
        ("cells = [50]", "x < 0.003", 0.003, 1e-9),
        ("cells = [50]", "abs(x - 0.5031) < 1e-6", 2e-6, 1e-8),
        (
            "cells = [20], geometry = 'spherical'",
            "x < 0.033",
            4.0 / 3.0 * PI * 0.033_f64.powi(3),
            1e-9,
        ),
        (plane, "(0.3 < x < 0.4)*(0.93 < y)", 0.007, 1e-9),
        (plane, "hypot(x - 0.41, y - 0.5) < 0.2", PI * 0.04, 1e-4),
        (plane, "(x - 0.413)^2 + (y - 0.03)^2 < 1e-8", PI * 1e-8, 1e-4),
        (plane, "abs(y - 0.3 - 0.13*x) < 1e-3", 2e-3, 1e-4),
        ("cells = [20, 20], periodic = true", "(x < 0.31)*(y > 0.8)", 0.062, 1e-9),
    ];
    for (grid, region, size, share) in cases {
        let walls = if grid.contains("periodic") { "" } else { ", boundary.flux = 0" };
        for diffusion in ["0.01", "'0.01*(1 + x)'"] {
            for data in
                [format!("initial = '{region}'"), format!("initial = 0, source = '{region}'")]
            {
                let text = format!(
                    "grid = {{ {grid} }}\ntime.end = 1\nmonitors.m = 'integral(c)'
                     fields.c = {{ {data}, diffusion = {diffusion}{walls} }}"
                );
                require(&text, size, share);
            }
        }
    }
}

#[test]
fn a_patch_of_wall_lets_in_its_flux() {
    for monitor in ["integral(c)", "-wall_flux(c, y_lower)"] {
        let text = format!(
            "grid = {{ cells = [20, 20], geometry = 'cylindrical' }}\ntime.end = 1\nmonitors.m = '{monitor}'
             fields.c = {{ initial = 0, diffusion = 0.01, boundary = {{ flux = 0, y_lower.flux = '-(x < 0.07)' }} }}"
        );
        require(&text, PI * 0.07 * 0.07, 1e-9);
    }
}

#[test]
fn the_fluxes_of_all_walls_carry_off_the_source() {
    let sum = ["x_lower", "x_upper", "y_lower", "y_upper"]
        .map(|wall| format!("wall_flux(c, {wall})"))
        .join(" + ");
    let text = format!(
        "grid.cells = [20, 16]\ntime.end = 30\nmonitors.m = '{sum}'
         [fields.c]\ninitial = 0\ndiffusion = '0.1*(1 + c)'\nflux = ['c', '0.3*c']\nsource = '1 + x'
         boundary = {{ x_lower.dirichlet = 'y', x_upper = 'outflow', y_lower.dirichlet = 0, y_upper.flux = 'c' }}"
    );
    require(&text, 1.5, 1e-7);
    // The solution is t + 0.75 x².
    let warming = "grid.cells = [20]\ntime.end = 10\nmonitors.m = 'wall_flux(c, x_upper)'
        [fields.c]\ninitial = 0\ncapacity = 3\ndiffusion = 2\nboundary.dirichlet = 't + 0.75*x'";
    require(warming, -3.0, 1e-7);
}

#[test]
fn a_mobility_that_vanishes_keeps_a_film_positive() {
    for mobility in ["h", "h^3"] {
        let text = format!(
            "grid = {{ cells = [50], lower = -2, upper = 2 }}\ntime.end = 0.02\nmonitors.m = 'minimum(h)'
             fields.h = {{ initial = 'max(0, 1 - x^2)^2 + 1e-5', cross_diffusion.p = '{mobility}', boundary.flux = 0 }}
             fields.p = {{ capacity = 0, cross_diffusion.h = -1, source = '-p', boundary.neumann = 0 }}"
        );
        assert!(last(&text) > 0.0, "{mobility}");
    }
}

#[test]
fn a_monitor_and_an_initial_jump_keep_their_amounts() {
    let stored = "2*T + 50*min(1, max(0, T/0.01))";
    let case = |monitor: &str| {
        format!(
            "grid.cells = [24]\ntime.end = 1e-3\nmonitors.m = 'integral({monitor})'
             fields.T = {{ initial = 'if(x < 0.43, 5, -1)', storage = '{stored}', diffusion = 1, boundary.flux = 0 }}"
        )
    };
    require(&case(stored), 0.43 * 60.0 - 0.57 * 2.0, 1e-6);
    require(&case("0.51 < x < 0.511"), 1e-3, 1e-9);
}

#[test]
fn a_pole_beyond_the_range_of_a_storage_is_no_jump() {
    let text = "fields.T = { initial = 293, storage = 'exp(1500*(1/293 - 1/T))', rate = 1 }\ntime.end = 1\nmonitors.m = 'T'";
    require(text, 1.0 / (1.0 / 293.0 - 2_f64.ln() / 1500.0), 1e-6);
}

#[test]
fn a_full_aquifer_falls_at_once_under_a_drain() {
    // The same with a drain that sets in over a minute ends at 8.904.
    let text = "grid = { cells = [24], upper = 100 }\ntime.end = 86400\nmonitors.m = 'minimum(h)'
        [fields.h]\ninitial = 11\nstorage = '0.2*min(h, 10)'\ndiffusion = '1e-3*min(h, 10)'
        source = 'if(60 < x < 62, -2e-4, 0)'\nboundary = { flux = 0, x_lower.dirichlet = 11 }";
    require(text, 8.904, 1e-4);
}

#[test]
fn a_bucket_fills_and_drains_across_its_flat_storage() {
    let bucket = |initial: f64, storage: &str, rtol: f64| {
        format!(
            "time = {{ end = 1.2e5, rtol = {rtol:?}, max_steps = 400 }}\nmonitors.m = 'h'
             fields.h = {{ initial = {initial:?}, storage = '{storage}', rate = '1e-5*(if(t < 1e5, 0.5, -0.5) - h)' }}"
        )
    };
    for rtol in [1e-3, 1e-6, 1e-9] {
        require(&bucket(0.5, "0.4 + 0.1*min(h, 0)", rtol), 0.5 * (-2_f64).exp_m1(), 10.0 * rtol);
        // The value is from a quadrature of the time over the head.
        let retention = "0.05 + 0.35/sqrt(1 + 9*min(h, 0)^2)";
        require(&bucket(-1.0, retention, rtol), -0.244_157, rtol.max(1e-5));
    }
}

#[test]
fn a_saturated_column_drains_alike_on_any_grid() {
    let storage = "0.05 + 0.35/sqrt(1 + 9*min(h, 0)^2)";
    for cells in [40, 50, 60] {
        let text = format!(
            "grid.cells = [{cells}]\ntime = {{ end = 3e4, max_steps = 300 }}\nmonitors.m = 'integral({storage})'
             [fields.h]\ninitial = '1.2 - x'\nstorage = '{storage}'
             diffusion = '1e-5*exp(3*min(h, 0))'\nflux = ['-1e-5*exp(3*min(h, 0))']
             boundary = {{ flux = 0, x_lower.flux = '1e-5*(h - if(t < 1e4, 1.2, 0.3))' }}"
        );
        require(&text, 0.36507, 1e-4);
    }
}

#[test]
fn crowded_species_fill_no_cell_beyond_its_room() {
    let text = "grid.cells = [50]\ntime.end = 1\nmonitors.m = 'max(maximum(a + b) - 0.99, -minimum(a))'
        fields.a = { initial = '0.9*(x < 0.4)', diffusion = '1 - b', cross_diffusion.b = 'a', boundary.flux = 0 }
        fields.b = { initial = '0.99*(x > 0.4)', diffusion = '0.1*(1 - a)', cross_diffusion.a = '0.1*b', boundary.flux = 0 }";
    let solution = Case::parse(text).unwrap().solve().unwrap();
    let excess = solution.monitor("m").unwrap().iter().copied().fold(0.0, f64::max);
    assert!(excess < 5e-3, "{excess}");
}

#[test]
fn a_suspension_settles_between_the_zeros_of_its_mobility() {
    for diffusion in ["", "diffusion = 1e-3,"] {
        let text = format!(
            "grid.cells = [40]\ntime.end = 10\nmonitors.m = 'maximum(abs(p - 0.3))'
             fields.p = {{ initial = 0.2, {diffusion} cross_diffusion.g = 'p*(1 - p/0.6)^2', boundary.flux = 0 }}
             fields.g = {{ initial = 'x', boundary = {{ x_lower.neumann = -1, x_upper.neumann = 1 }} }}"
        );
        require(&text, 0.3, 1e-5);
    }
}
