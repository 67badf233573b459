//! The opening: what is verified and what that word means here, why strong modes failed, and the warnings.

use super::eigenpairs::{Eigenpair, Eigenpairs};
use super::wording::Residual;
use super::{peaks, table};
use crate::report::numbers::{counted, listed, significant};
use crate::report::page::{Page, Sorting, Tone};
use crate::report::units::TimeUnit;
use crate::results::{Matrices, Results};
use crate::spectrum::OperatorKind;
use crate::summary::{DRIFT_NOT_TESTED, NOTHING_HELD_OUT};
use crate::verdict::Verdict;

/// The most rows in the table of verified eigenpairs, and in that of the others.
const VERIFIED_ROWS: usize = 8;
const FAILED_ROWS: usize = 6;

/// Without a holdout, a real eigenvalue this near to 1 is taken for that of the mean.
const NEAR_ONE: f64 = 0.01;

pub(super) fn write(page: &mut Page, results: &Results, pairs: Option<&Eigenpairs>) {
    page.section("Verdict");
    if let Some(pairs) = pairs {
        page.say(Tone::Verdict, &headline(pairs));
        say_what_passing_means(page, pairs);
        say_what_was_fitted(page, results, pairs);
        list_verified(page, pairs);
        if pairs.spectrum.has_holdout() {
            explain_failures(page, pairs);
        } else {
            list_runners_up(page, pairs);
        }
        if !pairs.all.iter().any(|pair| pair.is_verified() && pair.oscillates()) {
            point_to_other_answers(page, results);
        }
    } else if let Some(measure) = &results.measure {
        peaks::write(page, results, measure, Tone::Verdict);
        if results.damaged.is_empty() {
            page.say(Tone::Plain, "The run has no dictionary, so there are no eigenvalues to verify.");
        }
    }

    let time = TimeUnit::of(&results.subject);
    if time.is_converted() {
        let text = format!(
            "This page counts time in {}. The unit in results.h5 and eigenvalues.csv is “{}”.",
            time.duration(),
            results.subject.time_unit
        );
        page.say(Tone::Aside, &text);
    }
    list_warnings(page, results);
}

fn headline(pairs: &Eigenpairs) -> String {
    let count = pairs.all.iter().filter(|pair| pair.is_verified()).count();
    let share = format!("{count} of {}", counted(pairs.all.len(), "eigenvalue"));
    if pairs.residual == Residual::Dual {
        let have = if count == 1 { "has" } else { "have" };
        return format!("{share} {have} a dual residual of at most {}.", pairs.threshold());
    }

    let are = if count == 1 { "is" } else { "are" };
    if count == 0 {
        format!("{share} are verified.")
    } else {
        format!("{share} {are} verified: {}.", kinds(pairs))
    }
}

/// What the verified eigenpairs are, such as `2 oscillations and 1 steady mode`.
fn kinds(pairs: &Eigenpairs) -> String {
    let verified = pairs.verified();
    let oscillating: Vec<_> = verified.iter().filter(|pair| pair.oscillates()).collect();
    let steady = verified.iter().filter(|pair| pair.steady).count();
    let others = verified.len() - oscillating.len() - steady;

    let mut kinds = Vec::new();
    if let [only] = oscillating[..] {
        kinds.push(format!(
            "an oscillation at {} {}",
            significant(only.frequency, 4),
            pairs.time.frequency()
        ));
    } else if !oscillating.is_empty() {
        kinds.push(counted(oscillating.len(), "oscillation"));
    }
    if steady > 0 {
        kinds.push(counted(steady, "steady mode"));
    }
    if others > 0 {
        kinds.push(format!("{} of zero frequency", counted(others, "mode")));
    }

    let caveat = if oscillating.is_empty() { ", and no oscillation" } else { "" };
    format!("{}{caveat}", listed(&kinds))
}

