//! Solvers' output: fields on a mesh, at the times that a case, an index file or a list of files holds.
//!
//! A [`Solver`] expands each path to steps and reads them. `decoder` shares that work among the ranks,
//! `shelf` keeps its result out of memory, `timing` finds the time step, and `history` is the
//! [`Snapshots`] that the analysis reads.

mod decoder;
mod history;
mod listing;
mod shelf;
mod timing;

use std::cell::RefCell;
use std::ops::Range;
use std::path::PathBuf;
use std::rc::Rc;

use super::contents::Contents;
use super::names::is_label;
use super::paths::{self, FileStamp};
use super::selection::{FileRole, Intent, Name, Selection, TimeChoice};
use super::solver::{Entry, Solver, Step};
use super::steps::StoredStep;
use super::tiling::Tiling;
use crate::comm::Comm;
use crate::data::{Layout, Snapshots};
use crate::error::{Result, input_error, require};
use crate::mesh::Mesh;
use decoder::Decoder;
use history::History;
use listing::{field, variable};
use shelf::Shelf;

/// Decoding a field takes its text or compressed bytes, its doubles, and a copy while pieces are joined.
const DECODING_BYTES_PER_VALUE: usize = 32;

/// The opened paths of a job that are a solver's output.
pub(super) struct Cases {
    pub selection: Selection,
    /// The fields as arrays whose first axis is time.
    pub contents: Contents,
    intent: Intent,
    decoder: Rc<RefCell<Decoder>>,
    /// The steps of each path that has any.
    runs: Vec<Range<usize>>,
    /// The step whose fields stand for all.
    model: usize,
    entries: Vec<Entry>,
    /// The first path, as the user knows it.
    shown: String,
    named_stamps: Vec<FileStamp>,
    kept_mesh: RefCell<Option<Mesh>>,
}

impl Cases {
    /// Finds the times and the fields, and decodes none of them. Collective.
    pub fn open(
        mut solver: Box<dyn Solver>,
        paths: &[PathBuf],
        selection: &Selection,
        intent: Intent,
        comm: &Comm,
    ) -> Result<Self> {
        let shown = paths::shown(&paths[0], &selection.folder);
        let (steps, runs) = find_steps(&mut *solver, paths, comm)?;
        require!(!steps.is_empty(), "{shown} holds no times; check data.path");

        // The first time may lack fields that the solver derives, and the last may be half written.
        let [first, end] = selection.range.unwrap_or([0, steps.len()]);
        let model = (first.midpoint(end.saturating_sub(1))).min(steps.len() - 1);
        let (entries, format, notes) =
            comm.shared(|| Ok((solver.catalogue(&steps[model])?, solver.format(), solver.notes())))?;
        let named_stamps = comm.shared(|| {
            paths
                .iter()
                .filter(|path| path.is_file())
                .map(|path| paths::stamp(path))
                .collect::<Result<Vec<_>>>()
        })?;

        let mut contents =
            Contents::new(&format, entries.iter().map(|entry| variable(entry, steps.len())).collect());
        contents.notes = notes;

        let mut decoder =
            Decoder::new(solver, steps, paths, &selection.folder, Shelf::new(selection.scratch.clone()));
        let is_named = |entry: &&Entry| selection.names.contains(&entry.name.as_str().into());
        decoder.expect(entries.iter().filter(is_named).cloned().collect());

        let decoder = Rc::new(RefCell::new(decoder));
        Ok(Self {
            selection: selection.clone(),
            contents,
            intent,
            decoder,
            runs,
            model,
            entries,
            shown,
            named_stamps,
            kept_mesh: RefCell::default(),
        })
    }

    /// The number of paths that hold any time.
    pub fn runs(&self) -> usize {
        self.runs.len()
    }

    /// The named fields, joined into snapshots. Collective.
    pub fn snapshots(&self, names: &[Name], comm: &Comm) -> Result<Box<dyn Snapshots>> {
        self.check_selection()?;
        let fields = self.fields(names)?;
        let stretches = self.stretches()?;
        let stride = self.selection.stride.max(1);
        let trajectories: Vec<Vec<usize>> =
            stretches.iter().map(|stretch| stretch.clone().step_by(stride).collect()).collect();

        let mut layout = Layout {
            fields: fields.iter().map(field).collect(),
            lengths: trajectories.iter().map(Vec::len).collect(),
            reader_bytes: DECODING_BYTES_PER_VALUE * fields.iter().map(Entry::values).sum::<usize>(),
            notes: self.notes(),
            ..Layout::default()
        };
        let mut decoder = self.decoder.borrow_mut();
        let stored = match self.selection.time {
            Some(TimeChoice::Search(false)) => Ok(StoredStep::default()),
            _ => timing::stored_step(&decoder, &stretches),
        };
        StoredStep::settle(stored, &self.selection, &mut layout)?;

        let mut steps = trajectories.concat();
        if self.intent != Intent::Run && steps.len() > 2 {
            steps = vec![steps[0], self.model];
        }
        decoder.decode_all(&steps, &fields, comm)?;
        if let Some(step) = decoder.first_moved(&steps) {
            layout.warnings.push(format!(
                "the mesh changes in time: that of {} is not that of {}. Values are matched by their number, and the \
                 first mesh is used; unless the mesh only moves, map the fields to one mesh",
                decoder.shown(step),
                decoder.shown(steps[0])
            ));
        }

        let tiling = Tiling { comm, budget: self.selection.cache_budget() };
        tiling.of_plain_fields(&decoder.steps[self.model].path, &mut layout);
        Ok(Box::new(History { decoder: self.decoder.clone(), layout, fields, trajectories }))
    }

