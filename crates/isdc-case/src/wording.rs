//! Pieces that messages are made of, so that a front end can word its own alike.

use isdc_data::wording;
pub(crate) use isdc_data::wording::{excerpt, suggest};

/// `3 × 4 × 5`.
pub fn shape(lengths: &[impl ToString]) -> String {
    wording::shape(lengths)
}

/// `1 step`, `2 steps`.
pub fn count(number: impl ToString, noun: &str) -> String {
    wording::count(number, noun)
}

/// A number to six digits.
pub fn number(value: f64) -> String {
    wording::number(value)
}

/// A number with all its digits, and an exponent if it is very large or small.
pub fn exact_number(value: f64) -> String {
    wording::exact_number(value)
}

/// A size in binary units.
pub fn bytes(size: f64) -> String {
    let units = ["bytes", "KiB", "MiB", "GiB", "TiB"];
    let power = ((size.max(1.0).log2() / 10.0) as usize).min(units.len() - 1);
    format!("{} {}", (size / 1024f64.powi(power as i32) * 10.0).round() / 10.0, units[power])
}

/// An option's value as it is compared: in lower case, with `-` between words.
pub(crate) fn plain_option(text: &str) -> String {
    text.trim().to_lowercase().replace(['_', ' '], "-")
}

/// The option that `text` names, or a message with the nearest name.
///
/// # Errors
/// If no option has that name.
pub fn choose<T: Clone>(text: &str, options: &[(impl AsRef<str>, T)]) -> Result<T, String> {
    let plain = plain_option(text);
    let found = options.iter().find(|(name, _)| name.as_ref() == plain);
    found.map(|(_, option)| option.clone()).ok_or_else(|| {
        let names: Vec<_> = options.iter().map(|(name, _)| name).collect();
        format!("unknown value `{}`; {}", excerpt(text), suggest(text, &names))
    })
}

/// Options under the names that they print as.
pub fn named<T: ToString + Clone>(options: &[T]) -> Vec<(String, T)> {
    options.iter().map(|option| (option.to_string(), option.clone())).collect()
}
