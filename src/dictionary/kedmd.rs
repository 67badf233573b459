//! The kernel dictionary, the paper's Algorithm 4: Ψ(x) = S(x, X) UΣ⁻¹ Q, where S(X, X) = UΣ²U*.
//!
//! Q spans the leading invariant subspace of K̃ = (UΣ⁻¹)* S(Y, X) UΣ⁻¹, or just picks the leading columns.

use ndarray::{Array2, Axis, s};

use super::kernel::{own_inner_products, squared_norms, to_distances};
use super::{Expansion, Header, Kernel, KernelFunction, KernelOptions, KernelSelection};
use crate::comm::Comm;
use crate::error::{Result, require};
use crate::linalg::{
    Scalar, Schur, adjoint, column_major, eigh, leading, packed_norms, product, scale_columns, scale_rows,
};

/// Learns from `states`, whose first rows are the x and whose rows `successors` are the y. They must be centred
/// for a radial kernel. Also returns, on rank 0, the kernel matrix of all the states. Collective.
pub(crate) fn from_states<T: Scalar>(
    states: Array2<T>,
    successors: &[usize],
    options: KernelOptions,
    values: &Comm,
) -> Result<(Expansion<T>, Option<Array2<T>>)> {
    let count = successors.len();
    let squares = squared_norms(states.view(), values);
    let mean_norm = squares[..count].iter().map(|square| square.sqrt()).sum::<f64>() / count as f64;
    require!(
        mean_norm > 0.0,
        "the training snapshots are all zero or all the same; check data.dataset and split.train"
    );
    let gamma = if options.kernel == Kernel::Linear { 1.0 } else { options.gamma.unwrap_or(1.0 / mean_norm) };
    let function = KernelFunction { kernel: options.kernel, gamma };

    let mut matrix = own_inner_products(states.view(), values);
    if options.kernel.is_radial() {
        to_distances(&mut matrix, (states.view(), &squares), (states.view(), &squares), values, 0);
    }
    let (mix, singular_values) = values
        .on_root(|| {
            let matrix = matrix.as_mut().expect("rank 0 owns the kernel matrix");
            function.apply(matrix);
            select(matrix, successors, options)
        })?
        .unzip();
    let header = Header { function, singular_values: values.broadcast_value(0, singular_values) };
    let mix = values.broadcast_matrix(0, mix);
    Ok((Expansion::new(header, first_rows(states, count), Some(mix), values), matrix))
}

fn select<T: Scalar>(
    matrix: &Array2<T>,
    successors: &[usize],
    options: KernelOptions,
) -> Result<(Array2<T>, Vec<f64>)> {
    let count = successors.len();
    let (eigenvalues, u) = eigh(column_major(&matrix.slice(s![..count, ..count])))?;
    let noise = count as f64 * f64::EPSILON * eigenvalues[count - 1];
    let sigma: Vec<f64> =
        eigenvalues.iter().rev().take_while(|&&value| value > noise).map(|value| value.sqrt()).collect();
    // A size that takes the whole space leaves nothing to choose.
    let choose = options.selection == KernelSelection::Eigenvectors && options.size < sigma.len();
    let kept = if choose { sigma.len() } else { sigma.len().min(options.size) };
    let mut basis = column_major(&u.slice(s![.., count - kept..;-1]));
    drop(u);
    scale_columns(&mut basis, |j| 1.0 / sigma[j]);
    if choose {
        let advanced = product(&matrix.slice(s![.., ..count]).select(Axis(0), successors), &basis);
        let schur = Schur::new(product(adjoint(&basis), &advanced))?;
        drop(advanced);
        let leading = dominant(&schur, &sigma, options.size)?;
        basis = product(&basis, &schur.invariant_subspace(&leading)?);
    }
    Ok((basis, sigma))
}

/// The positions of the eigenvalues of K̃ that are largest in modulus.
fn dominant<T: Scalar>(schur: &Schur<T>, sigma: &[f64], count: usize) -> Result<Vec<usize>> {
    let values = Schur::eigenvalues(&schur.t);
    let mut moduli: Vec<f64> = values.iter().map(|value| value.norm()).collect();
    // On periodic data they are all 1, and rounding would choose. It moves them the more, the weaker their
    // eigenfunction is in the kernel matrix; so each counts as the least that it may be, and the strongest win.
    if moduli.iter().filter(|modulus| (*modulus - 1.0).abs() < 1e-9).count() >= 3 {
        let mut functions = product(&schur.z, &Schur::eigenvectors(&schur.t)?);
        scale_rows(&mut functions, |i| sigma[i] / sigma[0]);
        for (modulus, strength) in moduli.iter_mut().zip(packed_norms(&functions, &values)) {
            *modulus -= 1e3 * f64::EPSILON / (strength * strength);
        }
    }
    let largest = |count| leading::<T>(&values, count, |j| -moduli[j]);
    // A radial kernel's matrix is real for complex data too, and there rounding must not choose between conjugates.
    let splits_pair = |wider: &[usize]| {
        let (last, next) = (values[wider[count - 1]], values[wider[count]]);
        (last - next.conj()).norm() < 1e-6 * last.im.abs()
    };
    let wider = largest(count + 1);
    Ok(if T::COMPLEX && splits_pair(&wider) { wider } else { largest(count) })
}

/// Cuts a row-major matrix short without copying it.
fn first_rows<T>(states: Array2<T>, count: usize) -> Array2<T> {
    let width = states.ncols();
    let mut values = states.into_raw_vec_and_offset().0;
    values.truncate(count * width);
    values.shrink_to_fit();
    Array2::from_shape_vec((count, width), values).expect("as many as the shape")
}
