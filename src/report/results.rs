//! Reads from a results file the little that is drawn of it.

use hdf5::types::TypeDescriptor;
use hdf5::{H5Type, Hyperslab, SliceOrIndex};
use ndarray::IxDyn;
use num_complex::Complex64;
use serde::de::DeserializeOwned;
use std::path::Path;

use super::units::TimeUnit;
use crate::error::{Error, Result, input_error, require};
use crate::results::FieldEntry;
use crate::store;

/// Evenly spaced positions along one axis of a dataset.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Pick {
    pub start: usize,
    pub step: usize,
    pub count: usize,
}

impl Pick {
    pub fn one(index: usize) -> Self {
        Self { start: index, step: 1, count: 1 }
    }

    pub fn all(length: usize) -> Self {
        Self { start: 0, step: 1, count: length }
    }

    /// At most `limit` positions spread over an axis of this length.
    pub fn at_most(limit: usize, length: usize) -> Self {
        let step = length.div_ceil(limit.max(1)).max(1);
        Self { start: 0, step, count: length.div_ceil(step) }
    }

    pub fn positions(self) -> impl Iterator<Item = usize> + Clone {
        (0..self.count).map(move |k| self.start + k * self.step)
    }
}

/// An open results file, with what every section needs to know.
pub(super) struct Results {
    file: hdf5::File,
    /// In the unit `time`, which is the one shown.
    pub dt: f64,
    pub time: TimeUnit,
    pub fields: Vec<FieldEntry>,
}

impl Results {
    pub fn open(path: &Path) -> Result<Self> {
        let file = store::open_results(path)?;
        let mut results = Self { file, dt: 1.0, time: TimeUnit::new("step"), fields: Vec::new() };
        let dt = results.number("/", "dt").unwrap_or(1.0);
        let stored = TimeUnit::new(&results.text("/", "time_unit").unwrap_or_else(|| "step".into()));
        results.time = stored.suited_to(dt);
        results.dt = dt / results.time.factor;
        results.fields = results.json("fields").unwrap_or_default();
        Ok(results)
    }

    pub fn has(&self, path: &str) -> bool {
        self.file.link_exists(path)
    }

    fn location(&self, path: &str) -> Option<hdf5::Location> {
        let group = self.file.group(path).map(|group| (*group).clone());
        group.or_else(|_| self.file.dataset(path).map(|dataset| (**dataset).clone())).ok()
    }

    pub fn has_attribute(&self, path: &str, name: &str) -> bool {
        self.location(path).is_some_and(|location| location.attr(name).is_ok())
    }

    /// A numeric attribute of a group or dataset.
    pub fn number(&self, path: &str, name: &str) -> Option<f64> {
        self.location(path)?.attr(name).ok()?.read_raw().ok()?.first().copied()
    }

    /// A text attribute of a group or dataset.
    pub fn text(&self, path: &str, name: &str) -> Option<String> {
        store::text_attribute(&self.location(path)?, name).ok()
    }

    /// A root attribute that holds JSON.
    pub fn json<T: DeserializeOwned>(&self, name: &str) -> Option<T> {
        serde_json::from_str(&self.text("/", name)?).ok()
    }

    /// The names in a group; none if there is no such group.
    pub fn members(&self, path: &str) -> Vec<String> {
        self.file.group(path).and_then(|group| group.member_names()).unwrap_or_default()
    }

    fn dataset(&self, path: &str) -> Result<hdf5::Dataset> {
        self.file.dataset(path).map_err(|_| input_error!("the results lack `{path}`"))
    }

    pub fn shape(&self, path: &str) -> Result<Vec<usize>> {
        Ok(self.dataset(path)?.shape())
    }

    /// The shape of a dataset that must have `D` axes.
    pub fn dimensions<const D: usize>(&self, path: &str) -> Result<[usize; D]> {
        self.shape(path)?.try_into().map_err(|_| input_error!("`{path}` does not have {D} axes"))
    }

    /// A whole dataset, in row-major order.
    pub fn all<T: H5Type>(&self, path: &str) -> Result<Vec<T>> {
        self.dataset(path)?.read_raw().map_err(|error| unreadable(path, &error))
    }

    /// A whole dataset that must hold this many values.
    pub fn exactly<T: H5Type>(&self, path: &str, length: usize) -> Result<Vec<T>> {
        let values = self.all(path)?;
        require!(values.len() == length, "`{path}` holds {} values in place of {length}", values.len());
        Ok(values)
    }

    /// The same, where the dataset need not be present.
    pub fn optional<T: H5Type>(&self, path: &str, length: usize) -> Result<Option<Vec<T>>> {
        self.has(path).then(|| self.exactly(path, length)).transpose()
    }

    /// Part of a dataset, in row-major order.
    pub fn slab<T: H5Type>(&self, path: &str, picks: &[Pick]) -> Result<Vec<T>> {
        if picks.is_empty() {
            return self.exactly(path, 1);
        } else if picks.iter().any(|pick| pick.count == 0) {
            return Ok(Vec::new());
        }
        let slice = |&Pick { start, step, count }| SliceOrIndex::SliceCount { start, step, count, block: 1 };
        let selection = Hyperslab::from(picks.iter().map(slice).collect::<Vec<_>>());
        let slab = self.dataset(path)?.read_slice::<T, _, IxDyn>(selection);
        Ok(slab.map_err(|error| unreadable(path, &error))?.into_raw_vec_and_offset().0)
    }

    fn is_complex(&self, path: &str) -> bool {
        let descriptor = self.file.dataset(path).and_then(|dataset| dataset.dtype()?.to_descriptor());
        matches!(descriptor, Ok(TypeDescriptor::Compound(_)))
    }

    /// Part of a dataset that may be real or complex.
    pub fn complex_slab(&self, path: &str, picks: &[Pick]) -> Result<Vec<Complex64>> {
        if self.is_complex(path) {
            return self.slab(path, picks);
        }
        Ok(self.slab::<f64>(path, picks)?.into_iter().map(Complex64::from).collect())
    }

    /// The real part of one row of a matrix.
    pub fn row(&self, path: &str, row: usize) -> Result<Vec<f64>> {
        let [_, length] = self.dimensions(path)?;
        let picks = [Pick::one(row), Pick::all(length)];
        if self.is_complex(path) {
            return Ok(self.slab::<Complex64>(path, &picks)?.iter().map(|z| z.re).collect());
        }
        self.slab(path, &picks)
    }

    /// The name, such as `u[3, 17]`, and the units of a position in the flattened snapshot.
    pub fn channel(&self, position: usize) -> (String, &str) {
        let mut offset = position;
        for field in self.fields.iter().filter(|field| field.role == crate::results::Role::State) {
            let size = field.values();
            if offset < size {
                return (entry_name(&field.name, &field.shape, offset), field.units.as_deref().unwrap_or(""));
            }
            offset -= size;
        }
        (format!("channel {position}"), "")
    }
}

/// `u[3, 17]` for a row-major offset into a field; the name alone if the field is one number.
pub(super) fn entry_name(name: &str, shape: &[usize], offset: usize) -> String {
    if shape.iter().all(|&length| length <= 1) {
        return name.into();
    }
    let index =
        |axis: usize| offset / shape[axis + 1..].iter().product::<usize>().max(1) % shape[axis].max(1);
    format!("{name}[{}]", (0..shape.len()).map(|axis| index(axis).to_string()).collect::<Vec<_>>().join(", "))
}

fn unreadable(path: &str, error: &hdf5::Error) -> Error {
    input_error!("`{path}` cannot be read: {error}")
}
