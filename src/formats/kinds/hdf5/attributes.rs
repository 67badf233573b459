//! The attributes of HDF5 objects, and the names of a dataset's axes.

use hdf5::types::{FixedAscii, FixedUnicode, TypeDescriptor, VarLenArray, VarLenAscii, VarLenUnicode};
use hdf5::{Dataset, Location, ObjectReference1, ReferencedObject};

use crate::formats::kinds::conventions::{Attribute, Attributes, KNOWN};

/// Those attributes that have a meaning here.
pub(super) fn read(object: &Location) -> Attributes {
    let names =
        object.attr_names().unwrap_or_default().into_iter().filter(|name| KNOWN.contains(&name.as_str()));
    Attributes(names.filter_map(|name| value(&object.attr(&name).ok()?).map(|value| (name, value))).collect())
}

fn value(attribute: &hdf5::Attribute) -> Option<Attribute> {
    macro_rules! text {
        ($type:ty) => {
            Attribute::Text(
                String::from_utf8_lossy(attribute.read_raw::<$type>().ok()?.first()?.as_bytes()).into(),
            )
        };
    }
    if !(1..=256).contains(&attribute.size()) {
        return None;
    }
    Some(match attribute.dtype().ok()?.to_descriptor().ok()? {
        TypeDescriptor::Integer(_) | TypeDescriptor::Unsigned(_) => {
            Attribute::Integers(attribute.read_raw().ok()?)
        }
        TypeDescriptor::Float(_) => Attribute::Floats(attribute.read_raw().ok()?),
        TypeDescriptor::FixedAscii(_) => text!(FixedAscii<1024>),
        TypeDescriptor::FixedUnicode(_) => text!(FixedUnicode<1024>),
        TypeDescriptor::VarLenAscii => text!(VarLenAscii),
        TypeDescriptor::VarLenUnicode => text!(VarLenUnicode),
        _ => return None,
    })
}

/// The dimension scale attached to each axis, or nothing if the dataset has none.
pub(super) fn dimensions(dataset: &Dataset) -> Vec<String> {
    let list = dataset.attr("DIMENSION_LIST").ok().filter(|list| list.size() == dataset.ndim());
    let scales =
        list.and_then(|list| list.read_raw::<VarLenArray<ObjectReference1>>().ok()).unwrap_or_default();
    let name = |scales: &VarLenArray<ObjectReference1>| match dataset.dereference(scales.first()?).ok()? {
        ReferencedObject::Dataset(scale) => Some(scale.name().trim_start_matches('/').to_owned()),
        _ => None,
    };
    scales.iter().map(|scales| name(scales).unwrap_or_default()).collect()
}
