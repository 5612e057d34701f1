//! WENO next to a wall. Arguments are ordered from the wall inwards.

use crate::reconstruction::{limited_slope, trust};

/// The weight of the fourth difference against the first ones, for a wave that a condition feeds and
/// for others. With the first a jump enters without an overshoot.
const FED: f64 = 8.0;
const FREE: f64 = 4.0;

/// The values one and two cells beyond the wall.
///
/// Smooth data are continued by a quartic, which fades to a constant at a jump. A wave that a
/// condition `feeds` takes a cubic, since the quartic would give it a mode that barely decays. That
/// fades to van Leer's slope: the error of a constant would keep the data rough for ever.
#[inline]
pub(crate) fn extrapolate(v: [f64; 5], feeds: bool) -> [f64; 2] {
    let first = [v[0] - v[1], v[1] - v[2], v[2] - v[3], v[3] - v[4]];
    let second = [first[0] - first[1], first[1] - first[2], first[2] - first[3]];
    let third = [second[0] - second[1], second[1] - second[2]];
    let (trust, fourth, slope) = match feeds {
        true => (trust(FED, v), 0.0, limited_slope(first[0], first[1])),
        false => (trust(FREE, v), third[0] - third[1], 0.0),
    };
    let bent = first[0] - slope;
    [
        v[0] + slope + trust * (bent + second[0] + third[0] + fourth),
        v[0] + 2.0 * slope + trust * (2.0 * bent + 3.0 * second[0] + 4.0 * third[0] + 5.0 * fourth),
    ]
}

/// The numerical flux half a cell beyond the wall, from the flux on the wall and the four nearest
/// faces.
///
/// It makes the sum of the divergence by Gregory's rule, with the weights 25/72, 90/72, 63/72,
/// 74/72, 1, …, equal to the flux through the walls exactly.
#[inline]
pub(crate) fn outer_face(on_wall: f64, faces: [f64; 4]) -> f64 {
    let inner =
        18.0 * (faces[1] - faces[0]) - 9.0 * (faces[2] - faces[1]) + 2.0 * (faces[3] - faces[2]);
    faces[0] - (72.0 * (faces[0] - on_wall) - inner) / 25.0
}
