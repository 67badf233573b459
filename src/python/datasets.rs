//! The parts of a results file as Python objects, by the names that the manual gives them.

use hdf5::H5Type;
use hdf5::types::{TypeDescriptor, VarLenUnicode};
use ndarray::ArrayD;
use numpy::IntoPyArray;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use super::errors::require_memory;
use crate::comm::Comm;
use crate::error::{Result, input_error};
use crate::linalg::C64;
use crate::store::Reader;

/// The names of the datasets, groups and attributes in a group; `None` if there is no such group.
pub(super) fn names(reader: &Reader, group: &str) -> Option<Vec<String>> {
    let group = reader.0.as_ref()?.group(group).ok()?;
    Some([group.member_names().ok()?, group.attr_names().ok()?].concat())
}

/// A dataset as an array, or an attribute as a number or a text; `None` if there is neither.
pub(super) fn read<'py>(py: Python<'py>, reader: &Reader, path: &str) -> PyResult<Option<Bound<'py, PyAny>>> {
    let Some(container) = find(reader, path) else { return Ok(None) };
    let bytes = container.size() as f64 * size_of::<C64>() as f64;
    require_memory(bytes, &format!("`{path}`"), "read a part of it with h5py", &Comm::serial())?;

    let descriptor = container.dtype().and_then(|dtype| dtype.to_descriptor());
    let value = match descriptor.map_err(|error| input_error!("cannot read `{path}`: {error}"))? {
        TypeDescriptor::Integer(_) | TypeDescriptor::Unsigned(_) => numbers::<i64>(py, &container, path)?,
        TypeDescriptor::Float(_) => numbers::<f64>(py, &container, path)?,
        TypeDescriptor::Compound(_) => numbers::<C64>(py, &container, path)?,
        _ => {
            let texts: Vec<String> =
                values::<VarLenUnicode>(&container, path)?.iter().map(|text| text.to_string()).collect();
            if container.is_scalar() {
                texts.concat().into_bound_py_any(py)?
            } else {
                texts.into_bound_py_any(py)?
            }
        }
    };
    Ok(Some(value))
}

fn find(reader: &Reader, path: &str) -> Option<hdf5::Container> {
    let file = reader.0.as_ref()?;
    if let Ok(dataset) = file.dataset(path) {
        return Some((*dataset).clone());
    }
    let (group, name) = path.rsplit_once('/').unwrap_or(("/", path));
    Some((*file.group(group).ok()?.attr(name).ok()?).clone())
}

fn values<V: H5Type>(container: &hdf5::Container, path: &str) -> Result<ArrayD<V>> {
    container
        .read_dyn()
        .map_err(|error| input_error!("the results are damaged: cannot read `{path}` ({error})"))
}

fn numbers<'py, V: H5Type + numpy::Element>(
    py: Python<'py>,
    container: &hdf5::Container,
    path: &str,
) -> PyResult<Bound<'py, PyAny>> {
    let array = py.detach(|| values::<V>(container, path))?.into_pyarray(py).into_any();
    if container.is_scalar() { array.call_method0("item") } else { Ok(array) }
}
