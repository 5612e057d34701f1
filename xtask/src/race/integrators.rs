//! Time to a given error, against SUNDIALS.

use std::path::Path;

use isdc_core::{Options, RungeKutta, Tableau};
use isdc_pde::grid::{Field, Grid};
use isdc_tests::pdes::{self, Case};

use super::ours::Ours;
use super::peers::{Peers, REFERENCES, SETTINGS, read_unknowns};
use crate::Result;
use crate::plot::{self, Panel};
use crate::table::{Table, row};
use crate::timing::{best_interleaved, milliseconds};

const ROUNDS: usize = 3;

/// The cases, and the errors that they are raced to.
const CASES: [(&str, &[f64]); 5] = [
    ("heat", &[1e-6, 1e-9]),
    ("burgers", &[1e-6, 1e-9]),
    ("steep", &[1e-5]),
    ("graded", &[1e-6, 1e-9]),
    ("nonlinear", &[1e-6, 1e-9]),
];

/// Our own solution at a tolerance far below the race's. That the peer, with its own code for the
/// stencil, reaches the race's errors against it checks both. It is kept for the next race.
fn own_reference(folder: &Path, ours: &Ours, name: &str, grid: &Grid, rtol: f64) -> Result<Field> {
    let path = folder.join(format!("{name}-isdc.f64"));
    if let Ok(kept) = read_unknowns(&path, grid) {
        return Ok(kept);
    }
    keep(&path, ours.integrate(name, grid, rtol)?.0)
}

fn keep(path: &Path, reference: Field) -> Result<Field> {
    let bytes = reference.values().iter().flat_map(|value| value.to_ne_bytes());
    std::fs::write(path, bytes.collect::<Vec<_>>())?;
    Ok(reference)
}

/// From our Runge–Kutta pair. It is kept for the next race.
fn burgers_reference(folder: &Path, case: &Case) -> Result<Field> {
    let path = folder.join("burgers-ark4.f64");
    if let Ok(kept) = read_unknowns(&path, &case.grid) {
        return Ok(kept);
    }
    eprintln!("Computing the reference for Burgers, which takes a few minutes");
    let ((system, u0), options) =
        (case.system()?, Options::new().fixed_step(case.end / 600.0).rtol(1e-13));
    let mut run = RungeKutta::new(Tableau::Ark4, system, 0.0..case.end, u0, &options)?;
    run.run()?;
    keep(&path, run.state()[0].clone())
}

/// The peer's own solution, where its fixed `ε` in WENO makes it solve another system than ours.
fn peer_reference(folder: &Path, peers: &Peers, name: &str, grid: &Grid) -> Result<Option<Field>> {
    let Some(&(_, arguments)) = REFERENCES.iter().find(|reference| reference.0 == name) else {
        return Ok(None);
    };
    let path = folder.join(format!("{name}-sundials.f64"));
    read_unknowns(&path, grid)
        .or_else(|_| keep(&path, peers.integrate(name, grid, arguments)?.0))
        .map(Some)
}

/// One case, with the solutions that we and the peers are measured against.
struct Race<'a> {
    ours: &'a Ours,
    peers: Option<&'a Peers>,
    name: &'a str,
    targets: &'a [f64],
    grid: Grid,
    reference: Field,
    theirs: Option<Field>,
}

impl<'a> Race<'a> {
    fn new(
        folder: &Path,
        ours: &'a Ours,
        peers: Option<&'a Peers>,
        name: &'a str,
        targets: &'a [f64],
    ) -> Result<Self> {
        // The other cases have the grid of Burgers.
        let case = if name == "heat" { pdes::heat(512, 2)? } else { pdes::burgers(512)? };
        let reference = match name {
            "heat" => pdes::heat_solution(&case),
            "burgers" => burgers_reference(folder, &case)?,
            _ => own_reference(folder, ours, name, &case.grid, 0.1 * targets[targets.len() - 1])?,
        };
        let theirs = peers
            .map(|peers| peer_reference(folder, peers, name, &case.grid))
            .transpose()?
            .flatten();
        Ok(Self { ours, peers, name, targets, grid: case.grid, reference, theirs })
    }

