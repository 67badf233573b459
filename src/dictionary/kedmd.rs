//! The kernel dictionary: Algorithm 4 of Colbrook, Ayton and Szőke, J. Fluid Mech. 955, A21 (2023).
//!
//! With S(X, X) = UΣ²U* the kernel matrix of the M training states, Ψ(x) = S(x, X) UΣ⁻¹ Q. The columns of Q span the
//! invariant subspace of K̃ = (UΣ⁻¹)* S(Y, X) UΣ⁻¹ for its eigenvalues of largest modulus, or just pick the leading
//! columns of U. A dictionary that keeps all M functions needs no eigenvectors: the inverse of the kernel matrix's
//! Cholesky factor spans the same space.
//!
//! Cost: M²d operations for states of d values, shared among the ranks, and then M³ to 36M³ on rank 0.

mod options;

use ndarray::{Array2, Axis, s};

use super::expansion::Header;
use super::kernel::{KernelFunction, Normed, own_inner_products, squared_norms, to_distances};
use super::{Expansion, Kernel};
use crate::data::{Columns, StripSweep};
use crate::error::{Result, require};
use crate::linalg::{
    Scalar, Schur, Side, Upper, adjoint, cholesky, column_major, identity, leading, leading_eigh, norm,
    packed_norms, product, scale_columns, scale_rows,
};
pub use options::{KernelOptions, KernelSelection};

/// The checkpoints of the inner products, of the states as they are and of the centred ones.
pub(crate) const PASSES: [&str; 2] = ["training-products", "training-centred-products"];
/// A smaller kernel matrix has its eigenvectors in no time. They are the better basis, being nearly orthogonal on the data.
const LEAST_FACTORISED: usize = 400;
/// A Cholesky factor serves while the mean of the eigenvalues times the mean of their reciprocals is below this.
const MOST_SPREAD: f64 = 1e3;

/// A kernel dictionary, and on rank 0 the kernel matrix of all the states that it was learned from.
pub(crate) struct Learned<T> {
    pub expansion: Expansion<T>,
    pub kernel_matrix: Option<Array2<T>>,
}

/// What the functions must be like, beyond spanning the right space.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Basis {
    Any,
    /// Made from the eigenvectors of the kernel matrix.
    Principal,
}

/// Learns from `states`, whose first rows are the x and whose rows `successors` are the y. They must be centred
/// for a radial kernel. Collective.
pub(crate) fn from_states<T: Scalar>(
    states: Array2<T>,
    successors: &[usize],
    options: KernelOptions,
    basis: Basis,
    columns: &Columns,
    sweep: &dyn StripSweep<T>,
) -> Result<Learned<T>> {
    let values = &columns.values;
    let count = successors.len();
    let squares = squared_norms(states.view(), values);
    let function = kernel_function(options, &squares[..count])?;

    let mut kernel_matrix = own_inner_products(states.view(), columns, sweep)?;
    if options.kernel.is_radial() {
        let normed = Normed { states: states.view(), squares: &squares };
        to_distances(&mut kernel_matrix, normed, normed, values, 0);
    }

    let selected = values.on_root(|| {
        let matrix = kernel_matrix.as_mut().expect("rank 0 owns the kernel matrix");
        function.apply(matrix);
        let keeps_all = basis == Basis::Any && options.size >= count && count >= LEAST_FACTORISED;
        if keeps_all && let Some(inverse) = inverse_factor(column_major(&matrix.slice(s![..count, ..count])))
        {
            return Ok((inverse, Vec::new()));
        }
        select(matrix, successors, options)
    })?;
    let (mix, singular_values) = selected.unzip();
    let header = Header { function, singular_values: values.broadcast_value(0, singular_values) };
    let mix = values.broadcast_matrix(0, mix);

    let expansion = Expansion::new(header, first_rows(states, count), Some(mix), values);
    Ok(Learned { expansion, kernel_matrix })
}

