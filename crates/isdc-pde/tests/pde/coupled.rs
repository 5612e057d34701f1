//! Cross-diffusion, algebraic fields and derivatives in terms.

use std::f64::consts::{PI, TAU};

use isdc_pde::grid::Axis;
use isdc_pde::{Condition, Equation, Row, Side, Term, function, of_fields, of_place};

use crate::common::{
    Run, derivative, error, extent, finish, integral, partial, require_order, solve, start, unit,
};

/// `value(u, |∇u|²)` of the first field.
struct OfGradient<F>(usize, F);

impl<F: Fn(f64, f64) -> f64 + Send + Sync + 'static> Term for OfGradient<F> {
    fn evaluate(&self, row: &Row, out: &mut [f64]) {
        for (i, out) in out.iter_mut().enumerate() {
            *out = self.1(
                row.field(0)[i],
                (0..self.0).map(|axis| row.derivative(0, axis)[i].powi(2)).sum(),
            );
        }
    }

    fn fields_needed(&self) -> usize {
        1
    }

    fn reads_derivative(&self, field: usize, axis: usize) -> bool {
        field == 0 && axis < self.0
    }
}

fn algebraic() -> Equation {
    Equation::new().capacity(0.0)
}

fn cahn_hilliard(width: f64, initial: impl Term) -> [Equation; 2] {
    let potential = algebraic()
        .cross_diffusion(0, -width * width)
        .source(of_fields(|_, _, [c, mu]| c * c * c - c - mu));
    [Equation::new().cross_diffusion(1, 1.0).initial(initial), potential]
        .map(|field| field.boundary(Condition::flux(0.0)))
}

#[test]
fn cahn_hilliard_has_its_linear_growth_rates() {
    for [m, n] in [[1.0, 2.0], [4.0, 1.0], [7.0, 0.0]] {
        let mode = move |[x, y, _]: [f64; 3]| 1e-6 * (m * PI * x).cos() * (n * PI * y).cos();
        let square = PI * PI * (m * m + n * n);
        let growth = (0.005 * square * (1.0 - 0.0025 * square)).exp();
        let run = solve(&[unit(72), unit(24)], &cahn_hilliard(0.05, of_place(mode)), 0.005, 1e-6);
        let error = error(&run, 0, |at| growth * mode(at)) / (1e-6 * growth);
        assert!(error < 1e-3, "{m}, {n}: {error:e}");
    }
}

#[test]
fn cahn_hilliard_keeps_its_mass_loses_energy_and_lengthens_its_steps() {
    const WIDTH: f64 = 0.04;
    let noise = of_place(|[x, y, _]| 0.1 + 0.05 * (1e4 * x + 3e4 * y * y).sin());
    let mut run = start(&[unit(40); 2], &cahn_hilliard(WIDTH, noise), 20.0, 1e-4);
    let energy = |run: &Run| {
        integral(
            run,
            OfGradient(2, |c: f64, slope| {
                0.25 * (c * c - 1.0).powi(2) + 0.5 * WIDTH * WIDTH * slope
            }),
        )
    };
    let (mass, mut last, mut steps) = (run.state()[0].mean(), f64::INFINITY, Vec::new());
    while !run.is_finished() {
        let before = run.time();
        run.step().unwrap();
        assert!(energy(&run) < last + 1e-5, "{} after {last} at {}", energy(&run), run.time());
        assert!((run.state()[0].mean() - mass).abs() < 1e-13);
        last = energy(&run);
        steps.push(run.time() - before);
    }
    // Against the steps in which the phases separate, not the first tiny ones.
    let separating = steps[steps.len() / 4];
    assert!(
        last < 0.07
            && steps.iter().any(|&step| step > 1e2 * separating)
            && steps[steps.len() - 1] > 1e3 * steps[0],
        "{last} {steps:?}"
    );
}

