//! What a fitted model computes for Python: modes, eigenfunctions and forecasts, each for this rank's part.

use ndarray::{Array2, ArrayView2, s};
use std::ops::Range;

use super::errors::require_memory;
use super::input::{Input, part};
use super::record::Record;
use crate::comm::Comm;
use crate::data::Snapshots;
use crate::error::{Result, input_error, require};
use crate::job::Fitted;
use crate::linalg::{C64, Scalar, conjugate_groups};
use crate::model::{Decomposition, Model};
use crate::modes::unpack_modes;
use crate::results::{self, FieldEntry, Role};
use crate::spec::settings::Data;

/// An analysis of real or of complex data.
pub(super) enum Analysed {
    Real(Fitted<f64>),
    Complex(Fitted<C64>),
}

/// Evaluates an expression of a `Fitted` of either type.
macro_rules! with_fitted {
    ($analysed:expr, $fitted:ident => $expression:expr) => {
        match $analysed {
            $crate::python::modelling::Analysed::Real($fitted) => $expression,
            $crate::python::modelling::Analysed::Complex($fitted) => $expression,
        }
    };
}

pub(super) use with_fitted;

/// This rank's positions in each record, where the ranks brought their own parts.
#[derive(Clone)]
pub(super) struct Held {
    pub state: Range<usize>,
    observables: Option<Range<usize>>,
}

impl Held {
    /// `None` on a single rank. Collective.
    pub fn new(input: &Input, data: &Data, comm: &Comm) -> Result<Option<Self>> {
        if comm.size() == 1 {
            return Ok(None);
        }
        let of = |record: &Record| Ok(part(record, data, comm)?.held().unwrap_or_default());
        Ok(Some(Self {
            state: of(&input.state)?,
            observables: input.observables.as_ref().map(of).transpose()?,
        }))
    }

    fn of(&self, role: Role) -> Option<Range<usize>> {
        match role {
            Role::State => Some(self.state.clone()),
            Role::Observable => self.observables.clone(),
            Role::Energy => None,
        }
    }
}

/// Some of the selected modes of a field, one a row.
pub(super) fn modes<T: Scalar>(
    fitted: &Fitted<T>,
    entry: &FieldEntry,
    rows: Range<usize>,
    held: Option<&Held>,
) -> Result<Array2<C64>> {
    let stored = results::Modes::fields().of(entry);
    if fitted.results.has(&stored) {
        let bytes = (size_of::<C64>() * rows.len()) as f64 * entry.values() as f64;
        require_memory(bytes, "these modes", "read them one at a time with fit.mode", &Comm::serial())?;
        return fitted.results.rows(&stored, rows);
    }

    let model = fitted.model()?;
    let decomposition = decomposition(model)?;
    let set = decomposition.sets.iter().find(|set| set.role() == entry.role);
    let set = set.ok_or_else(|| input_error!("this fit has no modes of {:?}", entry.name))?;

    // A conjugate pair is stored as the parts of one mode, so whole pairs are unpacked.
    let values = &decomposition.eigenfunctions.values;
    let mut groups = conjugate_groups::<T>(values);
    groups.retain(|group| group.start < rows.end && rows.start < group.end);
    let whole = groups.first().map_or(0, |group| group.start)..groups.last().map_or(0, |group| group.end);
    let kept = unpack_modes(&set.modes.packed.slice(s![whole.clone(), ..]), &values[whole.clone()]);
    let rows = rows.start - whole.start..rows.end - whole.start;

    let earlier = set.entries.iter().take_while(|other| other.name != entry.name);
    let first: usize = earlier.map(FieldEntry::values).sum();
    let missing = C64::new(f64::NAN, f64::NAN);
    let own = held.and_then(|held| held.of(entry.role));
    match own {
        Some(own) if model.by_values => {
            Ok(set.modes.mask.within(own).restore(kept, missing).slice_move(s![rows, ..]))
        }
        None if model.by_values && held.is_some() => {
            Err(input_error!("the modes of {:?} are on another rank; save the fit and load it", entry.name))
        }
        _ => Ok(set
            .modes
            .mask
            .restore(kept, missing)
            .slice_move(s![rows, own.unwrap_or(first..first + entry.values())])),
    }
}

