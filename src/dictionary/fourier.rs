//! The Fourier dictionary: the waves exp(2πi k·x / period) with Σ|kᵢ| up to a degree, as cosines and sines.
//!
//! A value whose period is 0 is not periodic, and takes polynomials in place of waves. So a pendulum's angle and speed
//! get Fourier × polynomial functions.

use super::coordinates::Coordinates;
use super::products::{self, Products};
use super::{Contents, Dimensions, Entry, Footprint, Kind, Needs, SharedPart, Training};
use crate::comm::Comm;
use crate::data::{Pairs, Rows};
use crate::error::{Result, require};
use crate::linalg::Scalar;

#[derive(Clone, Debug, serde::Serialize)]
pub(crate) struct Fourier {
    degree: usize,
    /// One for all coordinates, or one for each value of a snapshot, or one for each coordinate.
    periods: Vec<f64>,
    coordinates: Coordinates,
}

impl Kind for Fourier {
    const NAME: &'static str = "fourier";
    const KEYS: &'static [&'static str] = &["degree", "period", "pod"];
    const HOW_TO_SHRINK: &'static str = products::HOW_TO_SHRINK;

    fn from_entry(entry: &mut Entry) -> Result<Self> {
        let periods = entry.period.clone().unwrap_or_default().0;
        require!(
            !periods.is_empty() && periods.iter().all(|period| period.is_finite() && *period >= 0.0),
            "a fourier dictionary needs a period, such as 6.283185307 for an angle: one, or one for each value, with 0 for a value \
             that is to have polynomials"
        );
        let degree = products::check_degree(entry.degree, Self::NAME)?;
        Ok(Self { degree, periods, coordinates: Coordinates::of(entry)? })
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
        let periodic = self.periods.iter().filter(|&&period| period > 0.0).count();
        products::footprint(
            self.coordinates,
            dimensions,
            periodic as f64 / self.periods.len() as f64,
            self.degree,
        )
    }

    fn learn<T: Scalar>(&self, training: &mut Training<T>) -> Result<Option<SharedPart<T>>> {
        let pairs = training.pairs;
        self.coordinates.learn::<T, Products<T>>(training, 0, |sample| {
            let periods = self.periods_of(sample.coordinates.ncols(), pairs)?;
            Ok(products::fit(Self::NAME, self.degree, &periods, &sample))
        })
    }

    fn restore<T: Scalar>(contents: Contents<T>, state_size: usize, values: &Comm) -> Result<SharedPart<T>> {
        Coordinates::restore::<T, Products<T>>(contents, state_size, values)
    }
}

impl Fourier {
    /// The period of each coordinate as the dictionary gets it, which for the state's values is scaled by their weights.
    fn periods_of<T: Scalar>(&self, coordinates: usize, pairs: &Pairs<T>) -> Result<Vec<f64>> {
        let of_values = self.coordinates.are_values();
        let in_a_snapshot = if of_values { pairs.record.mask.kept() } else { coordinates };
        require!(
            [1, in_a_snapshot, coordinates].contains(&self.periods.len()),
            "the dictionary has {} periods, but acts on {in_a_snapshot} values; give one period, or one for each",
            self.periods.len()
        );
        let scale = |j: usize| match &pairs.frame.scale {
            Some(scale) if of_values => scale[j % in_a_snapshot],
            _ => 1.0,
        };
        Ok((0..coordinates).map(|j| self.periods[j % self.periods.len()] * scale(j)).collect())
    }
}
