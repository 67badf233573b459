//! A setting that takes one value or several.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(transparent)]
pub(crate) struct List<V>(pub Vec<V>);

impl<V> List<V> {
    pub fn one(value: impl Into<V>) -> Self {
        Self(vec![value.into()])
    }
}

impl<V> Default for List<V> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<V> std::ops::Deref for List<V> {
    type Target = [V];

    fn deref(&self) -> &[V] {
        &self.0
    }
}

impl<'de, V: Deserialize<'de>> Deserialize<'de> for List<V> {
    /// An untagged enum would do this too, but would lose the message that says what is wrong with an item.
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let items = match serde_json::Value::deserialize(deserializer)? {
            serde_json::Value::Array(items) => items,
            item => vec![item],
        };
        let convert = |item| V::deserialize(item).map_err(serde::de::Error::custom);
        items.into_iter().map(convert).collect::<Result<_, _>>().map(Self)
    }
}
