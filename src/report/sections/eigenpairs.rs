//! The eigenvalues with all that is known of each, and the words for their kind of residual.

use num_complex::Complex64;

use crate::error::{Result, input_error};
use crate::report::numbers::{brief, complex, significant};
use crate::report::page::{Cell, Table};
use crate::report::results::Results;

/// What the residuals measure. Every label comes from here, so that none can mislead.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Residual {
    /// The paper's L² residual on the verification set.
    Verification,
    /// That of the adjoint in the kernel's own space, which is no L² bound.
    Dual,
    /// That of a stochastic system's mean evolution.
    Mean,
}

impl Residual {
    pub const WITH_VARIANCE: &str = "residual with variance";

    pub fn name(self) -> &'static str {
        match self {
            Self::Verification => "residual",
            Self::Dual => "dual residual",
            Self::Mean => "residual of the mean",
        }
    }

    /// The name where it stands without any other explanation.
    pub fn label(self) -> &'static str {
        if self == Self::Dual { "dual residual (not the L² bound)" } else { self.name() }
    }

    /// The least residual at a point.
    pub fn tau(self) -> &'static str {
        match self {
            Self::Verification => "τ",
            Self::Dual => "dual τ",
            Self::Mean => "τ of the mean",
        }
    }

    /// Eigenpairs within the threshold, and those beyond it.
    pub fn sides(self) -> [&'static str; 2] {
        match self {
            Self::Verification => ["verified", "not verified"],
            Self::Dual => ["dual residual ≤ ε", "dual residual > ε"],
            Self::Mean => ["mean verified", "mean not verified"],
        }
    }
}

pub(super) struct Eigenpair {
    /// The position in `spectrum/`.
    pub index: usize,
    pub value: Complex64,
    pub residual: f64,
    pub verified: bool,
    pub frequency: f64,
    pub growth_rate: f64,
    pub tau: Option<f64>,
    pub variance_residual: Option<f64>,
    /// The position in `modes/` and the amplitude, if the mode was selected.
    pub mode: Option<(usize, f64)>,
}

impl Eigenpair {
    pub fn amplitude(&self) -> Option<f64> {
        self.mode.map(|(_, amplitude)| amplitude)
    }
}

/// The spectrum, by rising residual.
pub(super) struct Eigenpairs {
    pub all: Vec<Eigenpair>,
    pub epsilon: f64,
    pub residual: Residual,
    pub measure_preserving: bool,
    /// Whether the spectrum is its own mirror image, as that of real data is.
    pub mirrored: bool,
    /// Where a logarithmic axis shows a residual of zero: just below the others.
    floor: f64,
}

impl Eigenpairs {
    pub fn read(results: &Results) -> Result<Self> {
        let values: Vec<Complex64> = results.all("spectrum/eigenvalues")?;
        let n = values.len();
        let column = |name: &str| results.exactly::<f64>(&format!("spectrum/{name}"), n);
        let (residuals, verified) = (column("residuals")?, column("verified")?);
        let (frequency, growth_rate) = (column("frequency")?, column("growth_rate")?);
        let tau = results.optional::<f64>("spectrum/tau", n)?;
        let variance = results.optional::<f64>("spectrum/variance_residuals", n)?;
        let pair = |index: usize| Eigenpair {
            index,
            value: values[index],
            residual: residuals[index],
            verified: verified[index] != 0.0,
            frequency: frequency[index] * results.time.factor,
            growth_rate: growth_rate[index] * results.time.factor,
            tau: tau.as_ref().map(|tau| tau[index]),
            variance_residual: variance.as_ref().map(|variance| variance[index]),
            mode: None,
        };
        let mut all: Vec<_> = (0..n).map(pair).collect();
        if results.has("modes") {
            let selected: Vec<u64> = results.all("modes/index")?;
            let amplitudes = results.exactly("modes/amplitude", selected.len())?;
            for (position, (index, amplitude)) in selected.into_iter().zip(amplitudes).enumerate() {
                let pair = all
                    .get_mut(index as usize)
                    .ok_or_else(|| input_error!("`modes/index` is out of range"))?;
                pair.mode = Some((position, amplitude));
            }
        }
        let least = residuals.iter().filter(|&&residual| residual > 0.0).fold(0.1, |a: f64, &b| a.min(b));
        let says = |name, word| results.text("spectrum", name).is_some_and(|text| text == word);
        Ok(Self {
            all,
            epsilon: results.number("spectrum", "epsilon").unwrap_or(f64::NAN),
            residual: match variance {
                _ if says("residual", "dual") => Residual::Dual,
                Some(_) => Residual::Mean,
                None => Residual::Verification,
            },
            measure_preserving: says("operator", "measure-preserving"),
            mirrored: is_mirrored(&values),
            floor: (least / 10.0).max(1e-17),
        })
    }

    /// A residual as a logarithmic axis shows it.
    pub fn visible(&self, residual: f64) -> f64 {
        residual.clamp(self.floor, f64::INFINITY)
    }

