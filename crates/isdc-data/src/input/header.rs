//! What the names above the columns of a table say.

use crate::layout::AXIS_NAMES;

const INDEX_NAMES: [&str; 3] = ["i", "j", "k"];
/// Names of a coordinate that do not tell its axis.
const PLACES: [&str; 10] =
    ["pos", "coord", "dist", "depth", "height", "radi", "loc", "arc", "length", "point"];

/// The one cell that is `name`, perhaps in another letter case or with a unit after it.
pub(super) fn column(header: &[String], name: &str) -> Option<usize> {
    unique(header, |cell| bare(cell) == name)
        .or_else(|| unique(header, |cell| bare(cell).eq_ignore_ascii_case(name)))
}

/// The one cell that names the coordinate along an axis: `x`, or else one such as `x_m`,
/// `X-coordinate`, `pos_x` or ParaView's `Points:0`.
pub(super) fn axis_column(header: &[String], axis: usize) -> Option<usize> {
    let (letter, digit) = (AXIS_NAMES[axis], axis.to_string());
    let names_axis = |cell: &str| match &words(cell)[..] {
        [first, _, ..] if first == letter => true,
        [.., kind, last] => is_place(kind) && (last == letter || *last == digit),
        [word] => word.strip_prefix(letter).or(word.strip_suffix(letter)).is_some_and(is_place),
        [] => false,
    };
    column(header, letter).or_else(|| unique(header, names_axis))
}

/// The one cell that names the index along an axis: `i` or `ix`.
pub(super) fn index_column(header: &[String], axis: usize) -> Option<usize> {
    column(header, INDEX_NAMES[axis]).or_else(|| column(header, &format!("i{}", AXIS_NAMES[axis])))
}

/// Whether a cell names a coordinate along any axis.
pub(super) fn names_a_place(cell: &str) -> bool {
    words(cell)
        .first()
        .is_some_and(|word| ["x", "y", "z", "r"].contains(&&**word) || is_place(word))
}

/// Whether a cell is a word of prose, as in a title, and not a symbol or a coordinate.
pub(super) fn is_prose(cell: &str) -> bool {
    bare(cell).chars().count() > 2 && !names_a_place(cell)
}

/// Joins to its name what spaces have parted from it, as in `T (K) @ t=0`.
pub(super) fn with_units_joined(cells: &[String]) -> Vec<String> {
    let mut joined: Vec<String> = Vec::new();
    for cell in cells {
        match joined.last_mut() {
            Some(last) if cell.starts_with(['(', '[', '@']) || last.ends_with('@') => {
                *last = format!("{last} {cell}");
            }
            _ => joined.push(cell.clone()),
        }
    }
    joined
}

fn bare(cell: &str) -> &str {
    cell.split(['(', '[', ' ', '/']).next().unwrap_or_default()
}

fn words(cell: &str) -> Vec<String> {
    let name = cell.split(['(', '[']).next().unwrap_or_default().to_lowercase();
    name.split(|c: char| !c.is_alphanumeric())
        .filter(|w| !w.is_empty())
        .map(str::to_owned)
        .collect()
}

fn is_place(word: &str) -> bool {
    PLACES.iter().any(|place| word.starts_with(place))
}

fn unique(header: &[String], matches: impl Fn(&str) -> bool) -> Option<usize> {
    let mut found = (0..header.len()).filter(|&index| matches(&header[index]));
    found.next().filter(|_| found.next().is_none())
}
