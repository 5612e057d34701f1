//! The warning that a grid is too coarse.

use isdc_case::{Case, Unresolved};

fn verdict(grid: &str, field: &str, end: f64) -> Option<Unresolved> {
    let text = format!("grid = {{ {grid} }}\nfields.u = {{ {field} }}\ntime.end = {end:?}");
    Case::parse(&text).unwrap().solve().unwrap().unresolved().cloned()
}

#[test]
fn the_verdict_follows_the_cells_and_not_the_units_or_the_offset() {
    for (offset, unit) in [(0.0, 1.0), (300.0, 1e-6), (0.0, 1e-20), (-1e9, 1e3)] {
        let of = |shape: &str| {
            let initial = format!("initial = '{offset:e} + {unit:e}*{shape}'");
            verdict(
                "cells = [8, 40]",
                &format!("{initial}, diffusion = 1, boundary.neumann = 0"),
                0.0,
            )
        };
        let layer = of("exp(-(1 - y)/0.005)").unwrap();
        assert!(
            !layer.oscillates && layer.place[1] > 0.9 && layer.to_string().ends_with("along y")
        );
        assert!(of("(y + 0.05*cos(40*pi*y))").unwrap().oscillates);
        for smooth in ["exp(-y/0.04)", "cos(2*pi*x)*cos(8*pi*y)", "tanh((y - 0.5)/0.05)", "0"] {
            assert_eq!(of(smooth), None, "{smooth}");
        }
    }
}

#[test]
fn shocks_noise_and_rough_data_raise_no_alarm() {
    let cases = [
        ("cells = [100], periodic = true", "initial = 'sin(2*pi*x)', flux = ['u^2/2']", 0.4),
        ("cells = [20], periodic = true", "initial = 'cos(20*pi*x)', source = '-u'", 1.0),
        ("cells = [24, 24]", "initial = 'x < 0.5', diffusion = 1, boundary.dirichlet = 0", 50.0),
        ("cells = [24, 24]", "initial = '300 + x*y', diffusion = 1, boundary.neumann = 0", 50.0),
        ("cells = [24, 24]", "initial = 0, diffusion = 1, boundary.dirichlet = 'x*(t < 1)'", 50.0),
        (
            "cells = [24, 24]",
            "initial = 0, diffusion = 1, boundary = { dirichlet = 0, y_upper.dirichlet = 1 }",
            1.0,
        ),
    ];
    for (grid, field, end) in cases {
        assert_eq!(verdict(grid, field, end), None, "{field}");
    }
}

#[test]
fn a_wall_layer_of_half_a_cell_is_found_at_either_wall() {
    for (flux, wall) in [("-u", 0.0), ("u", 1.0)] {
        let field = format!("initial = 1, diffusion = 0.025, flux = ['{flux}'], boundary.flux = 0");
        let layer = verdict("cells = [20]", &field, 5.0).unwrap();
        assert!(!layer.oscillates && (layer.place[0] - wall).abs() < 0.11);
        assert_eq!(verdict("cells = [80]", &field, 5.0), None);
    }
}
