//! Maps numbers to `[0, 1]` and places ticks, for data of any size.

use isdc_case::wording;

/// Labels on a range that is below this share of its distance from zero count from an offset.
const NARROW: f64 = 1e-3;

#[derive(Clone, Copy, Debug)]
pub(super) enum Scale {
    Linear(f64, f64),
    /// Between two powers of ten.
    Logarithmic(f64, f64),
}

impl Scale {
    /// The range of the values, widened if they are all but constant.
    pub(super) fn covering(values: impl Iterator<Item = f64>) -> Self {
        let finite = values.filter(|value| value.is_finite());
        let (low, high) = finite.fold((f64::MAX, f64::MIN), |(a, b), v| (a.min(v), b.max(v)));
        let size = low.abs().max(high.abs());
        if low > high || size < 1e-290 {
            Self::Linear(-1.0, 1.0)
        } else if high - low <= 1e-12 * size {
            Self::Linear((low - 0.1 * size).max(f64::MIN), (high + 0.1 * size).min(f64::MAX))
        } else {
            Self::Linear(low, high)
        }
    }

    /// Leaves room between a curve and its frame.
    pub(super) fn padded(self) -> Self {
        let Self::Linear(low, high) = self else { return self };
        let margin = 0.05 * high - 0.05 * low;
        Self::Linear((low - margin).max(f64::MIN), (high + margin).min(f64::MAX))
    }

    pub(super) fn fraction(self, value: f64) -> f64 {
        match self {
            // Halved, since the difference of the largest numbers overflows.
            Self::Linear(low, high) => (value / 2.0 - low / 2.0) / (high / 2.0 - low / 2.0),
            Self::Logarithmic(low, high) => (value.log10() - low) / (high - low),
        }
    }

    /// The number with the fewest digits near a narrow range, or else 0.
    fn offset(self) -> f64 {
        let Self::Linear(low, high) = self else { return 0.0 };
        let (middle, width) = (low.midpoint(high), high - low);
        let rounded = (0..17).filter_map(|digits| format!("{middle:.digits$e}").parse().ok());
        let mut near = rounded.filter(|round: &f64| (round - middle).abs() <= width);
        near.next().filter(|_| width < NARROW * middle.abs()).unwrap_or(0.0)
    }

    /// What the labels show of a quantity: itself, or `T − 300`.
    pub(super) fn shown(self, name: &str) -> String {
        match self.offset() {
            0.0 => name.to_owned(),
            offset => {
                let sign = if offset > 0.0 { '−' } else { '+' };
                format!("{name} {sign} {}", wording::exact_number(offset.abs()))
            }
        }
    }

    /// At most `most` + 1 round values, as fractions with labels.
    pub(super) fn ticks(self, most: u32) -> Vec<(f64, String)> {
        if let (Self::Linear(low, high), offset) = (self, self.offset())
            && offset != 0.0
        {
            return Self::Linear(low - offset, high - offset).ticks(most);
        }
        let (Self::Linear(low, high) | Self::Logarithmic(low, high)) = self;
        let least = high / f64::from(most) - low / f64::from(most);
        let is_linear = matches!(self, Self::Linear(..));
        let decade = if is_linear { least } else { least.max(1.0) }.log10().floor();
        let step =
            [1, 2, 5, 10].map(f64::from).into_iter().find(|m| m * 10f64.powf(decade) >= least);
        let step = step.unwrap_or(10.0);
        let first = (low / (step * 10f64.powf(decade)) - 1e-9).ceil();
        let ticks = (0..=most).filter_map(|k| {
            // Through text, so that three tenths is 0.3.
            let tick: f64 = format!("{}e{decade}", (first + f64::from(k)) * step).parse().ok()?;
            Some(match self {
                Self::Linear(..) => (self.fraction(tick), wording::exact_number(tick)),
                Self::Logarithmic(..) => ((tick - low) / (high - low), format!("1e{}", tick + 0.0)),
            })
        });
        ticks.filter(|(fraction, _)| (-1e-6..1.0 + 1e-6).contains(fraction)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_and_distinct_for_any_range() {
        let labels = |scale: Scale| scale.ticks(6).into_iter().map(|t| t.1).collect::<Vec<_>>();
        assert_eq!(labels(Scale::Linear(-0.12, 0.31)), ["-0.1", "0", "0.1", "0.2", "0.3"]);
        assert_eq!(labels(Scale::Logarithmic(-5.5, 11.0)), ["1e-5", "1e0", "1e5", "1e10"]);
        let narrow = Scale::Linear(300.0 - 1.1e-9, 300.0 + 1.1e-9);
        assert_eq!(labels(narrow), ["-1e-9", "-5e-10", "0", "5e-10", "1e-9"]);
        assert_eq!(narrow.shown("T"), "T − 300");
        let ranges =
            [[0.0, 0.0], [3.0, 3.0], [f64::MIN, f64::MAX], [0.0, 5e-324], [1e-200, 3e-200]];
        for range in ranges.into_iter().chain([[1.0, 1.0 + 1e-11], [f64::NAN; 2]]) {
            let mut labels = labels(Scale::covering(range.into_iter()).padded());
            labels.dedup();
            assert!((2..=7).contains(&labels.len()), "{range:?}: {labels:?}");
        }
    }
}