/// The kernel with its scale, which by default is the mean norm of the training x.
fn kernel_function(options: KernelOptions, squares: &[f64]) -> Result<KernelFunction> {
    let mean_norm = squares.iter().map(|square| square.sqrt()).sum::<f64>() / squares.len() as f64;
    require!(
        mean_norm > 0.0,
        "the training snapshots are all zero or all the same; check data.dataset and split.train"
    );
    if options.kernel == Kernel::Linear {
        return Ok(KernelFunction::LINEAR);
    }
    Ok(KernelFunction { kernel: options.kernel, gamma: options.gamma.unwrap_or(1.0 / mean_norm) })
}

/// R⁻¹ for S = R*R, if S is well conditioned.
fn inverse_factor<T: Scalar>(mut matrix: Array2<T>) -> Option<Array2<T>> {
    let order = matrix.nrows() as f64;
    let mean = matrix.diag().sum().real() / order;
    if !cholesky(&mut matrix) {
        return None;
    }
    let mut inverse = identity(matrix.nrows());
    Upper::new(matrix.view()).solve(Side::Left, &mut inverse);
    let mean_reciprocal = norm(&inverse.t()).powi(2) / order;
    if mean * mean_reciprocal < MOST_SPREAD { Some(inverse) } else { None }
}

/// UΣ⁻¹Q, and the diagonal of Σ.
fn select<T: Scalar>(
    matrix: &Array2<T>,
    successors: &[usize],
    options: KernelOptions,
) -> Result<(Array2<T>, Vec<f64>)> {
    let count = successors.len();
    let wanted = if options.chooses_eigenvectors() { count } else { options.size };
    let (eigenvalues, u) = leading_eigh(column_major(&matrix.slice(s![..count, ..count])), wanted)?;
    let noise = count as f64 * f64::EPSILON * eigenvalues[count - 1];
    let sigma: Vec<f64> =
        eigenvalues.iter().rev().take_while(|&&value| value > noise).map(|value| value.sqrt()).collect();

    // A size that takes the whole space leaves nothing to choose.
    let chooses = options.chooses_eigenvectors() && options.size < sigma.len();
    let kept = if chooses { sigma.len() } else { sigma.len().min(options.size) };
    let mut basis = column_major(&u.slice(s![.., u.ncols() - kept..;-1]));
    drop(u);
    scale_columns(&mut basis, |j| 1.0 / sigma[j]);
    if !chooses {
        return Ok((basis, sigma));
    }

    let advanced = product(&matrix.slice(s![.., ..count]).select(Axis(0), successors), &basis);
    let schur = Schur::new(product(adjoint(&basis), &advanced))?;
    drop(advanced);
    let dominant = dominant(&schur, &sigma, options.size)?;
    Ok((product(&basis, &schur.invariant_subspace(&dominant)?), sigma))
}

/// The positions of the eigenvalues of K̃ that are largest in modulus.
fn dominant<T: Scalar>(schur: &Schur<T>, sigma: &[f64], count: usize) -> Result<Vec<usize>> {
    let values = Schur::eigenvalues(&schur.t);
    let mut moduli: Vec<f64> = values.iter().map(|value| value.norm()).collect();

    // On periodic data all moduli are 1, and rounding would choose among them. Rounding moves a modulus the more, the
    // weaker its eigenfunction is in the kernel matrix. So each counts as the least that it may be, and the strongest win.
    let on_the_circle = moduli.iter().filter(|modulus| (*modulus - 1.0).abs() < 1e-9).count();
    if on_the_circle >= 3 {
        let mut functions = product(&schur.z, &Schur::eigenvectors(&schur.t)?);
        scale_rows(&mut functions, |i| sigma[i] / sigma[0]);
        for (modulus, strength) in moduli.iter_mut().zip(packed_norms(&functions, &values)) {
            *modulus -= 1e3 * f64::EPSILON / (strength * strength);
        }
    }
    let largest = |count| leading::<T>(&values, count, |j| -moduli[j]);

    // A radial kernel's matrix is real for complex data too, and there rounding must not choose between conjugates.
    if T::COMPLEX {
        let wider = largest(count + 1);
        let last = values[wider[count - 1]];
        let next = values[wider[count]];
        if (last - next.conj()).norm() < 1e-6 * last.im.abs() {
            return Ok(wider);
        }
    }
    Ok(largest(count))
}

