//! The eigenvalues with all that is known of each, in the units and the order in which the page shows them.

use super::wording::Residual;
use crate::linalg::C64;
use crate::report::numbers::{brief, complex, significant};
use crate::report::plot::{BLUE, GREY, Mark, ORANGE, Point, Series};
use crate::report::units::TimeUnit;
use crate::results::{Results, Spectrum};
use crate::verdict::Verdict;

pub(super) struct Eigenpair {
    /// The position in the spectrum.
    pub index: usize,
    pub value: C64,
    pub frequency: f64,
    pub growth_rate: f64,
    pub residual: f64,
    pub variance_residual: Option<f64>,
    pub tau: Option<f64>,
    pub verdict: Verdict,
    /// Whether its eigenfunction is constant. Nothing is then claimed of its growth rate.
    pub steady: bool,
    pub bound: Option<f64>,
    pub drift: Option<f64>,
    /// The share of the state's variance that it carries, with its conjugate.
    pub strength: Option<f64>,
    /// If its mode was selected.
    pub amplitude: Option<f64>,
}

impl Eigenpair {
    pub fn is_verified(&self) -> bool {
        self.verdict == Verdict::Verified
    }

    pub fn oscillates(&self) -> bool {
        !self.steady && self.frequency != 0.0
    }
}

/// The spectrum, by rising residual.
pub(super) struct Eigenpairs<'a> {
    pub all: Vec<Eigenpair>,
    pub spectrum: &'a Spectrum,
    pub residual: Residual,
    pub time: TimeUnit,
    /// Where a logarithmic axis shows a residual of zero: just below the others.
    floor: f64,
}

impl<'a> Eigenpairs<'a> {
    pub fn of(results: &'a Results) -> Option<Self> {
        let spectrum = results.spectrum.as_ref()?;
        let time = TimeUnit::of(&results.subject);

        let eigenpair = |index: usize| {
            let entry = |list: &Option<Vec<f64>>| list.as_ref().map(|list| list[index]);
            Eigenpair {
                index,
                value: spectrum.eigenvalues[index],
                frequency: time.rate_from(spectrum.frequency[index]),
                growth_rate: time.rate_from(spectrum.growth_rate[index]),
                residual: spectrum.residuals[index],
                variance_residual: entry(&spectrum.variance_residuals),
                tau: entry(&spectrum.tau),
                verdict: spectrum.verdict(index),
                steady: spectrum.is_steady(index),
                bound: entry(&spectrum.bound),
                drift: entry(&spectrum.drift),
                strength: spectrum.joint_strength(index),
                amplitude: results.amplitude(index),
            }
        };
        let all = (0..spectrum.eigenvalues.len()).map(eigenpair).collect();

        let least = spectrum.residuals.iter().copied().filter(|&residual| residual > 0.0).fold(0.1, f64::min);
        Some(Self { all, spectrum, residual: Residual::of(spectrum), time, floor: (least / 10.0).max(1e-17) })
    }

    /// A residual as a logarithmic axis shows it.
    pub fn visible(&self, residual: f64) -> f64 {
        residual.clamp(self.floor, f64::INFINITY)
    }

    /// A sentence for a caption, if some residuals are drawn larger than they are.
    pub fn floor_remark(&self) -> String {
        if self.all.iter().any(|pair| pair.residual < self.floor) {
            format!(" Residuals of zero are drawn at {}.", significant(self.floor, 1))
        } else {
            String::new()
        }
    }

    /// `ε = 0.1`.
    pub fn threshold(&self) -> String {
        format!("ε = {}", brief(self.spectrum.epsilon))
    }

    /// All but the second of each conjugate pair.
    pub fn distinct(&self) -> impl Iterator<Item = &Eigenpair> + Clone {
        self.all.iter().filter(|pair| !self.spectrum.is_mirror(pair.index))
    }

    /// The distinct eigenpairs that are verified, by falling amplitude; those without a mode by rising residual.
    pub fn verified(&self) -> Vec<&Eigenpair> {
        let size = |pair: &Eigenpair| pair.amplitude.unwrap_or(0.0).max(0.0);
        let mut verified: Vec<_> = self.distinct().filter(|pair| pair.is_verified()).collect();
        verified.sort_by(|a, b| size(b).total_cmp(&size(a)));
        verified
    }

    /// The distinct eigenpairs that are not, by rising residual.
    pub fn others(&self) -> impl Iterator<Item = &Eigenpair> {
        self.distinct().filter(|pair| !pair.is_verified())
    }

    /// `verified`, or `not verified` with the reason if there is more than one that it could be.
    pub fn standing(&self, pair: &Eigenpair) -> String {
        if pair.is_verified() {
            self.residual.passed().into()
        } else if self.spectrum.has_holdout() {
            format!("{}: {}", self.residual.failed(), pair.verdict)
        } else {
            self.residual.failed().into()
        }
    }

    /// One line on an eigenpair. It stands in a figure that may be copied alone, so it says if it failed.
    pub fn describe(&self, pair: &Eigenpair) -> String {
        let mut parts = Vec::new();
        if pair.steady {
            parts.push("steady".into());
        } else {
            parts.push(format!("f = {} {}", significant(pair.frequency, 4), self.time.frequency()));
            parts.push(format!("λ = {}", complex(pair.value, 4)));
        }
        parts.push(format!("{} {}", self.residual.name(), significant(pair.residual, 2)));
        if let Some(bound) = pair.bound {
            parts.push(format!("bound {}", significant(bound, 2)));
        }
        if !pair.is_verified() {
            parts.push(self.residual.failed().into());
        }
        parts.join(",  ")
    }

    /// A series for each standing, with the verified last so that they lie on top.
    pub fn by_verdict<'p>(
        &self,
        members: impl Iterator<Item = &'p Eigenpair>,
        mark: Mark,
        point: impl Fn(&Eigenpair) -> Option<Point>,
    ) -> Vec<Series> {
        let mut too_large = Vec::new();
        let mut failed_later = Vec::new();
        let mut verified = Vec::new();
        for pair in members {
            let points = match pair.verdict {
                Verdict::Verified => &mut verified,
                Verdict::ResidualTooLarge => &mut too_large,
                _ => &mut failed_later,
            };
            points.extend(point(pair));
        }

        let failed = self.residual.failed();
        vec![
            Series::new(failed, mark, GREY, too_large),
            Series::new(&format!("{failed} despite a small residual"), mark, ORANGE, failed_later),
            Series::new(self.residual.passed(), mark, BLUE, verified),
        ]
    }
}
