//! The eigenvalue table: its columns, its CSV form, and the questions that every view of it asks.

use super::{Results, Spectrum};
use crate::spec::settings::Residual;
use crate::verdict::Verdict;

/// A failed eigenpair is worth explaining if it carries this share of the state's variance.
const STRONG: f64 = 0.01;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Cell {
    Empty,
    Number(f64),
    Count(usize),
    Text(&'static str),
}

pub(crate) struct Column {
    pub name: &'static str,
    /// One for each eigenpair.
    pub cells: Vec<Cell>,
}

impl Column {
    fn of_numbers(name: &'static str, numbers: impl IntoIterator<Item = f64>) -> Self {
        Self { name, cells: numbers.into_iter().map(Cell::Number).collect() }
    }

    fn of_flags(name: &'static str, flags: &[bool]) -> Self {
        Self { name, cells: flags.iter().map(|&flag| Cell::Count(flag.into())).collect() }
    }
}

impl Spectrum {
    pub fn is_dual(&self) -> bool {
        self.residual.0 == Residual::Dual
    }

    pub fn has_holdout(&self) -> bool {
        self.bound.is_some()
    }

    pub fn verdict(&self, j: usize) -> Verdict {
        match &self.verdict {
            Some(verdicts) => verdicts[j],
            None => Verdict::of_residual(self.residuals[j], self.epsilon),
        }
    }

    /// Whether the eigenfunction is constant, so that nothing is claimed of its growth rate.
    pub fn is_steady(&self, j: usize) -> bool {
        self.steady.as_ref().is_some_and(|steady| steady[j])
    }

    /// Whether it is the conjugate of the one before, so that one row can stand for both.
    pub fn is_mirror(&self, j: usize) -> bool {
        let values = &self.eigenvalues;
        (1..values.len()).contains(&j) && values[j].im < 0.0 && values[j] == values[j - 1].conj()
    }

    /// The share of the state's variance that an eigenpair carries, together with its conjugate.
    pub fn joint_strength(&self, j: usize) -> Option<f64> {
        let own = self.strength.as_ref()?[j];
        Some(if self.is_mirror(j) || self.is_mirror(j + 1) { (2.0 * own).min(1.0) } else { own })
    }

    /// The eigenpairs that are not verified although a user would expect it: the strong ones, strongest first, and
    /// then those whose residual alone would have passed. Of a conjugate pair only the first is listed.
    pub fn notable_failures(&self) -> Vec<usize> {
        let strength = |j: usize| self.joint_strength(j).filter(|&strength| strength >= STRONG);
        let mut failures: Vec<usize> = (0..self.eigenvalues.len())
            .filter(|&j| !self.verified[j] && !self.is_mirror(j))
            .filter(|&j| strength(j).is_some() || self.residuals[j] <= self.epsilon)
            .collect();
        failures.sort_by(|&a, &b| strength(b).unwrap_or(0.0).total_cmp(&strength(a).unwrap_or(0.0)));
        failures
    }
}

impl Results {
    /// The columns of `eigenvalues.csv`. New ones go at the end.
    pub fn columns(&self) -> Vec<Column> {
        let Some(spectrum) = &self.spectrum else { return Vec::new() };
        let values = &spectrum.eigenvalues;
        let dual = spectrum.is_dual();
        let optional = |name, numbers: &Option<Vec<f64>>| {
            numbers.clone().map(|numbers| Column::of_numbers(name, numbers))
        };

        let mut columns = vec![
            Column { name: "index", cells: (0..values.len()).map(Cell::Count).collect() },
            Column::of_numbers("re", values.iter().map(|value| value.re)),
            Column::of_numbers("im", values.iter().map(|value| value.im)),
            Column::of_numbers("modulus", values.iter().map(|value| value.norm())),
            Column::of_numbers("frequency", spectrum.frequency.clone()),
            Column::of_numbers("growth_rate", spectrum.growth_rate.clone()),
            Column::of_numbers(if dual { "dual_residual" } else { "residual" }, spectrum.residuals.clone()),
            Column::of_flags("verified", &spectrum.verified),
        ];
        columns.extend(optional("variance_residual", &spectrum.variance_residuals));
        columns.extend(optional(if dual { "dual_tau" } else { "tau" }, &spectrum.tau));
        if self.modes.as_ref().is_some_and(|modes| !modes.index.is_empty()) {
            let cells =
                (0..values.len()).map(|j| self.amplitude(j).map_or(Cell::Empty, Cell::Number)).collect();
            columns.push(Column { name: "amplitude", cells });
        }

        columns.extend(optional("bound", &spectrum.bound));
        columns.extend(optional("drift", &spectrum.drift));
        if let Some(steady) = &spectrum.steady {
            let cells = (0..values.len()).map(|j| Cell::Text(spectrum.verdict(j).name())).collect();
            columns.extend([Column { name: "verdict", cells }, Column::of_flags("steady", steady)]);
        }
        columns.extend(optional("strength", &spectrum.strength));
        columns
    }

    /// The amplitude of the eigenpair at this position, if its mode was selected.
    pub fn amplitude(&self, position: usize) -> Option<f64> {
        let modes = self.modes.as_ref()?;
        Some(modes.amplitude[modes.index.binary_search(&position).ok()?])
    }

    /// The table, if there is a spectrum. Numbers have the fewest digits that read back exactly.
    pub fn to_csv(&self) -> Option<String> {
        let columns = self.columns();
        let mut lines = vec![columns.iter().map(|column| column.name).collect::<Vec<_>>().join(",")];
        for row in 0..columns.first()?.cells.len() {
            let text = |column: &Column| match column.cells[row] {
                Cell::Empty => String::new(),
                Cell::Number(number) => format!("{number:?}"),
                Cell::Count(count) => count.to_string(),
                Cell::Text(text) => text.into(),
            };
            lines.push(columns.iter().map(text).collect::<Vec<_>>().join(","));
        }
        Some(lines.join("\n") + "\n")
    }
}
