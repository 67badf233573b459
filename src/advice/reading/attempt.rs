//! Puts together a way to read one state from the files, and tries it.

use super::datasets::State;
use super::evidence::{self, Activity, Order};
use super::files::{Files, Role};
use super::{Reading, Request, axes, coordinates};
use crate::advice::Advice;
use crate::comm::Comm;
use crate::data::{Layout, Snapshots};
use crate::error::{Result, require};
use crate::formats::{Contents, FileRole, Input, Name, Selection, TextOptions, TimeChoice, Variable};
use crate::spec::List;

/// A table's default columns are listed by name if there are at most this many.
const LISTED_COLUMNS: usize = 64;

pub(super) struct Attempt<'a> {
    input: &'a mut Input,
    contents: Contents,
    selection: Selection,
    state: State,
    advice: Advice,
}

pub(super) struct Outcome {
    pub reading: Reading,
    /// Whether any of the datasets changes in time.
    pub moves: bool,
}

impl<'a> Attempt<'a> {
    pub fn new(input: &'a mut Input, selection: Selection, state: State) -> Self {
        Self { contents: input.contents().clone(), input, selection, state, advice: Advice::default() }
    }

    pub fn read(mut self, request: &Request) -> Result<Outcome> {
        self.advice.explain("data.path", "");
        if let Some(role) = request.files {
            self.selection.files = role;
            self.advice.explain("data.files", "");
        }
        // A solver's output states its own times, axes and mesh.
        let time_axis = if self.input.is_case() { None } else { self.arrange(request) };

        let mut snapshots = self.open_with_step()?;
        self.require_sequence(snapshots.layout())?;
        let mut moves = true;
        if request.datasets.is_empty() && self.state.next.is_empty() {
            moves = self.leave_out_idle_fields(&mut snapshots)?;
        }
        let next = match self.state.next.first() {
            Some(name) => Some(self.input.snapshots(std::slice::from_ref(name), &Comm::serial())?),
            None => None,
        };

        if let Some(time_axis) = time_axis {
            self.explain_time_axis(&time_axis, snapshots.layout());
        }
        self.describe_space(snapshots.layout());
        Ok(Outcome { reading: self.finish(snapshots, next), moves })
    }

    /// Settles the role of the files, the axes and the coordinates. Returns the time axis, if that was its choice.
    fn arrange(&mut self, request: &Request) -> Option<axes::TimeAxis> {
        let main = self.main().cloned();
        // Times tell chunks from trajectories, so the time axis is needed first, though snapshots have none.
        let unguessed = self.selection.clone();
        let mut time_axis = main.as_ref().and_then(|main| self.find_time_axis(main));
        if request.files.is_none() {
            self.selection.files = self.find_role(main.as_ref(), &unguessed);
        }

        if self.selection.files == FileRole::Snapshots {
            self.selection = Selection { files: FileRole::Snapshots, ..unguessed };
            time_axis = None;
        } else if let Some(main) = &main
            && request.time_axis.is_none()
        {
            self.find_trajectory_axis(main);
        }
        self.join_chained_pairs();
        if self.contents.table.is_none() || self.selection.files == FileRole::Snapshots {
            self.selection.coordinates = coordinates::find(&self.contents, main.as_ref(), &self.state.names);
        }
        time_axis
    }

    /// The array that stands for the state's shape: the one with the fewest axes.
    fn main(&self) -> Option<&Variable> {
        let variables = self.state.names.iter().filter_map(|name| self.contents.variable(&name.to_string()));
        variables.min_by_key(|variable| variable.shape.len())
    }

    /// The named arrays as `selection` reads them, if it can. Its time step is of no concern.
    fn peek(input: &mut Input, names: &[Name], selection: Selection) -> Option<Box<dyn Snapshots>> {
        input.select(Selection { dt: Some(1.0), time: Some(TimeChoice::Search(false)), ..selection });
        input.snapshots(names, &Comm::serial()).ok()
    }

    fn find_time_axis(&mut self, main: &Variable) -> Option<axes::TimeAxis> {
        let is_settled =
            self.selection.time_axis.is_some() || self.contents.declared_time_axis(main).is_some();
        if is_settled || self.selection.files == FileRole::Snapshots || main.long_axes() < 2 {
            return None;
        }

        let chain = (0..main.shape.len()).find(|&axis| self.pairs_chain(Some(axis)));
        let found = match chain {
            Some(axis) => {
                axes::TimeAxis { axis, reason: "The pairs continue each other along it", rivals: Vec::new() }
            }
            None => axes::time(&self.contents, main, self.selection.trajectory_axis, |axis| {
                // Separate pairs come in any order, so theirs says nothing.
                if !self.state.next.is_empty() {
                    return Order::Unclear;
                }
                let selection = Selection { time_axis: Some(axis), ..self.selection.clone() };
                let along = Self::peek(self.input, &self.state.names[..1], selection);
                along.and_then(|along| evidence::order(&*along).ok()).unwrap_or(Order::Unclear)
            }),
        };
        self.selection.time_axis = Some(found.axis);
        Some(found)
    }

