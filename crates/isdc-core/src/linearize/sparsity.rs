//! Where a square matrix may be nonzero.

use std::ops::Range;

/// The entries by columns. An entry's number in that order is its *place*.
#[derive(Clone, Debug)]
pub struct Sparsity {
    /// The first place of each column, and the count.
    pub starts: Vec<usize>,
    /// The row at each place.
    pub rows: Vec<usize>,
}

impl Sparsity {
    /// The diagonal and these `(row, column)`, which may repeat.
    pub fn new(size: usize, entries: impl Iterator<Item = (usize, usize)>) -> Self {
        let entries = Vec::from_iter(entries.chain((0..size).map(|i| (i, i))));
        let mut starts = vec![0; size + 1];
        entries.iter().for_each(|&(_, column)| starts[column] += 1);
        (0..size).for_each(|column| starts[column + 1] += starts[column]);
        let mut rows = vec![0; entries.len()];
        for &(row, column) in entries.iter().rev() {
            starts[column] -= 1;
            rows[starts[column]] = row;
        }
        let mut count = 0;
        for column in 0..size {
            let given = std::mem::replace(&mut starts[column], count)..starts[column + 1];
            rows[given.clone()].sort_unstable();
            for place in given {
                if count == starts[column] || rows[count - 1] != rows[place] {
                    (rows[count], count) = (rows[place], count + 1);
                }
            }
        }
        starts[size] = count;
        rows.truncate(count);
        rows.shrink_to_fit();
        Self { starts, rows }
    }

    /// The number of rows.
    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    fn places(&self, column: usize) -> Range<usize> {
        self.starts[column]..self.starts[column + 1]
    }

    /// The `(place, row)` of each entry in a column.
    #[inline]
    pub fn column(&self, column: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
        self.places(column).zip(self.rows[self.places(column)].iter().copied())
    }

    /// The place of an entry that it has.
    pub fn place(&self, row: usize, column: usize) -> usize {
        self.starts[column] + self.rows[self.places(column)].partition_point(|&own| own < row)
    }

    /// Puts these columns into groups that share no row, greedily (Curtis, Powell and Reid 1974).
    /// One difference then gives a whole group of a Jacobian.
    pub fn independent_groups(&self, columns: impl Iterator<Item = usize>) -> Vec<Vec<usize>> {
        const BITS: usize = u64::BITS as usize;
        // For each 64 groups, those that each row is in.
        let (mut groups, mut taken): (Vec<Vec<usize>>, Vec<Vec<u64>>) = Default::default();
        for column in columns {
            let rows = &self.rows[self.places(column)];
            let blocked = |bits: &Vec<u64>| rows.iter().fold(0, |all, &row| all | bits[row]);
            let free = taken.iter().map(blocked).enumerate().find(|word| word.1 != u64::MAX);
            let group =
                free.map_or(groups.len(), |(n, all)| n * BITS + all.trailing_ones() as usize);
            groups.resize(groups.len().max(group + 1), Vec::new());
            taken.resize_with(groups.len().div_ceil(BITS), || vec![0; self.size()]);
            groups[group].push(column);
            rows.iter().for_each(|&row| taken[group / BITS][row] |= 1 << (group % BITS));
        }
        groups
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_band_takes_as_many_groups_as_it_is_wide() {
        for reach in [0, 3, 40] {
            let band = (0..200_usize).flat_map(|i| {
                (i.saturating_sub(reach)..200.min(i + reach + 1)).map(move |j| (i, j))
            });
            let groups = Sparsity::new(200, band).independent_groups(0..200);
            assert_eq!(groups.len(), 2 * reach + 1);
            assert!(groups.iter().all(|group| group.windows(2).all(|w| w[1] - w[0] > 2 * reach)));
        }
    }
}
