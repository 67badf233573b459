//! Products of functions of one coordinate each, up to a total degree: the form of polynomial and Fourier dictionaries.
//!
//! A periodic coordinate has the factors cos kθ and sin kθ, of degree k. Their products span the waves exp(i k·θ) with
//! Σ|kᵢ| up to the degree, and are real for real data.
//!
//! The other coordinates have polynomials. Monomials lose their rank on real data, so the coordinates are first centred
//! and made orthonormal on a sample, and each then gets its own orthonormal polynomials from the Arnoldi recurrence.
//! Neither step changes the span.
//!
//! Cost for each state: one multiplication for each function, and 2d² + dp² operations for d coordinates and degree p.

use ndarray::{Array1, Array2, ArrayView1, Axis, s};
use std::f64::consts::TAU;

use super::coordinates::{Coordinates, Functions, Sample};
use super::{Contents, Dimensions, Footprint};
use crate::error::{Result, require};
use crate::linalg::{Scalar, add_product, adjoint, norm, product, zeros};

/// The remedy for a dictionary of products that is too large.
pub(super) const HOW_TO_SHRINK: &str =
    "lower the dictionary's degree, or give it a pod, so that it acts on that many POD coordinates";

const HIGHEST_DEGREE: u32 = 1000;
/// A coordinate or a polynomial that has less than this part of its size left beside the earlier ones depends on them.
const DEPENDENT: f64 = 1e-11;

/// The stored matrices: the coordinates' mean as a row; a column that makes each independent polynomial coordinate;
/// and for each of those, `degree` columns of its recurrence.
const MEAN: &str = "mean";
const WHITENING: &str = "whitening";
const RECURRENCES: &str = "recurrences";

pub(super) fn check_degree(degree: Option<u32>, kind: &str) -> Result<usize> {
    require!(
        degree.is_some_and(|degree| (1..=HIGHEST_DEGREE).contains(&degree)),
        "a {kind} dictionary needs a degree, from 1 to {HIGHEST_DEGREE}"
    );
    Ok(degree.unwrap_or_default() as usize)
}

/// The cost of the products, where this share of the coordinates is periodic.
pub(super) fn footprint(
    coordinates: Coordinates,
    dimensions: &Dimensions,
    periodic_share: f64,
    degree: usize,
) -> Footprint {
    let all = coordinates.count(dimensions);
    let periodic = (periodic_share * all).round();
    let mut footprint = coordinates.footprint(dimensions, count(periodic, all - periodic, degree));
    footprint.entries += all * (all + (degree * degree) as f64);
    footprint.evaluation += 2.0 * all * (all - periodic);
    footprint
}

/// The number of products for so many coordinates of each sort.
fn count(periodic: f64, polynomial: f64, degree: usize) -> f64 {
    // A wave vector with j nonzero entries has 2ʲ signs. Less one in each, it is a multi-index of j + `polynomial` entries.
    let with_nonzero = |j: usize| {
        2_f64.powi(j as i32) * binomial(periodic, j) * binomial(polynomial + degree as f64, degree - j)
    };
    (0..=degree).take_while(|&j| j as f64 <= periodic).map(with_nonzero).sum::<f64>().round()
}

fn binomial(n: f64, k: usize) -> f64 {
    (0..k).map(|i| (n - i as f64) / (i + 1) as f64).product()
}

/// Fits the products of this `kind` to a sample. `periods` has one for each coordinate, and 0 for polynomials.
pub(super) fn fit<T: Scalar>(
    kind: &str,
    degree: usize,
    periods: &[f64],
    sample: &Sample<T>,
) -> Contents<'static, T> {
    let mean = sample.mean();
    let roots: Array1<T> = sample.weights.iter().map(|weight| T::from_real(weight.sqrt())).collect();
    let centred = &sample.coordinates - &mean;
    let whitening = whitening(&centred, &mean, &roots, periods);

    let whitened = product(&centred, &whitening);
    let mut recurrences = zeros(degree + 1, degree * whitened.ncols());
    let mut degrees = Vec::new();
    for (coordinate, recurrence) in
        whitened.columns().into_iter().zip(recurrences.axis_chunks_iter_mut(Axis(1), degree))
    {
        degrees.push(arnoldi(coordinate, &roots, recurrence));
    }

    let header =
        serde_json::json!({ "kind": kind, "degree": degree, "periods": periods, "degrees": degrees });
    let mut contents = Contents::new(header);
    for (name, matrix) in [(MEAN, mean), (WHITENING, whitening), (RECURRENCES, recurrences)] {
        contents.matrices.insert(name.into(), matrix.into());
    }
    contents
}

/// Makes `vector` orthogonal to the first `count` columns of `basis`, and returns what it had along them.
fn orthogonalise<T: Scalar>(vector: &mut Array2<T>, basis: &Array2<T>, count: usize) -> Array2<T> {
    let basis = basis.slice(s![.., ..count]);
    let mut along = zeros(count, 1);
    // Once leaves rounding errors along the basis, and twice is enough.
    for _ in 0..2 {
        let part = product(adjoint(basis), &*vector);
        add_product(-1.0, basis, &part, vector);
        along += &part;
    }
    along
}

