//! Constants are in the null space of diffusion, or nearly so, and a cycle treats them worst. So a
//! correction is projected to give the mean its exact value.

/// Turns a correction `e` into `e + shift + stretch · |e|`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Projection {
    /// Acts everywhere.
    pub shift: f64,
    /// Acts where the correction does.
    pub stretch: f64,
}

impl Projection {
    /// The projection by a multiple of the constant 1, or after a local cycle of `|e|`, so that it
    /// leaves alone what the cycle has not reached. `e` is about to be multiplied by `factor`.
    pub fn by(multiple: f64, is_local: bool, factor: f64) -> Self {
        match is_local {
            _ if !multiple.is_finite() => Self::default(),
            true => Self { shift: 0.0, stretch: multiple.clamp(-factor, factor) },
            false => Self { shift: multiple, stretch: 0.0 },
        }
    }
}
