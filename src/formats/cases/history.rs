//! The chosen fields of a case at the chosen times, seen as trajectories of snapshots.

use ndarray::ArrayViewMut2;
use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use super::decoder::Decoder;
use crate::data::{Layout, Snapshots};
use crate::error::Result;
use crate::formats::solver::{Entry, axis_name};

pub(super) struct History {
    pub decoder: Rc<RefCell<Decoder>>,
    pub layout: Layout,
    pub fields: Vec<Entry>,
    /// The steps of each trajectory.
    pub trajectories: Vec<Vec<usize>>,
}

impl Snapshots for History {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn read(
        &self,
        trajectory: usize,
        snapshots: Range<usize>,
        values: Range<usize>,
        mut out: ArrayViewMut2<f64>,
    ) -> Result<()> {
        assert_eq!(out.dim(), (snapshots.len(), values.len()), "the output has the slab's shape");
        if out.is_empty() {
            return Ok(());
        }

        let mut decoder = self.decoder.borrow_mut();
        for (&step, row) in self.trajectories[trajectory][snapshots].iter().zip(out.rows_mut()) {
            let row = row.into_slice().expect("rows are contiguous");
            decoder.decode(step, &self.fields)?;

            let mut start = 0;
            for field in &self.fields {
                let from = values.start.max(start);
                let to = values.end.min(start + field.values());
                if from < to {
                    decoder.read(
                        step,
                        field,
                        from - start,
                        &mut row[from - values.start..to - values.start],
                    )?;
                }
                start += field.values();
            }
        }
        Ok(())
    }

    fn locate(&self, trajectory: usize, snapshot: usize, mut value: usize) -> String {
        let shown = self.decoder.borrow().shown(self.trajectories[trajectory][snapshot]);
        for field in &self.fields {
            if value >= field.values() {
                value -= field.values();
                continue;
            }
            let mut place = format!(
                "{shown}, field {:?}, {} {}",
                field.name,
                axis_name(field.location),
                value / field.components
            );
            if field.components > 1 {
                place += &format!(", component {}", value % field.components);
            }
            return place;
        }
        shown
    }
}
