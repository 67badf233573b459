//! What a sample of the values says: scales, gaps, a start-up transient, oversampling and rank.

use ndarray::{Array1, Array2, ArrayView1, Axis, s};

use crate::data::Snapshots;
use crate::error::Result;

/// The sample has at most about this many numbers, and this many values of a snapshot.
const SAMPLE_SIZE: usize = 1 << 22;
const SAMPLE_WIDTH: usize = 2048;
/// A wide field is sampled in this many stretches.
const STRETCHES: usize = 16;
/// A transient is looked for in this many parts of the record.
const PARTS: usize = 24;
/// A stride is chosen so that the fastest value changes by up to this much of its spread in a step.
const CHANGE_PER_STEP: f64 = 0.3;

/// The start of the longest trajectory, or all of it, at some of the values.
pub(super) struct Survey {
    sample: Array2<f64>,
    /// The field of each column of the sample.
    owners: Vec<usize>,
    fields: usize,
    /// Whether the sample has every snapshot of the only trajectory.
    whole: bool,
}

fn spread(values: ArrayView1<f64>) -> f64 {
    Some(values.std(0.0)).filter(|spread| spread.is_finite()).unwrap_or(0.0)
}

impl Survey {
    pub fn of(snapshots: &dyn Snapshots) -> Result<Self> {
        let layout = snapshots.layout();
        let width = 1 + usize::from(layout.complex);
        let (trajectory, &length) = layout
            .lengths
            .iter()
            .enumerate()
            .max_by_key(|(_, length)| **length)
            .expect("a record has a trajectory");
        let (mut stretches, mut owners, mut start) = (Vec::new(), Vec::new(), 0);
        for (k, field) in layout.fields.iter().enumerate() {
            let (values, allowed) = (field.values(), (SAMPLE_WIDTH / layout.fields.len()).max(1));
            let count = if values > allowed { STRETCHES.min(allowed) } else { 1 };
            for stretch in 0..count {
                let (first, taken) = (start + stretch * (values / count), values.min(allowed) / count);
                stretches.push(first..first + taken);
                owners.extend(std::iter::repeat_n(k, taken * width));
            }
            start += values;
        }
        let rows = length.min((SAMPLE_SIZE / owners.len()).max(2)).min(if start > SAMPLE_WIDTH {
            512
        } else {
            usize::MAX
        });
        let (mut sample, mut column) = (Array2::zeros((rows, owners.len())), 0);
        for values in stretches {
            let columns = column..column + values.len() * width;
            column = columns.end;
            snapshots.read(trajectory, 0..rows, values, sample.slice_mut(s![.., columns]))?;
        }
        Ok(Self { sample, owners, fields: layout.fields.len(), whole: layout.lengths == [rows] })
    }

