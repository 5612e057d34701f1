//! WENO next to a wall. Arguments are ordered from the wall inwards.

use crate::reconstruction::EPSILON;

/// The values one and two cells beyond the wall.
///
/// Smooth data are continued by a quartic, or by a cubic if a condition `feeds` their wave: the
/// quartic would give that a mode which barely decays. Across a jump either would be wild, so the
/// continuation fades to a constant as the fourth difference grows to the size of the first ones.
#[inline]
pub(crate) fn extrapolate(v: [f64; 5], feeds: bool) -> [f64; 2] {
    let first = [v[0] - v[1], v[1] - v[2], v[2] - v[3], v[3] - v[4]];
    let second = [first[0] - first[1], first[1] - first[2], first[2] - first[3]];
    let third = [second[0] - second[1], second[1] - second[2]];
    let fourth = third[0] - third[1];
    let variation = EPSILON.sqrt() + first.iter().map(|d| d.abs()).sum::<f64>();
    let roughness = (4.0 * fourth / variation).powi(2);
    let trust = 1.0 / (1.0 + roughness * roughness);
    let fourth = if feeds { 0.0 } else { fourth };
    [
        v[0] + trust * (first[0] + second[0] + third[0] + fourth),
        v[0] + trust * (2.0 * first[0] + 3.0 * second[0] + 4.0 * third[0] + 5.0 * fourth),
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
