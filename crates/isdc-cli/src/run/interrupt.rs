//! Turns Ctrl-C and SIGTERM into a request to stop after the current step.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use std::{io, thread};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use crate::console;

const POLL: Duration = Duration::from_millis(500);

pub(super) struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    pub(super) fn listen(is_leader: bool) -> io::Result<Self> {
        let requested = Arc::new(AtomicBool::new(false));
        let is_impatient = Arc::new(AtomicBool::new(false));
        flag::register_conditional_default(SIGINT, is_impatient.clone())?;
        flag::register(SIGINT, requested.clone())?;
        flag::register(SIGTERM, requested.clone())?;
        // With a handler, a file past `ulimit -f` is an error of the write and not the end.
        #[cfg(unix)]
        flag::register(signal_hook::consts::SIGXFSZ, Arc::default())?;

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
        Ok(Self(requested))
    }

    pub(super) fn is_requested(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}
