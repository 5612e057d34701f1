//! The LU factors of `W − γ J` within its envelope, for all `γ` of a step at once. A narrow band is
//! bound by latency, so they cost little more than one when they share the lanes of a vector.

use std::ops::Range;

use isdc_quadrature::Complex;

use super::Sparsity;
use super::lanes::{LANES, Lanes};
use crate::vector::{dispatch, keep_lanes};
use crate::{SolveError, State};

/// The diagonal stays the pivot unless another row is this much larger, which saves fill.
const THRESHOLD: f64 = 16.0;

/// A column, and the row with the same number, in the order of elimination.
#[derive(Clone, Debug, Default)]
struct Line {
    unknown: usize,
    /// The rows of the column as it is given, and after elimination.
    given: Range<usize>,
    rows: Range<usize>,
    /// No column up to this one reaches this row.
    bound: usize,
    /// Where its diagonal is stored.
    start: usize,
    pivot: usize,
    /// The row's largest entry, in the units of the unknowns.
    size: f64,
}

/// Gaussian elimination with threshold pivoting, for one real `γ` and up to three complex ones.
/// It allocates only when it is made.
#[derive(Clone, Debug)]
pub struct BandPencil {
    /// When each unknown is eliminated.
    order: Vec<usize>,
    lines: Vec<Line>,
    /// By columns, the reciprocal of the pivot and then `L`.
    lower: Vec<Lanes>,
    /// By columns, `U` with each row divided by its pivot.
    upper: Vec<Lanes>,
    /// A column while it is eliminated, or a solution.
    vector: Vec<Lanes>,
}

impl BandPencil {
    /// For matrices of this sparsity. `order` numbers the unknowns so that the band is narrow.
    pub fn new(sparsity: &Sparsity, order: Vec<usize>) -> Self {
        let mut lines = vec![Line::default(); order.len()];
        for (unknown, &k) in order.iter().enumerate() {
            let rows = sparsity.column(unknown).map(|(_, row)| order[row]);
            let given = rows.clone().fold(k, usize::min)..rows.fold(k, usize::max) + 1;
            lines[k] = Line { unknown, given, rows: k..k + 1, pivot: k, ..Line::default() };
        }
        let [mut bound, mut lower] = [0; 2];
        for (k, line) in lines.iter_mut().enumerate() {
            bound = bound.max(line.given.end);
            (line.bound, line.start) = (bound, lower);
            lower += bound - k;
        }
        // Swaps may raise a column to the first row whose own column reaches it.
        let highest = |top: usize| lines.partition_point(|line| line.bound <= top);
        let upper = lines.iter().enumerate().map(|(k, line)| k - highest(line.given.start)).sum();
        let zeros = |len| vec![Lanes::default(); len];
        let (upper, vector) = (Vec::with_capacity(upper), zeros(lines.len()));
        Self { lower: zeros(lower), upper, vector, order, lines }
    }

    /// The `f64`s that an unknown takes, in a band that reaches this far from the diagonal.
    pub fn words(reach: usize) -> usize {
        ((3 * reach + 2) * size_of::<Lanes>() + size_of::<Line>()) / size_of::<f64>() + 1
    }

