//! The experiments of the paper itself.

use std::path::Path;

use isdc_core::{Effort, Error, Failure, Guess, Options, Statistics};
use isdc_pde::Discretization;
use isdc_tests::paper::{self, Agreement, Count, EFFORTS, Row};

use crate::Result;
use crate::plot::{self, Panel};
use crate::table::{Table, row};
use crate::timing::{milliseconds, on_threads, timed};

const LEGEND: &str = "\
ν         the diffusion
M         the collocation nodes
SDC       every solve runs to convergence; 16(4) is 16 V-cycles in 4 sweeps
ISDC      every solve stops after at most 2 V-cycles
saved     the share of SDC's V-cycles that ISDC saves
W cycles  cycles on the stencil's weight matrix for the residual, which the paper leaves out
The multigrid settings, and σ = 0.05 for Burgers, are fitted: see docs/reproduction.md.";

/// The work and the seconds of SDC and of ISDC.
type Measured = [(Statistics, f64); 2];

fn both<T>(measure: impl Fn(Effort) -> Result<T>) -> Result<[T; 2]> {
    Ok([measure(EFFORTS[0])?, measure(EFFORTS[1])?])
}

fn measure(rows: &[Row]) -> Result<(Vec<Measured>, Agreement)> {
    let one = |row: &Row, effort| {
        timed(|| Ok(paper::work(row.system(64, paper::discretization())?, &row.options(effort))?))
    };
    let measured: Vec<Measured> =
        rows.iter().map(|row| both(|effort| one(row, effort))).collect::<Result<_>>()?;
    let counts: Vec<_> =
        measured.iter().map(|pair| pair.map(|(work, _)| Count::from(work))).collect();
    Ok((measured, Agreement::new(rows, &counts)))
}

fn verdict(agreement: &Agreement) -> Result {
    if agreement.holds() {
        Ok(())
    } else {
        Err(format!("Table 1 is not reproduced: {agreement:?}").into())
    }
}

pub(super) fn print_verdict(agreement: &Agreement) -> Result {
    let Agreement { equal_sweeps, close_cycles, worst } = agreement;
    println!(
        "\n{equal_sweeps} of 18 SDC sweep counts equal the paper's (17 needed). {close_cycles} of 36 cycle counts are \
         within 10% (30 needed), and all within {:.0}% (25% needed).",
        (100.0 * worst).ceil()
    );
    verdict(agreement).inspect(|()| println!("Table 1 is reproduced."))
}

pub(super) fn saving(full: f64, inexact: f64) -> String {
    format!("{}%", (100.0 * (1.0 - inexact / full)).round() as i64)
}

fn saved_cycles([sdc, isdc]: [Count; 2]) -> String {
    saving(sdc.cycles as f64, isdc.cycles as f64)
}

pub(super) fn table_as_json() -> Result {
    let rows = paper::rows()?;
    let (measured, agreement) = measure(&rows)?;
    let object = |(row, [(sdc, _), (isdc, _)]): (&Row, &Measured)| {
        serde_json::json!({
            "problem": row.problem, "nu": row.nu, "nodes": row.nodes,
            "sdc_cycles": sdc.iterations, "sdc_sweeps": sdc.sweeps,
            "isdc_cycles": isdc.iterations, "isdc_sweeps": isdc.sweeps,
        })
    };
    println!("{:#}", rows.iter().zip(&measured).map(object).collect::<serde_json::Value>());
    verdict(&agreement)
}

