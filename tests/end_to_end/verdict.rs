//! The verdict on held-out pairs.
