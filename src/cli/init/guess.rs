//! Puts together a way to read the files, tries it, and writes it as `[data]`.

use std::path::{Path, PathBuf};

use super::Arguments;
use super::arrays::{axes, coordinates, datasets, numbered, role};
use super::sheet::Sheet;
use crate::comm::Comm;
use crate::data::Snapshots;
use crate::error::{Result, input_error, require};
use crate::formats::{FileRole, Input, Name, Selection, TextOptions, Variable, sort_naturally};

/// A list of this many files is written as a glob.
const LONG_LIST: usize = 12;

pub(super) struct Reading {
    pub selection: Selection,
    pub input: Input,
    pub snapshots: Box<dyn Snapshots>,
    /// Empty for a table's default columns.
    names: Vec<Name>,
    /// The datasets of successors, if the file holds pairs.
    pub next: Vec<Name>,
    left_out: Vec<String>,
}

impl Reading {
    pub fn guess(arguments: &Arguments, text: TextOptions) -> Result<Self> {
        let comm = &Comm::serial();
        let paths = absolute(&arguments.data)?;
        let names = arguments.dataset.iter().map(|name| name.as_str().into()).collect();
        let mut selection =
            Selection { paths, names, text, time_axis: arguments.time_axis, ..Selection::default() };
        let mut input = Input::open(&selection, comm)?;
        if selection.names.is_empty() {
            selection.names = numbered(input.contents(), &selection);
            if !selection.names.is_empty() {
                input = Input::open(&selection, comm)?;
            }
        }
        let (files, contents) = (input.files(), input.contents().clone());
        let column =
            |name: &String| name.parse().ok().filter(|_| contents.table.is_some()).map(Name::Position);
        let mut names: Vec<_> =
            arguments.dataset.iter().map(|name| column(name).unwrap_or(name.as_str().into())).collect();
        let mut next = Vec::new();
        if names.is_empty() && contents.table.is_none() {
            (names, next) = datasets(&contents, &selection);
        }
        let main = names.first().and_then(|name| contents.variable(&name.to_string()));
        selection.files = arguments.files.unwrap_or_else(|| role(&contents, main, files, &selection));
        if let Some(main) =
            main.filter(|_| selection.files != FileRole::Snapshots && selection.time_axis.is_none())
        {
            axes(&contents, main, &mut selection);
        }
        if arguments.files.is_none()
            && files > 1
            && selection.files == FileRole::Trajectories
            && contents.dt.is_none()
        {
            // Files whose times continue each other's are one run.
            input.select(Selection { files: FileRole::Chunks, ..selection.clone() });
            if input.snapshots(&names, comm).is_ok_and(|joined| joined.layout().dt.is_some()) {
                selection.files = FileRole::Chunks;
            }
        }
        if contents.table.is_none() || selection.files == FileRole::Snapshots {
            selection.coordinates = coordinates(&contents, main, &names);
        }
        input.select(selection.clone());
        let snapshots = match input.snapshots(&names, comm) {
            Ok(snapshots) => snapshots,
            Err(error) => {
                // If only the times are at fault, the configuration runs with a step of its own and says why.
                selection.dt = Some(input.usual_step(&names, comm).unwrap_or(1.0));
                input.select(selection.clone());
                input.snapshots(&names, comm).map_err(|_| error)?
            }
        };
        if input.points(snapshots.layout(), comm).is_err() {
            selection.coordinates.clear();
        }
        let most = snapshots.layout().lengths.iter().max().copied().unwrap_or(0);
        require!(
            most > 1 || !next.is_empty(),
            "{} holds a single snapshot, and an analysis needs a sequence; name all files of the series, or give --time-axis. Contents:\n  {}",
            selection.paths[0].display(),
            contents.entries().join("\n  ")
        );
        Ok(Self { selection, input, snapshots, names, next, left_out: Vec::new() })
    }

    /// Drops fields, each given with the reason, unless none would remain. Returns whether it did.
    pub fn leave_out(&mut self, useless: &[(usize, &str)]) -> Result<bool> {
        let fields = &self.snapshots.layout().fields;
        if useless.is_empty() || useless.len() == fields.len() {
            return Ok(false);
        }
        self.left_out = useless.iter().map(|&(k, reason)| format!("{:?} {reason}", fields[k].name)).collect();
        let kept = (0..fields.len()).filter(|k| useless.iter().all(|(useless, _)| useless != k));
        self.names = kept.map(|k| fields[k].name.as_str().into()).collect();
        self.snapshots = self.input.snapshots(&self.names, &Comm::serial())?;
        Ok(true)
    }

