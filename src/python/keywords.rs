//! Keyword arguments as settings.
//!
//! A keyword is a key of the configuration, such as `delay=2`, or a whole section: `measure={"lags": 100}`, or
//! `pseudospectrum=True`. The keys are read off the settings' own types, so a new one needs no change here.

use pyo3::prelude::*;
use pyo3::types::{PyBool, PyComplex, PyDict, PyMapping, PyRange, PyRangeMethods, PyString};
use serde::de::{DeserializeOwned, Deserializer, Error as _, Visitor, value};
use std::path::PathBuf;
use toml::{Table, Value};

use crate::config;
use crate::error::{Result, input_error};
use crate::spec::settings::{self, Settings};

/// The sections that every fit has. Where another shares a key with one of them, the bare keyword is theirs.
const MAIN_SECTIONS: [&str; 5] = ["data", "split", "solver", "spectrum", "modes"];
/// The keys that are `[first, end)`, for which a `range` stands for its ends.
const RANGES: [&str; 5] = ["range", "train", "verify", "holdout", "test"];
/// No setting is nested more deeply, and a list that holds itself must not exhaust the stack.
const DEEPEST: usize = 6;

/// Each section with its keys, the main ones first.
fn sections() -> [(&'static str, &'static [&'static str]); 12] {
    [
        ("data", keys_of::<settings::Data>()),
        ("split", keys_of::<settings::Split>()),
        ("solver", keys_of::<settings::Solver>()),
        ("spectrum", keys_of::<settings::Spectrum>()),
        ("modes", keys_of::<settings::Modes>()),
        ("forecast", keys_of::<settings::Forecast>()),
        ("pseudospectrum", keys_of::<settings::Pseudospectrum>()),
        ("packets", keys_of::<settings::Packets>()),
        ("measure", keys_of::<settings::Measure>()),
        ("rational_measure", keys_of::<settings::RationalMeasure>()),
        ("discrete_measure", keys_of::<settings::DiscreteMeasure>()),
        ("checkpoint", keys_of::<settings::Checkpoint>()),
    ]
}

/// The sections that a bare keyword may belong to.
fn homes(key: &str) -> Vec<&'static str> {
    let having = sections().into_iter().filter(|(_, keys)| keys.contains(&key));
    let mut homes: Vec<&str> = having.map(|(section, _)| section).collect();
    if homes.first().is_some_and(|first| MAIN_SECTIONS.contains(first)) {
        homes.truncate(1);
    }
    homes
}

/// Whether the key alone names this setting; `None` if there is no such setting.
pub(super) fn is_bare_keyword(section: &str, key: &str) -> Option<bool> {
    sections().iter().find(|(name, keys)| *name == section && keys.contains(&key))?;
    Some(homes(key) == [section])
}

/// What the user set.
#[derive(Clone, Default)]
pub(super) struct Keywords {
    table: Table,
    /// The sections that were given as `False`.
    turned_off: Vec<String>,
}

impl Keywords {
    /// A keyword that is `None` is left out.
    pub fn new(given: &Bound<PyDict>) -> PyResult<Self> {
        let mut keywords = Self::default();
        let mut bare = Vec::new();
        for (name, value) in table_of(given.as_mapping(), 0)? {
            let is_section = name == "dictionary" || sections().iter().any(|(section, _)| *section == name);
            match value {
                _ if !is_section => bare.push((name, value)),
                Value::Boolean(false) => keywords.turned_off.push(name),
                Value::Boolean(true) => drop(keywords.table.insert(name, Table::new().into())),
                Value::Table(_) | Value::Array(_) => drop(keywords.table.insert(name, value)),
                _ => return Err(input_error!("{name} must be True, False or a dict of its keys").into()),
            }
        }

        // A key that several sections have goes to the one that the other keywords turn on.
        bare.sort_by_key(|(key, _)| homes(key).len());
        for (key, value) in bare {
            let section = keywords.home_of(given.py(), &key)?;
            let Value::Table(keys) = keywords.table.entry(section).or_insert(Table::new().into()) else {
                return Err(input_error!("{section} must be True, False or a dict of its keys").into());
            };
            if keys.insert(key.clone(), value).is_some() {
                return Err(input_error!("{key} is given twice, once in {section}; remove one").into());
            }
        }
        Ok(keywords)
    }

    fn home_of(&self, py: Python, key: &str) -> PyResult<&'static str> {
        let homes = homes(key);
        let turned_on: Vec<&str> =
            homes.iter().copied().filter(|home| self.table.contains_key(*home)).collect();
        match (&homes[..], &turned_on[..]) {
            ([only], _) | (_, [only]) => Ok(only),
            ([], _) => Err(input_error!("there is no keyword `{key}`; {}", suggestion(py, key)?).into()),
            ([first, ..], _) => Err(input_error!(
                "`{key}` is a key of {}; say which, as in {first}={{'{key}': ...}}",
                homes.join(" and ")
            )
            .into()),
        }
    }

    pub fn has(&self, section: &str, key: &str) -> bool {
        self.table.get(section).is_some_and(|keys| keys.get(key).is_some())
    }

    pub fn turns_off(&self, section: &str) -> bool {
        self.turned_off.iter().any(|name| name == section)
    }

    /// These keywords on top of some settings.
    pub fn over(&self, settings: &Settings) -> Result<Settings> {
        let mut table = Table::try_from(settings).map_err(|error| input_error!("{error}"))?;
        for (name, value) in self.table.clone() {
            match (table.get_mut(&name), value) {
                (Some(Value::Table(keys)), Value::Table(changed)) => keys.extend(changed),
                (_, value) => drop(table.insert(name, value)),
            }
        }
        table.retain(|name, _| !self.turns_off(name));
        config::from_table(table, "a keyword is not valid")
    }
}

