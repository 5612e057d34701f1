use crate::tuning::{newton, nodes, sweeps};
use crate::{Error, Family, Preconditioner, State};

/// How much work an implicit solve gets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Effort {
    /// To the tolerance: classical SDC.
    Full,
    /// At least one iteration and at most this many: ISDC.
    AtMost(usize),
}

impl Effort {
    pub(crate) fn limit(self) -> Option<usize> {
        match self {
            Self::Full => None,
            Self::AtMost(limit) => Some(limit),
        }
    }
}

/// What an implicit solve starts from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Guess {
    /// The node's last value, or the node before while the last value is just a copy of `u₀`.
    #[default]
    Best,
    /// The node's last value, as in the paper.
    LastValue,
    /// The new value of the node before. ISDC may then fail to converge.
    NodeBefore,
    /// Zero. ISDC then fails to converge.
    Zero,
}

#[derive(Clone, Debug, PartialEq)]
enum Atol {
    Automatic,
    Scalar(f64),
    PerComponent(Vec<f64>),
}

/// The method and its tolerances. The integrator checks them.
///
/// By default steps adapt, and ISDC with one iteration a solve runs on right Radau nodes with the
/// LU preconditioner until its estimated error is well below the tolerance.
///
/// A problem that is [linearised](crate::Linearize) gets Newton sweeps instead, on up to seven right
/// Radau nodes. Naming the preconditioner, the effort, the guess, the sweeps, or a residual or solve
/// tolerance turns them off.
#[derive(Clone, Debug, PartialEq)]
pub struct Options {
    pub(crate) rtol: Option<f64>,
    atol: Atol,
    /// Exceptions to `atol`, the latest last.
    pub(crate) own_atol: Vec<(usize, f64)>,
    pub(crate) step: Option<f64>,
    pub(crate) first_step: Option<f64>,
    pub(crate) max_step: f64,
    pub(crate) max_steps: u64,
    pub(crate) family: Family,
    pub(crate) nodes: Option<usize>,
    pub(crate) preconditioner: Preconditioner,
    pub(crate) effort: Effort,
    pub(crate) raise_effort: bool,
    pub(crate) sweeps: Option<usize>,
    pub(crate) residual_tolerance: Option<f64>,
    pub(crate) solve_tolerance: Option<f64>,
    pub(crate) max_sweeps: Option<usize>,
    pub(crate) guess: Guess,
    pub(crate) predict: bool,
    /// Whether a choice has been made that only sweeps from node to node have.
    is_by_node: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            rtol: None,
            atol: Atol::Automatic,
            own_atol: Vec::new(),
            step: None,
            first_step: None,
            max_step: f64::INFINITY,
            max_steps: 1_000_000,
            family: Family::RadauRight,
            nodes: None,
            preconditioner: Preconditioner::Lu,
            effort: Effort::AtMost(1),
            raise_effort: true,
            sweeps: None,
            residual_tolerance: None,
            solve_tolerance: None,
            max_sweeps: None,
            guess: Guess::Best,
            predict: true,
            is_by_node: false,
        }
    }
}

impl Options {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The relative tolerance of a step. The default is 1e-6, or 1e-10 with a fixed step, where
    /// the tolerances only end the sweeps. Less than 1e-14 acts as 1e-14.
    #[must_use]
    pub fn rtol(self, rtol: f64) -> Self {
        Self { rtol: Some(rtol), ..self }
    }

    /// The absolute tolerance: a step's error is then held to `atol + rtol · |u|`.
    ///
    /// By default each component finds its own, whatever its units: 1e-9 of its largest magnitude
    /// so far, or `rtol / 1000` of it if that is less. Magnitudes then count as at most four times
    /// the range that the component has covered, so that an offset costs no accuracy.
    #[must_use]
    pub fn atol(self, atol: f64) -> Self {
        Self { atol: Atol::Scalar(atol), ..self }
    }

    /// An absolute tolerance for each component; see [`State`](crate::State).
    #[must_use]
    pub fn atol_per_component(self, atol: impl Into<Vec<f64>>) -> Self {
        Self { atol: Atol::PerComponent(atol.into()), ..self }
    }

