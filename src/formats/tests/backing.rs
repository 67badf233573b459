//! HDF5 datasets whose numbers lie in other files. What is absent there never reads as zero.

use std::ops::Range;

use super::*;

struct Folder(tempfile::TempDir);

impl Folder {
    /// With `a.h5` and `b.h5`, which hold 1 to 3 and 4 to 6.
    fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.signal("a.h5", &[1, 2, 3]);
        folder.signal("b.h5", &[4, 5, 6]);
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Without a lock, which the children of other tests would inherit.
    fn create(&self, name: &str) -> hdf5::File {
        hdf5::File::with_options()
            .with_fapl(|access| access.file_locking(false))
            .create(self.path(name))
            .unwrap()
    }

    fn signal(&self, name: &str, values: &[i16]) {
        self.create(name).new_dataset_builder().with_data(values).create("u").unwrap();
    }

    /// A virtual dataset whose parts are the whole signals of other files.
    fn joined(&self, name: &str, length: usize, parts: &[(&str, Range<usize>)]) -> Selection {
        let mut joined = self.create(name).new_dataset::<i16>().shape(length);
        for (source, part) in parts {
            joined = joined.virtual_map(source, "u", part.len(), .., length, part.clone());
        }
        joined.create("u").unwrap();
        at(self.path(name))
    }

    fn both(&self) -> Selection {
        self.joined("both.h5", 6, &[("a.h5", 0..3), ("b.h5", 3..6)])
    }

    fn link(&self, name: &str, target: &str) -> Selection {
        self.create(name).link_external(target, "u", "u").unwrap();
        at(self.path(name))
    }

    /// Four bytes, which lie in `u.bin` after its first two.
    fn raw(&self, bytes: &[u8]) -> Selection {
        std::fs::write(self.path("u.bin"), bytes).unwrap();
        let dataset = self.create("raw.h5").new_dataset::<u8>();
        dataset.external(self.path("u.bin").to_str().unwrap(), 2, 4).shape(4).create("u").unwrap();
        at(self.path("raw.h5"))
    }
}

fn read(selection: &Selection) -> String {
    read_named(selection, "u")
}

/// The signal as text, in which NaN equals NaN.
fn read_named(selection: &Selection, name: &str) -> String {
    let signal = values(&*open(selection, &[name]).unwrap(), 0).unwrap();
    signal.iter().map(f64::to_string).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_virtual_dataset_needs_all_its_sources_whole() {
    let folder = Folder::new();
    let both = folder.both();
    let nested = folder.joined("nested.h5", 6, &[("both.h5", 0..6)]);
    assert_eq!(read(&nested), "1 2 3 4 5 6");

    folder.signal("b.h5", &[4, 5, 6, 7]);
    assert_eq!(read(&nested), "1 2 3 4 5 6");

    let refused_as = |cause| {
        assert_refused(&both, &["u"], &["both.h5", "b.h5", cause]);
        assert_refused(&nested, &["u"], &["nested.h5", "b.h5", cause]);
    };
    folder.signal("b.h5", &[4, 5]);
    refused_as("shape [2]");
    folder.create("b.h5").new_dataset::<i16>().shape(3).create("u").unwrap();
    refused_as("never written");
    std::fs::remove_file(folder.path("b.h5")).unwrap();
    refused_as("missing");

    // Nor may the time stand in for the data.
    let file = hdf5::File::with_options()
        .with_fapl(|access| access.file_locking(false))
        .append(folder.path("both.h5"));
    file.unwrap().new_dataset_builder().with_data(&[0, 1, 2, 3, 4, 5]).create("t").unwrap();
    assert_refused(&both, &[], &["both.h5", "missing"]);

    assert_refused(&folder.joined("loop.h5", 3, &[("loop.h5", 0..3)]), &["u"], &["its own sources"]);
}

#[test]
fn what_no_source_fills_is_missing() {
    let folder = Folder::new();
    let gapped = folder.joined("gapped.h5", 9, &[("a.h5", 0..3), ("b.h5", 5..8)]);
    assert_eq!(read(&gapped), "1 2 3 NaN NaN 4 5 6 NaN");
    assert_refused(&folder.joined("nested.h5", 9, &[("gapped.h5", 0..9)]), &["u"], &["no source for [3..5]"]);
}

#[test]
fn sources_may_grow_or_be_numbered() {
    let endless = at(fixture("endless.h5"));
    assert_eq!(read_named(&endless, "interleaved"), "1 7 2 NaN 3");
    assert_eq!(read_named(&endless, "numbered"), "1 2 3 4");
}

#[test]
fn a_source_that_another_program_has_locked_is_read() {
    let folder = Folder::new();
    let locked = std::fs::File::open(folder.path("b.h5")).unwrap();
    locked.lock().unwrap();
    assert_eq!(read(&folder.both()), "1 2 3 4 5 6");
    assert_eq!(read(&folder.link("link.h5", "b.h5")), "4 5 6");
    assert_eq!(read(&folder.joined("through.h5", 3, &[("link.h5", 0..3)])), "4 5 6");
}

#[test]
fn a_raw_file_must_be_long_enough() {
    let folder = Folder::new();
    assert_eq!(read(&folder.raw(&[0, 0, 1, 2, 3, 4])), "1 2 3 4");
    assert_refused(&folder.raw(&[0, 0, 1, 2, 3]), &["u"], &["u.bin", "5 of 6 bytes"]);
}

#[test]
fn the_files_behind_a_file_are_stamped() {
    let folder = Folder::new();
    let stamped = |selection: &Selection| {
        let stamps = Input::open(selection, &Comm::serial()).unwrap().stamps();
        stamps.iter().map(|stamp| stamp.path.rsplit('/').next().unwrap()).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(stamped(&at(folder.path("a.h5"))), "a.h5");
    assert_eq!(stamped(&folder.both()), "both.h5 a.h5 b.h5");
    assert_eq!(stamped(&folder.link("link.h5", "both.h5")), "link.h5 a.h5 b.h5 both.h5");
    assert_eq!(stamped(&folder.raw(&[0; 6])), "raw.h5 u.bin");
}
