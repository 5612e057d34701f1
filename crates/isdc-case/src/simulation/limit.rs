//! What has kept the steps short, in the terms of the case.

use std::fmt;

use isdc_pde::core::{Bottleneck, Cause, Effort};

use crate::case::{Case, Field};
use crate::wording::count;
use crate::{forcing, layout};

/// What has limited most adaptive steps, and where it last did. It prints as one line of advice.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Limit {
    /// The cause.
    pub cause: Cause,
    /// The steps that it has limited.
    pub steps: u64,
    /// The field's name, unless the cause lies in no field.
    pub field: Option<String>,
    /// The coordinates of the point, if there is a field and a grid.
    pub place: Option<Vec<f64>>,
    words: String,
}

impl Limit {
    pub(super) fn new(case: &Case, bottleneck: Bottleneck) -> Self {
        let Bottleneck { cause, steps, component, index, .. } = bottleneck;
        let field = case.fields.get(component).filter(|_| cause != Cause::Imposed);
        let grid = case.grid().filter(|grid| field.is_some() && index < grid.points());
        let (mut words, advice) = words(case, cause, field);
        words.extend(field.map(|field| format!(", in {}", field.name)));
        words.extend(grid.map(|grid| format!(" near {}", layout::describe_point(grid, index))));
        words.extend(advice.map(|advice| format!("; {advice}")));
        Self {
            cause,
            steps,
            field: field.map(|field| field.name.clone()),
            place: grid.map(|grid| layout::coordinates(grid, index)),
            words,
        }
    }

    /// The cause in a word: `accuracy`, `flux`, `source`, `convergence` or `imposed`.
    pub fn name(&self) -> &'static str {
        match self.cause {
            Cause::Flux => "flux",
            Cause::Source => "source",
            Cause::Convergence => "convergence",
            Cause::Imposed => "imposed",
            _ => "accuracy",
        }
    }
}

/// The cause in words, and what can help in this case.
fn words(case: &Case, cause: Cause, field: Option<&Field>) -> (String, Option<&'static str>) {
    let (words, advice) = match cause {
        Cause::Flux => {
            let has_choice =
                case.grid().is_some_and(|grid| grid.axes().len() > 1) && case.time.step.is_none();
            let advice = match has_choice {
                true => {
                    "larger cells allow longer steps, and so may a looser `rtol`, under which it turns implicit sooner"
                }
                false => "larger cells allow longer steps",
            };
            ("the speed of the flux", Some(advice))
        }
        Cause::Source => {
            let source = field.and_then(|field| field.source.as_ref());
            let has_diff = source.is_some_and(|source| source.expression.gradients().count() > 0);
            ("a fast source", has_diff.then_some("`diff` in a source stays explicit"))
        }
        Cause::Convergence => {
            // Naming `cycles` would turn Newton sweeps off.
            let has_cycles = case.grid().is_some_and(|grid| grid.axes().len() > 1)
                || !case.options().allows_newton();
            let is_inexact = has_cycles && case.method.effort != Some(Effort::Full);
            ("convergence of the sweeps", is_inexact.then_some("more `cycles` may help"))
        }
        Cause::Imposed => {
            let keys = [
                (!case.output_times().is_empty(), "output times"),
                (case.time.max_step.is_some(), "`max_step`"),
                (case.monitors.until_steady.is_some(), "`until_steady`"),
                (forcing::exists(case), "the forcing"),
            ];
            let set: Vec<_> = keys.iter().filter(|key| key.0).map(|key| key.1).collect();
            return (if set.is_empty() { "the end".to_owned() } else { set.join(" or ") }, None);
        }
        _ => ("accuracy", Some("a looser `rtol` or `atol` allows longer steps")),
    };
    (words.to_owned(), advice)
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} limited by {}", count(self.steps, "step"), self.words)
    }
}
