//! Ranks in space: speed and memory under `mpirun`, their messages, and a model from those.

use std::path::Path;
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use isdc_pde::Options;
use isdc_pde::grid::team::{Team, on_threads};
use isdc_tests::pdes::{self, Case};

use super::ours::{Ours, in_summary};
use super::peers::AS_ROOT;
use crate::Result;
use crate::reproduce::{Method, solve};
use crate::table::{Table, row};
use crate::timing::{least_seconds, milliseconds, peak_memory, timed};
use crate::workspace::output;

/// A race case and its settings.
type Launch<'a> = (&'a str, &'a [&'a str]);

const BUMP: &str =
    "fields.u.initial=64*x*(1-x)*y*(1-y)*z*(1-z)*exp(-((x-0.4)^2+(y-0.55)^2+(z-0.5)^2)/0.02)";

/// What the ranks print: the summary, and with `measured` their peaks of memory.
fn launch(ours: &Ours, ranks: usize, (case, settings): Launch, measured: bool) -> Result<String> {
    let mut command = Command::new("mpirun");
    command.envs(AS_ROOT).args(["--oversubscribe", "--bind-to", "none", "-n", &ranks.to_string()]);
    if measured {
        command.arg(std::env::current_exe()?).args(["race", "peak", "--"]);
    }
    ours.add_run(command.arg(&ours.program), case, settings);
    output(&mut command)
}

