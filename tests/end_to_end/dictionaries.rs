//! Polynomial, Fourier and radial dictionaries.
