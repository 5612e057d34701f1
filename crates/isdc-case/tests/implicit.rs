//! Stiff fluxes, derivatives, drift and many species take few steps, to values known from elsewhere.

use isdc_case::{Case, Definition, Solution};

fn solve(name: &str, most_steps: u32, settings: &[&str]) -> Solution {
    let path = format!("{}/tests/data/hard/{name}.toml", env!("CARGO_MANIFEST_DIR"));
    let limited = Definition::read(path).unwrap().set("time.max_steps", f64::from(most_steps));
    let apply = |definition: Definition, setting: &&str| definition.apply(setting).unwrap();
    let case = Case::new(&settings.iter().fold(limited.unwrap(), apply)).unwrap();
    case.solve().unwrap_or_else(|error| panic!("{name} {settings:?}: {error}"))
}

#[track_caller]
fn require(solution: &Solution, monitor: &str, value: f64, within: f64) {
    let last = solution.monitor(monitor).unwrap().last().unwrap();
    assert!((last - value).abs() <= within, "{monitor}: {last} for {value}");
}

#[test]
fn a_fast_flux_sets_no_limit_in_one_dimension() {
    // From SciPy on 400 cells.
    for settings in [&[][..], &["fields.Y.capacity=0", "fields.T.capacity=0"]] {
        require(&solve("desiccant-wheel", 600, settings), "Y_out", 0.010_948, 3e-6);
    }
    require(&solve("fast-flux", 1000, &[]), "load", 200.0 * 2e-4, 1e-6);
    let miss = ["monitors.miss=maximum(abs(T - exp(-x)))"];
    require(&solve("steady-plug-flow", 100, &miss), "miss", 0.0, 1e-6);
}

#[test]
fn a_loose_tolerance_costs_no_more_beside_a_constraint() {
    let fine = "grid.cells=[2000]";
    for settings in [&[][..], &[fine], &[fine, "fields.c.capacity=1e-9"]] {
        require(&solve("guard-bed", 150, settings), "miss", 0.0, 2e-3);
    }
}

#[test]
fn the_limiters_do_not_fold_a_constraint_at_its_inlet() {
    for cells in [20, 40, 50, 60] {
        let solution = solve("packed-bed", 200, &[&format!("grid.cells=[{cells}]")]);
        require(&solution, "stone", 535.566, 0.2 * (40.0 / f64::from(cells)).powi(4));
    }
}

#[test]
fn a_flow_that_barely_leaves_its_level_takes_few_steps() {
    for capacity in [0.0, 1e-3] {
        let case = Case::parse(&format!(
            "grid = {{ cells = [50], upper = 0.1 }}\ntime = {{ end = 20, max_steps = 50 }}
             monitors.miss = 'maximum(abs(y - 0.02*exp(-2e-10*exp(t)*(1 - exp(-x/0.02))/130)))'
             [fields.y]\ncapacity = {capacity}\ninitial = 0.02\nflux = ['130*y']
             source = '-1e-8*exp(t - x/0.02)*y'
             boundary = {{ x_lower = {{ dirichlet = 0.02 }}, x_upper = 'outflow' }}
             [fields.w]\ninitial = 0\nsource = 'y'\nboundary.neumann = 0"
        ));
        require(&case.unwrap().solve().unwrap(), "miss", 0.0, 1e-9);
    }
}

#[test]
fn steps_grow_at_a_steady_state_under_active_limiters() {
    require(&solve("showerhead", 800, &[]), "far", 0.01, 1e-6);
}

#[test]
fn a_flux_turns_implicit_in_two_dimensions() {
    // The steady mean is 3.50299 on 96 by 96 cells, with an explicit flux.
    require(&solve("swirl", 100, &["grid.cells=[48, 48]"]), "mean", 3.503, 0.01);
    // The flow is at rest on the plates. Marching without axial conduction gives this value.
    require(&solve("graetz", 150, &[]), "mid", 303.21, 0.1);
}

