/// The work done, that of rejected steps included. Counts are for the problem itself; the work on
/// its coarser versions is apart.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Statistics {
    /// Accepted steps.
    pub steps: u64,
    /// Attempts that were repeated with a smaller step.
    pub rejected_steps: u64,
    /// Sweeps.
    pub sweeps: u64,
    /// Implicit solves, with the one in each error estimate.
    pub solves: u64,
    /// Iterations of the implicit solver: multigrid cycles or Newton steps.
    pub iterations: u64,
    /// Iterations spent on `W⁻¹` in residuals.
    pub weight_iterations: u64,
    /// Evaluations of the right-hand side outside the solver.
    pub evaluations: u64,
    /// Sweeps on coarse levels.
    pub coarse_sweeps: u64,
    /// Iterations on coarse levels, each weighted by its level's share of the fine unknowns.
    pub coarse_iterations: f64,
}

impl Statistics {
    /// The length of [`Self::to_numbers`].
    pub(crate) const NUMBERS: usize = 9;

    /// Adds the work on a level with the share `size` of the fine unknowns.
    #[doc(hidden)]
    pub fn add_coarse(&mut self, coarse: &Self, size: f64) {
        self.coarse_sweeps += coarse.sweeps;
        self.coarse_iterations += size * coarse.iterations as f64;
    }

    /// The counts as numbers, to store or send them. Later releases may append more.
    #[doc(hidden)]
    pub fn to_numbers(&self) -> Vec<f64> {
        let mut copy = *self;
        copy.counts()
            .map(|count| *count as f64)
            .into_iter()
            .chain([self.coarse_iterations])
            .collect()
    }

    /// Adds counts that [`Self::to_numbers`] gave.
    #[doc(hidden)]
    pub fn add_numbers(&mut self, numbers: &[f64]) {
        for (count, &number) in self.counts().into_iter().zip(numbers) {
            *count = count.saturating_add(number as u64);
        }
        self.coarse_iterations += numbers.get(Self::NUMBERS - 1).unwrap_or(&0.0);
    }

    fn counts(&mut self) -> [&mut u64; Self::NUMBERS - 1] {
        [
            &mut self.steps,
            &mut self.rejected_steps,
            &mut self.sweeps,
            &mut self.solves,
            &mut self.iterations,
            &mut self.weight_iterations,
            &mut self.evaluations,
            &mut self.coarse_sweeps,
        ]
    }
}
