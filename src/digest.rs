//! Short names for values, which tell one job or checkpoint from another.

use serde::Serialize;

/// A short name for a value, the same in every version of the program.
pub(crate) fn digest(value: &impl Serialize) -> String {
    format!("{:032x}", xxhash_rust::xxh3::xxh3_128(to_json(value).as_bytes()))
}

pub(crate) fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("stored values are plain data")
}
