//! Python functions as dictionaries: `resdmd._dictionaries.Function`.

use ndarray::{Array2, ArrayView2};
use numpy::{IntoPyArray, PyReadonlyArray2};
use pyo3::prelude::*;
use std::sync::{Arc, OnceLock};

use super::Number;
use super::host::{in_python, should_stop};
use crate::comm::Comm;
use crate::data::Source;
use crate::dictionary::{Custom, Entry};
use crate::engine::Silent;
use crate::error::{Error, Result, failure};
use crate::job::Fitted;
use crate::linalg::C64;
use crate::spec::{Settings, Spec};

/// It takes states, one a row, and returns a matrix of doubles or of complex doubles.
#[derive(Clone)]
pub(super) struct Function(Arc<Py<PyAny>>);

/// What a function returns.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub(super) struct Output {
    size: usize,
    pub complex: bool,
}

impl Function {
    pub fn new(function: Py<PyAny>) -> Self {
        Self(Arc::new(function))
    }

    /// The entry of an analysis in `T`. Real data reaches the function as real, also if it returns complex values.
    pub fn entry<T: Number>(&self, output: Output, has_complex_data: bool) -> Entry {
        let function = self.clone();
        Custom::entry(output.size, move |states: ArrayView2<T>| {
            if has_complex_data {
                function.call(states.to_owned())
            } else {
                function.call(states.mapv(T::real))
            }
        })
    }

    fn call<S: Number, T: Number>(&self, states: Array2<S>) -> Result<Array2<T>> {
        let function = self.0.clone();
        in_python(move |py| {
            let psi = function.bind(py).call1((states.into_pyarray(py), T::COMPLEX))?;
            Ok(psi.extract::<PyReadonlyArray2<T>>()?.as_array().to_owned())
        })
    }

    fn output<S: Number>(&self, states: Array2<S>) -> Result<Output> {
        let function = self.0.clone();
        in_python(move |py| {
            let (size, complex) =
                function.call_method1(py, "output", (states.into_pyarray(py),))?.extract(py)?;
            Ok(Output { size, complex })
        })
    }
}

/// What each function returns. Only the engine knows what a state is, after masks, delays and means, so it is run up
/// to its first block. Collective.
pub(super) fn outputs(
    functions: &[Function],
    settings: &Settings,
    source: Source,
    comm: &Comm,
) -> Result<Vec<Output>> {
    if source.layouts().any(|layout| layout.complex) {
        first_outputs::<C64>(functions, settings, source, comm)
    } else {
        first_outputs::<f64>(functions, settings, source, comm)
    }
}

fn first_outputs<T: Number>(
    functions: &[Function],
    settings: &Settings,
    source: Source,
    comm: &Comm,
) -> Result<Vec<Output>> {
    let found = Arc::new(OnceLock::new());
    let probe = {
        let found = found.clone();
        let functions = functions.to_vec();
        Custom::entry(1, move |states: ArrayView2<T>| {
            let outputs = functions.iter().map(|function| function.output(states.to_owned()));
            let _ = found.set(outputs.collect::<Result<Vec<_>>>()?);
            Err(Error::Stopped("the analysis was stopped".into()))
        })
    };
    let spec = Spec::new(Settings {
        data: settings.data.clone(),
        split: settings.split.clone(),
        dictionary: vec![probe],
        ..Settings::default()
    })?;

    match Fitted::<T>::run(&spec, source, &Silent, &should_stop, comm) {
        Err(Error::Stopped(message)) => {
            // Not every rank need have had a block.
            match comm.all_gather(found.get().cloned()).into_iter().flatten().next() {
                Some(outputs) if !comm.any(should_stop()) => Ok(outputs),
                _ => Err(Error::Stopped(message)),
            }
        }
        Err(error) => Err(error),
        Ok(_) => Err(failure!("the dictionary was never evaluated")),
    }
}
