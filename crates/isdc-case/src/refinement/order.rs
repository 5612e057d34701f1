//! The order of convergence, from the differences between successive grids.

/// A lower order is no convergence.
const LEAST: f64 = 0.7;
/// Two orders agree if they differ by less than this share of the larger.
const AGREEMENT: f64 = 0.25;
/// An order this far above that of the scheme comes from errors that cancel on these grids.
const MOST_EXCESS: f64 = 1.0;
const HIGHEST: f64 = 16.0;

/// The `p` for which errors `C hᵖ` on three grids have these two differences.
fn observed(spacings: &[f64], differences: &[f64]) -> f64 {
    let ratio = |p: f64| {
        let [a, b, c] = [0, 1, 2].map(|k| spacings[k].powf(p));
        (a - b) / (b - c)
    };
    let (mut low, mut high) = (0.0, HIGHEST);
    for _ in 0..50 {
        let middle = f64::midpoint(low, high);
        *(if ratio(middle) < differences[0] / differences[1] { &mut low } else { &mut high }) =
            middle;
    }
    low
}

/// The order on the finest three grids, if the three before the finest agree with it and a scheme
/// of the `nominal` order can have it. There is one spacing more than there are differences.
pub(super) fn settled(spacings: &[f64], differences: &[f64], nominal: f64) -> Option<f64> {
    let first = differences.len().checked_sub(3)?;
    let [a, b] = [first, first + 1].map(|k| observed(&spacings[k..], &differences[k..]));
    let are_numbers = differences[first..].iter().all(|difference| difference.is_normal());
    let is_plausible = a.min(b) >= LEAST && b <= nominal + MOST_EXCESS;
    (are_numbers && is_plausible && (a - b).abs() <= AGREEMENT * a.max(b)).then_some(b)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn uneven_ratios_give_the_order_and_a_stall_gives_none() {
        let spacings = [7.0, 13.0, 25.0, 50.0].map(|cells: f64| 25.0 / cells);
        let differences = [0, 1, 2].map(|k| spacings[k].powi(4) - spacings[k + 1].powi(4));
        assert!((settled(&spacings, &differences, 4.0).unwrap() - 4.0).abs() < 1e-9);
        assert_eq!(settled(&spacings, &[0.3, 0.28, 0.27], 4.0), None);
        assert_eq!(settled(&spacings, &[1.0, 0.4, 0.01], 4.0), None);
        let seventh = [0, 1, 2].map(|k| spacings[k].powi(7) - spacings[k + 1].powi(7));
        assert_eq!(settled(&spacings, &seventh, 5.0), None);
    }
}
