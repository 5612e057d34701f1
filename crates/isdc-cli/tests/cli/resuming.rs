//! Checkpoints, signals and `--resume`.
#![cfg(unix)]

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use rustix::process::{Pid, Signal, kill_process};

use crate::sandbox::{OSCILLATOR, Sandbox, expect_exit};

const BURGERS: &str = r#"
grid = { cells = [24, 20], periodic = true }
fields.u = { initial = "sin(2*pi*x) + cos(2*pi*y)", diffusion = 0.01, flux = ["u^2/2", "u"] }
time = { end = 0.6, rtol = 1e-8 }
output = { every = 0.05, formats = ["npy", "vti"] }
"#;

/// Starts a run and returns after it has taken `steps`. It cannot finish meanwhile, because its
/// logs fill the pipe.
fn start(sandbox: &Sandbox, arguments: &str, steps: usize) -> Child {
    spawn(sandbox.command(&format!("run case.toml --out out --json -vvv {arguments}")), steps)
}

fn spawn(mut command: Command, steps: usize) -> Child {
    // A child would inherit a signal that the tests' parent ignores, but no handler.
    for signal in [Signal::INT, Signal::HUP] {
        let always = Arc::new(AtomicBool::new(true));
        signal_hook::flag::register_conditional_default(signal.as_raw(), always).unwrap();
    }
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let lines = BufReader::new(child.stderr.as_mut().unwrap()).lines().map(Result::unwrap);
    assert!(lines.filter(|line| line.contains("reached")).nth(steps).is_some());
    child
}

/// Signals the run, and returns its exit code and summary.
fn stop(child: Child, signal: Signal) -> (Option<i32>, String) {
    kill_process(Pid::from_child(&child), signal).unwrap();
    let output = child.wait_with_output().unwrap();
    (output.status.code(), String::from_utf8(output.stdout).unwrap())
}

