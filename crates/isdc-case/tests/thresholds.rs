//! Switches of the fields on a grid, against closed forms.

#[allow(dead_code, reason = "split.rs uses the rest")]
mod ranks;

use isdc_case::Case;

/// The monitor `m` ends within a share of its right value, in at most so many steps at any tolerance.
#[track_caller]
fn require(text: &str, right: f64, share: f64, steps: u32) {
    for rtol in [1e-3, 1e-6] {
        let text = format!("time.rtol = {rtol:?}\ntime.max_steps = {steps}\n{text}");
        let solution =
            Case::parse(&text).unwrap().solve().unwrap_or_else(|e| panic!("{text}: {e}"));
        let found = solution.monitor("m").unwrap().last().copied().unwrap();
        assert!((found / right - 1.0).abs() <= share, "{text}: {found} for {right}");
    }
}

#[test]
fn uptake_of_order_zero_leaves_a_dead_core() {
    // The steady flux is √(2 D c₀ k), and the sink takes all of it.
    for cells in ["[60]", "[60, 4]"] {
        for monitor in ["-wall_flux(c, x_lower)/4e-4^(axes - 1)", "mean(0.04*(c > 0))*4e-4"] {
            let text = format!(
                "grid = {{ cells = {cells}, upper = 4e-4 }}\ntime.end = 60\nmonitors.m = '{monitor}'
                 parameters.axes = {}\n[fields.c]\ninitial = 0.2\ndiffusion = 2e-9
                 source = '-0.04*(c > 0)'\nboundary = {{ flux = 0, x_lower.dirichlet = 0.2 }}",
                cells.split(',').count()
            );
            require(&text, (2.0 * 2e-9 * 0.2 * 0.04_f64).sqrt(), 2e-3, 1000);
        }
    }
}

#[test]
fn a_field_that_starts_at_zero_rests_on_its_switch() {
    let text = "grid.cells = [50]\ntime.end = 2\nmonitors.m = 'at(c, 0)'
        fields.c = { initial = 0, diffusion = 1, source = '-2*(c > 0)', boundary = { flux = 0, x_lower.flux = -1 } }";
    require(text, 0.25, 2e-3, 600);
}

#[test]
fn a_thermostat_holds_a_wall() {
    let text = "grid.cells = [30]\ntime.end = 10\nmonitors.m = 'wall_flux(T, x_lower)'
        [fields.T]\ninitial = 283\ndiffusion = 1\nboundary = { x_lower.flux = '-200*(T < 320)', x_upper.dirichlet = 283 }";
    require(text, -37.0, 2e-4, 200);
}

#[test]
fn a_diffusion_that_jumps_gives_the_uptake_of_the_similarity_solution() {
    // As in Stefan's problem without latent heat; the front is at 0.78952.
    let text = "grid.cells = [25]\ntime.end = 0.3\nmonitors.m = 'mean(c)'
        fields.c = { initial = 0, diffusion = 'if(c > 0.4, 1, 0.01)', boundary = { flux = 0, x_lower.dirichlet = 1 } }";
    require(text, 0.535_929, 1e-3, 500);
}

#[test]
fn a_front_that_a_threshold_drives_has_mckeans_speed() {
    // It is (1 − 2a)/√(a − a²), and the mass grows as fast.
    let text = "grid = { cells = [300], upper = 30 }\ntime.end = 15\nmonitors.m = 'integral(heaviside(u - 0.25) - u)'
        fields.u = { initial = 'x < 5', diffusion = 1, source = 'heaviside(u - 0.25) - u', boundary.flux = 0 }";
    require(text, 0.5 / 0.1875_f64.sqrt(), 5e-3, 700);
}

#[test]
fn a_window_narrower_than_a_cell_keeps_its_width() {
    let text = "grid.cells = [20]\ntime.end = 1\nmonitors.m = 'integral(v)'
        fields.u = { initial = 'x', boundary.flux = 0 }
        fields.v = { initial = 0, source = '0.512 < u < 0.513', boundary.flux = 0 }";
    // Each of its edges is inside by two thirds of its least width.
    require(text, 1e-3 * (1.0 - 4e-4 / 3.0), 1e-9, 20);
}

#[test]
fn a_product_gains_what_its_reactant_loses_on_any_number_of_ranks() {
    let case = ranks::parse(
        "grid.cells = [10, 20]\ntime = { end = 0.3, rtol = 1e-3 }\nmonitors.m = 'integral(c + p)'
         fields.c = { initial = 'x*y', diffusion = 'if(p > 0.1, 0.02, 0.01)', source = '-(c > 0)', boundary.flux = 0 }
         fields.p = { initial = 0, diffusion = 0.01, source = 'c > 0', boundary.flux = 0 }",
    );
    let [alone, shared] = [1, 3].map(|count| ranks::run(&case, count).numbers[0]);
    assert!((alone - 0.25).abs() < 1e-6 && (alone - shared).abs() < 1e-6, "{alone}, {shared}");
}

#[test]
fn a_field_that_starts_at_a_threshold_or_only_nears_it_does_not_pass() {
    for (initial, wall) in [(273.15, 263.15), (250.0, 273.15), (273.15, 273.15)] {
        let text = format!(
            "grid.cells = [30]\ntime.end = 5\nmonitors.m = '1 + maximum(abs(w))'
             fields.T = {{ initial = {initial:?}, diffusion = 1, boundary.dirichlet = {wall:?} }}
             fields.w = {{ initial = 0, source = 'T > 273.15', boundary.flux = 0 }}"
        );
        // Of a possible 5. The stencil rings for a moment beside a wall that is quenched.
        require(&text, 1.0, 1e-3, 300);
    }
}

#[test]
fn a_relay_cycles_on_a_grid() {
    // As in switches.rs, with a lag that is short.
    let text = "grid.cells = [8]\ntime.end = 2.2\nmonitors.m = 'mean(T)'
        fields.T = { initial = 0, diffusion = 1, source = '2*(s > 0.5) - T', boundary.flux = 0 }
        [fields.s]\ninitial = 1\nboundary.flux = 0
        source = '1e4*(if(T < 0.5, 1, if(T > 1, 0, s > 0.5)) - s)'";
    require(text, 6.0 * (-2.2_f64).exp(), 2e-3, 500);
}
