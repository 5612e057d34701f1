//! A TOML document whose every value remembers its key and where it was written.

use std::fmt::{self, Display};
use std::ops::Range;
use std::sync::Arc;

use toml::de::{DeTable, DeValue};

use crate::Array;
use crate::error::{Error, Result};
use crate::wording::{excerpt, suggest};

/// Where a value was written, and its dotted key.
#[derive(Clone, Debug)]
pub(crate) struct Place {
    source: Arc<str>,
    line: Option<usize>,
    key: String,
    is_setting: bool,
}

impl Place {
    pub(super) fn new(source: &str) -> Self {
        Self { source: source.into(), line: None, key: String::new(), is_setting: false }
    }

    /// The place of a `KEY=VALUE` that overrides the case.
    pub(super) fn of_setting(source: &str) -> Self {
        Self { is_setting: true, ..Self::new(source) }
    }

    pub(super) fn child(&self, name: &str) -> Self {
        let dot = if self.key.is_empty() { "" } else { "." };
        Self { key: format!("{}{dot}{}", self.key, excerpt(name)), ..self.clone() }
    }

    pub(super) fn is_setting(&self) -> bool {
        self.is_setting
    }

    pub(crate) fn error(&self, cause: impl Display) -> Error {
        Error::input(self, cause)
    }
}

impl Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.source)?;
        if let Some(line) = self.line {
            write!(f, ", line {line}")?;
        }
        if self.key.is_empty() { Ok(()) } else { write!(f, ", key `{}`", self.key) }
    }
}

#[derive(Clone, Debug)]
pub(super) enum Value {
    Number(f64),
    Text(String),
    Flag(bool),
    Array(Arc<Array>),
    List(Vec<Entry>),
    /// In the order of the file.
    Table(Vec<(String, Entry)>),
}

#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub(super) place: Place,
    pub(super) value: Value,
}

impl Entry {
    /// A table without keys.
    pub(super) fn empty(place: Place) -> Self {
        Self { place, value: Value::Table(Vec::new()) }
    }

    /// Parses a whole file. `source` names it in messages.
    pub(super) fn parse(source: &str, text: &str) -> Result<Self> {
        let line_ends: Vec<usize> = text.match_indices('\n').map(|(at, _)| at).collect();
        let line =
            |span: Range<usize>| Some(1 + line_ends.partition_point(|&end| end < span.start));
        let place = Place::new(source);
        match DeTable::parse(text) {
            Ok(table) => Self::convert(&DeValue::Table(table.into_inner()), place, &line),
            Err(error) => {
                let line = error.span().and_then(line);
                let quoted = line.and_then(|line| text.lines().nth(line - 1)).unwrap_or_default();
                let cause = format!("invalid TOML: {}{}", error.message(), syntax_advice(quoted));
                Err(Place { line, ..place }.error(format!("{cause}\n    {}", excerpt(quoted))))
            }
        }
    }

    pub(super) fn convert(
        value: &DeValue<'_>,
        place: Place,
        line: &dyn Fn(Range<usize>) -> Option<usize>,
    ) -> Result<Self> {
        let unreadable = || place.error("the number is too large");
        let value = match value {
            DeValue::String(text) => Value::Text(text.to_string()),
            DeValue::Boolean(flag) => Value::Flag(*flag),
            DeValue::Float(number) => {
                Value::Number(number.as_str().parse().map_err(|_| unreadable())?)
            }
            DeValue::Integer(number) => {
                let whole = i128::from_str_radix(number.as_str(), number.radix());
                Value::Number(whole.map_err(|_| unreadable())? as f64)
            }
            DeValue::Datetime(_) => return Err(place.error("no key takes a date or a time of day")),
            DeValue::Array(items) => {
                let items = items.iter().map(|item| {
                    let place = Place { line: line(item.span()), ..place.clone() };
                    Self::convert(item.get_ref(), place, line)
                });
                Value::List(items.collect::<Result<_>>()?)
            }
            DeValue::Table(table) => {
                let entries = table.iter().map(|(key, item)| {
                    let place = Place { line: line(key.span()), ..place.child(key.get_ref()) };
                    Ok((key.get_ref().to_string(), Self::convert(item.get_ref(), place, line)?))
                });
                Value::Table(entries.collect::<Result<_>>()?)
            }
        };
        Ok(Self { place, value })
    }

