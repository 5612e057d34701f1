//! What must change neither the answer, nor the work by more than a factor of two.

use std::f64::consts::PI;

use isdc_pde::grid::{Axis, Grid};
use isdc_pde::{Condition, Equation, Integrator, Options, Side, System, function, of_fields};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

const CELLS: usize = 24;
const END: f64 = 0.4;

/// A problem in one dimension, in units of about 1.
#[derive(Clone, Copy, Debug)]
struct Problem {
    diffusion: f64,
    is_nonlinear: bool,
    speed: f64,
    rate: f64,
    /// Dirichlet, Neumann or Robin, at either end.
    walls: [u8; 2],
    has_jump: bool,
    /// Whether a second, algebraic field pulls on the first.
    has_potential: bool,
}

/// The same problem as someone else would write it.
#[derive(Clone, Copy, Debug)]
struct View {
    /// The units of the field, of length and of time, and the offsets of the field and the clock.
    units: [f64; 3],
    offsets: [f64; 2],
    is_mirrored: bool,
    axes: usize,
    along: usize,
    /// The size of another field that is not coupled.
    bystander: Option<f64>,
}

const PLAIN: View = View {
    units: [1.0; 3],
    offsets: [0.0; 2],
    is_mirrored: false,
    axes: 1,
    along: 0,
    bystander: None,
};

impl View {
    /// The solution along the problem's axis in its own units, and the sweeps.
    fn solve(self, problem: Problem) -> (Vec<f64>, u64) {
        let ([size, length, duration], sign) =
            (self.units, if self.is_mirrored { -1.0 } else { 1.0 });
        let (offset, start) = (self.offsets[0] * size, self.offsets[1] * duration);
        let place = move |at: [f64; 3]| 0.5 + sign * (at[self.along] / length - 0.5);
        let (own, time) = (move |u: f64| (u - offset) / size, move |t: f64| (t - start) / duration);
        let initial = move |x: f64| {
            if problem.has_jump { f64::from(x < 0.45) } else { (PI * x).cos().powi(2) }
        };
        let diffusion = problem.diffusion * length * length / duration;
        let mut equation = Equation::new()
            .initial(function(move |_, at| offset + size * initial(place(at))))
            .diffusion(diffusion);
        if problem.is_nonlinear {
            equation = equation.variable_diffusion(of_fields(move |_, at, [u]| {
                diffusion * (1.0 + place(at) + own(u).powi(2))
            }));
        }
        if problem.speed != 0.0 {
            let unit = sign * problem.speed * size * length / duration;
            equation = equation.flux(
                self.along,
                of_fields(move |_, _, [u]| unit * (own(u) + 0.5 * own(u).powi(2))),
            );
        }
        let relaxation = move |t: f64, x: f64, u: f64| {
            problem.rate * (x * (1.0 + time(t)) - own(u) - own(u).powi(3))
        };
        equation = equation
            .source(of_fields(move |t, at, [u]| size / duration * relaxation(t, place(at), u)));
        let mut sides = [Side::Lower(self.along), Side::Upper(self.along)];
        sides.rotate_left(usize::from(self.is_mirrored));
        for (side, kind) in sides.into_iter().zip(problem.walls) {
            equation = equation.boundary_at(
                side,
                match kind {
                    0 => Condition::dirichlet(offset + size),
                    1 => Condition::neumann(0.0),
                    _ => Condition::neumann(of_fields(move |_, _, [u]| {
                        size / length * (0.5 - own(u))
                    })),
                },
            );
        }
        let mut equations = vec![equation];
        if problem.has_potential {
            equations[0] = equations[0].clone().cross_diffusion(1, 0.5 * diffusion * size);
            let potential = Equation::new()
                .capacity(0.0)
                .diffusion(0.1 * length * length)
                .boundary(Condition::neumann(0.0));
            equations.push(potential.source(of_fields(move |_, _, [u, v]| own(u) - v)));
        }
        equations.extend(self.bystander.map(|size| {
            Equation::new().initial(size).diffusion(diffusion).boundary(Condition::neumann(0.0))
        }));

        let axis = |a| {
            if a == self.along {
                Axis::dirichlet(CELLS, 0.0, length)
            } else {
                Axis::periodic(4, 0.0, 0.3 * length)
            }
        };
        let grid = Grid::new(&(0..self.axes).map(axis).collect::<Vec<_>>()).unwrap();
        let system = System::new(&grid, equations).unwrap();
        let u0 = system.initial_state(start);
        let mut run =
            Integrator::new(system, start..start + END * duration, u0, &Options::new()).unwrap();
        run.run().unwrap_or_else(|error| panic!("{error}"));
        let value = |i: usize| {
            let point = std::array::from_fn(|a| {
                if a != self.along {
                    0
                } else if self.is_mirrored {
                    CELLS - i
                } else {
                    i
                }
            });
            own(run.state()[0].values()[grid.index(point)])
        };
        ((0..=CELLS).map(value).collect(), run.statistics().sweeps)
    }
}

fn problems() -> impl Strategy<Value = Problem> {
    let (speeds, rates) = (
        prop::sample::select(vec![0.0, 0.0, 0.7, -0.4]),
        prop::sample::select(vec![0.0, 2.0, 1e6]),
    );
    (-2.0..0.0, any::<[bool; 2]>(), speeds, rates, [0..3_u8, 0..3], prop::bool::weighted(0.2))
        .prop_map(|(power, [is_nonlinear, has_jump], speed, rate, walls, has_potential)| Problem {
            diffusion: 10_f64.powf(power),
            is_nonlinear,
            speed,
            rate,
            walls,
            has_jump,
            has_potential,
        })
}

fn views() -> impl Strategy<Value = View> {
    let unit = || (-12.0..12.0).prop_map(|power| 10_f64.powf(power));
    prop_oneof![
        [unit(), unit(), unit()].prop_map(|units| View { units, ..PLAIN }),
        (-3e3..3e3).prop_map(|offset| View { offsets: [offset, 0.0], ..PLAIN }),
        (-1e7..1e7).prop_map(|offset| View { offsets: [0.0, offset], ..PLAIN }),
        Just(View { is_mirrored: true, ..PLAIN }),
        (2..=3_usize, 0..3_usize).prop_map(|(axes, along)| View {
            axes,
            along: along % axes,
            ..PLAIN
        }),
        prop::sample::select(vec![1e-12, 1e12])
            .prop_map(|size| View { bystander: Some(size), ..PLAIN }),
    ]
}

proptest! {
    #![proptest_config(Config { cases: 150, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 0, ..Config::default() })]

    #[test]
    fn units_offsets_mirrors_axes_and_bystanders_change_nothing(problem in problems(), view in views()) {
        let ((expected, plain_sweeps), (found, sweeps)) = (PLAIN.solve(problem), view.solve(problem));
        let distance = expected.iter().zip(found).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
        // Splitting speeds are held for a step, so the error in space moves a little with the steps.
        let allowed = if problem.speed == 0.0 { 2e-5 } else { 1e-3 };
        prop_assert!(distance < allowed, "{distance:e}");
        // In more dimensions the sweeps are of another kind.
        let plain_sweeps = if view.axes > 1 { View { axes: 2, ..PLAIN }.solve(problem).1 } else { plain_sweeps };
        prop_assert!(sweeps <= 2 * plain_sweeps && plain_sweeps <= 2 * sweeps, "{sweeps} for {plain_sweeps}");
    }
}
