//! Solvers' and PIV programs' own files.
