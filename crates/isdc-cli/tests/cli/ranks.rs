//! MLSDC and PFASST on threads, and with the feature `mpi` ranks in space and time under a real `mpirun`.

use crate::sandbox::{OSCILLATOR, Sandbox};

/// Ten steps, which do not fill four ranks evenly.
const WAVE: &str = r#"
grid = { cells = [32, 24], periodic = [true, false] }
time = { end = 0.1, step = 0.01 }
output.times = [0, 0.035, 0.08]
[fields.u]
initial = "sin(2*pi*x) * sin(pi*y)"
diffusion = 0.05
flux = ["u^2/2", 0]
wave_speed = 1
boundary = { dirichlet = 0 }
"#;

const FILES: [&str; 4] = ["u-0000.npy", "u-0001.npy", "u-0002.npy", "u.npy"];

#[test]
fn levels_and_ranks_reach_the_serial_solution() {
    let sandbox = Sandbox::with(WAVE);
    sandbox.run("--out serial");
    for method in ["{levels=2}", "{levels=6}", "{time_ranks=4}", "{time_ranks=3,levels=1}"] {
        let summary = sandbox.run(&format!("--out out --force --set method={method}"));
        assert_eq!(summary["steps"], 10);
        for file in FILES {
            let [ours, serial] = ["out", "serial"].map(|f| sandbox.npy(&format!("{f}/{file}")).1);
            assert!(ours.iter().zip(serial).all(|(a, b)| (a - b).abs() < 1e-9), "{method} {file}");
        }
    }
    sandbox.refuses("--set method.levels=9", &["method.levels", "at most 7 levels"]);
    sandbox.refuses("--set method={levels=2,family='legendre'}", &["radau-right or lobatto"]);
}

#[test]
fn an_ode_system_on_ranks_has_a_row_for_each_step() {
    let sandbox = Sandbox::with(OSCILLATOR);
    let summary = sandbox.run("--out out --set time.step=0.3 --set method.time_ranks=4");
    assert!(summary["coarse_sweeps"].as_u64().unwrap() > 0);
    let rows = sandbox.table("out/solution.csv");
    assert_eq!(rows.len(), 11);
    assert!(rows.iter().all(|row| (row[1] - row[0].cos()).abs() < 1e-9));
}

#[cfg(feature = "mpi")]
mod mpi {
    use std::io::{BufRead, BufReader};
    use std::process::{Command, Stdio};

    use serde_json::Value;

    use super::*;
    use crate::sandbox::expect_exit;

