//! Modes and forecasts in the input's own shape, one dataset for each field.

use hdf5::H5Type;
use ndarray::{Array2, ArrayRef2, Axis as ArrayAxis, s};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::ops::Range;

use super::PerField;
use crate::comm::Comm;
use crate::data::{Axis, Field};
use crate::error::Result;
use crate::linalg::{C64, Element, Scalar, conjugate_groups};
use crate::modes::{Modes, unpack_modes};
use crate::store::{Dataset, Reader, Writer};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Role {
    State,
    Observable,
    Energy,
}

/// An entry of the results' `fields` attribute.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct FieldEntry {
    pub name: String,
    /// The name as HDF5 can take it.
    pub path: String,
    pub shape: Vec<usize>,
    pub units: Option<String>,
    pub axes: Vec<Axis>,
    pub role: Role,
}

impl FieldEntry {
    /// Gives each field a path: its name, unless that is no valid path or would collide with another.
    pub fn list(fields: impl IntoIterator<Item = (Field, Role)>) -> Vec<Self> {
        let mut paths = Paths::default();
        let entry = |(field, role): (Field, Role)| {
            let path = paths.add(&field.name);
            Self { name: field.name, path, shape: field.shape, units: field.units, axes: field.axes, role }
        };
        fields.into_iter().map(entry).collect()
    }

    pub fn values(&self) -> usize {
        self.shape.iter().product()
    }
}

/// The paths that are taken.
#[derive(Default)]
struct Paths {
    datasets: BTreeSet<String>,
    groups: BTreeSet<String>,
}

impl Paths {
    fn add(&mut self, name: &str) -> String {
        let parts: Vec<&str> = name.split('/').filter(|part| !matches!(*part, "" | ".")).collect();
        let mut path = parts.join("/").replace('\0', "_");
        while !self.is_free(&path) {
            path = path.replace('/', "_") + "_";
        }
        self.groups.extend(parents(&path).map(String::from));
        self.datasets.insert(path.clone());
        path
    }

    fn is_free(&self, path: &str) -> bool {
        let taken = path.is_empty() || self.datasets.contains(path) || self.groups.contains(path);
        !taken && !parents(path).any(|parent| self.datasets.contains(parent))
    }
}

fn parents(path: &str) -> impl Iterator<Item = &str> {
    path.match_indices('/').map(|(end, _)| &path[..end])
}

/// The fields of one record, which all have one role, with their modes.
#[derive(Clone)]
pub(crate) struct FieldSet<T> {
    pub entries: Vec<FieldEntry>,
    pub modes: Modes<T>,
}

impl<T: Scalar> FieldSet<T> {
    pub fn role(&self) -> Role {
        self.entries[0].role
    }

    /// Creates a dataset for each field, with the axes `outer` before its own.
    pub fn declare<V: H5Type>(&self, writer: &Writer, arrays: &PerField, outer: &[usize]) {
        for entry in &self.entries {
            arrays.of(entry).declare::<V>(writer, &[outer, &entry.shape].concat());
        }
    }

    /// Gathers rows of kept values, and gives rank 0's `write` each field's part of them, with NaN where masked.
    /// Collective over the values.
    pub fn gather<V: Element>(
        &self,
        own: &ArrayRef2<V>,
        values: &Comm,
        mut write: impl FnMut(&FieldEntry, &ArrayRef2<V>),
    ) {
        let Some(kept) = values.gather_columns(own, self.modes.mask.kept()) else { return };
        let whole = self.unmasked(kept);
        let mut first = 0;
        for entry in &self.entries {
            write(entry, &whole.slice(s![.., first..first + entry.values()]));
            first += entry.values();
        }
    }

    fn unmasked<V: Element>(&self, kept: Array2<V>) -> Array2<V> {
        self.modes.mask.restore(kept, V::from_complex(C64::new(f64::NAN, f64::NAN)))
    }

    /// Writes the complex modes. Collective over the values.
    pub fn write_modes(&self, writer: &Writer, eigenvalues: &[C64], values: &Comm) {
        let dataset = |entry: &FieldEntry| Dataset {
            name: super::Modes::fields().of(entry).path().into(),
            shape: [&[eigenvalues.len()], &entry.shape[..]].concat(),
        };
        let datasets: Vec<Dataset> = self.entries.iter().map(dataset).collect();

        let groups = conjugate_groups::<T>(eigenvalues);
        let group_of = |row: usize| &groups[groups.partition_point(|group| group.end <= row)];
        let complex = |rows: Range<usize>| {
            // A conjugate pair is unpacked as a whole.
            let wider = group_of(rows.start).start..group_of(rows.end - 1).end;
            let modes =
                unpack_modes(&self.modes.packed.slice(s![wider.clone(), ..]), &eigenvalues[wider.clone()]);
            modes.slice_move(s![rows.start - wider.start..rows.end - wider.start, ..]).into()
        };
        writer.fill(&datasets, values, complex, |kept| self.unmasked(kept));
    }
}

impl PerField {
    /// Some rows of these fields, flattened and side by side. For rank 0.
    pub fn read_rows(
        &self,
        reader: &Reader,
        entries: &[FieldEntry],
        rows: Range<usize>,
    ) -> Result<Array2<C64>> {
        let mut parts = Vec::new();
        for entry in entries {
            let large = self.of(entry);
            reader.expect(large.path(), reader.shape(large.path())?.get(1..) == Some(&entry.shape))?;
            parts.push(reader.rows::<C64>(large.path(), rows.clone())?);
        }
        let views: Vec<_> = parts.iter().map(|part| part.view()).collect();
        Ok(ndarray::concatenate(ArrayAxis(1), &views).expect("equally many rows"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn awkward_names_get_distinct_paths() {
        let names = ["run 1/u", "run 1/v", "run 1", "m", "m/s", "/", ".", "/m"];
        let entries = FieldEntry::list(
            names.map(|name| (Field { name: name.into(), ..Field::default() }, Role::State)),
        );
        let paths: Vec<_> = entries.iter().map(|entry| entry.path.as_str()).collect();
        assert_eq!(paths, ["run 1/u", "run 1/v", "run 1_", "m", "m_s_", "_", "__", "m_"]);
    }
}
