//! The map from snapshots to the coordinates in which inner products are plain: scale × (s − mean).

use crate::linalg::Scalar;

/// Both hold this rank's kept values. The methods take snapshots that follow one another in memory.
#[derive(Clone, Default)]
pub(crate) struct Frame<T> {
    pub mean: Option<Vec<T>>,
    pub scale: Option<Vec<f64>>,
}

impl<T: Scalar> Frame<T> {
    /// The frame that changes nothing.
    pub fn raw() -> Self {
        Self { mean: None, scale: None }
    }

    pub fn add_mean(&self, snapshots: &mut [T]) {
        combine(snapshots, self.mean.as_deref(), |value, mean| value + mean);
    }

    pub fn remove_mean(&self, snapshots: &mut [T]) {
        combine(snapshots, self.mean.as_deref(), |value, mean| value - mean);
    }

    pub fn apply(&self, snapshots: &mut [T]) {
        self.remove_mean(snapshots);
        combine(snapshots, self.scale.as_deref(), T::times);
    }
}

/// Combines each snapshot with `other`, value by value.
fn combine<T: Copy, V: Copy>(snapshots: &mut [T], other: Option<&[V]>, operation: impl Fn(T, V) -> T) {
    // A rank may own no values.
    let Some(other @ [_, ..]) = other else { return };
    for snapshot in snapshots.chunks_mut(other.len()) {
        for (value, &other) in snapshot.iter_mut().zip(other) {
            *value = operation(*value, other);
        }
    }
}
