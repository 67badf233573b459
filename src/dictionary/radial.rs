//! The radial dictionary: the constant, the linear functions, and φ(‖x − c‖) for centres c from k-means.
//!
//! By default φ is the thin-plate spline r² ln r, which has no width to choose. The centres start from the seeded
//! k-means++ choice, and are improved by Lloyd's iteration on a sample of the training set.
//!
//! Cost for each state: 2dm operations for d coordinates and m centres, and m logarithms or exponentials.

use ndarray::{Array2, ArrayView2, Axis, s};
use rand::SeedableRng;
use rand::distr::Distribution;
use rand::distr::weighted::WeightedIndex;
use serde::{Deserialize, Serialize};

use super::coordinates::{Coordinates, Functions, Sample};
use super::{Contents, Dimensions, Entry, Footprint, KernelName, Kind, Needs, SharedPart, Training};
use crate::comm::Comm;
use crate::data::Rows;
use crate::error::{Result, input_error, require};
use crate::linalg::{Scalar, adjoint, column_major, product, scale_columns, zeros};

const LLOYD_STEPS: usize = 20;
/// The sample has at least this many states for each centre.
const STATES_PER_CENTRE: usize = 4;
/// States whose squared distance is below this, at unit radius, are one state.
const SAME_STATE: f64 = 1e-13;

/// The stored matrices: the coordinates' mean as a row, and a centre a row.
const MEAN: &str = "mean";
const CENTRES: &str = "centres";

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Radial {
    size: usize,
    profile: Profile,
    gamma: Option<f64>,
    seed: u64,
    coordinates: Coordinates,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Profile {
    ThinPlate,
    Gaussian,
    Lorentzian,
}

impl Profile {
    /// φ(r), given r².
    fn at(self, square: f64) -> f64 {
        match self {
            Self::ThinPlate => 0.5 * square * square.max(f64::MIN_POSITIVE).ln(),
            Self::Gaussian => (-square).exp(),
            Self::Lorentzian => 1.0 / (1.0 + square),
        }
    }
}

impl Kind for Radial {
    const NAME: &'static str = "rbf";
    const KEYS: &'static [&'static str] = &["size", "kernel", "gamma", "seed", "pod"];
    const HOW_TO_SHRINK: &'static str = "lower the dictionary's size, or give it a pod, since it also has a linear function for each value that it acts on";

    fn from_entry(entry: &mut Entry) -> Result<Self> {
        let profile = match entry.kernel.get_or_insert(KernelName::ThinPlate) {
            KernelName::ThinPlate => Profile::ThinPlate,
            KernelName::Gaussian => Profile::Gaussian,
            KernelName::Lorentzian => Profile::Lorentzian,
            KernelName::Laplacian | KernelName::Polynomial | KernelName::Linear => {
                return Err(input_error!(
                    "the kernel of an rbf dictionary is \"thin-plate\", \"gaussian\" or \"lorentzian\""
                ));
            }
        };
        if let Some(gamma) = entry.gamma {
            require!(profile != Profile::ThinPlate, "the thin-plate spline has no gamma; remove it");
            require!(gamma.is_finite() && gamma > 0.0, "the kernel's gamma is {gamma}; it must be positive");
        }
        let seed = *entry.seed.get_or_insert(0);
        Ok(Self {
            size: entry.required_size()?,
            profile,
            gamma: entry.gamma,
            seed,
            coordinates: Coordinates::of(entry)?,
        })
    }

    fn asked(&self) -> Option<usize> {
        Some(self.size)
    }

    fn needs(&self) -> Needs {
        Needs { training: true, ..self.coordinates.needs() }
    }

    fn holds(&self, dimensions: &Dimensions) -> Option<Rows> {
        self.coordinates.holds(dimensions)
    }

    fn footprint(&self, dimensions: &Dimensions) -> Footprint {
        let coordinates = self.coordinates.count(dimensions);
        let centres = dimensions.train.min(self.size as f64);
        let sampled = Coordinates::sampled(dimensions, STATES_PER_CENTRE as f64 * centres);
        let mut footprint = self.coordinates.footprint(dimensions, 1.0 + coordinates + centres);
        footprint.entries += centres * coordinates;
        footprint.evaluation += 2.0 * centres * coordinates;
        footprint.workspace += sampled * centres;
        footprint.serial_operations += 2.0 * LLOYD_STEPS as f64 * sampled * centres * coordinates;
        footprint
    }

    fn learn<T: Scalar>(&self, training: &mut Training<T>) -> Result<Option<SharedPart<T>>> {
        let least = self.size.saturating_mul(STATES_PER_CENTRE);
        self.coordinates.learn::<T, Radials<T>>(training, least, |sample| self.fit(sample))
    }

    fn restore<T: Scalar>(contents: Contents<T>, state_size: usize, values: &Comm) -> Result<SharedPart<T>> {
        Coordinates::restore::<T, Radials<T>>(contents, state_size, values)
    }
}

