//! A finished analysis, as `resdmd.Fit` needs it.

use ndarray::Array2;
use numpy::{IntoPyArray, PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use std::path::PathBuf;
use std::sync::Arc;

use super::host::{Progress, Session, should_stop, wait_for_earlier_work};
use super::modelling::{self, Analysed, Evaluation, Held, with_fitted};
use super::picture::Picture;
use super::record::Doubles;
use super::spelling::Terms;
use super::{Number, datasets};
use crate::comm::Comm;
use crate::engine::Observer;
use crate::error::{Error, Result, input_error};
use crate::job::{Fitted, Images, is_complex};
use crate::linalg::C64;
use crate::results::{self, Cell, FieldEntry};
use crate::store::Reader;
use crate::summary::summary;

/// A column of the eigenvalue table: its heading and its cells.
type NamedColumn<'py> = (&'static str, Vec<Bound<'py, PyAny>>);

/// τ is computed at this many points between two looks at whether to stop.
const POINTS_AT_ONCE: usize = 4096;

/// The engine's results, with the model behind them.
#[pyclass(frozen, module = "resdmd._core")]
#[derive(Clone)]
pub(super) struct Results {
    analysed: Arc<Analysed>,
    held: Option<Held>,
    terms: Terms,
}

/// Opens a results file, or the one in a folder. Its large parts are read when they are asked for.
#[pyfunction]
pub(super) fn load(py: Python, path: PathBuf) -> PyResult<Results> {
    let analysed = py.detach(|| {
        let results = results::Results::open(&path)?;
        if is_complex(&results) {
            Fitted::of(results).map(Analysed::Complex)
        } else {
            Fitted::of(results).map(Analysed::Real)
        }
    });
    Ok(Results::new(analysed.map_err(|error| Terms::Job.exception(error))?, None, Terms::Job))
}

/// The reverse of `Results.images`.
#[pyfunction]
pub(super) fn restore(py: Python, image: PyBackedBytes, model: Option<PyBackedBytes>) -> PyResult<Results> {
    let analysed = py.detach(|| {
        let results = results::Results::read(Reader::of_image(&image)?);
        if is_complex(&results) {
            Fitted::with_model_image(results, model.as_deref()).map(Analysed::Complex)
        } else {
            Fitted::with_model_image(results, model.as_deref()).map(Analysed::Real)
        }
    })?;
    Ok(Results::new(analysed, None, if model.is_some() { Terms::Keywords } else { Terms::Job }))
}

impl Results {
    pub fn new(analysed: Analysed, held: Option<Held>, terms: Terms) -> Self {
        Self { analysed: Arc::new(analysed), held, terms }
    }

    fn stored(&self) -> &results::Results {
        with_fitted!(&*self.analysed, fitted => &fitted.results)
    }

    fn field(&self, name: &str) -> Result<&FieldEntry> {
        let fields = &self.stored().subject.fields;
        fields
            .iter()
            .find(|field| field.name == name)
            .ok_or_else(|| input_error!("there is no field {name:?}"))
    }
}

#[pymethods]
impl Results {
    fn is_complex(&self) -> bool {
        matches!(*self.analysed, Analysed::Complex(_))
    }

    fn summary(&self) -> String {
        self.terms.respell(&summary(self.stored()).join("\n"))
    }

    fn warnings(&self) -> Vec<String> {
        self.stored().warnings().iter().map(|warning| self.terms.respell(warning)).collect()
    }

    fn figures(&self, py: Python) -> Vec<String> {
        py.detach(|| crate::report::main_figures(self.stored()))
    }

    fn verdicts(&self) -> Vec<&'static str> {
        let Some(spectrum) = &self.stored().spectrum else { return Vec::new() };
        (0..spectrum.eigenvalues.len()).map(|j| spectrum.verdict(j).name()).collect()
    }

    fn columns<'py>(&self, py: Python<'py>) -> PyResult<Vec<NamedColumn<'py>>> {
        let object = |cell: Cell| match cell {
            Cell::Empty => f64::NAN.into_bound_py_any(py),
            Cell::Number(number) => number.into_bound_py_any(py),
            Cell::Count(count) => count.into_bound_py_any(py),
            Cell::Text(text) => text.into_bound_py_any(py),
        };
        let mut columns = Vec::new();
        for column in self.stored().columns() {
            columns.push((column.name, column.cells.into_iter().map(object).collect::<PyResult<_>>()?));
        }
        Ok(columns)
    }

    fn names(&self, group: &str) -> PyResult<Option<Vec<String>>> {
        Ok(datasets::names(self.stored().reader()?, group))
    }

    fn read<'py>(&self, py: Python<'py>, path: &str) -> PyResult<Option<Bound<'py, PyAny>>> {
        datasets::read(py, self.stored().reader()?, path)
    }

    fn modes<'py>(
        &self,
        py: Python<'py>,
        field: &str,
        first: usize,
        end: usize,
    ) -> PyResult<Bound<'py, PyArray2<C64>>> {
        let entry = self.field(field)?;
        let held = self.held.as_ref();
        let modes = py.detach(
            || with_fitted!(&*self.analysed, fitted => modelling::modes(fitted, entry, first..end, held)),
        );
        Ok(modes.map_err(|error| self.terms.exception(error))?.into_pyarray(py))
    }

    fn section(&self, field: &str, values: Doubles) -> PyResult<Option<Picture>> {
        Ok(Picture::new(self.stored(), self.field(field)?, &values.0)?)
    }

    fn tau<'py>(
        &self,
        py: Python<'py>,
        points: PyReadonlyArray1<C64>,
        session: Session,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let points = points.as_array().to_vec();
        let analysed = self.analysed.clone();
        let work = move |comm: &Comm| with_fitted!(&*analysed, fitted => tau(fitted, &points, comm));
        Ok(session.run(py, self.terms, work)?.into_pyarray(py))
    }

    fn eigenfunctions<'py>(
        &self,
        snapshots: &Bound<'py, PyAny>,
        stride: usize,
        session: Session,
    ) -> PyResult<Bound<'py, PyAny>> {
        let Self { analysed, held, terms } = self.clone();
        let py = snapshots.py();
        let snapshots = snapshots.extract::<PyReadonlyArray2<C64>>()?.as_array().to_owned();
        let work = move |comm: &Comm| with_fitted!(&*analysed, fitted => Evaluation::new(fitted, held.as_ref(), comm)?.eigenfunctions(narrow(snapshots), stride));
        Ok(session.run(py, terms, work)?.into_pyarray(py).into_any())
    }

    fn forecast(
        &self,
        py: Python,
        snapshots: PyReadonlyArray2<C64>,
        stride: usize,
        inputs: PyReadonlyArray2<C64>,
        session: Session,
    ) -> PyResult<Py<PyAny>> {
        let Self { analysed, held, terms } = self.clone();
        let snapshots = snapshots.as_array().to_owned();
        let inputs = inputs.as_array().to_owned();
        let work = move |comm: &Comm| {
            with_fitted!(&*analysed, fitted => {
                let evaluation = Evaluation::new(fitted, held.as_ref(), comm)?;
                evaluation.forecast(narrow(snapshots), stride, narrow(inputs).view()).map(for_python)
            })
        };
        Ok(session.run(py, terms, work)?(py))
    }

    fn save(&self, py: Python, folder: PathBuf, session: Session) -> PyResult<PathBuf> {
        wait_for_earlier_work(py)?;
        let analysed = self.analysed.clone();
        let work = move |comm: &Comm| {
            Progress.stage("write");
            with_fitted!(&*analysed, fitted => fitted.save(&folder, comm))
        };
        session.run(py, self.terms, work)
    }

    fn images(&self, py: Python) -> PyResult<(Vec<u8>, Option<Vec<u8>>)> {
        let Images { results, model } =
            py.detach(|| with_fitted!(&*self.analysed, fitted => fitted.images()))?;
        Ok((results, model))
    }
}

