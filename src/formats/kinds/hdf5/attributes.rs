//! The attributes of HDF5 objects, and the names of a dataset's axes.

use hdf5::types::{FixedAscii, FixedUnicode, TypeDescriptor, VarLenArray, VarLenAscii, VarLenUnicode};
use hdf5::{Dataset, H5Type, Location, ObjectReference1, ReferencedObject};

use crate::formats::kinds::conventions::{Attribute, Attributes, KNOWN};

/// No attribute that has a meaning here is longer.
const MOST_ENTRIES: usize = 256;

/// Those attributes that have a meaning here.
pub(super) fn read(object: &Location) -> Attributes {
    let mut attributes = Vec::new();
    for name in object.attr_names().unwrap_or_default() {
        if KNOWN.contains(&name.as_str())
            && let Ok(attribute) = object.attr(&name)
            && let Some(value) = value(&attribute)
        {
            attributes.push((name, value));
        }
    }
    Attributes(attributes)
}

fn value(attribute: &hdf5::Attribute) -> Option<Attribute> {
    if !(1..=MOST_ENTRIES).contains(&attribute.size()) {
        return None;
    }
    match attribute.dtype().ok()?.to_descriptor().ok()? {
        TypeDescriptor::Integer(_) | TypeDescriptor::Unsigned(_) => {
            attribute.read_raw().ok().map(Attribute::Integers)
        }
        TypeDescriptor::Float(_) => attribute.read_raw().ok().map(Attribute::Floats),
        _ => texts(attribute)?.into_iter().next().map(Attribute::Text),
    }
}

/// The entries of an attribute in any of HDF5's four kinds of string.
fn texts(attribute: &hdf5::Attribute) -> Option<Vec<String>> {
    fn read<T: H5Type>(attribute: &hdf5::Attribute, bytes: fn(&T) -> &[u8]) -> Option<Vec<String>> {
        let entries = attribute.read_raw::<T>().ok()?;
        Some(entries.iter().map(|entry| String::from_utf8_lossy(bytes(entry)).into_owned()).collect())
    }

    match attribute.dtype().ok()?.to_descriptor().ok()? {
        TypeDescriptor::FixedAscii(_) => read(attribute, FixedAscii::<1024>::as_bytes),
        TypeDescriptor::FixedUnicode(_) => read(attribute, FixedUnicode::<1024>::as_bytes),
        TypeDescriptor::VarLenAscii => read(attribute, VarLenAscii::as_bytes),
        TypeDescriptor::VarLenUnicode => read(attribute, VarLenUnicode::as_bytes),
        _ => None,
    }
}

/// What a dataset calls its axes. Each list has an entry for every axis, which may be empty, or none at all.
pub(super) struct Axes {
    /// The dimension scale that is attached to the axis, or else its label.
    pub names: Vec<String>,
    pub labels: Vec<String>,
}

pub(super) fn axes(dataset: &Dataset, name: &str, attributes: &Attributes) -> Axes {
    let labels = for_each_axis(dataset, "DIMENSION_LABELS").and_then(|list| texts(&list)).unwrap_or_default();
    let mut names = if attributes.text("CLASS") == Some("DIMENSION_SCALE") && dataset.ndim() == 1 {
        vec![name.to_owned()]
    } else {
        scales(dataset).unwrap_or_else(|| labels.clone())
    };
    for (name, label) in names.iter_mut().zip(&labels) {
        if name.is_empty() {
            name.clone_from(label);
        }
    }
    Axes { names, labels }
}

/// The attribute of this name, if it has an entry for each axis.
fn for_each_axis(dataset: &Dataset, name: &str) -> Option<hdf5::Attribute> {
    dataset.attr(name).ok().filter(|list| list.size() == dataset.ndim())
}

/// The first dimension scale of each axis.
fn scales(dataset: &Dataset) -> Option<Vec<String>> {
    let lists = for_each_axis(dataset, "DIMENSION_LIST")?.read_raw::<VarLenArray<ObjectReference1>>().ok()?;
    let name = |scales: &VarLenArray<ObjectReference1>| match dataset.dereference(scales.first()?).ok()? {
        ReferencedObject::Dataset(scale) => Some(scale.name().trim_start_matches('/').to_owned()),
        _ => None,
    };
    Some(lists.iter().map(|scales| name(scales).unwrap_or_default()).collect())
}
