//! Cases on several ranks against the same cases on one. The ranks are threads.

mod ranks;

use isdc_case::pde::grid::team::on_threads;
use isdc_case::{Array, Case, Definition, Processes, Study};
use ranks::{parse, require_close, run, try_run};

/// The same steps, and results within this share of the fields. The tolerance is 1e-6 or more.
#[track_caller]
fn require_agreement(definition: &Definition, counts: &[usize], share: f64) {
    let serial = run(definition, 1);
    for &ranks in counts {
        let ours = run(definition, ranks);
        require_close(&ours, &serial, share, &format!("{ranks} ranks"));
        assert_eq!(
            (ours.work.steps, &ours.advice),
            (serial.work.steps, &serial.advice),
            "{ranks} ranks"
        );
    }
}

const WALLS: &str = r#"
grid.cells = [13, 29]
time.end = 0.05
output.times = [0, 0.02]
[fields.u]
initial = "1 + x*y"
diffusion = 0.3
flux = ["u^2/2", "-u"]
source = "sin(3*y + t) - u + diff(u, y)^2/9"
exact = "x + y"
[fields.u.boundary]
x_lower.dirichlet = "sin(4*y + t)"
x_upper.neumann = "cos(3*y)"
y_lower.neumann = "x*t + 1"
y_upper.dirichlet = 0.5
[monitors]
mass = "integral(u)"
least = "minimum(u)"
peak = "maximum(u*sin(5*y)*sin(3*x))"
probe = "at(u + diff(u, y), 0.3, 0.52)"
"#;

#[test]
fn walls_fluxes_sources_and_monitors_in_a_plane() {
    require_agreement(&parse(WALLS), &[2, 3, 7], 1e-10);
    let thin = parse(WALLS).apply("grid.stencil=second-order").unwrap();
    require_agreement(&thin, &[3], 1e-8);
}

#[test]
fn boxes_with_each_kind_of_last_axis() {
    let text = r#"
        grid.cells = [8, 9, 21]
        time.end = 0.03
        [fields.u]
        initial = "sin(2*pi*z) + x*y"
        diffusion = 0.2
        flux = [0, "u", "u^2/2"]
        boundary.neumann = "z*x + y"
        "#;
    for setting in [
        "grid.periodic=[false,false,true]",
        "grid.periodic=false",
        "fields.u.boundary={dirichlet='z+t'}",
    ] {
        require_agreement(&parse(text).apply(setting).unwrap(), &[2, 5], 1e-10);
    }
}

#[test]
fn implicit_fluxes_and_fitted_drift() {
    let flow = r#"
        time = { end = 50, max_steps = 150 }
        [fields.u]
        initial = 0
        diffusion = "0.5 + 0.1*u"
        source = "x - u"
        boundary = { flux = 0, y_lower.dirichlet = "x", y_upper = "outflow" }
        "#;
    for (cells, flux) in [("[9, 20]", "[0, '30*u']"), ("[5, 12, 10]", "[0, '30*u', 'u*z*(1 - z)']")]
    {
        let case = parse(flow).apply(&format!("grid.cells={cells}")).unwrap();
        require_agreement(&case.apply(&format!("fields.u.flux={flux}")).unwrap(), &[2], 1e-7);
    }
    let drift = r#"
        grid.cells = [6, 18]
        time.end = 0.05
        fields.v = { initial = "20*y + x", boundary.flux = 0 }
        fields.n = { initial = 1, diffusion = 1, cross_diffusion.v = "n", boundary.flux = 0 }
        "#;
    require_agreement(&parse(drift), &[3], 1e-7);
}

#[test]
fn a_ring_of_species_with_sparse_factors() {
    let field = |k: usize| {
        format!(
            "fields.c{k} = {{ initial = '1 + {k}*x*y', diffusion = 0.1, boundary.flux = 0, \
             source = '1e6*(c{} - c{k})' }}\n",
            (k + 1) % 12
        )
    };
    let fields: String = (0..12).map(field).collect();
    require_agreement(
        &parse(&format!("grid.cells = [6, 14]\ntime.end = 0.1\n{fields}")),
        &[3],
        1e-7,
    );
}

#[test]
fn thin_periodic_slabs_whose_halos_overlap() {
    for cells in [8, 9, 11, 17] {
        for diffusion in ["0.5", "'0.5 + u^2'"] {
            let text = format!(
                "grid = {{ cells = [6, {cells}], periodic = true }}\ntime.end = 0.05\n\
                 fields.u = {{ initial = 'sin(2*pi*y) + cos(2*pi*x)', diffusion = {diffusion}, flux = [0, 'u'] }}"
            );
            require_agreement(&parse(&text), &[2, cells / 4], 1e-8);
        }
    }
}