/// The solution of `u_t = symbol(k) u + nonlinear(u, u_x)` on a periodic line, by Fourier's modes and
/// the classical Runge–Kutta method with an integrating factor.
fn spectral(
    length: f64,
    end: f64,
    initial: impl Fn(f64) -> f64,
    symbol: impl Fn(f64) -> f64,
    nonlinear: impl Fn(f64, f64) -> f64,
) -> impl Fn([f64; 3]) -> f64 {
    const MODES: usize = 40;
    const POINTS: usize = 4 * MODES;
    const STEPS: usize = 2500;
    let number = move |n: usize| TAU / length * (n / 2) as f64;
    let wave = move |n: usize, x: f64| (number(n) * x - 0.5 * PI * (n % 2) as f64).cos();
    let places: Vec<f64> = (0..POINTS).map(|i| length * i as f64 / POINTS as f64).collect();
    let waves: Vec<Vec<f64>> =
        (0..2 * MODES).map(|n| places.iter().map(|&x| wave(n, x)).collect()).collect();
    let project = |values: Vec<f64>| -> Vec<f64> {
        let amplitude = |(n, wave): (usize, &Vec<f64>)| {
            wave.iter().zip(&values).map(|(a, b)| a * b).sum::<f64>()
                * if n == 0 { 1.0 } else { 2.0 }
        };
        waves.iter().enumerate().map(amplitude).map(|sum| sum / POINTS as f64).collect()
    };
    let rate = |modes: &[f64]| {
        let sum = |i: usize, amplitude: &dyn Fn(usize) -> f64| {
            (0..2 * MODES).map(|n| amplitude(n) * waves[n][i]).sum()
        };
        let slope =
            |n: usize| number(n) * if n.is_multiple_of(2) { modes[n + 1] } else { -modes[n - 1] };
        project((0..POINTS).map(|i| nonlinear(sum(i, &|n| modes[n]), sum(i, &slope))).collect())
    };
    let (mut modes, step) =
        (project(places.iter().map(|&x| initial(x)).collect()), end / STEPS as f64);
    let half: Vec<f64> = (0..2 * MODES).map(|n| (0.5 * step * symbol(number(n))).exp()).collect();
    let each = |value: &dyn Fn(usize) -> f64| (0..2 * MODES).map(value).collect::<Vec<_>>();
    for _ in 0..STEPS {
        let a = rate(&modes);
        let b = rate(&each(&|n| half[n] * (modes[n] + 0.5 * step * a[n])));
        let c = rate(&each(&|n| half[n] * modes[n] + 0.5 * step * b[n]));
        let d = rate(&each(&|n| half[n] * (half[n] * modes[n] + step * c[n])));
        modes = each(&|n| {
            half[n] * (half[n] * (modes[n] + step / 6.0 * a[n]) + step / 3.0 * (b[n] + c[n]))
                + step / 6.0 * d[n]
        });
    }
    move |[x, ..]| modes.iter().enumerate().map(|(n, amplitude)| amplitude * wave(n, x)).sum()
}

#[test]
fn fourth_order_equations_follow_a_spectral_solution_in_as_many_steps_on_any_grid() {
    let length = 8.0 * PI;
    let initial = |x: f64| 0.5 * (0.25 * x).cos() + 0.3 * (0.75 * x + 1.0).sin();
    let field =
        Equation::new().initial(of_place(move |[x, ..]| initial(x))).cross_diffusion(1, -1.0);
    let laplacian = algebraic().cross_diffusion(0, 1.0).source(of_fields(|_, _, [_, w]| -w));
    let swift = field.clone().diffusion(-2.0).source(of_fields(|_, _, [u]| -0.7 * u - u * u * u));
    let kuramoto = field.diffusion(-1.0).flux(0, of_fields(|_, _, [u]| u * u / 2.0));
    let require = |equation: Equation, exact: &dyn Fn([f64; 3]) -> f64| {
        let [coarse, fine] = [256, 1024].map(|cells| {
            solve(
                &[Axis::periodic(cells, 0.0, length)],
                &[equation.clone(), laplacian.clone()],
                10.0,
                1e-7,
            )
        });
        assert!(
            error(&coarse, 0, exact) < 1e-3 && error(&fine, 0, exact) < 2e-6,
            "{:e} {:e}",
            error(&coarse, 0, exact),
            error(&fine, 0, exact)
        );
        assert!(
            fine.statistics().steps <= coarse.statistics().steps + 3,
            "{:?} {:?}",
            fine.statistics(),
            coarse.statistics()
        );
    };
    require(
        swift,
        &spectral(length, 10.0, initial, |k| 0.3 - (1.0 - k * k).powi(2), |u, _| -u * u * u),
    );
    require(
        kuramoto,
        &spectral(length, 10.0, initial, |k| k * k - k.powi(4), |u, slope| -u * slope),
    );
}

