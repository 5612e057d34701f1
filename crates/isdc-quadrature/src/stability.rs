//! Collocation and sweeps applied to u′ = λu, as functions of z = λΔt.

use nalgebra::{Complex, DMatrix, DVector};

use crate::{Error, Preconditioner, Rule};

type Z = Complex<f64>;

impl Rule {
    /// The stability function R(z) of the collocation method: one step of `u' = λu` multiplies
    /// `u` by R(λΔt).
    ///
    /// # Errors
    /// [`Error::NoFiniteValue`] at a pole, or if `z` is not finite.
    pub fn stability(&self, z: Z) -> Result<Z, Error> {
        // Solving for the unknown nodes alone keeps a large z from pivoting on the known one.
        let first = self.first_unknown();
        let start = |i: usize, _| 1.0 + z * self.q().view((i + first, 0), (1, first)).sum();
        let right = DVector::from_fn(self.nodes().len() - first, start);
        let unknown = shifted(&self.unknown_block(self.q()), z).lu().solve(&right);
        let values = unknown.ok_or(Error::NoFiniteValue(z))?.insert_rows(0, first, Z::ONE);
        self.end_value(z, &values)
    }

    /// The limit of |R(z)| for z → ∞: 0 for right Radau nodes, infinite for left ones, else 1.
    pub fn stiff_stability(&self) -> f64 {
        match (self.includes_start(), self.includes_end()) {
            (false, true) => 0.0,
            (true, false) => f64::INFINITY,
            _ => 1.0,
        }
    }

    /// The last node's value where that is the end, else the quadrature.
    fn end_value(&self, z: Z, values: &DVector<Z>) -> Result<Z, Error> {
        let end = if self.includes_end() {
            values[values.len() - 1]
        } else {
            1.0 + z * values.iter().zip(self.weights()).map(|(u, w)| u * w).sum::<Z>()
        };
        if end.is_finite() && z.is_finite() { Ok(end) } else { Err(Error::NoFiniteValue(z)) }
    }
}

/// The sweeps of a rule and a preconditioner on `u' = λu`, with exact solves.
///
/// A sweep multiplies the error at the nodes by K(z) = z (I − z Q_Δ)⁻¹ (Q − Q_Δ), where z = λΔt.
///
/// ```
/// use isdc_quadrature::{Complex, Family, Iteration, Preconditioner, Rule};
///
/// let rule = Rule::new(Family::RadauRight, 3)?;
/// let iteration = Iteration::new(&rule, &Preconditioner::ImplicitEuler)?;
/// let z = Complex::new(-1.0, 2.0);
/// assert!((iteration.stability(z, 30)? - rule.stability(z)?).norm() < 1e-12);
/// assert!(iteration.stiff_spectral_radius() < 0.5);
/// # Ok::<(), isdc_quadrature::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Iteration {
    rule: Rule,
    q_delta: DMatrix<f64>,
}

impl Iteration {
    /// The iteration of `preconditioner` on the nodes of `rule`.
    ///
    /// # Errors
    /// Those of [`Preconditioner::matrix`].
    pub fn new(rule: &Rule, preconditioner: &Preconditioner) -> Result<Self, Error> {
        Ok(Self { rule: rule.clone(), q_delta: preconditioner.matrix(rule)? })
    }

    /// The stability function after this many sweeps, starting from u₀ copied to every node.
    ///
    /// # Errors
    /// [`Error::NoFiniteValue`] at a pole, on overflow, or if `z` is not finite.
    pub fn stability(&self, z: Z, sweeps: usize) -> Result<Z, Error> {
        let left = shifted(&self.q_delta, z);
        let right = (self.rule.q() - &self.q_delta).map(|entry| z * entry);
        let mut values = DVector::from_element(left.nrows(), Z::ONE);
        for _ in 0..sweeps {
            values = (&right * values).add_scalar(Z::ONE);
            if !left.solve_lower_triangular_mut(&mut values) {
                return Err(Error::NoFiniteValue(z));
            }
        }
        self.rule.end_value(z, &values)
    }

    /// The spectral radius of K(z). The sweeps converge if it is below 1.
    ///
    /// Rounding turns the radius 0 of a nilpotent K into as much as ε^(1/M).
    ///
    /// # Errors
    /// [`Error::NoFiniteValue`] at a pole, on overflow, or if `z` is not finite.
    pub fn spectral_radius(&self, z: Z) -> Result<f64, Error> {
        let (q_delta, difference) = self.unknown_blocks();
        shifted(&q_delta, z)
            .solve_lower_triangular(&difference.map(|entry| z * entry))
            .and_then(spectral_radius)
            .ok_or(Error::NoFiniteValue(z))
    }

    /// The spectral radius of K(∞) = I − Q_Δ⁻¹Q. It is infinite if a node is explicit.
    pub fn stiff_spectral_radius(&self) -> f64 {
        let (q_delta, difference) = self.unknown_blocks();
        q_delta
            .solve_lower_triangular(&difference)
            .and_then(|limit| spectral_radius(limit.map(Z::from)))
            .unwrap_or(f64::INFINITY)
    }

    /// Q_Δ and Q − Q_Δ without a node at the start, which never has an error.
    fn unknown_blocks(&self) -> (DMatrix<f64>, DMatrix<f64>) {
        let q_delta = self.rule.unknown_block(&self.q_delta);
        let difference = self.rule.unknown_block(self.rule.q()) - &q_delta;
        (q_delta, difference)
    }
}

/// I − z A.
fn shifted(a: &DMatrix<f64>, z: Z) -> DMatrix<Z> {
    DMatrix::identity(a.nrows(), a.ncols()) - a.map(|entry| z * entry)
}

/// Gelfand's formula ρ = lim ‖Kⁿ‖^(1/n) by repeated squaring. Unlike the QR algorithm it cannot
/// stall on the nearly nilpotent matrices that good preconditioners give.
fn spectral_radius(mut power: DMatrix<Z>) -> Option<f64> {
    if !power.iter().all(|entry| entry.is_finite()) {
        return None;
    }
    let mut log_radius = 0.0;
    for squarings in 0..f64::MANTISSA_DIGITS as i32 {
        let norm = power.map(|entry| entry.norm()).max();
        if norm == 0.0 {
            return Some(0.0);
        }
        log_radius += norm.ln() * 0.5f64.powi(squarings);
        power.unscale_mut(norm);
        power = &power * &power;
    }
    Some(log_radius.exp())
}
