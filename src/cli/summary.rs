//! The summary of a run, for standard output.

use crate::config::Job;
use crate::engine::Outcome;
use crate::store::optional_columns;

const TABLE_ROWS: usize = 12;

pub(super) fn summary(job: &Job, outcome: &Outcome) -> Vec<String> {
    let mut lines = outcome.description.clone();
    if !outcome.eigenvalues.is_empty() {
        lines.push(String::new());
        lines.extend(table(job, outcome));
    }
    lines.push(String::new());
    lines.extend(outcome.findings.iter().cloned());
    let timings = &outcome.timings;
    let warnings =
        if outcome.warnings > 0 { format!(", with {} warning(s)", outcome.warnings) } else { String::new() };
    lines.push(format!(
        "finished in {:.2} s on {} rank(s) of {} thread(s){warnings}",
        timings.seconds, timings.ranks, timings.threads
    ));
    lines.push(format!("results: {}", outcome.results.display()));
    lines.extend(outcome.report.iter().map(|report| format!("report:  {}", report.display())));
    lines
}

fn table(job: &Job, outcome: &Outcome) -> Vec<String> {
    let rows = &outcome.eigenvalues;
    let (verified, epsilon) = (rows.iter().filter(|row| row.verified).count(), job.config.spectrum.epsilon);
    let residual = match rows[0].variance_residual {
        _ if job.is_dual() => "dual residual",
        Some(_) => "mean residual",
        None => "residual",
    };
    let mut lines = vec![match job.is_dual() {
        true => format!(
            "{verified} of {} eigenvalues have a dual residual <= {epsilon:?} (in the kernel's own space: not the L2 error bound)",
            rows.len()
        ),
        false => format!("{verified} of {} eigenvalues are verified ({residual} <= {epsilon:?})", rows.len()),
    }];
    let is_mirror = |j: usize| j > 0 && rows[j].value.im < 0.0 && rows[j].value == rows[j - 1].value.conj();
    let shown: Vec<usize> = (0..rows.len()).filter(|&j| !is_mirror(j)).take(TABLE_ROWS).collect();
    let optional = optional_columns(shown.iter().map(|&j| &rows[j]), job.is_dual());
    let width = |name: &str| (name.len() + 2).max(15);

    let mut header =
        format!("{:>5}  {:^22}{:>14}{:>14}{residual:>15}", "index", "eigenvalue", "frequency", "growth rate");
    header.extend(optional.iter().map(|(name, _)| format!("{:>1$}", name.replace('_', " "), width(name))));
    lines.push(header);
    for &j in &shown {
        let row = &rows[j];
        let sign = match row.value.im {
            _ if j + 1 < rows.len() && is_mirror(j + 1) => '±',
            im if im < 0.0 => '-',
            _ => '+',
        };
        let (value, mark) = (
            format!("{:.6} {sign} {:.6}i", row.value.re, row.value.im.abs()),
            if row.verified { '*' } else { ' ' },
        );
        let mut line = format!(
            "{j:>5}{mark} {value:>22}{:>14}{:>14}{:>15.2e}",
            number(row.frequency),
            number(row.growth_rate),
            row.residual
        );
        line.extend(optional.iter().map(|(name, cell)| {
            format!("{:>1$}", cell(row).map_or(String::new(), |cell| format!("{cell:.2e}")), width(name))
        }));
        lines.push(line);
    }
    let unit = if outcome.time_unit.is_empty() { "unit time" } else { &outcome.time_unit };
    if rows[0].variance_residual.is_some() && rows[0].residual == 0.0 {
        lines.push(
            "(a mean residual of 0 only says that it is below the sampling error; more pairs resolve it)"
                .into(),
        );
    }
    lines.push(format!("(* within epsilon; frequency in cycles per {unit}, growth rate per {unit}; all rows are in eigenvalues.csv)"));
    lines
}

/// Five significant digits, without an exponent where that is easier to read.
fn number(value: f64) -> String {
    match value.abs() {
        0.0 => "0".into(),
        size if (1e-3..1e5).contains(&size) => format!("{value:.*}", (4.0 - size.log10().floor()) as usize),
        _ => format!("{value:.3e}"),
    }
}
