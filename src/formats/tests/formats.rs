//! Sample files from other programs' writers; `make.py` beside them says what they hold.

use ndarray::{Array2, array};

use super::*;

fn real() -> Array2<f64> {
    Array2::from_shape_fn((5, 12), |(t, k)| (16 * t + k) as f64)
}

fn read(file: &str, names: &[&str]) -> Array2<f64> {
    values(&*open(&at(fixture(file)), names).unwrap(), 0).unwrap()
}

#[test]
fn real_arrays_read_alike_in_every_format() {
    let named_u = ["stored.npz", "deflated.npz", "v6.mat", "v7.mat", "v73.mat"].map(|file| (file, "u"));
    let others = ["long", "table.u", "lzf", "/checked"].map(|name| ("types.h5", name));
    let filtered = ["checked", "scaled", "virtual"].map(|name| ("lzf.h5", name));
    for (file, name) in named_u.into_iter().chain(others).chain(filtered).chain([("fortran.npy", "x")]) {
        assert_eq!(read(file, &[name]), real(), "{file} {name}");
        assert_eq!(open(&at(fixture(file)), &[name]).unwrap().layout().fields[0].shape, [3, 4]);
    }
}

#[test]
fn complex_arrays_read_alike_in_every_format() {
    let expected = Array2::from_shape_fn((5, 24), |(t, k)| real()[[t, k / 2]] * [1.0, -0.5][k % 2]);
    for file in ["stored.npz", "deflated.npz", "v6.mat", "v7.mat", "v73.mat", "types.h5"] {
        assert_eq!(read(file, &["z"]), expected, "{file}");
    }
    let joined = read("v7.mat", &["run.p", "z"]);
    assert_eq!(joined.row(2).to_vec()[..4], [32.0, 0.0, 32.0, -16.0]);
}

#[test]
fn a_matlab_vector_in_a_structure_is_a_signal() {
    for file in ["v6.mat", "v7.mat", "v73.mat"] {
        assert_eq!(read(file, &["run.p"]), array![[0.0], [16.0], [32.0], [48.0], [64.0]]);
        assert_refused(&at(fixture(file)), &["label"], &["char", "\"run.p\""]);
        assert_refused(&at(fixture(file)), &[], &["data.dataset", "\"u\" (3, 4, 5)"]);
    }
}

#[test]
fn netcdf_is_unpacked_masked_and_labelled() {
    for file in ["cdf1.nc", "cdf5.nc", "netcdf4.nc"] {
        let snapshots = open(&Selection { stride: 2, ..at(fixture(file)) }, &[]).unwrap();
        for ((t, k), &value) in values(&*snapshots, 0).unwrap().indexed_iter() {
            assert!(
                if k == 6 { value.is_nan() } else { value == real()[[2 * t, k]] },
                "{file} {t} {k} {value}"
            );
        }
        let layout = snapshots.layout();
        assert_eq!(
            (&layout.lengths[..], layout.dt, layout.time_unit.as_deref()),
            (&[3][..], Some(12.0), Some("h"))
        );
        let [y, x] = &layout.fields[0].axes[..] else { panic!("two axes") };
        assert_eq!((y.name.as_deref(), &y.coordinates, x.units.as_deref()), (Some("y"), &None, Some("km")));
        assert_eq!(x.coordinates, Some(vec![0.0, 1.0, 2.0, 4.0]));
        assert!(
            snapshots
                .locate(0, 1, 6)
                .ends_with(&format!("{file}, dataset \"u\", snapshot 2, position [1, 2]"))
        );
    }
}

#[test]
fn audio_is_scaled_and_timed() {
    let snapshots = open(&at(fixture("stereo.wav")), &[]).unwrap();
    assert_eq!(values(&*snapshots, 0).unwrap() * 32768.0, real().slice(ndarray::s![.., ..2]));
    assert_eq!(snapshots.layout().dt, Some(1.0 / 8000.0));
}

#[test]
fn weights_come_flattened_as_the_user_sees_them() {
    let comm = Comm::serial();
    let name = Name::from("x");
    let input = Input::open(&at(fixture("fortran.npy")), &comm).unwrap();
    assert_eq!(input.array(&name, &comm).unwrap(), (vec![5, 3, 4], real().into_iter().collect()));
    assert!(values(&*input.series(&name, &comm).unwrap(), 0).unwrap().iter().eq(real().iter()));
}

#[test]
fn cut_off_files_and_absurd_headers_are_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    for file in
        ["fortran.npy", "stored.npz", "v6.mat", "v7.mat", "v73.mat", "cdf1.nc", "netcdf4.nc", "stereo.wav"]
    {
        let bytes = std::fs::read(fixture(file)).unwrap();
        std::fs::write(folder.path().join(file), &bytes[..bytes.len() - 9]).unwrap();
        assert_refused(&at(folder.path().join(file)), &[], &[file, "cut off"]);
    }
    for shape in [[1 << 20, 1 << 20], [1 << 62, 1 << 62]] {
        std::fs::write(folder.path().join("vast.npy"), npy(&shape, false, [0.0])).unwrap();
        assert_refused(&at(folder.path().join("vast.npy")), &[], &["vast.npy", "corrupt"]);
    }
    let path = folder.path().join("vast.h5");
    hdf5::File::create(&path)
        .unwrap()
        .new_dataset::<f32>()
        .chunk([8, 8])
        .shape([1 << 24, 1 << 24])
        .create("u")
        .unwrap();
    assert_refused(&at(&path), &["u"], &["vast.h5", "nothing was written"]);
}

