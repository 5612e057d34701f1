//! Turns Ctrl-C, the signals of terminals and batch systems, and a limit on the wall time into a
//! request to stop after the current step.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};
use std::{io, thread};

#[cfg(unix)]
use signal_hook::consts::{SIGHUP, SIGUSR1, SIGXCPU, SIGXFSZ};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use crate::console;

const POLL: Duration = Duration::from_millis(500);

pub(super) struct Interrupt {
    requested: Arc<AtomicBool>,
    since: Instant,
    wall_limit: Option<f64>,
}

impl Interrupt {
    pub(super) fn listen(is_leader: bool, wall_limit: Option<f64>) -> io::Result<Self> {
        let requested = Arc::new(AtomicBool::new(false));
        let is_impatient = Arc::new(AtomicBool::new(false));
        // A shell shields its background jobs from Ctrl-C by ignoring it.
        if is_ignored(SIGINT) != Some(true) {
            flag::register_conditional_default(SIGINT, is_impatient.clone())?;
            flag::register(SIGINT, requested.clone())?;
        }
        flag::register(SIGTERM, requested.clone())?;
        #[cfg(unix)]
        {
            flag::register(SIGUSR1, requested.clone())?;
            flag::register(SIGXCPU, requested.clone())?;
            // A run under `nohup` must go on, so this needs certainty.
            if is_ignored(SIGHUP) == Some(false) {
                flag::register(SIGHUP, requested.clone())?;
            }
            // With a handler, a file past `ulimit -f` is an error of the write and not the end.
            flag::register(SIGXFSZ, Arc::default())?;
        }

        // A second Ctrl-C ends the process, but not at once: `timeout` sends each signal twice.
        let watched = requested.clone();
        thread::Builder::new().spawn(move || {
            while !watched.load(Ordering::Relaxed) {
                thread::sleep(POLL);
            }
            thread::sleep(POLL);
            is_impatient.store(true, Ordering::Relaxed);
            if is_leader {
                console::note(
                    "\nstopping after this step; Ctrl-C again stops without a new checkpoint",
                );
            }
        })?;
        Ok(Self { requested, since: Instant::now(), wall_limit })
    }

    pub(super) fn is_requested(&self) -> bool {
        self.requested.load(Ordering::Relaxed)
            || self.wall_limit.is_some_and(|limit| self.since.elapsed().as_secs_f64() >= limit)
    }
}

/// Whether this process was started with a signal ignored, if the system tells.
fn is_ignored(signal: i32) -> Option<bool> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
    Some(u128::from_str_radix(mask.trim(), 16).ok()? >> (signal - 1) & 1 == 1)
}
