//! A fitted model: all that is needed to evaluate eigenfunctions and to forecast, once the data is gone.
//!
//! Its large parts are spread over the ranks as the data was. Methods that take a communicator want the ranks that
//! share the values; those of a whole model take a serial one.

pub(crate) mod forecast;
mod operator;
mod stored;

use ndarray::{Array2, ArrayView2, s};
use std::ops::Range;

use crate::comm::{Comm, elements};
use crate::data::{Frame, Mask};
use crate::dictionary::Union;
use crate::error::{Result, input_error, require};
use crate::galerkin::Operator;
use crate::linalg::{C64, Scalar};
use crate::modes::{Eigenfunctions, Modes, Selection, analysis, product_by_rows, unpack_modes};
use crate::results::FieldSet;
use crate::spectrum::Spectrum;
use crate::verdict::Judgement;
pub(crate) use operator::{TauOperator, read_operator, write_operator};
pub(crate) use stored::read_packed_modes;

pub(crate) struct Model<T> {
    /// The snapshots in a state.
    pub delay: usize,
    /// Of the whole snapshot.
    pub mask: Mask,
    /// The positions of a snapshot that this rank has.
    pub span: Range<usize>,
    /// Whether the ranks have different spans.
    pub by_values: bool,
    pub frame: Frame<T>,
    pub dictionary: Union<T>,
    /// In the modes that the job selected.
    pub decomposition: Option<Decomposition<T>>,
    /// What other selections need, if the job kept it.
    pub projection: Option<WholeProjection<T>>,
}

/// Some eigenpairs with their modes.
#[derive(Clone)]
pub(crate) struct Decomposition<T> {
    /// In the spectrum, rising.
    pub positions: Vec<usize>,
    pub eigenfunctions: Eigenfunctions<T>,
    /// One for each record. The state comes first.
    pub sets: Vec<FieldSet<T>>,
}

/// The state's projection on the whole dictionary, with the eigenpairs to select from.
pub(crate) struct WholeProjection<T> {
    pub operator: Operator<T>,
    pub spectrum: Spectrum<T>,
    pub judgements: Option<Vec<Judgement>>,
    /// A row for each of the operator's coordinates, with this rank's kept values.
    pub coordinates: Array2<T>,
}

impl<T: Scalar> Model<T> {
    /// The mask of this rank's positions.
    pub fn own_mask(&self) -> Mask {
        self.mask.within(self.span.clone())
    }

    /// Ψ at some states, one a row. A state is this rank's positions of `delay` snapshots, newest first, and what it
    /// has at masked positions is ignored. Collective.
    pub fn psi(&self, states: ArrayView2<T>, values: &Comm) -> Result<Array2<T>> {
        let mut kept = values.agree(self.kept_values(states))?;
        self.frame.apply(elements(&mut kept));
        self.dictionary.evaluate(&mut kept, values)
    }

    fn kept_values(&self, states: ArrayView2<T>) -> Result<Array2<T>> {
        let mask = self.own_mask();
        let expected = self.delay * mask.positions();
        require!(states.ncols() == expected, "a state has {expected} values, not {}", states.ncols());

        let mut kept = Array2::zeros((states.nrows(), self.delay * mask.kept()));
        for lag in 0..self.delay {
            let snapshots = states.slice(s![.., lag * mask.positions()..(lag + 1) * mask.positions()]);
            kept.slice_mut(s![.., lag * mask.kept()..(lag + 1) * mask.kept()])
                .assign(&mask.apply(&snapshots));
        }
        require!(kept.iter().all(|value| value.to_complex().is_finite()), "the states must be finite");
        Ok(kept)
    }

    /// The state's modes in other eigenpairs than the job's.
    pub fn select(&self, selection: Selection) -> Result<Decomposition<T>> {
        let (Some(whole), Some(own)) = (&self.projection, &self.decomposition) else {
            return Err(input_error!(
                "this fit has only the modes that its job selected; use those, or fit it again with another modes.select"
            ));
        };
        let positions = selection.positions(&whole.spectrum, whole.judgements.as_deref());
        let packed = product_by_rows(
            &analysis(&whole.operator, &whole.spectrum, &positions, &Comm::serial())?,
            &whole.coordinates,
        );
        let state = &own.sets[0];
        let modes = Modes { packed, mask: state.modes.mask.clone(), frame: state.modes.frame.clone() };
        Ok(Decomposition {
            eigenfunctions: Eigenfunctions::new(
                &whole.operator,
                &whole.spectrum,
                &positions,
                &Comm::serial(),
            ),
            positions,
            sets: vec![FieldSet { entries: state.entries.clone(), modes }],
        })
    }

    /// This rank's positions of the state's complex modes, one a row; NaN where masked.
    pub fn modes(&self, decomposition: &Decomposition<T>) -> Array2<C64> {
        let modes = unpack_modes(&decomposition.sets[0].modes.packed, &decomposition.eigenfunctions.values);
        self.own_mask().restore(modes, C64::new(f64::NAN, f64::NAN))
    }

    /// This rank's positions of the snapshots that follow a state, given as one row. There is a step for each row of
    /// `inputs`, which has a column for each control input. Collective.
    pub fn forecast(
        &self,
        decomposition: &Decomposition<T>,
        state: ArrayView2<T>,
        inputs: ArrayView2<T>,
        values: &Comm,
    ) -> Result<Array2<T>> {
        let expected = decomposition.input_size();
        require!(
            inputs.ncols() == expected,
            "the model has {expected} control input(s), but {} were given; a forecast needs a row of them for each step",
            inputs.ncols()
        );
        require!(inputs.iter().all(|input| input.to_complex().is_finite()), "the inputs must be finite");

        let psi = self.psi(state, values)?;
        let eigenfunctions = decomposition.eigenfunctions.evolution(psi.row(0)).drive(&inputs.to_owned());
        let snapshots = decomposition.sets[0].modes.synthesise(eigenfunctions.view());
        Ok(self.own_mask().restore(snapshots, T::from_complex(C64::new(f64::NAN, f64::NAN))))
    }
}

impl<T> Decomposition<T> {
    /// The number of control inputs.
    pub fn input_size(&self) -> usize {
        self.eigenfunctions.forcing.as_ref().map_or(0, Array2::nrows)
    }
}
