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
pub(crate) enum Atol {
    Automatic,
    Scalar(f64),
    PerComponent(Vec<f64>),
}

/// The method and its tolerances. The integrator checks them.
///
/// By default steps adapt, and ISDC with one iteration a solve runs on right Radau nodes with the
/// LU preconditioner until its estimated error is well below the tolerance.
#[derive(Clone, Debug, PartialEq)]
pub struct Options {
    pub(crate) rtol: Option<f64>,
    pub(crate) atol: Atol,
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
}

impl Default for Options {
    fn default() -> Self {
        Self {
            rtol: None,
            atol: Atol::Automatic,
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

    /// The absolute tolerance. The default is `rtol / 1000`, times the largest magnitude so far
    /// if that is below 1, so that small data are integrated as accurately as large.
    #[must_use]
    pub fn atol(self, atol: f64) -> Self {
        Self { atol: Atol::Scalar(atol), ..self }
    }

    /// An absolute tolerance for each component; see [`State`](crate::State).
    #[must_use]
    pub fn atol_per_component(self, atol: impl Into<Vec<f64>>) -> Self {
        Self { atol: Atol::PerComponent(atol.into()), ..self }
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

    /// The longest adaptive step. Set it if the equation has brief features that a step could
    /// stride over unseen.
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
        Self { preconditioner, ..self }
    }

    /// The work for each implicit solve.
    #[must_use]
    pub fn effort(self, effort: Effort) -> Self {
        Self { effort, ..self }
    }

    /// Whether sweeps that stall get more effort than was set. The default is `true`.
    #[must_use]
    pub fn raise_effort(self, raise_effort: bool) -> Self {
        Self { raise_effort, ..self }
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
        Self { guess, ..self }
    }

    /// Whether a step may start from a coarse solution or from the last step's polynomial, rather
    /// than from `u₀` copied to the nodes. The default is `true`.
    #[must_use]
    pub fn predict(self, predict: bool) -> Self {
        Self { predict, ..self }
    }

    pub(crate) fn relative_tolerance(&self) -> f64 {
        self.rtol.unwrap_or(if self.step.is_some() { 1e-10 } else { 1e-6 })
    }

    pub(crate) fn solve_residual(&self) -> Option<f64> {
        self.solve_tolerance.or(self.residual_tolerance.map(|tolerance| tolerance / 250.0))
    }

    /// Whether `atol` also applies to a coarse version of a state.
    pub(crate) fn atol_fits_any_size<S: State>(&self) -> bool {
        S::BLOCK_IS_COMPONENT || !matches!(self.atol, Atol::PerComponent(_))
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
        let finite = atol.iter().all(|atol| (0.0..f64::INFINITY).contains(atol));
        Error::require(finite, "atol", "it must be finite and at least 0")?;
        Error::require(
            rtol > 0.0 || !atol.contains(&0.0),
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
