//! The choices of a flux divergence that `isdc-pde` makes for its users.

use std::ops::Range;

use isdc_grid::{Axis, Real};

use crate::Weights;
use crate::reconstruction::Blend;

/// What passes through the end of an axis that has walls.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum End {
    /// The flux on the wall.
    #[default]
    Open,
    /// The flux on the wall, whose value is given.
    Given,
    /// Nothing.
    Closed,
    /// Nothing, and beyond it the solution is mirrored: the radius 0.
    Axis,
}

/// The metric of an x that is a radius.
#[derive(Clone, Copy, Debug)]
pub struct Radial<'a> {
    /// The power of the radius that an area follows.
    pub power: i32,
    /// The area at each point, and midway between neighbours.
    pub at_points: &'a [f64],
    /// See `at_points`.
    pub at_faces: &'a [f64],
    /// What turns the plane divergence of area times flux into the rate at each point.
    pub factors: &'a [f64],
    /// The weights of the first four rates in that at the radius 0, if x starts there.
    pub centre: Option<[f64; 4]>,
}

impl Radial<'_> {
    /// Writes area times flux on the inner faces, from the split flux with three points of halo.
    ///
    /// The flux takes the area of each point, and the dissipation that of the face. With the points'
    /// it would not vanish at the radius 0, and would depend on the field's offset. `inlets` are
    /// the faces beside the wall that feeds each direction, numbered from 1.
    pub(crate) fn write_faces(
        &self,
        blend: Blend,
        axis: &Axis,
        split: [&[f64]; 2],
        inlets: &[Range<usize>; 2],
        out: &mut [f64],
    ) {
        let ([lower, upper], len) = (axis.bounds(), out.len());
        f64::with_scratch(6 * len + 6, |scratch| {
            let (rows, areas) = scratch.split_at_mut(5 * len);
            for (n, area) in areas.iter_mut().enumerate() {
                *area = ((lower + (n as f64 - 3.0) * axis.spacing()) / upper).powi(self.power);
            }
            out.fill(0.0);
            for (side, shifts) in [[1, 2, 3, 4, 5], [6, 5, 4, 3, 2]].into_iter().enumerate() {
                for (row, shift) in rows.chunks_exact_mut(len).zip(shifts) {
                    let [own, other, areas] =
                        [split[side], split[1 - side], areas].map(|all| &all[shift..][..len]);
                    for (i, (out, at_face)) in row.iter_mut().zip(self.at_faces).enumerate() {
                        *out =
                            0.5 * (areas[i] * (own[i] + other[i]) + at_face * (own[i] - other[i]));
                    }
                }
                let from = std::array::from_fn(|n| &rows[n * len..]);
                blend.write::<true>(from, inlets[side].start - 1..inlets[side].end - 1, out);
            }
        });
    }
}

/// How a flux is split and reconstructed.
#[derive(Clone, Copy, Debug)]
pub struct Splitting<'a> {
    /// `None` for van Leer's limiter, which is monotone and of order two.
    pub weights: Option<Weights>,
    /// Along each axis, a bound on `|∂F/∂u|`, or less where diffusion does the damping.
    pub speeds: [f64; 3],
    /// Along each axis, the share of WENO's weights. The rest are the ideal ones.
    pub limiting: [f64; 3],
    /// Along each axis, from 0 to 1 as a source grows strong enough to hold a steep profile in place.
    pub leaning: [f64; 3],
    /// Along each axis, the variation of the split flux that `ε` is relative to.
    pub scales: [f64; 3],
    /// The lower and the upper end of each axis.
    pub ends: [[End; 2]; 3],
    /// `None` in a plane geometry.
    pub radial: Option<Radial<'a>>,
}
