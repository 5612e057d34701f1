//! `isdc refine`.

use serde_json::Value;

use crate::gallery::example;
use crate::sandbox::{OSCILLATOR, ROD, Sandbox};

fn refine(sandbox: &Sandbox, arguments: &str) -> Value {
    let arguments = format!("refine case.toml --json --threads 1 {arguments}");
    serde_json::from_str(&sandbox.exits(0, &arguments).0).unwrap()
}

#[track_caller]
fn assert_within_a_factor_of_three(field: &Value) {
    let [space, time, truth] =
        ["space_error", "time_error", "true_error"].map(|key| field[key].as_f64());
    let ratio = (space.unwrap_or(0.0) + time.unwrap()) / truth.unwrap();
    assert!((1.0 / 3.0..3.0).contains(&ratio), "{field}");
}

#[test]
fn the_estimates_meet_the_true_errors() {
    for (name, field) in [("fisher", "u"), ("quenched-sphere", "T"), ("catalyst-pellet", "c")] {
        let sandbox = example(name);
        let field = &refine(&sandbox, "")["fields"][field];
        assert!((field["order"].as_f64().unwrap() - 4.0).abs() < 0.5, "{name}: {field}");
        assert_within_a_factor_of_three(field);
        assert!(sandbox.bytes("case-refine/refine.png").starts_with(b"\x89PNG"));
    }
    let crude = "--set fields.x.exact=cos(t) --set time.step=0.1 --set method.nodes=2";
    assert_within_a_factor_of_three(&refine(&Sandbox::with(OSCILLATOR), crude)["fields"]["x"]);
}

#[test]
fn the_advised_grid_gives_the_accuracy() {
    let sandbox = Sandbox::with(ROD);
    let case = "--set fields.u.exact=exp(-pi^2*t/10)*sin(pi*x) --set time.rtol=1e-9";
    let study =
        refine(&sandbox, &format!("{case} --set grid.cells=[25] --accuracy 1e-8 --finer 0"));
    let summary =
        sandbox.run(&format!("{case} --set grid.cells={}", study["fields"]["u"]["cells_needed"]));
    let share =
        summary["errors"]["u"].as_f64().unwrap() / study["fields"]["u"]["value"].as_f64().unwrap();
    assert!((0.5e-8..1.2e-8).contains(&share), "{share:e}");
}

#[test]
fn a_shock_gets_no_number() {
    let sandbox = Sandbox::with(
        "grid = { cells = [64], periodic = true }\ntime = { end = 0.4, rtol = 1e-3 }
         fields.u = { initial = '0.5 + sin(2*pi*x)', flux = ['u^2/2'] }\nmonitors.mass = 'integral(u)'",
    );
    let study = refine(&sandbox, "--finer 2");
    assert_eq!(study["fields"]["u"]["status"], "unsettled");
    assert!(study["fields"]["u"]["space_error"].is_null());
    assert_eq!(study["monitors"]["mass"]["status"], "below");
    assert!(sandbox.exits(0, "refine case.toml --finer 0").0.contains("unsettled"));
}
