//! Exchanges of whole matrices, and of matrices whose columns are spread over the ranks.

use bytemuck::Pod;
use ndarray::{Array2, ArrayRef2, ShapeBuilder, s};

use super::{Comm, share};
use crate::layout::copy;

/// The elements of a matrix without gaps, in memory order.
pub(crate) fn elements<P>(matrix: &mut ArrayRef2<P>) -> &mut [P] {
    matrix.as_slice_memory_order_mut().expect("a matrix without gaps")
}

fn blank<P: Pod>(shape: (usize, usize), column_major: bool) -> Array2<P> {
    Array2::from_shape_vec(shape.set_f(column_major), bytemuck::zeroed_vec(shape.0 * shape.1))
        .expect("as many as the shape")
}

impl Comm {
    /// Rank `from`'s matrix, in its memory order, on every rank. The others pass `None`.
    pub(crate) fn broadcast_matrix<P: Pod>(&self, from: usize, matrix: Option<Array2<P>>) -> Array2<P> {
        let (shape, column_major) =
            self.broadcast_value(from, matrix.as_ref().map(|m| (m.dim(), !m.is_standard_layout())));
        let mut matrix = matrix.filter(|_| self.rank() == from).unwrap_or_else(|| blank(shape, column_major));
        self.broadcast(from, elements(&mut matrix));
        matrix
    }

    /// Rank `from`'s matrix of the given shape, on rank 0. Only those two ranks take part.
    pub(crate) fn fetch_matrix<P: Pod>(
        &self,
        from: usize,
        own: Option<Array2<P>>,
        shape: (usize, usize),
    ) -> Option<Array2<P>> {
        match own {
            Some(own) if self.is_root() => Some(own),
            Some(own) => {
                self.send_rows(0, &own);
                None
            }
            None => self.is_root().then(|| self.receive_rows(from, shape)),
        }
    }

    fn send_rows<P: Pod>(&self, to: usize, matrix: &ArrayRef2<P>) {
        self.send(to, matrix.as_standard_layout().as_slice().expect("standard layout"));
    }

    fn receive_rows<P: Pod>(&self, from: usize, shape: (usize, usize)) -> Array2<P> {
        let mut matrix = blank(shape, false);
        self.receive(from, elements(&mut matrix));
        matrix
    }

    /// Joins each rank's [`share`] of `columns` on rank 0, row-major.
    pub(crate) fn gather_columns<P: Pod>(&self, own: &ArrayRef2<P>, columns: usize) -> Option<Array2<P>> {
        if !self.is_root() {
            self.send_rows(0, own);
            return None;
        }
        let mut whole = blank((own.nrows(), columns), false);
        copy(own, whole.slice_mut(s![.., ..own.ncols()]));
        for rank in 1..self.size() {
            let range = share(columns, self.size(), rank);
            let part = self.receive_rows(rank, (own.nrows(), range.len()));
            whole.slice_mut(s![.., range]).assign(&part);
        }
        Some(whole)
    }

    /// Hands each rank its [`share`] of the columns of rank 0's matrix.
    pub(crate) fn scatter_columns<P: Pod>(&self, whole: Option<&Array2<P>>, own: &mut ArrayRef2<P>) {
        let Some(whole) = whole.filter(|_| self.is_root()) else {
            let part = self.receive_rows(0, own.dim());
            return own.assign(&part);
        };
        let part = |rank| whole.slice(s![.., share(whole.ncols(), self.size(), rank)]);
        copy(&part(0), own.view_mut());
        for rank in 1..self.size() {
            self.send_rows(rank, &part(rank));
        }
    }

    /// Sends the upper triangle of a column-major matrix to a rank that calls `receive_upper`.
    pub(crate) fn send_upper<P: Pod>(&self, to: usize, matrix: &Array2<P>) {
        for strip in super::blocks(0..matrix.ncols(), STRIP) {
            self.send_rows(to, &matrix.slice(s![..strip.end, strip]).t());
        }
    }

    pub(crate) fn receive_upper<P: Pod>(&self, from: usize, n: usize) -> Array2<P> {
        let mut matrix = blank((n, n), true);
        for strip in super::blocks(0..n, STRIP) {
            let part = self.receive_rows(from, (strip.len(), strip.end));
            copy(&part.t(), matrix.slice_mut(s![..strip.end, strip]));
        }
        matrix
    }
}

/// Columns of a triangle in one message.
const STRIP: usize = 64;
