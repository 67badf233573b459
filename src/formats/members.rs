//! Numbered datasets or groups within a file, such as `step_*/u`, each of which then counts as a file.

use std::collections::HashMap;
use std::path::PathBuf;

use super::contents::{Contents, Variable};
use super::paths::{Listed, sort_naturally};
use super::reading::Place;
use super::selection::Name;
use super::steps::STATED_STEPS;
use crate::error::{Result, input_error};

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
            let is_literal = first.table.is_some() || first.variable(name).is_some();
            let (before, rest) = name.split_once('*').filter(|_| !is_literal)?;
            Some(Pattern { before, after: rest.split('/').next()? })
        };
        Some(Self(names.iter().filter_map(pattern).collect())).filter(|members| !members.0.is_empty())
    }

    fn apply<'b>(&self, name: &'b str) -> Option<(&'b str, String)> {
        self.0.iter().find_map(|pattern| pattern.apply(name))
    }

    /// A file's members in the order of their numbers. In each, the arrays have the names of the patterns.
    pub fn of(&self, file: &Listed, mut whole: Contents) -> Result<Vec<(Listed, Contents)>> {
        let (variables, unreadable) =
            (std::mem::take(&mut whole.variables), std::mem::take(&mut whole.unreadable));
        let (mut members, mut common) = (HashMap::<PathBuf, Contents>::new(), whole.clone());
        let arrays = variables.into_iter().map(|variable| (variable.name.clone(), Ok(variable)));
        for (name, array) in arrays.chain(unreadable.into_iter().map(|(name, what)| (name, Err(what)))) {
            match self.apply(&name) {
                Some((number, name)) => members
                    .entry(number.into())
                    .or_insert_with(|| whole.clone())
                    .add(&name, array.map(|variable| Variable { name: name.clone(), ..variable })),
                None => common.add(&name, array),
            }
        }
        let Pattern { before, after } = self.0[0];
        if members.is_empty() {
            let listing = common.listing();
            return Err(input_error!("nothing matches \"{before}*{after}\", where * is a number; {listing}"));
        }
        let mut numbers: Vec<PathBuf> = members.keys().cloned().collect();
        sort_naturally(&mut numbers);
        let member = |(index, number): (usize, &PathBuf)| {
            let mut contents = members.remove(number).expect("one for each number");
            let times: Vec<_> =
                common.times().map(|time| own_time(time, &contents, index, numbers.len())).collect();
            contents.variables.extend(times);
            // Coordinates and weights are taken from the first file alone.
            let is_wanted = |array: &&Variable| index == 0 || STATED_STEPS.contains(&array.name.as_str());
            let others = common
                .variables
                .iter()
                .filter(is_wanted)
                .filter(|array| contents.variable(&array.name).is_none());
            contents.variables.extend(others.cloned().collect::<Vec<_>>());
            (file.part(&format!("{before}{}{after}", number.display())), contents)
        };
        Ok(numbers.iter().enumerate().map(member).collect())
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
        own.storage.parts_mut().for_each(|part| part.offset += index as u64 * part.strides[axis]);
    }
    own
}
