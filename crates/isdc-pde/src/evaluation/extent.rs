//! The extremes of values on a grid.

use isdc_grid::{Field, Grid, Real, for_each_band, reduce_rows, vectorized};

use crate::tuning::difference::LEAST_RANGE;

/// The lowest and the highest of some values, NaN left out. By default there are none.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Extent {
    pub(crate) lowest: f64,
    pub(crate) highest: f64,
}

impl Default for Extent {
    fn default() -> Self {
        Self { lowest: f64::INFINITY, highest: f64::NEG_INFINITY }
    }
}

impl Extent {
    pub(crate) fn of(values: &[f64]) -> Self {
        const LANES: usize = 4;
        let lower = |a: f64, b: f64| if b < a { b } else { a };
        let higher = |a: f64, b: f64| if b > a { b } else { a };
        let Some(last) = values.last_chunk::<LANES>() else {
            let (Self { lowest, highest }, all) = (Self::default(), values.iter().copied());
            return Self {
                lowest: all.clone().fold(lowest, lower),
                highest: all.fold(highest, higher),
            };
        };
        vectorized(
            #[inline(always)]
            |_| {
                let (mut lowest, mut highest) = (
                    last.map(|value| lower(f64::INFINITY, value)),
                    last.map(|value| higher(f64::NEG_INFINITY, value)),
                );
                for chunk in values.as_chunks::<LANES>().0 {
                    for n in 0..LANES {
                        (lowest[n], highest[n]) =
                            (lower(lowest[n], chunk[n]), higher(highest[n], chunk[n]));
                    }
                }
                // In memory the lanes stay one vector, which the compiler would otherwise split.
                let [[a, b, c, d], [e, f, g, h]] = std::hint::black_box([lowest, highest]);
                Self {
                    lowest: lower(lower(a, b), lower(c, d)),
                    highest: higher(higher(e, f), higher(g, h)),
                }
            },
        )
    }

    pub(crate) fn of_field(field: &Field) -> Self {
        let (grid, values) = (field.grid(), field.owned());
        let len = grid.shape()[0];
        let band = |first: usize, band: &mut [()]| Self::of(&values[first * len..][..band.len()]);
        for_each_band(&mut vec![(); values.len()], len, 1, band, Self::hull).on_all_ranks(grid)
    }

    /// That of the rows that `write` gives.
    pub(crate) fn of_rows(grid: &Grid, write: impl Fn([usize; 2], &mut [f64]) + Sync) -> Self {
        reduce_rows(grid, |row| Self::of_row(grid, |out| write(row, out)), Self::hull)
            .on_all_ranks(grid)
    }

    fn of_row(grid: &Grid, write: impl FnOnce(&mut [f64])) -> Self {
        f64::with_scratch(grid.shape()[0], |line| {
            write(line);
            Self::of(line)
        })
    }

    pub(crate) fn hull(self, other: Self) -> Self {
        Self { lowest: self.lowest.min(other.lowest), highest: self.highest.max(other.highest) }
    }

    pub(crate) fn on_all_ranks(self, grid: &Grid) -> Self {
        let [lowest, highest] =
            grid.slab().reduce([self.lowest, self.highest], [f64::min, f64::max]);
        Self { lowest, highest }
    }

    pub(crate) fn magnitude(self) -> f64 {
        self.highest.max(-self.lowest).max(0.0)
    }

    pub(crate) fn range(self) -> f64 {
        (self.highest - self.lowest).max(0.0)
    }

    /// What differences are a share of. A field that is zero has no size, and gets 1.
    pub(crate) fn unit(self) -> f64 {
        let unit = self.range().max(LEAST_RANGE * self.magnitude());
        if unit > 1e-290 { unit } else { 1.0 }
    }
}

/// The largest of some values on a grid, and its index in the whole grid.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Peak {
    pub(crate) value: f64,
    pub(crate) index: usize,
}

impl Peak {
    pub(crate) fn higher(self, other: Self) -> Self {
        if other.value > self.value { other } else { self }
    }

    /// The peak, if it is positive, of the rows that `write` gives.
    pub(crate) fn of(grid: &Grid, write: impl Fn([usize; 2], &mut [f64]) + Sync) -> Self {
        let in_row = |[j, k]: [usize; 2]| {
            let value = Extent::of_row(grid, |out| write([j, k], out)).highest;
            Self { value, index: grid.index([0, j, k]) }
        };
        let (mut peak, len) = (reduce_rows(grid, in_row, Self::higher), grid.shape()[0]);
        if peak.value > 0.0 {
            let within = f64::with_scratch(len, |line| {
                write(grid.row_position(peak.index / len), line);
                line.iter().position(|&value| value == peak.value)
            });
            peak.index = grid.whole_index(peak.index + within.unwrap_or(0));
        }
        let [value, index] = grid.slab().highest([peak.value, peak.index as f64]);
        Self { value, index: index as usize }
    }
}
