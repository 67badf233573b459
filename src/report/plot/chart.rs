//! Charts of lines and markers, with fitted axes. Legends sit above the frames, where they cover nothing.

use super::panel::TICK_FONT;
use super::{Anchor, Axis, Canvas, Colour, Panel, Point, Rect, Scale, Svg, shorten, text_width};
use crate::error::{Result, input_error};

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
    /// A filled bar; only in legends.
    Block,
}

/// Points drawn alike. Series with a label appear in the legend.
pub(in crate::report) struct Series {
    label: String,
    mark: Mark,
    colour: Colour,
    points: Vec<Point>,
}

impl Series {
    pub fn new(label: &str, mark: Mark, colour: Colour, points: impl IntoIterator<Item = Point>) -> Self {
        Self { label: shorten(label, 60), mark, colour, points: points.into_iter().collect() }
    }

    /// A dashed line at this height.
    pub fn level(label: &str, colour: Colour, height: f64) -> Self {
        Self::new(label, Mark::Level, colour, [(f64::NAN, height)])
    }

    /// An entry for the legend of something drawn by other means.
    pub fn key(label: &str, mark: Mark, colour: Colour) -> Self {
        Self::new(label, mark, colour, [])
    }

    fn draw(&self, panel: &Panel) {
        let (canvas, colour) = (panel.canvas, self.colour);
        let pixels = self.points.iter().filter_map(|&point| panel.locate(point));
        let dots = |radius| pixels.clone().for_each(|at| canvas.dot(at, radius, colour));
        match self.mark {
            Mark::Line(_) if self.points.len() == 1 => dots(3.0),
            Mark::Line(width) => panel.line(&self.points, colour, width),
            Mark::Knots => {
                panel.line(&self.points, colour, 1.8);
                if self.points.len() <= 80 {
                    dots(3.0);
                }
            }
            Mark::Dots(radius) => dots(radius),
            Mark::Rings => pixels.clone().for_each(|at| canvas.ring(at, 4.0, colour)),
            Mark::Stems => {
                pixels.clone().for_each(|at| canvas.line(&[(at.0, panel.rect.bottom()), at], colour, 1.0));
                dots(if self.points.len() > 100 { 2.0 } else { 3.3 });
            }
            Mark::Level => {
                for (_, y) in self.points.iter().filter_map(|point| panel.locate((panel.x.low, point.1))) {
                    canvas.dashes((panel.rect.left, y), (panel.rect.right(), y), colour);
                }
            }
            Mark::Block => {}
        }
    }

    /// Lays out the labelled series in rows of this width: each with its offset from the first.
    fn legend_places<'a>(series: impl IntoIterator<Item = &'a Self>, width: f64) -> Vec<(Point, &'a Self)> {
        let (mut places, mut x, mut y) = (Vec::<(Point, &Self)>::new(), 0.0, 0.0);
        for entry in series {
            if entry.label.is_empty() || places.iter().any(|(_, other)| other.label == entry.label) {
                continue;
            }
            let length = 27.0 + text_width(&entry.label, TICK_FONT);
            if x > 0.0 && x + length > width {
                (x, y) = (0.0, y + 19.0);
            }
            places.push(((x, y), entry));
            x += length + 16.0;
        }
        places
    }

    /// The height of the legend of these series.
    pub fn legend_height<'a>(series: impl IntoIterator<Item = &'a Self>, width: f64) -> f64 {
        Self::legend_places(series, width).last().map_or(0.0, |((_, y), _)| y + 22.0)
    }

    /// Draws the legend of these series from its top left corner.
    pub fn legend<'a>(
        series: impl IntoIterator<Item = &'a Self>,
        canvas: &Canvas,
        corner: Point,
        width: f64,
    ) {
        for ((x, y), entry) in Self::legend_places(series, width) {
            let (x, y, colour) = (corner.0 + x, corner.1 + y + 9.0, entry.colour);
            match entry.mark {
                Mark::Line(width) => canvas.line(&[(x, y), (x + 21.0, y)], colour, width.max(1.4)),
                Mark::Knots => {
                    canvas.line(&[(x, y), (x + 21.0, y)], colour, 1.8);
                    canvas.dot((x + 10.5, y), 3.0, colour);
                }
                Mark::Dots(radius) => canvas.dot((x + 15.0, y), radius.max(2.5), colour),
                Mark::Rings => canvas.ring((x + 15.0, y), 4.0, colour),
                Mark::Stems => canvas.dot((x + 15.0, y), 3.3, colour),
                Mark::Level => canvas.dashes((x + 4.0, y), (x + 21.0, y), colour),
                Mark::Block => {
                    canvas.block(Rect { left: x + 7.0, top: y - 5.0, width: 14.0, height: 10.0 }, colour)
                }
            }
            canvas.text(&entry.label, (x + 27.0, y), TICK_FONT, Anchor::Start);
        }
    }
}

