//! Setting one key of a configuration, as `--set key=value` does.

use toml::{Table, Value};

use crate::error::{Result, input_error};

/// Applies `key=value`. A value that is not TOML is taken as text.
pub(super) fn apply(table: &mut Table, assignment: &str) -> Result<()> {
    let (key, text) = assignment.split_once('=').ok_or_else(|| {
        input_error!("cannot set `{assignment}`: expected key=value, as in spectrum.epsilon=0.05")
    })?;
    let text = text.trim();
    set(table, key.trim(), text.parse().unwrap_or_else(|_| Value::String(text.to_owned())))
}

/// Sets a dotted key. A number in it picks an entry of a list.
pub(super) fn set(table: &mut Table, key: &str, mut value: Value) -> Result<()> {
    if key == "data.path" {
        from_current_folder(&mut value);
    }
    let mut root = Value::Table(std::mem::take(table));
    let mut place = &mut root;
    for part in key.split('.') {
        place = member(place, part).ok_or_else(|| {
            input_error!(
                "cannot set {key}: there is no `{part}` there; entries of a list count from 0, as in dictionary.0.size"
            )
        })?;
    }
    *place = value;
    if let Value::Table(changed) = root {
        *table = changed;
    }
    Ok(())
}

/// A table's member, which is created if need be, or a list's entry.
fn member<'a>(place: &'a mut Value, name: &str) -> Option<&'a mut Value> {
    match place {
        Value::Table(table) => Some(table.entry(name).or_insert_with(|| Table::new().into())),
        Value::Array(list) => match (name.parse::<usize>(), &mut list[..]) {
            (Ok(index), entries) => entries.get_mut(index),
            // The only entry of a list needs no number.
            (Err(_), [only]) => member(only, name),
            (Err(_), _) => None,
        },
        _ => None,
    }
}

/// A path typed at the shell starts from where the shell is.
fn from_current_folder(value: &mut Value) {
    match value {
        Value::String(path) => {
            if let Ok(absolute) = std::path::absolute(&*path) {
                *path = absolute.display().to_string();
            }
        }
        Value::Array(paths) => paths.iter_mut().for_each(from_current_folder),
        _ => {}
    }
}
