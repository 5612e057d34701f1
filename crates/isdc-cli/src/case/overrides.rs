//! `--set KEY=VALUE`.

use toml::de::DeValue;

use super::document::{Entry, Place, Value};
use crate::error::Result;

/// The deepest key is `fields.u.boundary.x_lower.neumann`.
const MAX_DEPTH: usize = 8;

/// Sets a key, or removes it if the value is empty. `source` names the setting in messages.
pub(super) fn apply(root: &mut Entry, setting: &str, source: &str) -> Result<()> {
    let mut place = Place::new(source);
    let malformed = place.error("expected KEY=VALUE, such as time.rtol=1e-9");
    let Some((key, text)) = setting.split_once('=') else { return Err(malformed) };
    let names: Vec<&str> = key.split('.').map(|name| name.trim().trim_matches('"')).collect();
    if names.contains(&"") || names.len() > MAX_DEPTH {
        return Err(malformed);
    }
    let mut entry = root;
    for (depth, &name) in (1..).zip(&names) {
        let Value::Table(entries) = &mut entry.value else {
            return Err(place.error("this is not a table; set it as a whole"));
        };
        place = place.child(name);
        let found = entries.iter().position(|(key, _)| key == name);
        if depth == names.len() && text.trim().is_empty() {
            entries.remove(found.ok_or_else(|| place.error("there is no such key to remove"))?);
            return Ok(());
        }
        let index = found.unwrap_or_else(|| {
            let table = Entry { place: place.clone(), value: Value::Table(Vec::new()) };
            entries.push((name.to_owned(), table));
            entries.len() - 1
        });
        entry = &mut entries[index].1;
    }
    *entry = parse(text, &place, true)?;
    Ok(())
}

/// A TOML value. As a shell strips quotes, anything else is text, or a list of texts.
fn parse(text: &str, place: &Place, may_be_list: bool) -> Result<Entry> {
    let text = text.trim();
    if let Ok(value) = DeValue::parse(text) {
        return Entry::convert(value.get_ref(), place.clone(), &|_| None);
    }
    let value = match text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
        Some(inner) if may_be_list => {
            let mut depth = 0;
            let items = inner.split(|c| {
                depth += i32::from(c == '(') - i32::from(c == ')');
                c == ',' && depth == 0
            });
            Value::List(items.map(|item| parse(item, place, false)).collect::<Result<_>>()?)
        }
        _ => Value::Text(text.to_owned()),
    };
    Ok(Entry { place: place.clone(), value })
}
