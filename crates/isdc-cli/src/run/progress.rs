//! A bar on a terminal, and a line now and then elsewhere.

use std::io::IsTerminal;
use std::ops::Range;
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressFinish, ProgressStyle};

use crate::console;
use isdc_case::wording::{count, number};

const BAR_LENGTH: u64 = 1000;
const BAR_INTERVAL: Duration = Duration::from_millis(100);
const FIRST_LINE_AFTER: Duration = Duration::from_secs(2);
const LONGEST_SILENCE: Duration = Duration::from_secs(60);

pub(super) struct Progress {
    span: Range<f64>,
    bar: Option<ProgressBar>,
    started: Instant,
    /// The first share that was seen, and when: the time left follows from the pace since.
    first: Option<(f64, Duration)>,
    next_report: Duration,
}

impl Progress {
    /// Logs would tear a bar apart, so they get lines too.
    pub(super) fn new(span: Range<f64>) -> Self {
        let has_logs = tracing::enabled!(tracing::Level::INFO);
        let style = ProgressStyle::with_template("{bar:24} {wide_msg}").ok();
        let style = style.filter(|_| std::io::stderr().is_terminal() && !has_logs);
        let bar = style.map(|style| ProgressBar::new(BAR_LENGTH).with_style(style));
        let bar =
            bar.filter(|bar| !bar.is_hidden()).map(|b| b.with_finish(ProgressFinish::AndClear));
        let next_report = if bar.is_some() { Duration::ZERO } else { FIRST_LINE_AFTER };
        Self { span, bar, started: Instant::now(), first: None, next_report }
    }

    pub(super) fn update(&mut self, time: f64, steps: u64) {
        let elapsed = self.started.elapsed();
        let fraction = (time - self.span.start) / (self.span.end - self.span.start);
        let (first_fraction, first_seen) = *self.first.get_or_insert((fraction, elapsed));
        if elapsed < self.next_report {
            return;
        }
        let percent = (100.0 * fraction).floor();
        let mut text = format!("{percent}%, t = {}, {}", number(time), count(steps, "step"));
        let left =
            (elapsed - first_seen).as_secs_f64() * (1.0 - fraction) / (fraction - first_fraction);
        if (0.0..1e8).contains(&left) {
            text += &format!(", about {} left", HumanDuration(Duration::from_secs_f64(left)));
        }
        if let Some(bar) = &self.bar {
            bar.set_position((fraction * BAR_LENGTH as f64) as u64);
            bar.set_message(text);
            self.next_report = elapsed + BAR_INTERVAL;
        } else {
            console::note(text);
            self.next_report = elapsed + elapsed.min(LONGEST_SILENCE);
        }
    }
}
