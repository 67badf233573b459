//! The geometry of the points: grids, mirror images, and groups of neighbours.

use crate::linalg::C64;
use crate::spectrum::pick;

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

/// Which points are near each other, for a preconditioner.
///
/// Multiples of H(z), and shifts of it, precondition alike. Apart from those, H(z) is C*C's departure from a multiple
/// of I, of some size ω, less zK* + z̄K. So only the direction of (ω, Re z, Im z) counts. For a measure-preserving
/// system ω is nearly zero, and a whole ray from the origin is one place.
#[derive(Clone, Copy)]
pub(super) struct Geometry {
    pub omega: f64,
}

impl Geometry {
    /// That direction, projected stereographically into the unit disc.
    fn place(self, z: C64) -> C64 {
        z / (self.omega + (self.omega * self.omega + z.norm_sqr()).sqrt())
    }

    /// The middle of the box around some points' places, and half its diagonal.
    fn extent(self, points: &[C64]) -> (C64, C64) {
        let far = C64::new(f64::INFINITY, f64::INFINITY);
        let (low, high) = points.iter().map(|&z| self.place(z)).fold((far, -far), |(low, high), w| {
            (C64::new(low.re.min(w.re), low.im.min(w.im)), C64::new(high.re.max(w.re), high.im.max(w.im)))
        });
        ((low + high) / 2.0, (high - low) / 2.0)
    }

    /// The point nearest the middle of a group, and the group's radius as a distance at that point.
    pub fn centre(self, points: &[C64]) -> (usize, f64) {
        let middle = self.extent(points).0;
        let distance = |j: usize| (self.place(points[j]) - middle).norm();
        let centre = (0..points.len()).min_by(|&a, &b| distance(a).total_cmp(&distance(b))).unwrap_or(0);
        let place = self.place(points[centre]);
        let farthest = points.iter().fold(0.0, |farthest, &z| (self.place(z) - place).norm().max(farthest));
        (centre, farthest * 2.0 / (1.0 + place.norm_sqr()) * self.omega.hypot(points[centre].norm()))
    }

    /// Sorts items along the longer side of their box.
    pub fn sort<V>(self, items: &mut [V], point: impl Fn(&V) -> C64) {
        let half = self.extent(&items.iter().map(&point).collect::<Vec<_>>()).1;
        let key = |item: &V| {
            if half.re >= half.im { self.place(point(item)).re } else { self.place(point(item)).im }
        };
        // Shifted to be positive, where the bits order as the numbers do.
        items.sort_by_cached_key(|item| (key(item) + 2.0).to_bits());
    }

    /// Groups the points into compact tiles, by halving.
    pub fn cut(self, points: &[C64], size: usize, workers: usize) -> Vec<Vec<usize>> {
        // The dearer a factorisation of this size is beside a step, the more points should share it.
        let sharing = ((1.5 * (size as f64).sqrt()) as usize).clamp(16, MOST_POINTS);
        let most = if workers == 1 {
            sharing
        } else {
            sharing.min(points.len().div_ceil(TILES_PER_WORKER * workers))
        };
        let (mut tiles, mut pending) = (Vec::new(), vec![(0..points.len()).collect::<Vec<_>>()]);
        while let Some(mut tile) = pending.pop().filter(|tile| !tile.is_empty()) {
            if tile.len() <= most && self.centre(&pick(points, &tile)).1 <= WIDEST_RADIUS {
                tiles.push(tile);
            } else {
                self.sort(&mut tile, |&j| points[j]);
                // Cutting in proportion to the tiles needed fills each of them.
                let parts = tile.len().div_ceil(most).max(2);
                pending.extend([tile.split_off(tile.len() * (parts / 2) / parts), tile]);
            }
        }
        // The least singular values cluster most between the origin and z = 1. Those tiles cost most, so go first.
        let distance = |tile: &Vec<usize>| (points[tile[tile.len() / 2]] - 0.5).norm();
        tiles.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        tiles
    }
}