    /// Tolerances, their errors and their seconds. Those of the peers were tuned against the known
    /// error, and so is ours.
    fn ladder(&self) -> Result<Vec<(f64, f64, f64)>> {
        let mut ladder = Vec::new();
        for rtol in (2..=8)
            .flat_map(|digits| [10.0, 5.0, 2.0].map(|factor| factor / 10_f64.powi(digits + 1)))
        {
            let (solution, seconds, _) = self.ours.integrate(self.name, &self.grid, rtol)?;
            let error = solution.distance(&self.reference)?;
            ladder.push((rtol, error, seconds));
            if error < 0.7 * self.targets[self.targets.len() - 1] {
                break;
            }
        }
        Ok(ladder)
    }

    fn run(self, table: &mut Table) -> Result<Panel> {
        let ladder = self.ladder()?;
        let Self { ours, peers, name, targets, grid, reference, theirs } = self;
        let mut peer_points = [Vec::new(), Vec::new()];
        for &target in targets {
            let fastest =
                ladder.iter().filter(|rung| rung.1 <= target).min_by(|a, b| a.2.total_cmp(&b.2));
            let rtol =
                fastest.ok_or_else(|| format!("isdc does not reach {target:e} on {name}"))?.0;
            let rivals: Vec<_> = SETTINGS
                .iter()
                .filter(|s| peers.is_some() && s.case == name && s.target == target)
                .collect();
            let mut results = vec![(0.0, 0.0); 1 + rivals.len()];
            let seconds = best_interleaved(ROUNDS, results.len(), |n| {
                let (solution, seconds, cycles) = match peers.filter(|_| n > 0) {
                    Some(peers) => peers.integrate(name, &grid, rivals[n - 1].arguments)?,
                    None => ours.integrate(name, &grid, rtol)?,
                };
                results[n] = (
                    solution.distance(theirs.as_ref().filter(|_| n > 0).unwrap_or(&reference))?,
                    cycles,
                );
                Ok(seconds)
            })?;
            for (n, &(error, cycles)) in results.iter().enumerate() {
                let rival = n.checked_sub(1).map(|n| rivals[n]);
                let tolerance = rival
                    .and_then(|rival| rival.arguments.split(' ').next())
                    .map_or(format!("{rtol:.0e}"), str::to_owned);
                let missed = if error <= target { "" } else { " (missed)" };
                row!(table; name, format!("{target:.0e}"), rival.map_or("isdc", |rival| rival.name), tolerance,
                    format!("{error:.1e}{missed}"), cycles, milliseconds(seconds[n]), format!("{:.1}", seconds[n] / seconds[0]));
                if n > 0 {
                    peer_points[n - 1].push((error, seconds[n]));
                }
            }
        }
        let mut panel =
            Panel::new(format!("{name}, 512² cells, one thread"), "max-norm error", "seconds");
        panel.line("isdc", ladder.iter().map(|rung| (rung.1, rung.2)));
        for (points, setting) in peer_points.into_iter().zip(&SETTINGS).filter(|_| peers.is_some())
        {
            if points.is_empty() {
                continue;
            }
            panel.line(format!("{} with PFMG", setting.name), points);
        }
        Ok(panel)
    }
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
    for (name, targets) in CASES.into_iter().filter(|case| is_wanted(case.0)) {
        panels.push(Race::new(folder, &ours, peers, name, targets)?.run(&mut table)?);
        // Again after each case, so that a race that is cut short keeps its rows.
        table.publish(folder, "race")?;
    }
    plot::draw(&folder.join("race.svg"), &panels)?;
    against_closures(folder, &ours)
}

fn against_closures(folder: &Path, ours: &Ours) -> Result {
    let grid = pdes::burgers(512)?.grid;
    let seconds = best_interleaved(ROUNDS, 2, |n| {
        if n == 0 {
            Ours::closure_seconds(1e-6)
        } else {
            Ok(ours.integrate("burgers", &grid, 1e-6)?.1)
        }
    })?;
    let mut table = Table::new(
        "The Burgers case at the default tolerances",
        "closures, ms | case file, ms | ratio",
    );
    row!(table; milliseconds(seconds[0]), milliseconds(seconds[1]), format!("{:.2}", seconds[1] / seconds[0]));
    table.publish(folder, "expressions")
}
