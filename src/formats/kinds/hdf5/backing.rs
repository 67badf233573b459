//! Whether the numbers of an HDF5 dataset exist, and in which files.
//!
//! The library reads whatever is absent as the fill value, usually zero, and reports nothing: chunks never
//! written, the end of a short raw file, and the parts of a virtual dataset that have no source or a missing
//! one. Each is found here, through any nesting of virtual datasets.

use hdf5::Dataset;
use hdf5::dataset::Layout;
use std::collections::HashMap;
use std::ops::Range;
use std::path::PathBuf;

use super::mapping::{self, Mapping, Selected, Slab};
use super::{Unreadable, search};
use crate::formats::reading::library::{self, Address};

/// Virtual datasets that are nested deeper than this are taken to be their own sources.
const DEEPEST_SOURCE: usize = 8;

#[derive(Default)]
pub(super) struct Backing {
    /// The other files that hold its numbers.
    pub files: Vec<PathBuf>,
    /// The datasets behind a virtual one, at any depth.
    pub sources: Vec<Address>,
    /// The boxes of a virtual dataset that no source fills.
    pub holes: Vec<Vec<Range<usize>>>,
    /// The shape of what is decompressed at once, here or in a source.
    pub compressed_chunk: Option<Vec<usize>>,
    pub doubt: Option<String>,
    /// The sources that were examined, kept open for the library to share.
    held: HashMap<Address, Dataset>,
}

impl Backing {
    /// Keep it while asking for the dataset's shape, which may follow from its sources.
    pub fn of(dataset: &Dataset) -> Result<Self, Unreadable> {
        let mut backing = Self::default();
        backing.holes = backing.examine(dataset, 0)?;
        // A source's chunks stand for those of the virtual dataset, which may have further axes in front.
        if let Some(chunk) = &mut backing.compressed_chunk {
            chunk.reverse();
            chunk.resize(dataset.ndim(), 1);
            chunk.reverse();
        }
        Ok(backing)
    }

    /// Returns the dataset's holes.
    fn examine(&mut self, dataset: &Dataset, depth: usize) -> Result<Vec<Vec<Range<usize>>>, Unreadable> {
        let properties = dataset.dcpl()?;
        match properties.layout() {
            Layout::Virtual => return self.examine_virtual(dataset, depth),
            _ if dataset.size() == 0 => {}
            Layout::Chunked => self.examine_chunks(dataset, depth)?,
            Layout::Contiguous if !properties.external().is_empty() => self.examine_raw_files(dataset)?,
            Layout::Contiguous if dataset.storage_size() == 0 => {
                return Err("declared but never written".into());
            }
            _ => {}
        }
        Ok(Vec::new())
    }

    /// A sparse array may leave chunks unwritten on purpose, so some get a warning only.
    fn examine_chunks(&mut self, dataset: &Dataset, depth: usize) -> Result<(), Unreadable> {
        let shape = dataset.shape();
        let chunk = dataset.chunk().unwrap_or_default();
        if chunk.len() != shape.len() || chunk.contains(&0) {
            return Err(Unreadable(format!("corrupt, with chunks of {chunk:?}")));
        }

        let along_axes = shape.iter().zip(&chunk).map(|(length, &extent)| length.div_ceil(extent));
        let expected = along_axes.fold(1, usize::saturating_mul);
        let written = dataset.num_chunks().unwrap_or(expected);
        if written < expected.div_ceil(100) {
            return Err(Unreadable(format!("of shape {shape:?}, of which next to nothing was written")));
        }
        if written < expected {
            let whose =
                if depth == 0 { "its".into() } else { format!("its source {}'s", dataset.filename()) };
            self.doubt.get_or_insert(format!(
                "only {written} of {whose} {expected} chunks were written, and the rest reads as its fill value; \
                 if the writer stopped early, set data.range"
            ));
        }

        if !mapping::filter_numbers(dataset)?.is_empty() {
            self.compressed_chunk.get_or_insert(chunk);
        }
        Ok(())
    }

