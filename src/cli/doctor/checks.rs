//! Small problems with answers in closed form, for each kind of routine that an analysis relies on.
//!
//! The second-difference matrix, tridiag(−1, 2, −1), has the eigenvalues 2 − 2 cos(πk / (n + 1)) and sines for
//! eigenvectors. For complex types, row j is turned by the phase e^{ij} and column j back.

use ndarray::{Array2, ShapeBuilder};
use std::f64::consts::{PI, TAU};
use std::path::Path;

use crate::Analysis;
use crate::comm::Comm;
use crate::error::{Result, failure};
use crate::linalg::{
    C32, C64, Element, Potrf, Scalar, Schur, adjoint, cholesky, eigh, norm, product, r_factor, svd,
};
use crate::store::{Folder, RESULTS, Reader, Writer, open_results};

/// Large enough for the blocked and threaded code, and odd, to leave ragged edges.
const N: usize = 203;
const DOUBLE: f64 = 1e-10;
const SINGLE: f64 = 1e-2;

/// Collective. It returns a remark on what it found.
type Check<'a> = Box<dyn Fn(&Comm) -> Result<String> + 'a>;

pub(super) fn all(folder: &Path) -> [(&'static str, Check<'_>); 9] {
    fn both<'a>(real: fn() -> Result<f64>, complex: fn() -> Result<f64>) -> Check<'a> {
        Box::new(move |_| within(real()?.hypot(complex()?), DOUBLE))
    }
    [
        ("matrix products", both(products::<f64>, products::<C64>)),
        ("QR", both(qr::<f64>, qr::<C64>)),
        ("SVD and Hermitian eigenvalues", both(spectra::<f64>, spectra::<C64>)),
        ("Schur form", both(schur::<f64>, schur::<C64>)),
        ("Cholesky", both(factor::<f64>, factor::<C64>)),
        ("single precision", Box::new(|_| within(single_precision()?, SINGLE))),
        ("messages", Box::new(|comm| within(messages(comm), 0.0))),
        ("files", Box::new(|comm| comm.shared(|| files(folder)))),
        ("a whole analysis", Box::new(|comm| within(analysis(comm)?, DOUBLE))),
    ]
}

fn within(error: f64, tolerance: f64) -> Result<String> {
    if error <= tolerance {
        Ok(format!("error {error:.0e}"))
    } else {
        Err(failure!("the error is {error:.1e}, and should be at most {tolerance:.0e}"))
    }
}

fn distance(found: impl IntoIterator<Item = f64>, exact: impl Fn(usize) -> f64) -> f64 {
    norm(&found.into_iter().enumerate().map(|(j, value)| value - exact(j)).collect::<Vec<_>>())
}

fn matrix<T: Element>(entry: impl Fn(usize, usize) -> f64) -> Array2<T> {
    let phase = |i: usize, j: usize| if T::COMPLEX { i as f64 - j as f64 } else { 0.0 };
    Array2::from_shape_fn((N, N).f(), |(i, j)| T::from_complex(C64::from_polar(entry(i, j), phase(i, j))))
}

fn second_difference<T: Element>() -> Array2<T> {
    matrix(|i, j| [2.0, -1.0, 0.0][i.abs_diff(j).min(2)])
}

fn eigenvalue(k: usize) -> f64 {
    2.0 - 2.0 * (PI * (k + 1) as f64 / (N + 1) as f64).cos()
}

fn eigenvector(j: usize, k: usize) -> f64 {
    (2.0 / (N + 1) as f64).sqrt() * (PI * ((j + 1) * (k + 1)) as f64 / (N + 1) as f64).sin()
}

fn products<T: Element>() -> Result<f64> {
    let vectors = matrix::<T>(eigenvector);
    let scaled = matrix::<T>(|j, k| eigenvector(j, k) * eigenvalue(k));
    Ok(norm(&(product(&scaled, adjoint(&vectors)) - second_difference::<T>())))
}

/// Orthonormal columns times a bidiagonal of 2 and 1 have that bidiagonal for R, but for phases.
fn qr<T: Scalar>() -> Result<f64> {
    let r = r_factor(matrix::<T>(|j, k| {
        2.0 * eigenvector(j, k) + if k > 0 { eigenvector(j, k - 1) } else { 0.0 }
    }));
    let exact = |i: usize, j: usize| if j < i { 0.0 } else { [2.0, 1.0, 0.0][(j - i).min(2)] };
    Ok(distance(r.iter().map(|entry| entry.square().sqrt()), |at| exact(at / N, at % N)))
}

