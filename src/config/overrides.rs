//! `--set key=value`.

use toml::{Table, Value};

use crate::error::{Result, input_error};

/// Sets a dotted key. A number in it picks an entry of a list, and a value that is not TOML is taken as text.
pub(super) fn apply(table: &mut Table, assignment: &str) -> Result<()> {
    let (key, text) = assignment.split_once('=').ok_or_else(|| {
        input_error!("--set {assignment}: expected key=value, as in --set spectrum.epsilon=0.05")
    })?;
    let (key, text) = (key.trim(), text.trim());
    let mut value = text.parse().unwrap_or_else(|_| Value::String(text.to_owned()));
    if key == "data.path" {
        from_current_folder(&mut value);
    }
    let mut root = Value::Table(std::mem::take(table));
    let mut place = &mut root;
    for part in key.split('.') {
        // The only entry of a list needs no number.
        if place.as_array().is_some_and(|list| list.len() == 1) && part.parse::<usize>().is_err() {
            place = &mut place[0];
        }
        place = match place {
            Value::Table(table) => Some(table.entry(part).or_insert_with(|| Table::new().into())),
            Value::Array(list) => part.parse().ok().and_then(|index: usize| list.get_mut(index)),
            _ => None,
        }
        .ok_or_else(|| input_error!("--set {key}: there is no `{part}` there; entries of a list count from 0, as in dictionary.0.size"))?;
    }
    *place = value;
    if let Value::Table(changed) = root {
        *table = changed;
    }
    Ok(())
}

/// A path typed at the shell starts from where the shell is.
fn from_current_folder(value: &mut Value) {
    match value {
        Value::String(path) => {
            *path =
                std::path::absolute(&*path).map_or_else(|_| path.clone(), |path| path.display().to_string())
        }
        Value::Array(paths) => paths.iter_mut().for_each(from_current_folder),
        _ => {}
    }
}
