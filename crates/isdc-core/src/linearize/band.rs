//! The LU factors of `W − γ J` within its envelope, for all `γ` of a step at once. A narrow band is
//! bound by latency, so they cost little more than one when they share the lanes of a vector.

use isdc_quadrature::Complex;

use super::Sparsity;
use super::lanes::{LANES, Lanes};
use crate::vector::dispatch;
use crate::{SolveError, State};

/// The diagonal stays the pivot unless another row is this much larger, which saves fill.
const THRESHOLD: f64 = 16.0;

/// A row, and the column with the same number, in the order of elimination.
#[derive(Clone, Copy, Debug, Default)]
struct Line {
    /// The first column, and the last before and after elimination.
    first: usize,
    given_last: usize,
    last: usize,
    /// Where column 0 would be stored.
    base: usize,
    /// The last row that reaches back to the column.
    lowest: usize,
    pivot: usize,
    /// The unit of the column's unknown, and the row's largest entry in those units.
    unit: f64,
    size: f64,
}

/// Gaussian elimination with threshold pivoting, for one real `γ` and up to three complex ones.
/// It allocates only when it is made.
#[derive(Clone, Debug)]
pub struct BandPencil {
    /// When each unknown is eliminated.
    order: Vec<usize>,
    lines: Vec<Line>,
    /// By rows. The diagonal has its reciprocals.
    entries: Vec<Lanes>,
    solution: Vec<Lanes>,
}

impl BandPencil {
    /// For matrices of this sparsity. `order` numbers the unknowns so that the band is narrow.
    pub fn new(sparsity: &Sparsity, order: Vec<usize>) -> Self {
        let line = |n| Line { first: n, given_last: n, last: n, lowest: n, ..Line::default() };
        let mut lines = Vec::from_iter((0..order.len()).map(line));
        for (column, &k) in order.iter().enumerate() {
            for (_, row) in sparsity.column(column) {
                let line = &mut lines[order[row]];
                (line.first, line.given_last) = (line.first.min(k), line.given_last.max(k));
            }
        }
        // A row may be swapped with, or be reduced by, any that has begun before it ends.
        for row in 0..lines.len() {
            let Line { first, given_last, .. } = lines[row];
            (lines[first].lowest, lines[first].last) = (row, lines[first].last.max(given_last));
        }
        let [mut lowest, mut last, mut len] = [0; 3];
        for line in &mut lines {
            (lowest, last) = (lowest.max(line.lowest), last.max(line.last));
            (line.lowest, line.base) = (lowest, len - line.first);
            len += last + 1 - line.first;
        }
        let zeros = |len| vec![Lanes::default(); len];
        Self { entries: zeros(len), solution: zeros(lines.len()), order, lines }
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
        self.entries.fill(Lanes::default());
        self.lines.iter_mut().for_each(|line| (line.last, line.size) = (line.given_last, 0.0));
        dispatch(
            #[inline(always)]
            |fused| {
                for (column, (&k, unit)) in self.order.iter().zip(units).enumerate() {
                    self.lines[k].unit = *unit;
                    for (place, row) in sparsity.column(column) {
                        let (line, weight) = (&mut self.lines[self.order[row]], weights[place]);
                        self.entries[line.base + k] = gammas.shift(weight, jacobian[place]);
                        let size = unit * (weight.abs() + (real * jacobian[place]).abs());
                        line.size = if size > line.size { size } else { line.size };
                    }
                }
                let mut poison = 0.0;
                for k in 0..self.lines.len() {
                    self.choose_pivot(k);
                    poison += 0.0 * self.eliminate(fused, k);
                }
                if poison == 0.0 { Ok(()) } else { Err(SolveError::Singular) }
            },
        )
    }

