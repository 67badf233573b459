//! The engine's messages in Python's terms.

use super::keywords::is_bare_keyword;
use crate::spec::respell;

/// How the user gave the settings.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Terms {
    /// As keywords beside arrays.
    Keywords,
    /// As a job, whose keys keep their names.
    Job,
}

/// The program's flags and files.
const OF_THE_PROGRAM: [(&str, &str); 6] = [
    ("--output", "output"),
    ("--force", "force=True"),
    ("--resume", "resume=True"),
    ("--threads ", "threads="),
    ("[[dictionary]]", "dictionary"),
    ("all rows are in eigenvalues.csv", "all rows are in fit.table"),
];

/// Keys about files that stand for an argument, and the kinds of dictionary.
const OF_ARRAYS: [(&str, &str); 11] = [
    ("data.dataset and data.time_axis", "the array and its data.time_axis"),
    ("data.time_axis, data.range and data.files", "data.time_axis and data.range"),
    ("another data.dataset", "other data"),
    ("one name in data.next", "y without y2"),
    ("the second name in data.next", "y2"),
    ("y (data.next)", "y"),
    ("kind = \"dmd\" with a size", "resdmd.DMD(size)"),
    ("kind = \"dmd\"", "resdmd.DMD"),
    ("kind = \"rbf\"", "resdmd.RBF"),
    (" = true", " = True"),
    (" = false", " = False"),
];

impl Terms {
    pub fn respell(self, message: &str) -> String {
        let message = replace_all(message, &OF_THE_PROGRAM);
        if self == Self::Job {
            return message;
        }
        respell(&replace_all(&message, &OF_ARRAYS), keyword)
    }
}

fn replace_all(message: &str, phrases: &[(&str, &str)]) -> String {
    phrases.iter().fold(message.to_owned(), |message, (phrase, ours)| message.replace(phrase, ours))
}

/// The keyword for a dotted key. One that several sections have is an item of its section's keyword.
fn keyword(dotted: &str) -> Option<String> {
    match dotted.split_once('.')? {
        ("data", "dataset") => Some("the snapshots".into()),
        ("data", "next") => Some("y".into()),
        (section, key) => {
            Some(if is_bare_keyword(section, key)? { key.into() } else { format!("{section}['{key}']") })
        }
    }
}
