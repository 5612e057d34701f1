//! Clocks, memory and thread pools.

use std::time::Instant;

use crate::Result;

pub(crate) fn on_threads<T: Send>(
    threads: usize,
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build()?.install(work)
}

/// The result and the seconds it took.
pub(crate) fn timed<T, E>(work: impl FnOnce() -> Result<T, E>) -> Result<(T, f64), E> {
    let start = Instant::now();
    let result = work()?;
    Ok((result, start.elapsed().as_secs_f64()))
}

/// The result and the seconds of each contestant's fastest run. They take turns, so that all meet
/// the same disturbances.
pub(crate) fn best_interleaved<C, T>(
    rounds: usize,
    contestants: &[C],
    mut run: impl FnMut(&C) -> Result<(T, f64)>,
) -> Result<Vec<(T, f64)>> {
    let mut best = contestants.iter().map(&mut run).collect::<Result<Vec<_>>>()?;
    for _ in 1..rounds {
        for (contestant, best) in contestants.iter().zip(&mut best) {
            let again = run(contestant)?;
            if again.1 < best.1 {
                *best = again;
            }
        }
    }
    Ok(best)
}

/// The same for the seconds alone of `N` numbered contestants.
pub(crate) fn least_seconds<const N: usize>(
    rounds: usize,
    mut seconds: impl FnMut(usize) -> Result<f64>,
) -> Result<[f64; N]> {
    let best = best_interleaved(rounds, &Vec::from_iter(0..N), |&n| Ok(((), seconds(n)?)))?;
    Ok(std::array::from_fn(|n| best[n].1))
}

pub(crate) fn milliseconds(seconds: f64) -> String {
    let decimals = if seconds < 0.01 { 2 } else { usize::from(seconds < 0.1) };
    format!("{:.decimals$}", 1e3 * seconds)
}

/// The peak of a process's resident memory in bytes, where Linux tells it.
pub(crate) fn peak_memory(process: &str) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kilobytes =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.split_whitespace().next()?;
    Some(1024.0 * kilobytes.parse::<f64>().ok()?)
}
