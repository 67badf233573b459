//! Charts of lines and markers, with fitted axes. Legends sit above the frames, where they cover nothing.

use super::{Axis, Canvas, Legend, Panel, Rect, Scale, Series, Svg, shorten};
use crate::error::{Result, input_error};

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
    pub fn new(x: (&str, Scale), y: (&str, Scale), mut series: Vec<Series>) -> Result<Self> {
        series.retain(|series| !series.points.is_empty());
        let points = series.iter().flat_map(|series| &series.points);
        let x = fit(x, points.clone().map(|point| point.0))?;
        let y = fit(y, points.map(|point| point.1))?;
        Ok(Self { title: String::new(), x, y, series })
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

    /// The width of a frame in a figure of half the page, after this margin on its left.
    pub fn frame_width(left: f64) -> f64 {
        Self::WIDTH - left - 24.0
    }

    /// A figure of this chart alone.
    pub fn figure(self) -> Svg {
        Self::grid(&[self], 280.0)
    }

    /// A figure of the charts in up to two columns under one legend, each frame of this height.
    pub fn grid(charts: &[Self], height: f64) -> Svg {
        let columns = charts.len().clamp(1, 2);
        let rows = charts.len().div_ceil(columns);
        let width = Self::WIDTH * columns as f64;
        let left = charts.iter().map(|chart| Panel::left_margin(&chart.y, height)).fold(0.0, f64::max);

        let legend = Legend::new(charts.iter().flat_map(|chart| &chart.series), width - left);
        let top = 6.0 + legend.height();
        let head = if charts.iter().any(|chart| !chart.title.is_empty()) { 28.0 } else { 6.0 };
        let row_height = head + height + Panel::FOOT + 4.0;

        Canvas::render(width, top + row_height * rows as f64, |canvas| {
            legend.draw(canvas, (left, 6.0));
            for (place, chart) in charts.iter().enumerate() {
                let rect = Rect {
                    left: left + Self::WIDTH * (place % columns) as f64,
                    top: top + head + row_height * (place / columns) as f64,
                    width: Self::frame_width(left),
                    height,
                };
                chart.draw(canvas, rect);
            }
        })
    }

    /// Draws the chart with this frame, and without a legend.
    pub fn draw(&self, canvas: &Canvas, rect: Rect) {
        let panel = Panel { canvas, rect, x: &self.x, y: &self.y };
        panel.grid_lines();
        panel.axes();
        if !self.title.is_empty() {
            panel.title(&self.title);
        }
        for series in &self.series {
            series.draw(&panel);
        }
    }
}

/// Fits an axis. A logarithmic one gives way to a linear one where the positive values are none, or all alike.
fn fit((label, scale): (&str, Scale), values: impl Iterator<Item = f64> + Clone) -> Result<Axis> {
    if let Some(axis) = Axis::fit(label, scale, values.clone())
        && (!axis.is_log() || axis.high > 4.0 * axis.low)
    {
        return Ok(axis);
    }
    Axis::fit(label, Scale::FromZero, values).ok_or_else(|| input_error!("there is no finite value to show"))
}
