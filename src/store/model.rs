//! The stored forms of a dictionary, of an operator with its spectrum, and of modes. None depends on the rank count.

use ndarray::{Array2, Axis};
use serde::{Deserialize, Serialize};

use super::reader::scatter_rows;
use super::{FieldEntry, FieldSet, Reader, Role, Writer, to_json};
use crate::comm::Comm;
use crate::data::{Distribution, Frame, Mask, Pairs};
use crate::dictionary::{Expansion, Header, Part, Union};
use crate::error::{Result, input_error};
use crate::galerkin::{Moments, Operator};
use crate::linalg::{C64, Element, Scalar, zeros};
use crate::modes::{Modes, pack_mode};
use crate::spectrum::Spectrum;

const DICTIONARY: &str = "model/dictionary";

/// The `parts` attribute holds one of these for each learned part, and `null` for the identity.
#[derive(Serialize, Deserialize)]
struct StoredPart {
    header: Header,
    vectors: usize,
    mixed: bool,
}

/// Each vector is stored as `delay` rows of kept values, newest snapshot first. A kernel's vectors are the training
/// states, and are left out unless `whole`. Collective.
pub(crate) fn write_dictionary<T: Scalar>(
    writer: &Writer,
    dictionary: &Union<T>,
    pairs: &Pairs<T>,
    whole: bool,
) {
    let write_states = |name: &str, states: &Array2<T>| {
        let rows = states
            .view()
            .into_shape_with_order((states.nrows() * pairs.numbering.delay, pairs.own().len()))
            .expect("row-major");
        if pairs.distribution.pairs.is_root() {
            writer.split_matrix(
                &format!("{DICTIONARY}/{name}"),
                &rows,
                pairs.record.mask.kept(),
                &pairs.distribution.values,
            );
        }
    };
    let describe = |(j, part): (usize, &Part<T>)| {
        let Part::Learned(expansion) = part else { return None };
        if whole || expansion.mix.is_none() {
            write_states(&format!("{j}/vectors"), &expansion.vectors);
        }
        if let Some(mix) = &expansion.mix {
            writer.matrix(&format!("{DICTIONARY}/{j}/mix"), mix);
        }
        Some(StoredPart {
            header: expansion.header.clone(),
            vectors: expansion.vectors.nrows(),
            mixed: expansion.mix.is_some(),
        })
    };
    let parts: Vec<_> = dictionary.parts.iter().enumerate().map(describe).collect();
    writer.text(DICTIONARY, "parts", &to_json(&parts));
    if let Some(centre) = &dictionary.centre {
        write_states("centre", centre);
    }
}

/// Whether the stored dictionary has an identity part, which needs whole states. For rank 0.
pub(crate) fn needs_whole_states(reader: &Reader) -> Result<bool> {
    Ok(reader.value::<Vec<Option<StoredPart>>>(DICTIONARY, "parts")?.iter().any(Option::is_none))
}

/// Gives a kernel the training states that were left out of its file, less the centre if there is one.
pub(crate) type TrainingStates<'a, T> = dyn Fn(Option<&Array2<T>>) -> Result<Array2<T>> + 'a;

