//! VTK and XDMF files against values that are known by formula. `tests/fixtures/meshes/make_meshes.py` has the formulas.

mod encodings;
mod fuzz;
mod pieces;
mod xdmf;

use std::path::{Path, PathBuf};
use tempfile::TempDir;

use crate::error::Result;
use crate::formats::selection::{Intent, Selection};
use crate::formats::solver::Values;
use crate::mesh::{Location, Mesh};

/// The first step of a file.
#[derive(Debug)]
struct Loaded {
    times: Vec<Option<f64>>,
    fields: Vec<(String, Vec<f64>)>,
    mesh: Option<Mesh>,
}

impl Loaded {
    fn field(&self, name: &str) -> &[f64] {
        &self.fields.iter().find(|(own, _)| own == name).expect("the field is there").1
    }
}

fn load(path: &Path) -> Result<Loaded> {
    let paths = [path.to_owned()];
    let mut solver =
        super::super::solver(&paths, &Selection::default(), Intent::Run).expect("it is recognised");
    let steps = solver.steps(path)?;
    let entries = solver.catalogue(&steps[0])?;

    let mut fields = Vec::new();
    for (entry, values) in entries.iter().zip(solver.read(&steps[0], &entries)?.fields) {
        let values = match values.expect("a catalogued field is there") {
            Values::Decoded(values) => values,
            Values::Streamed { count, element, decode } => {
                let mut bytes = Vec::new();
                decode(&mut |stretch| bytes.extend_from_slice(stretch))?;
                element.values(&bytes[..count * element.size()])
            }
            Values::InPlace { path, offset, count, element } => {
                element.values(&std::fs::read(path).unwrap()[offset as usize..][..count * element.size()])
            }
        };
        assert_eq!(values.len(), entry.values());
        fields.push((entry.name.clone(), values));
    }
    Ok(Loaded { times: steps.iter().map(|step| step.time).collect(), fields, mesh: solver.mesh(&steps[0])? })
}

/// A folder with these files, and the path of the first.
fn written(files: &[(&str, &[u8])]) -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    for (name, content) in files {
        std::fs::write(folder.path().join(name), content).unwrap();
    }
    let first = folder.path().join(files[0].0);
    (folder, first)
}

fn load_texts(files: &[(&str, &str)]) -> Result<Loaded> {
    let files: Vec<_> = files.iter().map(|(name, text)| (*name, text.as_bytes())).collect();
    let (_folder, first) = written(&files);
    load(&first)
}

#[track_caller]
fn assert_refused(loaded: Result<Loaded>, expected: &[&str]) {
    let message = loaded.unwrap_err().to_string();
    assert!(expected.iter().all(|part| message.contains(part)), "{message}");
}

/// The fixtures that hold or list a whole mesh.
fn fixtures() -> Vec<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/meshes");
    let is_whole = |path: &PathBuf| {
        let is_piece = path.file_name().unwrap().to_string_lossy().contains('_');
        !is_piece && path.extension().is_some_and(|extension| extension != "py" && extension != "h5")
    };
    let mut paths: Vec<_> =
        folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).filter(is_whole).collect();
    paths.sort();
    paths
}

#[test]
fn what_vtk_and_meshio_write_is_read_with_its_mesh() {
    assert_eq!(fixtures().len(), 23);
    for path in fixtures() {
        let name = path.file_name().unwrap().to_str().unwrap();
        let loaded = load(&path).unwrap();
        let mesh = loaded.mesh.as_ref().unwrap();
        assert_eq!(loaded.field("u"), mesh.points().flatten().collect::<Vec<_>>(), "{name}");

        assert_eq!(loaded.field("p").len(), mesh.count(Location::Cells), "{name}");
        for (cell, p) in mesh.cells().zip(loaded.field("p")) {
            let values = cell
                .points()
                .iter()
                .map(|&point| mesh.point(point))
                .map(|[x, y, z]| x + 10.0 * y + 100.0 * z)
                .sum::<f64>();
            assert!((values / cell.points().len() as f64 - p).abs() < 1e-4, "{name}");
        }

        let size: f64 = mesh.weights(Location::Cells).unwrap().iter().sum();
        assert!((size - if name.starts_with("box") { 12.0 } else { 6.0 }).abs() < 1e-12, "{name}: {size}");
        match name {
            "box-ghosts.pvtu" | "box-extents.pvti" => assert_eq!(mesh.count(Location::Points), 36, "{name}"),
            "box-series.xdmf" => assert_eq!(loaded.times, [Some(0.1), Some(0.2)]),
            "box-zlib.vtu" | "box-turned.vti" | "box-image.vtk" => {
                assert_eq!(loaded.times, [Some(0.1)], "{name}")
            }
            _ => {}
        }
    }
}
