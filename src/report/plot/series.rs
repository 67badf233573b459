//! Points that are drawn alike, and the legend that names them.

use super::panel::TICK_FONT;
use super::{Anchor, Canvas, Colour, Panel, Point, Rect, shorten, text_width};

/// A line with more points than this is drawn without its knots.
const MOST_KNOTS: usize = 80;
/// More stems than this get smaller dots.
const FEW_STEMS: usize = 100;

// The width of a legend's sample of a mark, and the spaces about its entries.
const SAMPLE: f64 = 21.0;
const LABEL_INDENT: f64 = SAMPLE + 6.0;
const ENTRY_GAP: f64 = 16.0;
const ROW_HEIGHT: f64 = 19.0;

/// The points with these coordinates.
pub(in crate::report) fn paired<'a>(x: &[f64], y: impl IntoIterator<Item = &'a f64>) -> Vec<Point> {
    x.iter().copied().zip(y.into_iter().copied()).collect()
}

/// The values against `first`, `first + step`, and so on.
pub(in crate::report) fn spaced(first: f64, step: f64, values: impl IntoIterator<Item = f64>) -> Vec<Point> {
    values.into_iter().enumerate().map(|(k, value)| (first + k as f64 * step, value)).collect()
}

/// How a series is drawn.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::report) enum Mark {
    /// A line of this width.
    Line(f64),
    /// A line with a dot at each point.
    Knots,
    /// Dots of this radius.
    Dots(f64),
    /// Open circles.
    Rings,
    /// Dots on stalks from the foot of the chart.
    Stems,
    /// A dashed line across the chart at the height of each point.
    Level,
    /// A dashed line up the chart at the position of each point.
    Upright,
    /// A filled bar; only in legends.
    Block,
}

/// Points drawn alike. Series with a label appear in the legend.
pub(in crate::report) struct Series {
    label: String,
    mark: Mark,
    colour: Colour,
    pub(super) points: Vec<Point>,
}

impl Series {
    pub fn new(label: &str, mark: Mark, colour: Colour, points: impl IntoIterator<Item = Point>) -> Self {
        Self { label: shorten(label, 60), mark, colour, points: points.into_iter().collect() }
    }

    /// A dashed line at this height.
    pub fn level(label: &str, colour: Colour, height: f64) -> Self {
        Self::new(label, Mark::Level, colour, [(f64::NAN, height)])
    }

    /// Dashed lines at these positions across the chart.
    pub fn uprights(label: &str, colour: Colour, positions: impl IntoIterator<Item = f64>) -> Self {
        Self::new(label, Mark::Upright, colour, positions.into_iter().map(|position| (position, f64::NAN)))
    }

    /// An entry for the legend of something drawn by other means.
    pub fn key(label: &str, mark: Mark, colour: Colour) -> Self {
        Self::new(label, mark, colour, [])
    }

    pub(super) fn draw(&self, panel: &Panel) {
        let Panel { canvas, rect, .. } = *panel;
        match self.mark {
            Mark::Line(_) if self.points.len() == 1 => self.draw_dots(panel, 3.0),
            Mark::Line(width) => panel.line(&self.points, self.colour, width),
            Mark::Knots => {
                panel.line(&self.points, self.colour, 1.8);
                if self.points.len() <= MOST_KNOTS {
                    self.draw_dots(panel, 3.0);
                }
            }
            Mark::Dots(radius) => self.draw_dots(panel, radius),
            Mark::Rings => {
                for at in self.pixels(panel) {
                    canvas.ring(at, 4.0, self.colour);
                }
            }
            Mark::Stems => {
                for (x, y) in self.pixels(panel) {
                    canvas.line(&[(x, rect.bottom()), (x, y)], self.colour, 1.0);
                }
                self.draw_dots(panel, if self.points.len() > FEW_STEMS { 2.0 } else { 3.3 });
            }
            Mark::Level => {
                for &(_, height) in &self.points {
                    if let Some((_, y)) = panel.locate((panel.x.low, height)) {
                        canvas.dashes((rect.left, y), (rect.right(), y), self.colour);
                    }
                }
            }
            Mark::Upright => {
                for &(position, _) in &self.points {
                    if let Some((x, _)) = panel.locate((position, panel.y.low)) {
                        canvas.dashes((x, rect.bottom()), (x, rect.top), self.colour);
                    }
                }
            }
            Mark::Block => {}
        }
    }

    /// Where the points that lie within the frame are.
    fn pixels(&self, panel: &Panel) -> Vec<Point> {
        self.points.iter().filter_map(|&point| panel.locate(point)).collect()
    }

    fn draw_dots(&self, panel: &Panel, radius: f64) {
        for at in self.pixels(panel) {
            panel.canvas.dot(at, radius, self.colour);
        }
    }

    /// Draws the mark as a legend shows it, rightwards from a point.
    fn draw_sample(&self, canvas: &Canvas, (x, y): Point) {
        let end = (x + SAMPLE, y);
        let marker = (x + 15.0, y);
        match self.mark {
            Mark::Line(width) => canvas.line(&[(x, y), end], self.colour, width.max(1.4)),
            Mark::Knots => {
                canvas.line(&[(x, y), end], self.colour, 1.8);
                canvas.dot((x + SAMPLE / 2.0, y), 3.0, self.colour);
            }
            Mark::Dots(radius) => canvas.dot(marker, radius.max(2.5), self.colour),
            Mark::Rings => canvas.ring(marker, 4.0, self.colour),
            Mark::Stems => canvas.dot(marker, 3.3, self.colour),
            Mark::Level | Mark::Upright => canvas.dashes((x + 4.0, y), end, self.colour),
            Mark::Block => {
                canvas.block(Rect { left: x + 7.0, top: y - 5.0, width: 14.0, height: 10.0 }, self.colour)
            }
        }
    }
}

/// The labelled series of a figure, each label once, laid out in rows.
pub(in crate::report) struct Legend<'a> {
    entries: Vec<Entry<'a>>,
}

struct Entry<'a> {
    series: &'a Series,
    /// From the legend's top left corner.
    offset: Point,
}

impl<'a> Legend<'a> {
    /// Lays out the series in rows of this width.
    pub fn new(series: impl IntoIterator<Item = &'a Series>, width: f64) -> Self {
        let mut entries: Vec<Entry> = Vec::new();
        let mut x = 0.0;
        let mut y = 0.0;
        for series in series {
            let is_listed = entries.iter().any(|entry| entry.series.label == series.label);
            if series.label.is_empty() || is_listed {
                continue;
            }

            let length = LABEL_INDENT + text_width(&series.label, TICK_FONT);
            if x > 0.0 && x + length > width {
                x = 0.0;
                y += ROW_HEIGHT;
            }
            entries.push(Entry { series, offset: (x, y) });
            x += length + ENTRY_GAP;
        }
        Self { entries }
    }

    pub fn height(&self) -> f64 {
        self.entries.last().map_or(0.0, |entry| entry.offset.1 + ROW_HEIGHT + 3.0)
    }

    /// Draws the legend from its top left corner.
    pub fn draw(&self, canvas: &Canvas, (left, top): Point) {
        for entry in &self.entries {
            let x = left + entry.offset.0;
            let y = top + entry.offset.1 + 9.0;
            entry.series.draw_sample(canvas, (x, y));
            canvas.text(&entry.series.label, (x + LABEL_INDENT, y), TICK_FONT, Anchor::Start);
        }
    }
}
