//! Exchanges of whole matrices, and of matrices whose columns are spread over the ranks.

use bytemuck::Pod;
use ndarray::{Array2, ArrayRef2, Ix2, ShapeBuilder, s};
use std::ops::Range;

use super::{Comm, share};
use crate::layout::copy;

/// The elements of a matrix without gaps, in memory order.
pub(crate) fn elements<P>(matrix: &mut ArrayRef2<P>) -> &mut [P] {
    matrix.as_slice_memory_order_mut().expect("a matrix without gaps")
}

fn blank<P: Pod>(shape: impl ShapeBuilder<Dim = Ix2>) -> Array2<P> {
    let shape = shape.into_shape_with_order();
    Array2::from_shape_vec(shape, bytemuck::zeroed_vec(shape.size())).expect("as many as the shape")
}

impl Comm {
    /// Rank `from`'s matrix, in its memory order, on every rank. The others pass `None`. Collective.
    pub(crate) fn broadcast_matrix<P: Pod>(&self, from: usize, matrix: Option<Array2<P>>) -> Array2<P> {
        let layout = matrix.as_ref().map(|matrix| (matrix.dim(), !matrix.is_standard_layout()));
        let (shape, column_major) = self.broadcast_value(from, layout);
        let mut matrix = match matrix {
            Some(own) if self.rank() == from => own,
            _ => blank(shape.set_f(column_major)),
        };
        self.broadcast_at_once(from, bytemuck::cast_slice_mut(elements(&mut matrix)));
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
            None if self.is_root() => Some(self.receive_rows(from, shape)),
            None => None,
        }
    }

    fn send_rows<P: Pod>(&self, to: usize, matrix: &ArrayRef2<P>) {
        self.send(to, matrix.as_standard_layout().as_slice().expect("standard layout"));
    }

    fn receive_rows<P: Pod>(&self, from: usize, shape: (usize, usize)) -> Array2<P> {
        let mut matrix = blank(shape);
        self.receive(from, elements(&mut matrix));
        matrix
    }

    /// Where each rank's columns lie in the whole, given this rank's number of them. Collective.
    fn column_ranges(&self, own: usize) -> Vec<Range<usize>> {
        let mut ranges = Vec::new();
        let mut start = 0;
        for width in self.all_gather(own) {
            ranges.push(start..start + width);
            start += width;
        }
        ranges
    }

    /// Joins the ranks' parts of `columns` side by side on rank 0, row-major. Collective.
    pub(crate) fn gather_columns<P: Pod>(&self, own: &ArrayRef2<P>, columns: usize) -> Option<Array2<P>> {
        let ranges = self.column_ranges(own.ncols());
        assert_eq!(ranges[self.size() - 1].end, columns, "the parts make up the whole");
        if !self.is_root() {
            self.send_rows(0, own);
            return None;
        }
        let mut whole = blank((own.nrows(), columns));
        copy(own, whole.slice_mut(s![.., ..own.ncols()]));
        for (rank, range) in ranges.into_iter().enumerate().skip(1) {
            let part = self.receive_rows(rank, (own.nrows(), range.len()));
            whole.slice_mut(s![.., range]).assign(&part);
        }
        Some(whole)
    }

    /// Fills each rank's `own` with its part of the columns of rank 0's matrix. Collective.
    pub(crate) fn scatter_columns<P: Pod>(&self, whole: Option<&Array2<P>>, own: &mut ArrayRef2<P>) {
        let ranges = self.column_ranges(own.ncols());
        if !self.is_root() {
            let part = self.receive_rows(0, own.dim());
            return own.assign(&part);
        }
        let whole = whole.expect("rank 0 has the matrix");
        copy(&whole.slice(s![.., ..own.ncols()]), own.view_mut());
        for (rank, range) in ranges.into_iter().enumerate().skip(1) {
            self.send_rows(rank, &whole.slice(s![.., range]));
        }
    }

    /// Computes a matrix in [`share`]s of its columns, and joins them on rank 0, column-major. A product or a solve
    /// whose factors all ranks hold is shared in this way. Collective.
    pub(crate) fn share_columns<P: Pod>(
        &self,
        columns: usize,
        compute: impl FnOnce(Range<usize>) -> Array2<P>,
    ) -> Option<Array2<P>> {
        let own = compute(share(columns, self.size(), self.rank()));
        let rows = own.nrows();
        let own = own.t();
        let own = own.as_standard_layout();
        let mut outgoing = vec![0; self.size()];
        outgoing[0] = own.len();
        let own = own.as_slice().expect("standard layout");

        if !self.is_root() {
            self.all_to_all(own, &outgoing, &mut [], &vec![0; self.size()]);
            return None;
        }
        let incoming: Vec<usize> =
            (0..self.size()).map(|rank| rows * share(columns, self.size(), rank).len()).collect();
        let mut whole = blank((rows, columns).f());
        self.all_to_all(own, &outgoing, elements(&mut whole), &incoming);
        Some(whole)
    }
}
