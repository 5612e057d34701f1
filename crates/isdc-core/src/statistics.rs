/// What kept a step from being longer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// The tolerances.
    #[default]
    Accuracy,
    /// The stability of an explicit flux.
    Flux,
    /// The stability of a stiff explicit source.
    Source,
    /// The sweeps did not converge for a longer step.
    Convergence,
    /// A longest step, a stop time or a feature of the forcing.
    Imposed,
}

const CAUSES: [Cause; 5] =
    [Cause::Accuracy, Cause::Flux, Cause::Source, Cause::Convergence, Cause::Imposed];

/// A cause that has limited steps, and where it last did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Bottleneck {
    /// The cause.
    pub cause: Cause,
    /// The steps that it has limited.
    pub steps: u64,
    /// The component, such as a field; see [`State`](crate::State).
    pub component: usize,
    /// The place within a component that is a block, and otherwise 0.
    pub index: usize,
}

impl Bottleneck {
    /// The limit of one step.
    pub fn new(cause: Cause, component: usize, index: usize) -> Self {
        Self { cause, steps: 1, component, index }
    }
}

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
    /// The steps, the component and the index for each of the causes.
    limits: [[u64; 3]; CAUSES.len()],
}

impl Statistics {
    const COUNTS: usize = 8;

    /// What has limited most adaptive steps, if there were any.
    pub fn bottleneck(&self) -> Option<Bottleneck> {
        let each = CAUSES.into_iter().zip(self.limits).map(|(cause, [steps, component, index])| {
            Bottleneck { cause, steps, component: component as usize, index: index as usize }
        });
        each.rev().max_by_key(|limit| limit.steps).filter(|limit| limit.steps > 0)
    }

    pub(crate) fn add_limit(&mut self, limit: Bottleneck) {
        let [steps, component, index] = &mut self.limits[limit.cause as usize];
        *steps = steps.saturating_add(limit.steps);
        (*component, *index) = (limit.component as u64, limit.index as u64);
    }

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
            .chain(self.limits.as_flattened().iter().map(|&number| number as f64))
            .collect()
    }

    /// Adds counts that [`Self::to_numbers`] gave, in this release or any other.
    #[doc(hidden)]
    pub fn add_numbers(&mut self, numbers: &[f64]) {
        for (count, &number) in self.counts().into_iter().zip(numbers) {
            *count = count.saturating_add(number as u64);
        }
        self.coarse_iterations += numbers.get(Self::COUNTS).unwrap_or(&0.0);
        let limits = numbers.get(Self::COUNTS + 1..).unwrap_or_default().as_chunks().0;
        for (cause, &[steps, component, index]) in CAUSES.into_iter().zip(limits) {
            if steps > 0.0 {
                let place = Bottleneck::new(cause, component as usize, index as usize);
                self.add_limit(Bottleneck { steps: steps as u64, ..place });
            }
        }
    }

    fn counts(&mut self) -> [&mut u64; Self::COUNTS] {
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
