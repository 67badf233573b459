//! One name for each BLAS routine in all four number types, and the description of a matrix that they take.
#![allow(unsafe_code)]

use cblas_sys::{
    self as c, CBLAS_DIAG::CblasNonUnit, CBLAS_LAYOUT, CBLAS_LAYOUT::*, CBLAS_SIDE::*, CBLAS_TRANSPOSE,
    CBLAS_TRANSPOSE::*, CBLAS_UPLO::*,
};
use ndarray::ArrayRef2;

use super::{C32, C64, Element};

/// Where a triangular factor stands in a product.
#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Left,
    Right,
}

/// Whether a triangle or its inverse is applied.
#[derive(Clone, Copy, PartialEq)]
pub enum Action {
    Multiply,
    Solve,
}

/// The raw routines of one number type. Callers guarantee what BLAS requires of pointers and sizes.
#[allow(clippy::missing_safety_doc)]
pub trait Blas: Sized {
    unsafe fn gemm(alpha: Self, a: Raw<Self>, b: Raw<Self>, beta: Self, c: Raw<Self>);
    unsafe fn gemv(alpha: Self, a: Raw<Self>, x: (*const Self, i32), beta: Self, y: *mut Self);
    unsafe fn herk(a: Raw<Self>, c: Raw<Self>);
    unsafe fn triangular(action: Action, side: Side, a: Raw<Self>, b: Raw<Self>);
    unsafe fn triangular_vector(action: Action, a: Raw<Self>, x: *mut Self);
    unsafe fn dot(n: i32, x: *const Self, y: *const Self) -> Self;
    unsafe fn axpy(n: i32, alpha: Self, x: *const Self, y: *mut Self);
}

/// A column-major matrix in memory, and what is done to it before use.
#[derive(Clone, Copy)]
pub struct Raw<T> {
    pub(super) data: *mut T,
    rows: i32,
    pub(super) columns: i32,
    leading: i32,
    operation: CBLAS_TRANSPOSE,
}

impl<T> Raw<T> {
    /// Describes a view whose columns are contiguous. `data` is its first element.
    fn new(data: *mut T, view: &ArrayRef2<T>, operation: CBLAS_TRANSPOSE) -> Option<Self> {
        let (rows, columns) = view.dim();
        let strides = view.strides();
        let leading = if columns <= 1 { rows.max(1) } else { usize::try_from(strides[1]).ok()? };
        if (rows > 1 && strides[0] != 1) || leading < rows.max(1) {
            return None;
        }
        Some(Self { data, rows: size(rows), columns: size(columns), leading: size(leading), operation })
    }

    pub(super) fn read(view: &ArrayRef2<T>, operation: CBLAS_TRANSPOSE) -> Option<Self> {
        Self::new(view.as_ptr().cast_mut(), view, operation)
    }

    pub(super) fn write(view: &mut ArrayRef2<T>) -> Option<Self> {
        Self::new(view.as_mut_ptr(), view, CblasNoTrans)
    }

    pub(super) fn plain(&self) -> bool {
        matches!(self.operation, CblasNoTrans)
    }
}

pub(super) fn size(length: usize) -> i32 {
    i32::try_from(length).expect("the memory plan keeps matrices within 32-bit sizes")
}

const COLUMNS: CBLAS_LAYOUT = CblasColMajor;

