//! The only BLAS and LAPACK, behind safe functions of array views.
//!
//! Products take views in either order. Factorisations take and return column-major matrices.

mod blas;
mod cblas;
mod dense;
mod lapack;
mod library;
mod operations;
mod packed;
mod scalar;
mod schur;
mod threads;
mod triangle;

pub(crate) use blas::{Upper, add_gram, add_product, add_scaled, adjoint, dot, product};
pub(crate) use cblas::Side;
pub(crate) use dense::{
    column_major, column_norms, complexify, conjugate, fill_lower, gram, identity, least_squares,
    mixed_product, norm, orthonormalize, random_vector, scale_columns, scale_rows, select_columns,
    square_root, zeros,
};
pub(crate) use lapack::{Potrf, cholesky, eigh, singular_values, svd};
pub(crate) use library::{blas_kernel, blas_library, slow_kernel};
pub(crate) use operations::operations;
pub(crate) use packed::{conjugate_groups, leading, multiply_packed, packed_norms, unpack_columns};
pub use scalar::Scalar;
pub(crate) use scalar::{C32, C64, Element};
pub(crate) use schur::Schur;
pub(crate) use threads::{allowed_cores, blas_threads, set_blas_threads};
pub(crate) use triangle::{Triangle, r_factor};

#[cfg(test)]
pub(crate) mod testing {
    use ndarray::{Array2, ArrayRef2, ShapeBuilder};

    use super::{Element, norm, random_vector};

    pub fn random<T: Element>(rows: usize, columns: usize, seed: u64) -> Array2<T> {
        Array2::from_shape_vec((rows, columns).f(), random_vector(rows * columns, seed)).unwrap()
    }

    pub fn distance<T: Element>(a: &ArrayRef2<T>, b: &ArrayRef2<T>) -> f64 {
        assert_eq!(a.dim(), b.dim());
        norm(&(a - b))
    }
}
