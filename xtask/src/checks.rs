//! Cargo commands with the project's flags.

use crate::Result;
use crate::workspace::{cargo, run};

pub(crate) fn bench(filter: Option<String>) -> Result {
    let benches =
        ["stencil", "weno", "multigrid", "sweep"].into_iter().flat_map(|name| ["--bench", name]);
    run(cargo("bench --workspace").args(benches).arg("--").args(filter))
}

pub(crate) fn lint() -> Result {
    run(&mut cargo("fmt --all --check"))?;
    run(&mut cargo("clippy --locked --workspace --all-targets --all-features -- -D warnings"))?;
    run(cargo("doc --locked --workspace --all-features --no-deps")
        .env("RUSTDOCFLAGS", "-D warnings"))
}
