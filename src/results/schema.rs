//! What a results file holds, group by group. `docs/results.md` says the same for users.
//!
//! Every name here is released, and stays. A new member is an `Option`, so that older files still open.

use ndarray::Array2;

use super::dictionary::Training;
use super::member::{Json, Word, group, has_length};
use super::timings::Timings;
use super::{FieldEntry, Large, PerField};
use crate::linalg::C64;
use crate::spec::settings::Residual;
use crate::spectrum::OperatorKind;
use crate::verdict::Verdict;

group! {
    /// What the data was. A prediction has this too.
    Subject in "/" {
        /// The time between the snapshots analysed.
        dt: f64,
        /// `step` where no time step is known, and empty where only its unit is not.
        time_unit: String,
        /// The state's fields, then the further observables, then the energy.
        fields: Json<Vec<FieldEntry>>,
    }
    large {
        /// (points, dimensions): the positions of scattered points.
        coordinates: Large,
    }
}

group! {
    /// What a run has to tell its user.
    Account in "/" {
        /// How the data was understood, in lines.
        description: Json<Vec<String>>,
        warnings: Json<Vec<String>>,
    }
}

group! {
    /// Which job this was, and how it ran.
    Origin in "/" {
        /// As TOML, with the defaults filled in.
        configuration: String,
        /// A digest of the input files and the configuration.
        job: String,
        /// The input files with their sizes and times.
        input: Json<Vec<serde_json::Value>>,
        ranks: usize,
        timings: Json<Timings>,
    }
}

group! {
    /// What marks a prediction.
    Prediction in "/" {
        /// The path of the results that it was made with.
        model: String,
    }
}

group! {
    /// All eigenpairs by rising residual, with conjugates adjacent.
    Spectrum in "spectrum" {
        eigenvalues: Vec<C64>,
        residuals: Vec<f64>,
        verified: Vec<bool>,
        frequency: Vec<f64>,
        growth_rate: Vec<f64>,
        /// Of a stochastic system. `residuals` are then those of the mean evolution.
        variance_residuals: Option<Vec<f64>>,
        tau: Option<Vec<f64>>,
        /// Format version 1 lacks it; [`Spectrum::verdict`] serves both.
        verdict: Option<Vec<Verdict>>,
        /// These three come with a holdout. The drift is NaN where it was not measured.
        bound: Option<Vec<f64>>,
        drift: Option<Vec<f64>>,
        steady: Option<Vec<bool>>,
        /// With a holdout and modes: the share of the state's variance that each eigenfunction carries on its own.
        strength: Option<Vec<f64>>,
        epsilon: f64,
        residual: Word<Residual>,
        operator: Word<OperatorKind>,
        /// With a holdout: false where its pairs form no trajectory, so that the bound decided alone.
        drift_tested: Option<bool>,
        /// ‖C*C − I‖₂, where a measure assumes that it is small.
        isometry_defect: Option<f64>,
    }
    consistent if |spectrum| {
        let n = spectrum.eigenvalues.len();
        let optional = [&spectrum.variance_residuals, &spectrum.tau, &spectrum.bound, &spectrum.drift, &spectrum.strength];
        [spectrum.residuals.len(), spectrum.verified.len(), spectrum.frequency.len(), spectrum.growth_rate.len()] == [n; 4]
            && optional.into_iter().all(|list| has_length(list, n))
            && has_length(&spectrum.verdict, n)
            && has_length(&spectrum.steady, n)
    }
}

group! {
    /// How the dictionary turned out.
    Dictionary in "dictionary" {
        /// Of √W Ψ_X with unit columns, on the verification set. They decide the rank.
        singular_values: Vec<f64>,
        /// One for each learned entry.
        training: Vec<Training>,
    }
}

group! {
    /// τ_N on a grid, and at further points.
    Pseudospectrum in "pseudospectrum" {
        re: Vec<f64>,
        im: Vec<f64>,
        /// (im, re).
        tau: Array2<f64>,
        variance_tau: Option<Array2<f64>>,
        points: Option<Vec<C64>>,
        points_tau: Option<Vec<f64>>,
        points_variance_tau: Option<Vec<f64>>,
        /// (points, N): their approximate eigenfunctions, as coefficients in the dictionary.
        points_eigenfunctions: Option<Array2<C64>>,
    }
    large {
        /// (pairs, points): the same along the verification data.
        points_values: Large,
    }
    consistent if |grid| {
        let shape = (grid.im.len(), grid.re.len());
        let points = grid.points.as_ref().map_or(0, Vec::len);
        grid.tau.dim() == shape
            && grid.variance_tau.as_ref().is_none_or(|tau| tau.dim() == shape)
            && has_length(&grid.points_tau, points)
            && has_length(&grid.points_variance_tau, points)
    }
}

group! {
    /// The selected eigenpairs, of which there may be none.
    Modes in "modes" {
        /// Their positions in the spectrum, rising.
        index: Vec<usize>,
        /// The norm of the state's mode, with the state weights.
        amplitude: Vec<f64>,
    }
    large {
        /// (modes, snapshot shape), complex; NaN where masked.
        fields: PerField,
        /// (pairs, modes): the eigenfunctions at each verification x.
        eigenfunctions: Large,
    }
    consistent if |modes| modes.index.len() == modes.amplitude.len()
}