/// Runs a program, and prints the peak of its resident memory.
pub(super) fn print_peak(program: &[String]) -> Result {
    let (name, arguments) = program.split_first().ok_or("no program was given")?;
    let (mut child, mut peak) = (Command::new(name).args(arguments).spawn()?, 0.0);
    while child.try_wait()?.is_none() {
        peak = peak_memory(&child.id().to_string()).unwrap_or(peak);
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    println!("peak {peak}");
    if child.wait()?.success() { Ok(()) } else { Err(format!("{name} has failed").into()) }
}

fn under_mpirun(folder: &Path) -> Result {
    let ours = Ours::build_with(folder, "--features mpi")?;
    let mut table = Table::new(
        "Ranks in space under mpirun, one thread each, rtol 1e-6; times are the best of 3",
        "problem | measure | 1 rank | more | ratio",
    );
    let cases: [(&str, Launch); 2] = [
        ("Burgers, 1024²", ("burgers", &["grid.cells=[1024,1024]"])),
        ("heat, 128³", ("heat", &["grid.cells=[128,128,128]", BUMP])),
    ];
    for (name, case) in cases {
        let seconds = |n| in_summary(launch(&ours, n + 1, case, false)?.as_bytes(), "seconds");
        let [one, two] = least_seconds(3, seconds)?;
        row!(table; name, "ms, 2 ranks", milliseconds(one), milliseconds(two), format!("{:.2}", one / two));
    }
    let case: Launch = ("heat", &["grid.cells=[160,160,160]", BUMP, "time.end=0.001"]);
    let peak = |ranks| -> Result<f64> {
        let printed = launch(&ours, ranks, case, true)?;
        let peaks = printed.lines().filter_map(|line| line.strip_prefix("peak ")?.parse().ok());
        Ok(peaks.fold(0.0, f64::max) / 1e6)
    };
    let (one, four) = (peak(1)?, peak(4)?);
    row!(table; "heat, 160³", "peak MB of a rank, 4 ranks", format!("{one:.0}"), format!("{four:.0}"), format!("{:.2}", four / one));
    table.publish(folder, "ranks")
}

/// Counts the waits, the messages and the bytes that a rank sends.
struct Counter(&'static dyn Team, [AtomicUsize; 3]);

impl Team for Counter {
    fn rank(&self) -> usize {
        self.0.rank()
    }

    fn size(&self) -> usize {
        self.0.size()
    }

    fn exchange(
        &self,
        sends: &[(usize, &[u8])],
        receives: &mut [(usize, &mut [u8])],
        meanwhile: &mut dyn FnMut(),
    ) {
        let counts = [1, sends.len(), sends.iter().map(|send| send.1.len()).sum()];
        self.1.iter().zip(counts).for_each(|(total, count)| _ = total.fetch_add(count, Relaxed));
        self.0.exchange(sends, receives, meanwhile);
    }
}

/// For each step and the busiest rank. All traffic passes the team, so threads send what processes do.
fn traffic(case: &Case, ranks: usize) -> Result<[f64; 3]> {
    let each = on_threads(ranks, |team| -> Result<_> {
        let counter = Box::leak(Box::new(Counter(team, Default::default())));
        let run = Case { grid: case.grid.split(counter)?, ..case.clone() }.run(&Options::new())?;
        let steps = run.statistics().steps as f64;
        Ok(counter.1.each_ref().map(|total| total.load(Relaxed) as f64 / steps))
    });
    each.into_iter()
        .try_fold([0.0_f64; 3], |most, own| own.map(|own| [0, 1, 2].map(|n| most[n].max(own[n]))))
}

/// What time ranks gain over ISDC from `u₀` and over the default, by the count of sweeps on the
/// critical path. A coarse sweep is an eighth of a fine one, and a predicted start costs one.
fn gain_in_time(ranks: usize) -> Result<[f64; 2]> {
    const STEPS: usize = 12;
    let case = pdes::heat(48, 3)?;
    let options = Options::new().fixed_step(case.end / STEPS as f64).nodes(3).rtol(1e-6);
    let (run, _) = solve(&case, &options, Method::Levels { levels: 2, ranks })?;
    let parallel = run.critical_iterations as f64
        + (run.work.coarse_sweeps as f64 / 8.0 + STEPS as f64) / ranks as f64;
    let serial = |predict: bool| -> Result<f64> {
        let work = case.run(&options.clone().predict(predict))?.statistics();
        Ok(work.sweeps as f64 + work.coarse_iterations / 3.0 + f64::from(predict) * STEPS as f64)
    };
    Ok([serial(false)? / parallel, serial(true)? / parallel])
}

fn messages_and_model(folder: &Path) -> Result {
    const CELLS: f64 = 64.0;
    let case = pdes::heat(CELLS as usize, 3)?;
    let mut table = Table::new(
        "Heat on 64³ cells, rtol 1e-6: what the busiest rank sends in a step",
        "ranks | waits | messages | MB | planes of f64",
    );
    let mut counts = Vec::new();
    for ranks in [2, 4, 8, 16] {
        let [waits, messages, bytes] = traffic(&case, ranks)?;
        let planes = bytes / 8.0 / (CELLS + 1.0).powi(2);
        row!(table; ranks, format!("{waits:.0}"), format!("{messages:.0}"), format!("{:.1}", bytes / 1e6), format!("{planes:.0}"));
        counts.push([waits, planes]);
    }
    table.publish(folder, "messages")?;

    // A node, its network, and the share of the work that also runs over the six planes of halo.
    const NODE_CORES: usize = 128;
    const LATENCY: f64 = 5e-6;
    const BANDWIDTH: f64 = 25e9;
    const ON_HALO: f64 = 0.3;
    const SIZE: usize = 1024;
    let (run, seconds) = timed(|| case.run(&Options::new()))?;
    let work = seconds / run.statistics().steps as f64 * (SIZE as f64 / CELLS).powi(3);
    let mut table = Table::new(
        format!(
            "A MODEL of a step on 1024³ cells: a rank on each node of {NODE_CORES} cores, {:.0} µs a wait, {:.0} GB/s, no overlap, perfect threads",
            1e6 * LATENCY,
            BANDWIDTH / 1e9
        ),
        "cores | space ranks | time ranks | computing, ms | messages, ms | efficiency in space | gain in time over ISDC from u₀ | over the default",
    );
    for nodes in [8, 32, 128, 256, 512, 768] {
        let ranks = usize::min(nodes, SIZE / 4);
        let ideal = work / (ranks * NODE_CORES) as f64;
        let computing = ideal * (1.0 + ON_HALO * 6.0 * ranks as f64 / SIZE as f64);
        // Waits grow with the levels, and with the rounds of a reduction.
        let a_doubling = ((counts[3][0] - counts[1][0]) / 2.0).max(0.0);
        let waits = (counts[3][0] + a_doubling * (ranks as f64 / 16.0).log2())
            * (SIZE as f64).log2()
            / CELLS.log2();
        let messages = waits * LATENCY + counts[3][1] * 8.0 * (SIZE * SIZE) as f64 / BANDWIDTH;
        let gains = if nodes > ranks { gain_in_time(nodes / ranks)? } else { [1.0; 2] };
        row!(table; nodes * NODE_CORES, ranks, nodes / ranks, milliseconds(computing), milliseconds(messages),
            format!("{:.2}", ideal / (computing + messages)), format!("{:.1}", gains[0]), format!("{:.1}", gains[1]));
    }
    table.publish(folder, "model")
}

pub(super) fn run(folder: &Path) -> Result {
    under_mpirun(folder).unwrap_or_else(|error| {
        println!("No figures under mpirun, which needs Open MPI: {error}\n")
    });
    messages_and_model(folder)
}
