//! A framed pair of axes on a canvas, and what is drawn in data coordinates within it.

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, ValueFormatter};
use plotters::prelude::{ChartBuilder, Ranged};
use std::ops::Range;

use super::canvas::{font, pen, units};
use super::colour::GRID;
use super::polyline::{clip, thin};
use super::{Anchor, Axis, Canvas, Colour, ColourMap, INK, Point, Rect, text_width};

pub(super) const TICK_FONT: f64 = 13.0;
pub(super) const LABEL_FONT: f64 = 14.5;
const TICK: f64 = 4.0;
const BAR_WIDTH: f64 = 13.0;

/// An axis with its ticks chosen, as `plotters` wants it.
struct Ticked<'a> {
    axis: &'a Axis,
    ticks: Vec<(f64, String)>,
}

impl<'a> Ticked<'a> {
    fn upright(axis: &'a Axis, height: f64) -> Self {
        Self { axis, ticks: axis.ticks(height / 32.0) }
    }

    fn level(axis: &'a Axis, width: f64) -> Self {
        let crowded = Self { axis, ticks: axis.ticks(width / 50.0) };
        Self { axis, ticks: axis.ticks(width / (crowded.widest() + 22.0).max(50.0)) }
    }

    fn widest(&self) -> f64 {
        self.ticks.iter().map(|tick| text_width(&tick.1, TICK_FONT)).fold(0.0, f64::max)
    }

    /// The room that the ticks and the label take beside an upright axis.
    fn margin(&self) -> f64 {
        2.0 * TICK + self.widest() + if self.axis.label.is_empty() { 0.0 } else { LABEL_FONT + 10.0 }
    }
}

impl Ranged for Ticked<'_> {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        from + (self.axis.fraction(*value) * f64::from(to - from)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() {
            Vec::new()
        } else {
            self.ticks.iter().map(|tick| tick.0).collect()
        }
    }

    fn range(&self) -> Range<f64> {
        self.axis.low..self.axis.high
    }
}

impl ValueFormatter<f64> for Ticked<'_> {
    fn format_ext(&self, value: &f64) -> String {
        self.ticks.iter().find(|tick| tick.0 == *value).map(|tick| tick.1.clone()).unwrap_or_default()
    }
}

/// Two axes and the rectangle that they span.
pub(in crate::report) struct Panel<'a, 'b> {
    pub canvas: &'a Canvas<'b>,
    pub rect: Rect,
    pub x: &'a Axis,
    pub y: &'a Axis,
}

impl Panel<'_, '_> {
    /// The room needed below a panel.
    pub const FOOT: f64 = 46.0;

    /// The room needed left of a panel of this height.
    pub fn left_margin(y: &Axis, height: f64) -> f64 {
        Ticked::upright(y, height).margin() + 8.0
    }

    /// The room needed for a colour bar of this height.
    pub fn bar_margin(map: &ColourMap, height: f64) -> f64 {
        12.0 + BAR_WIDTH + Ticked::upright(&map.axis, height).margin() + 4.0
    }

    /// Draws the frame, the ticks and the labels; and grid lines, which belong beneath the data.
    pub fn axes(&self, grid: bool) {
        let rect = self.rect;
        let (x, y) = (Ticked::level(self.x, rect.width), Ticked::upright(self.y, rect.height));
        let (left, foot) = (y.margin(), Self::FOOT - 4.0);
        let size = (units(left + rect.width), units(rect.height + foot));
        let area = self.canvas.area.clone().shrink((units(rect.left - left), units(rect.top)), size);
        let mut builder = ChartBuilder::on(&area);
        builder.x_label_area_size(units(foot)).y_label_area_size(units(left));
        let Ok(mut chart) = builder.build_cartesian_2d(x, y) else { return };
        let mut mesh = chart.configure_mesh();
        if !grid {
            mesh.disable_mesh();
        }
        let _ = mesh
            .bold_line_style(pen(GRID, 1.0))
            .axis_style(pen(INK, 0.9))
            .set_all_tick_mark_size(units(TICK))
            .label_style(font(TICK_FONT))
            .axis_desc_style(font(LABEL_FONT))
            .x_desc(&self.x.label)
            .y_desc(&self.y.label)
            .draw();
        self.canvas.frame(rect);
    }

