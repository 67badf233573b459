//! Tables of eigenpairs. A column that no row has a value for is left out.

use super::eigenpairs::{Eigenpair, Eigenpairs};
use super::wording::WITH_VARIANCE;
use crate::report::numbers::{DASH, complex, percent};
use crate::report::page::{Cell, Row, Table};
use crate::verdict::Verdict;

/// What a table can say of an eigenpair.
#[derive(Clone, Copy)]
pub(super) enum Column {
    Index,
    Frequency,
    Period,
    GrowthRate,
    Value,
    Modulus,
    Residual,
    VarianceResidual,
    Bound,
    Drift,
    Tau,
    Strength,
    Amplitude,
    Verdict,
}

/// The columns of a table, and the digits of its eigenvalues and frequencies.
pub(super) struct Layout {
    columns: &'static [Column],
    digits: usize,
}

/// For a few eigenpairs whose heading gives their standing.
pub(super) const LEADING: Layout = {
    use Column::*;
    let columns = &[
        Index,
        Frequency,
        Period,
        GrowthRate,
        Residual,
        VarianceResidual,
        Bound,
        Drift,
        Strength,
        Amplitude,
    ];
    Layout { columns, digits: 4 }
};

/// For eigenpairs that failed, each for its own reason.
pub(super) const FAILED: Layout = {
    use Column::*;
    Layout { columns: &[Index, Frequency, Period, Residual, Bound, Drift, Strength, Verdict], digits: 4 }
};

pub(super) const FULL: Layout = {
    use Column::*;
    let columns = &[
        Index,
        Verdict,
        Frequency,
        GrowthRate,
        Value,
        Modulus,
        Residual,
        VarianceResidual,
        Bound,
        Drift,
        Tau,
        Amplitude,
    ];
    Layout { columns, digits: 6 }
};

impl Layout {
    pub fn table(&self, pairs: &Eigenpairs, rows: &[&Eigenpair]) -> Table {
        let cell = |column: Column, pair: &Eigenpair| column.cell(pairs, pair, self.digits);
        let is_used = |column: &Column| rows.iter().any(|pair| cell(*column, pair).is_some());
        let used: Vec<Column> = self.columns.iter().copied().filter(is_used).collect();

        // Grey sets the failures apart, which takes some rows that are not.
        let has_verified = rows.iter().any(|pair| pair.is_verified());
        let row = |pair: &&Eigenpair| Row {
            cells: used
                .iter()
                .map(|&column| cell(column, pair).unwrap_or_else(|| Cell::text(DASH)))
                .collect(),
            faint: has_verified && !pair.is_verified(),
        };
        Table {
            headings: used.iter().map(|column| column.heading(pairs)).collect(),
            rows: rows.iter().map(row).collect(),
        }
    }
}

impl Column {
    fn heading(self, pairs: &Eigenpairs) -> String {
        match self {
            Self::Index => "index".into(),
            Self::Frequency => pairs.time.frequency_label(),
            Self::Period => "period".into(),
            Self::GrowthRate => format!("growth rate ({})", pairs.time.rate()),
            Self::Value => "λ".into(),
            Self::Modulus => "|λ|".into(),
            Self::Residual => pairs.residual.label().into(),
            Self::VarianceResidual => WITH_VARIANCE.into(),
            Self::Bound => "bound".into(),
            Self::Drift => "drift".into(),
            Self::Tau => pairs.residual.tau().into(),
            Self::Strength => "share of variance".into(),
            Self::Amplitude => "amplitude".into(),
            Self::Verdict if pairs.spectrum.has_holdout() => "verdict".into(),
            Self::Verdict => pairs.residual.passed().into(),
        }
    }

    fn cell(self, pairs: &Eigenpairs, pair: &Eigenpair, digits: usize) -> Option<Cell> {
        Some(match self {
            Self::Index => Cell::count(pair.index),
            Self::Frequency if pair.steady => Cell::text("steady").sorted_by(0.0),
            Self::Period | Self::GrowthRate | Self::Strength | Self::Drift if pair.steady => return None,
            Self::Frequency => Cell::number(pair.frequency, digits),
            Self::Period if pair.oscillates() => Cell::text(pairs.time.period(pair.frequency)),
            Self::Period => return None,
            Self::GrowthRate => Cell::number(pair.growth_rate, 3),
            Self::Value => Cell::text(complex(pair.value, digits)).sorted_by(pair.value.re),
            Self::Modulus => Cell::number(pair.value.norm(), digits),
            Self::Residual => Cell::number(pair.residual, 3),
            Self::VarianceResidual => Cell::number(pair.variance_residual?, 3),
            Self::Bound => Cell::number(pair.bound?, 3),
            Self::Drift => Cell::number(pair.drift.filter(|drift| !drift.is_nan())?, 2),
            Self::Tau => Cell::number(pair.tau?, 3),
            Self::Strength => Cell::text(percent(pair.strength?)),
            Self::Amplitude => Cell::number(pair.amplitude?, 3),
            Self::Verdict => verdict_cell(pairs, pair),
        })
    }
}

fn verdict_cell(pairs: &Eigenpairs, pair: &Eigenpair) -> Cell {
    let text = if pairs.spectrum.has_holdout() {
        pair.verdict.name()
    } else if pair.is_verified() {
        "yes"
    } else {
        "no"
    };
    let place = Verdict::ALL.iter().position(|&verdict| verdict == pair.verdict).unwrap_or_default();
    Cell::text(text).sorted_by(place as f64)
}
