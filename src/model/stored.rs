//! Writing a model into the results, and reading it back on any number of ranks.

use ndarray::{Array2, ArrayRef2, Axis};

use super::{Decomposition, Model};
use crate::comm::{Comm, elements};
use crate::data::{Distribution, Frame, Mask, Share};
use crate::error::{Result, input_error, require};
use crate::linalg::{C64, Element, Scalar, zeros};
use crate::modes::{Eigenfunctions, Modes, pack_mode};
use crate::results::dictionary::{self, TrainingStates};
use crate::results::{self, FieldEntry, FieldSet, Large, Results, Role, StoredModel};
use crate::store::{Reader, Writer, scatter_rows};

impl<T: Scalar> Model<T> {
    /// Writes the modes and all that forecasts need. Collective.
    pub fn write(&self, writer: &Writer, comm: &Comm) {
        let distribution = Distribution::new(comm, self.by_values, 1);
        let values = &distribution.values;
        let kept = self.mask.kept();
        let share =
            Share { distribution: &distribution, kept, own: self.own_mask().kept(), delay: self.delay };
        dictionary::write(writer, &self.dictionary, share, TrainingStates::Include);
        if !distribution.pairs.is_root() {
            return;
        }

        write_values(writer, &StoredModel::mean(Role::State), self.frame.mean.as_deref(), kept, values);
        write_values(writer, &StoredModel::scale(), self.frame.scale.as_deref(), kept, values);
        if let Some(decomposition) = &self.decomposition {
            decomposition.write(writer, values);
        }
        StoredModel::seal(writer, T::COMPLEX);
    }

    /// The model in some results, which only rank 0 has. With `by_values` each rank gets a share of it. Collective.
    pub fn read(results: Option<&Results>, delay: usize, by_values: bool, comm: &Comm) -> Result<Self> {
        let distribution = Distribution::new(comm, by_values, 1);
        let absent = Reader(None);
        let reader = results.and_then(|results| results.reader().ok()).unwrap_or(&absent);
        let (positions, fields) = comm.shared(|| contents::<T>(results.expect("rank 0 has the results")))?;

        let decomposition = Decomposition::<T>::read(reader, positions, &fields, &distribution)?;
        let state = &decomposition.sets[0].modes;
        let mask = state.mask.clone();
        let own = distribution.own(mask.kept());
        let share = Share { distribution: &distribution, kept: mask.kept(), own: own.len(), delay };
        let dictionary = dictionary::read(reader, share, &|_, _| {
            Err(input_error!("the model is damaged: its kernel has no centres"))
        })?;
        require!(
            dictionary.size() == decomposition.eigenfunctions.coefficients.nrows(),
            "the model is damaged: its eigenfunctions do not belong to its dictionary"
        );

        let scale = read_values(reader, &StoredModel::scale(), mask.kept(), &distribution)?;
        let frame = Frame { mean: state.frame.mean.clone(), scale };
        let span = mask.span(own);
        Ok(Self {
            delay,
            mask,
            span,
            by_values,
            frame,
            dictionary,
            decomposition: Some(decomposition),
            projection: None,
        })
    }
}

/// The positions of the stored modes and the fields, if there is a model of this type to forecast with.
fn contents<T: Scalar>(results: &Results) -> Result<(Vec<usize>, Vec<FieldEntry>)> {
    let (Some(model), Some(modes)) = (&results.model, &results.modes) else {
        return Err(input_error!(
            "these results hold no modes to forecast with; ask their job for modes, and run it again"
        ));
    };
    require!(
        !modes.index.is_empty(),
        "these results have no mode, since none was verified; raise spectrum.epsilon or set modes.select, and run their job again"
    );
    require!(
        *model.complex == T::COMPLEX,
        "this model is of {} data",
        if *model.complex { "complex" } else { "real" }
    );
    require!(!results.subject.fields.is_empty(), "the model is damaged: it has no fields");
    Ok((modes.index.clone(), results.subject.fields.0.clone()))
}

impl<T: Scalar> Decomposition<T> {
    /// Collective over the values.
    fn write(&self, writer: &Writer, values: &Comm) {
        let Eigenfunctions { values: eigenvalues, coefficients, forcing } = &self.eigenfunctions;
        StoredModel::eigenvalues().write_array(writer, &[eigenvalues.len()], eigenvalues);
        StoredModel::eigenfunctions().write_matrix(writer, coefficients);
        if let Some(forcing) = forcing {
            StoredModel::forcing().write_matrix(writer, forcing);
        }
        for set in &self.sets {
            set.write_modes(writer, eigenvalues, values);
            if set.role() != Role::State {
                let Modes { frame, mask, .. } = &set.modes;
                write_values(
                    writer,
                    &StoredModel::mean(set.role()),
                    frame.mean.as_deref(),
                    mask.kept(),
                    values,
                );
            }
        }
    }

