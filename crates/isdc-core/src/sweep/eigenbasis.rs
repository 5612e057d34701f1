//! `Q = T Λ T⁻¹` in real numbers, which splits a correction of all nodes into small systems
//! (Butcher 1976).

use isdc_quadrature::Complex;
use isdc_quadrature::nalgebra::{DMatrix, DVector};

use super::mixing::Mixing;

/// A *mode* is the real eigenvector, or the real or the imaginary part of a complex one. An even
/// number of nodes has no real eigenvector, and its first mode is zero.
#[derive(Clone, Debug)]
pub(super) struct Eigenbasis {
    pub(super) real: f64,
    /// One of each conjugate pair.
    pub(super) complex: Vec<Complex<f64>>,
    /// `Λ T⁻¹` and `T`, with a row and a column for each mode.
    pub(super) to_modes: Mixing,
    pub(super) to_nodes: Mixing,
    /// `Q` and `Q⁻¹`, with a row and a column for each node.
    pub(super) integration: Mixing,
    pub(super) differentiation: Mixing,
}

impl Eigenbasis {
    /// For the `Q` of right Radau nodes.
    pub(super) fn new(q: &DMatrix<f64>) -> Option<Self> {
        let (nodes, modes) = (q.nrows(), q.nrows() | 1);
        let mut eigenvalues = Vec::from_iter(q.complex_eigenvalues().iter().copied());
        eigenvalues.retain(|eigenvalue| eigenvalue.im >= 0.0);
        eigenvalues.sort_by(|a, b| a.im.total_cmp(&b.im));
        let (identity, mut columns) = (DMatrix::identity(nodes, nodes), Vec::new());
        for &eigenvalue in &eigenvalues {
            // The other eigenvalues' factors of the characteristic polynomial leave only this one's space.
            let mut x = DVector::from_element(nodes, 1.0);
            for other in eigenvalues.iter().filter(|&&other| other != eigenvalue) {
                let shifted = q - &identity * other.re;
                x = match other.im {
                    0.0 => shifted * x,
                    im => &shifted * (&shifted * &x) + im * im * x,
                };
            }
            let y = (eigenvalue.im > 0.0).then(|| (q * &x - eigenvalue.re * &x) / eigenvalue.im);
            let size = x.norm();
            columns.extend([x].into_iter().chain(y).map(|column| column / size));
        }
        let vectors = DMatrix::from_columns(&columns);
        let (to_modes, first) = (vectors.clone().try_inverse()? * q, modes - nodes);
        Some(Self {
            real: eigenvalues[0].re,
            complex: eigenvalues.split_off(1 - first),
            to_modes: Mixing::new(&to_modes, [first, 0]),
            to_nodes: Mixing::new(&vectors, [0, first]),
            integration: Mixing::new(q, [0, 0]),
            differentiation: Mixing::new(&q.clone().try_inverse()?, [0, 0]),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::quadrature::{Family, Rule};
    use crate::tuning::newton::MOST_NODES;

    #[test]
    fn the_modes_invert_the_collocation_matrix() {
        for nodes in 1..=MOST_NODES {
            let q = Rule::new(Family::RadauRight, nodes).unwrap().q().clone();
            let (basis, modes, z) = (Eigenbasis::new(&q).unwrap(), nodes | 1, -7.0);
            let defects = DVector::from_fn(modes, |m, _| (m as f64).cos());
            // Thirteen numbers take both the vectors and the remainder.
            let mut y = Vec::from_iter(defects.iter().map(|&defect| [defect; 13]));
            basis.to_modes.apply(1.0, None, &mut y);
            y[0] = y[0].map(|y| y / (1.0 - z * basis.real));
            for ([re, im], gamma) in y[1..].as_chunks_mut().0.iter_mut().zip(&basis.complex) {
                for (re, im) in re.iter_mut().zip(im) {
                    Complex { re: *re, im: *im } = Complex::new(*re, *im) / (1.0 - z * gamma);
                }
            }
            basis.to_nodes.apply(1.0, None, &mut y);
            assert!(y.iter().all(|y| *y == [y[0]; 13]));
            let change = DVector::from_fn(nodes, |m, _| y[m][0]);
            let misfit = &change - &q * (z * &change + defects.rows(0, nodes));
            assert!(misfit.amax() < 1e-8, "{nodes}: {misfit}");
        }
    }
}
