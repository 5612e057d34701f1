//! Table 1 of Speck, Ruprecht, Minion, Emmett and Krause, "Inexact spectral deferred corrections",
//! arXiv:1401.7824. docs/reproduction.md says which settings are inferred.

use std::f64::consts::PI;

use isdc_core::{Effort, Family, Guess, Options, Preconditioner, Statistics};
use isdc_pde::grid::{Axis, Grid};
use isdc_pde::multigrid::{self, Smoother};
use isdc_pde::{Discretization, Equation, Scheme, System, function};

use crate::pdes::{Error, burgers_equation, integrate};

/// The length of the one step.
pub const STEP: f64 = 1e-3;

/// The residual at which the sweeps end.
pub const TOLERANCE: f64 = 5e-8;

/// The efforts of SDC and of ISDC.
pub const EFFORTS: [Effort; 2] = [Effort::Full, Effort::AtMost(2)];

/// The work of one method.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Count {
    /// V-cycles, without those for `W`.
    pub cycles: u64,
    /// Sweeps.
    pub sweeps: u64,
}

impl From<Statistics> for Count {
    fn from(statistics: Statistics) -> Self {
        Self { cycles: statistics.iterations, sweeps: statistics.sweeps }
    }
}

impl std::fmt::Display for Count {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}({})", self.cycles, self.sweeps)
    }
}

/// A row of the table.
#[derive(Clone, Copy, Debug)]
pub struct Row {
    /// `heat` or `burgers`.
    pub problem: &'static str,
    /// The diffusion.
    pub nu: f64,
    /// The Lobatto nodes.
    pub nodes: usize,
    /// The published work of SDC and of ISDC.
    pub published: [Count; 2],
}

/// The published table.
pub fn rows() -> Result<Vec<Row>, Error> {
    let row = |line: &'static str| {
        let cells: Vec<_> = line.split(',').collect();
        let count = |at: usize| {
            Ok::<_, Error>(Count { cycles: cells[at].parse()?, sweeps: cells[at + 1].parse()? })
        };
        Ok(Row {
            problem: cells[0],
            nu: cells[1].parse()?,
            nodes: cells[2].parse()?,
            published: [count(3)?, count(5)?],
        })
    };
    include_str!("table1.csv").lines().skip(1).map(row).collect()
}

/// The paper's stencil, global Lax–Friedrichs splitting, and the one multigrid setting for all rows.
pub fn discretization() -> Discretization {
    let cycle = multigrid::Options::new().smoother(Smoother::GaussSeidel).smoothing_steps(3, 3);
    Discretization::new().scheme(Scheme::Mehrstellen).multigrid(cycle).speeds_follow_solution(true)
}

impl Row {
    /// The problem on a unit square of `cells²` cells; the table has 64.
    pub fn system(&self, cells: usize, discretization: Discretization) -> Result<System, Error> {
        let (axis, equation) = match self.problem {
            "burgers" => (Axis::periodic(cells, -0.5, 0.5), self.burgers(0.05)),
            _ => (Axis::dirichlet(cells, 0.0, 1.0), self.heat()),
        };
        Ok(System::with_discretization(&Grid::new(&[axis; 2])?, [equation], discretization)?)
    }

    /// Burgers' equation as the paper states it: `σ = 0.1` on `[−1, 1]²` with `Δx = 1/64`.
    pub fn literal_burgers(&self) -> Result<System, Error> {
        let grid = Grid::new(&[Axis::periodic(128, -1.0, 1.0); 2])?;
        Ok(System::with_discretization(&grid, [self.burgers(0.1)], discretization())?)
    }

    fn heat(&self) -> Equation {
        let initial = function(|_, [x, y, _]| (PI * x).sin() * (PI * y).sin());
        Equation::new().diffusion(self.nu).initial(initial)
    }

    fn burgers(&self, sigma: f64) -> Equation {
        let initial = function(move |_, [x, y, _]| (-(x * x + y * y) / (sigma * sigma)).exp());
        burgers_equation(self.nu).initial(initial)
    }

    /// The paper's method.
    pub fn options(&self, effort: Effort) -> Options {
        Options::new()
            .fixed_step(STEP)
            .family(Family::Lobatto)
            .nodes(self.nodes)
            .preconditioner(Preconditioner::ImplicitEuler)
            .residual_tolerance(TOLERANCE)
            .solve_tolerance(2e-10)
            .guess(Guess::LastValue)
            .effort(effort)
            .raise_effort(false)
            .max_sweeps(99)
    }
}

/// The work of the one step on a system.
pub fn work(system: System, options: &Options) -> Result<Statistics, isdc_core::Error> {
    let u0 = system.initial_state(0.0);
    Ok(integrate(system, STEP, u0, options)?.statistics())
}

/// How well our counts agree with the table.
#[derive(Debug)]
pub struct Agreement {
    /// The SDC sweep counts that are equal, of 18.
    pub equal_sweeps: usize,
    /// The cycle counts within 10%, of 36.
    pub close_cycles: usize,
    /// The largest relative deviation of a cycle count.
    pub worst: f64,
}

impl Agreement {
    /// Compares our SDC and ISDC counts for each row.
    pub fn new(rows: &[Row], ours: &[[Count; 2]]) -> Self {
        let pairs = || rows.iter().zip(ours);
        let counts = pairs().flat_map(|(row, ours)| ours.iter().zip(row.published));
        let deviations = counts
            .map(|(ours, paper)| ours.cycles.abs_diff(paper.cycles) as f64 / paper.cycles as f64);
        Self {
            equal_sweeps: pairs()
                .filter(|(row, ours)| row.published[0].sweeps == ours[0].sweeps)
                .count(),
            close_cycles: deviations.clone().filter(|&deviation| deviation <= 0.1).count(),
            worst: deviations.fold(0.0, f64::max),
        }
    }

    /// Whether the table counts as reproduced.
    pub fn holds(&self) -> bool {
        self.equal_sweeps >= 17 && self.close_cycles >= 30 && self.worst <= 0.25
    }
}