/// Cuts a row-major matrix short without copying it.
fn first_rows<T>(states: Array2<T>, count: usize) -> Array2<T> {
    let width = states.ncols();
    let mut values = states.into_raw_vec_and_offset().0;
    values.truncate(count * width);
    values.shrink_to_fit();
    Array2::from_shape_vec((count, width), values).expect("as many as the shape")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::comm::Comm;
    use crate::data::Uninterrupted;
    use crate::dictionary::{Part, States};
    use crate::linalg::testing::{distance, random};

    fn learn(
        states: &Array2<f64>,
        successors: &[usize],
        options: KernelOptions,
        basis: Basis,
    ) -> Expansion<f64> {
        let columns = Columns::whole(states.ncols());
        from_states(states.clone(), successors, options, basis, &columns, &Uninterrupted).unwrap().expansion
    }

    /// Both bases are orthonormal in the kernel's space, so each mix times its adjoint is the inverse kernel matrix.
    #[test]
    fn a_whole_dictionary_has_the_same_space_from_its_factor_unless_states_repeat() {
        let mut states = random::<f64>(30, LEAST_FACTORISED + 1, 2).reversed_axes();
        let successors: Vec<usize> = (1..=LEAST_FACTORISED).collect();
        let options = KernelOptions::new(LEAST_FACTORISED);
        let [factor, principal] =
            [Basis::Any, Basis::Principal].map(|basis| learn(&states, &successors, options, basis));
        assert!(factor.header.singular_values.is_empty());

        let inverse =
            |part: &Expansion<f64>| part.mix.as_ref().map(|mix| product(mix, adjoint(mix))).unwrap();
        assert!(distance(&inverse(&factor), &inverse(&principal)) < 1e-10);
        let [found, expected] = [&factor, &principal].map(|part| part.singular_values().unwrap());
        assert!(
            found.len() == expected.len()
                && found.iter().zip(expected).all(|(a, b)| (a / b - 1.0).abs() < 1e-11)
        );

        let first = states.row(0).to_owned();
        states.row_mut(7).assign(&first);
        assert_eq!(learn(&states, &successors, options, Basis::Any).size(), LEAST_FACTORISED - 1);
    }

    /// For y = x diag(0.9, 0.6, 0.3) a linear kernel spans the coordinates, which are the eigenfunctions. The weakest
    /// coordinate has the largest eigenvalue, so the two selections keep different ones.
    #[test]
    fn the_selection_keeps_the_slowest_eigenfunctions_and_pca_the_strongest() {
        let mut x = random::<f64>(400, 3, 1);
        scale_columns(&mut x, |j| [0.01, 1.0, 100.0][j]);
        let mut y = x.clone();
        scale_columns(&mut y, |j| [0.9, 0.6, 0.3][j]);
        let states = ndarray::concatenate![Axis(0), x, y].as_standard_layout().into_owned();
        let successors: Vec<usize> = (400..800).collect();
        let comm = Comm::serial();

        // How strongly the dictionary responds to each coordinate, at its size in the data.
        let response = |selection| {
            let options = KernelOptions::new(2).kernel(Kernel::Linear).selection(selection);
            let part = learn(&states, &successors, options, Basis::Any);
            let probes = Array2::from_diag(&ndarray::array![0.01, 1.0, 100.0]);
            let gathered = part.gather(States { own: probes.view(), squares: &[], values: &comm, owner: 0 });
            crate::linalg::column_norms(&part.finish(gathered.unwrap()).unwrap().t())
        };
        let slowest = response(KernelSelection::Eigenvectors);
        assert!(slowest[2] < 1e-6 * slowest[0].min(slowest[1]), "{slowest:?}");
        let strongest = response(KernelSelection::Pca);
        assert!(strongest[0] < 1e-2 * strongest[1].min(strongest[2]), "{strongest:?}");
    }
}
