//! The polynomial dictionary: all polynomials up to a total degree. [`products`] makes them well conditioned.

use super::coordinates::Coordinates;
use super::products::{self, Products};
use super::{Contents, Dimensions, Entry, Footprint, Kind, Needs, SharedPart, Training};
use crate::comm::Comm;
use crate::data::Rows;
use crate::error::Result;
use crate::linalg::Scalar;

#[derive(Clone, Copy, Debug, serde::Serialize)]
pub(crate) struct Polynomial {
    degree: usize,
    coordinates: Coordinates,
}

impl Kind for Polynomial {
    const NAME: &'static str = "polynomial";
    const KEYS: &'static [&'static str] = &["degree", "pod"];
    const HOW_TO_SHRINK: &'static str = products::HOW_TO_SHRINK;

    fn from_entry(entry: &mut Entry) -> Result<Self> {
        Ok(Self {
            degree: products::check_degree(entry.degree, Self::NAME)?,
            coordinates: Coordinates::of(entry)?,
        })
    }

    fn asked(&self) -> Option<usize> {
        None
    }

    fn needs(&self) -> Needs {
        self.coordinates.needs()
    }

    fn holds(&self, dimensions: &Dimensions) -> Option<Rows> {
        self.coordinates.holds(dimensions)
    }

    fn footprint(&self, dimensions: &Dimensions) -> Footprint {
        products::footprint(self.coordinates, dimensions, 0.0, self.degree)
    }

    fn learn<T: Scalar>(&self, training: &mut Training<T>) -> Result<Option<SharedPart<T>>> {
        self.coordinates.learn::<T, Products<T>>(training, 0, |sample| {
            let periods = vec![0.0; sample.coordinates.ncols()];
            Ok(products::fit(Self::NAME, self.degree, &periods, &sample))
        })
    }

    fn restore<T: Scalar>(contents: Contents<T>, state_size: usize, values: &Comm) -> Result<SharedPart<T>> {
        Coordinates::restore::<T, Products<T>>(contents, state_size, values)
    }
}
