//! What has kept the steps short, in the terms of the case.

use std::fmt;

use isdc_pde::core::{Bottleneck, Cause};

use crate::case::Case;
use crate::layout;
use crate::wording::count;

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
    point: Option<String>,
}

impl Limit {
    pub(super) fn new(case: &Case, bottleneck: Bottleneck) -> Self {
        let Bottleneck { cause, steps, component, index, .. } = bottleneck;
        let field = case.fields.get(component).filter(|_| cause != Cause::Imposed);
        let grid = case.grid().filter(|grid| field.is_some() && index < grid.points());
        Self {
            cause,
            steps,
            field: field.map(|field| field.name.clone()),
            place: grid.map(|grid| layout::coordinates(grid, index)),
            point: grid.map(|grid| layout::describe_point(grid, index)),
        }
    }

    /// The cause in a word: `accuracy`, `flux`, `source`, `convergence` or `imposed`.
    pub fn name(&self) -> &'static str {
        self.words().0
    }

    /// The name, the cause and the advice.
    fn words(&self) -> (&'static str, &'static str, &'static str) {
        match self.cause {
            Cause::Flux => ("flux", "the speed of the flux", "; larger cells allow longer steps"),
            Cause::Source => {
                ("source", "a fast source", "; growth and `diff` in a source stay explicit")
            }
            Cause::Convergence => {
                ("convergence", "convergence of the sweeps", "; more `cycles` may help")
            }
            Cause::Imposed => ("imposed", "output times, `max_step` or the forcing", ""),
            _ => ("accuracy", "accuracy", "; a looser `rtol` or `atol` allows longer steps"),
        }
    }
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (_, cause, advice) = self.words();
        let field = self.field.as_ref().map(|field| format!(", in {field}")).unwrap_or_default();
        let point = self.point.as_ref().map(|point| format!(" near {point}")).unwrap_or_default();
        write!(f, "{} limited by {cause}{field}{point}{advice}", count(self.steps, "step"))
    }
}
