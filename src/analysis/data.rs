//! The arrays that an analysis is fitted to.

use ndarray::ArrayView2;

use crate::data::{InMemory, Snapshots, Source};
use crate::error::{Result, require};
use crate::linalg::Scalar;
use crate::spec::{List, Settings};

/// Snapshots in memory, one a row, with whatever is aligned with them. Values that are NaN in every snapshot are masked.
#[must_use]
pub struct Data<'a, T> {
    x: Vec<ArrayView2<'a, T>>,
    /// The samples of y.
    next: Vec<ArrayView2<'a, T>>,
    inputs: Vec<ArrayView2<'a, T>>,
    observable: Vec<ArrayView2<'a, T>>,
}

impl<'a, T: Scalar> Data<'a, T> {
    /// Trajectories of any lengths.
    pub fn trajectories(trajectories: &[ArrayView2<'a, T>]) -> Self {
        Self { x: trajectories.to_vec(), next: Vec::new(), inputs: Vec::new(), observable: Vec::new() }
    }

    /// Explicit pairs: row m of `y` is F of row m of `x`.
    pub fn pairs(x: ArrayView2<'a, T>, y: ArrayView2<'a, T>) -> Self {
        Self { next: vec![y], ..Self::trajectories(&[x]) }
    }

    /// A stochastic system, with two independent successors of each row of `x`.
    pub fn stochastic(x: ArrayView2<'a, T>, first: ArrayView2<'a, T>, second: ArrayView2<'a, T>) -> Self {
        Self { next: vec![first, second], ..Self::trajectories(&[x]) }
    }

    /// Adds control inputs, an array for each trajectory. Row m acts between the snapshots m and m + 1.
    pub fn inputs(self, inputs: &[ArrayView2<'a, T>]) -> Self {
        Self { inputs: inputs.to_vec(), ..self }
    }

    /// Adds further values whose modes are wanted, an array for each trajectory. They are the field `observable`.
    pub fn observable(self, observable: &[ArrayView2<'a, T>]) -> Self {
        Self { observable: observable.to_vec(), ..self }
    }

    /// The records, whose names are entered in the settings.
    pub(super) fn open(self, settings: &mut Settings) -> Result<Source<'a>> {
        let dt = settings.data.dt;
        let record = |name: &str, arrays: Vec<ArrayView2<'a, T>>| -> Result<Box<dyn Snapshots + 'a>> {
            require!(
                arrays.iter().all(|array| array.ncols() == arrays[0].ncols()),
                "the trajectories of {name} differ in the number of values of a snapshot"
            );
            Ok(Box::new(InMemory::new(name, arrays).spaced(dt)))
        };

        settings.data.dataset = List::one("x");
        let mut source = Source::new(record("x", self.x)?);
        for (name, sample) in ["y", "y2"].into_iter().zip(self.next) {
            settings.data.next.0.push(name.into());
            source.next.push(record(name, vec![sample])?);
        }
        if !self.inputs.is_empty() {
            settings.data.inputs = List::one("u");
            source.inputs = Some(record("u", self.inputs)?);
        }
        if !self.observable.is_empty() {
            settings.modes.get_or_insert_default().observables = List::one("observable");
            source.observables = Some(record("observable", self.observable)?);
        }
        Ok(source)
    }
}