#[test]
fn a_coefficient_that_is_steep_at_a_wall_is_no_jump() {
    // As cross-diffusion on 100 by 50 cells.
    require(&solve("fokker-planck", 100, &["grid.cells=[100, 10]"]), "momentum", 8.007, 0.005);
}

#[test]
fn a_front_that_a_source_holds_comes_to_rest() {
    let [early, late] = ["time.end=2", "time.end=2.3"].map(|end| solve("reactor", 600, &[end]));
    // From SciPy.
    require(&early, "hot_spot", 650.13, 0.5);
    require(&late, "hot_spot", *early.monitor("hot_spot").unwrap().last().unwrap(), 0.01);
}

#[test]
fn a_moving_step_does_not_overshoot_beside_a_source() {
    let case = Case::parse(
        "grid = { cells = [200], periodic = true }\ntime.end = 1
         fields.u = { initial = 'if(abs(x - 0.5) < 0.2, 1, 0)', flux = ['u'], source = '-1e-9*u' }",
    );
    let solution = case.unwrap().solve().unwrap();
    assert!(solution.field("u").unwrap().iter().all(|u| (u - 0.5).abs() < 0.502));
}

/// Lax and Friedrichs' damping at the highest speed would be most of the error.
#[test]
fn a_flux_that_diffusion_resolves_is_not_damped() {
    let error = |cells: u32| {
        let case = Case::parse(&format!(
            "grid.cells = [{cells}]\ntime = {{ end = 30, rtol = 1e-10 }}\n[fields.u]\ninitial = 1
             diffusion = 'exp(-8*x)*1e4'\nflux = ['3e4*exp(-8*x)*u']
             boundary = {{ flux = 0, x_lower.dirichlet = 1 }}"
        ));
        (case.unwrap().solve().unwrap().field("u").unwrap()[cells as usize] / 3_f64.exp() - 1.0)
            .abs()
    };
    let [coarse, fine] = [40, 80].map(error);
    assert!(coarse < 1e-3 && fine < coarse / 8.0, "{coarse:e}, {fine:e}");
}

#[test]
fn steps_pass_over_the_saturation_of_each_cell() {
    // From finite volumes in mixed form.
    require(&solve("ponded-loam", 1500, &[]), "water", 0.384, 0.001);
}

/// The equations also have a smooth but unstable solution, in which both reactants are negative.
#[test]
fn a_fast_reaction_stops_when_a_reactant_is_used_up() {
    let [line, plane] = ["[50]", "[50, 4]"];
    for (rate, rtol, cells) in
        [(1e3, 1e-2, line), (1e5, 1e-4, line), (1e7, 1e-6, line), (1e5, 1e-2, plane)]
    {
        let case = Case::parse(&format!(
            "parameters.k = {rate}\ngrid = {{ cells = {cells}, upper = 1e-3 }}
             time = {{ end = 20, rtol = {rtol} }}\nmonitors.least = 'minimum(b)'\n[fields]
             a = {{ initial = 0, diffusion = 2e-9, source = '-k*a*b', boundary = {{ flux = 0, x_lower.dirichlet = 10 }} }}
             b = {{ initial = 10, diffusion = 1e-9, source = '-k*a*b', boundary.flux = 0 }}"
        ));
        require(&case.unwrap().solve().unwrap(), "least", 0.0, 1e-3);
    }
}

#[test]
fn a_third_derivative_sets_no_limit() {
    // From a Fourier solution.
    require(&solve("kdv", 300, &[]), "probe", -0.152_345, 5e-4);
}

#[test]
fn drift_is_fitted_only_where_the_field_is_steep() {
    // Scharfetter and Gummel's scheme gives this current on 400 and on 3200 cells.
    let diode = solve("diode", 400, &[]);
    require(&diode, "Jn", 0.001_481, 3e-5);
    require(&diode, "least", 100.0, 1e-6);
    // Upwinding would be off by 0.004.
    require(&solve("strong-drift", 200, &[]), "out", 0.3686, 1e-3);
}

