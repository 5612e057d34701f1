//! `Q = T Λ T⁻¹` in real numbers, which splits a correction of all nodes into small systems
//! (Butcher 1976).

use isdc_quadrature::Complex;
use isdc_quadrature::nalgebra::{DMatrix, DVector};

/// A *mode* is the real eigenvector, or the real or the imaginary part of a complex one. An even
/// number of nodes has no real eigenvector, and its first mode is zero. Matrices are by rows, with
/// a row and a column for each mode.
#[derive(Clone, Debug)]
pub(super) struct Eigenbasis {
    pub(super) real: f64,
    /// One of each conjugate pair.
    pub(super) complex: Vec<Complex<f64>>,
    /// `Λ T⁻¹` and `T`.
    pub(super) to_modes: Vec<f64>,
    pub(super) to_nodes: Vec<f64>,
    /// `Q⁻¹`, with a row and a column for each node.
    pub(super) differentiation: Vec<f64>,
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
        let (mut padded_to_modes, mut to_nodes) =
            (DMatrix::zeros(modes, modes), DMatrix::zeros(modes, modes));
        padded_to_modes.view_mut((first, 0), (nodes, nodes)).copy_from(&to_modes);
        to_nodes.view_mut((0, first), (nodes, nodes)).copy_from(&vectors);
        let by_rows = |matrix: DMatrix<f64>| matrix.transpose().as_slice().to_vec();
        Some(Self {
            real: eigenvalues[0].re,
            complex: eigenvalues.split_off(1 - first),
            to_modes: by_rows(padded_to_modes),
            to_nodes: by_rows(to_nodes),
            differentiation: by_rows(q.clone().try_inverse()?),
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
            let matrix = |rows: &[f64]| DMatrix::from_row_slice(modes, modes, rows);
            let defects = DVector::from_fn(modes, |m, _| (m as f64).cos());
            let mut y = matrix(&basis.to_modes) * &defects;
            y[0] /= 1.0 - z * basis.real;
            for ([re, im], gamma) in
                y.as_mut_slice()[1..].as_chunks_mut().0.iter_mut().zip(&basis.complex)
            {
                Complex { re: *re, im: *im } = Complex::new(*re, *im) / (1.0 - z * gamma);
            }
            let change = (matrix(&basis.to_nodes) * y).rows(0, nodes).into_owned();
            let misfit = &change - &q * (z * &change + defects.rows(0, nodes));
            assert!(misfit.amax() < 1e-8, "{nodes}: {misfit}");
        }
    }
}