#[test]
fn a_soliton_of_the_schroedinger_equation_travels() {
    // i ψ_t + ½ Δψ + |ψ|² ψ = 0.
    let exact =
        |t: f64, x: f64, phase: f64| (0.5 * x + 0.375 * t - phase).cos() / (x - 0.5 * t).cosh();
    let real = Equation::new()
        .initial(of_place(move |[x, ..]| exact(0.0, x, 0.0)))
        .cross_diffusion(1, -0.5)
        .source(of_fields(|_, _, [a, b]| -(a * a + b * b) * b));
    let imaginary = Equation::new()
        .initial(of_place(move |[x, ..]| exact(0.0, x, 0.5 * PI)))
        .cross_diffusion(0, 0.5)
        .source(of_fields(|_, _, [a, b]| (a * a + b * b) * a));
    let line = Axis::dirichlet(320, -16.0, 16.0);
    for axes in [vec![line], vec![line, Axis::periodic(6, 0.0, 0.6)]] {
        let run = solve(&axes, &[real.clone(), imaginary.clone()], 4.0, 1e-6);
        let error = error(&run, 0, |[x, ..]| exact(4.0, x, 0.0));
        assert!(error < 3e-4 && run.statistics().steps < 40, "{error:e} {:?}", run.statistics());
    }
}

#[test]
fn a_drum_rings_at_its_frequency() {
    let mode = |[x, y, _]: [f64; 3]| (PI * x).sin() * (2.0 * PI * y).sin();
    let height = Equation::new().initial(of_place(mode)).source(of_fields(|_, _, [_, v]| v));
    let run = solve(&[unit(48); 2], &[height, Equation::new().cross_diffusion(0, 1.0)], 2.0, 1e-6);
    let error = error(&run, 0, |at| mode(at) * (2.0 * PI * 5_f64.sqrt()).cos());
    assert!(error < 3e-4 && run.statistics().steps < 40, "{error:e} {:?}", run.statistics());
}

#[test]
fn ions_settle_into_the_double_layer_of_gouy_and_chapman() {
    // In SI units: 1 mol/m³ of salt in water, at a wall of three thermal voltages.
    let (faraday, thermal, permittivity, diffusion) = (96_485.0_f64, 0.0257, 6.95e-10, 1.5e-9);
    let debye = (permittivity * thermal / (2.0 * faraday)).sqrt();
    let ion = |field: usize, charge: f64| {
        Equation::new()
            .initial(1.0)
            .diffusion(diffusion)
            .cross_diffusion(
                2,
                of_fields(move |_, _, ions: [f64; 2]| charge * diffusion / thermal * ions[field]),
            )
            .boundary(Condition::flux(0.0))
            .boundary_at(Side::Upper(0), Condition::dirichlet(1.0))
    };
    let potential = algebraic()
        .diffusion(permittivity)
        .source(of_fields(move |_, _, [p, n]| faraday * (p - n)))
        .boundary(Condition::dirichlet(0.0))
        .boundary_at(Side::Lower(0), Condition::dirichlet(3.0 * thermal));
    let run = solve(
        &[Axis::dirichlet(300, 0.0, 15.0 * debye)],
        &[ion(0, 1.0), ion(1, -1.0), potential],
        1e-3,
        1e-6,
    );
    let error =
        error(&run, 2, |[x, ..]| 4.0 * thermal * (0.75_f64.tanh() * (-x / debye).exp()).atanh());
    assert!(
        error < 2e-4 * thermal && run.statistics().steps < 100,
        "{error:e} {:?}",
        run.statistics()
    );
}

#[test]
fn cells_below_the_critical_mass_spread_at_the_rate_of_the_virial_identity() {
    // On the plane the second moment grows by 4 M (1 − M/8π). The closed box of side L takes away the
    // mean density, which adds the drift M x / 2L² and so M/L² times the moment.
    let (mass, side) = (4.0 * PI, 16.0);
    let cells = Equation::new()
        .initial(of_place(move |[x, y, _]| mass / PI * (-(x * x + y * y)).exp()))
        .diffusion(1.0)
        .cross_diffusion(1, of_fields(|_, _, [n]| -n));
    let signal =
        algebraic().diffusion(1.0).source(of_fields(move |_, _, [n]| n - mass / (side * side)));
    let run = start(
        &[Axis::dirichlet(64, -8.0, 8.0); 2],
        &[cells, signal].map(|field| field.boundary(Condition::flux(0.0))),
        0.5,
        1e-5,
    );
    let run = finish(run);
    let moment = integral(&run, of_fields(|_, [x, y, _], [n]| (x * x + y * y) * n));
    let (growth, background) = (4.0 * mass * (1.0 - mass / (8.0 * PI)), mass / (side * side));
    let exact = (mass + growth / background) * (0.5 * background).exp() - growth / background;
    assert!((moment / exact - 1.0).abs() < 2e-3, "{moment} for {exact}");
    assert!(
        (integral(&run, of_fields(|_, _, [n]| n)) / mass - 1.0).abs() < 1e-12
            && extent(&run.state()[0])[0] > -1e-5
    );
    assert!(run.state()[1].mean().abs() < 1e-12);
}

