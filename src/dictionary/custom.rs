//! A dictionary of the user's own functions.

use ndarray::{Array2, ArrayView2};
use std::any::Any;
use std::sync::Arc;

use super::{Contents, Dimensions, Entry, Footprint, Kind, Needs, Part, SharedPart, States, Training};
use crate::comm::Comm;
use crate::error::{Result, input_error, require};
use crate::linalg::{Scalar, column_major};

/// A dictionary of your own.
pub trait Dictionary<T>: Send + Sync {
    /// The number of functions, N.
    fn size(&self) -> usize;

    /// The functions at each state: a row of N values for each row of `states`.
    fn evaluate(&self, states: ArrayView2<T>) -> Array2<T>;
}

type Evaluate<T> = dyn Fn(ArrayView2<T>) -> Result<Array2<T>> + Send + Sync;

/// The user's functions, with their type of number hidden so that a `Spec` need not know it.
#[derive(Clone, Debug, serde::Serialize)]
pub(crate) struct Custom {
    size: usize,
    #[serde(skip)]
    functions: Arc<dyn Any + Send + Sync>,
}

impl PartialEq for Custom {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.functions, &other.functions)
    }
}

impl Custom {
    /// The entry for `size` functions, which `evaluate` gives for each row of states.
    pub fn entry<T: Scalar>(
        size: usize,
        evaluate: impl Fn(ArrayView2<T>) -> Result<Array2<T>> + Send + Sync + 'static,
    ) -> Entry {
        let functions = Arc::new(Functions::<T> { size, evaluate: Box::new(evaluate) });
        Entry { custom: Some(Self { size, functions }), ..Entry::sized(Self::NAME, size) }
    }
}

impl Kind for Custom {
    const NAME: &'static str = "custom";
    const KEYS: &'static [&'static str] = &["size"];

    fn from_entry(entry: &mut Entry) -> Result<Self> {
        entry.custom.clone().ok_or_else(|| {
            input_error!(
                "a custom dictionary is a function, which only Rust or Python can give; choose another kind"
            )
        })
    }

    fn asked(&self) -> Option<usize> {
        Some(self.size)
    }

    fn needs(&self) -> Needs {
        Needs { whole_states: true, ..Needs::default() }
    }

    fn footprint(&self, _: &Dimensions) -> Footprint {
        Footprint { functions: self.size as f64, ..Footprint::default() }
    }

    fn learn<T: Scalar>(&self, _: &mut Training<T>) -> Result<Option<SharedPart<T>>> {
        match self.functions.clone().downcast::<Functions<T>>() {
            Ok(functions) => Ok(Some(functions)),
            Err(_) => Err(input_error!("the dictionary and the data must both be real, or both complex")),
        }
    }

    /// The functions are gone, but all that needs none of them still works.
    fn restore<T: Scalar>(contents: Contents<T>, _: usize, _: &Comm) -> Result<SharedPart<T>> {
        let absent = |_: ArrayView2<T>| {
            Err(input_error!(
                "this fit used functions of your own, which cannot be stored; fit it again to evaluate them"
            ))
        };
        Ok(Arc::new(Functions { size: contents.member("size")?, evaluate: Box::new(absent) }))
    }
}

struct Functions<T> {
    size: usize,
    evaluate: Box<Evaluate<T>>,
}

impl<T: Scalar> Part<T> for Functions<T> {
    fn size(&self) -> usize {
        self.size
    }

    fn gather(&self, states: States<T>) -> Option<Array2<T>> {
        Some(states.own.to_owned())
    }

    fn finish(&self, states: Array2<T>) -> Result<Array2<T>> {
        let psi = (self.evaluate)(states.view())?;
        let expected = (states.nrows(), self.size);
        require!(
            psi.dim() == expected,
            "a dictionary returned a matrix of shape {:?}, not {expected:?}",
            psi.dim()
        );
        require!(
            psi.iter().all(|value| value.to_complex().is_finite()),
            "a dictionary returned a value that is not finite; its functions must be defined at every state"
        );
        Ok(column_major(&psi))
    }

    fn contents(&self) -> Contents<'_, T> {
        Contents::new(serde_json::json!({ "kind": Custom::NAME, "size": self.size }))
    }
}
