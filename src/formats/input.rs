//! The opened files of a job, whether they hold arrays or a solver's output.

use ndarray::Array2;

use super::arrays::Arrays;
use super::cases::Cases;
use super::choose::Pick;
use super::contents::Contents;
use super::paths::{self, FileStamp};
use super::reading::Store;
use super::selection::{Intent, Name, Selection};
use super::solver::location;
use super::{coordinates, kinds, weights};
use crate::comm::Comm;
use crate::data::{Field, Layout, Snapshots};
use crate::error::{Result, input_error, require};
use crate::mesh::{Location, Mesh};

/// The name that asks for the sizes of the cells as weights.
const MESH: &str = "mesh";

/// Methods that take a communicator are collective, and agree on errors.
pub(crate) struct Input(Origin);

enum Origin {
    Arrays(Box<Arrays>),
    Cases(Box<Cases>),
}

impl Input {
    /// Opens the files for a run.
    #[cfg(test)]
    pub fn open(selection: &Selection, comm: &Comm) -> Result<Self> {
        Self::open_for(Intent::Run, selection, comm)
    }

    pub fn open_for(intent: Intent, selection: &Selection, comm: &Comm) -> Result<Self> {
        // Paths travel as bytes, because they need not be text.
        let paths: Vec<std::ffi::OsString> = comm.shared(|| {
            if let Some(scratch) = &selection.scratch {
                Store::sweep(scratch);
            }
            Ok(paths::expand(&selection.paths, &selection.folder)?.into_iter().map(Into::into).collect())
        })?;
        let paths: Vec<std::path::PathBuf> = paths.into_iter().map(Into::into).collect();

        let solver = kinds::solver(&paths, selection, intent);
        if comm.any(solver.is_some()) {
            let unseen =
                || input_error!("not every node can read {}; put it where they all can", paths[0].display());
            let solver = comm.agree(solver.ok_or_else(unseen))?;
            require!(
                paths.iter().chain(&selection.scratch).all(|path| path.to_str().is_some()),
                "the paths of a solver's output and of the results must be Unicode; rename them"
            );
            return Ok(Self(Origin::Cases(Box::new(Cases::open(solver, &paths, selection, intent, comm)?))));
        }
        comm.shared(|| kinds::foreign::check_folder(&paths[0]))?;
        Ok(Self(Origin::Arrays(Box::new(Arrays::open(&paths, selection, comm)?))))
    }

    /// Understands the same files in another way. The paths, the names and the text options stay as they were.
    pub fn select(&mut self, selection: Selection) {
        match &mut self.0 {
            Origin::Arrays(arrays) => arrays.selection = selection,
            Origin::Cases(cases) => cases.selection = selection,
        }
    }

    /// Whether this is a solver's output, which states its own times, axes and mesh.
    pub fn is_case(&self) -> bool {
        matches!(self.0, Origin::Cases(_))
    }

    /// What the first file holds. The fields of a case are listed as arrays whose first axis is time.
    pub fn contents(&self) -> &Contents {
        match &self.0 {
            Origin::Arrays(arrays) => &arrays.first,
            Origin::Cases(cases) => &cases.contents,
        }
    }

    /// The number of files, or of their members where those count as files.
    pub fn files(&self) -> usize {
        match &self.0 {
            Origin::Arrays(arrays) => arrays.files(),
            Origin::Cases(cases) => cases.runs(),
        }
    }

    /// The same on every rank. Those of a case are complete once its snapshots have been opened for a run.
    pub fn stamps(&self) -> Vec<FileStamp> {
        match &self.0 {
            Origin::Arrays(arrays) => arrays.stamps(),
            Origin::Cases(cases) => cases.stamps(),
        }
    }

    /// The named arrays, joined into snapshots. No names stand for the only sensible choice.
    pub fn snapshots(&self, names: &[Name], comm: &Comm) -> Result<Box<dyn Snapshots>> {
        match &self.0 {
            Origin::Arrays(arrays) => arrays.snapshots(names, comm),
            Origin::Cases(cases) => cases.snapshots(names, comm),
        }
    }

    /// A real array, flattened and joined over the files, as one trajectory with one value a snapshot.
    /// The range and the stride do not apply.
    pub fn series(&self, name: &Name, comm: &Comm) -> Result<Box<dyn Snapshots>> {
        match &self.0 {
            Origin::Arrays(arrays) => arrays.series(name, comm),
            Origin::Cases(_) => Err(input_error!(
                "a solver's output has fields only, so \"{name}\" cannot have one value a pair; for weights in space, \
                 set data.state_weights"
            )),
        }
    }

