//! The order of the conservative operator, on manufactured solutions.

use isdc_pde::grid::Axis;
use isdc_pde::{
    Condition, Discretization, Equation, Geometry, Options, Scheme, Side, function, of_fields,
};

use crate::common::{Run, derivative, error, finish, partial, require_order, try_start, unit};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Dirichlet,
    Neumann,
    Robin,
    Flux,
    Radiation,
}

/// It is even in x where that is a radius from zero.
#[derive(Clone, Copy)]
struct Manufactured {
    axes: usize,
    power: i32,
    drift: f64,
}

impl Manufactured {
    fn exact(self, t: f64, [x, y, z]: [f64; 3]) -> f64 {
        let s = if self.power > 0 { x * x } else { x };
        2.0 + (1.0 + t) * (1.3 * s + 0.9 * y - 0.7 * z + 0.4).sin() * 0.5
    }

    fn gradient(self, t: f64, [x, y, z]: [f64; 3]) -> [f64; 3] {
        let (s, slope) = if self.power > 0 { (x * x, 2.0 * x) } else { (x, 1.0) };
        let rise = (1.0 + t) * (1.3 * s + 0.9 * y - 0.7 * z + 0.4).cos() * 0.5;
        [1.3 * slope, 0.9, -0.7].map(|factor| factor * rise)
    }

    fn diffusion(axis: usize, t: f64, [x, y, _]: [f64; 3], u: f64) -> f64 {
        (1.0 + axis as f64) * (1.0 + 0.5 * (x * x + y + t).cos()) * (0.2 * u * u)
    }

    fn capacity([x, ..]: [f64; 3], u: f64) -> f64 {
        1.0 + x * x + 0.3 * u
    }

    fn advection(self, axis: usize, at: [f64; 3], u: f64) -> f64 {
        self.drift * at[axis] * u
    }

    fn flux(self, axis: usize, t: f64, at: [f64; 3]) -> f64 {
        let u = self.exact(t, at);
        self.advection(axis, at, u) - Self::diffusion(axis, t, at, u) * self.gradient(t, at)[axis]
    }

    fn source(self, t: f64, at: [f64; 3]) -> f64 {
        let spread = |axis| partial(axis, at, |at| self.flux(axis, t, at));
        let curvature = if at[0] == 0.0 { spread(0) } else { self.flux(0, t, at) / at[0] };
        Self::capacity(at, self.exact(t, at)) * derivative(|dt| self.exact(t + dt, at))
            + (0..self.axes).map(spread).sum::<f64>()
            + f64::from(self.power) * curvature
    }

    fn condition(self, kind: Kind, axis: usize, outwards: f64) -> Condition {
        let slope = move |t, at| outwards * partial(axis, at, |at| self.exact(t, at));
        let flux = move |t, at| outwards * self.flux(axis, t, at);
        match kind {
            Kind::Dirichlet => Condition::dirichlet(function(move |t, at| self.exact(t, at))),
            Kind::Neumann => Condition::neumann(function(slope)),
            Kind::Robin => Condition::neumann(of_fields(move |t, at, [u]| {
                slope(t, at) - 3.0 * (u - self.exact(t, at))
            })),
            Kind::Flux => Condition::flux(function(flux)),
            Kind::Radiation => Condition::flux(of_fields(move |t, at, [u]| {
                flux(t, at) + 1e3 * (u.powi(4) - self.exact(t, at).powi(4))
            })),
        }
    }

    fn run(
        self,
        axes: &[Axis],
        discretization: Discretization,
        kinds: [Kind; 2],
        options: &Options,
    ) -> Run {
        let mut equation = Equation::new()
            .initial(function(move |t, at| self.exact(t, at)))
            .capacity(of_fields(|_, at, [u]| Self::capacity(at, u)))
            .source(function(move |t, at| self.source(t, at)));
        for axis in 0..self.axes {
            equation = equation
                .diffusion_along(axis, of_fields(move |t, at, [u]| Self::diffusion(axis, t, at, u)))
                .boundary_at(Side::Upper(axis), self.condition(kinds[1], axis, 1.0));
            if self.drift != 0.0 {
                equation =
                    equation.flux(axis, of_fields(move |_, at, [u]| self.advection(axis, at, u)));
            }
            if axis > 0 || self.power == 0 || axes[0].bounds()[0] > 0.0 {
                equation =
                    equation.boundary_at(Side::Lower(axis), self.condition(kinds[0], axis, -1.0));
            }
        }
        let geometry =
            [Geometry::Cartesian, Geometry::Cylindrical, Geometry::Spherical][self.power as usize];
        finish(
            try_start(axes, discretization.geometry(geometry), &[equation], 0.1, options).unwrap(),
        )
    }

