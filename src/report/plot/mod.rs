//! Figures as SVG, drawn with `plotters`. Nothing here knows what the numbers mean.
//!
//! A [`Chart`] fits [`Axis`] ranges to its [`Series`] and draws them in a [`Panel`], which maps data coordinates to a
//! rectangle of a [`Canvas`]. Figures that are not charts use panels directly.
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
mod series;
mod text;
mod ticks;

pub(super) use axis::{Axis, Scale, extent};
pub(super) use canvas::{Anchor, Canvas, Pixels, Rect, Svg};
pub(super) use chart::Chart;
pub(super) use colour::{BLUE, Colour, ColourMap, GREEN, GREY, INK, Image, ORANGE, PALE, RED, SERIES};
pub(super) use contours::Contours;
pub(super) use panel::Panel;
pub(super) use series::{Legend, Mark, Series, paired, spaced};
pub(super) use text::{shorten, text_width};
pub(super) use ticks::Tick;

/// A position across and up in data coordinates, or across and down in pixels.
pub(super) type Point = (f64, f64);
