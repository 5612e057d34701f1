//! Time to a given error, against SUNDIALS.

use std::path::Path;

use isdc_core::{Options, RungeKutta, Tableau};
use isdc_pde::grid::{Field, Grid};
use isdc_tests::pdes;

use super::ours::Ours;
use super::peers::{Peers, REFERENCES, SETTINGS, read_unknowns};
use crate::Result;
use crate::plot::{self, Panel};
use crate::table::{Table, row};
use crate::timing::{best_interleaved, least_seconds, milliseconds};

const ROUNDS: usize = 3;

/// The cases, and the errors that they are raced to.
const CASES: [(&str, &[f64]); 5] = [
    ("heat", &[1e-6, 1e-9]),
    ("burgers", &[1e-6, 1e-9]),
    ("steep", &[1e-5]),
    ("graded", &[1e-6, 1e-9]),
    ("nonlinear", &[1e-6, 1e-9]),
];

/// A reference solution, which is kept in a file for the next race.
fn kept(path: &Path, grid: &Grid, compute: impl FnOnce() -> Result<Field>) -> Result<Field> {
    read_unknowns(path, grid).or_else(|_| {
        let reference = compute()?;
        let bytes = reference.values().iter().flat_map(|value| value.to_ne_bytes());
        std::fs::write(path, bytes.collect::<Vec<_>>())?;
        Ok(reference)
    })
}

/// The solution that we are measured against. Most are our own, at a tolerance far below the race's.
/// That the peer, with its own code for the stencil, reaches the race's errors against it checks both.
fn reference(folder: &Path, ours: &Ours, name: &str, tightest: f64) -> Result<Field> {
    // The other cases have the grid of Burgers.
    let case = pdes::burgers(512)?;
    match name {
        "heat" => Ok(pdes::heat_solution(&pdes::heat(512, 2)?)),
        "burgers" => kept(&folder.join("burgers-ark4.f64"), &case.grid, || {
            eprintln!("Computing the reference for Burgers, which takes a few minutes");
            let (system, u0) = case.system()?;
            let options = Options::new().fixed_step(case.end / 600.0).rtol(1e-13);
            let mut run = RungeKutta::new(Tableau::Ark4, system, 0.0..case.end, u0, &options)?;
            run.run()?;
            Ok(run.state()[0].clone())
        }),
        _ => kept(&folder.join(format!("{name}-isdc.f64")), &case.grid, || {
            Ok(ours.integrate(name, &case.grid, 0.1 * tightest)?.0)
        }),
    }
}

/// Tolerances, their errors and their seconds. Those of the peers were tuned against the known
/// error, and so is ours.
fn ladder(ours: &Ours, name: &str, exact: &Field, tightest: f64) -> Result<Vec<(f64, f64, f64)>> {
    let mut ladder = Vec::new();
    for rtol in (3..=9).flat_map(|n| [10.0, 5.0, 2.0].map(|factor| factor / 10_f64.powi(n))) {
        let (solution, seconds, _) = ours.integrate(name, exact.grid(), rtol)?;
        let error = solution.distance(exact)?;
        ladder.push((rtol, error, seconds));
        if error < 0.7 * tightest {
            break;
        }
    }
    Ok(ladder)
}

fn race(
    folder: &Path,
    ours: &Ours,
    peers: Option<&Peers>,
    (name, targets): (&str, &[f64]),
    table: &mut Table,
) -> Result<Panel> {
    let tightest = targets[targets.len() - 1];
    let reference = reference(folder, ours, name, tightest)?;
    let grid = reference.grid();
    // The peer's own solution, where its fixed `ε` in WENO makes it solve another system than ours.
    let theirs = match peers.zip(REFERENCES.iter().find(|reference| reference.0 == name)) {
        Some((peers, (_, arguments))) => {
            let path = folder.join(format!("{name}-sundials.f64"));
            kept(&path, grid, || Ok(peers.integrate(name, grid, arguments)?.0))?
        }
        None => reference.clone(),
    };
    let ladder = ladder(ours, name, &reference, tightest)?;
    let mut peer_points = [Vec::new(), Vec::new()];
    for &target in targets {
        let fastest =
            ladder.iter().filter(|rung| rung.1 <= target).min_by(|a, b| a.2.total_cmp(&b.2));
        let rtol = fastest.ok_or_else(|| format!("isdc does not reach {target:e} on {name}"))?.0;
        let rivals = SETTINGS.iter().filter(|s| s.case == name && s.target == target);
        let mut contestants = vec![None];
        contestants.extend(rivals.filter_map(|rival| peers.map(|peers| Some((peers, rival)))));
        let results = best_interleaved(ROUNDS, &contestants, |rival| {
            let ((solution, seconds, cycles), exact) = match rival {
                Some((peers, rival)) => (peers.integrate(name, grid, rival.arguments)?, &theirs),
                None => (ours.integrate(name, grid, rtol)?, &reference),
            };
            Ok(((solution.distance(exact)?, cycles), seconds))
        })?;
        for (n, &((error, cycles), seconds)) in results.iter().enumerate() {
            let rival = contestants[n].map(|(_, rival)| rival);
            let tolerance = rival.and_then(|rival| rival.arguments.split(' ').next());
            let tolerance = tolerance.map_or(format!("{rtol:.0e}"), str::to_owned);
            let missed = if error <= target { "" } else { " (missed)" };
            row!(table; name, format!("{target:.0e}"), rival.map_or("isdc", |rival| rival.name), tolerance,
                format!("{error:.1e}{missed}"), cycles, milliseconds(seconds), format!("{:.1}", seconds / results[0].1));
            if n > 0 {
                peer_points[n - 1].push((error, seconds));
            }
        }
    }
    let mut panel =
        Panel::new(format!("{name}, 512² cells, one thread"), "max-norm error", "seconds");
    panel.line("isdc", ladder.iter().map(|rung| (rung.1, rung.2)));
    for (points, setting) in peer_points.into_iter().zip(&SETTINGS).filter(|p| !p.0.is_empty()) {
        panel.line(&format!("{} with PFMG", setting.name), points);
    }
    Ok(panel)
}

pub(super) fn run(folder: &Path, peers: Option<&Peers>, only: &[String]) -> Result {
    let ours = Ours::build(folder)?;
    let mut table = Table::new(
        format!(
            "Time to a max-norm error on 512² cells: one thread, set-up included, best of {ROUNDS} interleaved runs"
        ),
        "case | target | integrator | tolerance | error | fine V-cycles | ms | time over isdc's",
    );
    let mut panels = Vec::new();
    let is_wanted = |name: &str| only.is_empty() || only.iter().any(|wanted| wanted == name);
    for case in CASES.into_iter().filter(|case| is_wanted(case.0)) {
        panels.push(race(folder, &ours, peers, case, &mut table)?);
        // Again after each case, so that a race that is cut short keeps its rows.
        table.publish(folder, "race")?;
    }
    plot::draw(&folder.join("race.svg"), &panels)?;
    against_closures(folder, &ours)
}

fn against_closures(folder: &Path, ours: &Ours) -> Result {
    let grid = pdes::burgers(512)?.grid;
    let [closures, file] = least_seconds(ROUNDS, |n| match n {
        0 => Ours::closure_seconds(1e-6),
        _ => Ok(ours.integrate("burgers", &grid, 1e-6)?.1),
    })?;
    let mut table = Table::new(
        "The Burgers case at the default tolerances",
        "closures, ms | case file, ms | ratio",
    );
    row!(table; milliseconds(closures), milliseconds(file), format!("{:.2}", file / closures));
    table.publish(folder, "expressions")
}
