use std::fmt;
use std::str::FromStr;

use nalgebra::{DMatrix, DVector};

use crate::family::spells;
use crate::{Error, Rule, min_sr_s};

/// The lower-triangular Q_Δ that stands in for Q in a sweep:
/// `u⁺ − Δt Q_Δ f(u⁺) = u₀ + Δt (Q − Q_Δ) f(u)`.
///
/// The named choices print as, and parse in any letter case from, `implicit-euler`,
/// `explicit-euler`, `trapezoid`, `lu`, `min-sr-ns` and `min-sr-s`.
///
/// ```
/// use isdc_quadrature::{Family, Preconditioner, Rule};
///
/// let rule = Rule::new(Family::Lobatto, 3)?;
/// let q_delta = "implicit-euler".parse::<Preconditioner>()?.matrix(&rule)?;
/// assert_eq!(q_delta[(2, 1)], 0.5);
/// # Ok::<(), isdc_quadrature::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Preconditioner {
    /// Implicit Euler from node to node, the classical choice.
    ImplicitEuler,
    /// Explicit Euler from node to node: nothing to solve, for non-stiff terms.
    ExplicitEuler,
    /// The trapezoidal rule from node to node.
    Trapezoid,
    /// Uᵀ from Qᵀ = LU (Weiser 2014), which makes the stiff limit of the iteration nilpotent.
    Lu,
    /// diag(τ) / M (Čaklović et al. 2024), for non-stiff problems. The nodes are independent.
    MinSrNs,
    /// The diagonal that makes the stiff limit nilpotent (Čaklović et al. 2024), for up to
    /// 12 nodes. The nodes are independent.
    MinSrS,
    /// Any finite lower-triangular M × M matrix.
    Custom(DMatrix<f64>),
}

impl Preconditioner {
    /// Every choice that has a name, which is all but [`Custom`](Self::Custom).
    pub const NAMED: &[Preconditioner] = &[
        Self::ImplicitEuler,
        Self::ExplicitEuler,
        Self::Trapezoid,
        Self::Lu,
        Self::MinSrNs,
        Self::MinSrS,
    ];

    /// The M × M matrix Q_Δ for a rule.
    ///
    /// Where 0 is not a node, explicit Euler and the trapezoidal rule also weigh f(t₀, u₀). That
    /// term is the same in every sweep and cancels, so it is left out.
    ///
    /// # Errors
    /// If a custom matrix has the wrong shape, is not finite or not lower triangular, or if the
    /// rule has too many nodes for MIN-SR-S.
    pub fn matrix(&self, rule: &Rule) -> Result<DMatrix<f64>, Error> {
        let m = rule.nodes().len();
        Ok(match self {
            Self::ImplicitEuler => theta_method(rule.nodes(), 1.0),
            Self::ExplicitEuler => theta_method(rule.nodes(), 0.0),
            Self::Trapezoid => theta_method(rule.nodes(), 0.5),
            Self::Lu => lower_factor(rule),
            Self::MinSrNs => {
                DMatrix::from_diagonal(&DVector::from_column_slice(rule.nodes())) / m as f64
            }
            Self::MinSrS => DMatrix::from_diagonal(&min_sr_s::diagonal(rule)?.insert_rows(
                0,
                rule.first_unknown(),
                0.0,
            )),
            Self::Custom(matrix) => {
                check(matrix, m)?;
                matrix.clone()
            }
        })
    }

    fn name(&self) -> &'static str {
        match self {
            Self::ImplicitEuler => "implicit-euler",
            Self::ExplicitEuler => "explicit-euler",
            Self::Trapezoid => "trapezoid",
            Self::Lu => "lu",
            Self::MinSrNs => "min-sr-ns",
            Self::MinSrS => "min-sr-s",
            Self::Custom(_) => "custom",
        }
    }
}

/// Each interval weighs its right end with θ and its left end with 1 − θ.
fn theta_method(nodes: &[f64], theta: f64) -> DMatrix<f64> {
    let width = |j: usize| if j == 0 { nodes[0] } else { nodes[j] - nodes[j - 1] };
    DMatrix::from_fn(nodes.len(), nodes.len(), |i, j| {
        let as_right_end = if j <= i { theta * width(j) } else { 0.0 };
        let as_left_end = if j < i { (1.0 - theta) * width(j + 1) } else { 0.0 };
        as_right_end + as_left_end
    })
}

/// L of Q = L U with a unit U. Pivoting would destroy the nilpotency of I − L⁻¹Q.
fn lower_factor(rule: &Rule) -> DMatrix<f64> {
    let mut l = rule.q().clone();
    let m = l.nrows();
    for pivot in rule.first_unknown()..m {
        for j in pivot + 1..m {
            let factor = l[(pivot, j)] / l[(pivot, pivot)];
            for i in pivot + 1..m {
                l[(i, j)] -= factor * l[(i, pivot)];
            }
        }
    }
    l.lower_triangle()
}

fn check(matrix: &DMatrix<f64>, nodes: usize) -> Result<(), Error> {
    let (rows, columns) = matrix.shape();
    if (rows, columns) != (nodes, nodes) {
        return Err(Error::Shape { rows, columns, nodes });
    }
    for i in 0..rows {
        for j in 0..columns {
            if !matrix[(i, j)].is_finite() {
                return Err(Error::NonFiniteEntry(i, j));
            }
            if j > i && matrix[(i, j)] != 0.0 {
                return Err(Error::NotLowerTriangular(i, j));
            }
        }
    }
    Ok(())
}

impl fmt::Display for Preconditioner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Preconditioner {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let found = Self::NAMED.iter().find(|choice| spells(text, choice.name()));
        found.cloned().ok_or_else(|| Error::UnknownPreconditioner(text.to_owned()))
    }
}
