//! Time and memory as the grid grows, and the coarse start away from the race's cases.

use std::path::Path;

use isdc_pde::Options;
use isdc_tests::pdes;

use crate::Result;
use crate::table::{Table, row};
use crate::timing::{best_interleaved, milliseconds, peak_memory, timed};

const NODES: usize = 5;

fn growth(folder: &Path) -> Result {
    let mut table = Table::new(
        format!(
            "Two steps with {NODES} nodes at rtol 1e-6, one thread; the limit on memory is {} arrays",
            4 * NODES + 12
        ),
        "problem | cells | fine sweeps | ms | ns a point | peak memory, arrays",
    );
    let squares = [512, 1024, 2048, 4096].map(|cells| ("burgers", pdes::burgers(cells)));
    let cubes = [64, 128, 256].map(|cells| ("heat", pdes::heat(cells, 3)));
    let cases = squares.into_iter().chain(cubes).map(|(name, case)| Ok((name, case?)));
    let mut cases = cases.collect::<Result<Vec<_>>>()?;
    // The peak is of the whole process, so the order is by memory.
    cases.sort_by_key(|(name, case)| case.grid.points() * if *name == "heat" { 2 } else { 3 });
    let program = peak_memory("self").unwrap_or_default();
    for (name, mut case) in cases {
        case.end /= 10.0;
        let (run, seconds) =
            timed(|| case.run(&Options::new().fixed_step(case.end / 2.0).nodes(NODES).rtol(1e-6)))?;
        let (axes, points) = (case.grid.axes(), case.grid.points() as f64);
        row!(table; name, format!("{}^{}", axes[0].cells(), axes.len()), run.statistics().sweeps, milliseconds(seconds),
            format!("{:.0}", 1e9 * seconds / points), peak_memory("self").map_or("-".to_owned(), |bytes| format!("{:.1}", (bytes - program) / 8.0 / points)));
    }
    table.publish(folder, "scaling")
}

fn coarse_start(folder: &Path) -> Result {
    let mut table = Table::new(
        "The defaults against ISDC from u₀ and against SDC from u₀, at rtol 1e-6, one thread",
        "problem | default: fine cycles | ms | ISDC: cycles | ms | SDC: cycles | ms",
    );
    let plain = Options::new().predict(false);
    let methods = [Options::new(), plain.clone(), plain.effort(isdc_core::Effort::Full)];
    let cases = [
        ("heat, 64³", pdes::heat(64, 3)?),
        ("heat, 128³", pdes::heat(128, 3)?),
        ("Gray–Scott, 256²", pdes::gray_scott(256)?),
        ("Gray–Scott, 512²", pdes::gray_scott(512)?),
    ];
    for (name, case) in cases {
        let best = best_interleaved(2, &methods, |options| {
            timed(|| case.run(options)).map(|(run, seconds)| (run.statistics().iterations, seconds))
        })?;
        row!(table; name, best[0].0, milliseconds(best[0].1), best[1].0, milliseconds(best[1].1), best[2].0, milliseconds(best[2].1));
    }
    table.publish(folder, "defaults")
}

pub(super) fn run(folder: &Path) -> Result {
    growth(folder)?;
    coarse_start(folder)?;
    super::ranks::run(folder)
}
