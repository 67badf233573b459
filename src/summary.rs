//! Results in plain text. It leads with what is verified, and says why whatever else is notable was not.

use crate::results::{Forecast, Measure, Packets, Pseudospectrum, Results, Spectrum};
use crate::verdict::Verdict;

/// The most rows: of the table in all, and of the failures that are explained under the verified ones.
const ROWS: usize = 12;
const FAILURES: usize = 6;
/// The most further points and packets that are listed.
const LISTED: usize = 8;

pub(crate) const NOTHING_HELD_OUT: &str = "Nothing was held out, so these residuals come from the pairs that chose the \
    eigenvectors, and on a short record they are too small. Set split.holdout to judge them on fresh pairs.";
pub(crate) const DRIFT_NOT_TESTED: &str = "The drift was not tested, since the held-out pairs do not follow one another \
    along a deterministic trajectory: the bound decides alone.";

/// The verdict, how the data was understood, and a line for each further result.
pub(crate) fn summary(results: &Results) -> Vec<String> {
    let mut paragraphs = Vec::new();
    if let Some(spectrum) = &results.spectrum {
        paragraphs.push(eigenpairs(results, spectrum));
    }
    paragraphs.extend(results.account.iter().map(|account| account.description.0.clone()));
    paragraphs.push(findings(results));
    paragraphs.retain(|lines| !lines.is_empty());
    paragraphs.join(&String::new())
}

/// The first sentence about a spectrum.
pub(crate) fn headline(spectrum: &Spectrum) -> String {
    let verified = spectrum.verified.iter().filter(|&&verified| verified).count();
    let all = spectrum.eigenvalues.len();
    let epsilon = spectrum.epsilon;
    if spectrum.has_holdout() {
        let oscillations = (0..all)
            .filter(|&j| spectrum.verified[j] && spectrum.eigenvalues[j].im != 0.0 && !spectrum.is_mirror(j));
        return format!(
            "{verified} of {all} eigenvalues are verified on held-out pairs (bound <= {epsilon:?}), with {} oscillation(s)",
            oscillations.filter(|&j| !spectrum.is_steady(j)).count()
        );
    }
    if spectrum.is_dual() {
        return format!(
            "{verified} of {all} eigenvalues have a dual residual <= {epsilon:?} (in the kernel's own space: not the L2 error bound)"
        );
    }
    format!("{verified} of {all} eigenvalues are verified ({} <= {epsilon:?})", residual_name(spectrum))
}

fn residual_name(spectrum: &Spectrum) -> &'static str {
    if spectrum.is_dual() {
        "dual residual"
    } else if spectrum.variance_residuals.is_some() {
        "mean residual"
    } else {
        "residual"
    }
}

fn eigenpairs(results: &Results, spectrum: &Spectrum) -> Vec<String> {
    let shown = shown(spectrum);
    let mut lines = vec![headline(spectrum)];
    lines.extend(table(results, spectrum, &shown));

    let unit = if results.subject.time_unit.is_empty() { "unit time" } else { &results.subject.time_unit };
    let star = if spectrum.has_holdout() { "verified" } else { "within epsilon" };
    lines.push(format!(
        "(* {star}; frequency in cycles per {unit}, growth rate per {unit}; all rows are in eigenvalues.csv)"
    ));
    if spectrum.variance_residuals.is_some() && spectrum.residuals.first() == Some(&0.0) {
        lines.push(
            "(a mean residual of 0 only says that it is below the sampling error; more pairs resolve it)"
                .into(),
        );
    }

    if !spectrum.has_holdout() {
        lines.push(NOTHING_HELD_OUT.into());
        return lines;
    }
    for verdict in Verdict::ALL {
        if verdict != Verdict::Verified && shown.iter().any(|&j| spectrum.verdict(j) == verdict) {
            lines.push(format!("{verdict}: {}", verdict.advice()));
        }
    }
    if spectrum.drift_tested == Some(false) {
        lines.push(DRIFT_NOT_TESTED.into());
    }
    lines
}

/// The eigenpairs in the table, of each conjugate pair the first.
fn shown(spectrum: &Spectrum) -> Vec<usize> {
    let all = (0..spectrum.eigenvalues.len()).filter(|&j| !spectrum.is_mirror(j));
    if !spectrum.has_holdout() {
        return all.take(ROWS).collect();
    }
    let mut shown: Vec<usize> = all.clone().filter(|&j| spectrum.verified[j]).take(ROWS).collect();
    shown.extend(spectrum.notable_failures().into_iter().take(FAILURES));
    if shown.is_empty() {
        shown.extend(all.take(FAILURES));
    }
    shown
}

/// A column's heading, and its cell for an eigenpair.
type Column<'a> = (&'a str, Box<dyn Fn(usize) -> String + 'a>);

