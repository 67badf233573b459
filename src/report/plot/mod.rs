//! Figures as SVG, drawn with `plotters`. Nothing here knows what the numbers mean.
//!
//! Lengths are in pixels from the top left. Ranges and ticks are chosen here and not by `plotters`,
//! which loops or overflows on empty and infinite ranges. No font is opened: widths are estimated.

mod axis;
mod canvas;
mod chart;
mod colour;
mod contours;
mod panel;
mod polyline;

pub(super) use axis::{Axis, Scale, extent};
pub(super) use canvas::{Anchor, Canvas, Rect, Svg, shorten, text_width};
pub(super) use chart::{Chart, Mark, Series};
pub(super) use colour::{BLUE, Colour, ColourMap, GREEN, GREY, INK, Image, ORANGE, PALE, RED, SERIES};
pub(super) use contours::Contours;
pub(super) use panel::Panel;

/// A position, in data coordinates or in pixels.
pub(super) type Point = (f64, f64);
