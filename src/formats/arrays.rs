//! Files that hold arrays or tables, each catalogued by one rank.

use std::cell::RefCell;
use std::collections::HashMap;
use std::path::PathBuf;
use std::rc::Rc;

use super::contents::Contents;
use super::kinds;
use super::members::Members;
use super::paths::{self, FileStamp, Listed};
use super::reading::Store;
use super::restarts::{self, Stretch};
use super::selection::Selection;
use crate::comm::Comm;
use crate::error::Result;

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