#[test]
fn any_number_of_species_is_solved_together() {
    const SPECIES: usize = 40;
    let field = |k: usize| {
        let [before, after] = [SPECIES - 1, 1].map(|shift| (k + shift) % SPECIES);
        format!(
            "fields.c{k} = {{ initial = '1 + 0.5*cos(pi*x)*{}', diffusion = 0.1, boundary = WALLS, \
             source = '1e5*(c{before}^2 - 2*c{k}^2 + c{after}^2)' }}\n",
            k % 2
        )
    };
    let fields: String = (0..SPECIES).map(field).collect();
    // The species soon agree, and their mean only diffuses.
    let exact = 1.0 + 0.25 * (-0.1 * std::f64::consts::PI.powi(2)).exp();
    for (grid, walls) in [
        ("cells = [16]", "{ flux = 0 }"),
        ("cells = [16, 4]", "{ flux = 0 }"),
        ("cells = [8, 4], upper = [0.5, 1]", "{ flux = 0, x_upper.dirichlet = 1 }"),
    ] {
        let fields = fields.replace("WALLS", walls);
        let case = Case::parse(&format!(
            "grid = {{ {grid} }}\ntime = {{ end = 1, max_steps = 60 }}\n{fields}"
        ));
        let found = case.unwrap().solve().unwrap().field("c7").unwrap()[0];
        assert!((found - exact).abs() < 1e-5, "{grid}: {found}");
    }
}

#[test]
fn a_chain_of_constraints_is_solved_from_zero_in_any_unit() {
    for unit in [1e-15, 1.0, 1e15] {
        let case = Case::parse(&format!(
            "parameters.U = {unit:e}\ngrid = {{ cells = [8], periodic = true }}\ntime.end = 1\n[fields]
             c = {{ initial = '4*U', source = '-rate' }}
             surface = {{ capacity = 0, source = '1e9*(c - surface) - rate' }}
             k = {{ capacity = 0, source = '3 - k' }}
             rate = {{ capacity = 0, source = 'k*sqrt(U*surface) - rate' }}"
        ));
        // The root of c falls linearly.
        let c = case.unwrap().solve().unwrap().field("c").unwrap()[0];
        assert!((c / unit - 0.25).abs() < 1e-6, "{unit:e}: {c:e}");
    }
}

/// Both have a second discrete solution, with negative values.
#[test]
fn a_guess_at_which_a_constraint_is_flat_is_moved() {
    let porous =
        "diffusion = 'p/U'\nboundary = { x_lower.dirichlet = 'U', x_upper.dirichlet = '2*U' }";
    let radiating =
        "diffusion = 1\nboundary = { x_lower.flux = 0, x_upper.flux = 'U*((p/U)^4 - 1)' }";
    for (keys, middle) in [(porous, 2.75_f64.sqrt()), (radiating, 2_f64.powf(0.25) + 0.375)] {
        for unit in [1e-12, 1.0, 1e3] {
            let case = Case::parse(&format!(
                "parameters.U = {unit:e}\ngrid.cells = [40]\ntime.end = 1
                 [fields.p]\ncapacity = 0\nsource = 'U'\n{keys}"
            ));
            let found = case.unwrap().solve().unwrap().field("p").unwrap()[20] / unit;
            assert!((found - middle).abs() < 1e-5, "{unit:e}, {keys}: {found}");
        }
    }
}

#[test]
fn a_loose_tolerance_holds_the_tail_that_a_source_multiplies() {
    // From SciPy's DOP853 on 2000 central differences of order eight.
    for rtol in ["time.rtol=1e-2", "time.rtol=1e-3", "time.rtol=1e-4"] {
        require(&solve("streamer", 100, &[rtol]), "density", 2.051e18, 2e16);
    }
}

#[test]
fn a_loose_tolerance_takes_no_more_steps_beside_a_moving_wall() {
    let tight = solve("couette", 60, &[]).monitor("hottest").unwrap().last().copied().unwrap();
    for rtol in ["time.rtol=1e-2", "time.rtol=1e-3", "time.rtol=1e-4"] {
        require(&solve("couette", 60, &[rtol]), "hottest", tight, 0.1);
    }
}

