//! The opening: how much is verified, the leading frequencies, and the warnings.

use super::eigenpairs::{Eigenpairs, Residual};
use super::measure;
use crate::report::numbers::{counted, significant};
use crate::report::page::{Page, Tone};
use crate::report::results::Results;

const LEADING_ROWS: usize = 8;

pub(super) fn write(page: &mut Page, results: &Results, pairs: Option<&Eigenpairs>) {
    match pairs {
        Some(pairs) => spectrum(page, results, pairs),
        None if results.has("measure") => measure::verdict(page, results),
        None => {}
    }
    if results.time.factor != 1.0 {
        let (shown, stored) = (results.time.duration(), results.text("/", "time_unit").unwrap_or_default());
        page.say(
            Tone::Aside,
            &format!(
                "This page counts time in {shown}. The unit in results.h5 and eigenvalues.csv is “{stored}”."
            ),
        );
    }
    let warnings: Vec<String> = results.json("warnings").unwrap_or_default();
    if warnings.is_empty() {
        page.say(Tone::Plain, "The run gave no warnings.");
    } else {
        page.heading(&counted(warnings.len(), "warning"));
    }
    warnings.iter().for_each(|warning| page.say(Tone::Warning, warning));
}

fn spectrum(page: &mut Page, results: &Results, pairs: &Eigenpairs) {
    let verified = pairs.all.iter().filter(|pair| pair.verified).count();
    let share = format!("{verified} of {}", counted(pairs.all.len(), "eigenvalue"));
    let (threshold, name) = (pairs.threshold(), pairs.residual.name());
    let [are, have] = if verified == 1 { ["is", "has"] } else { ["are", "have"] };
    if pairs.residual == Residual::Dual {
        page.say(Tone::Verdict, &format!("{share} {have} a dual residual of at most {threshold}."));
    } else {
        page.say(Tone::Verdict, &format!("{share} {are} verified, with a {name} of at most {threshold}."));
    }
    explain_method(page, pairs);
    let only_mean = verified == 1 && (pairs.all[0].value - 1.0).norm() < 0.01 && pairs.all[0].value.im == 0.0;
    if let Some(best) = pairs.all.get(verified).filter(|_| verified == 0 || only_mean) {
        let opening = if only_mean { "That one is steady, as the mean is. The next" } else { "The least" };
        let advice = format!(
            "{opening} {name} is {}, so the eigenvalues below are only as trustworthy as their residuals. \
             A larger dictionary, a kernel dictionary or delays (data.delay) may lower it. A broadband signal has \
             no eigenvalues to find: describe it by its spectral measure ([measure]).",
            significant(best.residual, 3)
        );
        page.say(Tone::Notice, &advice);
    }
    let mut leading = pairs.leading();
    leading.truncate(LEADING_ROWS);
    if let Some(first) = leading.first() {
        let order = match (first.verified && first.mode.is_some(), leading.iter().all(|pair| pair.verified)) {
            (true, true) => "amplitude",
            (true, false) => &format!("amplitude within ε and then by {name}"),
            _ => name,
        };
        let halved = if pairs.mirrored { ", one of each conjugate pair" } else { "" };
        page.heading(&format!("Leading frequencies, by {order}{halved}"));
        page.table(&pairs.table(&leading, results, false), false);
    }
}

/// Says where the numbers mean something other than the paper's.
fn explain_method(page: &mut Page, pairs: &Eigenpairs) {
    match pairs.residual {
        Residual::Verification => {}
        Residual::Dual => page.say(
            Tone::Notice,
            "These are dual residuals, not the L² bound. They come from the same pairs as the eigenvalues, and \
             measure the adjoint operator in the kernel's own space. A small one does not verify an eigenvalue on \
             unseen data; for that, run with spectrum.residual = \"verification\" on more pairs.",
        ),
        Residual::Mean => page.say(
            Tone::Notice,
            "The system is stochastic, so each eigenpair has two residuals. The residual of the mean says how well \
             it describes the expected evolution, and decides what is verified. The residual with variance adds the \
             noise, and says how well it describes a single realisation. The first is a difference of sampled squares: \
             a value of 0 only says that it is below the sampling error, which more pairs reduce.",
        ),
    }
    if pairs.measure_preserving {
        page.say(
            Tone::Notice,
            "The operator is measure-preserving (mpEDMD): every eigenvalue lies on the unit circle by construction, \
             so only the residuals tell whether the system agrees.",
        );
    }
}
