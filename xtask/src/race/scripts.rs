//! The races against peers in Python: the scripts in xtask/peers, in an environment of their own.

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use super::ours::Ours;
use crate::Result;
use crate::table::Table;
use crate::workspace::{self, output, root};

/// The environment's interpreter, once pip has installed these arguments.
fn install(folder: &Path, arguments: &[&str]) -> Result<PathBuf> {
    let (environment, python) = (folder.join("venv"), folder.join("venv/bin/python"));
    let needs = |error| format!("the peers in Python need python3 with venv and pip: {error}");
    if !python.exists() {
        let mut make = Command::new("python3");
        make.args(["-m", "venv", "--system-site-packages"]).arg(environment);
        workspace::run(&mut make).map_err(needs)?;
    }
    let mut pip = Command::new(&python);
    pip.current_dir(root()).args(["-m", "pip", "install", "--quiet"]).args(arguments);
    workspace::run(&mut pip).map_err(needs)?;
    Ok(python)
}

/// Publishes the tables that a script prints.
pub(super) fn run(folder: &Path, script: &str, arguments: &[String]) -> Result {
    let ours = Ours::build(folder)?;
    let mut command = Command::new(install(folder, &["-r", "xtask/peers/requirements.txt"])?);
    command.current_dir(folder).arg("-B").arg(root().join(format!("xtask/peers/{script}.py")));
    command.envs(
        ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"].map(|name| (name, "1")),
    );
    for (n, line) in output(command.arg(&ours.program).args(arguments))?.lines().enumerate() {
        let printed: Value = serde_json::from_str(line)?;
        let text = |key: &str| printed[key].as_str().ok_or_else(|| format!("no {key} in: {line}"));
        let mut table = Table::new(text("title")?, text("header")?);
        let rows: Vec<Vec<String>> = serde_json::from_value(printed["rows"].clone())?;
        rows.into_iter().for_each(|row| table.push(row));
        table.publish(folder, &format!("{script}-{}", n + 1))?;
    }
    Ok(())
}

/// The same for a script that imports `isdc`.
pub(super) fn run_with_package(folder: &Path, script: &str) -> Result {
    install(folder, &["--force-reinstall", "--no-deps", "./crates/isdc-python"])?;
    run(folder, script, &[])
}
