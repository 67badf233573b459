//! The highest peaks of a power spectrum, which are the finding where there are no eigenvalues to verify.

use super::channels::Channels;
use super::power::Power;
use crate::report::numbers::significant;
use crate::report::page::{Cell, Page, Row, Sorting, Table, Tone};
use crate::report::plot::Point;
use crate::results::{Measure, Results};

const MOST_PEAKS: usize = 5;
/// Only so many local maxima are looked at, since each costs a pass over the curve.
const CANDIDATES: usize = 200;
/// A maximum below this share of the highest, which is 40 dB down, may be a far side lobe.
const WEAKEST: f64 = 1e-4;

/// Says in this tone where the first channel is highest, and lists the peaks of each channel that is drawn.
pub(super) fn write(page: &mut Page, results: &Results, measure: &Measure, tone: Tone) {
    let power = Power::new(results, measure);
    let channels = Channels::of(&results.subject, measure).drawn;
    let mut found = Vec::new();
    for channel in &channels {
        let Some(spectrum) = page.or_note("The spectral peaks", power.spectrum(channel)) else { return };
        found.push(confirmed_peaks(&spectrum, &power.welch(channel)));
    }

    let Some(first) = channels.first() else { return };
    let shown = |at: f64| format!("{} {}", significant(at, 4), power.unit);
    let finding = match found[0][..] {
        [] => "has no peak".into(),
        [0.0] => "is highest at zero, and has no other clear peak".into(),
        [0.0, next, ..] => format!("is highest at zero, and peaks again at {}", shown(next)),
        [highest, ..] => format!("is highest at {}", shown(highest)),
    };
    page.say(tone, &format!("The power spectrum of {} {finding}.", first.name));

    let columns = found.iter().map(Vec::len).max().unwrap_or(0);
    if columns == 0 || (columns == 1 && channels.len() == 1) {
        return;
    }
    let mut table =
        Table { headings: vec![format!("highest peaks: {}", power.frequency_label())], rows: Vec::new() };
    table.headings.extend((1..=columns).map(|number| format!("peak {number}")));
    for (channel, peaks) in channels.iter().zip(&found) {
        let cells = (0..columns).map(|k| Cell::number(peaks.get(k).copied().unwrap_or(f64::NAN), 4));
        table.rows.push(Row::new([Cell::text(&channel.name)].into_iter().chain(cells)));
    }
    page.table(&table, Sorting::Fixed);
}

/// The peaks of Welch's estimate, which has no side lobes to speak of, each placed by the finer measure.
fn confirmed_peaks(measure: &[Point], welch: &[Point]) -> Vec<f64> {
    let coarse = peaks(welch);
    if coarse.is_empty() || welch.len() < 2 {
        return peaks(measure);
    }

    let bin_width = welch[1].0 - welch[0].0;
    let refine = |at: f64| {
        let near = measure.iter().filter(|point| (point.0 - at).abs() <= bin_width);
        near.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(at, |point| point.0)
    };
    coarse.into_iter().map(refine).collect()
}

/// The positions of the highest peaks, highest first.
fn peaks(curve: &[Point]) -> Vec<f64> {
    let heights: Vec<f64> = curve.iter().map(|point| point.1).collect();
    let mut tops: Vec<usize> = (0..heights.len()).filter(|&k| is_top(&heights, k)).collect();
    tops.sort_by(|&a, &b| heights[b].total_cmp(&heights[a]));

    let strong = tops.iter().take(CANDIDATES).take_while(|&&k| heights[k] > WEAKEST * heights[tops[0]]);
    strong.filter(|&&k| stands_out(&heights, k)).take(MOST_PEAKS).map(|&k| curve[k].0).collect()
}

fn is_top(heights: &[f64], k: usize) -> bool {
    let rises_to_it = k == 0 || heights[k] > heights[k - 1];
    let falls_from_it = heights.get(k + 1).is_none_or(|&next| next <= heights[k]);
    heights[k] > 0.0 && rises_to_it && falls_from_it
}

/// Whether the curve falls to half this height before it rises higher, on either side. A ripple does not.
fn stands_out(heights: &[f64], k: usize) -> bool {
    let top = heights[k];
    let decides = |height: &&f64| **height > top || **height < top / 2.0;
    let before = heights[..k].iter().rfind(decides);
    let after = heights[k..].iter().find(decides);
    [before, after].into_iter().flatten().all(|&height| height < top)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::plot::spaced;

    #[test]
    fn side_lobes_are_not_peaks() {
        let measure = spaced(0.0, 0.25, [0.0, 0.1, 0.0, 5.0, 9.0, 10.0, 5.0, 0.0, 0.1, 0.0]);
        assert_eq!(peaks(&measure).len(), 3);
        assert_eq!(confirmed_peaks(&measure, &spaced(0.0, 1.0, [0.1, 8.0, 0.1])), [1.25]);
    }

    #[test]
    fn ripples_on_a_hump_are_not_peaks() {
        let hump = |f: f64, centre: f64| 1.0 / (1.0 + ((f - centre) / 8.0).powi(2));
        let height = |f: f64| {
            (hump(f, 100.0) + 3.0 * hump(f, 300.0)) * (1.0 + 0.1 * (f * std::f64::consts::FRAC_PI_2).cos())
        };
        assert_eq!(peaks(&spaced(0.0, 1.0, (0..400).map(|k| height(f64::from(k))))), [300.0, 100.0]);
        assert!(peaks(&[(0.0, 0.0), (1.0, f64::NAN)]).is_empty());
    }
}
