//! The checkpoint of the eigenproblem: the operator, the moments and the spectrum.

use super::{Reader, Writer};
use crate::comm::Comm;
use crate::digest::to_json;
use crate::error::Result;
use crate::galerkin::{InputModel, Moments, Operator};
use crate::linalg::Scalar;
use crate::spectrum::Spectrum;

/// All that is known after the eigenproblem.
pub(crate) struct Solved<T> {
    pub operator: Operator<T>,
    pub moments: Moments<T>,
    pub spectrum: Spectrum<T>,
    /// The verification pairs of positive weight, on rank 0.
    pub pairs: usize,
}

const MOMENTS: [&str; 3] = ["model/G", "model/A", "model/L"];
const SINGULAR_VALUES: &str = "dictionary/singular_values";
const INPUT_MATRIX: &str = "input_matrix";
const INDEPENDENCE: &str = "independence";
const EIGENVALUES: &str = "eigenvalues";
const RESIDUALS: &str = "residuals";
const VARIANCE_RESIDUALS: &str = "variance_residuals";
const VECTORS: &str = "vectors";
const PAIRS: &str = "pairs";

impl<T: Scalar> Solved<T> {
    /// Rank 0's on every rank. Collective.
    pub fn broadcast(own: Option<Self>, comm: &Comm) -> Result<Self> {
        let pairs = own.as_ref().map_or(0, |own| own.pairs);
        let (operator, rest) = own.map(|own| (own.operator, (own.moments, own.spectrum))).unzip();
        let (moments, spectrum) = rest.unzip();
        Ok(Self {
            operator: Operator::broadcast(operator, comm)?,
            moments: Moments::broadcast(0, moments, comm),
            spectrum: Spectrum::broadcast(spectrum, comm),
            pairs,
        })
    }

    /// Collective.
    pub fn write(&self, writer: &Writer, comm: &Comm) {
        let Self { operator, moments, spectrum, pairs } = self;
        for (name, matrix) in operator.matrices() {
            writer.common_matrix(name, matrix, comm);
        }

        for (name, matrix) in MOMENTS.into_iter().zip([&moments.g, &moments.a, &moments.l]) {
            writer.common_matrix(name, matrix, comm);
        }
        writer.list(SINGULAR_VALUES, &moments.singular_values);
        if let Some(inputs) = &moments.inputs {
            writer.matrix(INPUT_MATRIX, &inputs.b);
            writer.number(INPUT_MATRIX, INDEPENDENCE, inputs.independence);
        }

        writer.list(EIGENVALUES, &spectrum.values);
        writer.list(RESIDUALS, &spectrum.residuals);
        if let Some(variance) = &spectrum.variance_residuals {
            writer.list(VARIANCE_RESIDUALS, variance);
        }
        writer.common_matrix(VECTORS, &spectrum.vectors, comm);
        writer.text("/", PAIRS, &to_json(pairs));
    }

    /// For rank 0.
    pub fn read(reader: &Reader) -> Result<Self> {
        let operator = Operator::from_matrices(|name| reader.optional_matrix(name))?;

        let [g, a, l] = MOMENTS.map(|name| reader.matrix(name));
        let mut moments =
            Moments { g: g?, a: a?, l: l?, singular_values: reader.list(SINGULAR_VALUES)?, inputs: None };
        if let Some(b) = reader.optional_matrix(INPUT_MATRIX)? {
            moments.inputs = Some(InputModel { b, independence: reader.number(INPUT_MATRIX, INDEPENDENCE)? });
        }

        let spectrum = Spectrum {
            values: reader.list(EIGENVALUES)?,
            residuals: reader.list(RESIDUALS)?,
            variance_residuals: if operator.noise.is_some() {
                Some(reader.list(VARIANCE_RESIDUALS)?)
            } else {
                None
            },
            vectors: reader.matrix(VECTORS)?,
        };
        Ok(Self { operator, moments, spectrum, pairs: reader.value("/", PAIRS)? })
    }
}