    /// The dataset's bytes run on from one raw file to the next.
    fn examine_raw_files(&mut self, dataset: &Dataset) -> Result<(), Unreadable> {
        let mut left = dataset.size().saturating_mul(dataset.dtype()?.size());
        for raw in dataset.dcpl()?.external() {
            // The crate gives an unlimited size as 0.
            let taken = if raw.size == 0 { left } else { raw.size.min(left) };
            if taken == 0 {
                break;
            }
            left -= taken;

            let path = search::raw_file_place(dataset, &raw.name);
            let Ok(metadata) = path.metadata() else {
                return Err(Unreadable(format!(
                    "kept in the raw file {path:?}, which is missing; HDF5 looks for it in the current folder, \
                     or in the one that HDF5_EXTFILE_PREFIX names"
                )));
            };
            let needed = raw.offset.saturating_add(taken) as u64;
            if metadata.len() < needed {
                return Err(Unreadable(format!(
                    "kept in the raw file {path:?}, which is cut off at {} of {needed} bytes",
                    metadata.len()
                )));
            }
            self.files.push(path);
        }
        Ok(())
    }

    fn examine_virtual(
        &mut self,
        dataset: &Dataset,
        depth: usize,
    ) -> Result<Vec<Vec<Range<usize>>>, Unreadable> {
        if depth == DEEPEST_SOURCE {
            return Err("virtual, and among its own sources".into());
        }
        let mappings = mapping::mappings(dataset)?;
        if mappings.is_empty() {
            return Err("virtual, without any source".into());
        }

        let mut filled = Vec::new();
        let mut is_full = false;
        for mapping in &mappings {
            match self.filled_by(mapping, dataset, depth)? {
                Selected::All => is_full = true,
                Selected::Slabs(slabs) => filled.extend(slabs),
            }
        }

        let fills_with_nan = dataset.dcpl()?.fill_value_as::<f64>().is_some_and(f64::is_nan);
        if is_full || fills_with_nan || dataset.size() == 0 {
            return Ok(Vec::new());
        }
        Ok(mapping::uncovered(&dataset.shape(), &filled)?)
    }

    /// The part of a virtual dataset for which a mapping has numbers.
    fn filled_by(
        &mut self,
        mapping: &Mapping,
        dataset: &Dataset,
        depth: usize,
    ) -> Result<Selected, Unreadable> {
        let Some((target, axis)) = unlimited(&mapping.target) else {
            let source = self.required_source(mapping, dataset, depth)?;
            check_size(mapping, &source, dataset)?;
            return Ok(mapping.target.clone());
        };

        let size = match unlimited(&mapping.source) {
            // One source that may grow.
            Some((slab, axis)) => {
                let source = self.required_source(mapping, dataset, depth)?;
                slab[axis].size_below(source.shape().get(axis).copied().unwrap_or(0))
            }
            None if describe(mapping, 0) == describe(mapping, 1) => {
                return Err("corrupt, with an endless mapping from a single source".into());
            }
            // Numbered sources, each for one run of the target, up to the first that is missing.
            None => {
                let mut count = 0;
                while self.source(mapping, count, dataset, depth)?.is_some() {
                    count += 1;
                }
                count * target[axis].block()
            }
        };
        let clipped = target[axis].first(size).map(|comb| {
            let mut slab = target.clone();
            slab[axis] = comb;
            slab
        });
        Ok(Selected::Slabs(clipped.into()))
    }

    fn required_source(
        &mut self,
        mapping: &Mapping,
        dataset: &Dataset,
        depth: usize,
    ) -> Result<Dataset, Unreadable> {
        let missing = || Unreadable(format!("virtual, with its source {} missing", describe(mapping, 0)));
        self.source(mapping, 0, dataset, depth)?.ok_or_else(missing)
    }