fn say_what_passing_means(page: &mut Page, pairs: &Eigenpairs) {
    if pairs.residual == Residual::Dual {
        page.say(
            Tone::Notice,
            "These are dual residuals, not the L² bound. They come from the same pairs as the eigenvalues, and \
             measure the adjoint operator in the kernel's own space. A small one does not verify an eigenvalue on \
             unseen data; for that, run with spectrum.residual = \"verification\" on more pairs, with a split.holdout.",
        );
        return;
    }

    let residual = pairs.residual.name();
    let threshold = pairs.threshold();
    if !pairs.spectrum.has_holdout() {
        let rule = format!("Verified means only a {residual} of at most {threshold}.");
        page.say(Tone::Notice, &format!("{rule} {NOTHING_HELD_OUT}"));
        return;
    }

    let bound = format!(
        "The {residual} is an eigenpair's relative error in one step, on the pairs that chose it. The bound is an \
         approximate 97.5% upper confidence limit on that error, from held-out pairs."
    );
    let rule = if pairs.spectrum.drift_tested == Some(false) {
        format!("Verified means that the bound is at most {threshold}. {DRIFT_NOT_TESTED}")
    } else {
        format!(
            "The drift is its error there after a whole period or decay time. Verified means that the bound is at \
             most {threshold}, and that the mode is steady or does not drift."
        )
    };
    page.say(
        Tone::Plain,
        &format!("{bound} {rule} This is a statistical statement about a stationary record, not a proof."),
    );
}

/// Says where the model is not the paper's.
fn say_what_was_fitted(page: &mut Page, results: &Results, pairs: &Eigenpairs) {
    if let Ok([inputs, _]) = results.dimensions(&Matrices::input_matrix()) {
        let text = format!(
            "The job has {}. The model is Ψ(y) ≈ Ψ(x)K + uB, and the eigenvalues are those of K: they describe the \
             system left to itself. Residuals and forecasts allow for the inputs u. results.h5 holds B.",
            counted(inputs, "control input")
        );
        page.say(Tone::Notice, &text);
    }
    if pairs.residual == Residual::Mean {
        page.say(
            Tone::Notice,
            "The system is stochastic, so each eigenpair has two residuals. The residual of the mean says how well \
             it describes the expected evolution, which is what is verified. The residual with variance adds the \
             noise, and says how well it describes a single realisation. The first is a difference of sampled \
             squares: a value of 0 only says that it is below the sampling error, which more pairs reduce.",
        );
    }
    if pairs.spectrum.operator.0 == OperatorKind::MeasurePreserving {
        page.say(
            Tone::Notice,
            "The operator is measure-preserving (mpEDMD): every eigenvalue lies on the unit circle by construction, \
             so only the residuals tell whether the system agrees.",
        );
    }
}

fn list_verified(page: &mut Page, pairs: &Eigenpairs) {
    let verified = pairs.verified();
    let Some(first) = verified.first() else { return };
    let shown = &verified[..verified.len().min(VERIFIED_ROWS)];

    let order = if first.amplitude.is_some() { "amplitude" } else { pairs.residual.name() };
    let standing = if pairs.residual == Residual::Dual { "Within ε" } else { "Verified" };
    page.heading(&format!("{standing}, by {order}"));
    page.table(&table::LEADING.table(pairs, shown), Sorting::Fixed);

    let mut remarks = Vec::new();
    if shown.iter().any(|pair| pairs.spectrum.is_mirror(pair.index + 1)) {
        remarks.push("One row stands for each conjugate pair.".into());
    }
    if shown.iter().any(|pair| pair.steady) {
        remarks.push(
            "A steady mode hardly changes over the record, so nothing is claimed of its growth rate.".into(),
        );
    }
    remarks.extend(overlap_remark(shown));
    if shown.len() < verified.len() {
        remarks.push(format!("The table under Spectrum has the other {}.", verified.len() - shown.len()));
    }
    say_remarks(page, &remarks);
}