    /// The ranks and the arguments of each program that is launched.
    type Programs<'a> = &'a [(usize, &'a str)];

    /// Open MPI on this machine alone, over shared memory. A deadlock ends in its timeout.
    fn mpirun(sandbox: &Sandbox, programs: Programs) -> Command {
        let mut command = sandbox.program("mpirun", "--oversubscribe --bind-to none --timeout 120");
        command.args("--mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo".split(' '));
        if rustix::process::geteuid().is_root() {
            command.arg("--allow-run-as-root");
        }
        for (index, (ranks, arguments)) in programs.iter().enumerate() {
            command.args((index > 0).then_some(":")).args(["-n", &ranks.to_string()]);
            command.args([env!("CARGO_BIN_EXE_isdc"), "run", "--json", "--threads", "1"]);
            command.args(arguments.split(' '));
        }
        command
    }

    fn exits(code: i32, sandbox: &Sandbox, programs: Programs) -> (String, String) {
        expect_exit(code, mpirun(sandbox, programs).output().unwrap())
    }

    fn assert_same_files(sandbox: &Sandbox) {
        for file in FILES {
            assert!(
                sandbox.bytes(&format!("mpi/{file}")) == sandbox.bytes(&format!("threads/{file}"))
            );
        }
    }

    #[test]
    fn processes_equal_threads_bit_for_bit() {
        for ranks in [2, 4] {
            let sandbox = Sandbox::with(WAVE);
            let threads = sandbox.run(&format!("--out threads --set method.time_ranks={ranks}"));
            let (only_summary, _) = exits(0, &sandbox, &[(ranks, "case.toml --out mpi")]);
            let summary: Value = serde_json::from_str(&only_summary).unwrap();
            for key in ["steps", "sweeps", "cycles", "files"] {
                assert_eq!(summary[key], threads[key]);
            }
            assert_same_files(&sandbox);
        }
    }

    #[test]
    fn processes_resume_from_a_checkpoint() {
        let sandbox = Sandbox::with(format!("method.time_ranks = 2\n{WAVE}"));
        sandbox.run("--out threads");
        let mut command = sandbox.command("run case.toml --out mpi --checkpoint-every 0 -vvv");
        let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
        let lines = BufReader::new(child.stderr.as_mut().unwrap()).lines().map(Result::unwrap);
        assert!(lines.filter(|line| line.contains("reached")).nth(1).is_some());
        child.kill().and_then(|()| child.wait()).unwrap();
        let (_, messages) = exits(0, &sandbox, &[(2, "case.toml --out mpi --resume")]);
        assert!(messages.contains("resuming from"), "{messages}");
        assert_same_files(&sandbox);
    }

    /// Adaptive steps, with an initial file, an array, a monitor and every format.
    fn with_files() -> Sandbox {
        let sandbox = Sandbox::with(WAVE);
        sandbox.run("--out first --set output.formats=['npy','csv']");
        let case = WAVE
            .replace(", step = 0.01", "")
            .replace("initial = \"sin(2*pi*x) * sin(pi*y)\"", "initial_file = 'first/u.npy'");
        let keys = "output.formats = ['npy', 'csv', 'vti', 'png']\narrays.k = 'first/u.csv'\nmonitors.top = 'maximum(u)'";
        sandbox.write("case.toml", format!("{keys}\n{case}source = 'k'"));
        sandbox
    }

    #[track_caller]
    fn assert_close_to_serial(sandbox: &Sandbox, within: f64) {
        for file in FILES {
            let [ours, serial] =
                ["mpi", "serial"].map(|folder| sandbox.npy(&format!("{folder}/{file}")));
            assert!(
                ours.0 == serial.0
                    && ours.1.iter().zip(serial.1).all(|(a, b)| (a - b).abs() <= within),
                "{file}"
            );
        }
    }

    #[test]
    fn adaptive_steps_are_split_in_space_without_a_key() {
        let sandbox = with_files();
        let serial = sandbox.run("--out serial");
        let (summary, _) = exits(0, &sandbox, &[(5, "case.toml --out mpi")]);
        let summary: Value = serde_json::from_str(&summary).unwrap();
        for key in ["steps", "sweeps", "cycles", "files", "monitors", "bottleneck"] {
            assert_eq!(summary[key], serial[key]);
        }
        // Between Dirichlet walls no sum enters the solution, so even the bits agree.
        for file in serial["files"].as_array().unwrap().iter().filter_map(Value::as_str) {
            assert!(
                sandbox.bytes(&format!("mpi/{file}")) == sandbox.bytes(&format!("serial/{file}")),
                "{file}"
            );
        }
    }

    #[test]
    fn space_and_time_ranks_together_and_a_resume_on_others() {
        let sandbox = Sandbox::with(WAVE);
        sandbox.run("--out serial");
        exits(1, &sandbox, &[(4, "case.toml --out mpi --set method.space_ranks=2 --wall-limit 0")]);
        exits(
            1,
            &sandbox,
            &[(3, "case.toml --out mpi --set method.space_ranks=3 --resume --wall-limit 0")],
        );
        let (_, messages) = exits(0, &sandbox, &[(2, "case.toml --out mpi --resume")]);
        assert!(messages.contains("resuming from t = 0.02"), "{messages}");
        assert_close_to_serial(&sandbox, 1e-9);
    }

    #[test]
    fn a_killed_rank_ends_all_and_the_checkpoint_resumes_on_one() {
        let sandbox = with_files();
        let settings = "--set time.max_step=0.0005 --set output.formats=npy";
        sandbox.run(&format!("--out serial {settings}"));
        let arguments = format!("case.toml --out mpi {settings} --checkpoint-every 0 -v");
        let mut launcher =
            mpirun(&sandbox, &[(3, &arguments)]).stderr(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(launcher.stderr.take().unwrap()).lines().map(Result::unwrap);
        assert!(lines.by_ref().filter(|line| line.contains("reached")).nth(3).is_some());
        let tasks = std::fs::read_dir(format!("/proc/{}/task", launcher.id())).unwrap();
        let children: String = tasks
            .filter_map(|task| std::fs::read_to_string(task.ok()?.path().join("children")).ok())
            .collect();
        let last = rustix::process::Pid::from_raw(
            children.split_whitespace().last().unwrap().parse().unwrap(),
        );
        rustix::process::kill_process(last.unwrap(), rustix::process::Signal::KILL).unwrap();
        lines.for_each(drop);
        assert_eq!(launcher.wait().unwrap().code(), Some(128 + 9));
        let (_, messages) =
            sandbox.exits(0, &format!("run case.toml --out mpi --resume {settings}"));
        assert!(messages.contains("resuming from"), "{messages}");
        assert_close_to_serial(&sandbox, 0.0);
    }

    #[test]
    fn an_error_on_one_rank_ends_all_with_one_message() {
        let sandbox = Sandbox::with(WAVE);
        let cases: [(i32, Programs, &str); 8] = [
            (1, &[(4, "case.toml --out out --set fields.u.source=sqrt(0.065-t)")], "from t = 0.06"),
            (2, &[(2, "case.toml --out out")], "different case"),
            (2, &[(2, "case.toml --set time.step= --set method.time_ranks=2")], "set `time.step`"),
            (2, &[(7, "case.toml --set time.step=")], "at most 6 ranks"),
            (
                1,
                &[(
                    3,
                    "case.toml --out split --set time.step= --set fields.u.source=sqrt(0.05-t*y)",
                )],
                "not finite",
            ),
            (2, &[(2, "case.toml --set method.time_ranks=3")], "started 2 ranks"),
            (2, &[(1, "case.toml"), (1, "absent.toml")], "rank 1: absent.toml"),
            (2, &[(1, "case.toml"), (1, "case.toml --set time.end=1")], "differs"),
        ];
        for (code, programs, cause) in cases {
            let (_, messages) = exits(code, &sandbox, programs);
            assert_eq!(messages.matches(cause).count(), 1, "{messages}");
        }
        assert!(sandbox.has("out/u-0001.npy") && sandbox.has("out/u-last.npy"));
    }
}

#[test]
fn a_wall_limit_stops_with_a_checkpoint_to_resume_from() {
    let sandbox = Sandbox::with(WAVE);
    sandbox.run("--out whole");
    let stopped = sandbox.command("run case.toml --out out --wall-limit 0").output().unwrap();
    assert_eq!(stopped.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&stopped.stderr).contains("interrupted at t = 0"));
    sandbox.run("--out out --resume");
    assert!(sandbox.bytes("out/u.npy") == sandbox.bytes("whole/u.npy"));
}
