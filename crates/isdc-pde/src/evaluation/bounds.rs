//! The spectral radius of a matrix of slopes, from bounds on their magnitudes.

use isdc_grid::larger;

use crate::tuning::stiff::POWER_ITERATIONS;

pub(crate) struct SlopeBounds {
    count: usize,
    /// By rows.
    entries: Vec<f64>,
    vector: Vec<f64>,
    product: Vec<f64>,
}

impl SlopeBounds {
    /// With room for this many fields.
    pub(crate) fn new(count: usize) -> Self {
        let entries = vec![0.0; count * count];
        Self { count, entries, vector: vec![0.0; count], product: vec![0.0; count] }
    }

    /// Makes it the zero matrix of this size.
    pub(crate) fn clear(&mut self, count: usize) {
        self.count = count;
        self.entries[..count * count].fill(0.0);
    }

    pub(crate) fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.entries[row * self.count..][..self.count]
    }

    /// For any positive `x` it is at most `max (B x)ᵢ / xᵢ` (Collatz and Wielandt), and iterating on
    /// `x` makes that independent of the fields' units.
    pub(crate) fn spectral_radius(&mut self) -> f64 {
        let (x, product) = (&mut self.vector[..self.count], &mut self.product[..self.count]);
        x.fill(1.0);
        let mut bound = f64::INFINITY;
        for _ in 0..if self.count > 1 { POWER_ITERATIONS } else { 1 } {
            for (product, row) in product.iter_mut().zip(self.entries.chunks_exact(self.count)) {
                *product = row.iter().zip(&*x).map(|(b, x)| b * x).sum();
            }
            let ratio = product.iter().zip(&*x).map(|(product, x)| product / x).fold(0.0, larger);
            bound = bound.min(ratio);
            x.iter_mut().zip(&*product).for_each(|(x, y)| *x = (*x * y / ratio).sqrt().max(1e-100));
        }
        bound
    }
}