impl Radial {
    /// The functions see coordinates that are centred, and scaled alike to a root mean square radius of 1.
    fn fit<T: Scalar>(&self, sample: Sample<T>) -> Result<Contents<'static, T>> {
        let mean = sample.mean();
        let mut points = sample.coordinates - &mean;
        let sizes = sample.sizes.unwrap_or_else(|| vec![1.0; points.ncols()]);
        scale_columns(&mut points, |j| sizes[j]);
        let radius = crate::linalg::norm(&points) / (points.nrows() as f64).sqrt();
        require!(radius > 0.0, "the training snapshots are all the same; check data.dataset and split.train");
        scale_columns(&mut points, |_| 1.0 / radius);
        let scales: Vec<f64> = sizes[..points.ncols()].iter().map(|size| size / radius).collect();

        let mut centres = spread_out(&points, self.size, self.seed);
        for _ in 0..LLOYD_STEPS {
            move_to_means(&points, &mut centres);
        }
        let inverse_width = match (self.profile, self.gamma) {
            (Profile::ThinPlate, _) => 1.0,
            (_, Some(gamma)) => gamma * radius,
            // A function is about as wide as two centres are apart.
            (_, None) => 1.0 / (2.0 * mean_spacing(&centres)),
        };

        let header = serde_json::json!({ "kind": Self::NAME, "profile": self.profile, "inverse_width": inverse_width, "scales": scales, "size": centres.nrows() });
        let mut contents = Contents::new(header);
        contents.matrices.insert(MEAN.into(), mean.into());
        contents.matrices.insert(CENTRES.into(), column_major(&centres).into());
        Ok(contents)
    }
}

/// ‖a − b‖² for each row a of `points` and each row b of `centres`; column-major.
fn squared_distances<T: Scalar>(points: ArrayView2<T>, centres: ArrayView2<T>) -> Array2<T> {
    let squares = |rows: ArrayView2<T>| {
        rows.map_axis(Axis(1), |row| row.iter().map(|value| value.square()).sum::<f64>())
    };
    let of_points = squares(points);
    let mut distances = product(points, adjoint(centres));
    for (mut column, of_centre) in distances.columns_mut().into_iter().zip(squares(centres)) {
        column.zip_mut_with(&of_points, |entry, of_point| {
            *entry = T::from_real((of_point + of_centre - 2.0 * entry.real()).max(0.0));
        });
    }
    distances
}