    /// The absolute tolerance of one component. The others keep theirs, or the automatic one.
    #[must_use]
    pub fn atol_for_component(mut self, component: usize, atol: f64) -> Self {
        self.own_atol.push((component, atol));
        self
    }

    /// Takes steps of this length, in either direction. The last ends exactly at the end of the
    /// interval: it is shorter, or longer by at most 1% where that avoids a sliver.
    #[must_use]
    pub fn fixed_step(self, step: f64) -> Self {
        Self { step: Some(step), ..self }
    }

    /// The length of the first adaptive step, instead of an automatic one.
    #[must_use]
    pub fn first_step(self, step: f64) -> Self {
        Self { first_step: Some(step), ..self }
    }

    /// The longest adaptive step.
    #[must_use]
    pub fn max_step(self, max_step: f64) -> Self {
        Self { max_step, ..self }
    }

    /// The most adaptive steps in a run. The default is a million.
    #[must_use]
    pub fn max_steps(self, max_steps: u64) -> Self {
        Self { max_steps, ..self }
    }

    /// The family of the collocation nodes.
    #[must_use]
    pub fn family(self, family: Family) -> Self {
        Self { family, ..self }
    }

    /// The number of nodes, end points included. The default is 5 with a fixed step; otherwise it
    /// grows with the digits that the tolerance asks for.
    #[must_use]
    pub fn nodes(self, nodes: usize) -> Self {
        Self { nodes: Some(nodes), ..self }
    }

    /// The preconditioner `Q_Δ` of the implicit part. The explicit part has explicit Euler.
    #[must_use]
    pub fn preconditioner(self, preconditioner: Preconditioner) -> Self {
        Self { preconditioner, is_by_node: true, ..self }
    }

    /// The work for each implicit solve.
    #[must_use]
    pub fn effort(self, effort: Effort) -> Self {
        Self { effort, is_by_node: true, ..self }
    }

    /// Whether sweeps that stall get more effort than was set. The default is `true`.
    #[must_use]
    pub fn raise_effort(self, raise_effort: bool) -> Self {
        Self { raise_effort, is_by_node: true, ..self }
    }

    /// Takes exactly this many sweeps a step, from `u₀` copied to the nodes.
    #[must_use]
    pub fn sweeps(self, sweeps: usize) -> Self {
        Self { sweeps: Some(sweeps), ..self }
    }

    /// Sweeps from `u₀` copied to the nodes until the max norm of `u₀ + Δt Q W⁻¹ F(u) − u` is
    /// below this. Stiffness magnifies what weak solves leave in the residual, so this rule costs
    /// more than the default.
    #[must_use]
    pub fn residual_tolerance(self, tolerance: f64) -> Self {
        Self { residual_tolerance: Some(tolerance), ..self }
    }

    /// Ends a solve when the max norm of its residual is below this. The default is 1/250 of the
    /// residual tolerance, or else an error well below the tolerances.
    #[must_use]
    pub fn solve_tolerance(self, tolerance: f64) -> Self {
        Self { solve_tolerance: Some(tolerance), ..self }
    }

    /// The sweeps after which a step has failed. The default is 40, or 200 with a fixed step.
    #[must_use]
    pub fn max_sweeps(self, sweeps: usize) -> Self {
        Self { max_sweeps: Some(sweeps), ..self }
    }

    /// What the solves start from.
    #[must_use]
    pub fn guess(self, guess: Guess) -> Self {
        Self { guess, is_by_node: true, ..self }
    }

    /// Whether a step may start from a coarse solution or from the last step's polynomial, rather
    /// than from `u₀` copied to the nodes. The default is `true`.
    #[must_use]
    pub fn predict(self, predict: bool) -> Self {
        Self { predict, ..self }
    }

    /// The number of nodes if the options settle it, and otherwise the most that may be chosen.
    pub fn most_nodes(&self) -> usize {
        self.nodes_for(f64::INFINITY, false)
    }