/// Complex numbers in the model's type. The package has checked that a real model is given real ones.
fn narrow<T: Number>(matrix: Array2<C64>) -> Array2<T> {
    matrix.mapv(T::from_complex)
}

/// Hides the type of a matrix until there is a GIL to hand it over with.
fn for_python<T: Number>(matrix: Array2<T>) -> Box<dyn FnOnce(Python) -> Py<PyAny> + Send> {
    Box::new(|py| matrix.into_pyarray(py).into_any().unbind())
}

/// Collective.
fn tau<T: Number>(fitted: &Fitted<T>, points: &[C64], comm: &Comm) -> Result<Vec<f64>> {
    // Neighbours and mirror images share work, so they stay together.
    let mut order: Vec<usize> = (0..points.len()).collect();
    order.sort_by(|&a, &b| points[a].re.total_cmp(&points[b].re));

    Progress.stage("pseudospectrum");
    let mut tau = vec![0.0; points.len()];
    for (number, places) in order.chunks(POINTS_AT_ONCE).enumerate() {
        if comm.any(should_stop()) {
            return Err(Error::Stopped("the computation of τ was stopped".into()));
        }
        Progress.progress(number * POINTS_AT_ONCE, points.len());
        let some: Vec<C64> = places.iter().map(|&place| points[place]).collect();
        for (&place, found) in places.iter().zip(fitted.tau(&some, comm)?) {
            tau[place] = found;
        }
    }
    Ok(tau)
}
