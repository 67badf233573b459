//! TOML with comments, in which users' names stay names.

use serde::Serialize;

/// Comments after a key start in this column, if there is room.
const COMMENT_COLUMN: usize = 28;
const WIDTH: usize = 110;

#[derive(Default)]
pub(super) struct Sheet(String);

impl Sheet {
    pub fn comment(&mut self, text: &str) {
        let text: String = text.chars().map(|c| if c.is_control() { ' ' } else { c }).collect();
        self.0 += format!("# {text}").trim_end();
        self.0 += "\n";
    }

    pub fn section(&mut self, heading: &str, remark: &str) {
        self.0 += "\n";
        self.line(heading, remark);
    }

    pub fn key(&mut self, key: &str, value: impl Serialize, remark: &str) {
        let value = toml::Value::try_from(value).expect("settings are plain data");
        let mut line = format!("{key} = {value}");
        if let Some(entries) = value.as_array().filter(|_| line.len() > WIDTH) {
            line = format!(
                "{key} = [\n{}]",
                entries.iter().map(|entry| format!("    {entry},\n")).collect::<String>()
            );
        }
        self.line(&line, remark);
    }

    /// A list, or its one entry.
    pub fn one_or_many(&mut self, key: &str, values: &[impl Serialize], remark: &str) {
        match values {
            [only] => self.key(key, only, remark),
            _ => self.key(key, values, remark),
        }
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

    pub fn finish(self) -> String {
        self.0
    }
}