    #[inline(always)]
    fn choose_pivot(&mut self, k: usize) {
        let Self { lines, entries, .. } = self;
        let share = |line: &Line| entries[line.base + k].size() / line.size;
        let (mut pivot, mut best) = (k, THRESHOLD * share(&lines[k]));
        // No entry is much larger than its row was.
        if best * lines[k].unit < 1.0 {
            for row in (k + 1..=lines[k].lowest).filter(|&row| lines[row].first <= k) {
                if share(&lines[row]) > best {
                    (pivot, best) = (row, share(&lines[row]));
                }
            }
        }
        lines[k].pivot = pivot;
        if pivot != k {
            let (a, b) = (lines[k], lines[pivot]);
            (k..=a.last.max(b.last))
                .for_each(|column| entries.swap(a.base + column, b.base + column));
            (lines[k].last, lines[pivot].last, lines[pivot].size) =
                (b.last, a.last.max(pivot), a.size);
        }
    }

    /// Returns the size of the pivot's reciprocal.
    #[inline(always)]
    fn eliminate(&mut self, fused: bool, k: usize) -> f64 {
        let Line { base, last, lowest, .. } = self.lines[k];
        let (above, below) = self.entries.split_at_mut(base + last + 1);
        let (reciprocal, offset) = (above[base + k].reciprocal(), above.len());
        above[base + k] = reciprocal;
        let above = &above[base + k + 1..];
        for line in self.lines[k + 1..lowest + 1].iter_mut().filter(|line| line.first <= k) {
            let own = &mut below[line.base + k - offset..][..above.len() + 1];
            if own[0].size() != 0.0 {
                let factor = own[0].times(fused, &reciprocal);
                own[0] = factor;
                for n in 0..above.len() {
                    own[n + 1] = own[n + 1].less(fused, &factor, &above[n]);
                }
                line.last = line.last.max(last);
            }
        }
        reciprocal.size()
    }

    /// As [`Linearize::substitute`](super::Linearize::substitute).
    pub fn substitute<S: State>(&mut self, real: &mut S, complex: &mut [[S; 2]]) {
        self.solution.fill(Lanes::default());
        self.exchange(real, complex, |own, value| *own = *value);
        dispatch(
            #[inline(always)]
            |fused| solve(fused, &self.lines, &self.entries, &mut self.solution),
        );
        self.exchange(real, complex, |own, value| *value = *own);
    }

    /// Visits each number of the right-hand sides, with its lane.
    #[inline(always)]
    fn exchange<S: State>(
        &mut self,
        real: &mut S,
        complex: &mut [[S; 2]],
        visit: impl Fn(&mut f64, &mut f64),
    ) {
        let (mut order, solution) = (&self.order[..], &mut self.solution[..]);
        for block in 0..real.blocks() {
            for (&k, value) in order.iter().zip(real.block_mut(block)) {
                visit(&mut solution[k].re[0], value);
            }
            for (n, [re, im]) in (1..LANES).zip(&mut *complex) {
                for ((&k, re), im) in order.iter().zip(re.block_mut(block)).zip(im.block_mut(block))
                {
                    visit(&mut solution[k].re[n], re);
                    visit(&mut solution[k].im[n], im);
                }
            }
            order = &order[real.block(block).len()..];
        }
    }
}

#[inline(always)]
fn solve(fused: bool, lines: &[Line], entries: &[Lanes], x: &mut [Lanes]) {
    for (k, line) in lines.iter().enumerate() {
        if line.pivot != k {
            x.swap(k, line.pivot);
        }
        let (known, below) = (x[k], k + 1..line.lowest + 1);
        for (x, line) in x[below.clone()].iter_mut().zip(&lines[below]) {
            if line.first <= k {
                *x = x.less(fused, &entries[line.base + k], &known);
            }
        }
    }
    for (k, line) in lines.iter().enumerate().rev() {
        let (row, mut sum) = (&entries[line.base + k..line.base + line.last + 1], x[k]);
        for (entry, known) in row[1..].iter().zip(&x[k + 1..line.last + 1]).rev() {
            sum = sum.less(fused, entry, known);
        }
        x[k] = sum.times(fused, &row[0]);
    }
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
