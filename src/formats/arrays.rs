//! Files that hold arrays or tables: catalogued by one rank each, and joined into snapshots.

use ndarray::ArrayViewMut2;
use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::path::PathBuf;
use std::rc::Rc;

use super::assemble::Arrangement;
use super::choose::Pick;
use super::contents::{Contents, Variable};
use super::kinds;
use super::members::Members;
use super::paths::{self, FileStamp, Listed};
use super::reading::Store;
use super::record::{Axes, Record};
use super::restarts::{self, Stretch};
use super::selection::{FileRole, Name, Selection};
use super::series::Series;
use crate::comm::Comm;
use crate::data::{Field, Layout, Snapshots};
use crate::error::{Result, require};

/// The most values of an array that is read whole on every rank.
const WHOLE_VALUES: usize = 1 << 28;

/// The catalogued files of a job. Methods that take a communicator are collective, and agree on errors.
pub(super) struct Arrays {
    pub selection: Selection,
    pub store: Rc<Store>,
    pub first: Contents,
    /// This rank's files, each with its number.
    pub own: Vec<(usize, Contents)>,
    /// The arena and offset to which this rank decoded the stream at an offset of a file.
    pub inflated: RefCell<HashMap<(usize, u64), (usize, u64)>>,
    /// One for each file, if they are the logs of a solver that was restarted.
    pub stretches: Vec<Stretch>,
    /// Of the files from which the listed ones take their numbers.
    source_stamps: Vec<FileStamp>,
}

impl Arrays {
    /// Deals the files to the ranks in turn, so that each is catalogued, and decoded if need be, once.
    pub fn open(paths: &[PathBuf], selection: &Selection, comm: &Comm) -> Result<Self> {
        let stretches = comm.shared(|| Ok(restarts::find(paths)))?.unwrap_or_default();
        let mut used: Vec<&PathBuf> = stretches.iter().map(|stretch| &paths[stretch.path]).collect();
        if used.is_empty() {
            used.extend(paths);
        }
        let files = comm.shared(|| used.iter().map(|path| Listed::new(path, &selection.folder)).collect())?;

        let mut store = Store::new(files, selection.scratch.clone());
        let mut own: Vec<(usize, Contents)> = store.decode(comm, |arena| {
            let scan = |file: usize| {
                let mut options = selection.text.clone();
                if stretches.get(file).is_some_and(|stretch| stretch.is_cut_off) {
                    options.skip_footer.get_or_insert(1);
                }
                let contents = kinds::scan(store.files[file].path(), &options, arena);
                Ok((file, contents.map_err(store.blame(file))?))
            };
            (comm.rank()..store.files.len()).step_by(comm.size()).map(scan).collect()
        })?;
        let source_stamps = take_source_stamps(&mut own, comm)?;

        let mut first = comm.broadcast_value(0, own.first().map(|(_, contents)| contents.clone()));
        if let Some(members) = Members::new(&selection.names, &first) {
            let all = split_into_members(&members, own, &mut store, comm)?;
            first = all[0].clone();
            own = all.into_iter().enumerate().skip(comm.rank()).step_by(comm.size()).collect();
        }
        if used.len() < paths.len() {
            first.notes.push(format!(
                "{} file(s) of restarts that added no rows are left out",
                paths.len() - used.len()
            ));
        }

        let selection = selection.clone();
        Ok(Self {
            selection,
            store: Rc::new(store),
            first,
            own,
            inflated: RefCell::default(),
            stretches,
            source_stamps,
        })
    }

    /// The named arrays, joined into snapshots. No names stand for the only sensible choice.
    pub fn snapshots(&self, names: &[Name], comm: &Comm) -> Result<Box<dyn Snapshots>> {
        let Selection { files, range, stride, .. } = self.selection;
        let picks = self.first.picks(names, &self.selection).map_err(self.store.blame(0))?;
        let arrays = self.arrays(&picks, self.store.files.len(), comm)?;
        let arrangement =
            Arrangement { joined: files != FileRole::Trajectories, range, stride: stride.max(1) };

        // Any one file may hold a single snapshot, and so look like a vector.
        let long = arrays.iter().flatten().filter(|array| array.long_axes() > 1);
        let fields: HashSet<String> = long.map(|array| array.name.clone()).collect();
        let axes = |array: &Variable| self.axes(array, fields.contains(&array.name));
        let mut record = self.record(0, arrays, axes, arrangement, comm)?;
        if let [Pick::Columns(columns, _)] = &picks[..] {
            record.layout.columns = Some(columns.clone());
        }

        self.remark(&mut record, names);
        self.find_time_step(&mut record, arrangement, comm)?;
        self.label_axes(&mut record, comm)?;
        self.compare_points(&mut record, comm);
        Ok(Box::new(record))
    }

