//! What `init` advises, followed by `run`.
