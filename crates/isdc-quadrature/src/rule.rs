use nalgebra::DMatrix;

use crate::double::Double;
use crate::{Error, Family, legendre};

/// A Gauss rule with M nodes τ₁ < … < τ_M on `[0, 1]`, and its integration matrices.
///
/// Everything is computed with about 30 digits and rounded once. Nodes at the ends are exactly
/// 0 and 1.
///
/// ```
/// use isdc_quadrature::{Family, Rule};
///
/// let simpson = Rule::new(Family::Lobatto, 3)?;
/// assert_eq!(simpson.nodes(), [0.0, 0.5, 1.0]);
/// assert_eq!(simpson.weights(), [1.0 / 6.0, 2.0 / 3.0, 1.0 / 6.0]);
/// # Ok::<(), isdc_quadrature::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Rule {
    family: Family,
    nodes: Vec<f64>,
    weights: Vec<f64>,
    q: DMatrix<f64>,
    s: DMatrix<f64>,
}

impl Rule {
    /// The most nodes that a rule can have.
    pub const MAX_NODES: usize = 64;

    /// The rule of a family with this many nodes, those at the ends included.
    ///
    /// # Errors
    /// [`Error::NodeCount`] for more than [`MAX_NODES`](Self::MAX_NODES), or too few to place one
    /// after the start: Lobatto and left Radau rules need two.
    pub fn new(family: Family, nodes: usize) -> Result<Self, Error> {
        if !(family.min_nodes()..=Self::MAX_NODES).contains(&nodes) {
            return Err(Error::NodeCount { family, nodes });
        }
        let m = nodes;
        let half = Double::new(0.5);
        let x = legendre::nodes(family, m);
        let tau: Vec<Double> = x.iter().map(|&x| (x + Double::ONE) * half).collect();

        // P₀ … P_{M−1} are orthogonal under the rule, so the Lagrange polynomial of node j is
        // wⱼ Σₖ Pₖ(xⱼ) Pₖ(x) / ‖Pₖ‖². The norms are exact but for Lobatto's last.
        let inverse_norm = |k: usize| match family {
            Family::Lobatto if k == m - 1 => Double::from(k),
            _ => Double::from(2 * k + 1),
        };
        let mut p = vec![Double::ZERO; m + 1];
        let mut weights = Vec::with_capacity(m);
        let mut coefficients = Vec::with_capacity(m * m);
        let mut integrals = Vec::with_capacity(m * m);
        for (&x, &tau) in x.iter().zip(&tau) {
            legendre::evaluate(x, &mut p);
            let scaled = (0..m).map(|k| p[k] * inverse_norm(k));
            let weight = Double::ONE / dot(scaled.clone(), &p);
            weights.push(weight.rounded());
            coefficients.extend(scaled.map(|value| value * weight));
            // ∫ Pₖ dτ from 0 is (Pₖ₊₁ − Pₖ₋₁) / (4k + 2).
            integrals.push(tau);
            integrals.extend((1..m).map(|k| (p[k + 1] - p[k - 1]) / Double::from(4 * k + 2)));
        }

        let mut q = DMatrix::zeros(m, m);
        let mut s = DMatrix::zeros(m, m);
        for (j, coefficients) in coefficients.chunks(m).enumerate() {
            let mut before = Double::ZERO;
            for (i, integrals) in integrals.chunks(m).enumerate() {
                let entry = dot(integrals.iter().copied(), coefficients);
                q[(i, j)] = entry.rounded();
                s[(i, j)] = (entry - before).rounded();
                before = entry;
            }
        }
        Ok(Self { family, nodes: tau.iter().map(|tau| tau.rounded()).collect(), weights, q, s })
    }

    /// The rule's family.
    pub fn family(&self) -> Family {
        self.family
    }

    /// The nodes, ascending.
    pub fn nodes(&self) -> &[f64] {
        &self.nodes
    }

    /// The weights: ∫₀¹ f ≈ Σ wⱼ f(τⱼ).
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// The M × M matrix that integrates from zero to each node: ∫₀^τᵢ f ≈ Σ Qᵢⱼ f(τⱼ).
    pub fn q(&self) -> &DMatrix<f64> {
        &self.q
    }

    /// The M × M matrix that integrates from node to node. Its first row starts at zero.
    pub fn s(&self) -> &DMatrix<f64> {
        &self.s
    }

    /// The order of the collocation method. The weights are exact for every lower degree.
    pub fn order(&self) -> usize {
        2 * self.nodes.len() - self.family.ends()
    }

    /// Whether the first node is 0.
    pub fn includes_start(&self) -> bool {
        self.family.includes_start()
    }

    /// Whether the last node is 1.
    pub fn includes_end(&self) -> bool {
        self.family.includes_end()
    }

    /// The index of the first node whose value is unknown.
    pub(crate) fn first_unknown(&self) -> usize {
        usize::from(self.includes_start())
    }

    /// The block of an M × M matrix that couples the unknown nodes.
    pub(crate) fn unknown_block(&self, matrix: &DMatrix<f64>) -> DMatrix<f64> {
        let first = self.first_unknown();
        matrix.view_range(first.., first..).into_owned()
    }
}

fn dot(a: impl Iterator<Item = Double>, b: &[Double]) -> Double {
    a.zip(b).fold(Double::ZERO, |sum, (a, &b)| sum + a * b)
}
