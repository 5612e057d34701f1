//! Whether coupled fields diffuse backward: then short waves grow, the faster the shorter.

use std::collections::BTreeSet;

use isdc_core::quadrature::nalgebra::DMatrix;
use isdc_core::quadrature::nalgebra::linalg::balancing::balance_parlett_reinsch;

use super::Scope;
use super::coefficients::forgive_undershoot;
use crate::error::Error;
use crate::evaluation::{Context, Extent};
use crate::space::Space;
use crate::tuning::probe::{NEUTRAL, SAMPLES, SHORT_WAVES};
use crate::tuning::undershoot::AS_ZERO;

/// The coefficients have been loaded.
pub(crate) fn check_forward(
    space: &Space,
    context: &Context,
    fields: &[usize],
    scope: Scope,
) -> Result<(), Error> {
    let (grid, equations) = (context.grid(), context.equations());
    if fields.iter().all(|&own| !equations[own].cross_diffuses()) {
        return Ok(());
    }
    for axis in (0..grid.axes().len())
        .filter(|&axis| scope == Scope::All || !is_plainly_forward(space, fields, axis))
    {
        let (samples, mut last) = (samples(space, fields, axis), None);
        let square = (SHORT_WAVES / grid.axes()[axis].spacing()).powi(2);
        let culprit = samples.iter().enumerate().find_map(|(n, &index)| {
            let symbol = Symbol::at(space, context, fields, axis, grid.own_index(index)?);
            if last.as_ref() == Some(&symbol) {
                return None;
            }
            let symbol = last.insert(symbol);
            let (rate, own) = symbol.growth(square)?;
            // Diffusion grows fourfold with the square of the wave number, and all else less.
            (symbol.growth(4.0 * square)?.0 > 3.0 * rate).then_some([
                (samples.len() - n) as f64,
                index as f64,
                own as f64,
            ])
        });
        let [earliness, index, own] = grid.slab().highest(culprit.unwrap_or_default());
        if earliness > 0.0 {
            return Err(equations[own as usize].refuse(format!(
                "has a diffusion that runs backward at {}, t = {:?}, with nothing of higher order \
                 to hold it; check the signs of its diffusion and cross-diffusion",
                context.describe(index as usize),
                context.time
            )));
        }
    }
    Ok(())
}

/// Whether the ranges of the coefficients alone show that nothing has changed for the worse.
fn is_plainly_forward(space: &Space, fields: &[usize], axis: usize) -> bool {
    let diffusion = |own: usize, field| space.flux_form(own).diffusion(field, axis);
    let extent = |own, field| {
        diffusion(own, field).map_or([0.0; 2], |d| [d.extent.lowest, d.extent.highest])
    };
    let is_algebraic = |own: usize| space.evaluator.model.equations[own].is_algebraic();
    let pairs = || fields.iter().flat_map(|&own| fields.iter().map(move |&field| (own, field)));
    pairs().all(|(i, j)| diffusion(i, j).is_none_or(|diffusion| !diffusion.is_dynamic))
        || pairs().all(|(i, j)| {
            let ([a, b], [c, d]) = (extent(i, j), extent(j, i));
            if is_algebraic(i) || is_algebraic(j) {
                return diffusion(j, i).is_none() || (-a).min(b) <= AS_ZERO * b.max(-a);
            }
            let crossing = [a * c, a * d, b * c, b * d].into_iter().fold(0.0, f64::max);
            if i == j { a >= 0.0 } else { crossing <= extent(i, i)[0] * extent(j, j)[0] }
        })
}

/// Points of the whole grid: some at which a coefficient is extreme, and some all over it.
fn samples(space: &Space, fields: &[usize], axis: usize) -> Vec<usize> {
    let (grid, mut extremes) = (&space.evaluator.grid, BTreeSet::new());
    let diffusions =
        fields.iter().flat_map(|&own| space.flux_form(own).along(axis)).map(|d| &d.coefficient);
    for diffusion in diffusions.filter(|diffusion| diffusion.term.constant().is_none()) {
        let Extent { lowest, highest } = diffusion.extent;
        extremes.extend([lowest, highest].map(|extreme| {
            let index = grid
                .slab()
                .within(0, grid.points())
                .find(|&index| diffusion.values[index] == extreme);
            grid.slab()
                .highest(index.map_or([0.0; 2], |index| [1.0, grid.whole_index(index) as f64]))[1]
                as usize
        }));
    }
    let (points, stride) = (grid.whole().points(), extremes.len().div_ceil(SAMPLES).max(1));
    extremes
        .into_iter()
        .step_by(stride)
        .chain((0..points).step_by(points.div_ceil(SAMPLES)))
        .collect()
}

