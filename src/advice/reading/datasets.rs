//! Which arrays of a file may be the state, judged by their names and shapes.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::names::{direction, is_bookkeeping, names_successor, names_trial};
use crate::formats::{Contents, Name, Selection, Variable};

/// The most fields and the most signals that are joined into a state.
const MOST_FIELDS: usize = 8;
const MOST_SIGNALS: usize = 64;
/// From this many on, numbered arrays are a series.
const LONG_SERIES: usize = 12;

/// Datasets that go together.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct State {
    /// Empty for a table's default columns.
    pub names: Vec<Name>,
    /// The successors, if the file seems to hold pairs.
    pub next: Vec<Name>,
}

impl State {
    fn of(variables: &[&Variable]) -> Self {
        Self { names: names(variables), next: Vec::new() }
    }

    /// The fields of a solver's output, vectors first, that lie where the first does: on cells or on points.
    pub fn of_case(contents: &Contents, selection: &Selection) -> Self {
        let mut fields = contents.candidates(selection);
        fields.sort_by_key(|field| Reverse(field.shape.get(2).copied()));
        let location = fields.first().map(|field| field.dimensions.get(1));
        fields.retain(|field| Some(field.dimensions.get(1)) == location);
        fields.truncate(MOST_FIELDS);
        Self::of(&fields)
    }

    /// Whether the names are patterns for numbered arrays.
    pub fn is_series(&self) -> bool {
        self.names.iter().any(|name| name.to_string().contains('*'))
    }
}

fn names(variables: &[&Variable]) -> Vec<Name> {
    variables.iter().map(|variable| variable.name.as_str().into()).collect()
}

/// The states to consider, the likeliest first.
pub(super) fn states(contents: &Contents, selection: &Selection) -> Vec<State> {
    if contents.table.is_some() {
        return vec![State::default()];
    }
    let mut candidates = contents.candidates(selection);
    if !candidates.iter().all(|variable| is_bookkeeping(variable)) {
        candidates.retain(|variable| !is_bookkeeping(variable));
    }
    let mut states = series(contents, &candidates);

    let mut groups: Vec<Vec<&Variable>> = Vec::new();
    for &variable in &candidates {
        match groups.iter_mut().find(|group| go_together(contents, group[0], variable)) {
            Some(group) => group.push(variable),
            None => groups.push(vec![variable]),
        }
    }
    groups.sort_by_key(|group| {
        let is_timed = group.iter().any(|variable| has_time(contents, variable));
        let is_named_as_state = group.iter().any(|variable| direction(variable.short_name()).is_none());
        Reverse((is_timed, group.iter().map(|variable| variable.size()).max(), is_named_as_state))
    });
    states.extend(groups.into_iter().map(|group| pairs(&group).unwrap_or_else(|| joined(group))));
    if states.is_empty() {
        states.push(State::default());
    }
    states
}

/// Whether two arrays have one shape, or are a vector and a scalar on the same points.
fn go_together(contents: &Contents, a: &Variable, b: &Variable) -> bool {
    let is_vector_of = |vector: &Variable, scalar: &Variable| {
        vector.shape.split_last().is_some_and(|(&last, rest)| rest == scalar.shape && (2..=3).contains(&last))
    };
    let are_fields = !contents.matlab && a.long_axes().min(b.long_axes()) > 1;
    a.shape == b.shape || are_fields && (is_vector_of(a, b) || is_vector_of(b, a))
}

/// Whether the file declares a time along it, or has a vector of times as long as one of its axes.
fn has_time(contents: &Contents, variable: &Variable) -> bool {
    contents.declared_time_axis(variable).is_some()
        || contents.times().any(|time| time.size() > 1 && variable.shape.contains(&time.size()))
}

