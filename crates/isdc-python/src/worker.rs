//! Long work without the interpreter's lock, while the caller's thread listens for Ctrl-C.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, mpsc};
use std::time::Duration;

use isdc_case::{Observer, Position};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

const STACK_BYTES: usize = 8 << 20;
const LISTEN_EVERY: Duration = Duration::from_millis(10);

/// What the work and its caller tell each other.
#[derive(Default)]
pub(crate) struct Channel {
    is_cancelled: AtomicBool,
    /// The bits of the share of the interval that is done.
    share: AtomicU64,
}

impl Channel {
    pub(crate) fn observer(&self, span: std::ops::Range<f64>) -> impl Observer + Send + '_ {
        Listener { channel: self, span }
    }
}

struct Listener<'a> {
    channel: &'a Channel,
    span: std::ops::Range<f64>,
}

impl Observer for Listener<'_> {
    fn reached(&mut self, position: &Position<'_>) -> ControlFlow<()> {
        let share = (position.time() - self.span.start) / (self.span.end - self.span.start);
        self.channel.share.store(share.to_bits(), Relaxed);
        if self.channel.is_cancelled.load(Relaxed) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }
}

/// Runs `work` in a pool of its own: the threads of a shared pool would not survive a fork.
/// `threads = 0` stands for all cores. `progress` gets the share that is done whenever that changes.
pub(crate) fn supervise<T: Send>(
    py: Python<'_>,
    threads: usize,
    progress: Option<&Bound<'_, PyAny>>,
    work: impl FnOnce(&Channel) -> T + Send,
) -> PyResult<T> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES).build();
    let pool = pool.map_err(|error| {
        PyRuntimeError::new_err(format!("no threads could be started: {error}"))
    })?;
    let (channel, (sender, receiver)) = (&Channel::default(), mpsc::channel());
    let receiver = Mutex::new(receiver);
    let wait = || py.detach(|| receiver.lock().ok()?.recv_timeout(LISTEN_EVERY).ok());
    pool.in_place_scope(|scope| {
        scope.spawn(move |_| {
            let work = std::panic::AssertUnwindSafe(|| work(channel));
            _ = sender.send(std::panic::catch_unwind(work));
        });
        let (mut raised, mut shown) = (None, 0);
        loop {
            let outcome = wait();
            if raised.is_none() {
                let share = channel.share.load(Relaxed);
                let progress = progress.filter(|_| std::mem::replace(&mut shown, share) != share);
                let show = || {
                    progress.map_or(Ok(()), |show| show.call1((f64::from_bits(share),)).map(drop))
                };
                raised = py.check_signals().and_then(|()| show()).err();
                channel.is_cancelled.store(raised.is_some(), Relaxed);
            }
            if let Some(outcome) = outcome {
                let bug =
                    |_| PyRuntimeError::new_err("isdc met an internal error; please report it");
                return raised.map_or_else(|| outcome.map_err(bug), Err);
            }
        }
    })
}
