//! A framed pair of axes on a canvas, and what is drawn in data coordinates within it.

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, ValueFormatter};
use plotters::prelude::{ChartBuilder, Ranged};
use std::ops::Range;

use super::canvas::{font, pen, units};
use super::colour::GRID;
use super::polyline::{clip, thin};
use super::{Anchor, Axis, Canvas, Colour, ColourMap, INK, Pixels, Point, Rect, Tick, text_width};

pub(super) const TICK_FONT: f64 = 13.0;
const LABEL_FONT: f64 = 14.5;
const TICK: f64 = 4.0;
const BAR_WIDTH: f64 = 13.0;
/// The space between a panel and its colour bar.
const BAR_GAP: f64 = 12.0;

/// An axis with its ticks chosen, as `plotters` wants it.
struct Ticked<'a> {
    axis: &'a Axis,
    ticks: Vec<Tick>,
}

impl<'a> Ticked<'a> {
    fn upright(axis: &'a Axis, height: f64) -> Self {
        Self { axis, ticks: axis.ticks(height / 32.0) }
    }

    /// The labels stand side by side, so a first choice of ticks tells how much room each needs.
    fn level(axis: &'a Axis, width: f64) -> Self {
        let crowded = Self { axis, ticks: axis.ticks(width / 50.0) };
        Self { axis, ticks: axis.ticks(width / (crowded.widest() + 22.0).max(50.0)) }
    }

    fn widest(&self) -> f64 {
        self.ticks.iter().map(|tick| text_width(&tick.label, TICK_FONT)).fold(0.0, f64::max)
    }

    /// The room that the ticks and the label take beside an upright axis.
    fn margin(&self) -> f64 {
        let label = if self.axis.label.is_empty() { 0.0 } else { LABEL_FONT + 10.0 };
        2.0 * TICK + self.widest() + label
    }
}

impl Ranged for Ticked<'_> {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        from + (self.axis.fraction(*value) * f64::from(to - from)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        // Light points are the minor grid lines, of which there are none.
        if hint.weight().allow_light_points() {
            Vec::new()
        } else {
            self.ticks.iter().map(|tick| tick.value).collect()
        }
    }

    fn range(&self) -> Range<f64> {
        self.axis.low..self.axis.high
    }
}

impl ValueFormatter<f64> for Ticked<'_> {
    fn format_ext(&self, value: &f64) -> String {
        let tick = self.ticks.iter().find(|tick| tick.value == *value);
        tick.map(|tick| tick.label.clone()).unwrap_or_default()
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
        BAR_GAP + BAR_WIDTH + Ticked::upright(&map.axis, height).margin() + 4.0
    }

    /// Draws a pale line across the panel at each tick. They belong beneath the data.
    pub fn grid_lines(&self) {
        for tick in Ticked::level(self.x, self.rect.width).ticks {
            let ends = [self.y.low, self.y.high].map(|y| self.nearest((tick.value, y)));
            self.canvas.line(&ends, GRID, 1.0);
        }
        for tick in Ticked::upright(self.y, self.rect.height).ticks {
            let ends = [self.x.low, self.x.high].map(|x| self.nearest((x, tick.value)));
            self.canvas.line(&ends, GRID, 1.0);
        }
    }

    /// Draws the frame, the ticks and the labels.
    pub fn axes(&self) {
        let rect = self.rect;
        let x = Ticked::level(self.x, rect.width);
        let y = Ticked::upright(self.y, rect.height);

        let left = y.margin();
        let foot = Self::FOOT - 4.0;
        let corner = (units(rect.left - left), units(rect.top));
        let size = (units(left + rect.width), units(rect.height + foot));
        let area = self.canvas.area.clone().shrink(corner, size);

        let mut builder = ChartBuilder::on(&area);
        builder.x_label_area_size(units(foot)).y_label_area_size(units(left));
        let Ok(mut chart) = builder.build_cartesian_2d(x, y) else { return };
        let _ = chart
            .configure_mesh()
            .disable_mesh()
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
        let is_within = |fraction: f64| (-1e-9..=1.0 + 1e-9).contains(&fraction);
        if is_within(across) && is_within(up) { Some(self.pixel((across, up))) } else { None }
    }

    /// The pixel within the frame that is nearest to a point.
    pub fn nearest(&self, point: Point) -> Point {
        let (across, up) = self.fractions(point);
        self.pixel((across.clamp(0.0, 1.0), up.clamp(0.0, 1.0)))
    }

    /// Draws the parts of a line that lie within the frame. A NaN breaks it.
    pub fn line(&self, points: &[Point], colour: Colour, width: f64) {
        let mut fractions: Vec<_> = points.iter().map(|&point| self.fractions(point)).collect();
        let is_dense = points.len() as f64 > 4.0 * self.rect.width;
        if is_dense && fractions.is_sorted_by(|a, b| a.0 <= b.0) {
            fractions = thin(&fractions, self.rect.width);
        }

        for piece in clip(&fractions) {
            let pixels: Vec<_> = piece.into_iter().map(|point| self.pixel(point)).collect();
            self.canvas.line(&pixels, colour, width);
        }
    }

    /// A horizontal bar from `start` to `end` in one row of an axis of categories.
    pub fn bar(&self, row: usize, start: f64, end: f64, colour: Colour) {
        let middle = -(row as f64);
        let (left, top) = self.nearest((start, middle + 0.33));
        let (right, bottom) = self.nearest((end, middle - 0.33));
        if right > left {
            self.canvas.block(Rect { left, top, width: right - left, height: bottom - top }, colour);
        }
    }

    /// Draws a smooth colour bar, `offset` further right than the first place for one.
    pub fn colour_bar(&self, map: &ColourMap, offset: f64) {
        let bar = self.bar_rect(offset);
        self.canvas.image(bar, &map.ramp(), Pixels::Blended);
        self.label_bar(bar, &map.axis);
    }

    /// Draws a colour bar of bands between these levels.
    pub fn banded_bar(&self, map: &ColourMap, levels: &[f64]) {
        let bar = self.bar_rect(0.0);
        for (band, ends) in levels.windows(2).enumerate() {
            let bottom = height_in(bar, &map.axis, ends[0]);
            let top = height_in(bar, &map.axis, ends[1]);
            self.canvas.block(Rect { top, height: bottom - top, ..bar }, map.band(band, levels.len() - 1));
        }
        self.label_bar(bar, &map.axis);
    }

    fn bar_rect(&self, offset: f64) -> Rect {
        Rect { left: self.rect.right() + offset + BAR_GAP, width: BAR_WIDTH, ..self.rect }
    }

    fn label_bar(&self, bar: Rect, axis: &Axis) {
        self.canvas.frame(bar);
        let ticked = Ticked::upright(axis, bar.height);
        for tick in &ticked.ticks {
            let y = height_in(bar, axis, tick.value);
            self.canvas.line(&[(bar.right(), y), (bar.right() + TICK, y)], INK, 0.9);
            self.canvas.text(&tick.label, (bar.right() + TICK + 3.0, y), TICK_FONT, Anchor::Start);
        }

        if !axis.label.is_empty() {
            let at = (bar.right() + ticked.margin() - 0.8 * LABEL_FONT, bar.top + bar.height / 2.0);
            self.canvas.text(&axis.label, at, LABEL_FONT, Anchor::Upright);
        }
    }
}

/// The pixel row of a value on an axis that runs up a rectangle.
fn height_in(rect: Rect, axis: &Axis, value: f64) -> f64 {
    rect.bottom() - axis.fraction(value) * rect.height
}