    /// A sentence for a caption, if some residuals are drawn larger than they are.
    pub fn floor_remark(&self) -> String {
        let raised = self.all.iter().any(|pair| pair.residual < self.floor);
        if raised {
            format!(" Residuals of zero are drawn at {}.", significant(self.floor, 1))
        } else {
            String::new()
        }
    }

    /// `ε = 0.1`.
    pub fn threshold(&self) -> String {
        format!("ε = {}", brief(self.epsilon))
    }

    /// All but the lower one of each conjugate pair.
    pub fn distinct(&self) -> impl Iterator<Item = &Eigenpair> + Clone {
        self.all.iter().filter(|pair| !self.mirrored || pair.value.im >= -ROUNDING * pair.value.norm())
    }

    /// The distinct eigenpairs: the verified by falling amplitude, then the others by rising residual.
    pub fn leading(&self) -> Vec<&Eigenpair> {
        let strength = |pair: &Eigenpair| pair.amplitude().filter(|_| pair.verified).unwrap_or(0.0).max(0.0);
        let mut leading: Vec<_> = self.distinct().collect();
        leading.sort_by(|a, b| b.verified.cmp(&a.verified).then(strength(b).total_cmp(&strength(a))));
        leading
    }

    /// One line on an eigenpair.
    pub fn describe(&self, pair: &Eigenpair, results: &Results) -> String {
        let (frequency, residual) = (significant(pair.frequency, 4), significant(pair.residual, 2));
        let (value, unit) = (complex(pair.value, 4), results.time.frequency());
        format!("f = {frequency} {unit},  λ = {value},  {} {residual}", self.residual.name())
    }

    /// A table of these eigenpairs; a full one has more digits and more columns.
    pub fn table(&self, rows: &[&Eigenpair], results: &Results, full: bool) -> Table {
        type Column<'a> = (String, Box<dyn Fn(&Eigenpair) -> Option<Cell> + 'a>);
        let number = |heading: &str, digits: usize, value: fn(&Eigenpair) -> Option<f64>| -> Column {
            (heading.into(), Box::new(move |pair| value(pair).map(|value| Cell::number(value, digits))))
        };
        let (time, digits) = (&results.time, if full { 6 } else { 4 });
        let period =
            |pair: &Eigenpair| Some(Cell(time.period(pair.frequency), Some(1.0 / pair.frequency.abs())));
        let value = |pair: &Eigenpair| Some(Cell(complex(pair.value, digits), Some(pair.value.re)));
        let verified = |pair: &Eigenpair| {
            Cell(if pair.verified { "yes" } else { "no" }.into(), Some(pair.verified.into()))
        };
        let columns: [Column; 11] = [
            ("index".into(), Box::new(|pair| Some(Cell::count(pair.index)))),
            number(&format!("frequency ({})", time.frequency()), digits, |pair| Some(pair.frequency)),
            ("period".into(), Box::new(|pair| period(pair).filter(|_| !full))),
            number(&format!("growth rate ({})", time.rate()), 3, |pair| Some(pair.growth_rate)),
            ("λ".into(), Box::new(value)),
            ("|λ|".into(), Box::new(|pair| full.then(|| Cell::number(pair.value.norm(), digits)))),
            number(self.residual.label(), 3, |pair| Some(pair.residual)),
            number(Residual::WITH_VARIANCE, 3, |pair| pair.variance_residual),
            number(self.residual.tau(), 3, |pair| pair.tau),
            number("amplitude", 3, Eigenpair::amplitude),
            (self.residual.sides()[0].into(), Box::new(|pair| Some(verified(pair)))),
        ];
        let used: Vec<_> =
            columns.iter().filter(|(_, cell)| rows.iter().any(|pair| cell(pair).is_some())).collect();
        let cells =
            |pair| used.iter().map(|(_, cell)| cell(pair).unwrap_or_else(|| Cell::text("–"))).collect();
        Table {
            headings: used.iter().map(|(heading, _)| heading.clone()).collect(),
            rows: rows.iter().map(|&pair| (pair.verified, cells(pair))).collect(),
        }
    }
}

/// Relative differences below this do not tell eigenvalues apart.
const ROUNDING: f64 = 1e-9;

/// Whether each eigenvalue is real or next to its conjugate.
fn is_mirrored(values: &[Complex64]) -> bool {
    let mirrors = |k: usize| k.saturating_sub(1)..values.len().min(k + 2);
    let close = |a: Complex64, b: Complex64| (a - b.conj()).norm() <= ROUNDING * a.norm();
    (0..values.len()).all(|k| values[mirrors(k)].iter().any(|&other| close(values[k], other)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_spectrum_of_conjugate_pairs_is_mirrored() {
        let z = Complex64::new(0.6, 0.8);
        assert!(is_mirrored(&[1.0.into(), z, z.conj(), 0.0.into()]));
        assert!(!is_mirrored(&[z, z.conj(), z * z]));
    }
}
