//! Dictionaries: the functions Ψ(x) in whose span the Koopman operator is approximated.
//!
//! Each [`Kind`] of dictionary is one file, and one line in the list below. An [`Entry`] is what the user asked for,
//! a [`Recipe`] is that after checking, and a [`Part`] is the functions themselves. A job's dictionary is the
//! [`Union`] of its parts.

mod coordinates;
mod custom;
pub(crate) mod dmd;
mod entry;
mod evaluator;
mod expansion;
mod fourier;
mod identity;
pub(crate) mod kedmd;
mod kernel;
mod kind;
mod part;
mod polynomial;
mod products;
mod radial;
mod training;
mod union;

pub(crate) use custom::Custom;
pub use custom::Dictionary;
pub(crate) use entry::{Entry, KernelName};
pub(crate) use evaluator::{Evaluated, Evaluator};
pub(crate) use expansion::{COMBINATION, Expansion};
pub use kedmd::{KernelOptions, KernelSelection};
pub use kernel::Kernel;
pub(crate) use kind::{Dimensions, Footprint, Kind, Needs};
pub(crate) use part::{Contents, Part, SharedPart, States};
pub(crate) use training::{Training, centre_states};
pub(crate) use union::{Union, broadcast};

kind::kinds! {
    Dmd(dmd::Dmd),
    Kernel(KernelOptions),
    Polynomial(polynomial::Polynomial),
    Fourier(fourier::Fourier),
    Radial(radial::Radial),
    Custom(Custom),
    #[serde(untagged)]
    Identity(identity::Identity),
}
