//! Modes and forecasts in the input's own shape, one dataset for each field.

use hdf5::H5Type;
use ndarray::{Array2, ArrayRef2, s};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;

use super::Writer;
use crate::comm::{Comm, blocks};
use crate::data::{Axis, Field};
use crate::linalg::{C64, Element, Scalar};
use crate::modes::{Modes, unpack_modes};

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
        let (mut datasets, mut groups) = (BTreeSet::new(), BTreeSet::new());
        let entry = |(field, role): (Field, Role)| {
            let parts = field.name.split('/').filter(|part| !matches!(*part, "" | "."));
            let mut path = parts.collect::<Vec<_>>().join("/").replace('\0', "_");
            let parents = |path: &str| {
                path.match_indices('/').map(|(end, _)| path[..end].to_owned()).collect::<Vec<_>>()
            };
            while path.is_empty()
                || datasets.contains(&path)
                || groups.contains(&path)
                || parents(&path).iter().any(|parent| datasets.contains(parent))
            {
                path = path.replace('/', "_") + "_";
            }
            groups.extend(parents(&path));
            datasets.insert(path.clone());
            Self { name: field.name, path, shape: field.shape, units: field.units, axes: field.axes, role }
        };
        fields.into_iter().map(entry).collect()
    }

    pub fn values(&self) -> usize {
        self.shape.iter().product()
    }
}

/// The fields of one record, with their modes.
pub(crate) struct FieldSet<T> {
    pub entries: Vec<FieldEntry>,
    pub modes: Modes<T>,
}

impl<T: Scalar> FieldSet<T> {
    /// Creates a dataset in `group` for each wanted field, with the axes `outer` before its own.
    pub fn declare<V: H5Type>(
        &self,
        writer: &Writer,
        group: &str,
        outer: &[usize],
        wanted: impl Fn(&FieldEntry) -> bool,
    ) {
        for entry in self.entries.iter().filter(|entry| wanted(entry)) {
            writer.declare::<V>(&format!("{group}/{}", entry.path), &[outer, &entry.shape].concat());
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
        let (whole, mut first) =
            (self.modes.mask.restore(kept, V::from_complex(C64::new(f64::NAN, f64::NAN))), 0);
        for entry in &self.entries {
            write(entry, &whole.slice(s![.., first..first + entry.values()]));
            first += entry.values();
        }
    }

    /// Writes the complex modes, a few at a time. Collective over the values.
    pub fn write_modes(&self, writer: &Writer, eigenvalues: &[C64], values: &Comm) {
        self.declare::<C64>(writer, "modes/fields", &[eigenvalues.len()], |_| true);
        let groups = crate::linalg::conjugate_groups::<T>(eigenvalues);
        for part in blocks(0..groups.len(), Writer::rows_per_piece::<C64>(2 * self.modes.mask.positions())) {
            let rows = groups[part.start].start..groups[part.end - 1].end;
            let complex: Array2<C64> =
                unpack_modes(&self.modes.packed.slice(s![rows.clone(), ..]), &eigenvalues[rows.clone()]);
            self.gather(&complex, values, |entry, part| {
                writer.slab(&format!("modes/fields/{}", entry.path), &[], rows.start, part)
            });
        }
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
