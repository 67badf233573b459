//! `resdmd.fit`: from arrays and keywords to results in memory.

use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::Number;
use super::functions::{self, Function, Output};
use super::host::{Progress, Session, should_stop};
use super::input::{Holding, Input, part};
use super::keywords::Keywords;
use super::modelling::{Analysed, Held};
use super::parts::on_whole_records;
use super::results::Results;
use super::spelling::Terms;
use crate::advice::Advice;
use crate::comm::Comm;
use crate::config;
use crate::data::{Snapshots, Source};
use crate::dictionary::{Custom, Entry, Kind, Recipe};
use crate::digest::digest;
use crate::engine::{Observer, Survey};
use crate::error::{Error, Result, input_error, require};
use crate::job::Fitted;
use crate::linalg::C64;
use crate::spec::settings::{Residual, Split, Spread};
use crate::spec::{Settings, Spec};

/// Analyses arrays. The keywords' dictionary has an entry of kind `custom` for each of `functions`. Collective.
#[pyfunction]
pub(super) fn fit(
    py: Python,
    input: Input,
    keywords: &Bound<PyDict>,
    functions: Vec<Py<PyAny>>,
    session: Session,
) -> PyResult<Results> {
    let fitting = Fitting {
        input,
        has_dictionary: keywords.contains("dictionary")?,
        // A mistake may be on one rank only, so it is raised once the ranks have met.
        keywords: Keywords::new(keywords).map_err(|error| Error::Input(error.value(py).to_string())),
        functions: functions.into_iter().map(Function::new).collect(),
    };
    session.run(py, Terms::Keywords, move |comm| fitting.run(comm))
}

struct Fitting {
    input: Input,
    has_dictionary: bool,
    keywords: Result<Keywords>,
    functions: Vec<Function>,
}

impl Fitting {
    /// Collective.
    fn run(&self, comm: &Comm) -> Result<Results> {
        let keywords = comm.agree(self.keywords.clone())?;
        let given = comm.agree(self.given_settings(&keywords))?;
        if comm.size() > 1 {
            self.check_ranks_agree(&given, comm)?;
        }

        let Advice { mut settings, doubts, .. } = if self.has_dictionary {
            self.with_split(given, &keywords, comm)?
        } else {
            self.advised(given, &keywords, comm)?
        };
        let holding = if needs_whole_states(&settings)? { Holding::Whole } else { Holding::OwnPart };
        if comm.size() > 1 {
            fit_to_ranks(&mut settings, holding)?;
        }

        let open = || self.input.open(&settings.data, holding, comm);
        let outputs = if self.functions.is_empty() {
            Vec::new()
        } else {
            functions::outputs(&self.functions, &settings, open()?, comm)?
        };
        let mut source = open()?;
        source.warnings.extend(doubts);

        let held = Held::new(&self.input, &settings.data, comm)?;
        let is_complex =
            source.layouts().any(|layout| layout.complex) || outputs.iter().any(|output| output.complex);
        let analysed = if is_complex {
            Analysed::Complex(self.analyse::<C64>(settings, source, &outputs, held.as_ref(), comm)?)
        } else {
            Analysed::Real(self.analyse::<f64>(settings, source, &outputs, held.as_ref(), comm)?)
        };
        Ok(Results::new(analysed, held, Terms::Keywords))
    }

    /// Ranks with different settings would wait for each other for ever. Collective.
    fn check_ranks_agree(&self, given: &Settings, comm: &Comm) -> Result<()> {
        let arrays = comm.agree(self.input.common_part(&given.data))?;
        let digests = comm.all_gather(digest(&(config::to_toml(given), self.has_dictionary, arrays)));
        require!(
            digests.iter().all(|own| *own == digests[0]),
            "the ranks were given different keywords; only their parts of the fields may differ, and each needs all of the \
             inputs and the weights"
        );
        Ok(())
    }

    fn given_settings(&self, keywords: &Keywords) -> Result<Settings> {
        let mut settings = keywords.over(&Settings::default())?;
        self.input.name_in(&mut settings)?;

        // The adviser and the split must not start from settings that make no sense.
        let mut trial = Settings { data: settings.data.clone(), ..Settings::default() };
        trial.spectrum.epsilon = settings.spectrum.epsilon;
        trial.dictionary.push(Entry::of("identity"));
        Spec::new(trial)?;
        Ok(settings)
    }

    /// The settings with modes, and with the adviser's split unless there is one. Collective.
    fn with_split(&self, mut settings: Settings, keywords: &Keywords, comm: &Comm) -> Result<Advice> {
        if settings.dictionary.is_empty() {
            return Ok(Advice::given(settings));
        }
        if !keywords.turns_off("modes") {
            settings.modes.get_or_insert_default().compression.get_or_insert(false);
        }
        if settings.split != Split::default() || settings.spectrum.residual == Residual::Dual {
            return Ok(Advice::given(settings));
        }

        let source = self.input.open(&settings.data, Holding::OwnPart, comm)?;
        let layout = source.state.layout();
        let training = learned_functions(&settings, layout.values())?;
        let mut advice = Advice::given(settings);
        advice.choose_split(layout, !source.next.is_empty(), training).map_err(|error| match training {
            Some(_) => {
                input_error!("{error}. A smaller dictionary or spectrum.residual = \"dual\" needs fewer")
            }
            None => error,
        })?;
        Ok(advice)
    }

