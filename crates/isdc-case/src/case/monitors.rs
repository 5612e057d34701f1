//! The table `[monitors]`, and the keys of `[time]` that end a run early.

use isdc_expression::Expression;
use isdc_expression::reduction::{Quantities, Reduction};
use isdc_pde::grid::Grid;

use super::document::{Entry, Value};
use super::names::{Names, check_spelling, quoting};
use crate::error::Result;
use crate::layout::AXIS_NAMES;
use crate::wording::exact_number;

const MAX_MONITORS: usize = 200;
/// Rounding hides a smaller distance from a steady state.
const LEAST_STEADY: f64 = 1e-14;

#[derive(Debug, Default)]
pub(crate) struct Monitors {
    /// The monitors by name, and the reductions in them and in `stop_when`.
    pub(crate) quantities: Quantities,
    pub(crate) stop_when: Option<Expression>,
    pub(crate) until_steady: Option<f64>,
}

impl Monitors {
    pub(super) fn read(
        root: &Entry,
        names: &Names,
        grid: Option<&Grid>,
        is_multilevel: bool,
    ) -> Result<Self> {
        let (section, time, mut all) =
            (root.section("monitors"), root.section("time"), Self::default());
        if section.entries()?.len() > MAX_MONITORS {
            return Err(section.error(format!("a case has at most {MAX_MONITORS} monitors")));
        }
        for (name, entry) in section.entries()? {
            check_spelling(name, entry)?;
            if name == "t" {
                return Err(entry.error("`t` is already the name of the time; choose another"));
            }
            let expression = all.quantity(entry, names, grid)?;
            all.quantities.named.push((name.clone(), expression));
        }
        let fields = root.section("fields");
        let mut files =
            fields.entries()?.iter().filter(|_| grid.is_some() && !all.quantities.named.is_empty());
        if let Some((_, entry)) = files.find(|field| field.0.eq_ignore_ascii_case("monitors")) {
            return Err(
                entry.error("its files would replace those of [monitors]; choose another name")
            );
        }
        for key in ["stop_when", "until_steady"].into_iter().filter(|_| is_multilevel) {
            time.forbid(key, "needs one level and one time rank; MLSDC and PFASST run to the end")?;
        }
        all.stop_when = time.read("stop_when", |entry| {
            let condition = all.quantity(entry, names, grid)?;
            let comparison = "a comparison that changes with the run, such as \"maximum(u) > 1\"";
            condition.compares().then_some(condition).ok_or_else(|| entry.expected(comparison))
        })?;
        all.until_steady = time.read("until_steady", |entry| {
            let rule = format!("be at least {LEAST_STEADY:e} and below 1");
            names.number_that(entry, &rule, |share| (LEAST_STEADY..1.0).contains(&share))
        })?;
        Ok(all)
    }

    /// Whether a reduction needs the weights of an integral, or a gradient.
    pub(crate) fn need_calculus(&self) -> bool {
        self.quantities.reductions.iter().any(|(reduction, part)| {
            matches!(reduction, Reduction::Integral | Reduction::Mean | Reduction::WallFlux(..))
                || part.gradients().count() > 0
        })
    }

    /// An expression that has one value for the whole grid.
    fn quantity(
        &mut self,
        entry: &Entry,
        names: &Names,
        grid: Option<&Grid>,
    ) -> Result<Expression> {
        let Value::Text(text) = &entry.value else {
            return names.formula(entry).map(|formula| formula.expression);
        };
        let known = self.quantities.reductions.len();
        let expression = self.quantities.parse(text, &names.scope).map_err(quoting(entry, text))?;
        let Some(grid) = grid else { return Ok(expression) };
        if expression.varies_in_space() {
            return Err(entry.error(
                "has a value at each point, but needs one for the whole grid; put what varies \
                 inside integral(), mean(), maximum(), minimum() or at()",
            ));
        }
        for (reduction, _) in &self.quantities.reductions[known..] {
            match *reduction {
                Reduction::At(position) => {
                    require_inside(&position, grid).map_err(|cause| entry.error(cause))?
                }
                Reduction::WallFlux(axis, _) if grid.xyz()[axis].walls().is_none() => {
                    return Err(entry.error(format!(
                        "the {} axis is periodic, and has no wall",
                        AXIS_NAMES[axis]
                    )));
                }
                _ => {}
            }
        }
        Ok(expression)
    }
}

fn require_inside(position: &[f64; 3], grid: &Grid) -> Result<(), String> {
    for ((axis, name), &at) in grid.axes().iter().zip(AXIS_NAMES).zip(position) {
        let [lower, upper] = axis.bounds();
        let rounding = 4.0 * f64::EPSILON * lower.abs().max(upper.abs());
        if !(lower - rounding..=upper + rounding).contains(&at) {
            let [at, lower, upper] = [at, lower, upper].map(exact_number);
            return Err(format!(
                "the probe at {name} = {at} is outside the box, where {name} runs from {lower} to {upper}"
            ));
        }
    }
    Ok(())
}
