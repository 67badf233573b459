//! What a kind of dictionary must say of itself: how it is asked for, learned, restored and costed.

use super::{Contents, Entry, SharedPart, Training};
use crate::comm::Comm;
use crate::data::Rows;
use crate::error::Result;
use crate::linalg::Scalar;

/// The checked settings of one kind of dictionary. They are serialised into the keys of checkpoints.
pub(crate) trait Kind: Sized + serde::Serialize {
    /// The value of `kind` in an entry.
    const NAME: &'static str;
    /// The other keys that its entries may have.
    const KEYS: &'static [&'static str];
    /// What a user can do if it is too large.
    const HOW_TO_SHRINK: &'static str = "use a dictionary of smaller size, or fewer pairs in split.train";

    /// Checks an entry, and writes its defaults into it.
    fn from_entry(entry: &mut Entry) -> Result<Self>;

    /// The number of functions asked for, if the user chooses it.
    fn asked(&self) -> Option<usize>;

    fn needs(&self) -> Needs;

    /// How the training states are read, if it holds them while it learns.
    fn holds(&self, _: &Dimensions) -> Option<Rows> {
        None
    }

    fn footprint(&self, dimensions: &Dimensions) -> Footprint;

    /// Makes the functions, at least on one set of ranks that hold every value. Collective.
    fn learn<T: Scalar>(&self, training: &mut Training<T>) -> Result<Option<SharedPart<T>>>;

    /// The reverse of [`Part::contents`](super::Part::contents). Collective over the values.
    fn restore<T: Scalar>(contents: Contents<T>, state_size: usize, values: &Comm) -> Result<SharedPart<T>>;
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Needs {
    /// It is learned from a training set.
    pub training: bool,
    /// It is fitted to a sample of the training set, or if there is none, of the verification set.
    pub sample: bool,
    /// It is evaluated on whole states, so the data cannot be split by values.
    pub whole_states: bool,
    /// It works on states less the mean training state.
    pub centring: bool,
}

/// The sizes that decide a dictionary's cost, as floating-point numbers so that absurd ones cannot overflow.
#[derive(Clone, Copy)]
pub(crate) struct Dimensions {
    /// The numbers in a state, and in one rank's part of it.
    pub state: f64,
    pub local: f64,
    /// The training pairs, and the states that are read for each pair.
    pub train: f64,
    pub states_per_pair: f64,
    pub ranks: f64,
    pub by_values: bool,
}

/// What one part costs, in numbers and operations of the data's type.
#[derive(Clone, Copy, Default)]
pub(crate) struct Footprint {
    pub functions: f64,
    /// The stored vectors as long as a state, and the entries of other stored matrices.
    pub vectors: f64,
    pub entries: f64,
    /// The operations for one state beyond its inner products with the vectors.
    pub evaluation: f64,
    /// While it is learned: the numbers held beside the training states, and those read and sent by a rank.
    pub workspace: f64,
    pub read: f64,
    pub sent: f64,
    /// The operations of learning: those that every rank of one copy does, and those that rank 0 does alone.
    pub shared_operations: f64,
    pub serial_operations: f64,
    /// The order of the largest square matrix that learning factorises.
    pub order: f64,
}

/// Defines `Recipe`, which is any one of the kinds listed, and passes each call on to it.
macro_rules! kinds {
    ($($(#[$attribute:meta])* $variant:ident($kind:ty),)*) => {
        /// One entry of a dictionary, checked but not yet learned.
        #[derive(Clone, Debug, serde::Serialize)]
        pub(crate) enum Recipe {
            $($(#[$attribute])* $variant($kind),)*
        }

        impl Recipe {
            const NAMES: &[&str] = &[$(<$kind>::NAME),*];

            /// Checks an entry, and writes its defaults into it.
            pub fn new(entry: &mut Entry) -> crate::Result<Self> {
                $(if entry.kind.as_deref() == Some(<$kind>::NAME) {
                    entry.refuse_other_keys(<$kind>::NAME, <$kind>::KEYS)?;
                    return <$kind>::from_entry(entry).map(Self::$variant);
                })*
                Err(entry.unknown_kind(Self::NAMES))
            }

            pub fn name(&self) -> &'static str {
                match self { $(Self::$variant(_) => <$kind>::NAME,)* }
            }

            pub fn how_to_shrink(&self) -> &'static str {
                match self { $(Self::$variant(_) => <$kind>::HOW_TO_SHRINK,)* }
            }

            pub fn asked(&self) -> Option<usize> {
                match self { $(Self::$variant(kind) => kind.asked(),)* }
            }

            pub fn needs(&self) -> Needs {
                match self { $(Self::$variant(kind) => kind.needs(),)* }
            }

            pub fn holds(&self, dimensions: &Dimensions) -> Option<crate::data::Rows> {
                match self { $(Self::$variant(kind) => kind.holds(dimensions),)* }
            }

            pub fn footprint(&self, dimensions: &Dimensions) -> Footprint {
                match self { $(Self::$variant(kind) => kind.footprint(dimensions),)* }
            }

            fn learn<T: crate::Scalar>(&self, training: &mut Training<T>) -> crate::Result<Option<SharedPart<T>>> {
                match self { $(Self::$variant(kind) => kind.learn(training),)* }
            }

            /// A part from its stored contents. Collective over the values.
            pub fn restore<T: crate::Scalar>(
                contents: Contents<T>,
                state_size: usize,
                values: &crate::Comm,
            ) -> crate::Result<SharedPart<T>> {
                $(if contents.kind() == <$kind>::NAME {
                    return <$kind>::restore(contents, state_size, values);
                })*
                Err(contents.damaged())
            }
        }
    };
}

pub(super) use kinds;
