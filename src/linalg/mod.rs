//! The only BLAS and LAPACK, behind safe functions of array views.
//!
//! Products take views in either order. Factorisations take and return column-major matrices.

mod blas;
mod cblas;
mod dense;
mod factorisations;
mod kernel;
mod lapack;
mod library;
mod operations;
mod packed;
mod scalar;
mod schur;
mod solver;
#[cfg(test)]
pub(crate) mod testing;
mod threads;
mod triangle;

pub(crate) use blas::{Upper, add_gram, add_product, add_scaled, adjoint, dot, product};
pub(crate) use cblas::Side;
pub(crate) use dense::{
    column_major, column_norms, complexify, conjugate, fill_lower, gram, identity, least_squares,
    mixed_product, norm, orthonormalize, random_vector, scale_columns, scale_rows, select_columns,
    square_root, zeros,
};
pub(crate) use factorisations::{
    LARGEST_ORDER, LARGEST_SVD, cholesky, eigh, leading_eigh, reciprocal_condition, singular_values, svd,
};
pub(crate) use kernel::slow_kernel;
pub(crate) use lapack::Potrf;
pub(crate) use library::{blas_kernel, blas_library};
pub(crate) use operations::operations;
pub(crate) use packed::{conjugate_groups, leading, multiply_packed, packed_norms, unpack_columns};
pub use scalar::Scalar;
pub(crate) use scalar::{C32, C64, Element};
pub(crate) use schur::Schur;
pub(crate) use solver::Solver;
pub(crate) use threads::{BlasThreads, allowed_cores, blas_threads, set_blas_threads};
pub(crate) use triangle::{Triangle, annihilate_panel, r_factor};
