//! The advice as TOML with comments, in which users' names stay names.

use toml::Value;

use crate::advice::{Advice, Reading};

/// The sections and the keys of `[data]`, in the order in which they are printed. Other keys follow as they came.
const SECTIONS: [&str; 9] =
    ["data", "split", "dictionary", "spectrum", "pseudospectrum", "modes", "packets", "forecast", "measure"];
const FIRST_KEYS: [&str; 12] = [
    "path",
    "files",
    "dataset",
    "next",
    "time_axis",
    "trajectory_axis",
    "dt",
    "coordinates",
    "text",
    "train",
    "verify",
    "holdout",
];
/// The keys that take one name or several.
const LISTS: [&str; 3] = ["path", "dataset", "next"];
/// So many arrays or columns of the file are listed.
const LISTED: usize = 40;
/// Comments after a key start in this column, if there is room.
const COMMENT_COLUMN: usize = 28;
const WIDTH: usize = 110;

pub(super) fn write(reading: &Reading) -> String {
    let mut sheet = Sheet::default();
    sheet.preamble(reading);

    let settings = Value::try_from(&reading.advice.settings).expect("settings are plain data");
    for name in SECTIONS {
        match settings.get(name) {
            Some(Value::Array(entries)) => {
                for entry in entries {
                    sheet.section(&format!("[[{name}]]"), name, entry, &reading.advice);
                }
            }
            Some(keys) => sheet.section(&format!("[{name}]"), name, keys, &reading.advice),
            None => {}
        }
        if name == "data" && reading.snapshots.layout().dt.is_none() {
            sheet.line("# dt = 1.0", "Set the time between snapshots to get frequencies in your units");
        }
    }
    sheet.0
}

#[derive(Default)]
struct Sheet(String);

impl Sheet {
    fn preamble(&mut self, reading: &Reading) {
        self.comment(
            "Save this as job.toml and run `resdmd run job.toml`. docs/configuration.md explains every key.",
        );
        self.comment("");
        for note in &reading.snapshots.layout().notes {
            self.comment(note);
        }
        for doubt in &reading.advice.doubts {
            self.comment(&format!("Warning: {doubt}"));
        }

        self.comment("Contents:");
        for entry in reading.contents.iter().take(LISTED) {
            self.comment(&format!("  {entry}"));
        }
        if reading.contents.len() > LISTED {
            self.comment(&format!("  and {} more", reading.contents.len() - LISTED));
        }
    }

    /// Prints the keys that the adviser set. The others have their defaults.
    fn section(&mut self, heading: &str, name: &str, keys: &Value, advice: &Advice) {
        self.0 += "\n";
        self.line(heading, advice.reason(name).unwrap_or_default());

        let mut chosen: Vec<(&str, &str)> = Vec::new();
        for reason in &advice.reasons {
            if let Some((section, key)) = reason.key.split_once('.')
                && section == name
            {
                chosen.push((key, &reason.text));
            }
        }
        chosen.sort_by_key(|(key, _)| FIRST_KEYS.iter().position(|first| first == key).unwrap_or(usize::MAX));
        for (key, remark) in chosen {
            if let Some(value) = keys.get(key) {
                self.line(&assignment(key, value), remark);
            }
        }
    }

    fn comment(&mut self, text: &str) {
        let text: String = text.chars().map(|c| if c.is_control() { ' ' } else { c }).collect();
        self.0 += format!("# {text}").trim_end();
        self.0 += "\n";
    }

    fn line(&mut self, line: &str, remark: &str) {
        if remark.is_empty() {
            self.0 += &format!("{line}\n");
        } else if line.len().max(COMMENT_COLUMN) + remark.len() + 3 > WIDTH {
            self.comment(remark);
            self.line(line, "");
        } else {
            self.0 += &format!("{line:COMMENT_COLUMN$} ");
            self.comment(remark);
        }
    }
}

fn assignment(key: &str, value: &Value) -> String {
    let line = format!("{key} = {value}");
    match value.as_array().map(Vec::as_slice) {
        Some([only]) if LISTS.contains(&key) => format!("{key} = {only}"),
        Some(entries) if line.len() > WIDTH => {
            let per_line = if entries[0].is_str() { 1 } else { 10 };
            let row =
                |entries: &[Value]| entries.iter().map(|entry| format!(" {entry},")).collect::<String>();
            let rows: String =
                entries.chunks(per_line).map(|entries| format!("   {}\n", row(entries))).collect();
            format!("{key} = [\n{rows}]")
        }
        _ => line,
    }
}
