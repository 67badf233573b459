//! Tall-skinny QR of a matrix whose rows are spread over ranks, as a pipeline.
//!
//! R passes from rank to rank towards rank 0 in panels of w rows, and each rank folds its own rows into a panel
//! before it passes that on. So all ranks work at once, each a panel behind the one before. The arithmetic is that
//! of Householder QR on one rank, and as accurate. Q is never formed.
//!
//! A rank brings rows, an R factor of its own, or both. It pays 2mn² operations for m rows and 2n³/3 for a triangle,
//! and sends n²/2 values. Filling a chain of n/w ranks takes about as long again, so more ranks than that form
//! several chains, whose first ranks are joined in a binary tree.

use ndarray::{Array2, ArrayRef2, s};
use std::ops::Range;

use super::{Comm, blocks, elements};
use crate::layout::copy;
use crate::linalg::{Scalar, Triangle, annihilate_panel, column_major, zeros};

/// Rows of R in a panel. Fewer would fill the pipeline sooner, but make poorer matrix products.
const PANEL: usize = 32;

/// Merges every rank's R factor on rank 0, and zeroes the others. Collective.
pub(crate) fn merge_triangles<T: Scalar>(r: &mut Array2<T>, comm: &Comm) {
    PendingRows::new().merge(r, comm);
}

/// Rows that belong to this rank's R factor, but are not folded in yet. While a rank has few rows it is cheaper to
/// bring them to the merge as they are.
pub(crate) struct PendingRows<T>(Vec<Array2<T>>);

impl<T: Scalar> PendingRows<T> {
    pub fn new() -> Self {
        Self(Vec::new())
    }

    /// Adds column-major rows to `r`, now or later. No more are held back than `r` has itself.
    pub fn add(&mut self, rows: Array2<T>, r: &mut Array2<T>) {
        self.0.push(rows);
        if self.count() > r.nrows() || !is_empty(r) {
            self.fold_into(r);
        }
    }

    fn count(&self) -> usize {
        self.0.iter().map(Array2::nrows).sum()
    }

    fn fold_into(&mut self, r: &mut Array2<T>) {
        for mut rows in self.0.drain(..) {
            Triangle::new(r).fold(rows.view_mut());
        }
    }

    /// Leaves in rank 0's `r` the R factor of all ranks' rows and triangles, and zeroes the others. Collective.
    pub fn merge(&mut self, r: &mut Array2<T>, comm: &Comm) {
        if comm.size() == 1 {
            return self.fold_into(r);
        }
        let n = r.nrows();
        let has_triangle = !is_empty(r);
        let has_any = comm.all_gather(has_triangle || self.count() > 0);
        let members: Vec<usize> = (0..comm.size()).filter(|&rank| rank == 0 || has_any[rank]).collect();
        let Some(links) = Links::among(&members, comm.rank(), n.div_ceil(PANEL)) else {
            return self.0.clear();
        };

        // One panel of each step serves as R's. The others are more rows to annihilate.
        let further_triangles = (links.sources.len() + usize::from(has_triangle)).saturating_sub(1);
        let mut pile = Pile::with_room(self.count() + further_triangles * n, n);
        for rows in self.0.drain(..) {
            pile.push(&rows);
        }

        for rows in blocks(0..n, PANEL) {
            let mut panels = receive_panels(&links.sources, rows.clone(), n, comm);
            if has_triangle {
                panels.push(column_major(&r.slice(s![rows.clone(), rows.start..])));
            }
            let mut top = panels.pop().unwrap_or_else(|| zeros(rows.len(), n - rows.start));
            for panel in panels {
                pile.push(&panel);
            }
            annihilate_panel(top.view_mut(), pile.matrix.slice_mut(s![..pile.filled, rows.start..]));
            match links.target {
                Some(target) => comm.send(target, elements(&mut top)),
                None => copy(&top, r.slice_mut(s![rows.clone(), rows.start..])),
            }
        }
        if has_triangle && !comm.is_root() {
            *r = zeros(n, n);
        }
    }
}

/// Whether an R factor is zero. The first column of its rows that is not zero would have reached the diagonal.
fn is_empty<T: Scalar>(r: &Array2<T>) -> bool {
    r.diag().iter().all(|x| *x == T::zero())
}

fn receive_panels<T: Scalar>(sources: &[usize], rows: Range<usize>, n: usize, comm: &Comm) -> Vec<Array2<T>> {
    let receive = |&source: &usize| {
        let mut panel = zeros(rows.len(), n - rows.start);
        comm.receive(source, elements(&mut panel));
        panel
    };
    sources.iter().map(receive).collect()
}

/// The rows that a rank has to annihilate.
struct Pile<T> {
    matrix: Array2<T>,
    filled: usize,
}

impl<T: Scalar> Pile<T> {
    fn with_room(rows: usize, columns: usize) -> Self {
        Self { matrix: zeros(rows, columns), filled: 0 }
    }

    /// Adds rows that may lack their first columns, which are zero.
    fn push(&mut self, rows: &ArrayRef2<T>) {
        let first_column = self.matrix.ncols() - rows.ncols();
        copy(rows, self.matrix.slice_mut(s![self.filled..self.filled + rows.nrows(), first_column..]));
        self.filled += rows.nrows();
    }
}

/// A rank's place in the pipeline.
struct Links {
    sources: Vec<usize>,
    /// Rank 0 has none.
    target: Option<usize>,
}

impl Links {
    /// The links of `rank` where `members` form chains of the given length; `None` if it is not a member.
    fn among(members: &[usize], rank: usize, length: usize) -> Option<Self> {
        let own = members.binary_search(&rank).ok()?;
        let length = length.max(1);
        let next = |place: usize| match (place / length, place % length) {
            (0, 0) => None,
            (chain, 0) => Some((chain - 1) / 2 * length),
            _ => Some(place - 1),
        };
        let sources = (0..members.len()).filter(|&place| next(place) == Some(own));
        Some(Self {
            sources: sources.map(|place| members[place]).collect(),
            target: next(own).map(|place| members[place]),
        })
    }
}
