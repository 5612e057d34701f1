//! Whether coupled fields diffuse backward: then short waves grow, the faster the shorter.

use isdc_core::quadrature::nalgebra::DMatrix;
use isdc_core::quadrature::nalgebra::linalg::balancing::balance_parlett_reinsch;

use super::linearise::operator;
use crate::component::Component;
use crate::context::Context;
use crate::error::Error;
use crate::tuning::undershoot;

/// The points that are looked at, besides those where a coefficient is lowest.
const SAMPLES: usize = 48;

/// Whether the ranges of the loaded coefficients alone show that nothing has changed for the worse.
fn is_plainly_forward(components: &[Component], fields: &[usize], axis: usize) -> bool {
    let link = |own: usize, field: usize| operator(&components[own]).link(field, axis);
    let extent = |own, field| link(own, field).and_then(|link| link.extent).unwrap_or_default();
    let pairs = || fields.iter().flat_map(|&own| fields.iter().map(move |&field| (own, field)));
    let keeps_sign = |[lowest, highest]: [f64; 2]| {
        (-lowest).min(highest) <= undershoot::AS_ZERO * highest.max(-lowest)
    };
    pairs().all(|(i, j)| link(i, j).is_none_or(|link| !link.is_dynamic))
        || pairs().all(|(i, j)| {
            let ([a, b], [c, d]) = (extent(i, j), extent(j, i));
            if components[i].equation.is_algebraic() || components[j].equation.is_algebraic() {
                return link(j, i).is_none() || keeps_sign([a, b]);
            }
            let crossing = [a * c, a * d, b * c, b * d].into_iter().fold(0.0, f64::max);
            if i == j { a >= 0.0 } else { crossing <= extent(i, i)[0] * extent(j, j)[0] }
        })
}

/// The fastest growth among the waves with `wave number² = square` at a point, and its field.
fn growth(
    components: &[Component],
    fields: &[usize],
    context: &Context,
    (index, axis): (usize, usize),
    square: f64,
) -> Option<(f64, usize)> {
    let point = context.point(index);
    let (algebraic, timed): (Vec<usize>, Vec<usize>) =
        fields.iter().partition(|&&own| components[own].equation.is_algebraic());
    let value = |term: &dyn crate::term::Term| {
        let mut value = [0.0];
        context.evaluate(term, &point, &mut value);
        value[0]
    };
    let entry = |own: usize, field: usize| {
        let (equation, mut slope) = (&components[own].equation, [0.0]);
        equation
            .source
            .as_deref()
            .inspect(|&source| context.slope(source, &point, field, &mut slope));
        let link = operator(&components[own]).link(field, axis);
        // What a field that touches zero leaves of a coefficient is no diffusion.
        let significant = |link: &crate::conservative::Coefficient| {
            let largest = link.extent.map_or(0.0, |[lowest, highest]| highest.max(-lowest));
            Some(value(&*link.term))
                .filter(|value| value.abs() > undershoot::OF_DIFFUSION * largest)
        };
        let capacity =
            equation.capacity.as_deref().filter(|_| !equation.is_algebraic()).map_or(1.0, value);
        (slope[0] - square * link.and_then(significant).unwrap_or(0.0)) / capacity
    };
    let block = |rows: &[usize], columns: &[usize]| {
        DMatrix::from_fn(rows.len(), columns.len(), |i, j| entry(rows[i], columns[j]))
    };
    let mut matrix = block(&timed, &timed);
    if !algebraic.is_empty() {
        matrix -= block(&timed, &algebraic)
            * block(&algebraic, &algebraic).try_inverse()?
            * block(&algebraic, &timed);
    }
    if timed.is_empty() || !matrix.iter().all(|entry| entry.is_finite()) {
        return None;
    }
    let culprit = timed[matrix.diagonal().argmax().0];
    // Balancing needs every row and column to have an entry.
    let tiny = 1e-30 * matrix.amax() + 1e-300;
    matrix.apply(|entry| *entry += tiny);
    let size = matrix.amax();
    matrix /= size;
    balance_parlett_reinsch(&mut matrix);
    let noise = 1e-6 * matrix.amax();
    let eigenvalues = matrix.try_schur(1e-14, 1000)?.complex_eigenvalues();
    Some((
        eigenvalues
            .iter()
            .map(|eigenvalue| eigenvalue.re)
            .filter(|&rate| rate > noise)
            .fold(0.0, f64::max)
            * size,
        culprit,
    ))
}

/// With `is_first` false, coefficients that cannot have turned backward are not looked at again.
pub(crate) fn check_forward(
    components: &[Component],
    fields: &[usize],
    context: &Context,
    is_first: bool,
) -> Result<(), Error> {
    let grid = context.grid();
    if fields.iter().all(|&own| !components[own].equation.cross_diffuses()) {
        return Ok(());
    }
    for axis in (0..grid.axes().len())
        .filter(|&axis| is_first || !is_plainly_forward(components, fields, axis))
    {
        let links = fields
            .iter()
            .flat_map(|&own| &operator(&components[own]).links)
            .filter(|link| link.axis == axis);
        let extreme = links.flat_map(|link| {
            let (values, extent) =
                (&link.coefficient.values, link.coefficient.extent.unwrap_or_default());
            let own = if values.len() < grid.points() {
                0..0
            } else {
                grid.slab().within(0, values.len())
            };
            extent.map(|extreme| {
                let index = own
                    .clone()
                    .find(|&index| values[index] == extreme)
                    .map(|index| grid.whole_index(index));
                grid.slab().highest(index.map_or([0.0; 2], |index| [1.0, index as f64]))[1] as usize
            })
        });
        // Far shorter than the grid's, so that the highest order decides.
        let square = 1e6 / grid.axes()[axis].spacing().powi(2);
        let points = grid.whole().points();
        let samples: Vec<_> =
            extreme.chain((0..points).step_by(points.div_ceil(SAMPLES))).collect();
        let culprit = samples.iter().enumerate().find_map(|(sample, &index)| {
            let point = (grid.own_index(index)?, axis);
            let growth = |square| growth(components, fields, context, point, square);
            let (rate, own) = growth(square).filter(|&(rate, _)| rate > 0.0)?;
            (growth(4.0 * square)?.0 > 3.0 * rate).then_some([
                (samples.len() - sample) as f64,
                index as f64,
                own as f64,
            ])
        });
        let [earliness, index, own] = grid.slab().highest(culprit.unwrap_or_default());
        if earliness > 0.0 {
            let cause = format!(
                "has a diffusion that runs backward at {}, t = {:?}, with nothing of higher order \
                 to hold it; check the signs of its diffusion and cross-diffusion",
                context.describe(index as usize),
                context.time
            );
            return Err(Error::IllPosed {
                field: components[own as usize].equation.label(),
                cause,
            });
        }
    }
    Ok(())
}
