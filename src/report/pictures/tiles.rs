//! The parts of a mode's figure, and how they are set in rows.

use super::plane::{Frame, Painted, Plane};
use super::view::Reading;
use crate::linalg::C64;
use crate::report::plot::{
    Anchor, Axis, BLUE, Canvas, Chart, ColourMap, GREY, INK, Image, Legend, Mark, PALE, Panel, Pixels, Point,
    Rect, Scale, Series, Svg, extent, shorten, text_width,
};
use crate::report::units::labelled;

/// The share of values that the colours span, so that a few outliers do not wash out the rest.
const COLOURED: f64 = 0.998;
/// A real part with less than this share of the imaginary part's energy has all but vanished.
const VANISHED: f64 = 0.05;
/// Values whose range is under this share of their size, such as a mean temperature in kelvin, are far from zero.
const NARROW: f64 = 0.4;

const PAGE_WIDTH: f64 = 2.0 * Chart::WIDTH;
/// The room for a title or a legend above a frame.
const HEAD: f64 = 32.0;
const TALLEST_IMAGE: f64 = 360.0;
const LINE_HEIGHT: f64 = 200.0;

/// A frame with its margins.
pub(super) struct Tile<'a> {
    /// How many such tiles fill a row.
    per_row: f64,
    /// From the tile's top left corner.
    frame: Rect,
    width: f64,
    content: Content<'a>,
}

enum Content<'a> {
    Image { frame: &'a Frame, title: String, map: ColourMap, image: Image, pixels: Pixels },
    Line(Chart),
    Numbers { x: Axis, y: Axis, values: Vec<C64> },
}

impl<'a> Tile<'a> {
    /// A tile of half the page's width.
    fn half(left: f64, height: f64, content: Content<'a>) -> Self {
        let frame = Rect { left, top: HEAD, width: Chart::frame_width(left), height };
        Self { per_row: 2.0, frame, width: Chart::WIDTH, content }
    }

    fn draw(&self, canvas: &Canvas, (x, y): Point) {
        let rect = Rect { left: x + self.frame.left, top: y + self.frame.top, ..self.frame };
        let legend = |keys: &[Series]| Legend::new(keys, Chart::WIDTH).draw(canvas, (rect.left, y + 6.0));
        match &self.content {
            Content::Image { frame, title, map, image, pixels } => {
                let panel = Panel { canvas, rect, x: &frame.x, y: &frame.y };
                canvas.image(rect, image, *pixels);
                panel.axes();
                panel.title(title);
                panel.colour_bar(map, 0.0);
            }
            Content::Line(chart) => {
                legend(&[
                    Series::key("real part", Mark::Line(1.8), BLUE),
                    Series::key("± modulus", Mark::Line(1.3), GREY),
                ]);
                chart.draw(canvas, rect);
            }
            Content::Numbers { x, y, values } => {
                legend(&[
                    Series::key("real part", Mark::Dots(3.5), BLUE),
                    Series::key("± modulus", Mark::Block, PALE),
                ]);
                draw_numbers(&Panel { canvas, rect, x, y }, values);
            }
        }
    }
}

/// Sets the tiles in rows under a title.
pub(super) fn arrange(title: &str, tiles: &[Tile]) -> Svg {
    let mut width = Chart::WIDTH;
    let mut height = HEAD;
    let mut corners = Vec::new();
    let mut next: Point = (0.0, HEAD);
    let mut share_of_row = 0.0;
    for tile in tiles {
        if share_of_row + 1.0 / tile.per_row > 1.0 {
            next = (0.0, height);
            share_of_row = 0.0;
        }
        corners.push(next);
        share_of_row += 1.0 / tile.per_row;
        next.0 += tile.width;
        width = width.max(next.0);
        height = height.max(next.1 + tile.frame.bottom() + Panel::FOOT);
    }

    Canvas::render(width, height, |canvas| {
        let size = ((width - 16.0) / text_width(title, 1.0)).min(16.0);
        canvas.text(title, (width / 2.0, 16.0), size, Anchor::Middle);
        for (tile, corner) in tiles.iter().zip(corners) {
            tile.draw(canvas, corner);
        }
    })
}

/// A real number to show of each complex one, and its colours.
struct Part {
    name: &'static str,
    of: fn(C64) -> f64,
    map: ColourMap,
}

impl Part {
    /// Takes `about_zero` for its colours, unless all its values would then get nearly the same one.
    fn new(name: &'static str, of: fn(C64) -> f64, values: &[C64], about_zero: ColourMap) -> Self {
        let map = match extent(values.iter().map(|&value| of(value))) {
            Some((low, high)) if low * high > 0.0 && high - low < NARROW * low.abs().max(high.abs()) => {
                ColourMap::sequential(Axis::linear("", low, high))
            }
            _ => about_zero,
        };
        Self { name, of, map }
    }
}

