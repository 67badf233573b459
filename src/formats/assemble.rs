//! Puts the arrays of all files together as a [`Record`], and checks that they fit.

use std::cell::RefCell;
use std::collections::hash_map::Entry;

use super::arrays::Arrays;
use super::caching::Caching;
use super::choose::Pick;
use super::contents::Variable;
use super::reading::Place;
use super::record::{Axes, Piece, Record, Trajectory};
use super::selection::FileRole;
use crate::comm::Comm;
use crate::data::{Field, Layout};
use crate::error::{Result, input_error, require};

/// How the pieces form trajectories, and which snapshots of those are used.
#[derive(Clone, Copy)]
pub(super) struct Arrangement {
    pub joined: bool,
    pub range: Option<[usize; 2]>,
    pub stride: usize,
}

impl Arrangement {
    pub const WHOLE: Self = Self { joined: true, range: None, stride: 1 };
}

impl Arrays {
    /// The picked arrays of each of the first `files` files, ready to be read. Collective.
    pub(super) fn arrays(&self, picks: &[Pick], files: usize, comm: &Comm) -> Result<Vec<Vec<Variable>>> {
        let own = self.store.decode(comm, |arena| {
            let mut own = Vec::new();
            for (file, contents) in self.own.iter().filter(|(file, _)| *file < files) {
                let found: Result<Vec<_>> = picks.iter().map(|pick| contents.find(pick)).collect();
                let mut found = found.map_err(self.store.blame(*file))?;
                for storage in found.iter_mut().map(|variable| &mut variable.storage) {
                    let Place::Deflated(stream) = storage.place else { continue };
                    let (number, start) = match self.inflated.borrow_mut().entry((*file, stream.offset)) {
                        Entry::Occupied(known) => *known.get(),
                        Entry::Vacant(unknown) => {
                            let start = arena.end();
                            self.store.inflate(*file, stream, arena).map_err(self.store.blame(*file))?;
                            *unknown.insert((arena.number, start))
                        }
                    };
                    storage.place = Place::Decoded(number);
                    storage.parts_mut().for_each(|part| part.offset += start);
                }
                own.push(found);
            }
            Ok(own)
        });
        // The arena of a round that failed is gone.
        let own = own.inspect_err(|_| self.inflated.borrow_mut().clear())?;
        let mut shares: Vec<_> = comm.all_gather(own).into_iter().map(Vec::into_iter).collect();
        Ok((0..files).filter_map(|file| shares[file % comm.size()].next()).collect())
    }

    /// The roles of a snapshot array's axes. `is_field` says that it has several long axes in some file.
    pub(super) fn axes(&self, variable: &Variable, is_field: bool) -> Result<Axes> {
        let (selection, rank) = (&self.selection, variable.shape.len());
        for (key, axis) in
            [("time_axis", selection.time_axis), ("trajectory_axis", selection.trajectory_axis)]
        {
            if let Some(axis) = axis.filter(|&axis| axis >= rank && (rank != 1 || key != "time_axis")) {
                return Err(input_error!(
                    "data.{key} is {axis}, but {} has {rank} axes, counted from 0",
                    variable.describe()
                ));
            }
        }
        let trajectory = selection.trajectory_axis;
        let stated =
            selection.time_axis.map(|axis| axis.min(rank - 1)).or(self.first.declared_time_axis(variable));
        require!(
            stated.is_none() || stated != trajectory,
            "data.trajectory_axis is the time axis; set data.time_axis to another"
        );
        if selection.files == FileRole::Snapshots {
            require!(
                stated.is_none_or(|axis| variable.shape[axis] == 1),
                "{} has several snapshots, but data.files is \"snapshots\"; set it to \"chunks\"",
                variable.describe()
            );
            return Ok(Axes { time: stated, trajectory, signal: false });
        }
        let mut free = (0..rank).filter(|&axis| Some(axis) != trajectory);
        let is_vector = self.first.variable(&variable.name).is_some_and(|first| first.long_axes() == 1)
            && (rank, trajectory, stated, is_field) == (2, None, None, false);
        let time = match stated {
            Some(axis) => Some(axis),
            None if is_vector => free.max_by_key(|&axis| variable.shape[axis]),
            None if self.first.matlab => free.next_back(),
            None => free.next(),
        };
        require!(
            time.is_some(),
            "{} has no axis for time; if each file is one snapshot, set data.files = \"snapshots\"",
            variable.describe()
        );
        Ok(Axes { time, trajectory, signal: is_vector })
    }

