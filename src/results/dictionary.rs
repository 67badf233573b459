//! The stored form of a dictionary, which is the same in results and in checkpoints, and on any rank count.
//!
//! The attribute `parts` lists each part's header. Part J has its matrices in the group `J`, and its `vectors` there
//! too, each as `delay` rows of kept values with the newest snapshot first. A checkpoint leaves out vectors that follow
//! from the training states.

use ndarray::{Array2, ArrayView2};
use serde_json::Value;

use super::StoredModel;
use super::member::{Member, Place};
use crate::data::Share;
use crate::dictionary::{COMBINATION, Contents, Recipe, SharedPart, Union, broadcast};
use crate::digest::to_json;
use crate::error::Result;
use crate::linalg::{Scalar, zeros};
use crate::modes::product_by_rows;
use crate::store::{Reader, Writer};

const GROUP: &str = StoredModel::DICTIONARY;
const PARTS: &str = "parts";
const VECTORS: &str = "vectors";
const CENTRE: &str = "centre";

/// Whether vectors that follow from the training states are written too.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum TrainingStates {
    Include,
    /// Whoever reads the file has the data.
    Omit,
}

/// Gives an entry of the dictionary the training states that were left out of its file, given the mean state.
pub(crate) type Reread<'a, T> = dyn Fn(usize, Option<&Array2<T>>) -> Result<Array2<T>> + 'a;

/// Collective.
pub(crate) fn write<T: Scalar>(
    writer: &Writer,
    dictionary: &Union<T>,
    share: Share,
    training: TrainingStates,
) {
    let mut headers = Vec::new();
    for (j, part) in dictionary.parts.iter().enumerate() {
        let mut contents = part.contents();
        if let Some(vectors) = &contents.vectors
            && (training == TrainingStates::Include || !contents.vectors_are_training)
        {
            write_states(writer, &format!("{GROUP}/{j}/{VECTORS}"), vectors.view(), share);
            contents.matrices.remove(COMBINATION);
        }
        for (name, matrix) in &contents.matrices {
            writer.matrix(&format!("{GROUP}/{j}/{name}"), matrix);
        }
        headers.push(contents.header);
    }
    writer.text(GROUP, PARTS, &to_json(&headers));
    if let Some(centre) = &dictionary.centre {
        write_states(writer, &format!("{GROUP}/{CENTRE}"), centre.view(), share);
    }
}

/// Collective.
pub(crate) fn read<T: Scalar>(reader: &Reader, share: Share, reread: &Reread<T>) -> Result<Union<T>> {
    let distribution = share.distribution;
    let headers: String = distribution.world.shared(|| reader.text(GROUP, PARTS))?;
    let headers: Vec<Value> =
        serde_json::from_str(&headers).map_err(|_| Contents::<T>::new(Value::Null).damaged())?;

    let centre =
        distribution.on_one_copy(|| read_states(reader, &format!("{GROUP}/{CENTRE}"), share))?.flatten();
    let centre = if distribution.pairs.any(centre.is_some()) {
        Some(distribution.pairs.broadcast_matrix(0, centre))
    } else {
        None
    };

    let mut parts = Vec::new();
    for (j, header) in headers.into_iter().enumerate() {
        let part = distribution
            .on_one_copy(|| read_part(reader, j, header, share, &|| reread(j, centre.as_ref())))?;
        let part = broadcast(part, share)?;
        if part.is_centred() && centre.is_none() {
            return Err(part.contents().damaged());
        }
        parts.push(part);
    }
    Ok(Union { parts, centre })
}

/// Collective over the values.
fn read_part<T: Scalar>(
    reader: &Reader,
    j: usize,
    header: Value,
    share: Share,
    reread: &dyn Fn() -> Result<Array2<T>>,
) -> Result<SharedPart<T>> {
    let values = &share.distribution.values;
    let group = format!("{GROUP}/{j}");
    let mut contents = Contents::new(header);

    for name in values.shared(|| Ok(reader.members(&group)))? {
        if name != VECTORS {
            let matrix = values.on_root(|| reader.matrix(&format!("{group}/{name}")))?;
            contents.matrices.insert(name, values.broadcast_matrix(0, matrix).into());
        }
    }

    let mut vectors = read_states(reader, &format!("{group}/{VECTORS}"), share)?;
    if vectors.is_none() && contents.header.get(VECTORS).is_some() {
        let states = reread()?;
        vectors = Some(match contents.matrices.remove(COMBINATION) {
            Some(combination) => product_by_rows(&combination, &states),
            None => states,
        });
    }
    contents.vectors = vectors.map(Into::into);
    Recipe::restore(contents, share.kept * share.delay, values)
}

/// Collective.
fn write_states<T: Scalar>(writer: &Writer, name: &str, states: ArrayView2<T>, share: Share) {
    if share.distribution.pairs.is_root() {
        let rows =
            states.into_shape_with_order((states.nrows() * share.delay, share.own)).expect("row-major");
        writer.split_matrix(name, &rows, share.kept, &share.distribution.values);
    }
}

/// `None` if they were not stored. Collective over the values.
fn read_states<T: Scalar>(reader: &Reader, name: &str, share: Share) -> Result<Option<Array2<T>>> {
    let values = &share.distribution.values;
    let shape = values.shared(|| if reader.has(name) { reader.shape(name).map(Some) } else { Ok(None) })?;
    let Some(shape) = shape else { return Ok(None) };

    let count = shape.first().unwrap_or(&0) / share.delay;
    let mut rows = zeros(share.own, count * share.delay).reversed_axes();
    reader.split_matrix(name, &mut rows, share.kept, values)?;
    Ok(Some(rows.into_shape_with_order((count, share.delay * share.own)).expect("row-major")))
}

/// How one entry of the dictionary was learned.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Training {
    /// Its position among the entries.
    pub entry: usize,
    pub kind: String,
    pub size: usize,
    /// Of the training set.
    pub singular_values: Vec<f64>,
}

impl Member for Vec<Training> {
    fn write(&self, writer: &Writer, place: Place) {
        for training in self {
            let name = format!("{}/{}", place.path(), training.entry);
            writer.list(&name, &training.singular_values);
            writer.text(&name, "kind", &training.kind);
            writer.number(&name, "size", training.size as u64);
        }
    }

    fn read(reader: &Reader, place: Place) -> Result<Self> {
        let mut entries: Vec<usize> =
            reader.members(&place.path()).iter().filter_map(|name| name.parse().ok()).collect();
        entries.sort_unstable();
        let read = |entry| {
            let name = format!("{}/{entry}", place.path());
            let size = reader.number::<u64>(&name, "size")? as usize;
            Ok(Training {
                entry,
                kind: reader.text(&name, "kind")?,
                size,
                singular_values: reader.list(&name)?,
            })
        };
        entries.into_iter().map(read).collect()
    }
}
