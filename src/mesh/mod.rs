//! The cells and points on which fields lie.