/// Explains shares of variance that add up to clearly more than the whole.
fn overlap_remark(shown: &[&Eigenpair]) -> Option<String> {
    let total: f64 = shown.iter().filter_map(|pair| pair.strength).sum();
    if total > 1.01 { Some("Modes overlap, so their shares add up to more than 100%.".into()) } else { None }
}

fn say_remarks(page: &mut Page, remarks: &[String]) {
    if !remarks.is_empty() {
        page.say(Tone::Aside, &remarks.join(" "));
    }
}

/// Lists the eigenpairs that a user would have expected to pass, and says for each reason what to try.
fn explain_failures(page: &mut Page, pairs: &Eigenpairs) {
    let mut failures: Vec<&Eigenpair> =
        pairs.spectrum.notable_failures().into_iter().map(|index| &pairs.all[index]).collect();
    let mut heading = "Not verified, although strong or of small residual";
    if failures.is_empty() && needs_runners_up(pairs) {
        failures = pairs.others().take(FAILED_ROWS).collect();
        heading = "Not verified: those of least residual";
    }
    if failures.is_empty() {
        return;
    }

    let shown = &failures[..failures.len().min(FAILED_ROWS)];
    page.heading(heading);
    page.table(&table::FAILED.table(pairs, shown), Sorting::Fixed);

    let mut remarks = Vec::from_iter(overlap_remark(shown));
    if shown.len() < failures.len() {
        remarks.push(format!("The table under Spectrum has {} more of these.", failures.len() - shown.len()));
    }
    say_remarks(page, &remarks);

    for verdict in Verdict::ALL {
        if failures.iter().any(|pair| pair.verdict == verdict) {
            page.define(verdict.name(), verdict.advice());
        }
    }
}

/// Whether nothing has passed but, at most, the mean.
fn needs_runners_up(pairs: &Eigenpairs) -> bool {
    let is_mean =
        |pair: &Eigenpair| pair.steady || (!pair.oscillates() && (pair.value - 1.0).norm() < NEAR_ONE);
    pairs.verified().into_iter().all(is_mean)
}

/// Without a holdout there is one way to fail, so the failures are shown only if there is little else.
fn list_runners_up(page: &mut Page, pairs: &Eigenpairs) {
    let best: Vec<_> = pairs.others().take(FAILED_ROWS).collect();
    if best.is_empty() || !needs_runners_up(pairs) {
        return;
    }
    page.heading(&format!("Beyond ε, by {}", pairs.residual.name()));
    page.table(&table::LEADING.table(pairs, &best), Sorting::Fixed);
    page.define(&format!("{} too large", pairs.residual.name()), Verdict::ResidualTooLarge.advice());
}

/// Broadband data has no oscillation to verify, but it still has a spectrum and structures.
fn point_to_other_answers(page: &mut Page, results: &Results) {
    if let Some(measure) = &results.measure {
        page.heading("Where the power lies");
        peaks::write(page, results, measure, Tone::Plain);
    }
    if let Some(packets) = &results.packets
        && !packets.frequency.is_empty()
    {
        let time = TimeUnit::of(&results.subject);
        let mut frequencies: Vec<f64> = packets.frequency.iter().copied().take(VERIFIED_ROWS).collect();
        frequencies.sort_by(f64::total_cmp);
        let shown: Vec<String> =
            frequencies.into_iter().map(|at| significant(time.rate_from(at), 3)).collect();
        let text = format!(
            "The section Packets shows what moves at {} {}, and how long it stays coherent.",
            listed(&shown),
            time.frequency()
        );
        page.say(Tone::Plain, &text);
    }
}

fn list_warnings(page: &mut Page, results: &Results) {
    let Some(account) = &results.account else { return };
    if account.warnings.is_empty() {
        page.say(Tone::Plain, "The run gave no warnings.");
    } else {
        page.heading(&counted(account.warnings.len(), "warning"));
    }
    for warning in account.warnings.iter() {
        page.say(Tone::Warning, warning);
    }
}
