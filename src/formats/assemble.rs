//! Puts the arrays of all files together as a [`Record`], and checks that they fit.

use std::cell::RefCell;
use std::collections::hash_map::Entry;

use super::arrays::Arrays;
use super::caching::Caching;
use super::choose::Pick;
use super::reading::{Arena, Place};
use super::record::{Axes, Piece, Record, Trajectory};
use super::selection::FileRole;
use super::variable::Variable;
use crate::comm::Comm;
use crate::data::{Field, Layout};
use crate::error::{Result, require};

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
                let prepare = |pick: &Pick| self.prepare(*file, contents.find(pick)?, arena);
                own.push(
                    picks.iter().map(prepare).collect::<Result<Vec<_>>>().map_err(self.store.blame(*file))?,
                );
            }
            Ok(own)
        });

        // The arena of a round that failed is gone.
        let own = own.inspect_err(|_| self.inflated.borrow_mut().clear())?;
        let mut shares: Vec<_> = comm.all_gather(own).into_iter().map(Vec::into_iter).collect();
        Ok((0..files).filter_map(|file| shares[file % comm.size()].next()).collect())
    }

    /// Cuts off the rows that a restart repeats, and decodes a compressed stream unless that has been done.
    fn prepare(&self, file: usize, mut variable: Variable, arena: &mut Arena) -> Result<Variable> {
        if let (Some(stretch), FileRole::Chunks) = (self.stretches.get(file), self.selection.files) {
            variable.shape[0] = variable.shape[0].min(stretch.rows);
        }
        let Place::Deflated(stream) = variable.storage.place else { return Ok(variable) };

        let (number, start) = match self.inflated.borrow_mut().entry((file, stream.offset)) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(unknown) => {
                let start = arena.end();
                self.store.inflate(file, stream, arena)?;
                *unknown.insert((arena.number, start))
            }
        };
        variable.storage.place = Place::Decoded(number);
        for part in variable.storage.parts_mut() {
            part.offset += start;
        }
        Ok(variable)
    }

    /// The roles of a snapshot array's axes. `is_field` says that it has several long axes in some file.
    pub(super) fn axes(&self, variable: &Variable, is_field: bool) -> Result<Axes> {
        let selection = &self.selection;
        let rank = variable.shape.len();
        // A vector has its time along its one axis, whichever is named for the matrices beside it.
        let time_axis = if rank == 1 { None } else { selection.time_axis };
        for (key, axis) in [("time_axis", time_axis), ("trajectory_axis", selection.trajectory_axis)] {
            if let Some(axis) = axis {
                require!(
                    axis < rank,
                    "data.{key} is {axis}, but {} has {rank} axes, counted from 0",
                    variable.describe()
                );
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
        let has_one_long_axis =
            !is_field && self.first.variable(&variable.name).is_some_and(|first| first.long_axes() == 1);
        let is_vector = has_one_long_axis && rank == 2 && trajectory.is_none() && stated.is_none();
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
            let start = match pieces.last() {
                Some(last) if arrangement.joined => last.stored.end,
                _ => 0,
            };
            let piece = piece(file, variables, &axes, start).map_err(self.store.blame(file))?;
            if let Some(first) = pieces.first() {
                check_match(&piece, first, arrangement).map_err(self.store.blame(file))?;
            }
            pieces.push(piece);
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
            let stored = last.stored.end;
            let [first, end] = arrangement.range.unwrap_or([0, stored]);
            require!(first < end, "data.range [{first}, {end}] is empty; it is [first, end), counted from 0");
            let holder = if group > 1 {
                "the files hold"
            } else {
                &format!("{} holds", self.store.files[last.file].shown)
            };
            require!(end <= stored, "data.range ends at {end}, but {holder} {stored} snapshots");

            let (variable, axes) = &last.arrays[0];
            for index in 0..axes.trajectories(variable) {
                trajectories.push(Trajectory { pieces: start..start + group, index });
                lengths.push((end - first).div_ceil(arrangement.stride));
            }
        }
        Ok(trajectories)
    }
}

/// A file's arrays, which must agree in their snapshots and trajectories.
fn piece(
    file: usize,
    variables: Vec<Variable>,
    axes: &impl Fn(&Variable) -> Result<Axes>,
    start: usize,
) -> Result<Piece> {
    let mut arrays: Vec<(Variable, Axes)> = Vec::new();
    for variable in variables {
        let own = axes(&variable)?;
        if let Some((first, roles)) = arrays.first() {
            require!(
                own.snapshots(&variable) == roles.snapshots(first)
                    && own.trajectories(&variable) == roles.trajectories(first),
                "{} and {} differ in their snapshots or trajectories; check data.dataset and data.time_axis",
                first.describe(),
                variable.describe()
            );
        }
        arrays.push((variable, own));
    }

    let (first, roles) = &arrays[0];
    Ok(Piece { file, stored: start..start + roles.snapshots(first), arrays })
}

/// Refuses a piece whose snapshots have another shape than those of the first.
fn check_match(piece: &Piece, first: &Piece, arrangement: Arrangement) -> Result<()> {
    for ((variable, axes), (model, roles)) in piece.arrays.iter().zip(&first.arrays) {
        let continues = !arrangement.joined || axes.trajectories(variable) == roles.trajectories(model);
        require!(
            snapshot_shape(variable, *axes) == snapshot_shape(model, *roles) && continues,
            "{} does not match {} in the first file; check data.path, data.files and data.time_axis",
            variable.describe(),
            model.describe()
        );
    }
    Ok(())
}

fn snapshot_shape(variable: &Variable, axes: Axes) -> Vec<usize> {
    axes.spatial(&variable.shape).into_iter().map(|(_, length)| length).collect()
}

fn fields(piece: &Piece) -> Result<Vec<Field>> {
    let mut names = std::collections::HashSet::new();
    let field = |(variable, axes): &(Variable, Axes)| {
        require!(
            names.insert(variable.name.clone()),
            "{:?} is chosen twice; name each dataset once",
            variable.name
        );
        let shape = snapshot_shape(variable, *axes);
        Ok(Field { name: variable.name.clone(), shape, units: variable.units.clone(), axes: Vec::new() })
    };
    piece.arrays.iter().map(field).collect()
}
