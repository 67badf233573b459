//! The HTML page. Everything given to it is plain text, and is escaped here and nowhere else.

use std::fmt::Write;

use super::numbers::significant;
use super::plot::{Chart, Svg};
use crate::error::Result;

/// A table cell.
pub(super) struct Cell {
    text: String,
    /// The number that it sorts by.
    key: Option<f64>,
}

impl Cell {
    pub fn text(text: impl Into<String>) -> Self {
        Self { text: text.into(), key: None }
    }

    pub fn number(value: f64, digits: usize) -> Self {
        Self::text(significant(value, digits)).sorted_by(value)
    }

    pub fn count(value: usize) -> Self {
        Self::text(value.to_string()).sorted_by(value as f64)
    }

    pub fn sorted_by(self, key: f64) -> Self {
        // The page's script parses the key, and would not understand an infinity.
        let key = if key.is_nan() { None } else { Some(key.clamp(-1e308, 1e308)) };
        Self { key, ..self }
    }
}

pub(super) struct Row {
    pub cells: Vec<Cell>,
    /// Whether it is greyed, as being of less account than the others.
    pub faint: bool,
}

impl Row {
    pub fn new(cells: impl IntoIterator<Item = Cell>) -> Self {
        Self { cells: cells.into_iter().collect(), faint: false }
    }
}

/// Rows of cells under headings.
pub(super) struct Table {
    pub headings: Vec<String>,
    pub rows: Vec<Row>,
}

/// What a reader can do with a table.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Sorting {
    Fixed,
    /// It scrolls, and sorts by the heading that is clicked.
    ByClick,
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

/// A figure's file.
pub(super) struct Figure {
    /// Without its ending.
    pub name: String,
    pub svg: String,
}

/// A report being written. Writing to a string cannot fail, so the results of `write!` are dropped.
#[derive(Default)]
pub(super) struct Page {
    /// The name of the figures' folder.
    folder: String,
    body: String,
    /// The links to the sections.
    contents: String,
    pub figures: Vec<Figure>,
}

impl Page {
    pub fn new(folder: &str) -> Self {
        Self { folder: folder.into(), ..Self::default() }
    }

    pub fn section(&mut self, title: &str) {
        let anchor = escape(&title.to_lowercase().replace(' ', "-"));
        let title = escape(title);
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

    /// Adds a term, in bold, and what it means.
    pub fn define(&mut self, term: &str, meaning: &str) {
        let _ = writeln!(self.body, "<p class=\"term\"><b>{}:</b> {}</p>", escape(term), escape(meaning));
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
        self.figures.push(Figure { name: name.into(), svg: document });
    }

    /// The value, or nothing and a note in the page that `what` is not shown.
    pub fn or_note<T>(&mut self, what: &str, outcome: Result<T>) -> Option<T> {
        match outcome {
            Ok(value) => Some(value),
            Err(reason) => {
                self.say(Tone::Aside, &format!("{what}: not shown, because {reason}."));
                None
            }
        }
    }

    pub fn table(&mut self, table: &Table, sorting: Sorting) {
        let html = &mut self.body;
        html.push_str(match sorting {
            Sorting::Fixed => "<div class=\"table\">",
            Sorting::ByClick => "<div class=\"table sortable\">",
        });

        html.push_str("<table><thead><tr>");
        for heading in &table.headings {
            let _ = match sorting {
                Sorting::Fixed => write!(html, "<th>{}", escape(heading)),
                Sorting::ByClick => write!(html, "<th><button>{}</button>", escape(heading)),
            };
        }

        html.push_str("<tbody>\n");
        for row in &table.rows {
            html.push_str(if row.faint { "<tr class=\"faint\">" } else { "<tr>" });
            for cell in &row.cells {
                let _ = match cell.key {
                    Some(key) if sorting == Sorting::ByClick => write!(html, "<td data-v=\"{key:.7e}\">"),
                    _ => write!(html, "<td>"),
                };
                html.push_str(&escape(&cell.text));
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
