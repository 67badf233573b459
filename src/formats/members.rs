//! Numbered datasets or groups within a file, such as `step_*/u`, each of which then counts as a file.

use std::collections::HashMap;
use std::path::PathBuf;

use super::contents::Contents;
use super::paths::{Listed, sort_naturally};
use super::reading::Place;
use super::selection::Name;
use super::steps::STATED_STEPS;
use super::variable::Variable;
use crate::error::{Result, require};

/// A name up to the end of the part that has its `*`, cut there: `step_*/u` gives `step_` and nothing.
struct Pattern<'a> {
    before: &'a str,
    after: &'a str,
}

impl Pattern<'_> {
    /// The number that stands for the `*` in a name, and the name with the `*` in its place.
    fn apply<'a>(&self, name: &'a str) -> Option<(&'a str, String)> {
        let rest = name.strip_prefix(self.before)?;
        let number = rest.split('/').next()?.strip_suffix(self.after)?;
        number.parse::<f64>().ok().filter(|number| number.is_finite())?;
        Some((number, format!("{}*{}", self.before, &rest[number.len()..])))
    }
}

pub(super) struct Members<'a>(Vec<Pattern<'a>>);

impl<'a> Members<'a> {
    /// The patterns among `names`, if there are any. The name of an array or a column is none.
    pub fn new(names: &'a [Name], first: &Contents) -> Option<Self> {
        let pattern = |name: &'a Name| {
            let Name::Text(name) = name else { return None };
            let name = name.trim_start_matches('/');
            if first.table.is_some() || first.variable(name).is_some() {
                return None;
            }
            let (before, rest) = name.split_once('*')?;
            Some(Pattern { before, after: rest.split('/').next()? })
        };
        let patterns: Vec<Pattern> = names.iter().filter_map(pattern).collect();
        if patterns.is_empty() { None } else { Some(Self(patterns)) }
    }

    fn apply<'b>(&self, name: &'b str) -> Option<(&'b str, String)> {
        self.0.iter().find_map(|pattern| pattern.apply(name))
    }

    /// A file's members in the order of their numbers. In each, the arrays have the names of the patterns.
    pub fn of(&self, file: &Listed, mut common: Contents) -> Result<Vec<(Listed, Contents)>> {
        let mut members = self.take_from(&mut common);
        let Pattern { before, after } = self.0[0];
        require!(
            !members.is_empty(),
            "nothing matches \"{before}*{after}\", where * is a number; {}",
            common.listing()
        );

        let mut numbers: Vec<PathBuf> = members.keys().cloned().collect();
        sort_naturally(&mut numbers);
        let member = |(index, number): (usize, &PathBuf)| {
            let mut contents = members.remove(number).expect("one for each number");
            add_common(&mut contents, &common, index, numbers.len());
            (file.part(&format!("{before}{}{after}", number.display())), contents)
        };
        Ok(numbers.iter().enumerate().map(member).collect())
    }

    /// Moves what matches a pattern into a member for each number.
    fn take_from(&self, whole: &mut Contents) -> HashMap<PathBuf, Contents> {
        let arrays = std::mem::take(&mut whole.variables)
            .into_iter()
            .map(|variable| (variable.name.clone(), Ok(variable)));
        let others = std::mem::take(&mut whole.unreadable).into_iter().map(|(name, what)| (name, Err(what)));
        let empty = whole.clone();

        let mut members: HashMap<PathBuf, Contents> = HashMap::new();
        for (name, array) in arrays.chain(others) {
            let Some((number, pattern)) = self.apply(&name) else {
                whole.add(&name, array);
                continue;
            };
            let renamed = array.map(|variable| Variable { name: pattern.clone(), ..variable });
            members.entry(number.into()).or_insert_with(|| empty.clone()).add(&pattern, renamed);
        }
        members
    }
}

/// Gives the member at `index` of `count` what it needs of the arrays that belong to no member.
fn add_common(member: &mut Contents, common: &Contents, index: usize, count: usize) {
    let times: Vec<Variable> = common.times().map(|time| own_time(time, member, index, count)).collect();
    member.variables.extend(times);

    for array in &common.variables {
        // Coordinates and weights are taken from the first file alone.
        let is_needed = index == 0 || STATED_STEPS.contains(&array.name.as_str());
        if is_needed && member.variable(&array.name).is_none() {
            member.variables.push(array.clone());
        }
    }
}

/// A member's entry of a vector that has a time for each of `count` members; any other time as it is.
fn own_time(time: &Variable, member: &Contents, index: usize, count: usize) -> Variable {
    let mut own = time.clone();
    let runs_along_member = member.variables.iter().any(|array| array.shape.contains(&count));
    if let Some(axis) = time.shape.iter().position(|&length| length == count)
        && !runs_along_member
        && !matches!(time.storage.place, Place::Blocks(_))
    {
        own.shape[axis] = 1;
        for part in own.storage.parts_mut() {
            part.offset += index as u64 * part.strides[axis];
        }
    }
    own
}
