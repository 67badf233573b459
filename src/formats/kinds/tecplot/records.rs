//! The text between a Tecplot file's numbers: the names of the variables, and the settings of each zone.
//!
//! The syntax is that of the chapter "ASCII Data" in Tecplot's Data Format Guide.

use std::collections::HashMap;

use crate::error::{Result, input_error, require};

/// The words that start a record, and so end the one before.
const RECORDS: [&str; 9] = [
    "TITLE",
    "VARIABLES",
    "FILETYPE",
    "ZONE",
    "TEXT",
    "GEOMETRY",
    "CUSTOMLABELS",
    "DATASETAUXDATA",
    "VARAUXDATA",
];
const MOST_VARIABLES: usize = 500;

pub(super) enum Record {
    Variables(Vec<String>),
    Zone(Settings),
    /// `FILETYPE=GRID`: the file has a mesh, and no time of the solution.
    GridOnly,
    /// One that may own the numbers below it, which are not a zone's.
    Drawing,
}

/// A zone's `KEY=value` pairs, in upper case. A list keeps what stands between its brackets.
#[derive(Default)]
pub(super) struct Settings(HashMap<String, String>);

#[derive(Clone, Copy, PartialEq)]
enum Token<'a> {
    Word(&'a str),
    Quoted(&'a str),
    Equals,
}

impl<'a> Token<'a> {
    fn text(self) -> &'a str {
        match self {
            Self::Word(text) | Self::Quoted(text) => text,
            Self::Equals => "=",
        }
    }

    fn record(self) -> Option<&'static str> {
        let Self::Word(word) = self else { return None };
        RECORDS.into_iter().find(|record| record.eq_ignore_ascii_case(word))
    }
}

/// Whether text starts with a record, after any comments.
pub(super) fn starts_file(text: &str) -> bool {
    let first = text
        .lines()
        .map(|line| line.trim_start_matches(['\u{feff}', ' ', '\t']))
        .find(|line| !line.is_empty() && !line.starts_with('#'));
    matches!(tokens(first.unwrap_or(""))[..], [first, ..] if first.record().is_some())
}

pub(super) fn parse(text: &str) -> Result<Vec<Record>> {
    let tokens = tokens(text);
    let mut records = Vec::new();
    for record in tokens.chunk_by(|_, next| next.record().is_none()) {
        match (record[0].record(), &record[1..]) {
            (Some("VARIABLES"), [Token::Equals, names @ ..]) => {
                require!(names.len() <= MOST_VARIABLES, "it has over {MOST_VARIABLES} variables; save fewer");
                records.push(Record::Variables(
                    names.iter().map(|name| name.text().trim().to_owned()).collect(),
                ));
            }
            (Some("FILETYPE"), [Token::Equals, kind, ..]) if kind.text().eq_ignore_ascii_case("GRID") => {
                records.push(Record::GridOnly)
            }
            (Some("ZONE"), settings) => records.push(Record::Zone(Settings::new(settings))),
            (Some("TEXT" | "GEOMETRY"), _) => records.push(Record::Drawing),
            (Some(_), _) => {}
            (None, _) => {
                let word: String = record[0].text().chars().take(40).collect();
                return Err(input_error!("{word:?} is neither a number nor a record of Tecplot's; mend it"));
            }
        }
    }
    Ok(records)
}

fn tokens(mut text: &str) -> Vec<Token<'_>> {
    let is_gap = |c: char| c.is_whitespace() || c == ',' || c == '\u{feff}';
    let mut tokens = Vec::new();
    loop {
        text = text.trim_start_matches(is_gap);
        let Some(first) = text.chars().next() else { return tokens };
        let end = match first {
            '=' => 1,
            // A Windows path may end with a backslash, so none escapes a quote.
            '"' | '\'' => text[1..].find([first, '\n']).map_or(text.len(), |length| length + 2),
            '(' => text.find(')').map_or(text.len(), |length| length + 1),
            _ => text.find(|c| is_gap(c) || c == '=' || c == '"').unwrap_or(text.len()),
        };
        tokens.push(match first {
            '=' => Token::Equals,
            '"' | '\'' | '(' => {
                Token::Quoted(text[1..end].trim_end_matches([if first == '(' { ')' } else { first }, '\n']))
            }
            _ => Token::Word(&text[..end]),
        });
        text = &text[end..];
    }
}

impl Settings {
    fn new(tokens: &[Token]) -> Self {
        let mut settings = Self::default();
        for (k, triple) in tokens.windows(3).enumerate() {
            let is_auxiliary = k > 0 && tokens[k - 1].text().eq_ignore_ascii_case("AUXDATA");
            if let ([Token::Word(key), Token::Equals, value], false) = (triple, is_auxiliary) {
                settings.0.insert(key.to_uppercase(), value.text().trim().to_uppercase());
            }
        }
        settings
    }

    /// The value of the first of these keys that is set.
    pub fn get(&self, keys: &[&str]) -> Option<&str> {
        keys.iter().find_map(|key| self.0.get(*key)).map(String::as_str)
    }

    pub fn count(&self, keys: &[&str]) -> Result<Option<usize>> {
        let Some(value) = self.get(keys) else { return Ok(None) };
        let count = value.parse().ok().filter(|&count| count > 0);
        count
            .map(Some)
            .ok_or_else(|| input_error!("a zone has {}={value:.20}, which is no count; mend it", keys[0]))
    }

    /// Reads a list such as `[1-3,5]=CELLCENTERED, [4]`: the value, or nothing, that it gives each variable that it names.
    pub fn by_variable(&self, key: &str, variables: usize) -> Vec<Option<&str>> {
        let mut values = vec![None; variables];
        for group in self.get(&[key]).unwrap_or("").split('[').skip(1) {
            let (set, value) = group.split_once(']').unwrap_or((group, ""));
            for range in set.split(',') {
                let (first, last) = range.split_once('-').unwrap_or((range, range));
                let [Ok(first @ 1..), Ok(last)] = [first, last].map(|number| number.trim().parse::<usize>())
                else {
                    continue;
                };
                let named = values.get_mut(first - 1..last.min(variables)).unwrap_or_default();
                named.fill(Some(value.trim_matches(|c: char| !c.is_alphanumeric())));
            }
        }
        values
    }
}
