//! How each type of member is stored, and the macro that makes a struct of such members write and read itself.
//!
//! Lists and matrices are datasets. Single values are attributes of their group.

use hdf5::types::VarLenUnicode;
use ndarray::Array2;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::digest::to_json;
use crate::error::{Result, input_error};
use crate::linalg::C64;
use crate::store::{Reader, Writer};
use crate::verdict::Verdict;

/// Where a member is stored.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub group: &'static str,
    pub name: &'static str,
}

impl Place {
    /// The path that it has if it is a dataset.
    pub fn path(self) -> String {
        format!("{}/{}", self.group, self.name).trim_start_matches('/').into()
    }

    pub fn holds<M: Member>(self, reader: &Reader) -> bool {
        if M::ATTRIBUTE { reader.has_attribute(self.group, self.name) } else { reader.has(&self.path()) }
    }
}

pub(super) trait Member: Sized {
    /// Whether a group can do without it.
    const OPTIONAL: bool = false;
    /// Whether it is an attribute of its group, and not a dataset in it.
    const ATTRIBUTE: bool = false;

    fn write(&self, writer: &Writer, place: Place);

    fn read(reader: &Reader, place: Place) -> Result<Self>;
}

impl<M: Member> Member for Option<M> {
    const OPTIONAL: bool = true;

    fn write(&self, writer: &Writer, place: Place) {
        if let Some(member) = self {
            member.write(writer, place);
        }
    }

    fn read(reader: &Reader, place: Place) -> Result<Self> {
        if place.holds::<M>(reader) { M::read(reader, place).map(Some) } else { Ok(None) }
    }
}

/// Implements [`Member`] for numbers, single and in lists, given the types that they are stored as.
macro_rules! numbers {
    ($($type:ty: single $single:ty, listed $listed:ty, restored by $restore:expr;)*) => {$(
        impl Member for $type {
            const ATTRIBUTE: bool = true;

            fn write(&self, writer: &Writer, place: Place) {
                writer.number(place.group, place.name, *self as $single);
            }

            fn read(reader: &Reader, place: Place) -> Result<Self> {
                reader.number::<$listed>(place.group, place.name).map($restore)
            }
        }

        impl Member for Vec<$type> {
            fn write(&self, writer: &Writer, place: Place) {
                writer.list(&place.path(), &self.iter().map(|&value| value as $listed).collect::<Vec<_>>());
            }

            fn read(reader: &Reader, place: Place) -> Result<Self> {
                Ok(reader.list::<$listed>(&place.path())?.into_iter().map($restore).collect())
            }
        }
    )*};
}

numbers! {
    f64: single f64, listed f64, restored by |value| value;
    usize: single u64, listed i64, restored by |value| value as usize;
    bool: single u8, listed u8, restored by |value| value != 0;
}

impl Member for Vec<C64> {
    fn write(&self, writer: &Writer, place: Place) {
        writer.list(&place.path(), self);
    }

    fn read(reader: &Reader, place: Place) -> Result<Self> {
        reader.list(&place.path())
    }
}

impl<V: hdf5::H5Type + bytemuck::Pod> Member for Array2<V> {
    fn write(&self, writer: &Writer, place: Place) {
        writer.matrix(&place.path(), self);
    }

    fn read(reader: &Reader, place: Place) -> Result<Self> {
        let path = place.path();
        let shape = reader.shape(&path)?;
        reader.expect(&path, shape.len() == 2)?;
        reader.rows(&path, 0..shape[0])
    }
}

impl Member for Vec<Verdict> {
    fn write(&self, writer: &Writer, place: Place) {
        writer.texts(&place.path(), self.iter().map(|verdict| verdict.name()));
    }

    fn read(reader: &Reader, place: Place) -> Result<Self> {
        let named = |name: VarLenUnicode| {
            let verdict = Verdict::ALL.into_iter().find(|verdict| verdict.name() == name.as_str());
            verdict.ok_or_else(|| input_error!("the results are damaged: {name:?} is no verdict"))
        };
        reader.list(&place.path())?.into_iter().map(named).collect()
    }
}

