//! Files in, values out: every format and arrangement against values that are known by formula.

mod backing;
mod damage;
mod foam;
mod formats;
mod fuzz;
mod many;
mod points;
mod slabs;
mod text;

use ndarray::Array2;
use std::path::{Path, PathBuf};
use tempfile::TempDir;

use super::{FileRole, Input, Name, Selection};
use crate::comm::Comm;
use crate::data::{Layout, Snapshots};
use crate::error::{Error, Result};
use crate::mesh::{Location, Mesh};

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/input").join(name)
}

fn at(path: impl Into<PathBuf>) -> Selection {
    Selection { paths: vec![path.into()], ..Selection::default() }
}

fn folder(files: impl IntoIterator<Item = (impl AsRef<Path>, impl AsRef<[u8]>)>) -> TempDir {
    // The brackets would be a pattern, were the folder taken for one.
    let folder = tempfile::Builder::new().prefix("run[1]").tempdir().unwrap();
    for (name, bytes) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, bytes).unwrap();
    }
    folder
}

fn matching(folder: &TempDir, pattern: &str, files: FileRole) -> Selection {
    Selection { folder: folder.path().into(), files, ..at(pattern) }
}

fn open(selection: &Selection, names: &[&str]) -> Result<Box<dyn Snapshots>> {
    let names: Vec<Name> = names.iter().map(|&name| name.into()).collect();
    Input::open(selection, &Comm::serial())?.snapshots(&names, &Comm::serial())
}

/// A job on these fields of what a path or glob names within the folder.
fn naming(folder: &TempDir, path: &str, names: &[&str]) -> Selection {
    Selection {
        names: names.iter().map(|&name| name.into()).collect(),
        ..matching(folder, path, FileRole::default())
    }
}

/// All that a run takes from a solver's output.
#[derive(Debug)]
struct Solution {
    values: Array2<f64>,
    layout: Layout,
    mesh: Option<Mesh>,
}

fn solution(selection: &Selection) -> Result<Solution> {
    let comm = Comm::serial();
    let input = Input::open(selection, &comm)?;
    let snapshots = input.snapshots(&selection.names, &comm)?;
    let layout = snapshots.layout().clone();
    Ok(Solution { values: values(&*snapshots, 0)?, mesh: input.mesh(&layout, &comm)?, layout })
}

#[track_caller]
fn assert_fails(selection: &Selection, expected: &[&str]) {
    match solution(selection) {
        Err(Error::Input(message)) => {
            assert!(expected.iter().all(|part| message.contains(part)), "{message}")
        }
        other => panic!("expected a refusal with {expected:?}, not {other:?}"),
    }
}

/// A whole trajectory.
fn values(snapshots: &dyn Snapshots, trajectory: usize) -> Result<Array2<f64>> {
    let layout = snapshots.layout();
    let (rows, values) = (layout.lengths[trajectory], layout.values());
    let mut out = Array2::from_elem((rows, values * (1 + usize::from(layout.complex))), -999.0);
    snapshots.read(trajectory, 0..rows, 0..values, out.view_mut()).map(|()| out)
}

#[track_caller]
fn assert_refused(selection: &Selection, names: &[&str], expected: &[&str]) {
    match open(selection, names).and_then(|snapshots| values(&*snapshots, 0)) {
        Err(Error::Input(message)) => {
            assert!(expected.iter().all(|part| message.contains(part)), "{message}")
        }
        other => panic!("expected a refusal with {expected:?}, not {other:?}"),
    }
}

/// A .npy file of doubles, which are taken in the order given.
fn npy(shape: &[usize], fortran: bool, values: impl IntoIterator<Item = f64>) -> Vec<u8> {
    let shape: String = shape.iter().map(|length| format!("{length},")).collect();
    let order = if fortran { "True" } else { "False" };
    let header = format!("{{'descr': '<f8', 'fortran_order': {order}, 'shape': ({shape}), }}\n");
    let mut bytes =
        [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes()].concat();
    bytes.extend(values.into_iter().flat_map(f64::to_le_bytes));
    bytes
}