#[test]
fn a_squared_gradient_follows_cole_and_hopf_to_order_four() {
    let exact = |t: f64, [x, y, _]: [f64; 3]| {
        (2.0 + (-5.0 * t).exp() * (2.0 * x + 0.3).sin() * (y + 0.2).cos()).ln()
    };
    let growth = Equation::new()
        .initial(function(exact))
        .diffusion(1.0)
        .source(OfGradient(2, |_, slope| slope))
        .boundary(Condition::dirichlet(function(exact)));
    require_order("Cole–Hopf", 3.7, 16, |cells| {
        error(&solve(&[unit(cells); 2], std::slice::from_ref(&growth), 0.1, 1e-9), 0, |at| {
            exact(0.1, at)
        })
    });
}

#[test]
fn a_coupled_system_with_walls_has_order_four() {
    fn exact(t: f64, [x, y, _]: [f64; 3]) -> [f64; 2] {
        [(1.5 * x + y + t).sin(), 1.0 + (x - 1.2 * y).cos() * (1.0 + t)]
    }
    fn gradient(t: f64, [x, y, _]: [f64; 3]) -> [[f64; 2]; 2] {
        let (a, b) = ((1.5 * x + y + t).cos(), -(x - 1.2 * y).sin() * (1.0 + t));
        [[1.5 * a, a], [b, -1.2 * b]]
    }
    fn coefficient(own: usize, field: usize, [x, ..]: [f64; 3], [u, v]: [f64; 2]) -> f64 {
        [[1.0 + 0.1 * v, 0.3 * (u - 0.6)], [0.2 * x, 2.0 + u]][own][field]
    }
    fn flux(own: usize, axis: usize, t: f64, at: [f64; 3]) -> f64 {
        -(0..2)
            .map(|field| coefficient(own, field, at, exact(t, at)) * gradient(t, at)[field][axis])
            .sum::<f64>()
    }
    for (axes, cells) in [(1, 32), (2, 12)] {
        let equation = |own: usize| {
            let source = move |t: f64, at, [u, v]: [f64; 2]| {
                let ([a, b], spread) = (
                    exact(t, at),
                    (0..axes).map(|axis| partial(axis, at, |at| flux(own, axis, t, at))),
                );
                spread.sum::<f64>()
                    + if own == 0 {
                        derivative(|dt| exact(t + dt, at)[0]) + v - b
                    } else {
                        u * u - a * a
                    }
            };
            let walls = (0..axes).fold(Equation::new(), |equation, axis| {
                let side = if own == 0 { Side::Lower(axis) } else { Side::Upper(axis) };
                equation.boundary_at(
                    side,
                    Condition::flux(function(move |t, at| {
                        [-1.0, 1.0][own] * flux(own, axis, t, at)
                    })),
                )
            });
            walls
                .capacity(1.0 - own as f64)
                .initial(function(move |t, at| if own == 0 { exact(t, at)[0] } else { 0.0 }))
                .boundary(Condition::dirichlet(function(move |t, at| exact(t, at)[own])))
                .variable_diffusion(of_fields(move |_, at, fields| {
                    coefficient(own, own, at, fields)
                }))
                .cross_diffusion(
                    1 - own,
                    of_fields(move |_, at, fields| coefficient(own, 1 - own, at, fields)),
                )
                .source(of_fields(source))
        };
        require_order(&format!("{axes} axes"), 3.6, cells, |cells| {
            let run = solve(&vec![unit(cells); axes], &[equation(0), equation(1)], 0.1, 1e-7);
            (0..2).map(|field| error(&run, field, |at| exact(0.1, at)[field])).fold(0.0, f64::max)
        });
    }
}
