//! Anderson's acceleration, which for a linear problem is GMRES on the preconditioned residual. It takes
//! care of the few modes that a cycle misses, as at the corners of a checkerboard.

use isdc_grid::lines::add_multiple;
use isdc_grid::{Slab, sum};

pub(crate) struct Anderson {
    /// Orthonormal changes of the correction, each with the change of the mixed iterate that it
    /// comes with. All are weighted by the tolerances. Their memory is touched only when used.
    pairs: Vec<[Vec<f32>; 2]>,
    /// The last correction, and the step that was taken for it.
    last: [Vec<f32>; 2],
    corrections: usize,
}

impl Anderson {
    pub(crate) fn new(len: usize, history: usize) -> Self {
        let pair = || [vec![0.0; len], vec![0.0; len]];
        Self { pairs: (0..history).map(|_| pair()).collect(), last: pair(), corrections: 0 }
    }

    pub(crate) fn restart(&mut self) {
        self.corrections = 0;
    }

    /// Replaces a correction by the step to take. `weights`, one for each field, make its
    /// lines of this length about 1.
    pub(crate) fn mix(&mut self, slab: &Slab, weights: &[f64], len: usize, correction: &mut [f64]) {
        let known = self.corrections.min(self.pairs.len());
        let dot =
            |a: &[f32], b: &[f32]| slab.sum([sum([a, b], |[a, b]| f64::from(a * b))])[0] as f32;
        if known > 0 {
            self.pairs.rotate_right(1);
            std::mem::swap(&mut self.pairs[0], &mut self.last);
        }
        self.corrections += 1;
        let [current, step] = &mut self.last;
        for ((out, line), weight) in current
            .chunks_exact_mut(len)
            .zip(correction.chunks_exact(len))
            .zip(weights.iter().cycle())
        {
            out.iter_mut()
                .zip(line)
                .for_each(|(out, value)| *out = ((weight * value) as f32 + 1e-12) - 1e-12);
        }
        step.copy_from_slice(current);
        let Some(([change, moved], older)) = self.pairs[..known].split_first_mut() else { return };
        change.iter_mut().zip(&*current).for_each(|(old, new)| *old = new - *old);
        add_multiple(1.0, change, moved);
        let before = dot(change, change);
        for [basis, image] in &*older {
            let overlap = dot(basis, change);
            add_multiple(-overlap, basis, change);
            add_multiple(-overlap, image, moved);
        }
        let after = dot(change, change);
        if !(after > 1e-6 * before && after.is_normal()) {
            self.corrections = 1;
            return;
        }
        let scale = after.sqrt().recip();
        change.iter_mut().chain(moved).for_each(|value| *value *= scale);
        self.pairs[..known]
            .iter()
            .for_each(|[basis, image]| add_multiple(-dot(basis, current), image, step));
        let lines = correction.chunks_exact_mut(len).zip(weights.iter().cycle());
        for ((line, weight), (step, current)) in
            lines.zip(step.chunks_exact(len).zip(current.chunks_exact(len)))
        {
            let unweight = 1.0 / weight;
            line.iter_mut()
                .zip(step.iter().zip(current))
                .for_each(|(out, (step, current))| *out += unweight * f64::from(step - current));
        }
    }
}
