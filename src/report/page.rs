//! The HTML page. Everything given to it is plain text, and is escaped here and nowhere else.

use std::fmt::Write;

use super::numbers::significant;
use super::plot::{Chart, Svg};
use crate::error::Result;

/// A table cell: its text, and the number that it sorts by.
pub(super) struct Cell(pub String, pub Option<f64>);

impl Cell {
    pub fn text(text: impl Into<String>) -> Self {
        Self(text.into(), None)
    }

    pub fn number(value: f64, digits: usize) -> Self {
        Self(significant(value, digits), Some(value))
    }

    pub fn count(value: usize) -> Self {
        Self(value.to_string(), Some(value as f64))
    }
}

/// Rows of cells under headings. A row whose flag is false is greyed.
pub(super) struct Table {
    pub headings: Vec<String>,
    pub rows: Vec<(bool, Vec<Cell>)>,
}

/// How a short passage stands out.
#[derive(Clone, Copy)]
pub(super) enum Tone {
    Plain,
    /// The finding, in large type.
    Verdict,
    /// Something that changes how the results are to be read.
    Notice,
    Warning,
    /// Why something is not shown.
    Aside,
}

/// A report being written.
#[derive(Default)]
pub(super) struct Page {
    /// The name of the figures' folder.
    folder: String,
    body: String,
    contents: String,
    /// The name and SVG text of each figure.
    pub figures: Vec<(String, String)>,
}

impl Page {
    pub fn new(folder: &str) -> Self {
        Self { folder: folder.into(), ..Self::default() }
    }

    pub fn section(&mut self, title: &str) {
        let (anchor, title) = (escape(&title.to_lowercase().replace(' ', "-")), escape(title));
        let _ = write!(self.contents, "<a href=\"#{anchor}\">{title}</a>");
        let _ = writeln!(self.body, "<h2 id=\"{anchor}\">{title}</h2>");
    }

    pub fn heading(&mut self, title: &str) {
        let _ = writeln!(self.body, "<h3>{}</h3>", escape(title));
    }

    pub fn say(&mut self, tone: Tone, text: &str) {
        let class = match tone {
            Tone::Plain => "plain",
            Tone::Verdict => "verdict",
            Tone::Notice => "notice",
            Tone::Warning => "warning",
            Tone::Aside => "aside",
        };
        let _ = writeln!(self.body, "<p class=\"{class}\">{}</p>", escape(text));
    }

    pub fn preformatted(&mut self, text: &str) {
        let _ = writeln!(self.body, "<pre>{}</pre>", escape(text));
    }

    /// Adds a figure, saved as `name.svg`; or a note of why it could not be drawn.
    pub fn figure(&mut self, name: &str, title: &str, caption: &str, svg: Result<Svg>) {
        let Some(svg) = self.or_note(title, svg) else { return };
        let class = if svg.width <= Chart::WIDTH { "half" } else { "whole" };
        let document = svg.document(name);
        let _ = writeln!(
            self.body,
            "<figure class=\"{class}\">{document}<figcaption><b>{}.</b> {} <code>{}/{name}.svg</code>\
             </figcaption></figure>",
            escape(title),
            escape(caption),
            escape(&self.folder)
        );
        self.figures.push((name.into(), document));
    }

    /// The value, or nothing and a note in the page that `what` is not shown.
    pub fn or_note<T>(&mut self, what: &str, outcome: Result<T>) -> Option<T> {
        outcome.map_err(|reason| self.say(Tone::Aside, &format!("{what}: not shown, because {reason}."))).ok()
    }

    /// Adds a table. A sortable one scrolls, and sorts by the heading that is clicked.
    pub fn table(&mut self, table: &Table, sortable: bool) {
        let html = &mut self.body;
        let _ = write!(
            html,
            "<div class=\"table{}\"><table><thead><tr>",
            if sortable { " sortable" } else { "" }
        );
        for heading in table.headings.iter().map(|heading| escape(heading)) {
            let _ = if sortable {
                write!(html, "<th><button>{heading}</button>")
            } else {
                write!(html, "<th>{heading}")
            };
        }
        html.push_str("<tbody>\n");
        for (prominent, cells) in &table.rows {
            html.push_str(if *prominent { "<tr>" } else { "<tr class=\"faint\">" });
            for Cell(text, key) in cells {
                let _ = match key.filter(|key| sortable && !key.is_nan()) {
                    Some(key) => write!(html, "<td data-v=\"{:.7e}\">", key.clamp(-1e308, 1e308)),
                    None => write!(html, "<td>"),
                };
                html.push_str(&escape(text));
            }
            html.push('\n');
        }
        html.push_str("</table></div>\n");
    }

    /// The whole page, which refers to no other file.
    pub fn html(&self, title: &str, subtitle: &str) -> String {
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>{title} · ResDMD</title>\n<link rel=\"icon\" href=\"data:,\">\n<style>\n{}</style>\n\
             <header><h1>{title}</h1><p>{}</p><nav>{}</nav></header>\n<main>\n{}</main>\n<script>\n{}</script>\n</html>\n",
            include_str!("page.css"),
            escape(subtitle),
            self.contents,
            self.body,
            include_str!("sort.js"),
            title = escape(title),
        )
    }
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