    /// Factorises. `matrices` has `W` and `J` at the places of the sparsity, and `units` a typical
    /// size of each unknown, by which pivots are chosen.
    ///
    /// # Errors
    /// If a matrix is singular.
    pub fn factorize(
        &mut self,
        sparsity: &Sparsity,
        [weights, jacobian]: [&[f64]; 2],
        units: &[f64],
        real: f64,
        complex: &[Complex<f64>],
    ) -> Result<(), SolveError> {
        let mut gammas = Lanes { re: [real; LANES], im: [0.0; LANES] };
        for (n, gamma) in (1..LANES).zip(complex) {
            (gammas.re[n], gammas.im[n]) = (gamma.re, gamma.im);
        }
        self.lines.iter_mut().for_each(|line| line.size = 0.0);
        for (column, unit) in units.iter().enumerate() {
            for (place, row) in sparsity.column(column) {
                let size = unit * (weights[place].abs() + (real * jacobian[place]).abs());
                let largest = &mut self.lines[self.order[row]].size;
                *largest = if size > *largest { size } else { *largest };
            }
        }
        self.upper.clear();
        dispatch(
            #[inline(always)]
            |fused| {
                // One past the last row that has been swapped.
                let (mut swapped, mut poison) = (0, 0.0);
                for k in 0..self.lines.len() {
                    let Line { unknown, given: Range { start, mut end }, bound, .. } =
                        self.lines[k];
                    let top = if swapped > start { self.raised(start) } else { start };
                    self.vector[top..bound].iter_mut().for_each(|entry| *entry = Lanes::default());
                    for (place, row) in sparsity.column(unknown) {
                        self.vector[self.order[row]] =
                            gammas.shift(weights[place], jacobian[place]);
                    }
                    for (row, line) in (top..).zip(&self.lines[top..k]) {
                        if line.pivot == row && self.vector[row].size() == 0.0 {
                            self.upper.push(Lanes::default());
                            continue;
                        }
                        self.upper.push(eliminate(
                            fused,
                            (row, line),
                            &self.lower,
                            &mut self.vector,
                        ));
                        end = end.max(line.rows.end);
                    }
                    self.lines[k].rows = top..end;
                    let pivot = self.choose_pivot(k, units[unknown]);
                    swapped = if pivot > k { swapped.max(pivot + 1) } else { swapped };
                    self.lines[k].pivot = pivot;
                    poison += 0.0 * self.divide(fused, k);
                }
                if poison == 0.0 { Ok(()) } else { Err(SolveError::Singular) }
            },
        )
    }

    /// The first row that swaps have brought an entry of a column to.
    fn raised(&self, top: usize) -> usize {
        let reaching = (0..top).rev().take_while(|&row| self.lines[row].bound > top);
        reaching.filter(|&row| self.lines[row].pivot >= top).last().unwrap_or(top)
    }

    /// Swaps the pivot onto the diagonal, and returns the row that it has come from.
    #[inline(always)]
    fn choose_pivot(&mut self, k: usize, unit: f64) -> usize {
        let Self { lines, vector, .. } = self;
        // No entry is much larger than its row was.
        if THRESHOLD * vector[k].size() * unit >= lines[k].size {
            return k;
        }
        let share = |row: usize| vector[row].size() / lines[row].size;
        let (mut pivot, mut best) = (k, THRESHOLD * share(k));
        for row in k + 1..lines[k].rows.end {
            if share(row) > best {
                (pivot, best) = (row, share(row));
            }
        }
        vector.swap(k, pivot);
        lines[pivot].size = lines[k].size;
        pivot
    }

    /// Stores the column from its pivot on, and returns the size of that one's reciprocal.
    #[inline(always)]
    fn divide(&mut self, fused: bool, k: usize) -> f64 {
        let (start, end) = (self.lines[k].start, self.lines[k].rows.end);
        let reciprocal = self.vector[k].reciprocal();
        self.lower[start] = reciprocal;
        for (out, entry) in self.lower[start + 1..].iter_mut().zip(&self.vector[k + 1..end]) {
            *out = entry.times(fused, &reciprocal);
            keep_lanes();
        }
        reciprocal.size()
    }

    /// As [`Linearize::substitute`](super::Linearize::substitute).
    pub fn substitute<S: State>(&mut self, real: &mut S, complex: &mut [[S; 2]]) {
        self.vector.fill(Lanes::default());
        self.exchange(real, complex, |own, value| *own = *value);
        self.solve();
        self.exchange(real, complex, |own, value| *value = *own);
    }

    fn solve(&mut self) {
        let Self { lines, lower, upper, vector, .. } = self;
        dispatch(
            #[inline(always)]
            |fused| {
                let (lower, mut upper, x) = (&lower[..], &upper[..], &mut vector[..]);
                for (k, line) in lines.iter().enumerate() {
                    x[k] = eliminate(fused, (k, line), lower, x);
                }
                for (k, line) in lines.iter().enumerate().rev() {
                    let (known, column);
                    (known, (upper, column)) =
                        (x[k], upper.split_at(upper.len() - (k - line.rows.start)));
                    for (x, entry) in x[line.rows.start..k].iter_mut().zip(column).rev() {
                        *x = x.less(fused, entry, &known);
                        keep_lanes();
                    }
                }
            },
        );
    }

