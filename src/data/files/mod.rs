//! Snapshots stored in files.