group! {
    /// Approximate eigenfunctions on the unit circle, with their modes. They are not eigenpairs, and never verified.
    Packets in "packets" {
        frequency: Vec<f64>,
        /// τ_N at z = exp(2πi f dt).
        residuals: Vec<f64>,
        /// The periods after which the error, which grows by at most the residual (or the bound) a step, may reach 1.
        periods: Vec<f64>,
        bound: Option<Vec<f64>>,
        drift: Option<Vec<f64>>,
        /// τ_N along the circle, by rising frequency. Real data has only the upper half.
        circle_frequency: Vec<f64>,
        circle_tau: Vec<f64>,
    }
    large {
        /// (packets, snapshot shape), complex.
        fields: PerField,
    }
    consistent if |packets| {
        let count = packets.frequency.len();
        [packets.residuals.len(), packets.periods.len()] == [count; 2]
            && has_length(&packets.bound, count)
            && has_length(&packets.drift, count)
            && packets.circle_frequency.len() == packets.circle_tau.len()
    }
}

group! {
    /// Relative errors against the number of modes, for both orderings.
    Compression in "compression" {
        count: Vec<usize>,
        by_residual: Vec<f64>,
        by_modulus: Vec<f64>,
        forecast_by_residual: Option<Vec<f64>>,
        forecast_by_modulus: Option<Vec<f64>>,
    }
    consistent if |curves| {
        let points = curves.count.len();
        [curves.by_residual.len(), curves.by_modulus.len()] == [points; 2]
            && has_length(&curves.forecast_by_residual, points)
            && has_length(&curves.forecast_by_modulus, points)
    }
}

group! {
    /// Forecasts from first states. The errors are there if the data was long enough to compare with.
    Forecast in "forecast" {
        /// For each test.
        relative_error: Option<Vec<f64>>,
        /// Of the best constant, which is the truth's own mean.
        constant_error: Option<Vec<f64>>,
        /// (tests, steps).
        step_error: Option<Array2<f64>>,
    }
    large {
        /// (tests, steps, snapshot shape), in the data's type.
        fields: PerField,
        /// (steps + 1, shape): averaged over all verification states.
        average: PerField,
        /// (shape): the observed average.
        average_truth: PerField,
    }
}

group! {
    /// A few channels of the forecast, beside the truth.
    Probes in "forecast/probes" {
        /// Positions in the flattened snapshot.
        channels: Vec<usize>,
    }
    large {
        /// Both (tests, steps, channels); real parts.
        forecast: Large,
        truth: Large,
    }
}

group! {
    /// The spectral measure from autocorrelations. Each large dataset has a row for each channel, or one for their mean.
    Measure in "measure" {
        channels: Vec<usize>,
        theta: Vec<f64>,
        frequency: Vec<f64>,
        welch_frequency: Vec<f64>,
        /// For each row, how far half the data moves a filtered autocorrelation, over the variance.
        lag_check: Vec<f64>,
        average: bool,
        /// The axis of the snapshot along which it was taken, if not in time.
        axis: Option<usize>,
        /// The mean over the rows of their mean square, and the frequency at which their sum is highest.
        mean_square: Option<f64>,
        peak: Option<f64>,
    }
    large {
        density: Large,
        atoms: Large,
        psd: Large,
        welch_psd: Large,
        autocorrelation: Large,
        autocorrelation_half: Large,
    }
}

group! {
    /// The spectral measure from the operator.
    RationalMeasure in "rational_measure" {
        channels: Vec<usize>,
        theta: Vec<f64>,
        density: Array2<f64>,
    }
    consistent if |measure| measure.density.dim() == (measure.channels.len(), measure.theta.len())
}

group! {
    /// The atoms of a measure-preserving operator, in the order of the spectrum.
    DiscreteMeasure in "discrete_measure" {
        channels: Vec<usize>,
        theta: Vec<f64>,
        mass: Array2<f64>,
    }
    consistent if |measure| measure.mass.dim() == (measure.channels.len(), measure.theta.len())
}

group! {
    /// What forecasts and τ need later. The matrices are in the data's type.
    StoredModel in "model" {
        complex: Json<bool>,
    }
    large {
        /// The selected eigenvalues, and (N, modes): their eigenfunctions' packed coefficients.
        eigenvalues: Large,
        eigenfunctions: Large,
        /// (inputs, modes): what each control input adds to each eigenfunction in a step.
        forcing: Large,
        /// (1, kept values): the roots of the state's weights.
        scale: Large,
    }
}

/// The matrices of every job that has a spectrum.
pub(crate) struct Matrices;

impl Matrices {
    /// The paper's G, A and L, each (N, N).
    pub fn moments() -> [Large; 3] {
        ["model/G", "model/A", "model/L"].map(|path| Large::at(path.into()))
    }

    /// (inputs, N): the B of Ψ(y) ≈ Ψ(x)K + uB.
    pub fn input_matrix() -> Large {
        Large::at("model/B".into())
    }

    /// The operator in its own coordinates, as far as τ needs it: K in Schur form, the triangle under it, and for a
    /// stochastic system the noise's triangle. Format version 1 lacks them.
    pub fn operator() -> [Large; 3] {
        ["model/operator/k", "model/operator/b", "model/operator/noise"].map(|path| Large::at(path.into()))
    }
}

impl StoredModel {
    /// (1, kept values): the mean that is added back to the fields of this role.
    pub fn mean(role: super::Role) -> Large {
        Large::at(format!("model/mean/{}", crate::digest::to_json(&role).trim_matches('"')))
    }

    /// The group that holds the dictionary, in checkpoints too.
    pub(super) const DICTIONARY: &str = "model/dictionary";
}
