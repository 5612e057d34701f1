//! `example`, `quadrature`, `check`, the logs and awkward outputs.

use serde_json::{Value, json};

use crate::sandbox::{OSCILLATOR, ROD, Sandbox, expect_exit};

fn run_example(name: &str) -> (Sandbox, Value) {
    let sandbox = Sandbox::with("");
    assert!(sandbox.exits(0, "example").0.lines().any(|line| line.starts_with(name)));
    sandbox.write("case.toml", sandbox.exits(0, &format!("example {name}")).0);
    let summary = sandbox.run("--out out");
    let mut files = summary["files"].as_array().unwrap().iter().map(|file| file.as_str().unwrap());
    let picture = files.find(|file| file.ends_with(".png")).unwrap();
    assert!(sandbox.bytes(&format!("out/{picture}")).starts_with(b"\x89PNG"));
    (sandbox, summary)
}

#[test]
fn examples_with_an_exact_solution_meet_it() {
    for (name, bound) in [("heat", 1e-7), ("heat-3d", 1e-4), ("fisher", 1e-7)] {
        let error = run_example(name).1["errors"]["u"].as_f64().unwrap();
        assert!(0.0 < error && error < bound, "{name}: {error}");
    }
}

#[test]
fn the_burgers_example_conserves_its_mass() {
    let (sandbox, _) = run_example("burgers");
    let [first, last] = ["out/u-0000.npy", "out/u.npy"].map(|name| sandbox.npy(name).1);
    assert!((first.iter().sum::<f64>() / last.iter().sum::<f64>() - 1.0).abs() < 1e-12);
    assert!(last.iter().all(|&u| (-1e-5..0.9).contains(&u)));
}

#[test]
fn the_gray_scott_example_grows_spots() {
    let (sandbox, _) = run_example("gray-scott");
    let area = |name| sandbox.npy(name).1.iter().filter(|&&v| v > 0.2).count();
    assert!(area("out/v.npy") > 5 * area("out/v-0000.npy"));
}

#[test]
fn the_robertson_example_meets_the_published_values() {
    // Mazzia and Magherini, Test Set for Initial Value Problem Solvers, problem ROBER.
    let published =
        [1e11, 0.208_334_014_970_125_5e-7, 0.833_336_077_033_471_3e-13, 0.999_999_979_166_505];
    let last = run_example("robertson").0.table("out/solution.csv").pop().unwrap();
    for (ours, theirs) in last.iter().zip(published) {
        assert!((ours / theirs - 1.0).abs() < 1e-5, "{ours} against {theirs}");
    }
}

#[test]
fn quadrature_prints_simpsons_rule() {
    let sandbox = Sandbox::with("");
    let arguments = "quadrature --family LOBATTO --nodes 3 --preconditioner implicit-euler --json";
    let rule: Value = serde_json::from_str(&sandbox.exits(0, arguments).0).unwrap();
    assert_eq!(rule["nodes"], json!([0.0, 0.5, 1.0]));
    assert_eq!(rule["weights"], json!([1.0 / 6.0, 2.0 / 3.0, 1.0 / 6.0]));
    assert_eq!(rule["q"][1], json!([5.0 / 24.0, 1.0 / 3.0, -1.0 / 24.0]));
    assert_eq!(rule["q_delta"][2], json!([0.0, 0.5, 0.5]));
    assert!(sandbox.exits(2, "quadrature --family lobato --nodes 3").1.contains("`lobatto`?"));
    assert!(sandbox.exits(2, "quadrature --family lobatto --nodes 1").1.contains("2 to 64"));
    assert!(sandbox.exits(2, "example burger").1.contains("`burgers`?"));
}

#[test]
fn check_writes_nothing() {
    let sandbox = Sandbox::with(ROD);
    assert!(sandbox.exits(0, "check case.toml").1.contains("1 field on 33 points"));
    sandbox.exits(2, "check case.toml --set fields.u.initial=1/x");
    assert_eq!(sandbox.path("").read_dir().unwrap().count(), 1);
}

#[test]
fn logs_go_to_standard_error_when_asked_for() {
    let sandbox = Sandbox::with(OSCILLATOR);
    assert_eq!(sandbox.exits(0, "run case.toml --json").1, "");
    assert!(sandbox.exits(0, "run case.toml --json -v").1.contains("INFO"));
    let mut command = sandbox.command("run case.toml --json");
    let output = command.env("RUST_LOG", "isdc_core=debug").output().unwrap();
    let (summary, logs) = expect_exit(0, output);
    assert!(logs.contains("sweep") && summary.lines().count() == 1);
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let sandbox = Sandbox::with(ROD);
    for arguments in ["example heat", "run case.toml -vv", "run case.toml --json"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = sandbox.command(arguments);
        let status = command.stderr(writer.try_clone().unwrap()).stdout(writer).status().unwrap();
        assert_eq!(status.code(), Some(0), "{arguments}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn limits_of_the_process_end_a_run_with_a_message() {
    let sandbox = Sandbox::with(ROD);
    let limited = |limit: &str, cells: u32| {
        let script = format!(
            "ulimit {limit}; exec \"$0\" run case.toml --threads 2 --set grid.cells={cells}"
        );
        let mut shell = sandbox.program("sh", "-c");
        shell.arg(script).arg(env!("CARGO_BIN_EXE_isdc")).output().unwrap()
    };
    assert!(expect_exit(2, limited("-v 1000000", 10_000_000)).1.contains("`ulimit -v`"));
    // This needs 2 MiB less than the limit, but the program itself is larger than that.
    let memory = sandbox.exits(0, "check case.toml --set grid.cells=500000").1;
    let mebibytes = memory.split("about ").nth(1).unwrap().split(" MiB").next().unwrap();
    let limit = format!("-v {}", ((mebibytes.parse::<f64>().unwrap() + 2.0) * 1024.0).round());
    assert!(expect_exit(2, limited(&limit, 500_000)).1.contains("`ulimit -v`"));
    assert!(expect_exit(1, limited("-f 8", 4096)).1.contains("cannot write case-out/u.npy"));
    assert!(!sandbox.has("case-out/u.npy"));
}
