//! Random masks and tiles under `mpirun`, against the formula of each value.

use ndarray::{Array2, ArrayViewMut2};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use std::cell::Cell;

use super::*;
use crate::comm::testing::on_several_rank_counts;
use crate::data::{InMemory, Layout, Mask, Masked, Snapshots};
use crate::error::Result;

/// Counts the values that are read, and insists on whole strips.
struct Tiled<'a> {
    inner: InMemory<'a, f64>,
    layout: Layout,
    values_read: &'a Cell<usize>,
}

impl Snapshots for Tiled<'_> {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn read(
        &self,
        trajectory: usize,
        snapshots: Range<usize>,
        values: Range<usize>,
        out: ArrayViewMut2<f64>,
    ) -> Result<()> {
        assert!(self.layout.tiles.as_ref().unwrap().strips().any(|strip| strip == values));
        self.values_read.set(self.values_read.get() + out.len());
        self.inner.read(trajectory, snapshots, values, out)
    }

    fn locate(&self, trajectory: usize, snapshot: usize, value: usize) -> String {
        self.inner.locate(trajectory, snapshot, value)
    }
}

#[test]
fn each_value_is_read_once_and_reaches_its_rank() {
    on_several_rank_counts(|comm| {
        // Fewer values than ranks, and enough for several rounds.
        for (seed, positions) in (0..).zip([3, 40, 40, 41, 30_000]) {
            check(positions, &mut Pcg64::seed_from_u64(seed), comm);
        }
    });
}

fn check(positions: usize, random: &mut Pcg64, comm: &Comm) {
    let entry = |trajectory: usize, snapshot: usize, position: usize| {
        ((position * 100 + snapshot) * 2 + trajectory) as f64
    };
    let mask = Mask::from_flags((0..positions).map(|position| position == 1 || random.random_bool(0.6)));
    let mut data = [0, 1].map(|trajectory| {
        let kept = Array2::from_shape_fn((50, mask.kept()), |(snapshot, value)| {
            entry(trajectory, snapshot, mask.position(value))
        });
        mask.restore(kept, f64::NAN)
    });
    data[1][[49, 1]] = f64::INFINITY;

    let mut cuts = vec![0, random.random_range(0..positions), random.random_range(0..positions), positions];
    cuts.sort_unstable();
    cuts.dedup();
    let tiles = Tiles { cuts, depth: random.random_range(1..6) };
    let inner = InMemory::new("x", data.iter().map(|trajectory| trajectory.view()).collect());
    let layout = Layout { tiles: Some(tiles), ..inner.layout().clone() };
    let values_read = Cell::new(0);
    let source = Tiled { inner, layout, values_read: &values_read };
    let record = Record::new(Box::new(source), mask.clone(), Masked::AsIn(0, 0));
    let Some(exchange) = Exchange::of(&record, comm) else { return assert_eq!(comm.size(), 1) };

    let segments =
        [(0, 3..50), (1, 0..47), (0, 7..8)].map(|(trajectory, snapshots)| Segment { trajectory, snapshots });
    let own = share(mask.kept(), comm.size(), comm.rank());
    let mut expected = Vec::new();
    for segment in &segments {
        for snapshot in segment.snapshots.clone() {
            expected
                .extend(own.clone().map(|value| entry(segment.trajectory, snapshot, mask.position(value))));
        }
    }
    let mut found = vec![0.0; expected.len()];
    exchange.read(&segments, &mut found).unwrap();
    assert!(found == expected);
    assert_eq!(comm.total(values_read.get() as f64), (95 * positions) as f64);

    let outcome = exchange.read(&[Segment { trajectory: 1, snapshots: 0..50 }], &mut found);
    assert!(comm.agree_earliest(outcome).unwrap_err().to_string().contains("infinite"));
}
