//! The antiderivative of a function, as Chebyshev series on pieces that are halved until those converge.

use std::f64::consts::PI;

const DEGREE: usize = 8;
/// What a piece may be off by, over the integral up to its far end.
const TOLERANCE: f64 = 1e-13;
/// To either side. The table ends there.
const MOST_PIECES: usize = 50_000;

struct Piece {
    ends: [f64; 2],
    /// The integral up to its first end, and the series of the rest.
    before: f64,
    series: [f64; DEGREE + 2],
}

/// Its pieces lead away from where it is zero, downwards and upwards.
pub(super) struct Table {
    origin: f64,
    sides: [Vec<Piece>; 2],
}

impl Piece {
    /// Returns its error too. The function may jump at the ends.
    fn new(ends: [f64; 2], before: f64, function: &mut impl FnMut(f64) -> f64) -> (Self, f64) {
        let (half, [low, high]) =
            (0.5 * (ends[1] - ends[0]), [ends[0].min(ends[1]), ends[0].max(ends[1])]);
        let cosines: [f64; 2 * DEGREE] =
            std::array::from_fn(|n| (PI * n as f64 / DEGREE as f64).cos());
        let halved = |n: usize| if n.is_multiple_of(DEGREE) { 0.5 } else { 1.0 };
        let values: [f64; DEGREE + 1] = std::array::from_fn(|n| {
            function((ends[0] + half * (1.0 + cosines[n])).max(low.next_up()).min(high.next_down()))
        });
        let coefficient = |k: usize| {
            let terms = (0..=DEGREE).map(|n| halved(n) * values[n] * cosines[k * n % (2 * DEGREE)]);
            if k > DEGREE {
                0.0
            } else {
                2.0 / DEGREE as f64 * halved(k.max(1)) * terms.sum::<f64>()
            }
        };
        let coefficients: [f64; DEGREE + 3] = std::array::from_fn(coefficient);
        let mut series = [0.0; DEGREE + 2];
        for k in 1..DEGREE + 2 {
            series[k] = half * (coefficients[k - 1] - coefficients[k + 1]) / (2 * k) as f64;
            series[0] -= if k % 2 == 0 { series[k] } else { -series[k] };
        }
        let error = half.abs() * (coefficients[DEGREE - 1].abs() + coefficients[DEGREE].abs());
        (Self { ends, before, series }, error)
    }

    fn at(&self, value: f64) -> f64 {
        let x = 2.0 * (value - self.ends[0]) / (self.ends[1] - self.ends[0]) - 1.0;
        let [next, last] =
            self.series[1..].iter().rfold([0.0; 2], |[a, b], c| [c + 2.0 * x * a - b, a]);
        self.before + (self.series[0] + x * next - last)
    }
}

impl Table {
    /// The function is smooth between the ascending `breaks`, of which the origin is one.
    pub(super) fn new(breaks: &[f64], origin: f64, mut function: impl FnMut(f64) -> f64) -> Self {
        let (below, above) = breaks.split_at(breaks.partition_point(|&own| own < origin));
        let sides =
            [below.to_vec(), above.iter().skip(1).rev().copied().collect()].map(|mut ahead| {
                let (mut pieces, mut start, mut before) = (Vec::new(), origin, 0.0);
                while let Some(&end) = ahead.last().filter(|_| pieces.len() < MOST_PIECES) {
                    let (piece, error) = Piece::new([start, end], before, &mut function);
                    let (after, middle) = (piece.at(end), start.midpoint(end));
                    let is_shortest =
                        (end - start).abs() <= (8.0 * f64::EPSILON * middle.abs()).max(1e-100);
                    if after.is_finite()
                        && (is_shortest || error <= TOLERANCE * after.abs().max(before.abs()))
                    {
                        (start, before) = (end, after);
                        pieces.push(piece);
                        ahead.pop();
                    } else if is_shortest {
                        break;
                    } else {
                        ahead.push(middle);
                    }
                }
                pieces
            });
        Self { origin, sides }
    }

    /// NaN beyond where the function is defined.
    pub(super) fn at(&self, value: f64) -> f64 {
        let (distance, pieces) =
            ((value - self.origin).abs(), &self.sides[usize::from(value >= self.origin)]);
        let n = pieces.partition_point(|piece| (piece.ends[1] - self.origin).abs() < distance);
        pieces.get(n).map_or(if distance == 0.0 { 0.0 } else { f64::NAN }, |piece| piece.at(value))
    }
}
