//! Random slabs of one array in every layout, against its formula.

use ndarray::{Array, Array2, Dimension, IxDyn, s};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::*;

fn entry(index: &[usize]) -> f64 {
    index.iter().fold(0, |number, &k| number * 10_000 + k) as f64
}

fn check_slabs(selection: &Selection, shape: &[usize], random: &mut Pcg64) {
    let snapshots = open(selection, &[]).unwrap();
    let layout = snapshots.layout();
    let time = selection.time_axis.unwrap();
    let spatial: Vec<_> =
        (0..shape.len()).filter(|&axis| axis != time && Some(axis) != selection.trajectory_axis).collect();
    for round in 0..4 {
        let trajectory = random.random_range(0..layout.lengths.len());
        let mut within = |count: usize| {
            let a = random.random_range(0..=count);
            let b = random.random_range(0..=count);
            if round == 0 { 0..count } else { a.min(b)..a.max(b) }
        };
        let rows = within(layout.lengths[trajectory]);
        let columns = within(layout.values());

        // A margin on each side shows whether anything is written outside the slab.
        let mut out = Array2::from_elem((rows.len(), columns.len() + 2), -1.0);
        snapshots
            .read(trajectory, rows.clone(), columns.clone(), out.slice_mut(s![.., 1..=columns.len()]))
            .unwrap();

        let mut index = vec![trajectory; shape.len()];
        for ((row, column), &found) in out.indexed_iter() {
            index[time] =
                selection.range.map_or(0, |[first, _]| first) + (rows.start + row) * selection.stride;
            let mut rest = (columns.start + column).saturating_sub(1);
            for &axis in spatial.iter().rev() {
                index[axis] = rest % shape[axis];
                rest /= shape[axis];
            }
            let expected = if (1..=columns.len()).contains(&column) { entry(&index) } else { -1.0 };
            assert_eq!(found, expected, "{selection:?} {shape:?} {rows:?} {columns:?}");
        }
    }
}

#[test]
fn slabs_do_not_depend_on_the_layout() {
    let folder = tempfile::tempdir().unwrap();
    let mut random = Pcg64::seed_from_u64(5);
    let cases: [(&[usize], &[usize]); 5] = [
        (&[3000], &[700]),
        (&[9000, 3], &[1, 3]),
        (&[130, 900], &[50, 120]),
        (&[7, 41, 150], &[3, 17, 40]),
        (&[5, 6, 7, 9], &[2, 6, 3, 4]),
    ];
    for (shape, chunk) in cases {
        let array = Array::from_shape_fn(IxDyn(shape), |index| entry(index.slice()));
        let path = |name: &str| folder.path().join(format!("{}{name}", array.len()));
        std::fs::write(path("c"), npy(shape, false, array.iter().copied())).unwrap();
        std::fs::write(path("fortran"), npy(shape, true, array.t().iter().copied())).unwrap();
        let dataset = |name| hdf5::File::create(path(name)).unwrap().new_dataset_builder();
        dataset("plain").with_data(&array).create("u").unwrap();
        dataset("chunked").chunk(chunk).with_data(&array).create("u").unwrap();
        dataset("deflated").chunk(chunk).shuffle().deflate(1).with_data(&array).create("u").unwrap();
        for (name, cache_bytes) in
            [("c", 0), ("fortran", 0), ("plain", 0), ("chunked", 0), ("deflated", 0), ("deflated", 1)]
        {
            for time in 0..shape.len() {
                let selection = Selection {
                    time_axis: Some(time),
                    trajectory_axis: Some(random.random_range(0..2 * shape.len()))
                        .filter(|&axis| axis < shape.len() && axis != time),
                    range: random.random_bool(0.5).then_some([1, shape[time] - 1]),
                    stride: [1, 1, 2, 7][random.random_range(0..4)],
                    scratch: Some(folder.path().join("scratch")),
                    cache_bytes,
                    ..at(path(name))
                };
                check_slabs(&selection, shape, &mut random);
            }
        }
    }
}

#[test]
fn large_decoded_data_goes_to_a_scratch_file_that_is_removed() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("long.h5");
    let scratch = folder.path().join("scratch");
    let array = Array2::from_shape_fn((1100, 4000), |(value, time)| (value + time % 2) as f64);
    let file = hdf5::File::create(&path).unwrap();
    file.new_dataset_builder().chunk([10, 4000]).deflate(1).with_data(&array).create("u").unwrap();
    file.close().unwrap();
    let selection =
        Selection { time_axis: Some(1), scratch: Some(scratch.clone()), cache_bytes: 1 << 20, ..at(path) };
    std::fs::create_dir(&scratch).unwrap();
    std::fs::write(scratch.join("resdmd-decoded-by-a-killed-run"), "").unwrap();
    let snapshots = open(&selection, &[]).unwrap();
    assert!(snapshots.layout().reader_bytes < 4 << 20);
    assert_eq!(scratch.read_dir().unwrap().count(), 1);
    assert_eq!(values(&*snapshots, 0).unwrap(), array.t());
    drop(snapshots);
    assert!(!scratch.exists());
}