    /// Collective.
    fn read(
        reader: &Reader,
        positions: Vec<usize>,
        fields: &[FieldEntry],
        distribution: &Distribution,
    ) -> Result<Self> {
        let comm = &distribution.world;
        let values: Vec<C64> = comm.shared(|| reader.list(StoredModel::eigenvalues().path()))?;
        let matrix = |large: Large| {
            let matrix = comm.broadcast_matrix(0, comm.on_root(|| reader.matrix::<T>(large.path()))?);
            require!(
                matrix.ncols() == values.len(),
                "the model is damaged: {} has the wrong shape",
                large.path()
            );
            Ok(matrix)
        };
        let coefficients = matrix(StoredModel::eigenfunctions())?;
        let forced = comm.shared(|| Ok(reader.has(StoredModel::forcing().path())))?;
        let forcing = if forced { Some(matrix(StoredModel::forcing())?) } else { None };

        let mut sets = Vec::new();
        for entries in fields.chunk_by(|a, b| a.role == b.role) {
            sets.push(read_modes(reader, entries, &values, distribution)?);
        }
        Ok(Self { positions, eigenfunctions: Eigenfunctions { values, coefficients, forcing }, sets })
    }
}

/// Reads the modes of one record's fields, and packs them again. Their NaN give the mask. Collective.
fn read_modes<T: Scalar>(
    reader: &Reader,
    entries: &[FieldEntry],
    eigenvalues: &[C64],
    distribution: &Distribution,
) -> Result<FieldSet<T>> {
    let stored = results::Modes::fields();
    let mask = distribution.world.shared(|| {
        let first = stored.read_rows(reader, entries, 0..1)?;
        Ok(Mask::from_flags(first.iter().map(|value| !value.is_nan())))
    })?;
    let mean = read_values(reader, &StoredModel::mean(entries[0].role), mask.kept(), distribution)?;

    let mut packed = zeros(distribution.own(mask.kept()).len(), eigenvalues.len()).reversed_axes();
    read_packed_modes(reader, entries, eigenvalues, &mask, &mut packed, distribution)?;
    Ok(FieldSet {
        entries: entries.to_vec(),
        modes: Modes { packed, mask, frame: Frame { mean, scale: None } },
    })
}

/// Fills `packed` with this rank's kept values of the stored modes, on one copy of the values. Collective.
pub(crate) fn read_packed_modes<T: Scalar>(
    reader: &Reader,
    entries: &[FieldEntry],
    eigenvalues: &[C64],
    mask: &Mask,
    packed: &mut ArrayRef2<T>,
    distribution: &Distribution,
) -> Result<()> {
    distribution.on_one_copy(|| {
        scatter_rows(packed, mask.kept(), &distribution.values, |rows| {
            let modes = mask.apply(&results::Modes::fields().read_rows(reader, entries, rows.clone())?);
            let pack = |(row, value)| pack_mode(modes[[row, value]], eigenvalues[rows.start + row]);
            Ok(Array2::from_shape_fn(modes.dim(), pack))
        })
    })?;
    Ok(())
}

/// Writes one number for each kept value, of which each rank has its own. Collective over the values.
fn write_values<V: Element + hdf5::H5Type>(
    writer: &Writer,
    large: &Large,
    own: Option<&[V]>,
    kept: usize,
    values: &Comm,
) {
    if let Some(own) = own {
        writer.split_matrix(large.path(), &ndarray::aview1(own).insert_axis(Axis(0)), kept, values);
    }
}

/// The reverse, or `None` if they were not stored. Collective.
fn read_values<V: Element + hdf5::H5Type>(
    reader: &Reader,
    large: &Large,
    kept: usize,
    distribution: &Distribution,
) -> Result<Option<Vec<V>>> {
    if !distribution.world.shared(|| Ok(reader.has(large.path())))? {
        return Ok(None);
    }
    let mut row = zeros(1, distribution.own(kept).len());
    distribution.on_one_copy(|| reader.split_matrix(large.path(), &mut row, kept, &distribution.values))?;
    distribution.pairs.broadcast(0, elements(&mut row));
    Ok(Some(row.into_raw_vec_and_offset().0))
}
