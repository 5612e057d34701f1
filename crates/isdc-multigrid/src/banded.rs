//! A direct solver for the coarsest level.

/// A band matrix that turns into its LU factors, by Gaussian elimination with partial pivoting of
/// scaled rows. It allocates only when it is made.
///
/// ```
/// let mut matrix = isdc_multigrid::Banded::new(2, 1);
/// [(0, 1, 2.0), (1, 0, 4.0), (1, 1, 1.0)].into_iter().for_each(|(i, j, a)| matrix.add(i, j, a));
/// assert_eq!(matrix.factorise(), Ok(()));
/// let mut x = [2.0, 9.0];
/// matrix.solve(&mut x);
/// assert_eq!(x, [2.0, 1.0]);
/// ```
#[derive(Clone, Debug)]
pub struct Banded {
    reach: usize,
    /// By rows, each from `reach` before the diagonal to twice that after it, for the fill.
    entries: Vec<f64>,
    /// The last column of each row that is not zero, and the last row of each column.
    row_ends: Vec<usize>,
    column_ends: Vec<usize>,
    pivots: Vec<usize>,
    /// One over the largest entry of each row, and later over its pivot.
    reciprocals: Vec<f64>,
}

impl Banded {
    /// The zero matrix with room for entries up to `reach` from the diagonal.
    pub fn new(size: usize, reach: usize) -> Self {
        Self {
            reach,
            entries: vec![0.0; size * (3 * reach + 1)],
            row_ends: (0..size).collect(),
            column_ends: (0..size).collect(),
            pivots: vec![0; size],
            reciprocals: vec![0.0; size],
        }
    }

    #[inline]
    fn at(&self, row: usize, column: usize) -> usize {
        3 * self.reach * row + self.reach + column
    }

    /// Makes the matrix zero again.
    pub fn clear(&mut self) {
        self.entries.fill(0.0);
        for ends in [&mut self.row_ends, &mut self.column_ends] {
            ends.iter_mut().enumerate().for_each(|(n, end)| *end = n);
        }
    }

    /// Adds to an entry.
    ///
    /// # Panics
    /// If it is outside the band.
    #[inline]
    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        assert!(row.abs_diff(column) <= self.reach, "the entry is outside the band");
        if value != 0.0 {
            let at = self.at(row, column);
            self.entries[at] += value;
            self.row_ends[row] = self.row_ends[row].max(column);
            self.column_ends[column] = self.column_ends[column].max(row);
        }
    }

    /// Replaces the matrix by its factors.
    ///
    /// # Errors
    /// The first column without a usable pivot.
    pub fn factorise(&mut self) -> Result<(), usize> {
        let rows = self.entries.chunks_exact(3 * self.reach + 1);
        for (reciprocal, row) in self.reciprocals.iter_mut().zip(rows) {
            *reciprocal =
                1.0 / row.iter().fold(1e-300, |a, b| if b.abs() > a { b.abs() } else { a });
        }
        let mut last_row = 0;
        for k in 0..self.pivots.len() {
            last_row = last_row.max(self.column_ends[k]);
            self.column_ends[k] = last_row;
            let size = |row| self.entries[self.at(row, k)].abs() * self.reciprocals[row];
            // The diagonal stays unless another row is much better, which saves fill.
            let (mut pivot, mut best) = (k, 4.0 * size(k));
            for row in k + 1..=last_row {
                if size(row) > best {
                    (pivot, best) = (row, size(row));
                }
            }
            self.pivots[k] = pivot;
            if pivot != k {
                for column in k..=self.row_ends[k].max(self.row_ends[pivot]) {
                    let (a, b) = (self.at(k, column), self.at(pivot, column));
                    self.entries.swap(a, b);
                }
                self.row_ends.swap(k, pivot);
                self.reciprocals.swap(k, pivot);
            }
            let (diagonal, len) = (self.at(k, k), self.row_ends[k] - k);
            self.reciprocals[k] = 1.0 / self.entries[diagonal];
            if !self.reciprocals[k].is_normal() {
                return Err(k);
            }
            for row in k + 1..=last_row {
                let at = self.at(row, k);
                let (above, own) = self.entries.split_at_mut(at);
                if own[0] != 0.0 {
                    own[0] *= self.reciprocals[k];
                    let (factor, above) = (own[0], &above[diagonal + 1..][..len]);
                    own[1..=len].iter_mut().zip(above).for_each(|(a, b)| *a -= factor * b);
                    self.row_ends[row] = self.row_ends[row].max(k + len);
                }
            }
        }
        Ok(())
    }

    /// Replaces a right-hand side by the solution, once the matrix is factorised.
    ///
    /// # Panics
    /// If `x` is too short.
    pub fn solve(&self, x: &mut [f64]) {
        for (k, &pivot) in self.pivots.iter().enumerate() {
            x.swap(k, pivot);
            for row in k + 1..=self.column_ends[k] {
                x[row] -= self.entries[self.at(row, k)] * x[k];
            }
        }
        for (k, &end) in self.row_ends.iter().enumerate().rev() {
            let row = &self.entries[self.at(k, k) + 1..][..end - k];
            let known: f64 = row.iter().zip(&x[k + 1..]).rev().map(|(a, x)| a * x).sum();
            x[k] = (x[k] - known) * self.reciprocals[k];
        }
    }
}