/// Collective.
pub(crate) fn read_dictionary<T: Scalar>(
    reader: &Reader,
    pairs: &Pairs<T>,
    training: &TrainingStates<T>,
) -> Result<Union<T>> {
    let (distribution, delay, own) = (&pairs.distribution, pairs.numbering.delay, pairs.own().len());
    let values = &distribution.values;
    let read_states = |name: &str, count: usize| {
        let (name, mut rows) = (format!("{DICTIONARY}/{name}"), zeros(own, count * delay).reversed_axes());
        if !values.shared(|| Ok(reader.has(&name)))? {
            return Ok(None);
        }
        reader.split_matrix(&name, &mut rows, pairs.record.mask.kept(), values)?;
        Ok(Some(rows.into_shape_with_order((count, delay * own)).expect("row-major")))
    };
    let stored =
        distribution.world.shared(|| reader.value::<Vec<Option<StoredPart>>>(DICTIONARY, "parts"))?;
    let is_radial = |part: &StoredPart| part.header.function.kernel.is_radial();
    let read_centre = || {
        read_states("centre", 1)?
            .ok_or_else(|| input_error!("the stored dictionary is damaged: it has no centre"))
    };
    let centre =
        stored.iter().flatten().any(is_radial).then(|| distribution.on_one_copy(read_centre)).transpose()?;
    let centre = centre.map(|centre| distribution.pairs.broadcast_matrix(0, centre));

    let read_expansion = |j: usize, part: StoredPart| {
        let read_mix = || {
            let mix = reader.matrix(&format!("{DICTIONARY}/{j}/mix"))?;
            reader.expect("the dictionary", mix.nrows() == part.vectors).map(|()| mix)
        };
        let mix = part
            .mixed
            .then(|| values.on_root(read_mix))
            .transpose()?
            .map(|mix| values.broadcast_matrix(0, mix));
        let vectors = match read_states(&format!("{j}/vectors"), part.vectors)? {
            Some(vectors) => vectors,
            None => training(centre.as_ref().filter(|_| is_radial(&part)))?,
        };
        Ok(Expansion::new(part.header, vectors, mix, values))
    };
    let read_part = |(j, stored)| match stored {
        None => Ok(Part::Identity(pairs.state_size())),
        Some(part) => Ok(Part::Learned(Expansion::broadcast(
            distribution.on_one_copy(|| read_expansion(j, part))?,
            &distribution.pairs,
        ))),
    };
    Ok(Union { parts: stored.into_iter().enumerate().map(read_part).collect::<Result<_>>()?, centre })
}

/// Writes one number for each kept value, of which each rank has its own. Collective over the values.
pub(crate) fn write_values<V: Element + hdf5::H5Type>(
    writer: &Writer,
    name: &str,
    own: Option<&Vec<V>>,
    kept: usize,
    values: &Comm,
) {
    if let Some(own) = own {
        writer.split_matrix(name, &ndarray::aview1(own).insert_axis(Axis(0)), kept, values);
    }
}

/// The reverse, or `None` if they were not stored. Collective.
pub(crate) fn read_values<V: Element + hdf5::H5Type>(
    reader: &Reader,
    name: &str,
    kept: usize,
    distribution: &Distribution,
) -> Result<Option<Vec<V>>> {
    if !distribution.world.shared(|| Ok(reader.has(name)))? {
        return Ok(None);
    }
    let mut row = zeros(1, distribution.own(kept).len());
    distribution.on_one_copy(|| reader.split_matrix(name, &mut row, kept, &distribution.values))?;
    distribution.pairs.broadcast(0, crate::comm::elements(&mut row));
    Ok(Some(row.into_raw_vec_and_offset().0))
}

/// The dataset of the mean that is added back to the fields of this role.
pub(crate) fn mean_name(role: Role) -> String {
    format!("model/mean/{}", to_json(&role).trim_matches('"'))
}

/// Rows of the stored modes of some fields, side by side. For rank 0.
fn whole_modes(reader: &Reader, entries: &[FieldEntry], rows: std::ops::Range<usize>) -> Result<Array2<C64>> {
    let read = |entry: &FieldEntry| {
        let name = format!("modes/fields/{}", entry.path);
        reader.expect(&name, reader.shape(&name)?.get(1..) == Some(&entry.shape))?;
        reader.rows::<C64>(&name, rows.clone())
    };
    let parts = entries.iter().map(read).collect::<Result<Vec<_>>>()?;
    Ok(ndarray::concatenate(Axis(1), &parts.iter().map(|part| part.view()).collect::<Vec<_>>())
        .expect("equally many rows"))
}

