//! Splits an expression into numbers, names and signs.

use isdc_data::wording::excerpt;

use crate::SyntaxError;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Token<'a> {
    Number(f64),
    Name(&'a str),
    /// An operator, a parenthesis or a comma, in its plain spelling.
    Sign(&'static str),
    End,
}

/// Longer ones first.
const SIGNS: [&str; 14] =
    ["<=", ">=", "==", "!=", "+", "-", "*", "/", "^", "<", ">", "(", ")", ","];
/// Other spellings. Those beyond ASCII come with formulas that were pasted from documents.
const ALIASES: [(&str, &str); 7] =
    [("**", "^"), ("−", "-"), ("–", "-"), ("×", "*"), ("·", "*"), ("≤", "<="), ("≥", ">=")];

fn starts_name(c: char) -> bool {
    c.is_alphabetic() || c == '_'
}

fn continues_name(c: char) -> bool {
    starts_name(c) || c.is_ascii_digit()
}

/// Whether `text` is a letter or `_`, then letters, digits and `_`.
pub fn is_name(text: &str) -> bool {
    text.starts_with(starts_name) && text.chars().all(continues_name)
}

/// The names in an expression; none if it cannot be split into tokens.
pub fn names_in(text: &str) -> impl Iterator<Item = &str> {
    tokens(text).unwrap_or_default().into_iter().filter_map(|(token, _)| match token {
        Token::Name(name) => Some(name),
        _ => None,
    })
}

/// The tokens and the characters, counted from 1, at which they start. The last is `End`.
pub(crate) fn tokens(text: &str) -> Result<Vec<(Token<'_>, usize)>, SyntaxError> {
    let (mut rest, mut column) = (text, 1);
    let mut tokens = Vec::new();
    while let Some(first) = rest.chars().next() {
        let length = if first.is_whitespace() {
            first.len_utf8()
        } else {
            let (token, length) = token(rest, first).map_err(|e| SyntaxError::new(column, e))?;
            tokens.push((token, column));
            length
        };
        column += rest[..length].chars().count();
        rest = &rest[length..];
    }
    tokens.push((Token::End, column));
    Ok(tokens)
}

/// The token at the start of `text`, and its length in bytes.
fn token(text: &str, first: char) -> Result<(Token<'_>, usize), String> {
    if starts_name(first) {
        let length = text.find(|c| !continues_name(c)).unwrap_or(text.len());
        return Ok((Token::Name(&text[..length]), length));
    }
    if first.is_ascii_digit() || first == '.' {
        let digits = &text[..number_length(text)];
        return match digits.parse::<f64>() {
            Ok(value) if value.is_finite() => Ok((Token::Number(value), digits.len())),
            Ok(_) => Err(format!("`{}` is too large", excerpt(digits))),
            Err(_) => Err(format!("`{}` is not a number", excerpt(digits))),
        };
    }
    let mut signs = ALIASES.into_iter().chain(SIGNS.map(|sign| (sign, sign)));
    if let Some((spelling, plain)) = signs.find(|(spelling, _)| text.starts_with(spelling)) {
        return Ok((Token::Sign(plain), spelling.len()));
    }
    let advice = match first {
        '=' => "; compare with `==`",
        '&' | '|' => "; multiply comparisons for `and`, and use max() for `or`",
        '%' => "; use mod(a, b)",
        '²' | '³' => "; write powers with `^`",
        '[' | ']' | '{' | '}' => "; group with round brackets",
        _ => "",
    };
    Err(format!("unexpected `{}`{advice}", first.escape_debug()))
}

fn number_length(text: &str) -> usize {
    let end_of = |text: &str, part: fn(char) -> bool| text.find(|c| !part(c)).unwrap_or(text.len());
    let mantissa = end_of(text, |c| c.is_ascii_digit() || c == '.');
    let Some(exponent) = text[mantissa..].strip_prefix(['e', 'E']) else { return mantissa };
    let unsigned = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
    match end_of(unsigned, |c| c.is_ascii_digit()) {
        0 => mantissa,
        digits => text.len() - unsigned.len() + digits,
    }
}
