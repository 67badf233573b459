//! Simulated systems, whose records are the data of the examples.
//!
//! A file holds each system, whose `simulate` streams into a [`Record`] and returns a line that describes it.
//! Random numbers have fixed seeds, so a record is the same every time.

mod blast;
mod cylinder;
mod forced;
mod kuramoto_sivashinsky;
mod lattice;
mod lorenz96;
mod membrane;
mod oscillator;
mod pendulum;
mod pseudospectral;
mod record;
mod runge_kutta;

use rand::Rng;
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;
use std::path::Path;

use crate::error::Result;
use record::Record;
pub(crate) use record::is_generated;

/// A system, with the size of its record.
#[derive(Clone, Copy, Debug)]
pub(crate) enum System {
    /// `diameter` is in cells, and `length` in diameters.
    Cylinder {
        diameter: usize,
        length: usize,
        snapshots: usize,
    },
    Lorenz96 {
        snapshots: usize,
    },
    KuramotoSivashinsky {
        snapshots: usize,
    },
    Blast {
        shots: usize,
        snapshots: usize,
    },
    Membrane {
        rows: usize,
        snapshots: usize,
    },
    Pendulum {
        angles: usize,
        snapshots: usize,
    },
    /// The pendulum as pairs, from a grid with this many `angles`.
    PendulumPairs {
        angles: usize,
    },
    Oscillator {
        pairs: usize,
    },
    Forced {
        snapshots: usize,
    },
}

/// Hears what is being done, how much of it is finished, and how much there is.
pub(crate) type Observer<'a> = &'a mut dyn FnMut(&'static str, usize, usize);

impl System {
    /// Simulates into the HDF5 file `path`, which appears only when it is complete. Returns lines that
    /// describe the record.
    pub fn generate(self, path: &Path, observer: Observer) -> Result<Vec<String>> {
        let mut record = Record::create(path, observer)?;
        let description = match self {
            Self::Cylinder { diameter, length, snapshots } => {
                cylinder::simulate(&mut record, diameter, length, snapshots)
            }
            Self::Lorenz96 { snapshots } => lorenz96::simulate(&mut record, snapshots),
            Self::KuramotoSivashinsky { snapshots } => kuramoto_sivashinsky::simulate(&mut record, snapshots),
            Self::Blast { shots, snapshots } => blast::simulate(&mut record, shots, snapshots),
            Self::Membrane { rows, snapshots } => membrane::simulate(&mut record, rows, snapshots),
            Self::Pendulum { angles, snapshots } => pendulum::simulate(&mut record, angles, snapshots),
            Self::PendulumPairs { angles } => pendulum::simulate_pairs(&mut record, angles),
            Self::Oscillator { pairs } => oscillator::simulate(&mut record, pairs),
            Self::Forced { snapshots } => forced::simulate(&mut record, snapshots),
        }?;
        record.finish(description)
    }
}

/// A draw from the standard normal distribution.
fn normal(random: &mut Pcg64) -> f64 {
    random.sample(StandardNormal)
}
