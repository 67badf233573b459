//! A part of the record that is small enough to try things on.
//!
//! A wide field is folded into a few hundred columns: each value is added to one of them with a random sign
//! (the count sketch of Charikar, Chen and Farach-Colton). That nearly keeps inner products, and any linear law of
//! the field exactly. Unlike a choice of points, it misses no motion that is confined to a corner.

use ndarray::{Array2, ArrayView2, Axis, s};
use rand::{Rng, SeedableRng};
use std::ops::Range;

use super::rounding;
use super::scan::{decodes_whole_snapshots, parts};
use crate::comm::blocks;
use crate::data::{Layout, Snapshots};
use crate::error::Result;

/// A sample holds up to this many values, and is made from up to this many.
const HELD_VALUES: usize = 1 << 23;
const READ_VALUES: usize = 1 << 26;
/// However wide a snapshot is, a sample may have this many; and the second number if each must be decoded.
const FEWEST_ROWS: usize = 400;
const FEWEST_DECODED_ROWS: usize = 48;
/// A field that is not read whole is read in this many strips.
const STRIPS: usize = 16;
const BLOCK_VALUES: usize = 1 << 20;
/// The numbers of each field from which its rounding is judged.
const ROUNDING_NUMBERS: usize = 1024;
/// Long trajectories are cut so that this many fit.
pub(super) const SEVERAL: usize = 8;

/// Some snapshots of each trajectory.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Window {
    /// A trajectory may end earlier.
    pub snapshots: Range<usize>,
    pub stride: usize,
}

impl Window {
    /// What is left of trajectories of these lengths.
    pub fn lengths(&self, lengths: &[usize]) -> Vec<usize> {
        let left = |&length: &usize| (self.snapshots.start..self.snapshots.end.min(length)).len();
        lengths.iter().map(left).map(|length| length.div_ceil(self.stride)).collect()
    }
}

/// The lengths of the first trajectories, cut to `budget` snapshots in all.
pub(super) fn shorten(lengths: &[usize], budget: usize) -> Vec<usize> {
    if lengths.iter().sum::<usize>() <= budget {
        return lengths.to_vec();
    }
    let most = (budget / lengths.len().min(SEVERAL)).max(1);
    let mut kept = Vec::new();
    let mut left = budget;
    for length in lengths.iter().map(|&length| length.min(most)) {
        if length > left {
            break;
        }
        kept.push(length);
        left -= length;
    }
    kept
}

/// The most snapshots that a sample of this many columns may have.
pub(super) fn most_rows(layout: &Layout, columns: usize) -> usize {
    let values = layout.values().max(1);
    let affordable = if decodes_whole_snapshots(layout) {
        (READ_VALUES / values).max(FEWEST_DECODED_ROWS)
    } else {
        (4 * READ_VALUES / values).max(FEWEST_ROWS)
    };
    affordable.min(HELD_VALUES / values.min(columns).max(layout.fields.len()))
}

/// One field's part of a sample.
#[derive(Clone)]
struct Part {
    /// Counted in numbers, of which a complex value has two.
    columns: Range<usize>,
    /// The values of the field that are not missing.
    values: usize,
    /// The variance that rounding adds to the columns together.
    rounding: f64,
}

pub(super) struct Sample {
    /// Each has a snapshot a row. A complex value takes two columns.
    pub trajectories: Vec<Array2<f64>>,
    pub complex: bool,
    /// Whether every value of a snapshot went into it.
    pub has_every_value: bool,
    fields: Vec<Part>,
}

/// Consecutive values of a snapshot, and where each goes.
struct Strip {
    field: usize,
    values: Range<usize>,
    /// The column of each value, and its factor, which is 0 if it is missing.
    targets: Vec<(usize, f64)>,
}

