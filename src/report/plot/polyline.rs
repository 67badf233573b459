//! Makes a line fit to draw: thinned to what the eye can see, and cut at the frame.
//!
//! Points are fractions of the frame, which is the unit square.

use super::Point;

/// Of each run of points within one of `columns` strips, keeps the ends, the lowest and the highest.
/// A gap of NaNs is kept only where it fills a strip.
pub(super) fn thin(points: &[Point], columns: f64) -> Vec<Point> {
    let strip = |point: &Point| (point.0 * columns).floor();
    let mut kept = Vec::new();
    for run in points.chunk_by(|a, b| strip(a) == strip(b)) {
        let numbers = (0..run.len()).filter(|&k| !run[k].1.is_nan());
        let by_height = |&a: &usize, &b: &usize| run[a].1.total_cmp(&run[b].1);
        let ends = [numbers.clone().next(), numbers.clone().next_back()];
        let extremes = [numbers.clone().min_by(by_height), numbers.max_by(by_height)];
        let mut chosen: Vec<_> = ends.into_iter().chain(extremes).map(|k| k.unwrap_or(0)).collect();
        chosen.sort_unstable();
        chosen.dedup();
        kept.extend(chosen.into_iter().map(|k| run[k]));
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
    let (mut enter, mut leave) = (0.0f64, 1.0f64);
    for (start, change) in [(a.0, b.0 - a.0), (a.1, b.1 - a.1)] {
        if change.is_nan() || (change == 0.0 && !(0.0..=1.0).contains(&start)) {
            return None;
        } else if change != 0.0 {
            let (first, second) = (-start / change, (1.0 - start) / change);
            enter = enter.max(first.min(second));
            leave = leave.min(first.max(second));
        }
    }
    let at = |t: f64| if t == 1.0 { b } else { (a.0 + t * (b.0 - a.0), a.1 + t * (b.1 - a.1)) };
    (enter < leave).then(|| (at(enter), at(leave)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_keeps_a_single_spike_and_a_single_dip() {
        let mut points: Vec<_> = (0..100_000).map(|k| (f64::from(k) / 1e5, 0.5)).collect();
        (points[31_415].1, points[31_416].1, points[31_417].1) = (0.9, f64::NAN, 0.1);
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