    fn columns(&self, field: usize) -> impl Iterator<Item = ArrayView1<'_, f64>> {
        self.sample
            .columns()
            .into_iter()
            .zip(&self.owners)
            .filter(move |(_, owner)| **owner == field)
            .map(|(column, _)| column)
    }

    /// Fields that never change or that a run would refuse, each with the reason.
    pub fn useless_fields(&self) -> Vec<(usize, &'static str)> {
        let has_gaps = |column: ArrayView1<f64>| {
            column.iter().any(|x| !x.is_finite()) && !column.iter().all(|x| x.is_nan())
        };
        let is_still = |column: ArrayView1<f64>| column.iter().all(|&x| x == column[0] || x.is_nan());
        let reason = |field| match (self.columns(field).any(has_gaps), self.columns(field).all(is_still)) {
            (true, _) => Some((field, "has gaps")),
            (_, true) => Some((field, "is constant")),
            _ => None,
        };
        (0..self.fields).filter_map(reason).collect()
    }

    /// The largest spread within each field.
    fn spreads(&self, from: usize) -> Vec<f64> {
        let of = |field| {
            self.columns(field).map(|column| spread(column.slice_move(s![from..]))).fold(0.0, f64::max)
        };
        (0..self.fields).map(of).collect()
    }

    /// Whether some value's mean is large beside its spread.
    pub fn has_offset(&self, from: usize) -> bool {
        let sample = self.sample.slice(s![from.., ..]);
        sample
            .columns()
            .into_iter()
            .any(|column| column.mean().is_some_and(|mean| mean.abs() > 0.3 * spread(column)))
    }

    /// The ratio of the largest field's spread to the smallest's.
    pub fn spread_ratio(&self, from: usize) -> f64 {
        let spreads = self.spreads(from);
        spreads.iter().copied().fold(0.0, f64::max) / spreads.iter().copied().fold(f64::INFINITY, f64::min)
    }

    /// The snapshot from which the record is settled, if it starts very differently; else 0.
    pub fn settled_from(&self) -> usize {
        let (rows, part) = (self.sample.nrows(), self.sample.nrows() / PARTS);
        if !self.whole || part < 40 {
            return 0;
        }
        // How far a part strays from the last quarter, in the latter's spreads, at the worst value.
        let scale = self
            .sample
            .slice(s![rows - rows / 4.., ..])
            .columns()
            .into_iter()
            .map(spread)
            .fold(0.0, f64::max);
        let departure = |k: usize| {
            let of = |column: ArrayView1<f64>| {
                let (late, own) =
                    (column.slice(s![rows - rows / 4..]), column.slice(s![k * part..(k + 1) * part]));
                let (centre, usual) = (late.mean().unwrap_or(0.0), spread(late).max(0.01 * scale));
                own.iter().map(|x| (x - centre).powi(2)).sum::<f64>().sqrt() / (part as f64).sqrt() / usual
            };
            self.sample.columns().into_iter().map(of).fold(0.0, f64::max)
        };
        let settled = (0..PARTS).rfind(|&k| departure(k) > 2.5).map_or(0, |last| last + 1);
        if departure(0) > 10.0 && settled <= 3 * PARTS / 4 { settled * part } else { 0 }
    }

    /// The longest stride, up to `most`, that still resolves the motion.
    pub fn stride(&self, from: usize, most: usize) -> usize {
        let sample = self.sample.slice(s![from.., ..]);
        let spreads: Vec<f64> = sample.columns().into_iter().map(spread).collect();
        let floor = 1e-3 * spreads.iter().copied().fold(0.0, f64::max);
        let resolves = |&stride: &usize| {
            let lag = stride as isize;
            let change = |column: ArrayView1<f64>| {
                spread((&column.slice(s![lag..]) - &column.slice(s![..-lag])).view())
            };
            sample
                .columns()
                .into_iter()
                .zip(&spreads)
                .all(|(column, &spread)| spread <= floor || change(column) <= CHANGE_PER_STEP * spread)
        };
        let strides = [2, 5, 10, 20, 50, 100, 200, 500, 1000]
            .into_iter()
            .filter(|&stride| stride <= most.min(sample.nrows() / 8));
        strides.take_while(resolves).last().unwrap_or(1)
    }

    /// How many directions of the first `count` delay states stand well above rounding, up to `most`:
    /// without their mean, and with it.
    pub fn ranks(&self, from: usize, stride: usize, delay: usize, count: usize, most: usize) -> [usize; 2] {
        let sample = self.sample.slice(s![from..;stride, ..]);
        let available = (sample.nrows() + 1).saturating_sub(delay).min(count);
        if available <= most {
            return [most; 2];
        }
        let (rows, width) = (available.min(2 * most + 50), sample.ncols());
        let spreads = self.spreads(from);
        let state = |(row, k): (usize, usize)| {
            sample[[row * (available / rows) + k / width, k % width]] / spreads[self.owners[k % width]]
        };
        let states =
            Array2::from_shape_fn((rows, delay * width), state).mapv(|x| if x.is_finite() { x } else { 0.0 });
        let mean = states.mean_axis(Axis(0)).expect("there are rows");
        pivoted_ranks(&states - &mean, mean, most)
    }
}

/// Gram–Schmidt on the centred rows, the longest first, until what is left is single precision's noise. The
/// second rank counts the mean too, if any of that is left.
fn pivoted_ranks(mut rows: Array2<f64>, mut mean: Array1<f64>, most: usize) -> [usize; 2] {
    let length = |row: ArrayView1<f64>| row.dot(&row).sqrt();
    let noise = 1e-5 * rows.rows().into_iter().map(length).fold(0.0, f64::max);
    let noise_in_mean = noise.max(1e-5 * length(mean.view()));
    for rank in 0..most {
        let longest =
            rows.rows().into_iter().map(|row| (length(row), row)).max_by(|a, b| a.0.total_cmp(&b.0));
        let Some((norm, row)) = longest.filter(|(norm, _)| *norm > noise) else {
            return [rank, rank + usize::from(length(mean.view()) > noise_in_mean)];
        };
        let direction: Array1<f64> = &row / norm;
        for mut row in rows.rows_mut().into_iter().chain([mean.view_mut()]) {
            let along = row.dot(&direction);
            row.scaled_add(-along, &direction);
        }
    }
    [most; 2]
}
