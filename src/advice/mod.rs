//! A first job from a look at the data.