/// k-means++: each further centre is a point drawn in proportion to its squared distance from those so far. There are
/// fewer than `count` if the points repeat.
fn spread_out<T: Scalar>(points: &Array2<T>, count: usize, seed: u64) -> Array2<T> {
    let mut generator = rand_pcg::Pcg64Mcg::seed_from_u64(seed);
    let mut chances = vec![1.0; points.nrows()];
    let mut chosen = Vec::new();
    while chosen.len() < count {
        let Ok(distribution) = WeightedIndex::new(&chances) else { break };
        let point = distribution.sample(&mut generator);
        let distances = squared_distances(points.view(), points.slice(s![point..=point, ..]));
        for (chance, distance) in chances.iter_mut().zip(&distances) {
            let distance = if distance.real() < SAME_STATE { 0.0 } else { distance.real() };
            *chance = if chosen.is_empty() { distance } else { chance.min(distance) };
        }
        chosen.push(point);
    }
    points.select(Axis(0), &chosen)
}

/// One step of Lloyd's iteration: each centre moves to the mean of the points that are nearest to it.
fn move_to_means<T: Scalar>(points: &Array2<T>, centres: &mut Array2<T>) {
    let mut nearest = vec![(f64::INFINITY, 0); points.nrows()];
    for (centre, distances) in
        squared_distances(points.view(), centres.view()).columns().into_iter().enumerate()
    {
        for (nearest, distance) in nearest.iter_mut().zip(distances) {
            // Rounding must not decide between equally near centres, as on a grid.
            if distance.real() < nearest.0 - SAME_STATE {
                *nearest = (distance.real(), centre);
            }
        }
    }

    let mut sums = Array2::<T>::zeros(centres.dim());
    let mut counts = vec![0.0; centres.nrows()];
    for (point, &(_, centre)) in points.outer_iter().zip(&nearest) {
        sums.row_mut(centre).scaled_add(T::one(), &point);
        counts[centre] += 1.0;
    }
    for ((mut centre, sum), count) in centres.outer_iter_mut().zip(sums.outer_iter()).zip(counts) {
        if count > 0.0 {
            centre.assign(&sum.mapv(|sum| sum.times(1.0 / count)));
        }
    }
}

/// The mean distance from a centre to the next, or the radius if there is only one.
fn mean_spacing<T: Scalar>(centres: &Array2<T>) -> f64 {
    let mut distances = squared_distances(centres.view(), centres.view()).mapv(T::real);
    distances.diag_mut().fill(1.0);
    let nearest = distances.fold_axis(Axis(0), 1.0, |least: &f64, &distance| least.min(distance));
    nearest.sqrt().mean().unwrap_or(1.0)
}

struct Radials<T> {
    profile: Profile,
    inverse_width: f64,
    mean: Array2<T>,
    /// The factor of each centred coordinate.
    scales: Vec<f64>,
    centres: Array2<T>,
}

impl<T: Scalar> Functions<T> for Radials<T> {
    fn new(fitted: &Contents<T>, coordinates: usize) -> Result<Self> {
        let scales: Vec<f64> = fitted.member("scales")?;
        if scales.len() != coordinates {
            return Err(fitted.damaged());
        }
        Ok(Self {
            profile: fitted.member("profile")?,
            inverse_width: fitted.member("inverse_width")?,
            mean: fitted.matrix(MEAN, (1, coordinates))?,
            scales,
            centres: fitted.matrix(CENTRES, (fitted.member("size")?, coordinates))?,
        })
    }

    fn size(&self) -> usize {
        1 + self.scales.len() + self.centres.nrows()
    }

    fn evaluate(&self, coordinates: Array2<T>) -> Array2<T> {
        let mut points = coordinates - &self.mean;
        scale_columns(&mut points, |j| self.scales[j]);
        let distances = squared_distances(points.view(), self.centres.view());

        let first_radial = 1 + points.ncols();
        let mut psi = zeros(points.nrows(), self.size());
        psi.column_mut(0).fill(T::one());
        psi.slice_mut(s![.., 1..first_radial]).assign(&points);
        psi.slice_mut(s![.., first_radial..]).zip_mut_with(&distances, |value, square| {
            *value = T::from_real(self.profile.at(square.real() * self.inverse_width.powi(2)));
        });
        psi
    }
}
