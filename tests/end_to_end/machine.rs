//! BLAS kernels, threads and launchers.
