//! Text tables.

mod decode;

pub(crate) use decode::read_text;
