//! All the arrays of a fit, as a source for the engine: `resdmd._input.Input`.

use ndarray::{Array2, Axis, aview1};
use numpy::PyReadonlyArray2;
use pyo3::prelude::*;
use xxhash_rust::xxh3::xxh3_64;

use super::parts::{Gathered, Part};
use super::record::{Arrays, Doubles, Record};
use crate::comm::{Comm, elements};
use crate::data::{GivenWeights, InMemory, Snapshots, Source};
use crate::digest::digest;
use crate::error::{Result, input_error, require};
use crate::formats::{Name, of_grid};
use crate::spec::settings::Data;
use crate::spec::{List, Settings};

#[derive(FromPyObject)]
pub(super) struct Input {
    pub state: Record,
    /// The explicit samples of y.
    pub next: Vec<Record>,
    pub observables: Option<Record>,
    /// These two are the same on every rank.
    pub inputs: Option<Record>,
    weights: Option<Doubles>,
    /// For this rank's values.
    state_weights: Option<Doubles>,
    #[pyo3(from_py_with = copy_of_matrix)]
    points: Option<Array2<f64>>,
}

fn copy_of_matrix(matrix: &Bound<PyAny>) -> PyResult<Option<Array2<f64>>> {
    Ok(matrix.extract::<Option<PyReadonlyArray2<f64>>>()?.map(|matrix| matrix.as_array().to_owned()))
}

/// How the ranks' parts of a record reach the engine.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Holding {
    OwnPart,
    Whole,
}

impl Input {
    /// Enters the records in the settings, whose checks go by their names.
    pub fn name_in(&self, settings: &mut Settings) -> Result<()> {
        let data = &mut settings.data;
        refuse_keys_of_files(data)?;
        let names = |record: &Record| record.fields.iter().map(|field| field.name.as_str().into()).collect();
        data.dataset = List(names(&self.state));
        for next in &self.next {
            let of_field = |field: &Arrays| format!("{}/{}", next.name, field.name).as_str().into();
            data.next.0.extend(next.fields.iter().map(of_field));
        }
        data.inputs = List(self.inputs.as_ref().map(names).unwrap_or_default());
        if self.weights.is_some() {
            data.weights = Some("weights".into());
        }
        if self.state_weights.is_some() {
            data.state_weights = Some("state_weights".into());
        }
        if let Some(observables) = &self.observables {
            settings.modes.get_or_insert_default().observables = List(names(observables));
        }
        Ok(())
    }

    /// A digest of what all ranks must pass alike, beyond what the settings say.
    pub fn common_part(&self, data: &Data) -> Result<String> {
        let hash = |numbers: &[f64]| xxh3_64(bytemuck::cast_slice(numbers));
        let mut inputs = Vec::new();
        if let Some(record) = &self.inputs {
            let record = record.open(data)?;
            let values = record.layout.values();
            for (trajectory, &length) in record.layout.lengths.iter().enumerate() {
                let mut rows =
                    Array2::zeros((length, if record.layout.complex { 2 * values } else { values }));
                record.read(trajectory, 0..length, 0..values, rows.view_mut())?;
                inputs.push((length, hash(elements(&mut rows))));
            }
        }
        let weights = self.weights.as_ref().map(|weights| hash(&weights.0));
        Ok(digest(&(inputs, weights, self.points.is_some())))
    }

    /// Collective.
    pub fn open(&self, data: &Data, holding: Holding, comm: &Comm) -> Result<Source<'_>> {
        comm.agree(self.state.check_range(data))?;
        let mut source = Source::new(snapshots(&self.state, data, holding, comm)?);
        for next in &self.next {
            source.next.push(snapshots(next, data, holding, comm)?);
        }
        if let Some(observables) = &self.observables {
            source.observables = Some(snapshots(observables, data, holding, comm)?);
        }
        if let Some(inputs) = &self.inputs {
            source.inputs = Some(Box::new(comm.agree(inputs.open(data))?));
        }

        source.weights = self.weights.as_ref().map(|weights| self.quadrature(&weights.0, data));
        source.state_weights = match &self.state_weights {
            Some(own) => Some(comm.all_gather(own.0.clone()).concat()),
            None if data.state_weights.is_some() => Some(of_grid(&source.state.layout().fields)?),
            None => None,
        };
        if let Some(own) = &self.points {
            let count = comm.total(own.nrows() as f64) as usize;
            let dimensions = comm.all_gather(own.ncols());
            require!(
                dimensions.iter().all(|&own| own == dimensions[0]),
                "the ranks' coordinates differ in their dimensions"
            );
            source.geometry.points = comm.gather_columns(&own.t(), count).map(Array2::reversed_axes);
        }
        Ok(source)
    }

    fn quadrature<'a>(&self, weights: &'a [f64], data: &Data) -> GivenWeights<'a> {
        let signal = aview1(weights).insert_axis(Axis(1));
        let mut given =
            GivenWeights { series: Box::new(InMemory::new("weights", vec![signal])), aligned: None };

        // The range and the stride choose explicit pairs, and so their weights too.
        let [first, end] = data.range.unwrap_or([0, weights.len()]);
        if !self.next.is_empty() && first < end && end <= weights.len() {
            let chosen = signal.slice_move(ndarray::s![first..end;data.stride.clamp(1, end) as isize, ..]);
            given.aligned = Some(Box::new(InMemory::new("weights", vec![chosen])));
        }
        given
    }
}

/// This rank's part of a record, with the shape of the whole. Collective.
pub(super) fn part<'a>(record: &'a Record, data: &Data, comm: &Comm) -> Result<Part<'a>> {
    Part::new(comm.agree(record.open(data))?, &record.name, comm)
}

/// Collective.
fn snapshots<'a>(
    record: &'a Record,
    data: &Data,
    holding: Holding,
    comm: &Comm,
) -> Result<Box<dyn Snapshots + 'a>> {
    Ok(match holding {
        _ if comm.size() == 1 => Box::new(record.open(data)?),
        Holding::OwnPart => Box::new(part(record, data, comm)?),
        Holding::Whole => Box::new(Gathered::new(part(record, data, comm)?, comm)?),
    })
}

/// Keys that say how to read files would be ignored for arrays.
fn refuse_keys_of_files(data: &Data) -> Result<()> {
    let plain = Data::default();
    let of_files = [
        ("path", data.path != plain.path),
        ("files", data.files != plain.files),
        ("dataset", data.dataset != plain.dataset),
        ("next", data.next != plain.next),
        ("text", data.text != plain.text),
    ];
    if let Some((key, _)) = of_files.iter().find(|(_, is_set)| *is_set) {
        return Err(input_error!(
            "`{key}` says how to read files, but these are arrays; for files use resdmd.run"
        ));
    }
    require!(
        data.state_weights.iter().all(|name| *name == Name::from("mesh")),
        "data.state_weights must be an array, or \"mesh\" for weights from the coordinates"
    );
    Ok(())
}