    /// A whole real array of the first file with its shape, row-major in the axes that the user sees.
    pub fn array(&self, name: &Name, comm: &Comm) -> Result<(Vec<usize>, Vec<f64>)> {
        match &self.0 {
            Origin::Arrays(arrays) => arrays.array(name, comm),
            Origin::Cases(cases) => cases.array(name, comm),
        }
    }

    /// The median step of the stored times, for data whose times are too uneven to give one.
    pub fn usual_step(&self, names: &[Name], comm: &Comm) -> Option<f64> {
        match &self.0 {
            Origin::Arrays(arrays) => arrays.usual_step(names, comm),
            Origin::Cases(cases) => cases.usual_step(),
        }
    }

    /// The position of each point, a row each, where `coordinates` name those of scattered points or of a
    /// curvilinear grid.
    pub fn points(&self, layout: &Layout, comm: &Comm) -> Result<Option<Array2<f64>>> {
        match &self.0 {
            Origin::Arrays(arrays) => arrays.points(layout, comm),
            Origin::Cases(cases) => {
                let arrays = cases.selection.coordinates.iter().map(|name| cases.array(name, comm));
                coordinates::points(&arrays.collect::<Result<Vec<_>>>()?, layout)
            }
        }
    }

    /// On rank 0, the mesh of a solver's output, unless it is absent. The other ranks get `None`.
    pub fn mesh(&self, layout: &Layout, comm: &Comm) -> Result<Option<Mesh>> {
        let Origin::Cases(cases) = &self.0 else { return Ok(None) };
        let found = comm.on_root(|| {
            let Some(mesh) = cases.mesh()? else { return Ok(None) };
            for field in &layout.fields {
                check_fit(field, &mesh)?;
            }
            Ok(Some(mesh))
        })?;
        Ok(found.flatten())
    }

    /// One weight for each position of a whole snapshot, from the named array or from the mesh.
    pub fn state_weights(&self, name: &Name, layout: &Layout, comm: &Comm) -> Result<Vec<f64>> {
        let dataset = self.contents().find(&Pick::Named(name.clone()));
        if *name == Name::from(MESH) && dataset.is_err() {
            return self.mesh_weights(layout, comm);
        }

        let (shape, values) = self.array(name, comm)?;
        let mut dimensions = dataset?.dimensions;
        if self.is_case() {
            dimensions.remove(0);
        }
        weights::spread(&weights::Given { shape, dimensions, values }, &layout.fields)
    }

    /// Whether the weights called "mesh" exist and vary: the mesh is graded, or is a latitude grid.
    pub fn has_uneven_mesh(&self, layout: &Layout, comm: &Comm) -> bool {
        if self.contents().find(&Pick::Named(MESH.into())).is_ok() {
            return false;
        }
        self.mesh_weights(layout, comm).is_ok_and(|all| weights::are_uneven(&all, &layout.fields))
    }

    fn mesh_weights(&self, layout: &Layout, comm: &Comm) -> Result<Vec<f64>> {
        let Origin::Cases(cases) = &self.0 else { return weights::of_grid(&layout.fields) };

        let mesh = self.mesh(layout, comm)?;
        let on_root = comm.on_root(|| {
            let mesh = mesh.ok_or_else(|| {
                input_error!("data.state_weights is \"mesh\", but the mesh is absent; put it beside the fields, or remove the key")
            })?;
            let weights = weights::of_mesh(&mesh, &layout.fields);
            cases.keep_mesh(mesh);
            weights
        })?;
        let mut all = on_root.unwrap_or_else(|| vec![0.0; layout.values()]);
        comm.broadcast(0, &mut all);
        Ok(all)
    }
}

fn check_fit(field: &Field, mesh: &Mesh) -> Result<()> {
    let Some(location) = location(field) else { return Ok(()) };
    require!(
        field.shape[0] == mesh.count(location),
        "the field {:?} has values for {} {}, but the mesh has {}; restore the mesh on which it was computed",
        field.name,
        field.shape[0],
        if location == Location::Cells { "cells" } else { "points" },
        mesh.count(location)
    );
    Ok(())
}