impl Sample {
    /// Reads the start of the window, into about `columns` columns. Equal arguments fold any source alike.
    pub fn read(
        snapshots: &dyn Snapshots,
        missing: &[bool],
        window: &Window,
        columns: usize,
    ) -> Result<Self> {
        let layout = snapshots.layout();
        let lengths = shorten(&window.lengths(&layout.lengths), most_rows(layout, columns));
        let readable = READ_VALUES / lengths.iter().sum::<usize>().max(1);
        let (strips, fields) = plan(layout, missing, readable, columns);
        let width = fields.last().map_or(0, |field| field.columns.end);

        let mut sample = Self {
            trajectories: lengths.iter().map(|&length| Array2::zeros((length, width))).collect(),
            complex: layout.complex,
            has_every_value: strips.iter().map(|strip| strip.values.len()).sum::<usize>() == layout.values(),
            fields,
        };
        let stored = sample.fill(snapshots, window, &strips)?;

        for (k, field) in sample.fields.iter_mut().enumerate() {
            field.rounding = rounding::variance(&stored[k]) * (field.values * parts(layout)) as f64;
        }
        Ok(sample)
    }

    /// Folds the strips into the rows. Returns some numbers of each field as they were stored.
    fn fill(
        &mut self,
        snapshots: &dyn Snapshots,
        window: &Window,
        strips: &[Strip],
    ) -> Result<Vec<Vec<f64>>> {
        let parts = parts(snapshots.layout());
        let widest = strips.iter().map(|strip| strip.values.len()).max().unwrap_or(1);
        // Snapshots that lie far apart are read one by one, and those that lie close with the ones between.
        let is_sparse = window.stride > 1 && widest * window.stride > 4096;
        let rows_at_once = if is_sparse { 1 } else { BLOCK_VALUES / (widest * window.stride) };
        let total = self.trajectories.iter().map(Array2::nrows).sum::<usize>();

        let mut stored = vec![Vec::new(); self.fields.len()];
        let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(0);
        for (trajectory, folded) in self.trajectories.iter_mut().enumerate() {
            for rows in blocks(0..folded.nrows(), rows_at_once) {
                let first = window.snapshots.start + rows.start * window.stride;
                let span = first..first + (rows.len() - 1) * window.stride + 1;
                for strip in strips {
                    let mut slab = Array2::zeros((span.len(), strip.values.len() * parts));
                    snapshots.read(trajectory, span.clone(), strip.values.clone(), slab.view_mut())?;
                    let slab = slab.slice(s![..;window.stride, ..]);
                    strip.fold(slab, parts, rows.start, folded);

                    let wanted = (ROUNDING_NUMBERS * rows.len()).div_ceil(total).min(slab.len());
                    for _ in 0..wanted.min(4 * ROUNDING_NUMBERS - stored[strip.field].len()) {
                        let place =
                            [random.random_range(0..slab.nrows()), random.random_range(0..slab.ncols())];
                        stored[strip.field].push(slab[place]);
                    }
                }
            }
        }
        Ok(stored)
    }

    pub fn lengths(&self) -> Vec<usize> {
        self.trajectories.iter().map(Array2::nrows).collect()
    }

    /// The values of a row.
    pub fn width(&self) -> usize {
        self.trajectories[0].ncols() / if self.complex { 2 } else { 1 }
    }

