//! The diagonal D for which I − D⁻¹Q is nilpotent (Čaklović et al. 2024, arXiv:2403.18641).
//!
//! Nilpotency means det((1 − z) I + z D⁻¹Q) = 1 for all z, which is imposed at the nodes. The
//! equations have many solutions. The useful one increases from node to node, and is followed by
//! adding one node at a time.

use nalgebra::{DMatrix, DVector};

use crate::{Error, Rule};

/// With more, rounding in the determinants leaves too few digits of D.
pub(crate) const MAX_NODES: usize = 12;
const MAX_NEWTON_STEPS: usize = 40;

/// D at the nodes after the start.
pub(crate) fn diagonal(rule: &Rule) -> Result<DVector<f64>, Error> {
    let count = rule.nodes().len();
    let unavailable = Error::MinSrSUnavailable { nodes: count };
    if count > MAX_NODES {
        return Err(unavailable);
    }
    let mut diagonal = DVector::zeros(0);
    // M dⱼ ≈ scale · τⱼ^power changes slowly with M.
    let (mut scale, mut power) = (1.0, 1.0);
    for m in rule.family().min_nodes()..=count {
        let rule = Rule::new(rule.family(), m)?;
        let nodes = DVector::from_column_slice(&rule.nodes()[rule.first_unknown()..]);
        let guess = nodes.map(|tau| scale * tau.powf(power) / m as f64);
        let q = rule.unknown_block(rule.q());
        diagonal = solve(&q, &nodes, guess).ok_or_else(|| unavailable.clone())?;
        if nodes.len() > 1 {
            (scale, power) = fit_power_law(&nodes, &(&diagonal * m as f64));
        }
    }
    Ok(diagonal)
}

/// Newton's method for log det = 0 in log D, until rounding stops its progress.
fn solve(q: &DMatrix<f64>, nodes: &DVector<f64>, mut d: DVector<f64>) -> Option<DVector<f64>> {
    let n = nodes.len();
    let mut last_change = f64::INFINITY;
    for _ in 0..MAX_NEWTON_STEPS {
        let scaled = DMatrix::from_fn(n, n, |i, j| q[(i, j)] / d[i]);
        let mut residual = DVector::zeros(n);
        let mut slope = DMatrix::zeros(n, n);
        for (i, &z) in nodes.iter().enumerate() {
            let factors = (DMatrix::identity(n, n) * (1.0 - z) + &scaled * z).lu();
            residual[i] = factors.determinant().ln();
            // −∂ log det / ∂ log dⱼ, by Jacobi's formula.
            slope.set_row(i, &(factors.solve(&scaled)?.diagonal().transpose() * z));
        }
        let step = slope.lu().solve(&residual)?;
        let change = step.norm();
        if change < 1e-6 && change >= last_change / 2.0 {
            return Some(d);
        }
        last_change = change;
        d.component_mul_assign(&step.map(f64::exp));
    }
    None
}

/// The `(a, b)` of y ≈ a xᵇ, by least squares in the logarithms.
fn fit_power_law(x: &DVector<f64>, y: &DVector<f64>) -> (f64, f64) {
    let (x, y) = (x.map(f64::ln), y.map(f64::ln));
    let centred = x.add_scalar(-x.mean());
    let power = centred.dot(&y) / centred.norm_squared();
    ((y.mean() - power * x.mean()).exp(), power)
}