#[test]
fn a_run_that_is_stopped_again_and_again_ends_with_the_same_bits() {
    let long_ode = OSCILLATOR.replace("end = 3", "end = 200");
    let fixed_steps = BURGERS.replace("rtol = 1e-8", "step = 0.007");
    let pfasst = format!("method.time_ranks = 2\n{fixed_steps}");
    let mlsdc = format!("method.levels = 2\n{long_ode}step = 0.5");
    let forcing = "-x + (mod(t, 0.7) < 0.3) + exp(-((t - 2)/0.01)^2)";
    let forced = format!("output.formats = 'png'\n{}", long_ode.replace("-x", forcing));
    for case in [BURGERS, &fixed_steps, &long_ode, &pfasst, &mlsdc, &forced] {
        let sandbox = Sandbox::with(case);
        let unbroken = sandbox.run("--out unbroken");
        for signal in [Signal::TERM, Signal::INT] {
            let (code, summary) = stop(start(&sandbox, "--resume", 2), signal);
            assert!(code == Some(1) && summary.contains("interrupted"), "{summary}");
        }
        for steps in [0, 1, 3] {
            let child = start(&sandbox, "--resume --checkpoint-every 0", steps);
            assert_eq!(stop(child, Signal::KILL).0, None);
        }
        assert!(sandbox.has("out/checkpoint.isdc"));
        let resumed = sandbox.run("--out out --resume");
        for key in ["status", "steps", "rejected_steps", "sweeps", "solves", "cycles", "files"] {
            assert_eq!(resumed[key], unbroken[key], "{key}");
        }
        for file in resumed["files"].as_array().unwrap().iter().map(|file| file.as_str().unwrap()) {
            let [ours, theirs] = ["out", "unbroken"].map(|f| sandbox.bytes(&format!("{f}/{file}")));
            assert!(ours == theirs, "{file}");
        }
        assert_eq!(sandbox.run("--out out --resume"), resumed);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn the_signals_of_batch_systems_checkpoint_and_ignored_ones_stay_ignored() {
    let sandbox = Sandbox::with(OSCILLATOR.replace("end = 3", "end = 200"));
    for signal in [Signal::HUP, Signal::XCPU, Signal::USR1] {
        let (code, summary) = stop(start(&sandbox, "--force", 2), signal);
        assert!(code == Some(1) && summary.contains("interrupted"), "{summary}");
        assert!(sandbox.has("out/checkpoint.isdc"));
    }
    for signal in [Signal::INT, Signal::HUP] {
        let mut shell = sandbox.program("sh", "-c");
        shell
            .arg("trap '' INT HUP; exec \"$0\" run case.toml -vvv")
            .arg(env!("CARGO_BIN_EXE_isdc"));
        assert_eq!(stop(spawn(shell, 2), signal).0, Some(0));
    }
}

#[test]
fn a_result_that_cannot_be_written_leaves_a_checkpoint_from_which_it_follows() {
    let fixed_steps = BURGERS.replace("rtol = 1e-8", "step = 0.007");
    let pfasst = format!("method.time_ranks = 2\n{fixed_steps}");
    for case in [BURGERS, &fixed_steps, &pfasst] {
        for blocked in ["u-0009.npy", "u.npy"] {
            let sandbox = Sandbox::with(case);
            let unbroken = sandbox.run("--out unbroken");
            let child = start(&sandbox, "", 0);
            fs::create_dir(sandbox.path(&format!("out/{blocked}"))).unwrap();
            let (_, messages) = expect_exit(1, child.wait_with_output().unwrap());
            assert!(messages.contains("a checkpoint holds t = 0."), "{blocked}");

            fs::remove_dir(sandbox.path(&format!("out/{blocked}"))).unwrap();
            assert!(sandbox.exits(0, "run case.toml --out out --resume").1.contains("resuming"));
            for file in unbroken["files"].as_array().unwrap().iter().map(|f| f.as_str().unwrap()) {
                let [ours, theirs] =
                    ["out", "unbroken"].map(|f| sandbox.bytes(&format!("{f}/{file}")));
                assert!(ours == theirs, "{file}");
            }
        }
    }
}

#[test]
fn a_run_is_not_done_while_a_result_is_lost() {
    let sandbox = Sandbox::with(BURGERS);
    sandbox.run("--out out");
    let whole = sandbox.bytes("out/u-0000.npy");
    for (length, is_finished) in [(0, true), (200, true), (0, false)] {
        if !is_finished {
            stop(start(&sandbox, "", 2), Signal::TERM);
        }
        sandbox.write("out/u-0000.npy", &whole[..length]);
        assert!(
            sandbox.exits(0, "run case.toml --out out --resume").1.contains("u-0000.npy is gone")
        );
        assert!(sandbox.bytes("out/u-0000.npy") == whole);
    }
}

#[test]
fn an_unfit_checkpoint_is_refused() {
    let sandbox = Sandbox::with(OSCILLATOR.replace("end = 3", "end = 200"));
    let running = start(&sandbox, "", 2);
    sandbox.refuses("--out out", &["another run"]);
    stop(running, Signal::TERM);
    let mut checkpoint = sandbox.bytes("out/checkpoint.isdc");

    sandbox.refuses("--out out --resume --set time.rtol=1e-3", &["different case", "time.rtol"]);
    fs::create_dir(sandbox.path("other")).unwrap();
    sandbox.write("other/checkpoint.isdc", &checkpoint);
    sandbox.refuses("--out other --resume --set fields.x.rate=2*y", &["different case"]);

    sandbox.write("out/solution.csv", sandbox.text("out/solution.csv").replacen('1', "2", 1));
    sandbox.refuses("--out out --resume", &["solution.csv", "has changed"]);
    *checkpoint.iter_mut().nth_back(20).unwrap() ^= 1;
    sandbox.write("out/checkpoint.isdc", checkpoint);
    sandbox.refuses("--out out --resume", &["checkpoint.isdc", "damaged"]);
    sandbox.run("--out out");
}

/// The folders in data/format-1 are runs that release 0.1.0 left at a SIGTERM. Those in
/// data/snapshot-2 hold the second version of the integrator's snapshot. None must ever be written
/// anew.
#[test]
fn stored_checkpoints_still_resume() {
    let stored = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data");
    let first = ["format-1/adaptive", "format-1/ode", "format-1/pfasst"];
    for name in first.into_iter().chain([
        "snapshot-2/adaptive",
        "snapshot-2/switched",
        "snapshot-2/stopping",
        "snapshot-2/without-positions",
        "snapshot-2/with-positions",
    ]) {
        let sandbox = Sandbox::with("");
        for file in stored.join(name).read_dir().unwrap().map(Result::unwrap) {
            sandbox.write(file.file_name().to_str().unwrap(), fs::read(file.path()).unwrap());
        }
        let (summary, messages) = sandbox.exits(0, "run case.toml --out . --resume --json");
        let time = messages.lines().next().unwrap().strip_prefix("resuming from t = ").unwrap();
        assert!(time.parse::<f64>().unwrap() > 0.0);
        let summary: serde_json::Value = serde_json::from_str(&summary).unwrap();
        assert!(summary["errors"]["u"].as_f64().unwrap() < 1e-7, "{name}: {summary}");
    }
}
