//! Values for the keys of a case that is built in code.

use std::sync::Arc;

use super::document::{self, Entry, Place};
use crate::Array;

/// A number, text, flag, list, table or [`Array`], made with `From` or [`Value::table`].
#[derive(Clone, Debug)]
pub struct Value(document::Value);

impl Value {
    /// A table with these keys, in this order. Of equal keys the last holds.
    pub fn table(entries: impl IntoIterator<Item = (impl Into<String>, impl Into<Self>)>) -> Self {
        let mut table: Vec<(String, Entry)> = Vec::new();
        for (key, value) in entries {
            let (key, entry) = (key.into(), value.into().unplaced());
            match table.iter_mut().find(|known| known.0 == key) {
                Some(known) => known.1 = entry,
                None => table.push((key, entry)),
            }
        }
        Self(document::Value::Table(table))
    }

    fn unplaced(self) -> Entry {
        Entry { place: Place::new(""), value: self.0 }
    }

    /// The entry that this value is at `place`.
    pub(super) fn at(self, place: Place) -> Entry {
        let value = match self.0 {
            document::Value::List(items) => document::Value::List(
                items.into_iter().map(|item| Self(item.value).at(place.clone())).collect(),
            ),
            document::Value::Table(entries) => {
                let placed = entries.into_iter().map(|(key, entry)| {
                    let entry = Self(entry.value).at(place.child(&key));
                    (key, entry)
                });
                document::Value::Table(placed.collect())
            }
            single => single,
        };
        Entry { place, value }
    }
}

macro_rules! from_numbers {
    ($($number:ty),+) => {
        $(impl From<$number> for Value {
            fn from(number: $number) -> Self {
                Self(document::Value::Number(number as f64))
            }
        })+
    };
}

from_numbers!(f64, i32, i64, usize);

impl From<bool> for Value {
    fn from(flag: bool) -> Self {
        Self(document::Value::Flag(flag))
    }
}

impl From<String> for Value {
    fn from(text: String) -> Self {
        Self(document::Value::Text(text))
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl From<Array> for Value {
    fn from(array: Array) -> Self {
        Self(document::Value::Array(Arc::new(array)))
    }
}

impl<T: Into<Self>> From<Vec<T>> for Value {
    fn from(items: Vec<T>) -> Self {
        Self(document::Value::List(items.into_iter().map(|item| item.into().unplaced()).collect()))
    }
}

impl<T: Into<Self>, const N: usize> From<[T; N]> for Value {
    fn from(items: [T; N]) -> Self {
        Vec::from(items).into()
    }
}
