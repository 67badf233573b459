//! The sections of the configuration as they are typed. `docs/configuration.md` explains each key.

use serde::{Deserialize, Serialize};
use std::path::PathBuf;

use crate::dictionary::KernelSelection;
use crate::formats::{FileRole, Name, TextOptions, TimeChoice};
use crate::galerkin::Method;
use crate::measure::Filter;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Config {
    pub data: Data,
    #[serde(default)]
    pub split: Split,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub dictionary: Vec<Dictionary>,
    #[serde(default)]
    pub solver: Solver,
    #[serde(default)]
    pub spectrum: Spectrum,
    pub pseudospectrum: Option<Pseudospectrum>,
    pub modes: Option<Modes>,
    pub forecast: Option<Forecast>,
    pub measure: Option<Measure>,
    pub rational_measure: Option<RationalMeasure>,
    pub discrete_measure: Option<DiscreteMeasure>,
    #[serde(default)]
    pub checkpoint: Checkpoint,
}

/// One value or several.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(transparent)]
pub(crate) struct List<V>(pub Vec<V>);

impl<V> Default for List<V> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<V> std::ops::Deref for List<V> {
    type Target = [V];

    fn deref(&self) -> &[V] {
        &self.0
    }
}

impl<'de, V: Deserialize<'de>> Deserialize<'de> for List<V> {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let items = match toml::Value::deserialize(deserializer)? {
            toml::Value::Array(items) => items,
            item => vec![item],
        };
        let convert = |item| {
            V::deserialize(item).map_err(|error: toml::de::Error| serde::de::Error::custom(error.message()))
        };
        items.into_iter().map(convert).collect::<Result<_, _>>().map(Self)
    }
}

/// A section whose keys all have defaults.
macro_rules! section {
    ($name:ident { $($key:ident: $type:ty $(= $default:expr)?),* $(,)? }) => {
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
        #[serde(default, deny_unknown_fields, expecting = "a section of keys")]
        pub(crate) struct $name {
            $(pub $key: $type,)*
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

choice!(Unit { Pairs, Trajectories });
choice!(Kind { Identity, Dmd, Kernel });
choice!(KernelName { Laplacian, Gaussian, Lorentzian, Polynomial, Linear });
choice!(Spread { Auto, Values, Pairs });
choice!(Residual { Verification, Dual });
choice!(OperatorKind { Galerkin, MeasurePreserving });
choice!(Select { Verified, All, Residual, Modulus });
choice!(SamplingKind { Ergodic, Ensemble });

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
    text: TextOptions,
});

section!(Split {
    unit: Unit,
    train: Option<[usize; 2]>,
    verify: Option<[usize; 2]>,
    test: Option<[usize; 2]>,
});

section!(Dictionary {
    kind: Option<Kind>,
    size: Option<usize>,
    kernel: Option<KernelName>,
    degree: Option<u32>,
    gamma: Option<f64>,
    selection: Option<KernelSelection>,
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
