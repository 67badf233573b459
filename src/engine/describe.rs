//! How the data was understood, in lines for the summary.

use super::Survey;
use crate::data::{Field, Split};

/// The fields that are named; the rest are counted.
const NAMED_FIELDS: usize = 8;

impl Survey<'_> {
    pub fn description(&self) -> Vec<String> {
        let mut lines = self.layout.notes.clone();
        lines.push(self.describe_snapshots());
        lines.extend(self.describe_time_step());
        if self.spec.has_dictionary() {
            lines.push(self.describe_pairs());
        }
        if self.inputs > 0 {
            lines.push(format!(
                "{} control input(s), whose effect is separated from the dynamics",
                self.inputs
            ));
        }
        lines
    }

    fn describe_snapshots(&self) -> String {
        let layout = &self.layout;
        let with_shape = |field: &Field| match field.shape[..] {
            [] => field.name.clone(),
            _ => format!("{} {:?}", field.name, field.shape),
        };
        let mut names: Vec<String> = layout.fields.iter().take(NAMED_FIELDS).map(with_shape).collect();
        if layout.fields.len() > NAMED_FIELDS {
            names.push(format!("and {} more", layout.fields.len() - NAMED_FIELDS));
        }
        let trajectories = match layout.lengths.len() {
            1 => String::new(),
            count => format!(" in {count} trajectories"),
        };
        format!(
            "{} snapshots{trajectories}, each of {} {} value(s): {}",
            layout.lengths.iter().sum::<usize>(),
            layout.values(),
            if layout.complex { "complex" } else { "real" },
            names.join(", ")
        )
    }

    /// Nothing if the step is the file's own, which the reader's notes give already.
    fn describe_time_step(&self) -> Option<String> {
        let data = &self.spec.settings.data;
        if self.layout.dt.is_none() {
            return Some("no time step is known, so rates are per step; data.dt gives one".into());
        }
        if data.dt.is_none() && data.stride == 1 && data.time_unit.is_none() {
            return None;
        }
        let rounded: f64 = format!("{:.6e}", self.dt).parse().unwrap_or(self.dt);
        Some(format!("time step analysed: {rounded} {}", self.time_unit).trim_end().into())
    }

    fn describe_pairs(&self) -> String {
        let data = &self.spec.settings.data;
        let Split { train, verify, holdout, test } = &self.split;
        let mut sets = if self.spec.is_dual() {
            vec![("one set", verify)]
        } else {
            vec![("train", train), ("verify", verify)]
        };
        sets.extend([("holdout", holdout), ("test", test)]);
        sets.retain(|(_, set)| !set.is_empty());
        let sets: Vec<String> =
            sets.iter().map(|(name, set)| format!("{name} [{}, {})", set.start, set.end)).collect();

        let kind = match (self.numbering.explicit, data.delay) {
            (0, 1) => "pairs".into(),
            (0, delay) => format!("pairs of states of {delay} snapshots"),
            (1, _) => "explicit pairs".into(),
            _ => "states with two samples of the next".into(),
        };
        let mean = if data.subtract_mean { "; mean removed" } else { "" };
        format!("{} {kind}: {}{mean}", self.numbering.count(), sets.join(", "))
    }
}
