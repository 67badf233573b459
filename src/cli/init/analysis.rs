//! Chooses a first analysis that is quick and shows something: a measure for a signal, and otherwise a
//! DMD dictionary with enough pairs to verify it.

use super::guess::Reading;
use super::sheet::Sheet;
use super::survey::Survey;
use crate::error::{Result, require};

/// A snapshot with up to this many values is a set of signals, and gets delays.
const NARROW: usize = 32;
const LARGEST_DICTIONARY: usize = 60;
const MOST_MODES: usize = 12;
const MOST_STEPS: usize = 100;
const MOST_LAGS: usize = 2000;
/// A stride leaves at least this many snapshots.
const ENOUGH_SNAPSHOTS: usize = 400;
/// The numbers that a first run reads for training, and twice as many for verifying.
const QUICK_VALUES: usize = 1 << 27;

/// Finishes `[data]` and writes the other sections.
pub(super) fn write(reading: &Reading, survey: &Survey, sheet: &mut Sheet) -> Result<()> {
    let layout = reading.snapshots.layout();
    let (values, explicit) = (layout.values(), !reading.next.is_empty());
    let shortest = layout.lengths.iter().min().copied().unwrap_or(0);
    let is_signal = (values == 1 || reading.input.contents().format == "WAV") && !explicit;
    if is_signal && shortest >= 8 {
        measure(shortest, values, sheet);
        return Ok(());
    }

    let from = if explicit { 0 } else { survey.settled_from() };
    let stride = if explicit { 1 } else { survey.stride(from, (shortest - from) / ENOUGH_SNAPSHOTS) };
    if from > 0 {
        sheet.key("range", [from, shortest], "The start looks like a transient; remove this to include it");
    }
    if stride > 1 {
        sheet.key("stride", stride, "The record is sampled much faster than it changes");
    }
    let lengths: Vec<usize> = layout.lengths.iter().map(|length| (length - from).div_ceil(stride)).collect();
    let shortest = (shortest - from).div_ceil(stride);
    let delay = if values > NARROW || explicit { 1 } else { (NARROW / values).min(shortest / 12).max(1) };
    if delay > 1 {
        sheet.key("delay", delay, "Earlier snapshots fill out a short state");
    }

    let mixed = layout.fields.iter().any(|field| field.units != layout.fields[0].units);
    if mixed || survey.spread_ratio(from) > 30.0 {
        sheet.key("normalize", true, "The datasets differ in units or in size");
    }

    let pairs_of = |length: &usize| if explicit { *length } else { length.saturating_sub(delay) };
    let pairs: usize = lengths.iter().map(pairs_of).sum();
    require!(
        pairs >= 3,
        "{} gives too few pairs of consecutive snapshots ({pairs}; at least 3 are needed); check --dataset and --time-axis. Contents:\n  {}",
        reading.selection.paths[0].display(),
        reading.input.contents().entries().join("\n  ")
    );
    let steps = lengths.last().map_or(0, pairs_of).min(pairs / 10).min(MOST_STEPS);
    let steps = if steps >= 4 && !explicit { steps } else { 0 };
    let quick = (QUICK_VALUES / (values * delay)).max(100);
    let train = ((pairs - steps) / 3).min(2000).min(quick);
    let verify = (pairs - steps - train).min(2 * quick);
    // Should the mean be removed, that takes one direction from the training set.
    let most = (train.saturating_sub(1)).min(verify / 3).min(values * delay).clamp(1, LARGEST_DICTIONARY);
    let [centred, whole] = survey.ranks(from, stride, delay, train, most);
    let size = whole.clamp(1, most);
    // The mean of part of a period is off, and removing it shifts the eigenvalues. So it is a mode, if it can be.
    if centred == values * delay && survey.has_offset(from) {
        sheet.key("subtract_mean", true, "The state has no room for its mean as a mode");
    } else if !explicit {
        sheet.comment("subtract_mean = true       # Else the mean is a mode. On a short record it shifts the frequencies");
    }
    let dual = train < 2;
    if !dual {
        sheet.section("[split]", &format!("Of {pairs} pairs of consecutive states"));
        sheet.key("train", [0, train], "The dictionary is learned from these");
        let all = train + verify + steps == pairs;
        sheet.key(
            "verify",
            [train, train + verify],
            if all { "Residuals come from these" } else { "Kept short for a quick first run" },
        );
        if steps > 0 {
            sheet.key("test", [pairs - steps, pairs], "The forecast is compared with these");
        }
    }
    sheet.section("[[dictionary]]", "");
    sheet.key("kind", "dmd", "Try \"kernel\" where the dynamics are strongly nonlinear");
    sheet.key("size", size, "Keep it well below the number of verification pairs");
    sheet.section("[spectrum]", "");
    sheet.key("epsilon", 0.1, "Eigenpairs with a residual up to this are verified");
    if dual {
        sheet.key("residual", "dual", "Too few pairs for two sets; this is not the L² residual");
    } else if values > pairs && lengths.len() == 1 {
        sheet.comment("For one short run of a wide field, the dual residual uses all pairs as one set, without [split] and");
        sheet.comment("[forecast]. It is not the L² residual; see docs/extensions.md.");
        sheet.comment("residual = \"dual\"");
    }
    sheet.section("[pseudospectrum]", "");
    sheet.key("re", (-1.5, 1.5, 61), "First, last and count");
    sheet.key("im", (-1.5, 1.5, 61), "");
    sheet.section("[modes]", "");
    sheet.key("select", "residual", "The best few, verified or not; or \"verified\" without a count");
    sheet.key("count", size.min(MOST_MODES), "");
    if steps > 0 {
        sheet.section("[forecast]", "");
        sheet.key("steps", steps, "");
    }
    if values <= NARROW && shortest >= 2 * ENOUGH_SNAPSHOTS && !explicit {
        measure(shortest, values, sheet);
    }
    Ok(())
}

fn measure(snapshots: usize, channels: usize, sheet: &mut Sheet) {
    sheet.section(
        "[measure]",
        if channels == 1 { "The power spectrum of the signal" } else { "The power spectrum of each channel" },
    );
    let lags = (snapshots / 20).max((snapshots / 4).min(20)).min(MOST_LAGS);
    let round = 10_usize.pow(lags.ilog10());
    sheet.key("lags", lags / round * round, "More lags resolve finer detail, with more noise");
}
