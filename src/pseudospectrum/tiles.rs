//! The geometry of the points: grids, mirror images, and groups of neighbours.

use ndarray::Array2;

use crate::linalg::{C64, Scalar, norm};

/// More points than this to a factorisation gain little, and balance worse.
const MOST_POINTS: usize = 64;
/// Beyond this distance from its centre a factorisation is a poor preconditioner.
const WIDEST_RADIUS: f64 = 0.3;
/// Tiles for each worker, so that the last ones leave little idle time.
const TILES_PER_WORKER: usize = 3;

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

        let mut points = Vec::<C64>::new();
        let mut places = vec![0; given.len()];
        for j in order {
            // τ changes no faster than z, so points that differ by rounding are one.
            let repeats = |last: &C64| (last - folded(j)).l1_norm() <= 4.0 * f64::EPSILON * last.l1_norm();
            if !points.last().is_some_and(repeats) {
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
    omega: f64,
}

/// The extent of a group of points.
pub(super) struct Disc {
    /// The position of the point nearest the middle.
    pub centre: usize,
    /// As a distance at that point.
    pub radius: f64,
}

impl Geometry {
    /// The geometry for K and C*C.
    pub fn new<T: Scalar>(k: &Array2<T>, square: &Array2<T>) -> Self {
        let mean = square.diag().sum().times(1.0 / k.nrows() as f64);
        let mut departure = 0.0;
        for ((i, j), &entry) in square.t().indexed_iter() {
            departure += if i == j { (entry - mean).square() } else { entry.square() };
        }
        // The factor and the least value were tuned on a chaotic, a periodic and a unitary operator.
        let omega = 8.0 * departure.sqrt() / norm(&k.t());
        Self { omega: if omega.is_nan() { 1.0 } else { omega.clamp(0.005, 1e6) } }
    }

    /// The direction of (ω, Re z, Im z), projected stereographically into the unit disc.
    fn place(self, z: C64) -> C64 {
        z / (self.omega + (self.omega * self.omega + z.norm_sqr()).sqrt())
    }

    /// The lower left and the upper right corner of the box around some points' places.
    fn corners(self, points: &[C64]) -> [C64; 2] {
        let mut low = C64::new(f64::INFINITY, f64::INFINITY);
        let mut high = -low;
        for place in points.iter().map(|&z| self.place(z)) {
            low = C64::new(low.re.min(place.re), low.im.min(place.im));
            high = C64::new(high.re.max(place.re), high.im.max(place.im));
        }
        [low, high]
    }

    pub fn disc(self, points: &[C64]) -> Disc {
        let [low, high] = self.corners(points);
        let distance = |j: usize| (self.place(points[j]) - (low + high) / 2.0).norm();
        let centre = (0..points.len()).min_by(|&a, &b| distance(a).total_cmp(&distance(b))).unwrap_or(0);

        let place = self.place(points[centre]);
        let farthest = points.iter().fold(0.0, |farthest, &z| (self.place(z) - place).norm().max(farthest));
        let stretch = 2.0 / (1.0 + place.norm_sqr()) * self.omega.hypot(points[centre].norm());
        Disc { centre, radius: farthest * stretch }
    }

    /// Sorts items along the longer side of their box.
    pub fn sort<V>(self, items: &mut [V], point: impl Fn(&V) -> C64) {
        let [low, high] = self.corners(&items.iter().map(&point).collect::<Vec<_>>());
        let is_wide = high.re - low.re >= high.im - low.im;
        items.sort_by_cached_key(|item| {
            let place = self.place(point(item));
            let along = if is_wide { place.re } else { place.im };
            // Shifted to be positive, where the bits order as the numbers do.
            (along + 2.0).to_bits()
        });
    }

    /// Groups the points into compact tiles, by halving. `size` is the order of K.
    pub fn cut(self, points: &[C64], size: usize, workers: usize) -> Vec<Vec<usize>> {
        // The dearer a factorisation of this size is beside a step, the more points should share it.
        let mut most = ((2.4 * (size as f64).sqrt()) as usize).clamp(16, MOST_POINTS);
        if workers > 1 {
            most = most.min(points.len().div_ceil(TILES_PER_WORKER * workers));
        }

        let points_of = |tile: &[usize]| tile.iter().map(|&j| points[j]).collect::<Vec<_>>();
        let mut tiles = Vec::new();
        let mut pending = vec![(0..points.len()).collect::<Vec<_>>()];
        while let Some(mut tile) = pending.pop().filter(|tile| !tile.is_empty()) {
            if tile.len() <= most && self.disc(&points_of(&tile)).radius <= WIDEST_RADIUS {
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