fn spectra<T: Scalar>() -> Result<f64> {
    let (rising, _) = eigh(second_difference::<T>())?;
    let falling = svd(second_difference::<T>())?.s;
    Ok(distance(rising, eigenvalue).hypot(distance(falling.into_iter().rev(), eigenvalue)))
}

/// A cyclic shift has the roots of unity for eigenvalues.
fn schur<T: Scalar>() -> Result<f64> {
    let mut values = Schur::eigenvalues(&Schur::new(matrix::<T>(|i, j| f64::from((i + 1) % N == j)))?.t);
    values.sort_by(|a, b| a.arg().total_cmp(&b.arg()));
    let root = |k: usize| C64::cis(TAU * (k as f64 - (N / 2) as f64) / N as f64);
    Ok(distance(values.iter().enumerate().map(|(k, value)| (value - root(k)).norm()), |_| 0.0))
}

fn factor<T: Potrf>() -> Result<f64> {
    let mut a = second_difference::<T>();
    if !cholesky(&mut a) {
        return Err(failure!("a positive definite matrix was refused"));
    }
    Ok(distance(a.diag().iter().map(|entry| entry.real()), |j| ((j + 2) as f64 / (j + 1) as f64).sqrt()))
}

fn single_precision() -> Result<f64> {
    Ok(norm(&[products::<f32>()?, products::<C32>()?, factor::<C32>()?]))
}

/// A sum over the ranks and a broadcast from the last, long enough for the protocol of large messages.
fn messages(comm: &Comm) -> f64 {
    let ranks = comm.size();
    let mut summed: Vec<f64> = (0..1 << 17).map(|j| (j * (comm.rank() + 1)) as f64).collect();
    let mut sent = summed.clone();
    comm.sum(&mut summed);
    comm.broadcast(ranks - 1, &mut sent);
    distance(summed, |j| (j * ranks * (ranks + 1) / 2) as f64) + distance(sent, |j| (j * ranks) as f64)
}

/// Writes results as a run does, in a folder of its own, and reads them back.
fn files(parent: &Path) -> Result<String> {
    if !parent.is_dir() {
        return Err(failure!("{} is not a folder", parent.display()));
    }
    let path = parent.join(format!("resdmd-doctor-{}", std::process::id()));
    std::fs::create_dir(&path).map_err(|error| failure!("cannot write to {}: {error}", parent.display()))?;
    let attempt = || {
        let folder = Folder::claim(&path)?;
        let writer = Writer::new(path.join(RESULTS), &Comm::serial());
        writer.list("values", &(0..N).map(eigenvalue).collect::<Vec<_>>());
        writer.finish()?.map_or(Ok(()), |draft| draft.sync().and_then(|()| draft.publish()))?;
        within(distance(Reader(Some(open_results(&path)?)).list::<f64>("values")?, eigenvalue), 0.0)?;
        Ok(format!("{} {}", parent.display(), if folder.locked { "has locks" } else { "has no locks" }))
    };
    let outcome = attempt();
    let _ = std::fs::remove_dir_all(&path);
    outcome
}

/// A wave that advances by 0.3 radians a step.
fn analysis(comm: &Comm) -> Result<f64> {
    let snapshots = Array2::from_shape_fn((120, 50), |(n, j)| (0.2 * j as f64 - 0.3 * n as f64).sin());
    let fit = Analysis::new().dmd(2).comm(comm).fit(snapshots.view())?;
    Ok((fit.eigenvalues()[0] - C64::cis(0.3)).norm() + fit.residuals()[0])
}

#[cfg(test)]
mod tests {
    use super::{DOUBLE, N, distance, eigenvalue, within};

    #[test]
    fn one_wrong_or_missing_number_fails_a_check() {
        for (fault, passes) in [(0.0, true), (1e-9, false), (f64::NAN, false)] {
            let found = (0..N).map(|k| eigenvalue(k) + if k == 77 { fault } else { 0.0 });
            assert_eq!(within(distance(found, eigenvalue), DOUBLE).is_ok(), passes);
        }
    }
}