/// The symbol `slopes − k² · diffusions` of the equations at a point, over their capacities.
#[derive(PartialEq)]
struct Symbol {
    /// The fields with a time derivative, which come before the algebraic ones in the matrices.
    timed: Vec<usize>,
    slopes: DMatrix<f64>,
    diffusions: DMatrix<f64>,
}

impl Symbol {
    fn at(space: &Space, context: &Context, fields: &[usize], axis: usize, index: usize) -> Self {
        let (point, equations, count) = (context.point(index), context.equations(), fields.len());
        let (algebraic, timed): (Vec<usize>, Vec<usize>) =
            fields.iter().partition(|&&own| equations[own].is_algebraic());
        let (order, zeros) = ([&timed[..], &algebraic].concat(), DMatrix::zeros(count, count));
        let mut symbol = Self { slopes: zeros.clone(), diffusions: zeros, timed };
        for (i, &own) in order.iter().enumerate() {
            let (operator, source) = (space.flux_form(own), equations[own].source.as_deref());
            let mut capacity = [0.0];
            context.capacity(own, &point, &mut capacity);
            let capacity = if capacity[0] == 0.0 { 1.0 } else { capacity[0] };
            for (j, &field) in order.iter().enumerate() {
                // Between fields with a time derivative, a source is of lower order.
                if let Some(source) = source.filter(|_| i.max(j) >= symbol.timed.len()) {
                    symbol.slopes[(i, j)] = context.slope_at(source, &point, field) / capacity;
                }
                let Some(diffusion) = operator.diffusion(field, axis) else { continue };
                let value = context.value(&*diffusion.term, &point);
                let mut certain = [value.abs()];
                forgive_undershoot(context, &*diffusion.term, &point, &mut certain);
                symbol.diffusions[(i, j)] = if certain[0] > 0.0 { value / capacity } else { 0.0 };
            }
        }
        symbol
    }

    /// The fastest growth among the waves with this `k²`, if they grow, and its field.
    fn growth(&self, square: f64) -> Option<(f64, usize)> {
        let (whole, timed) = (&self.slopes - square * &self.diffusions, ..self.timed.len());
        let (mut matrix, algebraic) =
            (whole.view_range(timed, timed).into_owned(), timed.end..whole.nrows());
        if !algebraic.is_empty() {
            let inverse = whole.view_range(algebraic.clone(), algebraic.clone()).try_inverse()?;
            matrix -= whole.view_range(timed, algebraic.clone())
                * inverse
                * whole.view_range(algebraic, timed);
        }
        if matrix.is_empty() || !matrix.iter().all(|entry| entry.is_finite()) {
            return None;
        }
        let rate = spectral_abscissa(&matrix)?;
        (rate > 0.0).then(|| (rate, self.timed[matrix.diagonal().argmax().0]))
    }
}

/// The largest real part of an eigenvalue, or 0 if that is negative or rounding. The eigenvalues that
/// a zero row or column isolates are read off, and the rest is balanced, so units do not matter.
fn spectral_abscissa(matrix: &DMatrix<f64>) -> Option<f64> {
    let (mut rest, mut abscissa) = (Vec::from_iter(0..matrix.nrows()), 0.0_f64);
    let is_isolated = |rest: &[usize], i: usize| {
        let others = || rest.iter().filter(|&&j| j != i);
        others().all(|&j| matrix[(i, j)] == 0.0) || others().all(|&j| matrix[(j, i)] == 0.0)
    };
    while let Some(n) = rest.iter().position(|&i| is_isolated(&rest, i)) {
        let i = rest.swap_remove(n);
        abscissa = abscissa.max(matrix[(i, i)]);
    }
    if rest.is_empty() {
        return Some(abscissa);
    }
    let mut core = matrix.select_rows(&rest).select_columns(&rest);
    let size = core.amax();
    core /= size;
    balance_parlett_reinsch(&mut core);
    let noise = NEUTRAL * core.amax();
    // A negative symmetric part spares the eigenvalues.
    if (DMatrix::identity(rest.len(), rest.len()) * noise - core.symmetric_part())
        .cholesky()
        .is_some()
    {
        return Some(abscissa);
    }
    let rates = core.try_schur(1e-14, 1000)?.complex_eigenvalues().map(|eigenvalue| eigenvalue.re);
    Some(
        rates
            .iter()
            .filter(|&&rate| rate > noise)
            .fold(abscissa, |most, rate| most.max(rate * size)),
    )
}
