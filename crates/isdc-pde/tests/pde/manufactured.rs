//! Orders of convergence on a travelling wave that a source makes exact.

use std::f64::consts::TAU;

use isdc_pde::grid::{Axis, Grid};
use isdc_pde::{
    Condition, Discretization, Equation, Fields, Integrator, Options, Scheme, Side, System,
    Weights, function, of_fields,
};

/// `u = 0.5 + 0.3 sin(k · x − 3t + 0.4)` with the flux `advection · u²/2` along every axis.
#[derive(Clone, Copy, Debug)]
struct Wave {
    /// For each axis `P`, or `D` or `N` for each wall.
    sides: &'static [&'static str],
    diffusion: f64,
    advection: f64,
}

const END: f64 = 0.5;
const LENGTHS: [f64; 3] = [1.0, 0.8, 1.3];

impl Wave {
    fn wave_number(self, axis: usize) -> f64 {
        match self.sides.get(axis) {
            Some(&"P") => TAU / LENGTHS[axis],
            Some(_) => [2.1, -1.7, 1.3][axis],
            None => 0.0,
        }
    }

    fn phase(self, t: f64, at: [f64; 3]) -> f64 {
        (0..3).map(|a| self.wave_number(a) * at[a]).sum::<f64>() - 3.0 * t + 0.4
    }

    fn exact(self) -> impl isdc_pde::Term {
        function(move |t, at| 0.5 + 0.3 * self.phase(t, at).sin())
    }

    fn system(self, cells: usize, discretization: Discretization) -> System {
        let k = [0, 1, 2].map(|a| self.wave_number(a));
        let source = function(move |t, at| {
            let (sin, cos) = self.phase(t, at).sin_cos();
            let transport = -3.0 + self.advection * (0.5 + 0.3 * sin) * k.iter().sum::<f64>();
            0.3 * (transport * cos + self.diffusion * k.iter().map(|k| k * k).sum::<f64>() * sin)
        });
        let mut equation =
            Equation::new().diffusion(self.diffusion).source(source).initial(self.exact());
        let mut axes = Vec::new();
        for (a, &sides) in self.sides.iter().enumerate() {
            axes.push(if sides == "P" { Axis::periodic } else { Axis::dirichlet }(
                cells, 0.0, LENGTHS[a],
            ));
            if self.advection != 0.0 {
                equation =
                    equation.flux(a, of_fields(move |_, _, [u]| self.advection * u * u / 2.0));
            }
            for (kind, (side, sign)) in
                sides.chars().zip([(Side::Lower(a), -1.0), (Side::Upper(a), 1.0)])
            {
                let derivative = function(move |t, at| sign * 0.3 * k[a] * self.phase(t, at).cos());
                equation = match kind {
                    'D' => equation.boundary_at(side, Condition::dirichlet(self.exact())),
                    'N' => equation.boundary_at(side, Condition::neumann(derivative)),
                    _ => equation,
                };
            }
        }
        System::with_discretization(&Grid::new(&axes).unwrap(), [equation], discretization).unwrap()
    }

    fn order_in_space(self, cells: usize, discretization: Discretization) -> f64 {
        let [coarse, fine] = [cells, 2 * cells].map(|cells| {
            let system = self.system(cells, discretization);
            let exact = system.sample(&self.exact(), END, &[]).unwrap();
            solve(system, &Options::new().rtol(1e-3 / cells.pow(4) as f64))[0]
                .distance(&exact)
                .unwrap()
        });
        (coarse / fine).log2()
    }
}

fn solve(system: System, options: &Options) -> Fields {
    let u0 = system.initial_state(0.0);
    let mut integrator = Integrator::new(system, 0.0..END, u0, options).unwrap();
    integrator.run().unwrap();
    integrator.into_state()
}