    /// Visits each number of the right-hand sides, with its lane.
    #[inline(always)]
    fn exchange<S: State>(
        &mut self,
        real: &mut S,
        complex: &mut [[S; 2]],
        visit: impl Fn(&mut f64, &mut f64),
    ) {
        let (mut order, vector) = (&self.order[..], &mut self.vector[..]);
        for block in 0..real.blocks() {
            for (&k, value) in order.iter().zip(real.block_mut(block)) {
                visit(&mut vector[k].re[0], value);
            }
            for (n, [re, im]) in (1..LANES).zip(&mut *complex) {
                for ((&k, re), im) in order.iter().zip(re.block_mut(block)).zip(im.block_mut(block))
                {
                    visit(&mut vector[k].re[n], re);
                    visit(&mut vector[k].im[n], im);
                }
            }
            order = &order[real.block(block).len()..];
        }
    }
}

/// Does to a vector what the elimination of a column has done, and returns its entry over the pivot.
#[inline(always)]
fn eliminate(fused: bool, (k, line): (usize, &Line), lower: &[Lanes], x: &mut [Lanes]) -> Lanes {
    if line.pivot != k {
        x.swap(k, line.pivot);
    }
    let x = &mut x[k..line.rows.end];
    let (known, column) = (x[0], &lower[line.start..][..x.len()]);
    for n in 1..x.len() {
        x[n] = x[n].less(fused, &column[n], &known);
        keep_lanes();
    }
    known.times(fused, &column[0])
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Ragged rows and a zero diagonal force swaps, and the unknowns differ by 200 decades.
    #[test]
    fn every_lane_solves_its_own_system() {
        const SIZE: usize = 23;
        let random = |n: usize| (n as f64).powi(2).sin();
        let near = |&(i, j): &(usize, usize)| i.abs_diff(j) <= 1 + (7 * i) % 5;
        let sparsity =
            Sparsity::new(SIZE, (0..SIZE * SIZE).map(|n| (n / SIZE, n % SIZE)).filter(near));
        let units = Vec::from_iter((0..SIZE).map(|j| 1e100_f64.powf(random(j))));
        let entries = || (0..SIZE).flat_map(|j| sparsity.column(j).map(move |(n, i)| (n, i, j)));
        let [weights, jacobian] = [1, 2].map(|seed| {
            Vec::from_iter(
                entries().map(|(n, i, j)| f64::from(i != j) * random(seed * n) / units[j]),
            )
        });
        let gammas = [0.0, 0.3, 1.0, -2.0].map(|im| Complex::new(0.7, im));
        let mut pencil =
            BandPencil::new(&sparsity, (0..SIZE).map(|n| (n ^ 1).min(SIZE - 1)).collect());
        pencil.factorize(&sparsity, [&weights, &jacobian], &units, 0.7, &gammas[1..]).unwrap();
        let rhs = |lane: usize, i: usize| {
            Complex::new(random(i + lane), f64::from(lane > 0) * random(3 * i))
        };
        let parts = |lane| {
            [0, 1]
                .map(|im| Vec::from_iter((0..SIZE).map(|i| [rhs(lane, i).re, rhs(lane, i).im][im])))
        };
        let mut x = [0, 1, 2, 3].map(parts);
        let (real, complex) = x.split_at_mut(1);
        pencil.substitute(&mut real[0][0], complex);
        for (lane, [re, im]) in x.iter().enumerate() {
            let mut misfit = Vec::from_iter((0..SIZE).map(|i| rhs(lane, i)));
            for (n, i, j) in entries() {
                misfit[i] -= (weights[n] - gammas[lane] * jacobian[n]) * Complex::new(re[j], im[j]);
            }
            assert!(misfit.iter().all(|misfit| misfit.norm_sqr() < 1e-20), "{lane}: {misfit:?}");
        }
        let zeros = vec![0.0; weights.len()];
        assert!(pencil.factorize(&sparsity, [&zeros, &zeros], &units, 0.7, &[]).is_err());
    }
}