    /// Opens, examines and holds a mapping's source of this number, if it exists.
    fn source(
        &mut self,
        mapping: &Mapping,
        number: u64,
        dataset: &Dataset,
        depth: usize,
    ) -> Result<Option<Dataset>, Unreadable> {
        let places = search::source_places(dataset, &numbered(&mapping.file, number));
        let Some(path) = places.into_iter().find(|path| path.is_file()) else { return Ok(None) };
        let address = Address {
            file: path.to_string_lossy().into_owned(),
            dataset: numbered(&mapping.dataset, number),
        };
        if let Some(known) = self.held.get(&address) {
            return Ok(Some(known.clone()));
        }

        let blame = |Unreadable(what)| {
            Unreadable(format!("virtual, and its source {} is {what}", describe(mapping, number)))
        };
        library::allow_many_open_files(self.held.len());
        let file = library::open_source(dataset, &path)
            .map_err(|error| blame(Unreadable(format!("unreadable ({error})"))))?;
        if !file.link_exists(&address.dataset) {
            return Ok(None);
        }
        let source = file.dataset(&address.dataset).map_err(|error| blame(error.into()))?;
        if let Some(hole) = self.examine(&source, depth + 1).map_err(blame)?.first() {
            return Err(blame(Unreadable(format!("virtual, with no source for {hole:?}"))));
        }

        // The two differ where the source is an external link.
        self.files.extend([path, source.filename().into()]);
        self.sources.push(address.clone());
        self.held.insert(address, source.clone());
        Ok(Some(source))
    }
}

/// The slab of a selection that has no end, with the axis along which it has none.
fn unlimited(selected: &Selected) -> Option<(&Slab, usize)> {
    let Selected::Slabs(slabs) = selected else { return None };
    let slab = slabs.first()?;
    Some((slab, slab.iter().position(|comb| comb.is_unlimited())?))
}

/// Refuses a source that does not fit its mapping, as when a run was repeated and stopped sooner.
fn check_size(mapping: &Mapping, source: &Dataset, dataset: &Dataset) -> Result<(), Unreadable> {
    let shape = source.shape();
    let fits = match (&mapping.source, &mapping.target) {
        (Selected::Slabs(slabs), _) => slabs.iter().all(|slab| {
            slab.len() == shape.len()
                && slab.iter().zip(&shape).all(|(comb, &length)| comb.size_below(length) == comb.size())
        }),
        (Selected::All, Selected::All) => fills(&shape, &dataset.shape()),
        (Selected::All, Selected::Slabs(slabs)) => {
            let sizes = |slab: &Slab| slab.iter().map(|comb| comb.size() as usize).collect::<Vec<_>>();
            match &slabs[..] {
                [only] => fills(&shape, &sizes(only)),
                _ => {
                    source.size()
                        == slabs.iter().map(|slab| size(&sizes(slab))).fold(0, usize::saturating_add)
                }
            }
        }
    };
    if !fits {
        return Err(Unreadable(format!(
            "virtual, and its source {} has the shape {shape:?}, which does not fit its place",
            describe(mapping, 0)
        )));
    }
    Ok(())
}

/// Whether a whole source fills a place of this shape. The library takes its values in order, so it may also
/// have grown along its first axis, but not along another.
fn fills(source: &[usize], place: &[usize]) -> bool {
    let long_axes = |shape: &[usize]| shape.iter().copied().filter(|&length| length != 1).collect::<Vec<_>>();
    size(source) == size(place)
        || (size(source) > size(place)
            && long_axes(place).ends_with(&long_axes(source.get(1..).unwrap_or_default())))
}

fn size(shape: &[usize]) -> usize {
    shape.iter().copied().fold(1, usize::saturating_mul)
}

/// In the names of a source, `%b` stands for its number and `%%` for a percent sign.
fn numbered(pattern: &str, number: u64) -> String {
    let parts: Vec<_> = pattern.split("%%").map(|part| part.replace("%b", &number.to_string())).collect();
    parts.join("%")
}

fn describe(mapping: &Mapping, number: u64) -> String {
    format!("{:?} in {:?}", numbered(&mapping.dataset, number), numbered(&mapping.file, number))
}