#[test]
fn a_coupled_field_is_free_where_the_other_is_given() {
    require(&solve("pipeline", 300, &[]), "miss", 0.0, 1e-4);
}

#[test]
fn a_flux_of_the_gradient_obeys_a_wall_that_gives_the_derivative() {
    let walls = [("{ neumann = 0 }", 0.0), ("{ neumann = 0.5 }", 0.5), ("'outflow'", 0.0)];
    for ((wall, slope), capacity) in
        walls.into_iter().flat_map(|wall| [(wall, "1"), (wall, "'1 + x'")])
    {
        let case = Case::parse(&format!(
            "grid.cells = [50]\ntime = {{ end = 30, max_steps = 80 }}
             monitors.miss = 'maximum(abs(u - (1 - x^2)/2 - {slope}*(1 - x)))'
             [fields.u]\ninitial = 0\ncapacity = {capacity}\nflux = ['-diff(u, x)']\nsource = 1
             boundary = {{ x_lower = {wall}, x_upper = {{ dirichlet = 0 }} }}"
        ));
        require(&case.unwrap().solve().unwrap(), "miss", 0.0, 1e-6);
    }
}

#[test]
fn no_step_carries_a_gradient_across_a_pole() {
    // From SciPy's BDF on 1000 cells.
    for rtol in ["time.rtol=3e-3", "time.rtol=1e-3", "time.rtol=1e-4"] {
        require(&solve("hillslope", 400, &[rtol]), "summit", 104.227, 0.1);
    }
}

#[test]
fn an_adsorber_with_a_steady_gas_runs_on_a_coarse_grid() {
    // Thomas's solution.
    let text = "grid = { cells = [40], upper = 0.5 }\ntime = { end = 3000, max_steps = 100 }
        monitors.miss = 'maximum(abs(c - 0.5*exp(0.01*t)/(exp(0.01*t) + exp(100*x) - 1)))'
        fields.q = { initial = 0, source = '0.02*c*(1000 - q)', boundary.flux = 0 }
        [fields.c]\ncapacity = 0\nflux = ['0.2*c']\nsource = '-0.02*c*(1000 - q)'
        boundary = { x_lower.dirichlet = 0.5, x_upper = 'outflow' }";
    require(&Case::parse(text).unwrap().solve().unwrap(), "miss", 0.0, 5e-3);
}

#[test]
fn a_film_that_is_written_with_diff_levels_in_few_steps() {
    for (cells, rtol) in [(64, 1e-3_f64), (256, 1e-6)] {
        let text = format!(
            "grid = {{ cells = [{cells}], upper = 4e-3, periodic = true }}\nmonitors.top = 'at(h, 0)'
             time = {{ end = 30, rtol = {rtol:?}, max_steps = 35 }}
             fields.h = {{ initial = '5e-5*(1 + 0.8*cos(2*pi*x/4e-3))', flux = ['-h^3/0.3*diff(p, x)'] }}
             fields.p = {{ capacity = 0, cross_diffusion.h = -0.03, source = '-p' }}"
        );
        // From a Fourier solution.
        require(
            &Case::parse(&text).unwrap().solve().unwrap(),
            "top",
            5.737_016e-5,
            1e-5 * rtol.max(1e-5),
        );
    }
}

#[test]
fn a_shear_thinning_melt_starts_up_in_few_steps_at_a_loose_tolerance() {
    let text = "grid = { cells = [65], lower = -2e-3, upper = 2e-3 }\nmonitors.top = 'at(u, 0)'
        time = { end = 10, rtol = 1e-2, max_steps = 400 }
        [fields.u]\ninitial = 0\ncapacity = 800\nsource = 4e6\nboundary.dirichlet = 0
        flux = ['-2000*(1 + (10*diff(u, x))^2)^(-0.35)*diff(u, x)']";
    // By quadrature of the steady shear rate.
    require(&Case::parse(text).unwrap().solve().unwrap(), "top", 10.102, 1e-3);
}
