//! Each key of the general equation reaches the solver with its meaning, by a closed form.

use isdc_case::{Case, Definition, Simulation};

fn case(text: &str, settings: &[&str]) -> Result<Case, isdc_case::Error> {
    let definition = Definition::parse(text)?;
    Case::new(&settings.iter().try_fold(definition, |all, setting| all.apply(setting))?)
}

/// Every field with `exact` is this close to it at the end.
#[track_caller]
fn assert_exact(text: &str, settings: &[&str], tolerance: f64) {
    let mut simulation = Simulation::new(&case(text, settings).unwrap()).unwrap();
    simulation.run(&mut ()).unwrap();
    let errors = simulation.position().errors();
    assert!(!errors.is_empty() && errors.iter().all(|error| error.1 < tolerance), "{errors:?}");
}

#[track_caller]
fn assert_fails(text: &str, settings: &[&str], words: &[&str]) {
    let message = match case(text, settings) {
        Ok(case) => case.solve().unwrap_err().to_string(),
        Err(error) => error.to_string(),
    };
    assert!(words.iter().all(|word| message.contains(word)), "{words:?} not in: {message}");
}

/// Kirchhoff's transform `u + u²/2` is linear in the steady state.
const KIRCHHOFF: &str = r#"
    grid.cells = [64]
    time.end = 30
    [fields.u]
    initial = "x"
    capacity = "1 + x*u"
    diffusion = "1 + u"
    boundary.dirichlet = "x"
    exact = "sqrt(1 + 3*x) - 1"
"#;

/// The slowest mode of a sphere with the Biot number 1.
const SPHERE: &str = r#"
    grid = { cells = [32], geometry = "Spherical" }
    time.end = 0.4
    [fields.T]
    initial = "if(x > 0, sin(pi*x/2)/x, pi/2)"
    capacity = 4
    diffusion = 2
    boundary.flux = "2*T"
    exact = "if(x > 0, sin(pi*x/2)/x, pi/2) * exp(-pi^2*t/8)"
"#;

/// `u_t = −u_xxxx`.
const PLATE: &str = r#"
    grid = { cells = [64], upper = "2*pi", periodic = true }
    time.end = 1
    fields.u = { initial = "sin(x)", cross_diffusion.m = 1, exact = "exp(-t)*sin(x)" }
    fields.m = { capacity = 0, cross_diffusion.u = -1, source = "-m", exact = "exp(-t)*sin(x)" }
"#;

const CONSTRAINED: &str = r#"
    time.end = 1
    fields.a = { initial = 1, capacity = "2*a", rate = "-b", exact = "exp(-t/2)" }
    fields.b = { capacity = 0, rate = "a^2 - b", exact = "exp(-t)" }
"#;

#[test]
fn coefficients_may_read_place_and_fields() {
    assert_exact(KIRCHHOFF, &[], 2e-6);
    assert_exact(KIRCHHOFF, &["grid.stencil=second-order"], 1e-4);
}

#[test]
fn a_list_gives_each_axis_its_diffusion() {
    let text = r#"
        grid = { cells = [48, 48], upper = "2*pi", periodic = true }
        time.end = 0.5
        [fields.u]
        initial = "sin(x)*sin(2*y)"
        diffusion = [1, 0.1]
        exact = "exp(-1.4*t)*sin(x)*sin(2*y)"
    "#;
    assert_exact(text, &[], 5e-5);
}

#[test]
fn a_sphere_cools_through_its_flux_or_its_derivative() {
    assert_exact(SPHERE, &[], 1e-5);
    assert_exact(SPHERE, &["fields.T.boundary={neumann='-T'}"], 1e-5);
}

#[test]
fn a_closed_wall_stops_the_drift_and_an_outlet_does_not() {
    let text = r#"
        grid.cells = [64]
        time.end = 30
        [fields.c]
        initial = 1
        diffusion = 0.5
        flux = ["-c"]
        boundary.flux = 0
        exact = "2*exp(-2*x) / (1 - exp(-2))"
    "#;
    assert_exact(text, &[], 1e-4);
    let open = ["fields.c.boundary={x_lower='outflow',x_upper.flux=-3}", "fields.c.exact=3"];
    assert_exact(text, &open, 1e-4);
    assert_exact(text, &["fields.c.flux=[-1]", "fields.c.exact=2 - 2*x"], 1e-4);
}

#[test]
fn an_algebraic_field_needs_no_initial_value() {
    assert_exact(PLATE, &[], 1e-5);
    for settings in [&[][..], &["time.step=0.1", "method.levels=2"]] {
        let start = Simulation::new(&case(PLATE, settings).unwrap()).unwrap();
        assert!((start.position().field("m").unwrap()[16] - 1.0).abs() < 1e-4);
    }
    assert_exact(CONSTRAINED, &[], 1e-6);
}

#[test]
fn a_squared_gradient_follows_cole_and_hopf() {
    let text = r#"
        grid = { cells = [64], upper = "2*pi", periodic = true }
        time.end = 1
        [fields.h]
        initial = "log(2 + sin(x))"
        diffusion = 1
        source = "diff(h, x)^2"
        exact = "log(2 + exp(-t)*sin(x))"
    "#;
    assert_exact(text, &[], 2e-5);
    assert_fails(text, &["fields.h.diffusion=diff(h, x)"], &["`diff` may stand only"]);
    assert_fails(text, &["fields.h.source=diff(h^2, x)"], &["a field and an axis"]);
}

#[test]
fn a_diffusion_that_is_switched_on_late_is_not_missed() {
    let text = r#"
        grid = { cells = [64], upper = "2*pi", periodic = true }
        time.end = 1000
        fields.u = { initial = "sin(x)", diffusion = "700 < t < 701", exact = "sin(x)/e" }
    "#;
    assert_exact(text, &[], 1e-5);
}

#[test]
fn mistakes_name_the_field_and_the_cause() {
    assert_fails(SPHERE, &["fields.T.boundary={robin=1}"], &["flux = \"h*(T - ambient)\""]);
    assert_fails(SPHERE, &["fields.T.boundary.x_lower.dirichlet=1"], &["radius 0 is no wall"]);
    assert_fails(SPHERE, &["grid.lower=-1"], &["`grid.geometry`", "cannot be negative"]);
    assert_fails(SPHERE, &["fields.T.capacity=-1"], &["must be positive, or 0"]);
    assert_fails(KIRCHHOFF, &["fields.u.diffusion=1-t"], &["diffusion of `u`", "t = 1"]);
    assert_fails(KIRCHHOFF, &["fields.u.diffusion=[1,1]"], &["needs 1"]);
    assert_fails(PLATE, &["fields.u.cross_diffusion.mm=1"], &["did you mean `m`?"]);
    assert_fails(PLATE, &["fields.u.cross_diffusion.u=1"], &["is `diffusion`"]);
    assert_fails(PLATE, &["method.family=legendre"], &["`m` is algebraic"]);
    assert_fails(CONSTRAINED, &["fields.b.rate=a-1"], &["`b` is algebraic"]);
    assert_fails(CONSTRAINED, &["fields.a.capacity=a-2"], &["capacity is -1"]);
    assert_fails(CONSTRAINED, &["fields.a.capacity=1-2*(t>0.5)"], &["capacity of `a`", "t = 0.5"]);
}
