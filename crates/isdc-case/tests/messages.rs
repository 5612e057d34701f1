//! Messages name the field and the place, and advise only what can help.

use isdc_case::{Case, SpaceError, Study};

const BLOW_UP: &str = "grid.cells = [16]
    fields.a = { initial = 1, diffusion = 1, boundary.neumann = 0 }
    fields.u = { initial = '1 + sin(pi*x)', diffusion = 1e-3, source = 'u^2', boundary.neumann = 0 }";

const STIFF: &str = "fields.a = { initial = 1, rate = '-a' }
    fields.u = { initial = 1, rate = '1e5*(cos(t) - u)' }";

#[test]
fn a_failure_is_placed_and_gets_fitting_advice() {
    let cases = [
        (
            BLOW_UP,
            "",
            "(in `u` near x = 0.5): the error exceeds the tolerance; \
             look for a blow-up or a singularity there. If the solution is smooth, the grid is too coarse: \
             u has a layer about a cell thick or thinner near x = 0.5; use more cells along x",
        ),
        (
            "fields.u = { initial = 1, rate = 'u^2' }",
            "",
            "look for a blow-up or a singularity there",
        ),
        (
            "fields.u = { initial = 1, rate = 'u^2' }",
            "time.rtol = 1e-13",
            "look for a blow-up or a singularity there, or loosen the tolerance",
        ),
        (
            BLOW_UP,
            "time.step = 0.1\nmethod.cycles = 1",
            "(in `u` near x = 0.5): the sweeps diverged and the solution blows up; \
             shorten the fixed step",
        ),
        (BLOW_UP, "time.step = 0.1", "did not converge; shorten the fixed step"),
        (BLOW_UP, "time.step = 0.1\nmethod.time_ranks = 2", "or shorten the fixed step"),
        (
            STIFF,
            "time.step = 0.1\nmethod.preconditioner = 'min-sr-ns'",
            "(in `u`): the sweeps did not converge in 200; \
             shorten the fixed step, or loosen the tolerance, or use the LU preconditioner",
        ),
        (STIFF, "time.max_step = 1e-9\ntime.max_steps = 30", "steps; raise the limit"),
    ];
    for (problem, keys, end) in cases {
        let case = Case::parse(&format!("{problem}\ntime.end = 2\n{keys}")).unwrap();
        let message = case.solve().unwrap_err().to_string();
        assert!(message.ends_with(end) && !message.contains("component"), "{message}");
    }
}

#[test]
fn a_limit_is_blamed_only_on_what_the_case_has() {
    let limit =
        |text: &str| Case::parse(text).unwrap().solve().unwrap().limit().unwrap().to_string();
    let steady =
        limit("fields.u = { initial = 1, rate = '-u' }\ntime = { end = 99, until_steady = 1e-3 }");
    assert!(steady.ends_with("limited by `until_steady`"), "{steady}");
    let decay = limit(
        "grid.cells = [8]\ntime = { end = 1, rtol = 1e-2 }
         fields.u = { initial = 1, source = '100*(2 + x - u)', boundary.neumann = 0 }",
    );
    assert!(!decay.contains("growth") && !decay.contains("diff"), "{decay}");
}

#[test]
fn an_order_above_that_of_the_scheme_has_not_settled() {
    // On these grids the term of sixth order hides a small one of second.
    let case = Case::parse(
        "grid = { cells = [32], periodic = true }\ntime = { end = 0, rtol = 1e-10 }
         fields.u = { initial = 'abs(sin(pi*x))^5 + 1e-5*abs(sin(pi*x))' }
         monitors.area = 'integral(u)'",
    );
    let study = case.unwrap().refine(&Study::new().finer(0), |_| ()).unwrap();
    let area = &study.estimates[1];
    assert!(area.differences[1] > 40.0 * area.differences[2], "{area:?}");
    assert_eq!(area.space, Some(SpaceError::Unsettled));
}

#[test]
fn a_runaway_is_called_one_however_its_last_step_fails() {
    for (cells, rtol) in [(64, 1e-6), (64, 1e-2), (128, 1e-4), (512, 1e-6), (32, 1e-9)] {
        let case = Case::parse(&format!(
            "grid = {{ cells = [{cells}], upper = 4 }}\ntime = {{ end = 1e8, rtol = {rtol:e} }}
             [fields.T]\ninitial = 300\ncapacity = 1e6\ndiffusion = 0.2
             source = '2.1*exp((T - 300)/12)'\nboundary.dirichlet = 300"
        ));
        let message = case.unwrap().solve().unwrap_err().to_string();
        assert!(message.contains("`T` near x = 2)") && message.contains("blow"), "{message}");
    }
}