fn suggestion(py: Python, key: &str) -> PyResult<String> {
    let mut known = vec!["dictionary", "comm", "threads", "progress"];
    for (section, keys) in sections() {
        known.push(section);
        known.extend(keys);
    }
    let close: Vec<String> =
        py.import("difflib")?.call_method1("get_close_matches", (key, known, 1))?.extract()?;
    Ok(match close.first() {
        Some(close) => format!("did you mean `{close}`?"),
        None => "the keywords are the keys of the configuration".into(),
    })
}

/// A mapping as a table, without the items that are `None`. `depth` counts the containers around it.
pub(super) fn table_of(mapping: &Bound<PyMapping>, depth: usize) -> PyResult<Table> {
    let mut table = Table::new();
    for item in mapping.items()? {
        let (key, value): (Bound<PyAny>, Bound<PyAny>) = item.extract()?;
        if !value.is_none() {
            let key = key.to_string();
            let value = setting(&key, &value, depth + 1)?;
            table.insert(key, value);
        }
    }
    Ok(table)
}

/// The value of a key. A complex number is the list of its parts.
fn setting(key: &str, value: &Bound<PyAny>, depth: usize) -> PyResult<Value> {
    let refusal = || PyErr::from(input_error!("{key} cannot be or hold {value:?}"));
    if depth > DEEPEST {
        return Err(refusal());
    }
    if value.hasattr("tolist")? {
        return setting(key, &value.call_method0("tolist")?, depth + 1);
    }

    if let Ok(flag) = value.cast::<PyBool>() {
        Ok(flag.is_true().into())
    } else if let Ok(text) = value.cast::<PyString>() {
        Ok(text.to_str()?.into())
    } else if let Ok(z) = value.cast::<PyComplex>() {
        Ok(vec![z.real(), z.imag()].into())
    } else if let Ok(integer) = value.extract::<i64>() {
        Ok(integer.into())
    } else if let Ok(number) = value.extract::<f64>() {
        Ok(number.into())
    } else if let Ok(path) = value.extract::<PathBuf>() {
        Ok(path.to_str().ok_or_else(refusal)?.into())
    } else if let Ok(mapping) = value.cast::<PyMapping>() {
        table_of(mapping, depth).map(Value::Table)
    } else if let Ok(range) = value.cast::<PyRange>()
        && RANGES.contains(&key)
    {
        let ends = vec![range.start()? as i64, range.stop()? as i64];
        if range.step()? == 1 { Ok(ends.into()) } else { Err(refusal()) }
    } else {
        // Only what has a length is sure to end.
        value.len().map_err(|_| refusal())?;
        let items = value.try_iter()?.map(|item| setting(key, &item?, depth + 1));
        items.collect::<PyResult<_>>().map(Value::Array)
    }
}

/// The keys of a section, which its `Deserialize` names before it reads any.
fn keys_of<S: DeserializeOwned>() -> &'static [&'static str] {
    let mut keys: &[&str] = &[];
    let _ = S::deserialize(KeyListener(&mut keys));
    keys
}

struct KeyListener<'a>(&'a mut &'static [&'static str]);

impl<'de> Deserializer<'de> for KeyListener<'_> {
    type Error = value::Error;

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Self::Error> {
        Err(Self::Error::custom("there is nothing to read"))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        keys: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Self::Error> {
        *self.0 = keys;
        self.deserialize_any(visitor)
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit unit_struct
        newtype_struct seq tuple tuple_struct map enum identifier ignored_any
    }
}