macro_rules! blas {
    ($type:ty, $pass:ident, $gemm:ident, $gemv:ident, $herk:ident, $trsm:ident, $trmm:ident, $trsv:ident, $trmv:ident,
     $axpy:ident, $dot:expr) => {
        // SAFETY, for every block: the arguments are passed on unchanged, and the caller vouches for them.
        #[allow(clippy::undocumented_unsafe_blocks)]
        impl Blas for $type {
            unsafe fn gemm(alpha: Self, a: Raw<Self>, b: Raw<Self>, beta: Self, out: Raw<Self>) {
                let inner = if a.plain() { a.columns } else { a.rows };
                unsafe {
                    c::$gemm(
                        COLUMNS,
                        a.operation,
                        b.operation,
                        out.rows,
                        out.columns,
                        inner,
                        $pass!(alpha),
                        a.data.cast(),
                        a.leading,
                        b.data.cast(),
                        b.leading,
                        $pass!(beta),
                        out.data.cast(),
                        out.leading,
                    )
                }
            }
            unsafe fn gemv(alpha: Self, a: Raw<Self>, x: (*const Self, i32), beta: Self, y: *mut Self) {
                unsafe {
                    c::$gemv(
                        COLUMNS,
                        a.operation,
                        a.rows,
                        a.columns,
                        $pass!(alpha),
                        a.data.cast(),
                        a.leading,
                        x.0.cast(),
                        x.1,
                        $pass!(beta),
                        y.cast(),
                        1,
                    )
                }
            }
            unsafe fn herk(a: Raw<Self>, out: Raw<Self>) {
                let inner = if a.plain() { a.columns } else { a.rows };
                unsafe {
                    c::$herk(
                        COLUMNS,
                        CblasUpper,
                        a.operation,
                        out.rows,
                        inner,
                        1.0,
                        a.data.cast(),
                        a.leading,
                        1.0,
                        out.data.cast(),
                        out.leading,
                    )
                }
            }
            unsafe fn triangular(action: Action, side: Side, a: Raw<Self>, b: Raw<Self>) {
                let routine = if action == Action::Solve { c::$trsm } else { c::$trmm };
                let one = Self::from_real(1.0);
                let side = if side == Side::Left { CblasLeft } else { CblasRight };
                unsafe {
                    routine(
                        COLUMNS,
                        side,
                        CblasUpper,
                        a.operation,
                        CblasNonUnit,
                        b.rows,
                        b.columns,
                        $pass!(one),
                        a.data.cast(),
                        a.leading,
                        b.data.cast(),
                        b.leading,
                    )
                }
            }
            unsafe fn triangular_vector(action: Action, a: Raw<Self>, x: *mut Self) {
                let routine = if action == Action::Solve { c::$trsv } else { c::$trmv };
                unsafe {
                    routine(
                        COLUMNS,
                        CblasUpper,
                        a.operation,
                        CblasNonUnit,
                        a.rows,
                        a.data.cast(),
                        a.leading,
                        x.cast(),
                        1,
                    )
                }
            }
            unsafe fn dot(n: i32, x: *const Self, y: *const Self) -> Self {
                unsafe { $dot(n, x, y) }
            }
            unsafe fn axpy(n: i32, alpha: Self, x: *const Self, y: *mut Self) {
                unsafe { c::$axpy(n, $pass!(alpha), x.cast(), 1, y.cast(), 1) }
            }
        }
    };
}

macro_rules! by_value {
    ($number:ident) => {
        $number
    };
}

macro_rules! by_pointer {
    ($number:ident) => {
        (&raw const $number).cast()
    };
}

macro_rules! complex_dot {
    ($type:ty, $routine:ident) => {
        |n, x: *const $type, y: *const $type| {
            let mut sum = <$type>::default();
            c::$routine(n, x.cast(), 1, y.cast(), 1, (&raw mut sum).cast());
            sum
        }
    };
}

blas!(
    f32,
    by_value,
    cblas_sgemm,
    cblas_sgemv,
    cblas_ssyrk,
    cblas_strsm,
    cblas_strmm,
    cblas_strsv,
    cblas_strmv,
    cblas_saxpy,
    |n, x, y| c::cblas_sdot(n, x, 1, y, 1)
);
blas!(
    f64,
    by_value,
    cblas_dgemm,
    cblas_dgemv,
    cblas_dsyrk,
    cblas_dtrsm,
    cblas_dtrmm,
    cblas_dtrsv,
    cblas_dtrmv,
    cblas_daxpy,
    |n, x, y| c::cblas_ddot(n, x, 1, y, 1)
);
blas!(
    C32,
    by_pointer,
    cblas_cgemm,
    cblas_cgemv,
    cblas_cherk,
    cblas_ctrsm,
    cblas_ctrmm,
    cblas_ctrsv,
    cblas_ctrmv,
    cblas_caxpy,
    complex_dot!(C32, cblas_cdotc_sub)
);
blas!(
    C64,
    by_pointer,
    cblas_zgemm,
    cblas_zgemv,
    cblas_zherk,
    cblas_ztrsm,
    cblas_ztrmm,
    cblas_ztrsv,
    cblas_ztrmv,
    cblas_zaxpy,
    complex_dot!(C64, cblas_zdotc_sub)
);
