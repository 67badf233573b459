//! Guesses how files are meant to be read: their role, the datasets, the axes and the coordinates.

use std::path::{Path, PathBuf};

use super::Arguments;
use super::sheet::Sheet;
use crate::comm::Comm;
use crate::data::Snapshots;
use crate::data::files::{Contents, FileRole, Input, Name, Selection, TextOptions, Variable, sort_naturally};
use crate::error::{Result, input_error, require};

/// From this many files on, files without a time are taken for one snapshot each.
const MANY_FILES: usize = 12;
/// An axis shorter than this is not time, if another is longer.
const FEW_SNAPSHOTS: usize = 4;
const MOST_DATASETS: usize = 8;
/// The spellings of each coordinate, in lower case.
const COORDINATES: [&[&str]; 3] = [
    &["x", "lon", "longitude", "points:0", "points_0", "x-coordinate"],
    &["y", "lat", "latitude", "points:1", "points_1", "y-coordinate"],
    &["z", "points:2", "points_2", "z-coordinate"],
];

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
        let mut selection = Selection { paths, text, time_axis: arguments.time_axis, ..Selection::default() };
        let mut input = Input::open(&selection, comm)?;
        let (files, contents) = (input.stamps().len(), input.contents().clone());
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
        if self.input.stamps().len() > 1 || selection.files != FileRole::Trajectories {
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
    if texts.len() >= MANY_FILES {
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

fn coordinate(name: &str) -> Option<usize> {
    let bare = name.split([' ', '(', '[']).next().unwrap_or(name).to_lowercase();
    COORDINATES.iter().position(|spellings| spellings.contains(&bare.as_str()))
}

/// The largest array and those of its shape; and the successors, if they are an X and a Y or are called "next".
fn datasets(contents: &Contents, selection: &Selection) -> (Vec<Name>, Vec<Name>) {
    let mut candidates = contents.candidates(selection);
    let Some(&largest) = candidates
        .iter()
        .rev()
        .max_by_key(|variable| (variable.size(), coordinate(variable.short_name()).is_none()))
    else {
        return Default::default();
    };
    candidates.retain(|variable| variable.shape == largest.shape);
    let name = |variable: &Variable| Name::from(variable.name.as_str());
    if let [x, y] = candidates[..]
        && x.name.eq_ignore_ascii_case("x")
        && y.name.eq_ignore_ascii_case("y")
        && x.long_axes() > 1
    {
        return (vec![name(x)], vec![name(y)]);
    }
    let (successors, states): (Vec<_>, Vec<_>) = candidates
        .iter()
        .copied()
        .partition(|variable| variable.short_name().to_lowercase().contains("next"));
    if let ([state], [_] | [_, _]) = (&states[..], &successors[..]) {
        return (vec![name(state)], successors.into_iter().map(name).collect());
    }
    if largest.long_axes() > 1 && coordinate(largest.short_name()).is_none() {
        candidates.retain(|variable| coordinate(variable.short_name()).is_none());
    }
    (candidates.into_iter().take(MOST_DATASETS).map(name).collect(), Vec::new())
}

fn role(contents: &Contents, main: Option<&Variable>, files: usize, selection: &Selection) -> FileRole {
    let is_foam = contents.format.starts_with("OpenFOAM");
    let single = match (&contents.table, main) {
        (Some(table), _) => files >= MANY_FILES && !table.has_named_time(selection),
        (None, Some(main)) => match contents.declared_time_axis(main) {
            Some(axis) => main.shape[axis] == 1,
            None => match contents.times().map(Variable::size).max() {
                Some(times) => times == 1,
                None => files >= MANY_FILES || is_foam,
            },
        },
        (None, None) => false,
    };
    // One file is one snapshot only if it says that all its axes are space.
    let is_spatial = |main: &Variable| {
        !main.dimensions.is_empty() && main.dimensions.iter().all(|name| coordinate(name).is_some())
    };
    let usable =
        single && selection.time_axis.is_none() && (files > 1 || is_foam || main.is_some_and(is_spatial));
    if usable { FileRole::Snapshots } else { FileRole::Trajectories }
}

/// Sets the axes where the default is unlikely: by the length of a time vector, or by being long enough.
fn axes(contents: &Contents, main: &Variable, selection: &mut Selection) {
    if main.long_axes() < 2 {
        return;
    }
    let (shape, declared) = (&main.shape, contents.declared_time_axis(main));
    let usual = if contents.matlab { shape.len() - 1 } else { 0 };
    let timed = |&axis: &usize| contents.times().any(|time| time.size() == shape[axis] && time.size() > 1);
    let longest =
        || (0..shape.len()).max_by_key(|&axis| shape[axis]).filter(|_| shape[usual] < FEW_SNAPSHOTS);
    let axis = declared
        .or(std::iter::once(usual).chain(0..shape.len()).find(timed))
        .or_else(longest)
        .unwrap_or(usual);
    selection.time_axis = Some(axis).filter(|&axis| axis != usual && declared.is_none());
    // In (n, time, values) the first axis counts runs more often than places.
    if axis == 1
        && shape.len() == 3
        && !contents.matlab
        && main.dimensions.first().is_none_or(|name| contents.variable(name).is_none())
    {
        (selection.time_axis, selection.trajectory_axis) = (Some(1), Some(0));
    }
}

/// Arrays or columns named as coordinates, unless the file attaches its own to the axes.
fn coordinates(contents: &Contents, main: Option<&Variable>, state: &[Name]) -> Vec<Name> {
    let mut found: Vec<(usize, Name, usize)> = match &contents.table {
        Some(table) => (0..table.columns.len())
            .filter_map(|k| Some((coordinate(table.columns[k].name.as_ref()?)?, table.handle(k), table.rows)))
            .collect(),
        None if main.is_some_and(|main| {
            main.dimensions.iter().any(|name| coordinate(name).is_some() && contents.variable(name).is_some())
        }) =>
        {
            Vec::new()
        }
        None => (contents.variables.iter().filter(|variable| variable.size() > 1 && !variable.is_complex()))
            .filter_map(|variable| {
                Some((coordinate(variable.short_name())?, variable.name.as_str().into(), variable.size()))
            })
            .collect(),
    };
    found.retain(|(_, name, _)| !state.contains(name));
    found.sort_by_key(|(direction, ..)| *direction);
    found.dedup_by_key(|(direction, ..)| *direction);
    // A grid's axes usually run (z, y, x), which settles it where two are equally long.
    let axes_of =
        |size: usize| main.map_or(0, |main| main.shape.iter().filter(|&&length| length == size).count());
    if found.first().is_some_and(|&(.., size)| axes_of(size) > 1) {
        found.reverse();
    }
    found.into_iter().map(|(_, name, _)| name).collect()
}
