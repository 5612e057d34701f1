//! What makes a case the same case, whatever its comments, layout and encoding.
//!
//! It is stored with results and checkpoints, so its spelling must not change.

use std::collections::BTreeMap;

use isdc_pde::grid::Grid;
use serde::{Deserialize, Serialize};

use super::document::{Entry, Value};
use crate::Processes;
use crate::error::{Error, Result};
use crate::wording::{excerpt, plain_option};

const FORMATS: &str = "output.formats";
const TIME_RANKS: &str = "method.time_ranks";

/// What makes a case the same case: each key that is set, and its value in one spelling.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub struct Identity(BTreeMap<String, String>);

impl Identity {
    /// The ranks in space change no result, and those in time count even if no key sets them.
    pub(super) fn new(root: &Entry, field_names: &[&str], time_ranks: usize) -> Self {
        let mut identity = Self::default();
        identity.add("", root);
        identity.0.insert("fields".to_owned(), field_names.join(","));
        identity.0.remove("method.space_ranks");
        if time_ranks > 1 {
            identity.0.entry(TIME_RANKS.to_owned()).or_insert(format!("{:?}", time_ranks as f64));
        }
        identity
    }

    /// Checks that all processes have the case of the leader, split in the same way.
    pub(super) fn require_shared(&self, processes: Processes, space_ranks: usize) -> Result<()> {
        if processes.count() == 1 {
            return Ok(());
        }
        let mut own = self.clone();
        own.0.insert("method.space_ranks".to_owned(), space_ranks.to_string());
        let sent = processes.leader_says(&serde_json::to_vec(&own).map_err(Error::run)?);
        let leader: Self = serde_json::from_slice(&sent).unwrap_or_default();
        let refuse =
            |difference| Err(Error::input("its case differs from that of rank 0", difference));
        processes.agree(own.difference(&leader).map_or(Ok(()), refuse))
    }

    /// The same case on the time ranks of an earlier one, whose run it may continue.
    #[must_use]
    pub fn on_ranks_of(&self, earlier: &Self) -> Self {
        let mut same = self.clone();
        same.0.remove(TIME_RANKS);
        same.0
            .extend(earlier.0.get(TIME_RANKS).map(|ranks| (TIME_RANKS.to_owned(), ranks.clone())));
        same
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

    /// Lets the file under a key count by its values instead of its name. On a split grid these
    /// are a rank's part.
    pub(super) fn set_data(&mut self, key: String, values: &[f64], grid: Option<&Grid>) {
        let own = grid.map_or(values, |grid| &values[grid.slab().within(0, values.len())]);
        let mut hasher = crc32fast::Hasher::new();
        own.iter().for_each(|value| hasher.update(&value.to_le_bytes()));
        let mut sum = [hasher.finalize().into(), size_of_val(own) as f64];
        grid.inspect(|grid| {
            grid.slab().merge(&mut sum, &|all, next| {
                let [mut hasher, later] = [&*all, next].map(|sum| {
                    crc32fast::Hasher::new_with_initial_len(sum[0] as u32, sum[1] as u64)
                });
                hasher.combine(&later);
                all[0] = hasher.finalize().into();
            });
        });
        self.0.insert(key, format!("data with checksum {:08x}", sum[0] as u32));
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
