//! A bar on a terminal, and a line now and then elsewhere.

use std::collections::VecDeque;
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
const YEAR: f64 = 365.0 * 86_400.0;
/// The pace is that of this share of the time so far, and of at least this many seconds.
const RECENT_SHARE: f64 = 0.1;
const RECENT_SECONDS: f64 = 0.5;
const MARKS: f64 = 8.0;

pub(super) struct Progress {
    span: Range<f64>,
    bar: Option<ProgressBar>,
    started: Instant,
    pace: Pace,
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
        Self { span, bar, started: Instant::now(), pace: Pace::default(), next_report }
    }

    pub(super) fn update(&mut self, time: f64, steps: u64) {
        let elapsed = self.started.elapsed();
        let fraction = (time - self.span.start) / (self.span.end - self.span.start);
        self.pace.mark(elapsed.as_secs_f64(), fraction);
        if elapsed < self.next_report {
            return;
        }
        let percent = (100.0 * fraction).floor();
        let mut text = format!("{percent}%, t = {}, {}", number(time), count(steps, "step"));
        match self.pace.seconds_left(elapsed.as_secs_f64(), fraction) {
            Some(left) if left > YEAR => text += ", over a year left",
            Some(left) => {
                text += &format!(", about {} left", HumanDuration(Duration::from_secs_f64(left)))
            }
            None => {}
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

/// The share of the run that was done at some recent seconds.
#[derive(Default)]
struct Pace(VecDeque<(f64, f64)>);

impl Pace {
    fn mark(&mut self, seconds: f64, fraction: f64) {
        let recent = RECENT_SECONDS.max(RECENT_SHARE * seconds);
        if self.0.back().is_none_or(|last| seconds - last.0 >= recent / MARKS) {
            self.0.push_back((seconds, fraction));
        }
        while self.0.get(1).is_some_and(|second| seconds - second.0 >= recent) {
            self.0.pop_front();
        }
    }

    fn seconds_left(&self, seconds: f64, fraction: f64) -> Option<f64> {
        let &(then, done_then) = self.0.front()?;
        Some((seconds - then) * (1.0 - fraction) / (fraction - done_then))
            .filter(|&left| left >= 0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_time_left_follows_the_recent_steps() {
        // 60% in the first second, and then 0.1% a second.
        let done = |seconds: f64| (0.6 * seconds).min(0.6 + 1e-3 * (seconds - 1.0));
        let mut pace = Pace::default();
        (0..=200).map(|n| f64::from(n) / 100.0).for_each(|now| pace.mark(now, done(now)));
        assert!((pace.seconds_left(2.0, done(2.0)).unwrap() - 399.0).abs() < 1e-6);
    }
}
