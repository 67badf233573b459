//! What the classical dictionaries share: they are functions of a few coordinates, fitted to a sample of the data.
//!
//! The coordinates are the values of the state, or for a wide field its leading POD coordinates, which are the
//! functions of a DMD dictionary. The sample only makes the functions well conditioned, or places their centres.

use ndarray::{Array2, s};
use rand::SeedableRng;
use std::sync::Arc;

use super::dmd::Dmd;
use super::{
    Contents, Dimensions, Entry, Footprint, Kind, Needs, Part, SharedPart, States, Training, Union, broadcast,
};
use crate::comm::{Comm, blocks};
use crate::data::{Block, Rows};
use crate::error::{Result, require};
use crate::linalg::{Scalar, column_major, zeros};

/// The states in a sample, unless the dictionary needs more.
const SAMPLE: usize = 4096;
/// The member of a header that holds that of the POD coordinates.
const POD: &str = "pod";

/// The number of POD coordinates, or `None` for the state's own values.
#[derive(Clone, Copy, Debug, serde::Serialize)]
pub(crate) struct Coordinates(Option<usize>);

/// Functions of whole coordinates.
pub(super) trait Functions<T>: Sized + Send + Sync + 'static {
    /// From what the dictionary's `fit` made of the sample.
    fn new(fitted: &Contents<T>, coordinates: usize) -> Result<Self>;

    fn size(&self) -> usize;

    /// A row of their values for each row of coordinates. Both are column-major.
    fn evaluate(&self, coordinates: Array2<T>) -> Array2<T>;
}

/// The coordinates of some x, drawn with a fixed seed so that the rank count does not matter.
pub(super) struct Sample<T> {
    /// A state a row; column-major.
    pub coordinates: Array2<T>,
    /// Their quadrature weights, which add up to 1.
    pub weights: Vec<f64>,
    /// For POD coordinates, which have unit mean square, their true sizes.
    pub sizes: Option<Vec<f64>>,
}

impl Coordinates {
    pub fn of(entry: &Entry) -> Result<Self> {
        require!(
            entry.pod != Some(0),
            "a dictionary's pod is its number of POD coordinates, and must be at least 1"
        );
        Ok(Self(entry.pod))
    }

    fn pod(self) -> Option<Dmd> {
        self.0.map(|size| Dmd { size })
    }

    pub fn are_values(self) -> bool {
        self.0.is_none()
    }

    pub fn needs(self) -> Needs {
        Needs { training: !self.are_values(), sample: true, whole_states: self.are_values(), centring: false }
    }

    pub fn holds(self, dimensions: &Dimensions) -> Option<Rows> {
        self.pod()?.holds(dimensions)
    }

    pub fn count(self, dimensions: &Dimensions) -> f64 {
        self.pod().map_or(dimensions.state, |pod| pod.footprint(dimensions).functions)
    }

    /// The states in a sample of at least so many.
    pub fn sampled(dimensions: &Dimensions, least: f64) -> f64 {
        dimensions.train.min(least.max(SAMPLE as f64))
    }

    /// The cost of the coordinates and of their sample, for a dictionary of this many functions. Its own work is to be added.
    pub fn footprint(self, dimensions: &Dimensions, functions: f64) -> Footprint {
        let mut footprint = self.pod().map(|pod| pod.footprint(dimensions)).unwrap_or_default();
        let sampled = Self::sampled(dimensions, 0.0);
        footprint.functions = functions;
        footprint.workspace = footprint.workspace.max(4.0 * sampled * self.count(dimensions));
        footprint.read += sampled * dimensions.local;
        footprint.shared_operations += 2.0 * sampled * footprint.vectors * dimensions.local;
        footprint
    }

    /// Learns the coordinates, and has rank 0 `fit` the functions to a sample of at least `least` states. Collective.
    pub(super) fn learn<T: Scalar, F: Functions<T>>(
        self,
        training: &mut Training<T>,
        least: usize,
        fit: impl FnOnce(Sample<T>) -> Result<Contents<'static, T>>,
    ) -> Result<Option<SharedPart<T>>> {
        let pairs = training.pairs;
        let pod = match self.pod() {
            Some(pod) => Some(broadcast(pod.learn(training)?, pairs.share())?),
            None => None,
        };
        let sample = pairs.distribution.on_one_copy(|| draw(training, pod.as_ref(), least.max(SAMPLE)))?;

        let world = &pairs.distribution.world;
        let fitted = world.on_root(|| fit(sample.expect("rank 0 has the sample")))?;
        let fitted = Contents::broadcast(fitted, world);
        OnCoordinates::<T, F>::shared(pod, fitted, pairs.state_size()).map(Some)
    }

    /// Collective over the values.
    pub(super) fn restore<T: Scalar, F: Functions<T>>(
        mut contents: Contents<T>,
        state_size: usize,
        values: &Comm,
    ) -> Result<SharedPart<T>> {
        let mut pod = None;
        if let Some(header) = contents.header.get(POD) {
            let of_pod = Contents { vectors: contents.vectors.take(), ..Contents::new(header.clone()) };
            pod = Some(Dmd::restore(of_pod, state_size, values)?);
        }
        let mut fitted = Contents::new(contents.header);
        fitted.matrices =
            contents.matrices.into_iter().map(|(name, matrix)| (name, matrix.into_owned().into())).collect();
        OnCoordinates::<T, F>::shared(pod, fitted, state_size)
    }
}