    pub fn longest(&self) -> ArrayView2<'_, f64> {
        self.trajectories.iter().rev().max_by_key(|rows| rows.nrows()).expect("there is a trajectory").view()
    }

    /// The variance that rounding adds to a whole row.
    pub fn rounding(&self) -> f64 {
        self.fields.iter().map(|field| field.rounding).sum()
    }

    /// The variance of each field, summed over its values.
    fn variances(&self) -> Vec<f64> {
        let views: Vec<_> = self.trajectories.iter().map(|rows| rows.view()).collect();
        let all = ndarray::concatenate(Axis(0), &views).expect("trajectories are equally wide");
        let of_columns = all.var_axis(Axis(0), 0.0);
        self.fields.iter().map(|field| of_columns.slice(s![field.columns.clone()]).sum()).collect()
    }

    /// The typical standard deviation of a value of each field.
    pub fn spreads(&self) -> Vec<f64> {
        let spread = |(variance, field): (f64, &Part)| (variance / field.values.max(1) as f64).sqrt();
        self.variances().into_iter().zip(&self.fields).map(spread).collect()
    }

    /// The factor for each field that gives it variance 1, as `data.normalize` does.
    pub fn normalizing_factors(&self) -> Vec<f64> {
        let factor = |variance: f64| if variance > 0.0 { variance.sqrt().recip() } else { 1.0 };
        self.variances().into_iter().map(factor).collect()
    }

    /// Multiplies each field by its factor.
    pub fn scale(&mut self, factors: &[f64]) {
        for (field, &factor) in self.fields.iter_mut().zip(factors) {
            field.rounding *= factor * factor;
            for rows in &mut self.trajectories {
                rows.slice_mut(s![.., field.columns.clone()]).mapv_inplace(|number| number * factor);
            }
        }
    }
}

impl Strip {
    /// Adds the rows of a slab to those of `folded` from `first` on.
    fn fold(&self, slab: ArrayView2<f64>, parts: usize, first: usize, folded: &mut Array2<f64>) {
        for (k, from) in slab.rows().into_iter().enumerate() {
            let from = from.to_slice().expect("rows are contiguous");
            let to = folded.row_mut(first + k).into_slice().expect("rows are contiguous");
            for (value, &(column, factor)) in from.chunks_exact(parts).zip(&self.targets) {
                for (part, number) in value.iter().enumerate() {
                    if number.is_finite() {
                        to[column + part] += factor * number;
                    }
                }
            }
        }
    }
}

/// Chooses up to `readable` values of a snapshot, and gives each field its share of the columns.
fn plan(layout: &Layout, missing: &[bool], readable: usize, columns: usize) -> (Vec<Strip>, Vec<Part>) {
    let parts = parts(layout);
    let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(0);
    let mut strips = Vec::new();
    let mut fields: Vec<Part> = Vec::new();
    let mut start = 0;
    for (field, size) in layout.fields.iter().map(|field| field.values()).enumerate() {
        let all = start..start + size;
        start = all.end;
        let allowed = if layout.values() <= readable { size } else { readable / layout.fields.len() };
        let ranges = spread_over(all.clone(), allowed);

        let present =
            |range: &Range<usize>| missing[range.clone()].iter().filter(|&&missing| !missing).count();
        let seen: usize = ranges.iter().map(present).sum();
        let count = seen.min(columns / layout.fields.len()).max(1);
        let first = fields.last().map_or(0, |before| before.columns.end);
        // What is seen of a field stands for all of it.
        let weight = (present(&all) as f64 / seen.max(1) as f64).sqrt();

        let mut placed = 0;
        for values in ranges {
            let mut targets = Vec::with_capacity(values.len());
            for &missing in &missing[values.clone()] {
                let sign = if random.random() { 1.0 } else { -1.0 };
                targets.push((first + placed % count * parts, if missing { 0.0 } else { sign * weight }));
                placed += usize::from(!missing);
            }
            strips.push(Strip { field, values, targets });
        }
        fields.push(Part { columns: first..first + count * parts, values: present(&all), rounding: 0.0 });
    }
    (strips, fields)
}

/// All of the range, or evenly spaced strips with about `allowed` of its values.
fn spread_over(all: Range<usize>, allowed: usize) -> Vec<Range<usize>> {
    if all.len() <= allowed.max(STRIPS) {
        return vec![all];
    }
    let length = (allowed / STRIPS).max(1);
    let first = |strip: usize| all.start + strip * (all.len() / STRIPS);
    (0..STRIPS).map(|strip| first(strip)..first(strip) + length).collect()
}