/// Writes an HDF5 file with a signal `u`, and whatever `add` adds.
fn with_signal(folder: &Path, name: &str, add: impl FnOnce(&hdf5::File) -> hdf5::Result<()>) -> Selection {
    let file = hdf5::File::create(folder.join(name)).unwrap();
    file.new_dataset_builder().with_data(&[3_i16, -32_767, 5]).create("u").unwrap();
    add(&file).unwrap();
    at(folder.join(name))
}

#[test]
fn a_single_number_may_state_the_step_or_the_rate() {
    let folder = tempfile::tempdir().unwrap();
    let with = |file, name, value: f64| {
        with_signal(folder.path(), file, |file| file.new_dataset::<f64>().create(name)?.write_scalar(&value))
    };
    assert_eq!(open(&with("a.h5", "dt", 0.25), &[]).unwrap().layout().dt, Some(0.25));
    assert_eq!(open(&with("b1.h5", "Fs", 8.0), &[]).unwrap().layout().dt, Some(0.125));
    with("b2.h5", "Fs", 4.0);
    assert_refused(&at(folder.path().join("b*.h5")), &[], &["b2.h5", "0.25", "0.125"]);
}

#[test]
fn the_default_fill_of_short_integers_is_missing_in_netcdf_alone() {
    let folder = tempfile::tempdir().unwrap();
    let middle = |selection| values(&*open(&selection, &[]).unwrap(), 0).unwrap()[[1, 0]];
    assert_eq!(middle(with_signal(folder.path(), "plain.h5", |_| Ok(()))), -32_767.0);
    let mark = |file: &hdf5::File| file.new_attr::<u8>().create("_NCProperties").map(drop);
    assert!(middle(with_signal(folder.path(), "marked.nc", mark)).is_nan());
}

#[test]
fn netcdf_is_known_by_its_fill_value_alone() {
    let folder = tempfile::tempdir().unwrap();
    let old = with_signal(folder.path(), "old.nc", |file| {
        file.new_dataset_builder().fill_value(-32_767_i16).with_data(&[1_i16, 2]).create("v").map(drop)
    });
    assert!(values(&*open(&old, &["u"]).unwrap(), 0).unwrap()[[1, 0]].is_nan());
}

#[test]
fn a_label_marks_the_time_axis() {
    let at_label = |name| open(&at(fixture("labelled.h5")), &[name]).unwrap();
    assert_eq!(values(&*at_label("bare"), 0).unwrap(), real());
    assert_eq!(values(&*at_label("scaled"), 0).unwrap(), real());
    assert_eq!(at_label("scaled").layout().dt, Some(0.5));
}

#[test]
fn a_time_may_be_a_record_ahead_of_its_data_or_behind() {
    let whole = at(fixture("ragged.nc"));
    assert_eq!(open(&whole, &["short"]).unwrap().layout().dt, Some(6.0));
    assert_refused(&whole, &["long"], &["ragged.nc", "5 snapshots", "data.range"]);
    let timed = Selection { range: Some([0, 4]), ..whole };
    assert_eq!(open(&timed, &["long"]).unwrap().layout().dt, Some(6.0));
}

#[test]
fn edge_chunks_may_be_stored_unfiltered() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("edges.h5");
    let array = Array2::from_shape_fn((70, 50), |(t, k)| (100 * t + k) as f64);
    let file = hdf5::File::with_options().with_fapl(|access| access.libver_v110()).create(&path).unwrap();
    let options = hdf5::dataset::ChunkOpts::DONT_FILTER_PARTIAL_CHUNKS;
    let chunked = || file.new_dataset_builder().chunk([32, 32]).chunk_opts(options).shuffle();
    chunked().with_data(&array).create("shuffled").unwrap();
    chunked().deflate(1).with_data(&array).create("deflated").unwrap();
    file.close().unwrap();

    for name in ["shuffled", "deflated"] {
        assert_eq!(values(&*open(&at(&path), &[name]).unwrap(), 0).unwrap(), array, "{name}");
    }
}

#[test]
fn audio_of_unknown_length_runs_to_the_end_of_the_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("piped.wav");
    let mut bytes = std::fs::read(fixture("stereo.wav")).unwrap();
    for length in [0x7fff_f000_u32, 0x8000_0000, u32::MAX, 0] {
        bytes[4..8].copy_from_slice(&length.saturating_add(36).to_le_bytes());
        bytes[40..44].copy_from_slice(&length.to_le_bytes());
        std::fs::write(&path, &bytes).unwrap();
        assert_eq!(
            values(&*open(&at(&path), &[]).unwrap(), 0).unwrap(),
            read("stereo.wav", &[]),
            "{length:x}"
        );
    }
}