/// Collective over the values.
fn draw<T: Scalar>(training: &Training<T>, pod: Option<&SharedPart<T>>, most: usize) -> Result<Sample<T>> {
    let pairs = training.pairs;
    let range = &training.range;
    let values = &pairs.distribution.values;

    // Evenly spaced states could all fall on one phase of a period, or on one line of a grid.
    let mut generator = rand_pcg::Pcg64Mcg::seed_from_u64(0);
    let mut chosen = rand::seq::index::sample(&mut generator, range.len(), most.min(range.len())).into_vec();
    chosen.sort_unstable();

    let to_pod = pod.map(|pod| Union { parts: vec![pod.clone()], centre: None });
    let mut coordinates = zeros(chosen.len(), to_pod.as_ref().map_or(pairs.state_size(), Union::size));
    let mut weights = Vec::new();
    let mut states = Block::zeros((0, 0));
    for rows in blocks(0..chosen.len(), pairs.distribution.block) {
        let stretches = chosen[rows.clone()].chunk_by(|a, b| a + 1 == *b);
        let stretches: Vec<_> =
            stretches.map(|run| range.start + run[0]..range.start + run[0] + run.len()).collect();
        let segments: Vec<_> =
            stretches.iter().flat_map(|run| pairs.numbering.segments(run.clone())).collect();
        pairs.read_states(&segments, Rows::X, &mut states)?;
        match &to_pod {
            Some(to_pod) => {
                coordinates.slice_mut(s![rows, ..]).assign(&to_pod.evaluate(&mut states, values)?)
            }
            None => coordinates.slice_mut(s![rows, ..]).assign(&states),
        }
        let of_stretches = stretches.into_iter().map(|run| pairs.weights(run, 1)).collect::<Result<Vec<_>>>();
        weights.extend(values.agree(of_stretches)?.concat());
    }

    let total: f64 = weights.iter().sum();
    let share = |weight: f64| if total > 0.0 { weight / total } else { 1.0 / chosen.len() as f64 };
    let sizes = pod.and_then(|pod| pod.singular_values()).map(<[f64]>::to_vec);
    Ok(Sample { coordinates, weights: weights.into_iter().map(share).collect(), sizes })
}

impl<T: Scalar> Sample<T> {
    /// The weighted mean of each coordinate, as one row. A constant coordinate is exactly its own mean.
    pub fn mean(&self) -> Array2<T> {
        let mean = |(_, j): (usize, usize)| {
            let column = self.coordinates.column(j);
            let offsets =
                column.iter().zip(&self.weights).map(|(&value, &weight)| (value - column[0]).times(weight));
            offsets.fold(T::zero(), |sum, offset| sum + offset) + column[0]
        };
        Array2::from_shape_fn((1, self.coordinates.ncols()), mean)
    }
}

struct OnCoordinates<T: 'static, F> {
    pod: Option<SharedPart<T>>,
    functions: F,
    /// What the functions were made from.
    fitted: Contents<'static, T>,
}

impl<T: Scalar, F: Functions<T>> OnCoordinates<T, F> {
    fn shared(
        pod: Option<SharedPart<T>>,
        fitted: Contents<'static, T>,
        state_size: usize,
    ) -> Result<SharedPart<T>> {
        let functions = F::new(&fitted, pod.as_ref().map_or(state_size, |pod| pod.size()))?;
        Ok(Arc::new(Self { pod, functions, fitted }))
    }
}

impl<T: Scalar, F: Functions<T>> Part<T> for OnCoordinates<T, F> {
    fn size(&self) -> usize {
        self.functions.size()
    }

    fn is_scaled_alike(&self) -> bool {
        true
    }

    fn gather(&self, states: States<T>) -> Option<Array2<T>> {
        match &self.pod {
            Some(pod) => pod.gather(states),
            None => Some(column_major(&states.own)),
        }
    }

    fn finish(&self, gathered: Array2<T>) -> Result<Array2<T>> {
        let coordinates = match &self.pod {
            Some(pod) => pod.finish(gathered)?,
            None => gathered,
        };
        Ok(self.functions.evaluate(coordinates))
    }

    fn contents(&self) -> Contents<'_, T> {
        let mut contents = Contents::new(self.fitted.header.clone());
        contents.matrices =
            self.fitted.matrices.iter().map(|(name, matrix)| (name.clone(), matrix.view().into())).collect();
        if let Some(of_pod) = self.pod.as_ref().map(|pod| pod.contents()) {
            contents.header[POD] = of_pod.header;
            contents.vectors = of_pod.vectors;
        }
        contents
    }

    fn singular_values(&self) -> Option<&[f64]> {
        self.pod.as_ref()?.singular_values()
    }

    fn remark(&self) -> Option<String> {
        self.pod.as_ref().map(|pod| format!("of {} POD coordinates", pod.size()))
    }
}
