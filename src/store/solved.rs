//! The checkpoint of the eigenproblem: the operator, the moments and the spectrum. For rank 0.

use super::{Reader, Writer};
use crate::digest::to_json;
use crate::error::Result;
use crate::galerkin::{InputModel, Moments, Operator};
use crate::linalg::Scalar;
use crate::spectrum::Spectrum;

/// All that rank 0 knows after the eigenproblem.
pub(crate) struct Solved<T> {
    pub operator: Operator<T>,
    pub moments: Moments<T>,
    pub spectrum: Spectrum<T>,
    /// The verification pairs of positive weight.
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
    pub fn write(&self, writer: &Writer) {
        let Self { operator, moments, spectrum, pairs } = self;
        for (name, matrix) in operator.matrices() {
            writer.matrix(name, matrix);
        }

        for (name, matrix) in MOMENTS.into_iter().zip([&moments.g, &moments.a, &moments.l]) {
            writer.matrix(name, matrix);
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
        writer.matrix(VECTORS, &spectrum.vectors);
        writer.text("/", PAIRS, &to_json(pairs));
    }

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