/// A triangular map from the centred coordinates to orthonormal ones, which leaves uncorrelated ones on their axes.
/// Coordinates that are periodic, constant or dependent get no column.
fn whitening<T: Scalar>(
    centred: &Array2<T>,
    mean: &Array2<T>,
    roots: &Array1<T>,
    periods: &[f64],
) -> Array2<T> {
    let (states, coordinates) = centred.dim();
    let mut orthonormal = zeros(states, coordinates);
    let mut map = zeros(coordinates, coordinates);
    let mut kept = 0;
    for j in (0..coordinates).filter(|&j| periods[j] == 0.0) {
        let mut vector = (&centred.column(j) * roots).insert_axis(Axis(1));
        // Far from the origin, rounding is relative to the mean.
        let least = (DEPENDENT * norm(&vector)).max(1e-14 * mean[[0, j]].magnitude());
        let along = orthogonalise(&mut vector, &orthonormal, kept);
        let length = norm(&vector);
        if length > least {
            let mut column = -product(map.slice(s![.., ..kept]), &along);
            column[[j, 0]] = T::one();
            map.column_mut(kept).assign(&column.column(0).mapv(|entry| entry.times(1.0 / length)));
            orthonormal.column_mut(kept).assign(&vector.column(0).mapv(|entry| entry.times(1.0 / length)));
            kept += 1;
        }
    }
    map.slice(s![.., ..kept]).to_owned()
}

/// Fills column k of `recurrence` with the h of z·qₖ = Σ hᵢ qᵢ, for the polynomials q that are orthonormal on the
/// sample. Returns the highest degree, which is lower than asked if the coordinate takes few values.
fn arnoldi<T: Scalar>(
    coordinate: ArrayView1<T>,
    roots: &Array1<T>,
    mut recurrence: ndarray::ArrayViewMut2<T>,
) -> usize {
    let degree = recurrence.ncols();
    let mut polynomials = zeros(coordinate.len(), degree + 1);
    polynomials.column_mut(0).assign(roots);
    for k in 0..degree {
        let mut next = (&coordinate * &polynomials.column(k)).insert_axis(Axis(1));
        let least = DEPENDENT * norm(&next);
        let along = orthogonalise(&mut next, &polynomials, k + 1);
        let length = norm(&next);
        if length <= least {
            return k;
        }
        recurrence.slice_mut(s![..=k, k]).assign(&along.column(0));
        recurrence[[k + 1, k]] = T::from_real(length);
        polynomials.column_mut(k + 1).assign(&next.column(0).mapv(|entry| entry.times(1.0 / length)));
    }
    degree
}

/// A function that is an earlier one times a factor.
struct Term {
    earlier: usize,
    factor: usize,
    degree: usize,
}

pub(super) struct Products<T> {
    degree: usize,
    /// Each periodic coordinate with its period.
    periodic: Vec<(usize, f64)>,
    mean: Array2<T>,
    whitening: Array2<T>,
    recurrences: Array2<T>,
    /// The highest degree of each whitened coordinate.
    degrees: Vec<usize>,
    /// The first is the constant.
    terms: Vec<Term>,
}

impl<T: Scalar> Functions<T> for Products<T> {
    fn new(fitted: &Contents<T>, coordinates: usize) -> Result<Self> {
        let degree: usize = fitted.member("degree")?;
        let periods: Vec<f64> = fitted.member("periods")?;
        let degrees: Vec<usize> = fitted.member("degrees")?;
        if periods.len() != coordinates || degrees.iter().any(|&highest| highest > degree) {
            return Err(fitted.damaged());
        }
        let periodic: Vec<(usize, f64)> =
            periods.into_iter().enumerate().filter(|&(_, period)| period > 0.0).collect();

        // The degree of each factor of each coordinate, in the order in which `factors` computes them.
        let waves = periodic.iter().map(|_| (1..=degree).flat_map(|k| [k, k]).collect());
        let polynomials = degrees.iter().map(|&highest| (1..=highest).collect());
        Ok(Self {
            terms: terms(waves.chain(polynomials), degree),
            mean: fitted.matrix(MEAN, (1, coordinates))?,
            whitening: fitted.matrix(WHITENING, (coordinates, degrees.len()))?,
            recurrences: fitted.matrix(RECURRENCES, (degree + 1, degree * degrees.len()))?,
            degree,
            periodic,
            degrees,
        })
    }

    fn size(&self) -> usize {
        self.terms.len()
    }

    fn evaluate(&self, coordinates: Array2<T>) -> Array2<T> {
        let mut psi = zeros(coordinates.nrows(), self.size());
        let factors = self.factors(coordinates);
        psi.column_mut(0).fill(T::one());
        for (j, term) in self.terms.iter().enumerate().skip(1) {
            let (earlier, function) = psi.multi_slice_mut((s![.., term.earlier], s![.., j]));
            ndarray::azip!((value in function, earlier in earlier, &factor in &factors[term.factor]) *value = *earlier * factor);
        }
        psi
    }
}

