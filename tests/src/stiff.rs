//! Problems of the Test Set for IVP Solvers (Mazzia and Magherini, University of Bari, release
//! 2.4), with its reference solutions.

/// An autonomous initial value problem from `t = 0`.
#[derive(Clone, Copy)]
pub struct Stiff {
    /// Its name.
    pub name: &'static str,
    /// Writes the derivative.
    pub rate: fn(&[f64], &mut [f64]),
    /// Writes the Jacobian at the first argument times the second.
    pub jacobian_times: fn(&[f64], &[f64], &mut [f64]),
    /// The initial value.
    pub initial: &'static [f64],
    /// The end of the interval.
    pub end: f64,
    /// The published solution there.
    pub solution: &'static [f64],
    /// The `atol / rtol` that controls the smallest component of the solution.
    pub atol_share: f64,
}

impl Stiff {
    /// The largest relative error of a component.
    pub fn relative_error(&self, u: &[f64]) -> f64 {
        let errors = u.iter().zip(self.solution).map(|(u, exact)| ((u - exact) / exact).abs());
        errors.fold(0.0, isdc_pde::grid::larger)
    }
}

/// Robertson's kinetics, Van der Pol's oscillator with `ε = 1e-6`, and HIRES.
pub const ALL: [Stiff; 3] = [
    Stiff {
        name: "Robertson",
        rate: |y, rate| {
            rate[0] = -0.04 * y[0] + 1e4 * y[1] * y[2];
            rate[2] = 3e7 * y[1] * y[1];
            rate[1] = -rate[0] - rate[2];
        },
        jacobian_times: |y, v, out| {
            out[0] = -0.04 * v[0] + 1e4 * (v[1] * y[2] + y[1] * v[2]);
            out[2] = 6e7 * y[1] * v[1];
            out[1] = -out[0] - out[2];
        },
        initial: &[1.0, 0.0, 0.0],
        end: 1e11,
        solution: &[0.2083340149701255e-7, 0.8333360770334713e-13, 0.999999979166505],
        atol_share: 1e-8,
    },
    Stiff {
        name: "Van der Pol",
        rate: |y, rate| {
            rate[0] = y[1];
            rate[1] = ((1.0 - y[0] * y[0]) * y[1] - y[0]) * 1e6;
        },
        jacobian_times: |y, v, out| {
            out[0] = v[1];
            out[1] = ((1.0 - y[0] * y[0]) * v[1] - (2.0 * y[0] * y[1] + 1.0) * v[0]) * 1e6;
        },
        initial: &[2.0, 0.0],
        end: 2.0,
        solution: &[1.706167732170483, -0.8928097010247975],
        atol_share: 1.0,
    },
    Stiff {
        name: "HIRES",
        rate: |y, rate| hires(y, 0.0007, 280.0 * y[5] * y[7], rate),
        jacobian_times: |y, v, out| hires(v, 0.0, 280.0 * (v[5] * y[7] + y[5] * v[7]), out),
        initial: &[1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0057],
        end: 321.8122,
        solution: &[
            0.7371312573325668e-3,
            0.1442485726316185e-3,
            0.5888729740967575e-4,
            0.1175651343283149e-2,
            0.2386356198831331e-2,
            0.6238968252742796e-2,
            0.2849998395185769e-2,
            0.2850001604814231e-2,
        ],
        atol_share: 1e-4,
    },
];

/// HIRES is linear but for a constant and one product.
fn hires(y: &[f64], constant: f64, binding: f64, rate: &mut [f64]) {
    rate[0] = -1.71 * y[0] + 0.43 * y[1] + 8.32 * y[2] + constant;
    rate[1] = 1.71 * y[0] - 8.75 * y[1];
    rate[2] = -10.03 * y[2] + 0.43 * y[3] + 0.035 * y[4];
    rate[3] = 8.32 * y[1] + 1.71 * y[2] - 1.12 * y[3];
    rate[4] = -1.745 * y[4] + 0.43 * y[5] + 0.43 * y[6];
    rate[5] = -binding + 0.69 * y[3] + 1.71 * y[4] - 0.43 * y[5] + 0.69 * y[6];
    rate[6] = binding - 1.81 * y[6];
    rate[7] = -rate[6];
}