fn require_order_four(
    cases: &[&'static [&'static str]],
    cells: usize,
    settings: &[(f64, f64)],
    discretization: Discretization,
) {
    let waves = cases.iter().flat_map(|&sides| {
        settings.iter().map(move |&(diffusion, advection)| Wave { sides, diffusion, advection })
    });
    let orders: Vec<_> =
        waves.map(|wave| (wave, wave.order_in_space(cells, discretization))).collect();
    let low: Vec<_> = orders
        .iter()
        .filter(|order| order.1.is_nan() || order.1 < 3.7)
        .map(|order| format!("{order:.2?}"))
        .collect();
    assert!(low.is_empty(), "{}", low.join("\n"));
}

const DIFFUSIVE: [(f64, f64); 2] = [(0.5, 0.0), (0.2, 1.0)];

/// The error of order five that Jiang and Shu's weights add would cancel part of the stencil's, and
/// so spoil the measurement. They are measured in two dimensions.
#[test]
fn order_four_in_one_dimension() {
    let cases: [&[_]; 5] = [&["P"], &["DD"], &["NN"], &["DN"], &["ND"]];
    require_order_four(&cases, 96, &DIFFUSIVE, Discretization::new().weights(Weights::Z));
}

#[test]
fn order_four_in_two_dimensions() {
    let cases: [&[_]; 6] =
        [&["P", "P"], &["DD", "DD"], &["NN", "NN"], &["DN", "ND"], &["P", "NN"], &["DN", "P"]];
    require_order_four(&cases, 31, &DIFFUSIVE, Discretization::new());
    require_order_four(
        &cases[..4],
        24,
        &DIFFUSIVE[..1],
        Discretization::new().scheme(Scheme::Mehrstellen),
    );
}

#[test]
fn order_four_in_three_dimensions() {
    let cases: [&[_]; 4] = [&["P"; 3], &["DD"; 3], &["NN"; 3], &["ND", "P", "DN"]];
    require_order_four(&cases, 13, &DIFFUSIVE[1..], Discretization::new().weights(Weights::Z));
}

#[test]
fn order_four_without_diffusion() {
    require_order_four(
        &[&["P"], &["DN"], &["DD"], &["NN"], &["DN", "DN"]],
        32,
        &[(0.0, 1.0)],
        Discretization::new().weights(Weights::Z),
    );
}

/// Boundary data that move make stiff collocation lose order: see docs/method.md.
#[test]
fn the_order_in_time_with_moving_boundary_data() {
    for (sides, nodes, expected) in [
        (&["P"], 2, 3.0),
        (&["P"], 3, 5.0),
        (&["DD"], 2, 3.0),
        (&["DD"], 3, 4.0),
        (&["DD"], 4, 5.0),
        (&["NN"], 2, 3.0),
        (&["NN"], 3, 4.5),
        (&["NN"], 4, 5.5),
    ] {
        let wave = Wave { sides, diffusion: 0.1, advection: 0.0 };
        let run = |steps: f64, nodes| {
            let options = Options::new().fixed_step(END / steps).nodes(nodes).rtol(1e-14);
            solve(wave.system(512, Discretization::new()), &options)
        };
        let reference = run(32.0, 7);
        let [coarse, fine] =
            [8.0, 16.0].map(|steps| run(steps, nodes)[0].distance(&reference[0]).unwrap());
        let order = (coarse / fine).log2();
        println!("{sides:?}, {nodes} nodes: order {order:.2}");
        assert!((order - expected).abs() < 0.25, "{sides:?}, {nodes} nodes: order {order}");
    }
}

/// With `f_I(u)` in place of the implied rates, sweeps of one cycle on eight nodes diverge here, and
/// the run takes 56 steps.
#[test]
fn weak_solves_do_not_limit_the_step_on_many_nodes() {
    let wave = Wave { sides: &["P", "P"], diffusion: 0.5, advection: 0.0 };
    let system = wave.system(62, Discretization::new());
    let u0 = system.initial_state(0.0);
    let mut integrator =
        Integrator::new(system, 0.0..END, u0, &Options::new().rtol(1e-10)).unwrap();
    integrator.run().unwrap();
    assert!(integrator.statistics().steps <= 12, "{:?}", integrator.statistics());
}
