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
    if len < LANES {
        for (i, out) in out.iter_mut().enumerate() {
            *out = function(std::array::from_fn(|n| lines[n][i]));
        }
        return;
    }
    let (whole, vectors) =
        (out.as_chunks_mut().0, std::array::from_fn::<_, N, _>(|n| lines[n].as_chunks().0));
    for i in 0..len / LANES {
        whole[i] = in_lanes(std::array::from_fn(|n| &vectors[n][i]), &function);
    }
    let last = std::array::from_fn(|n| &lines[n][len - LANES..].as_chunks().0[0]);
    out[len - LANES..].copy_from_slice(&in_lanes(last, &function));
}

#[inline(always)]
fn in_lanes<const N: usize>(
    vectors: [&[f64; LANES]; N],
    function: &impl Fn([f64; N]) -> f64,
) -> [f64; LANES] {
    let mut values = [0.0; LANES];
    for (lane, value) in values.iter_mut().enumerate() {
        *value = function(std::array::from_fn(|n| vectors[n][lane]));
    }
    values
}
