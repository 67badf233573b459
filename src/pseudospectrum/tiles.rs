//! The geometry of the points: grids, mirror images, and groups of neighbours.

use crate::linalg::C64;

/// More points than this to a factorisation gain little, and balance worse.
const MOST_POINTS: usize = 64;
/// Beyond this distance from its centre a factorisation is a poor preconditioner.
const WIDEST_RADIUS: f64 = 0.3;
/// Tiles for each worker, so that the last ones leave little idle time.
const TILES_PER_WORKER: usize = 6;

/// `count` coordinates from `first` to `last`, exactly symmetric about 0 if those are.
pub(crate) fn grid_line(first: f64, last: f64, count: usize) -> Vec<f64> {
    let steps = (count - 1) as f64;
    let at = |i: usize| match i {
        0 => first,
        _ if i + 1 == count => last,
        _ => (first * (steps - i as f64) + last * i as f64) / steps,
    };
    (0..count).map(at).collect()
}

/// Points without repeats, and for real data without mirror images, since then τ(z̄) = τ(z).
pub(crate) struct Distinct {
    pub points: Vec<C64>,
    /// For each point given, its place in `points`.
    pub places: Vec<usize>,
}

impl Distinct {
    pub fn new(given: &[C64], real: bool) -> Self {
        let folded = |j: usize| if real { C64::new(given[j].re, given[j].im.abs()) } else { given[j] };
        let mut order: Vec<usize> = (0..given.len()).collect();
        order.sort_by(|&a, &b| {
            folded(a).re.total_cmp(&folded(b).re).then(folded(a).im.total_cmp(&folded(b).im))
        });
        let (mut points, mut places) = (Vec::<C64>::new(), vec![0; given.len()]);
        for j in order {
            // τ changes no faster than z, so points that differ by rounding are one.
            if points
                .last()
                .is_none_or(|last| (last - folded(j)).l1_norm() > 4.0 * f64::EPSILON * last.l1_norm())
            {
                points.push(folded(j));
            }
            places[j] = points.len() - 1;
        }
        Self { points, places }
    }
}

/// The centre of the box around some points, and the distance to its corners.
pub(super) fn extent(points: impl Iterator<Item = C64>) -> (C64, C64) {
    let far = C64::new(f64::INFINITY, f64::INFINITY);
    let (low, high) = points.fold((far, -far), |(low, high), z| {
        (C64::new(low.re.min(z.re), low.im.min(z.im)), C64::new(high.re.max(z.re), high.im.max(z.im)))
    });
    ((low + high) / 2.0, (high - low) / 2.0)
}

/// Sorts items along the longer side of their box.
pub(super) fn sort_along_longer_side<V>(items: &mut [V], point: impl Fn(&V) -> C64) {
    let half = extent(items.iter().map(&point)).1;
    let key = |item: &V| {
        if half.re >= half.im { (point(item).re, point(item).im) } else { (point(item).im, point(item).re) }
    };
    items.sort_by(|a, b| key(a).0.total_cmp(&key(b).0).then(key(a).1.total_cmp(&key(b).1)));
}

/// Groups the points into compact tiles, by halving.
pub(super) fn cut(points: &[C64], workers: usize) -> Vec<Vec<usize>> {
    let most = if workers == 1 {
        MOST_POINTS
    } else {
        points.len().div_ceil(TILES_PER_WORKER * workers).min(MOST_POINTS)
    };
    let (mut tiles, mut pending) = (Vec::new(), vec![(0..points.len()).collect::<Vec<_>>()]);
    while let Some(mut tile) = pending.pop().filter(|tile| !tile.is_empty()) {
        if tile.len() <= most && extent(tile.iter().map(|&j| points[j])).1.norm() <= WIDEST_RADIUS {
            tiles.push(tile);
        } else {
            sort_along_longer_side(&mut tile, |&j| points[j]);
            // Cutting in proportion to the tiles needed fills each of them.
            let parts = tile.len().div_ceil(most).max(2);
            pending.extend([tile.split_off(tile.len() * (parts / 2) / parts), tile]);
        }
    }
    // The least singular values cluster inside the unit circle, where the work is hardest. Those tiles go first.
    let distance = |tile: &Vec<usize>| points[tile[tile.len() / 2]].norm();
    tiles.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    tiles
}