fn table(results: &Results, spectrum: &Spectrum, shown: &[usize]) -> Vec<String> {
    let growth_rate =
        |j: usize| if spectrum.is_steady(j) { "steady".into() } else { number(spectrum.growth_rate[j]) };
    let mut columns: Vec<Column> = vec![
        ("index", Box::new(|j| format!("{j}{}", if spectrum.verified[j] { '*' } else { ' ' }))),
        ("eigenvalue", Box::new(|j| eigenvalue(spectrum, j))),
        ("frequency", Box::new(|j| number(spectrum.frequency[j]))),
        ("growth rate", Box::new(growth_rate)),
        (residual_name(spectrum), Box::new(|j| small(spectrum.residuals[j]))),
    ];
    let optional = [
        ("bound", &spectrum.bound),
        ("drift", &spectrum.drift),
        ("variance residual", &spectrum.variance_residuals),
        (if spectrum.is_dual() { "dual tau" } else { "tau" }, &spectrum.tau),
    ];
    for (name, numbers) in optional {
        if let Some(numbers) = numbers {
            columns.push((name, Box::new(|j| small(numbers[j]))));
        }
    }
    columns.push(("amplitude", Box::new(|j| results.amplitude(j).map(small).unwrap_or_default())));
    let percent = |share: f64| format!("{:.1}%", 100.0 * share);
    columns
        .push(("strength", Box::new(move |j| spectrum.joint_strength(j).map(percent).unwrap_or_default())));

    let mut lines = vec![String::new(); 1 + shown.len()];
    for (heading, cell) in columns {
        let cells: Vec<String> = shown.iter().map(|&j| cell(j)).collect();
        let width = cells.iter().map(|cell| cell.chars().count()).max().unwrap_or(0);
        if width > 0 {
            let width = width.max(heading.len()) + 2;
            for (line, text) in
                lines.iter_mut().zip(std::iter::once(heading).chain(cells.iter().map(String::as_str)))
            {
                *line += &format!("{text:>width$}");
            }
        }
    }
    for (line, &j) in lines[1..].iter_mut().zip(shown) {
        if spectrum.has_holdout() && !spectrum.verified[j] {
            *line += &format!("  {}", spectrum.verdict(j));
        }
    }
    lines
}

fn eigenvalue(spectrum: &Spectrum, j: usize) -> String {
    let value = spectrum.eigenvalues[j];
    let sign = if spectrum.is_mirror(j + 1) {
        '±'
    } else if value.im < 0.0 {
        '-'
    } else {
        '+'
    };
    format!("{:.6} {sign} {:.6}i", value.re, value.im.abs())
}

/// Five significant digits, without an exponent where that is easier to read.
fn number(value: f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        size if (1e-3..1e5).contains(&size) => format!("{value:.*}", (4.0 - size.log10().floor()) as usize),
        _ => format!("{value:.3e}"),
    }
}

/// Three significant digits, or nothing for what was not measured.
fn small(value: f64) -> String {
    if value.is_nan() { String::new() } else { format!("{value:.2e}") }
}

fn findings(results: &Results) -> Vec<String> {
    let mut lines = Vec::new();
    let spectrum = results.spectrum.as_ref();
    if let Some(grid) = &results.pseudospectrum {
        lines.extend(describe_grid(
            grid,
            if spectrum.is_some_and(Spectrum::is_dual) { "dual tau" } else { "tau" },
        ));
    }
    if let (Some(modes), Some(spectrum)) = (&results.modes, spectrum) {
        let consequence = if modes.index.is_empty() { ", so nothing can be forecast" } else { "" };
        lines.push(format!(
            "modes: {} of {} kept{consequence}",
            modes.index.len(),
            spectrum.eigenvalues.len()
        ));
    }
    lines.extend(results.packets.iter().flat_map(describe_packets));
    lines.extend(results.forecast.iter().flat_map(describe_forecast));
    lines.extend(results.measure.iter().flat_map(describe_measure));
    lines
}

fn describe_grid(grid: &Pseudospectrum, name: &str) -> Vec<String> {
    let least = grid.tau.iter().copied().fold(f64::INFINITY, f64::min);
    let most = grid.tau.iter().copied().fold(0.0, f64::max);
    let size = format!("{} x {}", grid.re.len(), grid.im.len());
    let mut lines = vec![format!("pseudospectrum: {name} from {least:.2e} to {most:.2e} on a {size} grid")];
    let at_points = grid.points.iter().flatten().zip(grid.points_tau.iter().flatten());
    lines.extend(at_points.take(LISTED).map(|(z, tau)| format!("{name}({z}) = {tau:.6e}")));
    lines
}

fn describe_packets(packets: &Packets) -> Vec<String> {
    let describe = |j: usize| {
        let bound =
            packets.bound.as_ref().map(|bound| format!(", bound {:.2e}", bound[j])).unwrap_or_default();
        format!(
            "packet {j}: frequency {}, residual {:.2e}{bound}, coherent for {} period(s) or more",
            number(packets.frequency[j]),
            packets.residuals[j],
            if packets.periods[j] < 100.0 { format!("{:.2}", packets.periods[j]) } else { "100".into() }
        )
    };
    (0..packets.frequency.len().min(LISTED)).map(describe).collect()
}

fn describe_forecast(forecast: &Forecast) -> Option<String> {
    let [mean, constant] = forecast.mean_errors()?;
    let (tests, steps) = forecast.step_error.as_ref()?.dim();
    let worst = forecast.relative_error.iter().flatten().copied().fold(0.0, f64::max);
    let spread = if tests > 1 {
        format!(" on average over {tests} trajectories, at worst {worst:.3e}")
    } else {
        String::new()
    };
    let loses = if forecast.loses_to_a_constant() { ", so the forecast loses to a constant" } else { "" };
    Some(format!(
        "forecast of {steps} steps: relative error {mean:.3e}{spread}; the best constant has {constant:.3e}{loses}"
    ))
}

fn describe_measure(measure: &Measure) -> Option<String> {
    Some(format!(
        "spectral measure: {} curve(s), mean square {:.4e}, highest at {} {:.5}",
        measure.lag_check.len(),
        measure.mean_square?,
        if measure.axis.is_some() { "wavenumber" } else { "frequency" },
        measure.peak?
    ))
}
