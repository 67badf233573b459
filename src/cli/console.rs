//! All that the program prints. Progress goes to standard error: a bar on a terminal, and occasional lines in a log.

use indicatif::{ProgressBar, ProgressStyle};
use std::cell::{Cell, RefCell};
use std::io::{ErrorKind, IsTerminal, Write};
use std::time::{Duration, Instant};

use crate::engine::Observer;
use crate::error::{Result, failure};

/// A log gets its first line of a stage after this long, and later ones at twice the interval each, up to the longest.
const FIRST_LINE: Duration = Duration::from_secs(2);
const LONGEST_INTERVAL: Duration = Duration::from_secs(120);

pub(super) struct Console {
    bar: Option<ProgressBar>,
    stage: RefCell<(String, Instant)>,
    next_line: Cell<Duration>,
}

impl Console {
    /// `speaks` is true on the one rank that is heard.
    pub fn new(speaks: bool) -> Self {
        let bar = (speaks && std::io::stderr().is_terminal()).then(ProgressBar::new_spinner);
        Self { bar, stage: (String::new(), Instant::now()).into(), next_line: FIRST_LINE.into() }
    }

    fn line(&self, text: &str) {
        match &self.bar {
            Some(bar) => bar.suspend(|| print_note(text)),
            None => print_note(text),
        }
    }

    fn restyle(bar: &ProgressBar, template: &str) {
        bar.set_style(ProgressStyle::with_template(template).expect("a valid template"));
    }
}

impl Observer for Console {
    fn stage(&self, name: &str) {
        let (last, start) = self.stage.replace((name.into(), Instant::now()));
        self.next_line.set(FIRST_LINE);
        if !last.is_empty() && start.elapsed() >= FIRST_LINE {
            self.line(&format!("{last}: done in {:.1} s", start.elapsed().as_secs_f64()));
        }
        if let Some(bar) = &self.bar {
            Self::restyle(bar, "{spinner} {msg} ({elapsed})");
            bar.set_message(name.to_owned());
            bar.unset_length();
            bar.reset();
            bar.enable_steady_tick(Duration::from_millis(200));
        }
    }

    fn progress(&self, done: usize, total: usize) {
        let (name, start) = &*self.stage.borrow();
        if let Some(bar) = &self.bar {
            if bar.length() != Some(total as u64) {
                Self::restyle(bar, "{msg} {wide_bar} {pos}/{len}, {eta} left");
                bar.set_length(total as u64);
            }
            bar.set_position(done as u64);
        } else if start.elapsed() >= self.next_line.get() && done < total {
            self.next_line.set(start.elapsed() + start.elapsed().min(LONGEST_INTERVAL));
            self.line(&format!("{name}: {done} of {total} after {:.0} s", start.elapsed().as_secs_f64()));
        }
    }

    fn note(&self, text: &str) {
        self.line(text);
    }

    fn warning(&self, text: &str) {
        self.line(&format!("warning: {text}"));
    }
}

impl Drop for Console {
    fn drop(&mut self) {
        if let Some(bar) = &self.bar {
            bar.finish_and_clear();
        }
    }
}

/// Names from files must not steer the terminal.
fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n' && c != '\t', "\u{fffd}")
}

/// Prints lines on standard output, and ignores a reader that has gone away.
pub(super) fn print_lines(lines: &[String]) {
    let _ = writeln!(std::io::stdout(), "{}", printable(&lines.join("\n")));
}

/// Prints a line on standard error. A closed pipe must not end a job.
pub(super) fn print_note(text: &str) {
    let _ = writeln!(std::io::stderr(), "{}", printable(text));
}

pub(super) fn print_warnings(warnings: &[String]) {
    for warning in warnings {
        print_note(&format!("warning: {warning}"));
    }
}

/// Prints what the user may be saving to a file, so a full disk is an error. A reader that has gone away is not.
pub(super) fn print_document(content: &[u8]) -> Result<()> {
    match std::io::stdout().write_all(content) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(failure!("cannot print: {error}")),
        _ => Ok(()),
    }
}