    /// The number of nodes for tolerances that ask for this many digits.
    pub(crate) fn nodes_for(&self, digits: f64, by_newton: bool) -> usize {
        match (self.nodes, &self.preconditioner) {
            (Some(nodes), _) => nodes,
            (None, Preconditioner::Custom(matrix)) => matrix.nrows(),
            _ if self.step.is_some() => nodes::WITH_FIXED_STEP,
            _ if by_newton => 3 + 2 * newton::DIGITS.iter().filter(|&&from| digits >= from).count(),
            (None, preconditioner) => {
                let is_fast = *preconditioner == Preconditioner::Lu && self.sweeps.is_none();
                let most = if is_fast { nodes::MOST_WITH_LU } else { nodes::MOST_OTHERWISE };
                ((nodes::PER_DIGIT * digits + nodes::BASE).round() as usize)
                    .clamp(nodes::FEWEST, most)
            }
        }
    }

    /// The `atol` of each of `count` components, or `None` where it is automatic.
    pub(crate) fn atol_of_each(&self, count: usize) -> Result<Vec<Option<f64>>, Error> {
        let mut each = match &self.atol {
            Atol::Automatic => vec![None; count],
            Atol::Scalar(atol) => vec![Some(*atol); count],
            Atol::PerComponent(atol) => atol.iter().copied().map(Some).collect(),
        };
        Error::require(each.len() == count, "atol", "it needs one value for each component")?;
        for &(component, atol) in &self.own_atol {
            Error::require(component < count, "atol", "the state has no such component")?;
            each[component] = Some(atol);
        }
        Ok(each)
    }

    pub(crate) fn relative_tolerance(&self) -> f64 {
        self.rtol.unwrap_or(if self.step.is_some() { 1e-10 } else { 1e-6 })
    }

    pub(crate) fn solve_residual(&self) -> Option<f64> {
        self.solve_tolerance
            .or(self.residual_tolerance.map(|tolerance| tolerance * sweeps::RESIDUAL_SHARE))
    }

    /// Whether `atol` also applies to a coarse version of a state.
    pub(crate) fn atol_fits_any_size<S: State>(&self) -> bool {
        S::BLOCK_IS_COMPONENT
            || (!matches!(self.atol, Atol::PerComponent(_)) && self.own_atol.is_empty())
    }

    /// Whether a problem that offers Newton sweeps gets them.
    #[doc(hidden)]
    pub fn allows_newton(&self) -> bool {
        !self.is_by_node
            && self.stops_on_estimate()
            && self.solve_tolerance.is_none()
            && self.family == Family::RadauRight
            && self.nodes.is_none_or(|nodes| nodes <= newton::MOST_NODES)
    }

    /// Whether the sweeps end on their estimated error alone.
    pub(crate) fn stops_on_estimate(&self) -> bool {
        self.sweeps.is_none() && self.residual_tolerance.is_none()
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let lengths = [
            ("fixed step", self.step),
            ("first step", self.first_step),
            ("residual tolerance", self.residual_tolerance),
            ("solve tolerance", self.solve_tolerance),
        ];
        for (name, value) in lengths {
            let valid = value.is_none_or(|value| value > 0.0 && value.is_finite());
            Error::require(valid, name, "it must be positive and finite")?;
        }
        Error::require(self.max_step > 0.0, "longest step", "it must be positive")?;
        let rtol = self.relative_tolerance();
        Error::require((0.0..1.0).contains(&rtol), "rtol", "it must be at least 0 and below 1")?;
        let atol = match &self.atol {
            Atol::Automatic => &[rtol][..],
            Atol::Scalar(atol) => std::slice::from_ref(atol),
            Atol::PerComponent(atol) => atol,
        };
        let atol = || atol.iter().chain(self.own_atol.iter().map(|own| &own.1));
        let finite = atol().all(|atol| (0.0..f64::INFINITY).contains(atol));
        Error::require(finite, "atol", "it must be finite and at least 0")?;
        Error::require(
            rtol > 0.0 || atol().all(|&atol| atol > 0.0),
            "atol",
            "it must be positive if rtol is 0",
        )?;
        for (name, zero) in [
            ("number of sweeps", self.sweeps == Some(0)),
            ("sweep limit", self.max_sweeps == Some(0)),
            ("step limit", self.max_steps == 0),
            ("effort", self.effort == Effort::AtMost(0)),
        ] {
            Error::require(!zero, name, "it must be at least 1")?;
        }
        Error::require(
            self.sweeps.is_none() || self.residual_tolerance.is_none(),
            "stopping rule",
            "set a number of sweeps or a residual tolerance, not both",
        )
    }
}