    /// One field at one time, with its shape. Collective.
    pub fn array(&self, name: &Name, comm: &Comm) -> Result<(Vec<usize>, Vec<f64>)> {
        let entry = self.entry(name)?;
        let mut values = vec![0.0; entry.values()];
        // Rank 0 alone would otherwise know of this step, and its stamps would differ from the others'.
        self.decoder.borrow_mut().decode_all(&[self.model], std::slice::from_ref(entry), comm)?;
        comm.on_root(|| self.decoder.borrow_mut().read(self.model, entry, 0, &mut values))?;
        comm.broadcast(0, &mut values);
        Ok((field(entry).shape, values))
    }

    /// Holds a mesh until it is asked for again, which spares reading it twice.
    pub fn keep_mesh(&self, mesh: Mesh) {
        self.kept_mesh.replace(Some(mesh));
    }

    /// The mesh of the first snapshot. Not collective.
    pub fn mesh(&self) -> Result<Option<Mesh>> {
        if let Some(mesh) = self.kept_mesh.take() {
            return Ok(Some(mesh));
        }
        let first = self.stretches()?[0].start;
        let decoder = &mut *self.decoder.borrow_mut();
        decoder.solver.mesh(&decoder.steps[first])
    }

    /// The median of the steps in time, for times that are too uneven to give one.
    pub fn usual_step(&self) -> Option<f64> {
        let times: Vec<f64> = self.decoder.borrow().steps.iter().filter_map(|step| step.time).collect();
        super::steps::usual_step(&times)
    }

    pub fn stamps(&self) -> Vec<FileStamp> {
        self.named_stamps.iter().cloned().chain(self.decoder.borrow().stamps()).collect()
    }

    fn check_selection(&self) -> Result<()> {
        let Selection { time, time_axis, trajectory_axis, .. } = &self.selection;
        let keys = [
            ("time", time.as_ref().and_then(TimeChoice::name).is_some()),
            ("time_axis", time_axis.is_some_and(|axis| axis > 0)),
            ("trajectory_axis", trajectory_axis.is_some()),
        ];
        for (key, is_set) in keys {
            require!(
                !is_set,
                "{} is {}, which has its own times; remove data.{key}",
                self.shown,
                self.contents.format
            );
        }
        Ok(())
    }

    fn entry(&self, name: &Name) -> Result<&Entry> {
        let name = name.to_string();
        let entry = self.entries.iter().find(|entry| entry.name == name);
        let entry = entry.ok_or_else(|| {
            input_error!("{}: there is no field {name:?}; {}", self.shown, self.contents.listing())
        })?;
        require!(entry.values() > 0, "{}: the field {name:?} is empty", self.shown);
        Ok(entry)
    }

    /// No names stand for the only field.
    fn fields(&self, names: &[Name]) -> Result<Vec<Entry>> {
        if names.is_empty() {
            let mut candidates: Vec<&Entry> = self.entries.iter().collect();
            if candidates.len() > 1 {
                candidates.retain(|entry| !is_label(&entry.name));
            }
            let [only] = candidates[..] else {
                return Err(input_error!(
                    "{}: set data.dataset to the fields of the state; {}",
                    self.shown,
                    self.contents.listing()
                ));
            };
            return self.fields(&[only.name.as_str().into()]);
        }

        let mut fields: Vec<Entry> = Vec::new();
        for name in names {
            let entry = self.entry(name)?;
            require!(!fields.contains(entry), "{:?} is chosen twice; name each dataset once", entry.name);
            fields.push(entry.clone());
        }
        Ok(fields)
    }

    /// The steps of each trajectory that lie within the range. Files of one time each are always one run.
    fn stretches(&self) -> Result<Vec<Range<usize>>> {
        let all = 0..self.decoder.borrow().steps.len();
        let are_apart = self.selection.files == FileRole::Trajectories && self.runs.len() < all.len();
        let runs = if are_apart { &self.runs[..] } else { std::slice::from_ref(&all) };

        let within_range = |run: &Range<usize>| {
            let [first, end] = self.selection.range.unwrap_or([0, run.len()]);
            require!(first < end, "data.range [{first}, {end}] is empty; it is [first, end), counted from 0");
            require!(
                end <= run.len(),
                "data.range ends at {end}, but the run from {} on has {} snapshots",
                self.decoder.borrow().shown(run.start),
                run.len()
            );
            Ok(run.start + first..run.start + end)
        };
        runs.iter().map(within_range).collect()
    }

    fn notes(&self) -> Vec<String> {
        let decoder = self.decoder.borrow();
        let count = decoder.steps.len();
        let extent = format!("{count} times from {} to {}", decoder.shown(0), decoder.shown(count - 1));
        let mut notes = vec![format!("{extent}: {}", self.contents.format)];
        notes.extend(self.contents.notes.iter().cloned());
        notes
    }
}

/// All steps, and those of each path that has any. The paths are dealt to the ranks in turn. Collective.
fn find_steps(
    solver: &mut dyn Solver,
    paths: &[PathBuf],
    comm: &Comm,
) -> Result<(Vec<Step>, Vec<Range<usize>>)> {
    let own = (comm.rank()..paths.len()).step_by(comm.size());
    let found = own.map(|index| solver.steps(&paths[index]).map_err(|error| (index, error))).collect();
    comm.rest();
    let found: Vec<Vec<Step>> = comm.agree_earliest(found)?;
    let mut shares: Vec<_> = comm.all_gather(found).into_iter().map(Vec::into_iter).collect();

    let mut steps = Vec::new();
    let mut runs = Vec::new();
    for index in 0..paths.len() {
        let start = steps.len();
        steps.extend(shares[index % comm.size()].next().unwrap_or_default());
        if steps.len() > start {
            runs.push(start..steps.len());
        }
    }
    Ok((steps, runs))
}