/// Series on a pair of axes.
pub(in crate::report) struct Chart {
    title: String,
    pub x: Axis,
    pub y: Axis,
    series: Vec<Series>,
}

impl Chart {
    /// The width of a figure that takes half the page.
    pub const WIDTH: f64 = 540.0;

    /// Fits axes with these labels and scales to the series, which are drawn in their order.
    ///
    /// A logarithmic axis gives way to a linear one where the positive values are none, or all alike.
    pub fn new(x: (&str, Scale), y: (&str, Scale), mut series: Vec<Series>) -> Result<Self> {
        series.retain(|series| !series.points.is_empty());
        let fit = |(label, scale): (&str, Scale), part: fn(&Point) -> f64| {
            let values = series.iter().flat_map(|series| &series.points).map(part);
            Axis::fit(label, scale, values.clone())
                .filter(|axis| !axis.is_log() || axis.high > 4.0 * axis.low)
                .or_else(|| Axis::fit(label, Scale::FromZero, values))
                .ok_or_else(|| input_error!("there is no finite value to show"))
        };
        Ok(Self { title: String::new(), x: fit(x, |point| point.0)?, y: fit(y, |point| point.1)?, series })
    }

    pub fn titled(self, title: &str) -> Self {
        Self { title: shorten(title, 56), ..self }
    }

    /// Lowers the foot of a logarithmic axis, so that the shortest stem is still a stem.
    pub fn with_footroom(mut self) -> Self {
        if self.y.is_log() {
            self.y = Axis::log(&self.y.label, self.y.low / 3.0, self.y.high);
        }
        self
    }

    pub fn figure(self) -> Svg {
        Self::grid(&[self], 280.0)
    }

    /// A figure of the charts in up to two columns under one legend, each frame of this height.
    pub fn grid(charts: &[Self], height: f64) -> Svg {
        let columns = charts.len().clamp(1, 2);
        let left = charts.iter().map(|chart| Panel::left_margin(&chart.y, height)).fold(0.0, f64::max);
        let width = Self::WIDTH * columns as f64;
        let all = || charts.iter().flat_map(|chart| &chart.series);
        let top = 6.0 + Series::legend_height(all(), width - left);
        let head = if charts.iter().any(|chart| !chart.title.is_empty()) { 28.0 } else { 6.0 };
        let pitch = head + height + Panel::FOOT + 4.0;
        Canvas::render(width, top + pitch * charts.len().div_ceil(columns) as f64, |canvas| {
            Series::legend(all(), canvas, (left, 6.0), width - left);
            for (k, chart) in charts.iter().enumerate() {
                let rect = Rect {
                    left: left + Self::WIDTH * (k % columns) as f64,
                    top: top + head + pitch * (k / columns) as f64,
                    width: Self::WIDTH - left - 24.0,
                    height,
                };
                chart.draw(canvas, rect);
            }
        })
    }

    pub fn draw(&self, canvas: &Canvas, rect: Rect) {
        let panel = Panel { canvas, rect, x: &self.x, y: &self.y };
        panel.axes(true);
        if !self.title.is_empty() {
            panel.title(&self.title);
        }
        self.series.iter().for_each(|series| series.draw(&panel));
    }
}