    fn explain_time_axis(&mut self, found: &axes::TimeAxis, layout: &Layout) {
        let outcome = format!("{} snapshots of {} values", layout.lengths[0], layout.values());
        self.advice.explain("data.time_axis", format!("{}: {outcome}", found.reason));
        if let Some(main) = self.main().map(Variable::describe)
            && !found.rivals.is_empty()
        {
            let rivals: Vec<String> = found.rivals.iter().map(usize::to_string).collect();
            self.advice.doubt(format!(
                "nothing says for sure which axis of {main} is time. Axis {} is taken, which gives {outcome}; if time is \
                 axis {}, set data.time_axis, or wavenumbers will pass for frequencies",
                found.axis,
                rivals.join(" or ")
            ));
        }
    }

    fn find_trajectory_axis(&mut self, main: &Variable) {
        if self.selection.trajectory_axis.is_some() {
            return;
        }
        let time = self.selection.time_axis.or(self.contents.declared_time_axis(main));
        if let Some(axis) =
            axes::named_trajectories(main).filter(|&axis| time.is_some_and(|time| time != axis))
        {
            self.selection.trajectory_axis = Some(axis);
            self.advice.explain("data.trajectory_axis", "Its name says that it counts runs");
        } else if time.is_some_and(|time| axes::starts_with_trajectories(&self.contents, main, time)) {
            self.selection.trajectory_axis = Some(0);
            self.advice
                .explain("data.trajectory_axis", "An axis before time counts runs more often than places");
            self.advice.doubt(format!(
                "axis 0 of {} is taken to count {} separate trajectories; if it counts places or components, set \
                 data.time_axis to 1 and no data.trajectory_axis",
                main.describe(),
                main.shape[0]
            ));
        }
    }

    /// `unguessed` is the selection without axes of the adviser's own.
    fn find_role(&mut self, main: Option<&Variable>, unguessed: &Selection) -> FileRole {
        let name = match self.selection.paths[0].file_name() {
            Some(name) if !self.state.is_series() => name.to_string_lossy().into_owned(),
            _ => self.state.names.first().map(Name::to_string).unwrap_or_default(),
        };
        let count = self.input.files();
        let coordinates = coordinates::find(&self.contents, main, &self.state.names);
        let as_snapshots = Selection { files: FileRole::Snapshots, coordinates, ..unguessed.clone() };
        let has_coordinates = self.contents.table.is_some() && !as_snapshots.coordinates.is_empty();
        let files = Files {
            count,
            name: &name,
            contents: &self.contents,
            main,
            has_coordinates,
            selection: unguessed,
        };

        let Role { role, reason, is_guess } = files.role(|files| {
            let is_snapshots = files == FileRole::Snapshots;
            self.input.select(if is_snapshots {
                as_snapshots.clone()
            } else {
                Selection { files, ..self.selection.clone() }
            });
            self.input.snapshots(&self.state.names, &Comm::serial()).ok()
        });
        if count > 1 || role != FileRole::Trajectories {
            self.advice.explain("data.files", reason);
        }
        if is_guess {
            let taken = match role {
                FileRole::Snapshots => "one snapshot",
                FileRole::Chunks => "a stretch of one run",
                FileRole::Trajectories => "a run of its own",
            };
            self.advice.doubt(format!(
                "the {count} parts of the data hold no times, and each is taken for {taken}; if that is wrong, set \
                 data.files to \"snapshots\", \"chunks\" or \"trajectories\""
            ));
        }
        role
    }

    fn pairs_chain(&mut self, time_axis: Option<usize>) -> bool {
        if self.state.next.len() != 1 {
            return false;
        }
        let selection = Selection { time_axis, ..self.selection.clone() };
        let states = Self::peek(self.input, &self.state.names, selection.clone());
        let successors = Self::peek(self.input, &self.state.next, selection);
        states.zip(successors).is_some_and(|(x, y)| evidence::form_chain(&*x, &*y).unwrap_or(false))
    }

