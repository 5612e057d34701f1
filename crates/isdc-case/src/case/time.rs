//! The table `[time]`.

use super::document::Entry;
use super::names::Names;
use crate::error::Result;

const MAX_FIXED_STEPS: f64 = 1e9;

#[derive(Clone, Debug)]
pub(crate) struct Time {
    pub(crate) start: f64,
    pub(crate) end: f64,
    pub(crate) step: Option<f64>,
    pub(crate) rtol: Option<f64>,
    pub(crate) atol: Option<f64>,
    /// What each absolute tolerance is multiplied by: 1, except in a refinement study.
    pub(crate) atol_factor: f64,
    pub(crate) max_step: Option<f64>,
    pub(crate) max_steps: Option<usize>,
}

impl Time {
    pub(super) fn read(table: &Entry, names: &Names, diffuses: bool) -> Result<Self> {
        table.allow_keys(&[
            "start",
            "end",
            "step",
            "rtol",
            "atol",
            "max_step",
            "max_steps",
            "stop_when",
            "until_steady",
        ])?;
        let start = table.read("start", |entry| names.number(entry))?.unwrap_or(0.0);
        let end_entry = table.require("end")?;
        let end = names.number(end_entry)?;
        if diffuses && end < start {
            return Err(end_entry.error("is before the start, but diffusion cannot run backward"));
        }
        if !(end - start).is_finite() {
            return Err(end_entry.error("is too far from the start"));
        }
        let step = table.read("step", |entry| {
            for key in ["max_step", "max_steps"] {
                table.forbid(key, "limits adaptive steps, which contradicts the fixed `step`")?;
            }
            let step = names.positive(entry)?;
            if (end - start).abs() / step > MAX_FIXED_STEPS {
                return Err(entry.error(format!("gives more than {MAX_FIXED_STEPS:e} steps")));
            }
            Ok(step)
        })?;
        let below_one = |rtol: f64| (0.0..1.0).contains(&rtol);
        let rtol =
            table.read("rtol", |e| names.number_that(e, "be at least 0 and below 1", below_one))?;
        let atol = table.read("atol", |entry| match rtol {
            Some(0.0) => names.number_that(entry, "be positive if `rtol` is 0", |atol| atol > 0.0),
            _ => names.non_negative(entry),
        })?;
        let max_step = table.read("max_step", |entry| names.positive(entry))?;
        let max_steps =
            table.read("max_steps", |entry| names.whole(entry, 1..=u32::MAX as usize))?;
        Ok(Self { start, end, step, rtol, atol, atol_factor: 1.0, max_step, max_steps })
    }

    /// Whether a run comes to `a` no later than to `b`.
    pub(crate) fn is_no_later(&self, a: f64, b: f64) -> bool {
        if self.end < self.start { a >= b } else { a <= b }
    }
}
