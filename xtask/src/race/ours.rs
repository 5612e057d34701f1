//! Our side of the race: the `isdc` command on the case files, with only `rtol` set.

use std::path::{Path, PathBuf};
use std::process::Command;

use isdc_pde::grid::{Field, Grid};
use isdc_pde::{Integrator, Options};
use isdc_tests::pdes;
use serde_json::Value;

use crate::Result;
use crate::timing::timed;
use crate::workspace::{cargo, output, root};

pub(super) struct Ours {
    program: PathBuf,
    folder: PathBuf,
}

impl Ours {
    pub(super) fn build(results: &Path) -> Result<Self> {
        Self::build_with(results, "--features=")
    }

    pub(super) fn build_with(results: &Path, features: &str) -> Result<Self> {
        let messages = output(&mut cargo(&format!(
            "build --release --locked --package isdc-cli {features} --message-format json-render-diagnostics"
        )))?;
        let executable = |line| {
            Some(PathBuf::from(serde_json::from_str::<Value>(line).ok()?["executable"].as_str()?))
        };
        let program =
            messages.lines().rev().find_map(executable).ok_or("cargo built no executable")?;
        Ok(Self { program, folder: results.join("output") })
    }

    pub(super) fn program(&self) -> &Path {
        &self.program
    }

    /// The solution, the seconds, and the V-cycles on the finest grid.
    pub(super) fn integrate(
        &self,
        case: &str,
        grid: &Grid,
        rtol: f64,
    ) -> Result<(Field, f64, f64)> {
        if self.folder.exists() {
            std::fs::remove_dir_all(&self.folder)?;
        }
        let mut command = Command::new(&self.program);
        command
            .arg("run")
            .arg(root().join(format!("xtask/cases/{case}-race.toml")))
            .arg("--out")
            .arg(&self.folder);
        let run = command
            .args(["--threads", "1", "--json", "--set", &format!("time.rtol={rtol:e}")])
            .output()?;
        if !run.status.success() {
            return Err(String::from_utf8_lossy(&run.stderr).into());
        }
        let summary: Value = serde_json::from_slice(&run.stdout)?;
        let number =
            |key: &str| summary[key].as_f64().ok_or_else(|| format!("no {key} in the summary"));

        let bytes = std::fs::read(self.folder.join("u.npy"))?;
        let file = npyz::NpyFile::new(&bytes[..])?;
        let (strides, stored) = (file.strides().to_vec(), file.into_vec::<f64>()?);
        let value = |index| {
            stored[grid
                .point(index)
                .iter()
                .zip(&strides)
                .map(|(&i, &stride)| i * stride as usize)
                .sum::<usize>()]
        };
        Ok((
            Field::from_values(grid, (0..grid.points()).map(value).collect())?,
            number("seconds")?,
            number("cycles")?,
        ))
    }

    pub(super) fn closure_seconds(rtol: f64) -> Result<f64> {
        Ok(output(Command::new(std::env::current_exe()?).args([
            "race",
            "closures",
            &rtol.to_string(),
        ]))?
        .trim()
        .parse()?)
    }
}

pub(super) fn print_closure_seconds(rtol: f64) -> Result {
    let case = pdes::burgers(512)?;
    let (system, u0) = case.system()?;
    let (_run, seconds) = timed(|| -> Result<_> {
        let mut run = Integrator::new(system, 0.0..case.end, u0, &Options::new().rtol(rtol))?;
        run.run()?;
        Ok(run)
    })?;
    println!("{seconds}");
    Ok(())
}
