//! Sets dotted keys, as `--set KEY=VALUE` does.

use toml::de::DeValue;

use super::document::{Entry, Place, Value};
use crate::error::Result;
use crate::wording::excerpt;

/// The deepest key is `fields.u.boundary.x_lower.neumann`.
const MAX_DEPTH: usize = 8;

/// Sets a key, or removes it if the value is empty. `source` names the setting in messages.
pub(super) fn apply(root: &mut Entry, setting: &str, source: &str) -> Result<()> {
    let place = Place::of_setting(source);
    let Some((key, text)) = setting.split_once('=').filter(|(key, _)| names(key).is_some()) else {
        return Err(place.error("expected KEY=VALUE, such as time.rtol=1e-9"));
    };
    if text.trim().is_empty() {
        let (entries, name, place) = table_of(root, key, place)?;
        let found = entries.iter().position(|(key, _)| key == name);
        entries.remove(found.ok_or_else(|| place.error("there is no such key to remove"))?);
        return Ok(());
    }
    let entry = entry_at(root, key, place)?;
    *entry = parse(text, &entry.place, true)?;
    Ok(())
}

/// The entry of a dotted key, made if need be, and marked as written at `place`.
pub(super) fn entry_at<'a>(root: &'a mut Entry, key: &str, place: Place) -> Result<&'a mut Entry> {
    let (entries, name, place) = table_of(root, key, place)?;
    let entry = child(entries, name, &place);
    entry.place = place;
    Ok(entry)
}

type Entries = Vec<(String, Entry)>;

fn names(key: &str) -> Option<Vec<&str>> {
    let names: Vec<&str> = key.split('.').map(|name| name.trim().trim_matches('"')).collect();
    (!names.contains(&"") && names.len() <= MAX_DEPTH).then_some(names)
}

/// The table that holds a dotted key, the key's last name, and its place.
fn table_of<'a, 'k>(
    mut entry: &'a mut Entry,
    key: &'k str,
    mut place: Place,
) -> Result<(&'a mut Entries, &'k str, Place)> {
    let names = names(key).unwrap_or_default();
    for (depth, &name) in (1..).zip(&names) {
        let Value::Table(entries) = &mut entry.value else {
            return Err(place.error("this is not a table; set it as a whole"));
        };
        place = place.child(name);
        if depth == names.len() {
            return Ok((entries, name, place));
        }
        entry = child(entries, name, &place);
    }
    Err(place.error(format!("`{}` is not a key such as time.rtol", excerpt(key))))
}

fn child<'a>(entries: &'a mut Entries, name: &str, place: &Place) -> &'a mut Entry {
    let index = entries.iter().position(|(key, _)| key == name).unwrap_or_else(|| {
        entries.push((name.to_owned(), Entry::empty(place.clone())));
        entries.len() - 1
    });
    &mut entries[index].1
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