impl Member for String {
    const ATTRIBUTE: bool = true;

    fn write(&self, writer: &Writer, place: Place) {
        writer.text(place.group, place.name, self);
    }

    fn read(reader: &Reader, place: Place) -> Result<Self> {
        reader.text(place.group, place.name)
    }
}

/// A value that is stored as JSON.
#[derive(Clone, Debug, Default)]
pub(crate) struct Json<V>(pub V);

impl<V> std::ops::Deref for Json<V> {
    type Target = V;

    fn deref(&self) -> &V {
        &self.0
    }
}

impl<V: Serialize + DeserializeOwned> Member for Json<V> {
    const ATTRIBUTE: bool = true;

    fn write(&self, writer: &Writer, place: Place) {
        writer.text(place.group, place.name, &to_json(&self.0));
    }

    fn read(reader: &Reader, place: Place) -> Result<Self> {
        reader.value(place.group, place.name).map(Self)
    }
}

/// A choice that is stored as the word for it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Word<V>(pub V);

impl<V: Serialize + DeserializeOwned> Member for Word<V> {
    const ATTRIBUTE: bool = true;

    fn write(&self, writer: &Writer, place: Place) {
        writer.text(place.group, place.name, to_json(&self.0).trim_matches('"'));
    }

    fn read(reader: &Reader, place: Place) -> Result<Self> {
        let word = reader.text(place.group, place.name)?;
        let choice = serde_json::from_value(word.clone().into());
        choice.map(Self).map_err(|_| input_error!("the results are damaged: {} is {word:?}", place.name))
    }
}

/// A part of the results that is written and read as a whole.
pub(super) trait Group: Sized {
    fn write(&self, writer: &Writer);

    /// `None` if its stage did not run.
    fn read(reader: &Reader) -> Result<Option<Self>>;
}

/// Defines a group. Each member is stored under its own name, and the group is present if its first member is.
/// Each name under `large` becomes a function that gives a handle. `consistent if` says how the members' lengths agree.
macro_rules! group {
    (
        $(#[$doc:meta])*
        $group:ident in $path:literal { $($(#[$member_doc:meta])* $member:ident: $type:ty,)* }
        $(large { $($(#[$large_doc:meta])* $large:ident: $handle:ty,)* })?
        $(consistent if $check:expr)?
    ) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Default)]
        pub(crate) struct $group {
            $($(#[$member_doc])* pub $member: $type,)*
        }

        $(impl $group {$(
            $(#[$large_doc])*
            pub fn $large() -> $handle {
                <$handle>::at(super::member::Place { group: $path, name: stringify!($large) }.path())
            }
        )*})?

        impl super::member::Group for $group {
            fn write(&self, writer: &crate::store::Writer) {
                use super::member::{Member, Place};
                $(self.$member.write(writer, Place { group: $path, name: stringify!($member) });)*
            }

            fn read(reader: &crate::store::Reader) -> crate::Result<Option<Self>> {
                use super::member::{Member, Place};
                let present = [$(<$type>::OPTIONAL || Place { group: $path, name: stringify!($member) }.holds::<$type>(reader)),*];
                if !(reader.has($path) && present[0]) {
                    return Ok(None);
                }
                let group = Self { $($member: Member::read(reader, Place { group: $path, name: stringify!($member) })?,)* };
                $(
                    let is_consistent: fn(&Self) -> bool = $check;
                    reader.expect($path, is_consistent(&group))?;
                )?
                Ok(Some(group))
            }
        }
    };
}

pub(super) use group;

/// Whether an optional list, if it is there, has this length.
pub(super) fn has_length<V>(list: &Option<Vec<V>>, length: usize) -> bool {
    list.as_ref().is_none_or(|list| list.len() == length)
}