    fn error(self, axes: &[Axis], discretization: Discretization, kinds: [Kind; 2]) -> f64 {
        let run = self.run(axes, discretization, kinds, &Options::new().rtol(1e-10));
        error(&run, 0, |at| self.exact(0.1, at))
    }
}

#[test]
fn each_kind_of_wall_has_order_four() {
    for kind in [Kind::Dirichlet, Kind::Neumann, Kind::Robin, Kind::Flux, Kind::Radiation] {
        for drift in [0.0, 0.5] {
            let problem = Manufactured { axes: 1, power: 0, drift };
            require_order(&format!("{kind:?}, {drift}"), 3.7, 40, |cells| {
                problem.error(&[unit(cells)], Discretization::new(), [kind; 2])
            });
        }
    }
}

#[test]
fn corners_have_order_four() {
    for (axes, cells, kinds) in [
        (2, 20, [Kind::Dirichlet, Kind::Robin]),
        (2, 12, [Kind::Flux, Kind::Radiation]),
        (3, 6, [Kind::Flux, Kind::Dirichlet]),
    ] {
        let problem = Manufactured { axes, power: 0, drift: 0.0 };
        require_order(&format!("{axes} axes, {kinds:?}"), 3.5, cells, |cells| {
            problem.error(&vec![unit(cells); axes], Discretization::new(), kinds)
        });
    }
}

#[test]
fn spheres_and_cylinders_have_order_four_up_to_the_axis() {
    for (axes, power, inner, drift) in [
        (1, 1, 0.0, 0.0),
        (1, 2, 0.0, 0.0),
        (1, 1, 0.0, 0.5),
        (1, 2, 0.0, 0.5),
        (1, 2, 0.3, 0.5),
        (2, 1, 0.0, 0.0),
    ] {
        let problem = Manufactured { axes, power, drift };
        require_order(
            &format!("{axes} axes, r^{power} from {inner}, {drift}"),
            3.6,
            if axes == 1 { 96 } else { 12 },
            |cells| {
                problem.error(
                    &[Axis::dirichlet(cells, inner, 1.0), unit(cells)][..axes],
                    Discretization::new(),
                    [Kind::Dirichlet, Kind::Robin],
                )
            },
        );
    }
}

#[test]
fn the_second_order_stencil_has_order_two() {
    for power in 0..3 {
        let (problem, narrow) = (
            Manufactured { axes: 1, power, drift: 0.5 },
            Discretization::new().scheme(Scheme::SecondOrder),
        );
        require_order(&format!("r^{power}"), 1.8, 40, |cells| {
            problem.error(&[unit(cells)], narrow, [Kind::Flux, Kind::Robin])
        });
    }
}

#[test]
fn steps_have_the_order_of_the_collocation() {
    let wave = Equation::new()
        .initial(function(|_, [x, ..]| 2.0 + x.sin()))
        .variable_diffusion(of_fields(|t, _, [u]| 0.05 * u * (1.0 + t)))
        .capacity(of_fields(|_, [x, ..], [u]| u + 0.5 * x.cos()));
    let state = |nodes, steps: u32| {
        let options = Options::new().nodes(nodes).fixed_step(4.0 / f64::from(steps)).rtol(1e-13);
        let axes = [Axis::periodic(16, 0.0, std::f64::consts::TAU)];
        finish(
            try_start(&axes, Discretization::new(), std::slice::from_ref(&wave), 4.0, &options)
                .unwrap(),
        )
        .into_state()
    };
    let exact = state(6, 32);
    for nodes in [2, 3] {
        let error = |steps| state(nodes, steps as u32)[0].distance(&exact[0]).unwrap();
        require_order("time", 2.0 * nodes as f64 - 1.3, 12, error);
    }
}