/// A signed part and the modulus. Of a real mode, such as the mean, the modulus would show nothing new.
fn parts(values: &[C64]) -> Vec<Part> {
    let modulus = |value: C64| value.norm_sqr().sqrt();
    let mut moduli: Vec<f64> = values.iter().copied().map(modulus).filter(|size| size.is_normal()).collect();
    let rank = (moduli.len() as f64 * COLOURED) as usize;
    let limit = if moduli.is_empty() { 1.0 } else { *moduli.select_nth_unstable_by(rank, f64::total_cmp).1 };

    // A standing wave may be caught at the phase where this field passes through zero.
    let finite = || values.iter().filter(|value| value.is_finite());
    let real_energy: f64 = finite().map(|value| value.re * value.re).sum();
    let imaginary_energy: f64 = finite().map(|value| value.im * value.im).sum();
    let diverging = ColourMap::diverging("", limit);
    if imaginary_energy == 0.0 && real_energy > 0.0 {
        return vec![Part::new("value", |value| value.re, values, diverging)];
    }

    let signed = if real_energy < VANISHED * imaginary_energy {
        Part::new("imaginary part", |value| value.im, values, diverging)
    } else {
        Part::new("real part", |value| value.re, values, diverging)
    };
    vec![signed, Part::new("modulus", modulus, values, ColourMap::sequential(Axis::linear("", 0.0, limit)))]
}

/// The parts of a view as images, each with its colour bar. The figure has this many `views`.
pub(super) fn images<'a>(reading: &Reading, plane: &'a Plane, views: usize) -> Vec<Tile<'a>> {
    let Painted { pixels: values, seen } = plane.paint(|position| reading.at(position));
    let parts = parts(&seen);
    // Hard edges keep grey from bleeding into the colours.
    let has_grey = values.iter().flatten().any(|value| value.is_nan());
    let pixels = if plane.is_fine() && !has_grey { Pixels::Blended } else { Pixels::Sharp };

    let frame = &plane.frame;
    let per_row = match frame.aspect {
        4.5.. => 1.0,
        ..0.7 if views > 1 => 4.0,
        _ => 2.0,
    };
    let left_margin = |height| Panel::left_margin(&frame.y, height);
    let right_margin =
        |height| 4.0 + parts.iter().map(|part| Panel::bar_margin(&part.map, height)).fold(70.0, f64::max);
    // The margins depend on the ticks, and those on the height, which is therefore fitted to a guess at them.
    let room = PAGE_WIDTH / per_row - left_margin(200.0) - right_margin(200.0);
    let height = (room.max(40.0) / frame.aspect).min(TALLEST_IMAGE);
    let rect = Rect { left: left_margin(height), top: HEAD, width: height * frame.aspect, height };
    let width = rect.right() + right_margin(height);

    let mut tiles = Vec::new();
    for Part { name, of, map } in parts {
        let title = image_title(&reading.title, &labelled(name, &reading.view.units), width - rect.left);
        let image = map.image(plane.columns, values.iter().map(|value| value.map(of)));
        tiles.push(Tile {
            per_row,
            frame: rect,
            width,
            content: Content::Image { frame, title, map, image, pixels },
        });
    }
    tiles
}

/// `u: real part`, with the view's title cut so that all fits in this width.
fn image_title(view: &str, part: &str, width: f64) -> String {
    let characters = (width / 7.8) as usize;
    let room = characters.saturating_sub(part.chars().count() + 2);
    format!("{}: {part}", shorten(view, room.max(8)))
}

/// The real part within the envelope of the modulus.
pub(super) fn line<'a>(reading: &Reading, label: &str, positions: &[f64]) -> Option<Tile<'a>> {
    let mut points: Vec<_> = positions.iter().copied().zip(&reading.values).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let curve = |of: fn(&C64) -> f64| points.iter().map(move |&(x, value)| (x, of(value)));
    let series = vec![
        Series::new("", Mark::Line(1.3), GREY, curve(|value| value.norm())),
        Series::new("", Mark::Line(1.3), GREY, curve(|value| -value.norm())),
        Series::new("", Mark::Line(1.8), BLUE, curve(|value| value.re)),
    ];

    let quantity = labelled(&reading.title, &reading.view.units);
    let chart = Chart::new((label, Scale::Tight), (&quantity, Scale::Linear), series).ok()?;
    let left = Panel::left_margin(&chart.y, LINE_HEIGHT).max(76.0);
    Some(Tile::half(left, LINE_HEIGHT, Content::Line(chart)))
}

/// Named numbers, a row for each.
pub(super) fn numbers<'a>(names: &[String], values: Vec<C64>) -> Option<Tile<'a>> {
    let reach = values.iter().flat_map(|value| [value.norm(), -value.norm()]);
    let x = Axis::fit("value in the mode", Scale::FromZero, reach)?;
    let y = Axis::categories(names.iter().map(|name| shorten(name, 26)));
    let height = 10.0 + 19.0 * names.len() as f64;
    let left = Panel::left_margin(&y, height).max(40.0);
    Some(Tile::half(left, height, Content::Numbers { x, y, values }))
}

/// Each real part as a dot, on a bar of plus and minus the modulus.
fn draw_numbers(panel: &Panel, values: &[C64]) {
    panel.grid_lines();
    panel.axes();
    for (row, value) in values.iter().enumerate() {
        panel.bar(row, -value.norm(), value.norm(), PALE);
    }
    panel.line(&[(0.0, panel.y.low), (0.0, panel.y.high)], INK, 0.6);
    for (row, value) in values.iter().enumerate() {
        if let Some(at) = panel.locate((value.re, -(row as f64))) {
            panel.canvas.dot(at, 3.5, BLUE);
        }
    }
}
