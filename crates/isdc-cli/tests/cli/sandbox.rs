//! An empty folder to run the binary in.

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output};

use serde_json::Value;

/// A rod whose exact solution is `exp(−π²t/10) sin πx`.
pub(crate) const ROD: &str = r#"[parameters]
nu = 0.1
[grid]
cells = [32]
[fields.u]
initial = "sin(pi*x)"
diffusion = "nu"
boundary = { dirichlet = 0 }
[time]
end = 1
"#;

/// `x = cos t`, `y = −sin t`.
pub(crate) const OSCILLATOR: &str = r#"[fields.x]
initial = 1
rate = "y"
[fields.y]
initial = 0
rate = "-x"
[time]
end = 3
"#;

pub(crate) struct Sandbox(tempfile::TempDir);

impl Sandbox {
    /// A folder that holds `case.toml`.
    pub(crate) fn with(case: impl AsRef<[u8]>) -> Self {
        let sandbox = Self(tempfile::tempdir().unwrap());
        sandbox.write("case.toml", case);
        sandbox
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub(crate) fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub(crate) fn text(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.path(name).exists()
    }

    /// The shape and the values, in C order.
    pub(crate) fn npy(&self, name: &str) -> (Vec<u64>, Vec<f64>) {
        let bytes = self.bytes(name);
        let file = npyz::NpyFile::new(&bytes[..]).unwrap();
        assert_eq!(file.order(), npyz::Order::C);
        (file.shape().to_vec(), file.into_vec().unwrap())
    }

    /// The rows under the header.
    pub(crate) fn table(&self, name: &str) -> Vec<Vec<f64>> {
        let row = |line: &str| line.split(',').map(|cell| cell.parse().unwrap()).collect();
        self.text(name).lines().skip(1).map(row).collect()
    }

    /// A program in this folder. The arguments are split at spaces.
    pub(crate) fn program(&self, program: &str, arguments: &str) -> Command {
        let mut command = Command::new(program);
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command.env_remove("RUST_LOG");
        command
    }

    pub(crate) fn command(&self, arguments: &str) -> Command {
        self.program(env!("CARGO_BIN_EXE_isdc"), arguments)
    }

    /// Standard output and standard error of a command that must exit with `code`.
    #[track_caller]
    pub(crate) fn exits(&self, code: i32, arguments: &str) -> (String, String) {
        expect_exit(code, self.command(arguments).output().unwrap())
    }

    /// The summary of a run of `case.toml` that must succeed.
    #[track_caller]
    pub(crate) fn run(&self, arguments: &str) -> Value {
        let (summary, _) = self.exits(0, &format!("run case.toml --json {arguments}"));
        serde_json::from_str(&summary).unwrap()
    }

    /// Checks that a run of `case.toml` is refused with these words.
    #[track_caller]
    pub(crate) fn refuses(&self, arguments: &str, words: &[&str]) {
        let (_, message) = self.exits(2, &format!("run case.toml {arguments}"));
        assert!(words.iter().all(|word| message.contains(word)), "{words:?} not in: {message}");
    }
}

#[track_caller]
pub(crate) fn expect_exit(code: i32, output: Output) -> (String, String) {
    let [stdout, stderr] = [output.stdout, output.stderr].map(|o| String::from_utf8(o).unwrap());
    assert_eq!(output.status.code(), Some(code), "{stderr}");
    (stdout, stderr)
}
