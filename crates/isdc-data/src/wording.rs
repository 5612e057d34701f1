//! Pieces that messages are made of.

/// What to say after an unknown name: the nearest valid one, or else the choices.
pub fn suggest(unknown: &str, valid: &[impl AsRef<str>]) -> String {
    const MAX_LISTED: usize = 16;
    let valid: Vec<&str> = valid.iter().map(AsRef::as_ref).collect();
    let unknown = excerpt(unknown).to_lowercase();
    let distance = |name: &str| strsim::damerau_levenshtein(&unknown, &name.to_lowercase());
    let is_near = |name: &&str| {
        let shared = name.len().min(unknown.len());
        let contained = name.contains(&unknown) || unknown.contains(name);
        (distance(name) <= (unknown.len() / 3).max(1)
            && distance(name) < name.len().max(unknown.len()))
            || (contained && shared >= 3)
    };
    match valid.iter().copied().filter(is_near).min_by_key(|name| distance(name)) {
        Some(name) => format!("did you mean `{name}`?"),
        None if valid.len() > MAX_LISTED => {
            format!("the choices include {}", valid[..MAX_LISTED].join(", "))
        }
        None if valid.is_empty() => "there is none to choose from".to_owned(),
        None => format!("the choices are {}", valid.join(", ")),
    }
}

/// A user's text, short and free of control characters, to quote it.
pub fn excerpt(text: &str) -> String {
    const MAX_CHARACTERS: usize = 70;
    let mut characters = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    let mut short: String = characters.by_ref().take(MAX_CHARACTERS).collect();
    short.extend(characters.next().map(|_| '…'));
    short
}

/// `3 × 4 × 5`.
pub fn shape(lengths: &[impl ToString]) -> String {
    lengths.iter().map(ToString::to_string).collect::<Vec<_>>().join(" × ")
}

/// `1 step`, `2 steps`.
pub fn count(number: impl ToString, noun: &str) -> String {
    let number = number.to_string();
    format!("{number} {noun}{}", if number == "1" { "" } else { "s" })
}

/// A number to six digits.
pub fn number(value: f64) -> String {
    exact_number(format!("{value:.5e}").parse().unwrap_or(value))
}

/// A number with all its digits, and an exponent if it is very large or small.
pub fn exact_number(value: f64) -> String {
    if value == 0.0 || (1e-4..1e6).contains(&value.abs()) {
        format!("{}", value + 0.0)
    } else {
        format!("{value:e}")
    }
}
