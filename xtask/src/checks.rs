//! The benchmarks and the checks.

use std::process::Command;

use crate::Result;
use crate::workspace::{cargo, root, run};

pub(crate) fn bench(filter: Option<String>) -> Result {
    let benches =
        ["stencil", "weno", "multigrid", "sweep"].into_iter().flat_map(|name| ["--bench", name]);
    run(cargo("bench --workspace").args(benches).arg("--").args(filter))
}

pub(crate) fn ci() -> Result {
    run(Command::new("bash").arg(root().join(".ci/run")))
}
