//! Makes a line fit to draw: thinned to what the eye can see, and cut at the frame.
//!
//! Points are fractions of the frame, which is the unit square.

use std::collections::BTreeSet;

use super::Point;

/// Of each run of points within one of `columns` strips, keeps the ends, the lowest and the highest.
/// A gap of NaNs is kept only where it fills a strip.
pub(super) fn thin(points: &[Point], columns: f64) -> Vec<Point> {
    let strip = |point: &Point| (point.0 * columns).floor();
    let mut kept = Vec::new();
    for run in points.chunk_by(|a, b| strip(a) == strip(b)) {
        let numbers: Vec<usize> = (0..run.len()).filter(|&k| !run[k].1.is_nan()).collect();
        if numbers.is_empty() {
            kept.push(run[0]);
            continue;
        }

        let by_height = |a: &&usize, b: &&usize| run[**a].1.total_cmp(&run[**b].1);
        let lowest = numbers.iter().min_by(by_height);
        let highest = numbers.iter().max_by(by_height);
        let chosen: BTreeSet<_> =
            [numbers.first(), lowest, highest, numbers.last()].into_iter().flatten().collect();
        kept.extend(chosen.into_iter().map(|&k| run[k]));
    }
    kept
}

/// The pieces of the line that lie within the frame. A NaN breaks the line.
pub(super) fn clip(points: &[Point]) -> Vec<Vec<Point>> {
    let mut pieces: Vec<Vec<Point>> = Vec::new();
    for (from, to) in points.windows(2).filter_map(|ends| clip_segment(ends[0], ends[1])) {
        match pieces.last_mut() {
            Some(piece) if piece.last() == Some(&from) => piece.push(to),
            _ => pieces.push(vec![from, to]),
        }
    }
    pieces
}

/// Liang and Barsky's clipping of one segment.
fn clip_segment(a: Point, b: Point) -> Option<(Point, Point)> {
    // The segment is a + t (b − a), and each pair of the frame's sides narrows the range of t.
    let mut enter = 0.0_f64;
    let mut leave = 1.0_f64;
    for (start, change) in [(a.0, b.0 - a.0), (a.1, b.1 - a.1)] {
        let runs_outside = change == 0.0 && !(0.0..=1.0).contains(&start);
        if change.is_nan() || runs_outside {
            return None;
        }
        if change != 0.0 {
            let at_zero = -start / change;
            let at_one = (1.0 - start) / change;
            enter = enter.max(at_zero.min(at_one));
            leave = leave.min(at_zero.max(at_one));
        }
    }

    // An end that is not cut stays exact, so that the next segment is seen to join it.
    let at = |t: f64| if t == 1.0 { b } else { (a.0 + t * (b.0 - a.0), a.1 + t * (b.1 - a.1)) };
    if enter < leave { Some((at(enter), at(leave))) } else { None }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_keeps_a_single_spike_and_a_single_dip() {
        let mut points: Vec<_> = (0..100_000).map(|k| (f64::from(k) / 1e5, 0.5)).collect();
        points[31_415].1 = 0.9;
        points[31_416].1 = f64::NAN;
        points[31_417].1 = 0.1;
        let kept = thin(&points, 500.0);
        assert!(kept.len() <= 4 * 500 && kept.is_sorted_by(|a, b| a.0 < b.0));
        assert!(kept.contains(&points[31_415]) && kept.contains(&points[31_417]));
    }

    #[test]
    fn lines_end_at_the_frame_and_at_gaps() {
        let points = [(0.0, 0.5), (0.5, 1.5), (1.0, 0.5), (1.0, f64::NAN), (0.5, 0.25), (0.25, 0.25)];
        let expected = [[(0.0, 0.5), (0.25, 1.0)], [(0.75, 1.0), (1.0, 0.5)], [(0.5, 0.25), (0.25, 0.25)]];
        assert_eq!(clip(&points), expected);
    }
}