#[test]
fn the_coarse_start_gathers_its_levels_and_repeats_its_bits() {
    let text = r#"
        grid = { cells = [111, 223], periodic = [true, false] }
        time = { end = 0.004, rtol = 1e-5 }
        [fields.u]
        initial = "sin(2*pi*x) * sin(pi*y)"
        diffusion = 0.05
        flux = ["u^2/2", "u^2/2"]
        boundary.dirichlet = 0
        "#;
    assert!(run(&parse(text), 1).work.coarse_sweeps > 0);
    require_agreement(&parse(text), &[2, 37], 1e-10);
    let closed =
        parse(text).apply("grid.periodic=true").unwrap().apply("fields.u.boundary=").unwrap();
    let closed = closed.apply("fields.u.initial=sin(2*pi*x)*sin(2*pi*y)").unwrap();
    require_agreement(&closed, &[5], 1e-10);
    assert_eq!(run(&closed, 3).fields, run(&closed, 3).fields);
}

#[test]
fn materials_with_jumps_and_walls_that_read_the_field() {
    let text = r#"
        grid.cells = [18, 35]
        time = { end = 0.3, rtol = 1e-5 }
        monitors.heat = "integral(u)"
        [fields.u]
        initial = 1
        capacity = "if(y < 0.49, 2, 1) + u/9"
        diffusion = "if((x - 0.5)^2 + (y - 0.43)^2 < 0.09, 20, 1)"
        source = "if(y > 0.3 + t, 1, 0)"
        boundary.flux = "u^4 - 2"
        "#;
    require_agreement(&parse(text), &[2, 8], 1e-7);
    let settings =
        ["grid.cells=[6,7,19]", "fields.u.diffusion=if(x+z<0.9,9,1)", "fields.u.source=z"];
    require_agreement(
        &settings.into_iter().try_fold(parse(text), Definition::apply).unwrap(),
        &[4],
        1e-7,
    );
}

#[test]
fn coupled_algebraic_and_stiff_fields_and_a_cylinder() {
    let cases = [
        r#"
        grid = { cells = [20, 27], periodic = [false, true] }
        time = { end = 0.002, rtol = 1e-5 }
        fields.c = { initial = "0.3*cos(pi*x)*sin(2*pi*y)", cross_diffusion.mu = 1, boundary.flux = 0 }
        fields.mu = { capacity = 0, cross_diffusion.c = -0.004, source = "c^3 - c - mu", boundary.flux = 0 }
        "#,
        r#"
        grid.cells = [12, 22]
        time = { end = 0.08, rtol = 1e-5 }
        fields.u = { initial = "cos(pi*y)*(1 + x)", diffusion = 0.1, source = "-p", boundary.flux = 0 }
        fields.p = { capacity = 0, diffusion = 1, source = "u", boundary.flux = 0 }
        "#,
        r#"
        grid.cells = [10, 25]
        time = { end = 1, rtol = 1e-5 }
        fields.a = { initial = "1 + cos(pi*y)", diffusion = 0.1, source = "1e6*(b - a)", boundary.flux = 0 }
        fields.b = { initial = 1, source = "1e6*(a - b)", boundary.flux = 0 }
        "#,
        r#"
        grid = { cells = [9, 26], geometry = "cylindrical" }
        time = { end = 0.2, rtol = 1e-5 }
        [fields.u]
        initial = 0
        diffusion = 0.02
        flux = [0, "2*(1 - x^2)*u"]
        boundary = { y_lower.dirichlet = "t", y_upper = "outflow", x_upper.flux = "u" }
        "#,
    ];
    cases.into_iter().for_each(|text| require_agreement(&parse(text), &[2, 5], 1e-7));
}

fn array(shape: [usize; 2], value: impl Fn(f64, f64) -> f64) -> Array {
    let at = |n: usize| {
        value((n / shape[1]) as f64 / shape[0] as f64, (n % shape[1]) as f64 / shape[1] as f64)
    };
    Array::new(shape, (0..shape[0] * shape[1]).map(at).collect::<Vec<_>>())
}

#[test]
fn arrays_and_noise_are_read_in_parts() {
    let text = r#"
        grid.periodic = true
        time = { end = 0.002, rtol = 1e-5 }
        monitors.probe = "at(k*u, 0.1, 0.77)"
        fields.u = { diffusion = "k", source = "if(t > 0.001*round(k), random(3), 0)" }
        "#;
    let wave = |x: f64, y: f64| (std::f64::consts::TAU * (x + y)).sin();
    let with = |text: &str, shape: [usize; 2], k: &dyn Fn(f64, f64) -> f64| {
        let definition = parse(text).set("grid.cells", shape.map(|cells| cells as f64)).unwrap();
        definition
            .set("arrays.k", array(shape, k))
            .unwrap()
            .set("fields.u.initial", array(shape, wave))
            .unwrap()
    };
    require_agreement(&with(text, [9, 12], &|_, y| if y < 0.4 { 1.0 } else { 0.1 }), &[2, 3], 1e-7);
    require_agreement(&with(text, [9, 70], &|_, y| if y < 0.4 { 1.0 } else { 0.1 }), &[2, 6], 1e-7);
    // Coarse levels have their own samples of an array, and so give another guess.
    let smooth =
        with(text, [100, 150], &|x, y| 0.02 + 0.01 * wave(x, y)).apply("fields.u.source=").unwrap();
    require_agreement(&smooth, &[7], 3e-7);
}

