//! Files that follow the less travelled parts of their specifications.