    pub(super) fn error(&self, cause: impl Display) -> Error {
        self.place.error(cause)
    }

    /// The error for a value of the wrong kind.
    pub(super) fn expected(&self, what: &str) -> Error {
        let found = match &self.value {
            Value::Number(number) => format!("{number:?}"),
            Value::Text(text) => format!("\"{}\"", excerpt(text)),
            Value::Flag(flag) => flag.to_string(),
            Value::Array(_) => "an array".to_owned(),
            Value::List(_) => "a list".to_owned(),
            Value::Table(_) => "a table".to_owned(),
        };
        self.error(format!("expected {what}, found {found}"))
    }

    pub(super) fn entries(&self) -> Result<&[(String, Entry)]> {
        match &self.value {
            Value::Table(entries) => Ok(entries),
            _ => Err(self.expected("a table")),
        }
    }

    /// Checks that this is a table with no other keys than these.
    pub(super) fn allow_keys(&self, keys: &[&str]) -> Result<()> {
        match self.entries()?.iter().find(|(key, _)| !keys.contains(&key.as_str())) {
            Some((key, entry)) => Err(entry.error(format!("unknown key; {}", suggest(key, keys)))),
            None => Ok(()),
        }
    }

    pub(super) fn get(&self, key: &str) -> Option<&Entry> {
        let Value::Table(entries) = &self.value else { return None };
        entries.iter().find(|(name, _)| name == key).map(|(_, entry)| entry)
    }

    pub(super) fn require(&self, key: &str) -> Result<&Entry> {
        self.get(key).ok_or_else(|| self.error(format!("`{key}` is missing")))
    }

    /// Reads a key that may be absent.
    pub(super) fn read<T>(
        &self,
        key: &str,
        read: impl FnOnce(&Entry) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    /// Refuses a key if it is present.
    pub(super) fn forbid(&self, key: &str, cause: impl Display) -> Result<()> {
        self.get(key).map_or(Ok(()), |entry| Err(entry.error(cause)))
    }

    /// The table under `key`, which is empty if it is absent.
    pub(super) fn section(&self, key: &str) -> Entry {
        self.get(key).cloned().unwrap_or_else(|| Self::empty(self.place.child(key)))
    }

    /// The items of a list. A single value is a list of one.
    pub(super) fn items(&self) -> &[Entry] {
        match &self.value {
            Value::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    pub(super) fn text(&self) -> Result<&str> {
        match &self.value {
            Value::Text(text) => Ok(text),
            _ => Err(self.expected("text in quotes")),
        }
    }

    pub(super) fn flag(&self) -> Result<bool> {
        match &self.value {
            Value::Flag(flag) => Ok(*flag),
            Value::Text(text) => {
                text.trim().to_lowercase().parse().map_err(|_| self.expected("true or false"))
            }
            _ => Err(self.expected("true or false")),
        }
    }

    /// The option that the text names.
    pub(super) fn choice<T: Clone>(&self, options: &[(impl AsRef<str>, T)]) -> Result<T> {
        crate::wording::choose(self.text()?, options).map_err(|cause| self.error(cause))
    }
}

fn syntax_advice(line: &str) -> &'static str {
    if line.contains(['“', '”', '‘', '’', '„']) {
        "; use straight quotes"
    } else if line.contains(|c: char| c.is_whitespace() && !c.is_ascii()) {
        "; the line has a special space, such as a non-breaking one"
    } else if line.contains('\\') {
        "; write a path with / or in 'single quotes'"
    } else if line.contains('=') && !line.contains(['"', '\'']) {
        "; write numbers like 0.5, and put expressions and names in quotes"
    } else {
        ""
    }
}
