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
pub(crate) fn timed<T, E>(
    work: impl FnOnce() -> std::result::Result<T, E>,
) -> std::result::Result<(T, f64), E> {
    let start = Instant::now();
    let result = work()?;
    Ok((result, start.elapsed().as_secs_f64()))
}

/// The least seconds of each of `count` contestants, which take turns so that all meet the same
/// disturbances.
pub(crate) fn best_interleaved(
    rounds: usize,
    count: usize,
    mut seconds: impl FnMut(usize) -> Result<f64>,
) -> Result<Vec<f64>> {
    let mut best = vec![f64::INFINITY; count];
    for _ in 0..rounds {
        for (index, best) in best.iter_mut().enumerate() {
            *best = best.min(seconds(index)?);
        }
    }
    Ok(best)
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
