//! The loop over a row. Rows are often so short that a scalar remainder would take most of the time.

pub(crate) const LANES: usize = 4;

/// Writes a function of what the lines have at each point. The last points are taken as one more
/// vector, which overlaps the one before.
#[inline(always)]
pub(crate) fn in_vectors<const N: usize>(
    mut lines: [&[f64]; N],
    out: &mut [f64],
    function: impl Fn([f64; N]) -> f64,
) {
    let len = out.len();
    lines.iter_mut().for_each(|line| *line = &line[..len]);
    let whole = if len < LANES { len } else { len - len % LANES };
    for i in 0..whole {
        out[i] = function(std::array::from_fn(|n| lines[n][i]));
    }
    if whole < len {
        let (mut values, last): (_, [_; N]) =
            ([0.0; LANES], std::array::from_fn(|n| &lines[n][len - LANES..]));
        for (lane, value) in values.iter_mut().enumerate() {
            *value = function(std::array::from_fn(|n| last[n][lane]));
        }
        out[len - LANES..].copy_from_slice(&values);
    }
}
