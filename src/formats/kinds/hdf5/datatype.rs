//! The arrays in an HDF5 dataset, by its type: one real or complex array, or the members of a table of records.

use hdf5::Datatype;

use super::Unreadable;
use crate::formats::reading::Element;
use raw::Kind;

/// A number inside an entry of a dataset.
#[derive(Clone, Copy)]
pub(super) struct Slot {
    pub offset: usize,
    pub element: Element,
}

pub(super) struct Member {
    pub name: String,
    pub real: Slot,
    pub imaginary: Option<Slot>,
}

/// One entry of a dataset, as it is read.
pub(super) struct Entry {
    pub members: Vec<Member>,
    pub bytes: usize,
    /// The library converts it to a double.
    pub converted: bool,
}

impl Entry {
    pub fn new(datatype: &Datatype, name: &str) -> Result<Self, Unreadable> {
        let bytes = datatype.size();
        let members = match raw::kind(datatype) {
            Kind::Plain(element) => vec![Member::real(name.into(), Slot { offset: 0, element })],
            Kind::Unusual => return Ok(Self::converted(name)),
            Kind::Compound(fields) => members(&fields, name, bytes)?,
            Kind::Text => return Err("text".into()),
            Kind::Other => return Err("not numeric".into()),
        };
        Ok(Self { members, bytes, converted: false })
    }

    pub fn converted(name: &str) -> Self {
        let double = Slot { offset: 0, element: Element::NATIVE_DOUBLE };
        Self { members: vec![Member::real(name.into(), double)], bytes: 8, converted: true }
    }

    /// Whether it is a single real number, which the library can convert.
    pub fn is_number(datatype: &Datatype) -> bool {
        matches!(raw::kind(datatype), Kind::Plain(_) | Kind::Unusual)
    }
}

impl Member {
    fn real(name: String, real: Slot) -> Self {
        Self { name, real, imaginary: None }
    }
}

/// A compound of a real and an imaginary part is one array. Any other has an array for each field.
fn members(fields: &[raw::Field], name: &str, bytes: usize) -> Result<Vec<Member>, Unreadable> {
    let mut slots = Vec::new();
    for field in fields {
        match field.kind {
            Kind::Plain(element) if field.offset + element.size() <= bytes => {
                slots.push((field.name.as_str(), Slot { offset: field.offset, element }));
            }
            _ => return Err("not numeric".into()),
        }
    }

    let find =
        |labels: [&str; 3]| slots.iter().find(|(label, _)| labels.contains(&label.to_lowercase().as_str()));
    if slots.len() == 2
        && let Some(&(_, real)) = find(["r", "re", "real"])
        && let Some(&(_, imaginary)) = find(["i", "im", "imag"])
    {
        return Ok(vec![Member { name: name.into(), real, imaginary: Some(imaginary) }]);
    }
    Ok(slots.iter().map(|&(label, slot)| Member::real(format!("{name}.{label}"), slot)).collect())
}

/// The crate's own description of a type leaves out byte orders and unusual sizes.
#[allow(unsafe_code)]
mod raw {
    use hdf5::{Datatype, from_id, sync::sync};
    use hdf5_sys::h5t::{H5T_class_t, H5T_order_t, H5T_sign_t};
    use hdf5_sys::{h5, h5t};
    use std::ffi::CStr;

    use crate::formats::reading::{Element, Number};

    pub(super) enum Kind {
        Plain(Element),
        /// A number that only the library can convert.
        Unusual,
        Compound(Vec<Field>),
        Text,
        Other,
    }

    pub(super) struct Field {
        pub name: String,
        pub offset: usize,
        pub kind: Kind,
    }

    pub(super) fn kind(datatype: &Datatype) -> Kind {
        let id = datatype.id();
        // SAFETY: `datatype` keeps its identifier alive and the library's lock is held. The identifier of an
        // enumeration's base goes to `from_id`, which closes it.
        sync(|| unsafe {
            let size = u8::try_from(h5t::H5Tget_size(id)).unwrap_or(0);
            let number = match h5t::H5Tget_class(id) {
                H5T_class_t::H5T_INTEGER if h5t::H5Tget_sign(id) == H5T_sign_t::H5T_SGN_NONE => {
                    Number::Unsigned(size)
                }
                H5T_class_t::H5T_INTEGER => Number::Signed(size),
                // The exponent's bias tells IEEE 754 from other formats of the same size.
                H5T_class_t::H5T_FLOAT => match (size, h5t::H5Tget_ebias(id)) {
                    (2, 15) | (4, 127) | (8, 1023) => Number::Float(size),
                    _ => return Kind::Unusual,
                },
                H5T_class_t::H5T_STRING => return Kind::Text,
                H5T_class_t::H5T_ENUM => {
                    return from_id(h5t::H5Tget_super(id)).map_or(Kind::Other, |base| kind(&base));
                }
                H5T_class_t::H5T_COMPOUND => {
                    let count = h5t::H5Tget_nmembers(id).max(0) as u32;
                    let fields: Option<_> = (0..count).map(|index| field(datatype, index)).collect();
                    return fields.map_or(Kind::Other, Kind::Compound);
                }
                _ => return Kind::Other,
            };

            match Element::new(number, h5t::H5Tget_order(id) == H5T_order_t::H5T_ORDER_BE) {
                Some(element) if h5t::H5Tget_precision(id) == 8 * element.size() => Kind::Plain(element),
                _ => Kind::Unusual,
            }
        })
    }

    fn field(compound: &Datatype, index: u32) -> Option<Field> {
        let id = compound.id();
        // SAFETY: `compound` keeps its identifier alive and the library's lock is held. The name is copied
        // before it is freed, and the field's type goes to `from_id`, which closes it.
        sync(|| unsafe {
            let pointer = std::ptr::NonNull::new(h5t::H5Tget_member_name(id, index))?.as_ptr();
            let name = CStr::from_ptr(pointer).to_string_lossy().into_owned();
            h5::H5free_memory(pointer.cast());

            let datatype = from_id(h5t::H5Tget_member_type(id, index)).ok()?;
            Some(Field { name, offset: h5t::H5Tget_member_offset(id, index), kind: kind(&datatype) })
        })
    }
}