fn decomposition<T>(model: &Model<T>) -> Result<&Decomposition<T>> {
    match &model.decomposition {
        Some(decomposition) if !decomposition.positions.is_empty() => Ok(decomposition),
        Some(_) => Err(input_error!(
            "this fit has no mode, since none was verified; raise spectrum.epsilon or set modes.select, and fit again"
        )),
        None => Err(input_error!("this fit was made without modes")),
    }
}

/// A model, and the ranks that each bring their part of the snapshots.
pub(super) struct Evaluation<'a, T> {
    model: &'a Model<T>,
    decomposition: &'a Decomposition<T>,
    held: Option<&'a Held>,
    comm: &'a Comm,
}

impl<'a, T: Scalar> Evaluation<'a, T> {
    pub fn new(fitted: &'a Fitted<T>, held: Option<&'a Held>, comm: &'a Comm) -> Result<Self> {
        let model = fitted.model()?;
        Ok(Self { model, decomposition: decomposition(model)?, held, comm })
    }

    /// The ranks that share the model's values.
    fn values(&self) -> Comm {
        if self.model.by_values { self.comm.clone() } else { Comm::serial() }
    }

    /// The state that ends at each snapshot which has enough others before it. Collective.
    fn states(&self, mut snapshots: Array2<T>, stride: usize) -> Result<Array2<T>> {
        let counts = self.comm.all_gather(snapshots.nrows());
        require!(
            counts.iter().all(|&count| count == counts[0]),
            "the ranks were given different numbers of snapshots"
        );
        if self.held.is_some() && !self.model.by_values {
            let whole = self.comm.gather_columns(&snapshots, self.model.mask.positions());
            snapshots = self.comm.broadcast_matrix(0, whole);
        }

        let delay = self.model.delay;
        let reach = (delay - 1) * stride;
        let (count, width) = snapshots.dim();
        require!(
            count > reach,
            "a state of this fit spans {} snapshots, but there are only {count}",
            reach + 1
        );
        let bytes = 3.0 * (size_of::<T>() * count) as f64 * (delay * width) as f64;
        require_memory(bytes, "these states", "give fewer snapshots at once", self.comm)?;

        let mut states = Array2::zeros((count - reach, delay * width));
        for lag in 0..delay {
            let lagged = snapshots.slice(s![reach - lag * stride..count - lag * stride, ..]);
            states.slice_mut(s![.., lag * width..(lag + 1) * width]).assign(&lagged);
        }
        Ok(states)
    }

    /// A row of the selected eigenfunctions for each state along some snapshots. Collective.
    pub fn eigenfunctions(&self, snapshots: Array2<T>, stride: usize) -> Result<Array2<C64>> {
        let psi = self.model.psi(self.states(snapshots, stride)?.view(), &self.values());
        Ok(self.decomposition.eigenfunctions.at(&self.comm.agree(psi)?))
    }

    /// What follows the one state of these snapshots, with a step for each row of `inputs`. Collective.
    pub fn forecast(&self, snapshots: Array2<T>, stride: usize, inputs: ArrayView2<T>) -> Result<Array2<T>> {
        let state = self.states(snapshots, stride)?;
        let per_step = 2 * (self.model.span.len() + self.decomposition.positions.len()) * size_of::<T>();
        require_memory(
            inputs.nrows() as f64 * per_step as f64,
            "this forecast",
            "ask for fewer steps",
            self.comm,
        )?;

        let forecast =
            self.comm.agree(self.model.forecast(self.decomposition, state.view(), inputs, &self.values()))?;
        Ok(match self.held {
            Some(held) if !self.model.by_values => forecast.slice_move(s![.., held.state.clone()]),
            _ => forecast,
        })
    }
}
