//! The settings of a job as a user gives them, through any front. `docs/configuration.md` explains each key.
//!
//! The digest of the serialised settings names a job. So a key that is added later is left out while it has its
//! default, and older jobs keep their names.

use serde::{Deserialize, Serialize};
use std::path::PathBuf;

use super::List;
use crate::data::Masked;
use crate::dictionary::Entry;
use crate::formats::{FileRole, Name, TextOptions, TimeChoice};
use crate::galerkin::Method;
use crate::measure::Filter;
use crate::spectrum::OperatorKind;

/// A section that is present turns its stage on.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Settings {
    pub data: Data,
    pub split: Split,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub dictionary: Vec<Entry>,
    pub solver: Solver,
    pub spectrum: Spectrum,
    pub pseudospectrum: Option<Pseudospectrum>,
    pub modes: Option<Modes>,
    pub forecast: Option<Forecast>,
    pub packets: Option<Packets>,
    pub measure: Option<Measure>,
    pub rational_measure: Option<RationalMeasure>,
    pub discrete_measure: Option<DiscreteMeasure>,
    pub checkpoint: Checkpoint,
}

/// A section whose keys all have defaults.
macro_rules! section {
    ($name:ident { $($(#[$attribute:meta])* $key:ident: $type:ty $(= $default:expr)?),* $(,)? }) => {
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
        #[serde(default, deny_unknown_fields, expecting = "a section of keys")]
        pub(crate) struct $name {
            $($(#[$attribute])* pub $key: $type,)*
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($key: section!(@default $($default)?),)* }
            }
        }
    };
    (@default) => { Default::default() };
    (@default $default:expr) => { $default };
}

/// A choice of words, the first of which is the default.
macro_rules! choice {
    ($name:ident { $first:ident $(, $other:ident)* }) => {
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(rename_all = "kebab-case")]
        pub(crate) enum $name {
            #[default]
            $first,
            $($other,)*
        }
    };
}

fn is_default<V: Default + PartialEq>(value: &V) -> bool {
    *value == V::default()
}

choice!(Gaps { Refuse, Mask });
choice!(Unit { Pairs, Trajectories });
choice!(Spread { Auto, Values, Pairs });
choice!(Residual { Verification, Dual });
choice!(Select { Verified, All, Residual, Modulus });
choice!(SamplingKind { Ergodic, Ensemble });

impl Gaps {
    /// How a record is checked that takes its mask from other data.
    pub fn with_given_mask(self) -> Masked {
        match self {
            Self::Refuse => Masked::LikeOtherData,
            Self::Mask => Masked::WhereEverMissing,
        }
    }
}

section!(Data {
    path: List<PathBuf>,
    files: FileRole,
    dataset: List<Name>,
    time_axis: Option<usize>,
    trajectory_axis: Option<usize>,
    range: Option<[usize; 2]>,
    stride: usize = 1,
    dt: Option<f64>,
    time: Option<TimeChoice>,
    time_unit: Option<String>,
    coordinates: List<Name>,
    delay: usize = 1,
    subtract_mean: bool,
    normalize: bool,
    next: List<Name>,
    weights: Option<Name>,
    state_weights: Option<Name>,
    #[serde(skip_serializing_if = "is_default")]
    gaps: Gaps,
    #[serde(skip_serializing_if = "is_default")]
    inputs: List<Name>,
    text: TextOptions,
});

impl Data {
    /// The explicit samples of y: 0, 1 or 2.
    pub fn samples(&self) -> usize {
        self.next.len() / self.dataset.len().max(1)
    }
}

section!(Split {
    unit: Unit,
    train: Option<[usize; 2]>,
    verify: Option<[usize; 2]>,
    holdout: Option<[usize; 2]>,
    test: Option<[usize; 2]>,
});

section!(Solver {
    method: Method,
    rank_tolerance: Option<f64>,
    memory_per_rank: Option<String>,
    distribution: Spread,
});

section!(Spectrum { epsilon: f64 = 0.1, tau: bool, residual: Residual, operator: OperatorKind });

section!(Pseudospectrum {
    re: (f64, f64, usize) = (-1.5, 1.5, 61),
    im: (f64, f64, usize) = (-1.5, 1.5, 61),
    points: Vec<[f64; 2]>,
    tolerance: f64 = crate::pseudospectrum::DEFAULT_TOLERANCE,
});

section!(Modes {
    select: Select,
    count: Option<usize>,
    observables: List<Name>,
    kinetic_energy: bool,
    eigenfunctions: bool,
    compression: Option<bool>,
});

section!(Forecast {
    steps: usize,
    average: List<String>,
});

section!(Packets {
    frequencies: List<f64>,
    count: Option<usize>,
});

section!(Measure {
    lags: usize,
    filter: Filter,
    channels: Option<List<usize>>,
    average: bool,
    points: Option<usize>,
    center: bool = true,
    sampling: SamplingKind,
    axis: Option<usize>,
    spacing: Option<f64>,
});

section!(RationalMeasure {
    channels: List<usize> = List(vec![0]),
    order: usize = 6,
    smoothing: f64 = 0.1,
    points: usize = 1024,
});

section!(DiscreteMeasure {
    channels: List<usize> = List(vec![0]),
});

section!(Checkpoint { every_seconds: f64 = 300.0 });
