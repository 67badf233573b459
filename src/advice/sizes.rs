//! The sizes of a DMD dictionary that are worth a trial, from the singular values of the training states.

/// The most functions of a dictionary that cannot hold everything, and of one that can.
pub(super) const LARGEST_PARTIAL: usize = 40;
const LARGEST_COMPLETE: usize = 200;
/// Directions weaker than this are left out, unless the singular values end at a cliff further down.
const WEAKEST: f64 = 1e-5;
const CLIFF: f64 = 1e3;
/// A drop by this factor sets directions apart from the noise below them.
const STEP: f64 = 1.5;

#[derive(Debug, PartialEq)]
pub(super) enum Sizes {
    /// So many functions leave nothing but rounding out.
    Complete(usize),
    /// The directions that stand clear of the rest, if some do; and as many as the pairs support, which
    /// leaves strong ones out if it is `cramped`.
    Partial { clear: Option<usize>, most: usize, cramped: bool },
}

/// What limits a dictionary.
pub(super) struct Room {
    pub training_pairs: usize,
    pub verifying_pairs: usize,
}

impl Sizes {
    /// `singular` falls, and `rounding` is the part of its sum of squares that rounding explains.
    pub fn new(singular: &[f64], rounding: f64, delay: usize, room: Room) -> Self {
        // The first direction may be a large mean, so the second sets the scale of the motion.
        let scale = singular.get(1).copied().unwrap_or(0.0);
        let above_rounding = rank_above(singular, (3.0 * rounding).min(1e-3 * scale * scale));
        let strong = singular.partition_point(|&sigma| sigma > WEAKEST * scale).clamp(1, above_rounding);

        let drops_by =
            |factor: f64, rank: usize| rank < singular.len() && singular[rank - 1] > factor * singular[rank];
        let largest = LARGEST_COMPLETE.min(room.training_pairs).min(room.verifying_pairs / 2).max(2);
        let cliff = (strong..=above_rounding.min(largest)).find(|&rank| drops_by(CLIFF, rank));
        let ends_at_rounding = strong == above_rounding && strong <= largest && drops_by(10.0, strong);
        let rank = cliff.or(ends_at_rounding.then_some(strong));
        // Channels that depend on each other give a rank too, which grows with each delay and tells of no law.
        if let Some(rank) = rank.filter(|rank| delay == 1 || *rank <= LARGEST_PARTIAL || rank % delay != 0) {
            return Self::Complete(rank);
        }

        let supported = LARGEST_PARTIAL.min(room.training_pairs).min(room.verifying_pairs / 4).max(2);
        let most = strong.min(supported);
        // The last singular values of any random matrix fall steeply.
        let clear = (2..most.min(singular.len() * 3 / 4 + 1)).rfind(|&rank| drops_by(STEP, rank));
        Self::Partial { clear, most, cramped: most < strong }
    }

    /// The smaller first.
    pub fn to_try(&self) -> Vec<usize> {
        match *self {
            Self::Complete(size) => vec![size],
            Self::Partial { clear, most, .. } => clear.into_iter().chain([most]).collect(),
        }
    }
}

/// The fewest directions that leave a sum of squares of at most `rest`, or only the errors of double precision.
fn rank_above(singular: &[f64], rest: f64) -> usize {
    let mut left_out = 0.0;
    for (k, sigma) in singular.iter().enumerate().rev() {
        left_out += sigma * sigma;
        if left_out > rest && *sigma > 1e-10 * singular[0] {
            return k + 1;
        }
    }
    1
}