/// All products of at most one factor from each coordinate, up to the total `degree`.
fn terms(coordinates: impl Iterator<Item = Vec<usize>>, degree: usize) -> Vec<Term> {
    let mut terms = vec![Term { earlier: 0, factor: 0, degree: 0 }];
    let mut first_factor = 0;
    for factor_degrees in coordinates {
        for earlier in 0..terms.len() {
            let so_far = terms[earlier].degree;
            let fitting = factor_degrees.iter().take_while(|&&own| so_far + own <= degree);
            terms.extend((first_factor..).zip(fitting).map(|(factor, own)| Term {
                earlier,
                factor,
                degree: so_far + own,
            }));
        }
        first_factor += factor_degrees.len();
    }
    terms
}

impl<T: Scalar> Products<T> {
    /// Every factor but the constants, at each state.
    fn factors(&self, coordinates: Array2<T>) -> Vec<Array1<T>> {
        let mut factors = Vec::new();
        for &(j, period) in &self.periodic {
            add_waves(coordinates.column(j), period, self.degree, &mut factors);
        }
        let whitened = product(&(coordinates - &self.mean), &self.whitening);
        for (j, &highest) in self.degrees.iter().enumerate() {
            let recurrence = self.recurrences.slice(s![.., j * self.degree..j * self.degree + highest]);
            add_polynomials(whitened.column(j), recurrence, &mut factors);
        }
        factors
    }
}

/// Appends cos kθ and sin kθ for k from 1 to `degree`, each pair from the last by a rotation.
fn add_waves<T: Scalar>(coordinate: ArrayView1<T>, period: f64, degree: usize, factors: &mut Vec<Array1<T>>) {
    let angles = coordinate.mapv(|value| value.to_complex() * (TAU / period));
    let cosine = angles
        .mapv(|angle| if T::COMPLEX { T::from_complex(angle.cos()) } else { T::from_real(angle.re.cos()) });
    let sine = angles
        .mapv(|angle| if T::COMPLEX { T::from_complex(angle.sin()) } else { T::from_real(angle.re.sin()) });
    factors.extend([cosine.clone(), sine.clone()]);
    for _ in 1..degree {
        let [.., last_cosine, last_sine] = &factors[..] else { unreachable!("two were just added") };
        let next = [last_cosine * &cosine - last_sine * &sine, last_sine * &cosine + last_cosine * &sine];
        factors.extend(next);
    }
}

/// Appends the polynomials from degree 1 on.
fn add_polynomials<T: Scalar>(
    coordinate: ArrayView1<T>,
    recurrence: ndarray::ArrayView2<T>,
    factors: &mut Vec<Array1<T>>,
) {
    let mut polynomials = vec![Array1::ones(coordinate.len())];
    for (k, coefficients) in recurrence.columns().into_iter().enumerate() {
        let mut next = &coordinate * &polynomials[k];
        for (earlier, &coefficient) in polynomials.iter().zip(coefficients) {
            next.scaled_add(-coefficient, earlier);
        }
        polynomials.push(next.mapv_into(|value| value.times(1.0 / coefficients[k + 1].real())));
    }
    factors.extend(polynomials.into_iter().skip(1));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::testing::{distance, random};
    use crate::linalg::{C64, gram, identity};

    fn on_sample<T: Scalar>(coordinates: Array2<T>, periods: &[f64], degree: usize) -> Array2<T> {
        let weights = vec![1.0 / coordinates.nrows() as f64; coordinates.nrows()];
        let sample = Sample { coordinates, weights, sizes: None };
        Products::new(&fit("test", degree, periods, &sample), periods.len())
            .unwrap()
            .evaluate(sample.coordinates)
    }

    #[test]
    fn the_count_is_that_of_the_terms() {
        for (periods, degree) in
            [(&[0.0, 0.0, 0.0][..], 4), (&[1.0], 6), (&[1.0, 2.0, 3.0], 2), (&[1.0, 0.0, 2.0, 0.0], 3)]
        {
            let periodic = periods.iter().filter(|&&period| period > 0.0).count() as f64;
            let functions = on_sample(random::<f64>(50, periods.len(), 1), periods, degree).ncols();
            assert_eq!(functions as f64, count(periodic, periods.len() as f64 - periodic, degree));
        }
    }

    #[test]
    fn polynomials_of_one_coordinate_are_orthonormal_on_the_sample() {
        let psi = on_sample(random::<C64>(500, 1, 2) + C64::new(1e3, -1e3), &[0.0], 12);
        assert!(distance(&(gram(&psi) / C64::from(500.0)), &identity(13)) < 1e-9);
    }

    #[test]
    fn constant_dependent_and_two_valued_coordinates_add_nothing_false() {
        let x = random::<f64>(200, 1, 3);
        let of = |(row, j): (usize, usize)| [x[[row, 0]], 7.3, 2.0 * x[[row, 0]] - 1.0][j];
        assert_eq!(on_sample(Array2::from_shape_fn((200, 3), of), &[0.0; 3], 5).ncols(), 6);
        assert_eq!(on_sample(x.mapv(f64::signum), &[0.0], 5).ncols(), 2);
    }
}
