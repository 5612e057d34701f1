use isdc_grid::{Axis, Grid};

use super::*;
use crate::run::Run;
use crate::{
    Condition, Discretization, Equation, Geometry, Row, Scheme, System, Term, function, of_fields,
};

/// The first field times the derivative of the second.
struct Convection;

impl Term for Convection {
    fn evaluate(&self, row: &Row, out: &mut [f64]) {
        let both = row.field(0).iter().zip(row.derivative(1, 0));
        out.iter_mut().zip(both).for_each(|(out, (u, slope))| *out = 0.1 * u * slope);
    }

    fn fields_needed(&self) -> usize {
        2
    }

    fn reads_field(&self, field: usize) -> bool {
        field == 0
    }

    fn reads_derivative(&self, field: usize, _: usize) -> bool {
        field == 1
    }
}

fn equations() -> [Equation; 7] {
    let (plain, both) = (|| Equation::new().diffusion(0.02), || of_fields(|_, _, [u, v]| u * v));
    [
        plain().source(both()),
        plain().flux(0, of_fields(|_, _, [u]| u * u)),
        plain().source(Convection),
        plain().flux(0, Convection),
        Equation::new().flux(0, both()).capacity(both()),
        Equation::new().variable_diffusion(both()),
        plain().cross_diffusion(1, of_fields(|_, _, [u]| -u)),
    ]
}

/// Fails if moving one unknown changes an equation that the sparsity does not tie to it.
fn require_complete(system: &System, label: [usize; 3]) {
    let mut u = system.initial_state(0.0);
    let (Run { mut space, .. }, points) =
        (Run::new(system.evaluator(), None, 0.0..1.0, &u), u[0].values().len());
    let mut jacobian = Jacobian::new(&space, &[0, 1], Implicit::WithFlux);
    jacobian.evaluate(&mut space, Implicit::WithFlux, 0.0, &u);
    jacobian.rescale(&space);
    space.evaluator.holds_limiters = true;
    let mut moved = jacobian.imbalance.clone();
    for &j in jacobian.groups.iter().flatten() {
        let value = std::mem::replace(&mut u[j / points].values_mut()[j % points], 1.234);
        write_imbalance(
            &mut space,
            &[0, 1],
            (Implicit::WithFlux, 0.0),
            &u,
            &jacobian.rate,
            &mut moved,
        );
        u[j / points].values_mut()[j % points] = value;
        for i in (0..moved.len()).filter(|&i| (moved[i] - jacobian.imbalance[i]).abs() > 1e-10) {
            assert!(
                jacobian.sparsity.column(j).any(|entry| entry.1 == i),
                "{label:?}: row {i}, column {j}"
            );
        }
    }
}

#[test]
fn the_sparsity_has_every_dependence() {
    let walls = [
        None,
        Some(Condition::dirichlet(1.0)),
        Some(Condition::neumann(0.3)),
        Some(Condition::flux(of_fields(|_, _, [u, v]| u - v))),
    ];
    let choices = [
        Discretization::new(),
        Discretization::new().scheme(Scheme::SecondOrder),
        Discretization::new().geometry(Geometry::Cylindrical),
        Discretization::new().geometry(Geometry::Spherical),
    ];
    for (n, first) in equations().into_iter().enumerate() {
        for (wall, choice) in
            (0..16).map(|k| (k / 4, k % 4)).filter(|&(wall, choice)| wall > 0 || choice < 2)
        {
            let axis = [Axis::periodic, Axis::dirichlet][wall.min(1)](24, 0.0, 1.0);
            let both = [(first.clone(), 7.0), (Equation::new().diffusion(0.5), 5.0)].map(
                |(own, waves)| {
                    let own =
                        own.initial(function(move |_, [x, ..]| 2.0 + (waves * x + 1.0).sin()));
                    walls[wall].iter().cloned().fold(own, Equation::boundary)
                },
            );
            let grid = Grid::new(&[axis]).unwrap();
            let system = System::with_discretization(&grid, both, choices[choice]).unwrap();
            require_complete(&system, [n, wall, choice]);
        }
    }
}
