//! The arrays of the files as the analysis asks for them: as snapshots, as one long signal, or whole.

use ndarray::ArrayViewMut2;
use std::collections::HashSet;

use super::arrays::Arrays;
use super::assemble::Arrangement;
use super::choose::Pick;
use super::record::{Axes, Record};
use super::selection::{FileRole, Name, Selection};
use super::series::Series;
use super::variable::Variable;
use crate::comm::Comm;
use crate::data::{Field, Layout, Snapshots};
use crate::error::{Result, require};

/// The most values of an array that is read whole on every rank.
const WHOLE_VALUES: usize = 1 << 28;

impl Arrays {
    /// The named arrays, joined into snapshots. No names stand for the only sensible choice.
    pub fn snapshots(&self, names: &[Name], comm: &Comm) -> Result<Box<dyn Snapshots>> {
        let Selection { files, range, stride, .. } = self.selection;
        let picks = self.first.picks(names, &self.selection).map_err(self.store.blame(0))?;
        let arrays = self.arrays(&picks, self.store.files.len(), comm)?;
        let arrangement =
            Arrangement { joined: files != FileRole::Trajectories, range, stride: stride.max(1) };

        // Any one file may hold a single snapshot, and so look like a vector.
        let long = arrays.iter().flatten().filter(|array| array.long_axes() > 1);
        let fields: HashSet<String> = long.map(|array| array.name.clone()).collect();
        let axes = |array: &Variable| self.axes(array, fields.contains(&array.name));
        let mut record = self.record(0, arrays, axes, arrangement, comm)?;
        if let [Pick::Columns(columns, _)] = &picks[..] {
            record.layout.columns = Some(columns.clone());
        }

        self.remark(&mut record, names);
        self.find_time_step(&mut record, arrangement, comm)?;
        self.label_axes(&mut record, comm)?;
        self.compare_points(&mut record, comm);
        Ok(Box::new(record))
    }

    /// Says how the files were understood, and passes on doubts about them.
    fn remark(&self, record: &mut Record, names: &[Name]) {
        let files = &self.store.files;
        let layout = &mut record.layout;
        let first = &files[0].shown;
        let last = &files[files.len() - 1].shown;
        layout.notes.push(match files.len() {
            1 => format!("{first}: {}", self.first.format),
            count => format!(
                "{count} {} from {first} to {last}: {}",
                if files[0].is_part { "parts" } else { "files" },
                self.first.format
            ),
        });
        layout.notes.extend(self.first.notes.iter().cloned());

        let (variable, axes) = &record.pieces[0].arrays[0];
        match (&self.first.table, axes.time) {
            (Some(table), _) if names.is_empty() => table.remark(&self.selection, layout),
            (None, Some(axis)) if variable.shape.len() > 1 => {
                layout.notes.push(format!("time runs along axis {axis} of {}", variable.describe()));
            }
            _ => {}
        }

        layout.warnings.extend(record.pieces.iter().find_map(|piece| {
            let (name, doubt) =
                piece.arrays.iter().find_map(|(array, _)| Some((&array.name, array.doubt.as_ref()?)))?;
            Some(format!("{}, dataset {name:?}: {doubt}", files[piece.file].shown))
        }));
    }

    /// A real array, flattened and joined over the files, as one trajectory with one value a snapshot.
    /// The range and the stride do not apply.
    pub fn series(&self, name: &Name, comm: &Comm) -> Result<Box<dyn Snapshots>> {
        Ok(Box::new(self.flattened(name, self.store.files.len(), comm)?))
    }

    /// A whole real array of the first file with its shape, row-major in the axes that the user sees.
    pub fn array(&self, name: &Name, comm: &Comm) -> Result<(Vec<usize>, Vec<f64>)> {
        let series = self.flattened(name, 1, comm)?;
        let (variable, _) = &series.files[0].pieces[0].arrays[0];
        let size = series.layout.lengths[0];
        require!(size <= WHOLE_VALUES, "{} is too large to be weights or coordinates", variable.describe());
        let mut values = vec![0.0; size];
        let out = ArrayViewMut2::from_shape((1, size), &mut values).expect("the shape has that size");
        comm.on_root(|| series.files[0].read(0, 0..1, 0..size, out))?;
        comm.broadcast(0, &mut values);
        Ok((variable.shape.clone(), values))
    }

    fn flattened(&self, name: &Name, files: usize, comm: &Comm) -> Result<Series> {
        let mut series = Series { layout: Layout::default(), files: Vec::new(), ends: Vec::new() };
        for (file, arrays) in self.arrays(&[Pick::Named(name.clone())], files, comm)?.into_iter().enumerate()
        {
            let variable = &arrays[0];
            let shown = &self.store.files[file].shown;
            require!(!variable.is_complex(), "{shown}: {} must be real", variable.describe());
            series.layout.fields = vec![Field { name: variable.name.clone(), ..Field::default() }];
            series.ends.push(series.ends.last().unwrap_or(&0) + variable.size());
            let record =
                self.record(file, vec![arrays], |_| Ok(Axes::default()), Arrangement::WHOLE, comm)?;
            series.layout.reader_bytes = series.layout.reader_bytes.max(record.layout.reader_bytes);
            series.files.push(record);
        }
        series.layout.lengths.extend(series.ends.last());
        Ok(series)
    }
}