    /// Opens `[data]` with the keys that say how to read.
    pub fn write(&self, sheet: &mut Sheet) {
        let (selection, layout) = (&self.selection, self.snapshots.layout());
        sheet.section("[data]", "");
        sheet.one_or_many("path", &selection.paths, "");
        if self.input.files() > 1 || selection.files != FileRole::Trajectories {
            sheet.key(
                "files",
                selection.files,
                "Separate \"trajectories\", \"chunks\" of one, or \"snapshots\"",
            );
        }
        let fields: Vec<_> = layout.fields.iter().map(|field| Name::from(field.name.as_str())).collect();
        let left_out = if self.left_out.is_empty() {
            String::new()
        } else {
            format!("Left out: {}", self.left_out.join(", "))
        };
        if !self.names.is_empty() || (fields != ["x".into()] && fields.len() <= 64) {
            sheet.one_or_many(
                "dataset",
                if self.names.is_empty() { &fields } else { &self.names },
                &left_out,
            );
        }
        if !self.next.is_empty() {
            sheet.one_or_many("next", &self.next, "Taken for the successors of the dataset's rows");
        }
        let contents = self.input.contents();
        let main = contents
            .variable(&layout.fields[0].name)
            .filter(|main| main.long_axes() > 1 && selection.files != FileRole::Snapshots);
        let usual = |main: &Variable| if contents.matlab { main.shape.len() - 1 } else { 0 };
        if let Some(axis) =
            selection.time_axis.or(main.filter(|main| contents.declared_time_axis(main).is_none()).map(usual))
        {
            let remark =
                format!("Check this: it gives {} snapshots of {} values", layout.lengths[0], layout.values());
            sheet.key("time_axis", axis, &remark);
            if axis == 1 && !contents.matlab && main.is_some_and(|main| main.shape.len() == 2) {
                sheet.comment("trajectory_axis = 0        # Set this if each row is a run of its own");
            }
        }
        if let Some(axis) = selection.trajectory_axis {
            sheet.key(
                "trajectory_axis",
                axis,
                &format!("{} trajectories; remove it if this axis is space", layout.lengths.len()),
            );
        }
        match selection.dt {
            Some(dt) => sheet.key("dt", dt, "The stored times are not even; see the warning above"),
            None if layout.dt.is_none() => sheet.comment("dt = 1.0                   # Set the time between snapshots to get frequencies in your units"),
            None => {}
        }
        if !selection.coordinates.is_empty() {
            sheet.key("coordinates", &selection.coordinates, "For pictures of the modes");
        }
        if selection.text != TextOptions::default() {
            sheet.key("text", &selection.text, "");
        }
    }
}

/// Absolute paths in natural order, which is not the shell's; a long list as a glob, if one gives the same.
fn absolute(typed: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let here =
        std::env::current_dir().map_err(|error| input_error!("cannot find the current folder: {error}"))?;
    let escaped = |path: &str| glob::Pattern::escape(path);
    let whole = |path: &PathBuf| {
        let is_pattern = !path.exists() && path.to_string_lossy().contains(['*', '?', '[']);
        let start = if is_pattern { escaped(&here.to_string_lossy()).into() } else { here.clone() };
        start.join(path).components().collect()
    };
    let mut paths: Vec<PathBuf> = typed.iter().map(whole).collect();
    sort_naturally(&mut paths);
    let unnamed =
        |path: &Path| input_error!("TOML cannot hold the path {path:?}, which is not Unicode; rename it");
    let texts: Vec<&str> =
        paths.iter().map(|path| path.to_str().ok_or_else(|| unnamed(path))).collect::<Result<_>>()?;
    if texts.len() >= LONG_LIST {
        let first = texts[0];
        let cuts = || first.char_indices().map(|(at, _)| at);
        let start = cuts().rfind(|&at| texts.iter().all(|text| text.starts_with(&first[..at]))).unwrap_or(0);
        let end = cuts()
            .find(|&at| at >= start && texts.iter().all(|text| text.ends_with(&first[at..])))
            .unwrap_or(first.len());
        for middle in ["*", "[0-9]*"] {
            let pattern = format!("{}{middle}{}", escaped(&first[..start]), escaped(&first[end..]));
            let mut found: Vec<_> = glob::glob(&pattern).into_iter().flatten().flatten().collect();
            sort_naturally(&mut found);
            if found == paths {
                return Ok(vec![pattern.into()]);
            }
        }
    }
    Ok(paths)
}