    /// Says how the files were understood, and passes on doubts about them.
    fn remark(&self, record: &mut Record, names: &[Name]) {
        let files = &self.store.files;
        let layout = &mut record.layout;
        let first = &files[0].shown;
        let last = &files[files.len() - 1].shown;
        layout.notes.push(match files.len() {
            1 => format!("{first}: {}", self.first.format),
            count => format!(
                "{count} {} from {first} to {last}: {}",
                if files[0].is_part { "parts" } else { "files" },
                self.first.format
            ),
        });
        layout.notes.extend(self.first.notes.iter().cloned());

        let (variable, axes) = &record.pieces[0].arrays[0];
        match (&self.first.table, axes.time) {
            (Some(table), _) if names.is_empty() => table.remark(&self.selection, layout),
            (None, Some(axis)) if variable.shape.len() > 1 => {
                layout.notes.push(format!("time runs along axis {axis} of {}", variable.describe()));
            }
            _ => {}
        }

        layout.warnings.extend(record.pieces.iter().find_map(|piece| {
            let (name, doubt) =
                piece.arrays.iter().find_map(|(array, _)| Some((&array.name, array.doubt.as_ref()?)))?;
            Some(format!("{}, dataset {name:?}: {doubt}", files[piece.file].shown))
        }));
    }

    /// A real array, flattened and joined over the files, as one trajectory with one value a snapshot.
    /// The range and the stride do not apply.
    pub fn series(&self, name: &Name, comm: &Comm) -> Result<Box<dyn Snapshots>> {
        Ok(Box::new(self.flattened(name, self.store.files.len(), comm)?))
    }

    /// A whole real array of the first file with its shape, row-major in the axes that the user sees.
    pub fn array(&self, name: &Name, comm: &Comm) -> Result<(Vec<usize>, Vec<f64>)> {
        let series = self.flattened(name, 1, comm)?;
        let (variable, _) = &series.files[0].pieces[0].arrays[0];
        let size = series.layout.lengths[0];
        require!(size <= WHOLE_VALUES, "{} is too large to be weights or coordinates", variable.describe());
        let mut values = vec![0.0; size];
        let out = ArrayViewMut2::from_shape((1, size), &mut values).expect("the shape has that size");
        comm.on_root(|| series.files[0].read(0, 0..1, 0..size, out))?;
        comm.broadcast(0, &mut values);
        Ok((variable.shape.clone(), values))
    }

    fn flattened(&self, name: &Name, files: usize, comm: &Comm) -> Result<Series> {
        let mut series = Series { layout: Layout::default(), files: Vec::new(), ends: Vec::new() };
        for (file, arrays) in self.arrays(&[Pick::Named(name.clone())], files, comm)?.into_iter().enumerate()
        {
            let variable = &arrays[0];
            let shown = &self.store.files[file].shown;
            require!(!variable.is_complex(), "{shown}: {} must be real", variable.describe());
            series.layout.fields = vec![Field { name: variable.name.clone(), ..Field::default() }];
            series.ends.push(series.ends.last().unwrap_or(&0) + variable.size());
            let record =
                self.record(file, vec![arrays], |_| Ok(Axes::default()), Arrangement::WHOLE, comm)?;
            series.layout.reader_bytes = series.layout.reader_bytes.max(record.layout.reader_bytes);
            series.files.push(record);
        }
        series.layout.lengths.extend(series.ends.last());
        Ok(series)
    }

    /// The number of files, or of their members where those count as files.
    pub fn files(&self) -> usize {
        self.store.files.len()
    }

    /// The same on every rank.
    pub fn stamps(&self) -> Vec<FileStamp> {
        let mut stamps: Vec<_> = self.store.files.iter().map(|file| file.stamp.clone()).collect();
        stamps.dedup();
        stamps.extend(self.source_stamps.iter().cloned());
        stamps
    }
}

/// The stamps of the files behind all ranks' files, in the order of their paths. Collective.
fn take_source_stamps(own: &mut [(usize, Contents)], comm: &Comm) -> Result<Vec<FileStamp>> {
    let sources = own.iter_mut().flat_map(|(_, contents)| std::mem::take(&mut contents.sources));
    let stamps: Vec<FileStamp> = comm.agree(sources.map(|path| paths::stamp(&path)).collect())?;

    let mut stamps = comm.all_gather(stamps).concat();
    stamps.sort_by(|a, b| a.path.cmp(&b.path));
    stamps.dedup();
    Ok(stamps)
}

/// Lists the members in place of their files, and returns the contents of them all. Collective.
fn split_into_members(
    members: &Members,
    own: Vec<(usize, Contents)>,
    store: &mut Store,
    comm: &Comm,
) -> Result<Vec<Contents>> {
    let split = |(file, whole): (usize, Contents)| {
        Ok((file, members.of(&store.files[file], whole).map_err(store.blame(file))?))
    };
    let parts: Vec<_> = comm.agree(own.into_iter().map(split).collect())?;
    let mut parts: Vec<_> = comm.all_gather(parts).into_iter().flatten().collect();
    parts.sort_by_key(|(file, _)| *file);

    let (files, all) = parts.into_iter().flat_map(|(_, members)| members).unzip();
    store.files = files;
    Ok(all)
}