pub(super) fn table(folder: &Path) -> Result<Agreement> {
    let rows = paper::rows()?;
    let (measured, agreement) = measure(&rows)?;
    let mut table = Table::new(
        "Table 1, ours beside the paper's: V-cycles (sweeps) for one step, to a residual of 5e-8",
        "problem | ν | M | SDC | paper's SDC | ISDC | paper's ISDC | saved | paper saved | W cycles | SDC ms | ISDC ms",
    );
    for (row, &[(sdc, sdc_seconds), (isdc, isdc_seconds)]) in rows.iter().zip(&measured) {
        let ours = [sdc, isdc].map(Count::from);
        row!(table; row.problem, row.nu, row.nodes, ours[0], row.published[0], ours[1], row.published[1],
            saved_cycles(ours), saved_cycles(row.published),
            format!("{} / {}", sdc.weight_iterations, isdc.weight_iterations),
            milliseconds(sdc_seconds), milliseconds(isdc_seconds));
    }
    table.publish(folder, "table1")?;
    println!("{LEGEND}\n");

    let panels = ["heat", "burgers"].map(|problem| {
        let mut panel =
            Panel::new(format!("Table 1: {problem}"), "V-cycles in the paper", "our V-cycles");
        let points = |method: usize| {
            let of_problem =
                rows.iter().zip(&measured).filter(move |(row, _)| row.problem == problem);
            of_problem.map(move |(row, ours)| {
                (row.published[method].cycles as f64, ours[method].0.iterations as f64)
            })
        };
        panel.dots("SDC", points(0));
        panel.dots("ISDC", points(1));
        panel.line("equal", [(10.0, 10.0), (1000.0, 1000.0)]);
        panel
    });
    plot::draw(&folder.join("table1.svg"), &panels)?;
    Ok(agreement)
}

pub(super) fn literal_burgers(folder: &Path) -> Result {
    let mut table = Table::new(
        "Burgers as the paper literally states it: σ = 0.1 on [−1, 1]² with 128² points",
        "ν | M | SDC | paper's SDC | ISDC | paper's ISDC | saved",
    );
    for row in paper::rows()?.iter().filter(|row| row.problem == "burgers") {
        let ours = both(|effort| {
            Ok(Count::from(paper::work(row.literal_burgers()?, &row.options(effort))?))
        })?;
        row!(table; row.nu, row.nodes, ours[0], row.published[0], ours[1], row.published[1], saved_cycles(ours));
    }
    table.publish(folder, "literal-burgers")
}

pub(super) fn starting_guesses(folder: &Path) -> Result {
    let mut table = Table::new(
        "Heat with each solve started from the node's last value, the node before, or zero (section 4.3): SDC / ISDC",
        "ν | M | last value | node before | zero",
    );
    for row in paper::rows()?.iter().filter(|row| row.problem == "heat" && row.nodes != 5) {
        let outcome = |options: Options| match paper::work(
            row.system(64, paper::discretization())?,
            &options,
        ) {
            Ok(work) => Ok(Count::from(work).to_string()),
            Err(Error::Step { cause: Failure::NotConverged { .. }, .. }) => {
                Ok("not in 99 sweeps".to_owned())
            }
            Err(error) => Err(error.into()),
        };
        let cell = |guess| {
            both(|effort| outcome(row.options(effort).guess(guess))).map(|all| all.join(" / "))
        };
        row!(table; row.nu, row.nodes, cell(Guess::LastValue)?, cell(Guess::NodeBefore)?, cell(Guess::Zero)?);
    }
    table.publish(folder, "starting-guesses")
}

pub(super) fn large_steps(folder: &Path) -> Result {
    let threads = std::thread::available_parallelism()?.get();
    let mut table = Table::new(
        format!(
            "One step on 1024² cells with ν = 1: the vectorised kernels on {threads} threads, 5 Radau nodes, rtol 5e-8"
        ),
        "problem | method | start | V-cycles (sweeps) | ms",
    );
    let options = Options::new().fixed_step(paper::STEP).rtol(paper::TOLERANCE);
    for row in paper::rows()?.iter().filter(|row| row.nu == 1.0 && row.nodes == 5) {
        for (method, effort, predict) in [
            ("SDC", Effort::Full, false),
            ("ISDC", Effort::AtMost(1), false),
            ("ISDC", Effort::AtMost(1), true),
        ] {
            let options = options.clone().effort(effort).predict(predict);
            let (work, seconds) = on_threads(threads, || {
                timed(|| Ok(paper::work(row.system(1024, Discretization::new())?, &options)?))
            })?;
            row!(table; row.problem, method, if predict { "coarse grids" } else { "u₀" }, Count::from(work), milliseconds(seconds));
        }
    }
    table.publish(folder, "large-steps")
}
