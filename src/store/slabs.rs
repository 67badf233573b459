//! Large datasets whose columns are spread over the ranks.
//!
//! The ranks first trade columns for whole rows, so that each has a slab that is contiguous in the file. Where they
//! can share the file ([`shared`](super::shared)), each writes its slab itself. Otherwise all rows go to rank 0.

use bytemuck::Pod;
use hdf5::H5Type;
use ndarray::{Array2, ArrayRef2, CowArray, Ix2, s};
use std::ops::Range;

use super::shared::SharedFile;
use super::{PIECE_BYTES, Writer};
use crate::comm::{Comm, blocks, elements, share};
use crate::layout::copy;

/// A dataset to create. A row is an entry of its first axis.
pub(crate) struct Dataset {
    pub name: String,
    pub shape: Vec<usize>,
}

impl Dataset {
    pub(super) fn width(&self) -> usize {
        self.shape[1..].iter().product()
    }
}

impl Writer {
    /// A matrix that rank 0 has whole.
    pub fn matrix<V: H5Type + Pod>(&self, name: &str, matrix: &ArrayRef2<V>) {
        if self.has_file() {
            self.split_matrix(name, matrix, matrix.ncols(), &Comm::serial());
        }
    }

    /// A matrix that every rank of `comm` has whole. Collective.
    pub fn common_matrix<V: H5Type + Pod>(&self, name: &str, matrix: &ArrayRef2<V>, comm: &Comm) {
        if matrix.len() * size_of::<V>() < PIECE_BYTES {
            return self.matrix(name, matrix);
        }
        let own = share(matrix.ncols(), comm.size(), comm.rank());
        self.split_matrix(name, &matrix.slice(s![.., own]), matrix.ncols(), comm);
    }

    /// A matrix of which each rank of `comm` has its share of the `columns`. Collective.
    pub fn split_matrix<V: H5Type + Pod>(&self, name: &str, own: &ArrayRef2<V>, columns: usize, comm: &Comm) {
        let dataset = Dataset { name: name.into(), shape: vec![own.nrows(), columns] };
        self.fill(&[dataset], comm, |rows| own.slice(s![rows, ..]).into(), |rows| rows);
    }

    /// Creates datasets with equally many rows, and fills them. `own_part` gives this rank's columns of some rows.
    /// `complete` turns all ranks' columns into those of the datasets, side by side. Collective.
    pub fn fill<'a, V: H5Type + Pod>(
        &self,
        datasets: &[Dataset],
        comm: &Comm,
        own_part: impl Fn(Range<usize>) -> CowArray<'a, V, Ix2>,
        complete: impl Fn(Array2<V>) -> Array2<V>,
    ) {
        let rows = datasets[0].shape[0];
        let width: usize = datasets.iter().map(Dataset::width).sum();
        let mut shared = None;
        if rows * width * size_of::<V>() >= PIECE_BYTES {
            shared = SharedFile::open::<V>(self, datasets, comm);
        } else {
            for dataset in datasets {
                self.declare::<V>(&dataset.name, &dataset.shape);
            }
        }

        let writers = if shared.is_some() { comm.size() } else { 1 };
        for round in blocks(0..rows, writers * Self::rows_per_piece::<V>(width)) {
            let slab_of = |rank| if rank < writers { share(round.len(), writers, rank) } else { 0..0 };
            let slab = complete(trade_for_rows(&own_part(round.clone()), slab_of, comm));
            let first_row = round.start + slab_of(comm.rank()).start;

            let mut first_column = 0;
            for (number, dataset) in datasets.iter().enumerate() {
                let part = slab.slice(s![.., first_column..first_column + dataset.width()]);
                match &mut shared {
                    Some(file) => file.write(number, first_row, &part),
                    None => self.slab(&dataset.name, &[], first_row, &part),
                }
                first_column += dataset.width();
            }
        }
        if let Some(file) = shared {
            file.close(self, comm);
        }
    }

    pub fn rows_per_piece<V>(columns: usize) -> usize {
        (PIECE_BYTES / (columns.max(1) * size_of::<V>())).max(1)
    }
}

/// Given its own columns of all rows, each rank gets all columns of its own rows, row-major. Collective.
fn trade_for_rows<V: Pod>(
    own: &ArrayRef2<V>,
    rows_of: impl Fn(usize) -> Range<usize>,
    comm: &Comm,
) -> Array2<V> {
    let mut by_rows = blank(own.nrows(), own.ncols());
    copy(own, by_rows.view_mut());
    if comm.size() == 1 {
        return by_rows;
    }

    let height = rows_of(comm.rank()).len();
    let widths = comm.all_gather(own.ncols());
    let outgoing: Vec<usize> = (0..comm.size()).map(|rank| rows_of(rank).len() * own.ncols()).collect();
    let incoming: Vec<usize> = widths.iter().map(|width| height * width).collect();
    let mut parts = bytemuck::zeroed_vec(incoming.iter().sum());
    comm.all_to_all(elements(&mut by_rows), &outgoing, &mut parts, &incoming);

    let mut slab = blank(height, widths.iter().sum());
    let mut first = 0;
    for width in widths {
        let part =
            ndarray::ArrayView2::from_shape((height, width), &parts[height * first..][..height * width]);
        slab.slice_mut(s![.., first..first + width]).assign(&part.expect("as many as the shape"));
        first += width;
    }
    slab
}

fn blank<V: Pod>(rows: usize, columns: usize) -> Array2<V> {
    Array2::from_shape_vec((rows, columns), bytemuck::zeroed_vec(rows * columns))
        .expect("as many as the shape")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::comm::testing::on_several_rank_counts;
    use crate::store::{Reader, unlocked};

    /// A file on a disk is shared, and one in memory has a single writer.
    #[test]
    fn every_value_reaches_its_place_through_one_writer_or_many() {
        on_several_rank_counts(|comm| {
            let scratch = tempfile::tempdir().unwrap();
            let path = scratch.path().join("file.h5");
            let whole = Array2::from_shape_fn((5, 120_003), |(i, j)| (1_000_000 * i + j) as f64);
            let own = share(whole.ncols(), comm.size(), comm.rank());
            let write = |writer: &Writer| {
                let datasets = [("a/narrow", vec![5, 3]), ("wide", vec![5, 400, 300])]
                    .map(|(name, shape)| Dataset { name: name.into(), shape });
                writer.fill(&datasets, comm, |rows| whole.slice(s![rows, own.clone()]).into(), |rows| -rows);
                writer.common_matrix("tall", &whole.t(), comm);
            };

            let on_disk = Writer::new(path.clone(), comm);
            write(&on_disk);
            on_disk.publish().unwrap();
            let in_memory = Writer::in_memory(comm);
            write(&in_memory);

            let Some(image) = in_memory.into_image().unwrap() else { return };
            for reader in [Reader(unlocked().open(&path).ok()), Reader::of_image(&image).unwrap()] {
                assert_eq!(-reader.rows::<f64>("a/narrow", 0..5).unwrap(), whole.slice(s![.., ..3]));
                assert!(-reader.rows::<f64>("wide", 0..5).unwrap() == whole.slice(s![.., 3..]));
                assert!(reader.matrix::<f64>("tall").unwrap() == whole.t());
            }
        });
    }
}