    pub fn title(&self, title: &str) {
        self.canvas.text(title, (self.rect.left, self.rect.top - 13.0), LABEL_FONT, Anchor::Start);
    }

    fn fractions(&self, (x, y): Point) -> Point {
        (self.x.fraction(x), self.y.fraction(y))
    }

    fn pixel(&self, (across, up): Point) -> Point {
        (self.rect.left + across * self.rect.width, self.rect.bottom() - up * self.rect.height)
    }

    /// The pixel of a point, if it is within the frame.
    pub fn locate(&self, point: Point) -> Option<Point> {
        let (across, up) = self.fractions(point);
        [across, up].iter().all(|part| (-1e-9..=1.0 + 1e-9).contains(part)).then(|| self.pixel((across, up)))
    }

    /// The pixel within the frame that is nearest to a point.
    pub fn nearest(&self, point: Point) -> Point {
        let (across, up) = self.fractions(point);
        self.pixel((across.clamp(0.0, 1.0), up.clamp(0.0, 1.0)))
    }

    pub fn line(&self, points: &[Point], colour: Colour, width: f64) {
        let fractions: Vec<_> = points.iter().map(|&point| self.fractions(point)).collect();
        let long = points.len() as f64 > 4.0 * self.rect.width && fractions.is_sorted_by(|a, b| a.0 <= b.0);
        for piece in clip(&if long { thin(&fractions, self.rect.width) } else { fractions }) {
            let pixels: Vec<_> = piece.into_iter().map(|point| self.pixel(point)).collect();
            self.canvas.line(&pixels, colour, width);
        }
    }

    /// A horizontal bar from `start` to `end` in one row of an axis of categories.
    pub fn bar(&self, row: usize, start: f64, end: f64, colour: Colour) {
        let middle = -(row as f64);
        let ((left, top), (right, bottom)) =
            (self.nearest((start, middle + 0.33)), self.nearest((end, middle - 0.33)));
        if right > left {
            self.canvas.block(Rect { left, top, width: right - left, height: bottom - top }, colour);
        }
    }

    /// Draws a colour bar that starts `offset` right of the panel: smooth, or in bands between `levels`.
    pub fn colour_bar(&self, map: &ColourMap, offset: f64, levels: Option<&[f64]>) {
        let bar = Rect { left: self.rect.right() + offset + 12.0, width: BAR_WIDTH, ..self.rect };
        let height_of = |value: f64| bar.bottom() - map.axis.fraction(value) * bar.height;
        match levels {
            None => self.canvas.image(bar, &map.ramp(), true),
            Some(levels) => {
                for (band, ends) in levels.windows(2).enumerate() {
                    let (top, bottom) = (height_of(ends[1]), height_of(ends[0]));
                    self.canvas
                        .block(Rect { top, height: bottom - top, ..bar }, band_colour(map, levels, band));
                }
            }
        }
        self.canvas.frame(bar);
        let ticked = Ticked::upright(&map.axis, bar.height);
        for (value, label) in &ticked.ticks {
            let y = height_of(*value);
            self.canvas.line(&[(bar.right(), y), (bar.right() + TICK, y)], INK, 0.9);
            self.canvas.text(label, (bar.right() + TICK + 3.0, y), TICK_FONT, Anchor::Start);
        }
        if !map.axis.label.is_empty() {
            let at = (bar.right() + ticked.margin() - 0.8 * LABEL_FONT, bar.top + bar.height / 2.0);
            self.canvas.text(&map.axis.label, at, LABEL_FONT, Anchor::Upright);
        }
    }
}

/// The colour between `levels[band]` and the next level.
pub(super) fn band_colour(map: &ColourMap, levels: &[f64], band: usize) -> Colour {
    map.at((band as f64 + 0.5) / (levels.len() - 1) as f64)
}