/// The arrays as one state, without the coordinates of a grid among them.
fn joined(mut group: Vec<&Variable>) -> State {
    let is_grid =
        |variable: &Variable| variable.long_axes() > 1 && direction(variable.short_name()).is_some();
    if !group.iter().all(|variable| is_grid(variable)) {
        group.retain(|variable| !is_grid(variable));
    }
    group.truncate(if group[0].long_axes() > 1 { MOST_FIELDS } else { MOST_SIGNALS });
    State::of(&group)
}

/// States and their successors, if the names say so. Two successors are the samples of a stochastic system.
fn pairs(group: &[&Variable]) -> Option<State> {
    let is_named = |variable: &Variable, name: &str| variable.short_name().eq_ignore_ascii_case(name);
    // With an x3 or a z they are the components of one state.
    if group.iter().any(|variable| is_named(variable, "x3") || is_named(variable, "z")) {
        return None;
    }
    for &state in group {
        let others =
            group.iter().copied().filter(|other| other.name != state.name && other.shape == state.shape);
        let is_y = |other: &Variable| is_named(other, "y") || is_named(other, "y1") || is_named(other, "y2");
        let is_x_and_y = is_named(state, "x") && others.clone().all(is_y);
        let follows = |other: &&Variable| {
            let is_matrix = state.long_axes() > 1;
            let says_next = other.short_name().to_lowercase().contains("next");
            (is_matrix || says_next)
                && (is_x_and_y || names_successor(state.short_name(), other.short_name()))
        };
        let successors: Vec<&Variable> = others.clone().filter(follows).collect();
        let is_successor = state.short_name().to_lowercase().contains("next");
        if successors.is_empty() || is_successor {
            continue;
        }
        if successors.len() == others.count() && successors.len() <= 2 {
            return Some(State { names: names(&[state]), next: names(&successors) });
        }
        if let [only] = successors[..] {
            return Some(State { names: names(&[state]), next: names(&[only]) });
        }
    }
    None
}

/// Patterns such as `step_*/u` for long numbered series, those of about one size together and the largest first.
fn series(contents: &Contents, candidates: &[&Variable]) -> Vec<State> {
    let mut members = BTreeMap::<String, Vec<&Variable>>::new();
    for &variable in candidates {
        if let Some(pattern) = pattern(&variable.name) {
            members.entry(pattern).or_default().push(variable);
        }
    }
    let largest = candidates.iter().map(|variable| variable.size()).max().unwrap_or(0);
    members.retain(|pattern, members| {
        let first = members[0];
        let is_trial = names_trial(pattern) && members.len() > 1;
        let are_signals = first.long_axes() <= 1
            && (has_time(contents, first) && !pattern.contains("*/")
                || members.len() <= MOST_SIGNALS && !pattern.contains('/'));
        let is_substantial = first.size() * members.len() >= largest;
        is_substantial && (is_trial || members.len() >= LONG_SERIES && !are_signals)
    });

    let mut left: Vec<(String, Vec<&Variable>)> = members.into_iter().collect();
    let mut states = Vec::new();
    while let Some((_, lead)) = left.iter().max_by_key(|(_, members)| members[0].size()) {
        let count = lead.len();
        // A vector is three times as large as a scalar on the same points.
        let least = lead[0].size() / 3;
        let together =
            left.extract_if(.., |(_, members)| members.len() == count && members[0].size() >= least);
        let names = together.map(|(pattern, _)| pattern.as_str().into()).collect();
        states.push(State { names, next: Vec::new() });
    }
    states
}

/// The name with a `*` for the number of its group if there is one, and else for that of the array.
fn pattern(name: &str) -> Option<String> {
    let last_digit = |text: &str| text.rfind(|c: char| c.is_ascii_digit());
    let in_groups = name.rsplit_once('/').and_then(|(groups, _)| last_digit(groups));
    let last = in_groups.or(last_digit(name))?;
    let first = name[..last].trim_end_matches(|c: char| c.is_ascii_digit() || c == '.').len();
    Some(format!("{}*{}", &name[..first], &name[last + 1..]))
}
