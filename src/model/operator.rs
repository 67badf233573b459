//! The operator in the results, from which τ can be computed at any point later.

use crate::comm::Comm;
use crate::error::{Result, input_error, require};
use crate::galerkin::{Moments, Operator};
use crate::linalg::{C64, Scalar, zeros};
use crate::pseudospectrum::{DEFAULT_TOLERANCE, Distinct, LARGEST_POINT, Pencil, Request, minima};
use crate::results::{Large, Matrices, Results};
use crate::store::Writer;

/// Writes the paper's matrices, and the operator as far as τ needs it. Collective.
pub(crate) fn write_operator<T: Scalar>(
    writer: &Writer,
    operator: &Operator<T>,
    moments: &Moments<T>,
    comm: &Comm,
) {
    for (large, matrix) in Matrices::moments().iter().zip([&moments.g, &moments.a, &moments.l]) {
        writer.common_matrix(large.path(), matrix, comm);
    }
    if let Some(inputs) = &moments.inputs {
        Matrices::input_matrix().write_matrix(writer, &inputs.b);
    }
    let triangles = [Some(&operator.k), Some(&operator.b), operator.noise.as_ref()];
    for (large, matrix) in Matrices::operator().iter().zip(triangles.into_iter().flatten()) {
        writer.common_matrix(large.path(), matrix, comm);
    }
}

/// An operator of which only what τ needs is known.
pub(crate) struct TauOperator<T>(Operator<T>);

/// The operator in some results. Format version 1 has only the paper's matrices, which resolve τ to about 1e-8.
pub(crate) fn read_operator<T: Scalar>(results: &Results) -> Result<TauOperator<T>> {
    let spectrum = results
        .spectrum
        .as_ref()
        .ok_or_else(|| input_error!("τ needs a dictionary, and this job had none"))?;
    let [k, b, noise] = Matrices::operator();
    if !results.has(&k) {
        require!(
            !spectrum.is_dual() && spectrum.variance_residuals.is_none(),
            "these results are from before dual and stochastic operators were stored; run their job again to compute τ"
        );
        let [g, a, l] = Matrices::moments().map(|large| results.matrix(&large));
        return Operator::from_moments(&g?, &a?, &l?).map(TauOperator);
    }

    let n = spectrum.eigenvalues.len();
    let square = |large: &Large| {
        let matrix = results.matrix(large)?;
        require!(matrix.dim() == (n, n), "the results are damaged: {} has the wrong shape", large.path());
        Ok(matrix)
    };
    let mut operator = Operator::new(square(&k)?, square(&b)?, zeros(0, n));
    if results.has(&noise) {
        operator.noise = Some(square(&noise)?);
    }
    Ok(TauOperator(operator))
}

impl<T: Scalar> TauOperator<T> {
    /// τ_N at each point, on every rank. All ranks pass the same points. Collective.
    pub fn tau(&self, points: &[C64], comm: &Comm) -> Result<Vec<f64>> {
        require!(points.iter().all(|z| z.l1_norm() < LARGEST_POINT), "the points must be finite");
        let form = self.0.residual_form(comm)?;
        let distinct = Distinct::new(points, !T::COMPLEX);
        let request = Request {
            points: &distinct.points,
            tolerance: form.tolerance(DEFAULT_TOLERANCE),
            vectors: false,
        };
        let found = minima(&Pencil::new(&self.0.k, &form.triangle), request, comm);
        Ok(distinct.places.iter().map(|&place| form.unshifted(found[place].0)).collect())
    }
}
