//! Decodes each step of a case once, and remembers where its fields then lie.
//!
//! A run deals its steps to the ranks in turn before it reads any. Otherwise a step is decoded when it
//! is first read, so that a look at a few snapshots of a large case costs only those. Either way a rank
//! holds one step at a time.

use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use super::shelf::{Place, Shelf};
use crate::comm::Comm;
use crate::error::{Result, input_error, require};
use crate::formats::paths::{self, FileStamp};
use crate::formats::solver::{Entry, Solver, Step, Values};

/// What is known of a step that has been read.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Decoded {
    /// By the name of the field.
    places: BTreeMap<String, Place>,
    geometry: u64,
    /// Of the files behind the step that the user did not name, taken together.
    stamp: Option<FileStamp>,
}

pub(super) struct Decoder {
    pub solver: Box<dyn Solver>,
    pub steps: Vec<Step>,
    /// Fields that will be asked for, and so are decoded along with any other.
    expected: Vec<Entry>,
    named_paths: HashSet<PathBuf>,
    /// Where relative paths start.
    folder: PathBuf,
    decoded: BTreeMap<usize, Decoded>,
    shelf: Shelf,
}

impl Decoder {
    pub fn new(
        solver: Box<dyn Solver>,
        steps: Vec<Step>,
        paths: &[PathBuf],
        folder: &Path,
        shelf: Shelf,
    ) -> Self {
        Self {
            solver,
            steps,
            expected: Vec::new(),
            named_paths: paths.iter().cloned().collect(),
            folder: folder.to_owned(),
            decoded: BTreeMap::new(),
            shelf,
        }
    }

    pub fn expect(&mut self, fields: Vec<Entry>) {
        self.expected = fields;
    }

    /// A step as the user knows it.
    pub fn shown(&self, step: usize) -> String {
        let Step { path, time, .. } = &self.steps[step];
        let shown = path.strip_prefix(&self.folder).unwrap_or(path).display();
        let neighbour = if step == 0 { 1 } else { step - 1 };
        let shares_its_file = self.steps.get(neighbour).is_some_and(|other| other.path == *path);
        match time {
            Some(time) if shares_its_file => format!("{shown} (time {time})"),
            _ => shown.to_string(),
        }
    }

    /// Shares the decoding of these steps among the ranks. Collective.
    pub fn decode_all(&mut self, steps: &[usize], fields: &[Entry], comm: &Comm) -> Result<()> {
        let own: Vec<usize> = steps.iter().copied().skip(comm.rank()).step_by(comm.size()).collect();
        let outcome =
            own.iter().try_for_each(|&step| self.decode(step, fields).map_err(|error| (step, error)));
        self.shelf.publish();
        comm.rest();
        comm.agree_earliest(outcome)?;

        let known: Vec<(usize, Decoded)> =
            own.iter().map(|step| (*step, self.decoded[step].clone())).collect();
        for (step, mut decoded) in comm.all_gather(known).into_iter().flatten() {
            if self.shelf.is_shared() {
                self.decoded.insert(step, decoded);
            } else {
                decoded.places.clear();
                self.decoded.entry(step).or_insert(decoded);
            }
        }
        Ok(())
    }

    /// Fills `out` with the numbers of a field from the one at `first` on.
    pub fn read(&mut self, step: usize, field: &Entry, first: usize, out: &mut [f64]) -> Result<()> {
        self.decode(step, std::slice::from_ref(field))?;
        self.shelf.read(&self.decoded[&step].places[&field.name], first, out)
    }

    /// The first of these steps whose mesh is not that of the first. Only decoded steps are compared.
    pub fn first_moved(&self, steps: &[usize]) -> Option<usize> {
        let geometry = |step: &usize| self.decoded.get(step).map(|decoded| decoded.geometry);
        let first = geometry(steps.first()?)?;
        steps.iter().copied().find(|step| geometry(step).is_some_and(|own| own != first))
    }

    pub fn stamps(&self) -> impl Iterator<Item = FileStamp> {
        self.decoded.values().filter_map(|decoded| decoded.stamp.clone())
    }

    /// Makes sure that the fields of a step lie on the shelf.
    pub fn decode(&mut self, step: usize, fields: &[Entry]) -> Result<()> {
        let known = self.decoded.get(&step);
        let is_lacking = |field: &&Entry| known.is_none_or(|known| !known.places.contains_key(&field.name));
        let mut wanted: Vec<Entry> = fields.iter().filter(is_lacking).cloned().collect();
        if wanted.is_empty() {
            return Ok(());
        }
        wanted
            .extend(self.expected.iter().filter(is_lacking).filter(|field| !fields.contains(field)).cloned());

        let frame = self.solver.read(&self.steps[step], &wanted)?;
        let mut places = BTreeMap::new();
        let mut found = frame.fields.into_iter();
        for field in &wanted {
            let values = self.checked(step, field, found.next().flatten())?;
            places.insert(field.name.clone(), self.shelf.put(values)?);
        }

        let stamp = self.stamp(frame.files)?;
        let decoded = Decoded { places: BTreeMap::new(), geometry: frame.geometry, stamp };
        self.decoded.entry(step).or_insert(decoded).places.append(&mut places);
        Ok(())
    }

    fn checked(&self, step: usize, field: &Entry, values: Option<Values>) -> Result<Values> {
        let values = values.ok_or_else(|| {
            input_error!(
                "{} has no field {:?}; choose times that have it with data.range, where this is snapshot {step}",
                self.shown(step),
                field.name
            )
        })?;
        let count = match &values {
            Values::Decoded(numbers) => numbers.len(),
            Values::InPlace { count, .. } | Values::Streamed { count, .. } => *count,
        };
        require!(
            count == field.values(),
            "{}: {:?} has {count} values, and {} at other times, so the mesh changes in time; map the fields to one \
             mesh, or choose a stretch with data.range, where this is snapshot {step}",
            self.shown(step),
            field.name,
            field.values()
        );
        Ok(values)
    }

    /// One stamp that changes whenever one of the files does.
    fn stamp(&self, mut files: Vec<PathBuf>) -> Result<Option<FileStamp>> {
        files.retain(|file| !self.named_paths.contains(file));
        files.sort();
        files.dedup();

        let Some((first, others)) = files.split_first() else { return Ok(None) };
        let mut stamp = paths::stamp(first)?;
        for file in others {
            let other = paths::stamp(file)?;
            stamp.size += other.size;
            stamp.modified_ns = stamp.modified_ns.wrapping_add(other.modified_ns);
        }
        Ok(Some(stamp))
    }
}