    /// Arranges the arrays of consecutive files, whose axes have the roles that `axes` gives. Collective.
    pub(super) fn record(
        &self,
        first_file: usize,
        arrays: Vec<Vec<Variable>>,
        axes: impl Fn(&Variable) -> Result<Axes>,
        arrangement: Arrangement,
        comm: &Comm,
    ) -> Result<Record> {
        let mut pieces: Vec<Piece> = Vec::new();
        for (file, variables) in (first_file..).zip(arrays) {
            let start = pieces.last().filter(|_| arrangement.joined).map_or(0, |last| last.stored.end);
            let piece = piece(file, variables, &axes, start, pieces.first(), arrangement.joined);
            pieces.push(piece.map_err(self.store.blame(file))?);
        }
        let mut layout = Layout {
            fields: fields(&pieces[0])?,
            complex: pieces.iter().flat_map(|piece| &piece.arrays).any(|(variable, _)| variable.is_complex()),
            ..Layout::default()
        };
        let trajectories = self.trajectories(&pieces, arrangement, &mut layout.lengths)?;
        let caching = Caching {
            store: &self.store,
            comm,
            budget: self.selection.cache_budget(),
            stride: arrangement.stride,
        };
        let caches = caching.caches(&mut pieces, &mut layout)?;
        Ok(Record {
            store: self.store.clone(),
            layout,
            pieces,
            trajectories,
            first: arrangement.range.map_or(0, |[first, _]| first),
            stride: arrangement.stride,
            caches: RefCell::new(caches),
            noun: if self.first.table.is_some() { "column" } else { "dataset" },
        })
    }

    fn trajectories(
        &self,
        pieces: &[Piece],
        arrangement: Arrangement,
        lengths: &mut Vec<usize>,
    ) -> Result<Vec<Trajectory>> {
        let mut trajectories = Vec::new();
        let group = if arrangement.joined { pieces.len() } else { 1 };
        for start in (0..pieces.len()).step_by(group) {
            let last = &pieces[start + group - 1];
            let (stored, (variable, axes)) = (last.stored.end, &last.arrays[0]);
            let [first, end] = arrangement.range.unwrap_or([0, stored]);
            require!(first < end, "data.range [{first}, {end}] is empty; it is [first, end), counted from 0");
            let holder = if group > 1 {
                "the files hold"
            } else {
                &format!("{} holds", self.store.files[last.file].shown)
            };
            require!(end <= stored, "data.range ends at {end}, but {holder} {stored} snapshots");
            for index in 0..axes.trajectories(variable) {
                trajectories.push(Trajectory { pieces: start..start + group, index });
                lengths.push((end - first).div_ceil(arrangement.stride));
            }
        }
        Ok(trajectories)
    }
}

fn piece(
    file: usize,
    variables: Vec<Variable>,
    axes: &impl Fn(&Variable) -> Result<Axes>,
    start: usize,
    first: Option<&Piece>,
    joined: bool,
) -> Result<Piece> {
    let arrays: Vec<_> = variables
        .into_iter()
        .map(|variable| axes(&variable).map(|axes| (variable, axes)))
        .collect::<Result<_>>()?;
    let counts =
        |(variable, axes): &(Variable, Axes)| (axes.snapshots(variable), axes.trajectories(variable));
    let shape = |(variable, axes): &(Variable, Axes)| {
        axes.spatial(&variable.shape).into_iter().map(|(_, n)| n).collect::<Vec<_>>()
    };
    for (k, array) in arrays.iter().enumerate() {
        require!(
            counts(array) == counts(&arrays[0]),
            "{} and {} differ in their snapshots or trajectories; check data.dataset and data.time_axis",
            arrays[0].0.describe(),
            array.0.describe()
        );
        let Some(model) = first.map(|first| &first.arrays[k]) else { continue };
        require!(
            shape(array) == shape(model) && (!joined || counts(array).1 == counts(model).1),
            "{} does not match {} in the first file; check data.path, data.files and data.time_axis",
            array.0.describe(),
            model.0.describe()
        );
    }
    Ok(Piece { file, stored: start..start + counts(&arrays[0]).0, arrays })
}

fn fields(piece: &Piece) -> Result<Vec<Field>> {
    let mut names = std::collections::HashSet::new();
    let field = |(variable, axes): &(Variable, Axes)| {
        require!(
            names.insert(variable.name.clone()),
            "{:?} is chosen twice; name each dataset once",
            variable.name
        );
        let shape = axes.spatial(&variable.shape).into_iter().map(|(_, length)| length).collect();
        Ok(Field { name: variable.name.clone(), shape, units: variable.units.clone(), axes: Vec::new() })
    };
    piece.arrays.iter().map(field).collect()
}