/// The mask of some fields, which their stored modes show as NaN. Collective.
pub(crate) fn read_mask(reader: &Reader, entries: &[FieldEntry], comm: &Comm) -> Result<Mask> {
    let runs = comm.shared(|| {
        Ok(Mask::from_flags(whole_modes(reader, entries, 0..1)?.iter().map(|value| !value.is_nan()))
            .runs()
            .to_vec())
    })?;
    Ok(Mask::new(runs, entries.iter().map(FieldEntry::values).sum()))
}

/// Reads the modes of one record's fields, and packs them again. Collective.
pub(crate) fn read_modes<T: Scalar>(
    reader: &Reader,
    entries: &[FieldEntry],
    eigenvalues: &[C64],
    distribution: &Distribution,
) -> Result<FieldSet<T>> {
    let mask = read_mask(reader, entries, &distribution.world)?;
    let mean = read_values(reader, &mean_name(entries[0].role), mask.kept(), distribution)?;
    let mut packed = zeros(distribution.own(mask.kept()).len(), eigenvalues.len()).reversed_axes();
    distribution.on_one_copy(|| {
        scatter_rows(&mut packed, mask.kept(), &distribution.values, |rows| {
            let modes = mask.apply(&whole_modes(reader, entries, rows.clone())?);
            Ok(Array2::from_shape_fn(modes.dim(), |(row, value)| {
                pack_mode(modes[[row, value]], eigenvalues[rows.start + row])
            }))
        })
    })?;
    Ok(FieldSet {
        entries: entries.to_vec(),
        modes: Modes { packed, mask, frame: Frame { mean, scale: None } },
    })
}

/// All that rank 0 knows after the eigenproblem.
pub(crate) struct Solved<T> {
    pub operator: Operator<T>,
    pub moments: Moments<T>,
    pub spectrum: Spectrum<T>,
    /// The verification pairs of positive weight.
    pub pairs: usize,
}

impl<T: Scalar> Solved<T> {
    pub fn write(&self, writer: &Writer) {
        let Self { operator, moments, spectrum, pairs } = self;
        let always = [
            ("k", &operator.k),
            ("b", &operator.b),
            ("basis", &operator.basis),
            ("probes", &operator.probes),
            ("vectors", &spectrum.vectors),
        ];
        let optional = [("noise", &operator.noise), ("dual", &operator.dual)]
            .into_iter()
            .filter_map(|(name, matrix)| Some((name, matrix.as_ref()?)));
        always.into_iter().chain(optional).for_each(|(name, matrix)| writer.matrix(name, matrix));
        write_moments(writer, moments);
        writer.list("eigenvalues", &spectrum.values);
        writer.list("residuals", &spectrum.residuals);
        if let Some(variance) = &spectrum.variance_residuals {
            writer.list("variance_residuals", variance);
        }
        writer.text("/", "pairs", &to_json(pairs));
    }

    pub fn read(reader: &Reader) -> Result<Self> {
        let matrix = |name| reader.matrix(name);
        let (noise, dual) = (reader.optional_matrix("noise")?, reader.optional_matrix("dual")?);
        let variance_residuals = noise.as_ref().map(|_| reader.list("variance_residuals")).transpose()?;
        Ok(Self {
            operator: Operator {
                k: matrix("k")?,
                b: matrix("b")?,
                basis: matrix("basis")?,
                probes: matrix("probes")?,
                noise,
                dual,
            },
            moments: Moments {
                g: matrix("model/G")?,
                a: matrix("model/A")?,
                l: matrix("model/L")?,
                singular_values: reader.list("dictionary/singular_values")?,
            },
            spectrum: Spectrum {
                values: reader.list("eigenvalues")?,
                residuals: reader.list("residuals")?,
                variance_residuals,
                vectors: matrix("vectors")?,
            },
            pairs: reader.value("/", "pairs")?,
        })
    }
}

pub(crate) fn write_moments<T: Scalar>(writer: &Writer, moments: &Moments<T>) {
    for (name, matrix) in [("model/G", &moments.g), ("model/A", &moments.a), ("model/L", &moments.l)] {
        writer.matrix(name, matrix);
    }
    writer.list("dictionary/singular_values", &moments.singular_values);
}