const DECAY: &str = r#"
grid.cells = [12, 24]
time.end = 50
fields.u = { initial = "sin(pi*x) * sin(pi*y)^3", diffusion = 0.1, source = "exp(-(40*(t - y))^2)", boundary.dirichlet = 0 }
"#;

#[test]
fn stopping_rules_end_all_ranks_at_the_same_time() {
    for rule in ["time.stop_when=maximum(u) < 0.7", "time.until_steady=1e-3"] {
        let definition = parse(DECAY).apply(rule).unwrap().apply("time.rtol=1e-4").unwrap();
        assert!(run(&definition, 1).numbers[0] < 49.0);
        require_agreement(&definition, &[3], 1e-7);
    }
}

#[test]
fn a_snapshot_resumes_on_any_other_ranks() {
    let definition =
        parse(DECAY).apply("time.until_steady=1e-3").unwrap().apply("fields.u.source=1").unwrap();
    let whole = run(&definition, 1);
    for [first, second] in [[3, 1], [1, 4], [2, 5]] {
        let snapshot = try_run(&definition, first, &[], Some(4)).unwrap().snapshot;
        let rest = try_run(&definition, second, &snapshot, None).unwrap();
        require_close(&rest, &whole, 1e-10, "resumed");
        assert_eq!(rest.work.steps, whole.work.steps);
        assert!(try_run(&definition, second, &snapshot[..snapshot.len() / 2], None).is_err());
    }
}

#[test]
fn ranks_in_space_and_time_reach_the_serial_solution_and_resume_each_other() {
    let fixed = parse(WALLS).apply("time.step=0.005").unwrap().apply("output.times=").unwrap();
    let on = |space: usize| fixed.clone().set("method.space_ranks", space as f64).unwrap();
    let serial = run(&fixed, 1);
    for [space, ranks] in [[2, 4], [3, 6], [3, 3], [1, 3]] {
        require_close(&run(&on(space), ranks), &serial, 1e-8, &format!("{space} of {ranks}"));
    }
    for [[space, ranks], [next_space, next_ranks]] in
        [[[2, 4], [1, 1]], [[3, 3], [2, 6]], [[1, 2], [2, 6]]]
    {
        let snapshot = try_run(&on(space), ranks, &[], Some(4)).unwrap().snapshot;
        require_close(
            &try_run(&on(next_space), next_ranks, &snapshot, None).unwrap(),
            &serial,
            1e-8,
            "resumed",
        );
    }
    let by_residual = on(2).apply("method.residual_tolerance=1e-9").unwrap();
    require_close(&run(&by_residual, 4), &serial, 1e-8, "by the residual");
}

#[test]
fn a_failure_in_one_slab_ends_all_and_too_many_ranks_are_refused() {
    let failures = [
        (3, "fields.u.diffusion=0.1 - t*(y > 0.9)", "must not be negative"),
        (3, "fields.u.initial=sqrt(0.8 - y)", "y = 0.833333, but must be finite"),
        (3, "fields.u.source=sqrt(1 - t*y)", "`u` has a source that is not finite at x"),
        (
            3,
            "fields.u.flux=['0', 'u*sqrt(0.8 - y)']",
            "flux that is not finite at x = 0.0, y = 0.833333",
        ),
        (7, "time.rtol=1e-3", "the 24 cells along y take at most 6 ranks"),
        (2, "grid.cells=[24]", "two or three axes"),
        (3, "method.space_ranks=2", "MPI has started 3 ranks"),
        (1, "method.space_ranks=2", "MPI has started 1 rank"),
        (4, "method.space_ranks=2", "set `time.step`"),
    ];
    let plain =
        parse(DECAY).apply("fields.u.source=").unwrap().apply("fields.u.initial=x").unwrap();
    for (ranks, setting, cause) in failures {
        let message =
            try_run(&plain.clone().apply(setting).unwrap(), ranks, &[], None).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_shared_case_is_neither_solved_nor_refined_at_once() {
    on_threads(2, |team| {
        let case = Case::new(&parse(DECAY).on_processes(Processes::new(team))).unwrap();
        let errors =
            [case.solve().unwrap_err().error, case.refine(&Study::new(), |_| ()).unwrap_err()];
        for error in errors {
            assert!(error.to_string().contains("is shared by processes"), "{error}");
        }
    });
}
