//! What makes a case the same case, whatever its comments, layout and encoding.
//!
//! It is stored with results and checkpoints, so its spelling must not change.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::document::{Entry, Value};
use crate::wording::{excerpt, plain_option};

const FORMATS: &str = "output.formats";

/// What makes a case the same case: each key that is set, and its value in one spelling.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub struct Identity(BTreeMap<String, String>);

impl Identity {
    pub(super) fn new(root: &Entry, field_names: &[&str]) -> Self {
        let mut identity = Self::default();
        identity.add("", root);
        identity.0.insert("fields".to_owned(), field_names.join(","));
        identity
    }

    fn add(&mut self, key: &str, entry: &Entry) {
        if let Value::Table(entries) = &entry.value {
            for (name, entry) in entries {
                self.add(format!("{key}.{name}").trim_start_matches('.'), entry);
            }
            return;
        }
        let is_option = [
            "method.family",
            "method.preconditioner",
            "grid.stencil",
            "grid.weno",
            "grid.geometry",
            FORMATS,
        ];
        let spell = |item: &Entry| match &item.value {
            Value::Number(number) => format!("{number:?}"),
            Value::Flag(flag) => flag.to_string(),
            Value::Text(text) if is_option.contains(&key) => plain_option(text),
            Value::Text(text) if key == "method.cycles" && plain_option(text) == "full" => {
                "full".to_owned()
            }
            Value::Text(text) => match text.trim().parse::<f64>() {
                Ok(number) => format!("{number:?}"),
                Err(_) => text.split_whitespace().collect(),
            },
            Value::Array(_) | Value::List(_) | Value::Table(_) => String::new(),
        };
        self.0
            .insert(key.to_owned(), entry.items().iter().map(spell).collect::<Vec<_>>().join(","));
    }

    /// Lets the file under a key count by its values instead of its name.
    pub(super) fn set_data(&mut self, key: String, values: &[f64]) {
        let mut hasher = crc32fast::Hasher::new();
        values.iter().for_each(|value| hasher.update(&value.to_le_bytes()));
        let summary = format!("data with checksum {:08x}", hasher.finalize());
        self.0.insert(key, summary);
    }

    /// In words, a key that differs from an earlier case.
    pub fn difference(&self, earlier: &Self) -> Option<String> {
        self.find_difference(earlier, "")
    }

    /// As [`Self::difference`], but the same numbers in other formats are the same results.
    pub fn difference_in_results(&self, earlier: &Self) -> Option<String> {
        self.find_difference(earlier, FORMATS)
    }

    fn find_difference(&self, earlier: &Self, ignored: &str) -> Option<String> {
        let mut keys = self.0.keys().chain(earlier.0.keys());
        let key = keys.find(|&key| key != ignored && self.0.get(key) != earlier.0.get(key))?;
        let show =
            |case: &Self| case.0.get(key).map_or("not set".to_owned(), |value| excerpt(value));
        Some(format!("`{}` was {} and is now {}", excerpt(key), show(earlier), show(self)))
    }
}