    /// The adviser's settings, wherever the keywords leave a choice. Collective.
    fn advised(&self, given: Settings, keywords: &Keywords, comm: &Comm) -> Result<Advice> {
        // The arrays are checked against each other before the adviser reads them.
        let source = self.input.open(&given.data, Holding::OwnPart, comm)?;
        let trial = Settings {
            data: given.data.clone(),
            dictionary: vec![Entry::sized("dmd", 1)],
            ..Settings::default()
        };
        comm.agree(Survey::new(&Spec::new(trial)?, &source).map(drop))?;

        Progress.stage("choosing the settings");
        let choose = |records: &[&dyn Snapshots]| {
            let mut advice = Advice::given(given.clone());
            advice.keeps_delay = keywords.has("data", "delay");
            advice.keeps_window = keywords.has("data", "stride");
            advice.choose_analysis(records[0], records.get(1).copied())?;
            Ok((config::to_toml(&advice.settings), advice.doubts))
        };
        let (chosen, doubts) = if comm.size() == 1 {
            choose(
                &[&source.state]
                    .into_iter()
                    .chain(&source.next)
                    .map(|record| &**record as _)
                    .collect::<Vec<_>>(),
            )?
        } else {
            let records = [&self.input.state].into_iter().chain(&self.input.next);
            let parts = records.map(|record| part(record, &given.data, comm)).collect::<Result<Vec<_>>>()?;
            comm.broadcast_value(0, on_whole_records(&parts, comm, choose)?)
        };

        let mut chosen = config::parse(&chosen, &[], "the advice")?;
        if comm.size() > 1 {
            // Every rank has all the results, so each would hold a trial forecast of the whole field.
            chosen.forecast = None;
        }
        Ok(Advice { doubts, ..Advice::given(overrule(chosen, given, keywords)?) })
    }

    /// Collective.
    fn analyse<T: Number>(
        &self,
        mut settings: Settings,
        source: Source,
        outputs: &[Output],
        held: Option<&Held>,
        comm: &Comm,
    ) -> Result<Fitted<T>> {
        let has_complex_data =
            source.state.layout().complex || source.next.iter().any(|next| next.layout().complex);
        let mut entries = self
            .functions
            .iter()
            .zip(outputs)
            .map(|(function, &output)| function.entry::<T>(output, has_complex_data));
        for place in settings.dictionary.iter_mut().filter(|entry| is_function(entry)) {
            if let Some(entry) = entries.next() {
                *place = entry;
            }
        }

        let mut fitted = Fitted::run(&Spec::new(settings)?, source, &Progress, &should_stop, comm)?;
        if let Some(held) = held {
            fitted.widen_span(held.state.clone());
        }
        Ok(fitted)
    }
}

fn is_function(entry: &Entry) -> bool {
    entry.kind.as_deref() == Some(Custom::NAME)
}

/// Those of all entries but the functions.
fn recipes(settings: &Settings) -> Result<Vec<Recipe>> {
    let entries = settings.dictionary.iter().filter(|entry| !is_function(entry));
    entries.map(|entry| Recipe::new(&mut entry.clone())).collect()
}

/// How many functions are learned from snapshots of this many values; `None` if the dictionary is fixed.
fn learned_functions(settings: &Settings, values: usize) -> Result<Option<usize>> {
    let count = |recipe: Recipe| match recipe.asked().unwrap_or(0) {
        asked if recipe.name() == "dmd" => asked.min(values.saturating_mul(settings.data.delay)),
        asked => asked,
    };
    let learned = recipes(settings)?.into_iter().filter(|recipe| recipe.needs().training);
    Ok(learned.map(count).reduce(usize::saturating_add).map(|total| total.min(isize::MAX as usize / 2)))
}

fn needs_whole_states(settings: &Settings) -> Result<bool> {
    let has_function = settings.dictionary.iter().any(is_function);
    Ok(has_function || recipes(settings)?.iter().any(|recipe| recipe.needs().whole_states))
}

/// Where the values lie decides how the work is split.
fn fit_to_ranks(settings: &mut Settings, holding: Holding) -> Result<()> {
    require!(
        settings.solver.distribution == Spread::Auto,
        "with comm, the ranks' parts decide how the data is split; remove solver.distribution"
    );
    if holding == Holding::Whole {
        settings.solver.distribution = Spread::Pairs;
    }
    Ok(())
}

/// The advice with all that the user gave put back.
fn overrule(mut advice: Settings, given: Settings, keywords: &Keywords) -> Result<Settings> {
    // The adviser's keys in these sections belong together, and would not suit the user's.
    advice.packets = given.packets.or(advice.packets);
    advice.measure = given.measure.or(advice.measure);
    if let Some(modes) = &mut advice.modes {
        modes.observables = given.modes.map(|modes| modes.observables).unwrap_or_default();
        if keywords.has("modes", "select") {
            modes.count = None;
        }
    }
    if given.spectrum.residual == Residual::Dual {
        advice.split = given.split;
        advice.forecast = given.forecast;
        advice.packets = None;
    }
    keywords.over(&advice)
}
