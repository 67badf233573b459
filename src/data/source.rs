//! The open input of a job, whether it came from files or from arrays.

use ndarray::Array2;

use super::{Layout, Snapshots};
use crate::mesh::Mesh;

/// Everything that a job reads. All records but the weights are aligned in time with the state.
pub(crate) struct Source<'a> {
    pub state: Box<dyn Snapshots + 'a>,
    /// The explicit samples of y: none along trajectories, and two for a stochastic system.
    pub next: Vec<Box<dyn Snapshots + 'a>>,
    /// Further fields whose modes are wanted.
    pub observables: Option<Box<dyn Snapshots + 'a>>,
    /// Control inputs. Row m acts between the snapshots m and m + 1.
    pub inputs: Option<Box<dyn Snapshots + 'a>>,
    pub weights: Option<GivenWeights<'a>>,
    /// One for each position of a snapshot, or of each of its equal parts.
    pub state_weights: Option<Vec<f64>>,
    pub geometry: Geometry,
    pub provenance: Provenance,
    /// Doubts about the input, beside those in the state's layout.
    pub warnings: Vec<String>,
}

/// Quadrature weights as the user gave them. Their number says what they belong to.
pub(crate) struct GivenWeights<'a> {
    /// All of them, as one signal.
    pub series: Box<dyn Snapshots + 'a>,
    /// The same with the range and the stride applied, if they are stored beside explicit pairs.
    pub aligned: Option<Box<dyn Snapshots + 'a>>,
}

/// Where the values of a snapshot lie, beyond what the axes of its fields say. Only rank 0 needs it.
#[derive(Default)]
pub(crate) struct Geometry {
    /// The position of each scattered point, one a row.
    pub points: Option<Array2<f64>>,
    pub mesh: Option<Mesh>,
}

/// Which data this is. Arrays in memory leave it empty, since nothing about them is stored to be resumed.
#[derive(Clone, Default)]
pub(crate) struct Provenance {
    /// It changes whenever the files do.
    pub digest: String,
    /// The files with their sizes and times.
    pub files: Vec<serde_json::Value>,
}

impl<'a> Source<'a> {
    /// Trajectories of the state, and nothing else.
    pub fn new(state: Box<dyn Snapshots + 'a>) -> Self {
        Self {
            state,
            next: Vec::new(),
            observables: None,
            inputs: None,
            weights: None,
            state_weights: None,
            geometry: Geometry::default(),
            provenance: Provenance::default(),
            warnings: Vec::new(),
        }
    }

    /// The layouts of the state and of all that is aligned with it.
    pub fn layouts(&self) -> impl Iterator<Item = &Layout> {
        let others = self.next.iter().chain(&self.observables).chain(&self.inputs);
        std::iter::once(&self.state).chain(others).map(|snapshots| snapshots.layout())
    }
}