    /// Pairs cut from one trajectory are read as that trajectory, which allows delays, forecasts and measures.
    fn join_chained_pairs(&mut self) {
        let Some(successors) = self.state.next.first().cloned() else { return };
        let states = self.state.names[0].clone();
        if self.pairs_chain(self.selection.time_axis) {
            self.state.next.clear();
            self.advice
                .explain("data.dataset", format!("\"{successors}\" is the same trajectory, one step later"));
            return;
        }
        self.advice.explain("data.next", "By its name, it holds the successor of each state");
        if !super::names::says_successor(&successors.to_string()) {
            self.advice.doubt(format!(
                "\"{successors}\" is taken for the successors of \"{states}\"; if they are two parts of one state, name \
                 both in data.dataset"
            ));
        }
    }

    /// If only the stored times are at fault, the snapshots open with a step of their own, and a warning.
    fn open_with_step(&mut self) -> Result<Box<dyn Snapshots>> {
        let comm = &Comm::serial();
        self.input.select(self.selection.clone());
        let error = match self.input.snapshots(&self.state.names, comm) {
            Ok(snapshots) => return Ok(snapshots),
            Err(error) => error,
        };
        self.selection.dt = Some(self.input.usual_step(&self.state.names, comm).unwrap_or(1.0));
        self.advice.explain("data.dt", "The stored times are not even; this is their usual step");
        self.input.select(self.selection.clone());
        self.input.snapshots(&self.state.names, comm).map_err(|_| error)
    }

    fn require_sequence(&self, layout: &Layout) -> Result<()> {
        require!(
            layout.lengths.iter().any(|&length| length > 1) || !self.state.next.is_empty(),
            "{} holds a single snapshot, and an analysis needs a sequence; name all files of the series, or set \
             data.time_axis. Contents:\n  {}",
            self.selection.paths[0].display(),
            self.contents.entries().join("\n  ")
        );
        Ok(())
    }

    /// Returns whether any field moves. If none does, all stay.
    fn leave_out_idle_fields(&mut self, snapshots: &mut Box<dyn Snapshots>) -> Result<bool> {
        let mut kept = Vec::new();
        let mut left_out = Vec::new();
        for (field, activity) in snapshots.layout().fields.iter().zip(evidence::activities(&**snapshots)?) {
            match activity {
                Activity::Moves => kept.push(Name::from(field.name.as_str())),
                Activity::Constant => left_out.push(format!("{:?} is constant", field.name)),
                Activity::Counts => left_out.push(format!("{:?} only counts", field.name)),
                Activity::Negligible => left_out.push(format!("{:?} is rounding error", field.name)),
            }
        }
        if kept.is_empty() {
            return Ok(false);
        }
        if !left_out.is_empty() {
            *snapshots = self.input.snapshots(&kept, &Comm::serial())?;
            self.state.names = kept;
            self.advice.explain("data.dataset", format!("Left out: {}", left_out.join(", ")));
        }
        Ok(true)
    }

    /// Keeps the coordinates if they fit, and weighs cells that differ in size.
    fn describe_space(&mut self, layout: &Layout) {
        if self.input.points(layout, &Comm::serial()).is_err() {
            self.selection.coordinates.clear();
        }
        if !self.selection.coordinates.is_empty() {
            self.advice.explain("data.coordinates", "For pictures of the modes");
        }

        if self.input.has_uneven_mesh(layout, &Comm::serial()) {
            self.advice.settings.data.state_weights = Some("mesh".into());
            self.advice.explain("data.state_weights", "The cells differ in size, so each counts by its own");
        }
    }

    fn finish(mut self, snapshots: Box<dyn Snapshots>, next: Option<Box<dyn Snapshots>>) -> Reading {
        let layout = snapshots.layout();
        let fields: Vec<Name> = layout.fields.iter().map(|field| field.name.as_str().into()).collect();
        if self.state.names.is_empty() && fields != ["x".into()] && fields.len() <= LISTED_COLUMNS {
            self.state.names = fields;
        }
        self.advice.doubts.extend(layout.warnings.iter().cloned());

        let Selection { paths, files, time_axis, trajectory_axis, dt, coordinates, text, .. } =
            self.selection;
        for (key, is_set) in [
            ("data.dataset", !self.state.names.is_empty()),
            ("data.time_axis", time_axis.is_some()),
            ("data.trajectory_axis", trajectory_axis.is_some()),
            ("data.text", text != TextOptions::default()),
        ] {
            if is_set && self.advice.reason(key).is_none() {
                self.advice.explain(key, "");
            }
        }
        let data = &mut self.advice.settings.data;
        data.path = List(paths);
        data.files = files;
        data.dataset = List(self.state.names);
        data.next = List(self.state.next);
        data.time_axis = time_axis;
        data.trajectory_axis = trajectory_axis;
        data.dt = dt;
        data.coordinates = List(coordinates);
        data.text = text;
        Reading { advice: self.advice, snapshots, next, contents: self.contents.entries() }
    }
}
