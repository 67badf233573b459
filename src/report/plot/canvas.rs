//! The sheet that a figure is drawn on, and the SVG text that comes of it.
//!
//! `plotters` has whole-number coordinates, so it draws ten times too large and the view box shrinks
//! the result. It cannot embed an image without a heavy dependency, so images are laid beneath its output.

use plotters::coord::Shift;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use std::cell::RefCell;
use std::fmt::Write;

use super::{Colour, INK, Image, Point};
use crate::report::numbers::RAISED_DIGITS;

/// Drawing units to a pixel.
const ZOOM: f64 = 10.0;
const FONTS: &str = "Helvetica, Arial, sans-serif";

/// A rectangle in pixels.
#[derive(Clone, Copy)]
pub(in crate::report) struct Rect {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

impl Rect {
    pub fn right(&self) -> f64 {
        self.left + self.width
    }

    pub fn bottom(&self) -> f64 {
        self.top + self.height
    }
}

/// Which part of a line of text lies at its position.
#[derive(Clone, Copy)]
pub(in crate::report) enum Anchor {
    Start,
    Middle,
    /// The middle, of text that reads upwards.
    Upright,
}

/// A finished figure.
pub(in crate::report) struct Svg {
    pub width: f64,
    height: f64,
    body: String,
}

impl Svg {
    /// How the file of the figure with this name begins, by which a stale one is recognised.
    pub fn opening(name: &str) -> String {
        format!("<svg id=\"resdmd-{name}\" ")
    }

    /// The figure as an element of a page, which is also a file of its own.
    pub fn document(&self, name: &str) -> String {
        let (width, height) = (self.width.ceil(), self.height.ceil());
        format!(
            "{}xmlns=\"http://www.w3.org/2000/svg\" xmlns:xlink=\"http://www.w3.org/1999/xlink\" \
             width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {} {}\" font-family=\"{FONTS}\" \
             stroke-linejoin=\"round\">\n<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n{}</svg>\n",
            Self::opening(name),
            units(width),
            units(height),
            self.body
        )
    }
}

/// A figure being drawn. Drawing into a string cannot fail, so its methods return nothing.
pub(in crate::report) struct Canvas<'a> {
    pub(super) area: DrawingArea<SVGBackend<'a>, Shift>,
    images: RefCell<String>,
}

impl Canvas<'_> {
    /// Makes a figure of this size.
    pub fn render(width: f64, height: f64, draw: impl FnOnce(&Canvas)) -> Svg {
        let mut drawn = String::new();
        let size = (units(width) as u32, units(height) as u32);
        let mut body = {
            let area = SVGBackend::with_string(&mut drawn, size).into_drawing_area();
            let canvas = Canvas { area, images: RefCell::default() };
            draw(&canvas);
            canvas.images.take()
        };
        let elements = drawn.split_once('\n').map_or("", |(_opening, rest)| rest);
        // Defaults take half the room of a marker. Quotes in text are escaped, so only attributes match.
        let defaults =
            [" opacity=\"1\"", " stroke=\"none\"", " stroke-width=\"1\"", " font-family=\"sans-serif\""];
        let elements = elements.trim_end().trim_end_matches("</svg>").to_owned();
        typeset(&defaults.iter().fold(elements, |text, default| text.replace(default, "")), &mut body);
        Svg { width, height, body }
    }

    pub fn text(&self, text: &str, at: Point, size: f64, anchor: Anchor) {
        let (across, turn) = match anchor {
            Anchor::Start => (HPos::Left, FontTransform::None),
            Anchor::Middle => (HPos::Center, FontTransform::None),
            Anchor::Upright => (HPos::Center, FontTransform::Rotate270),
        };
        let _ = self.area.draw_text(
            text,
            &font(size).transform(turn).pos(Pos::new(across, VPos::Center)),
            place(at),
        );
    }

    pub fn line(&self, points: &[Point], colour: Colour, width: f64) {
        let _ = self.area.draw(&PathElement::new(places(points), pen(colour, width)));
    }

    pub fn dashes(&self, from: Point, to: Point, colour: Colour) {
        let _ = self.area.draw(&DashedPathElement::new(
            places(&[from, to]),
            units(6.0),
            units(4.0),
            pen(colour, 1.3),
        ));
    }

    pub fn polygon(&self, points: &[Point], colour: Colour) {
        let _ = self.area.draw(&Polygon::new(places(points), colour.filled()));
    }

    pub fn block(&self, rect: Rect, colour: Colour) {
        let corners = [place((rect.left, rect.top)), place((rect.right(), rect.bottom()))];
        let _ = self.area.draw(&Rectangle::new(corners, colour.filled()));
    }

    pub fn frame(&self, rect: Rect) {
        // The backend ignores the width of a rectangle's outline.
        let Rect { left, top, .. } = rect;
        let (right, bottom) = (rect.right(), rect.bottom());
        self.line(&[(left, top), (right, top), (right, bottom), (left, bottom), (left, top)], INK, 0.9);
    }

    pub fn dot(&self, at: Point, radius: f64, colour: Colour) {
        let _ = self.area.draw(&Circle::new(place(at), units(radius), colour.filled()));
    }

    pub fn ring(&self, at: Point, radius: f64, colour: Colour) {
        let _ = self.area.draw(&Circle::new(place(at), units(radius), pen(colour, 1.0)));
    }

    /// Stretches the image over the rectangle, beneath everything else.
    pub fn image(&self, rect: Rect, image: &Image, smooth: bool) {
        let [x, y, width, height] = [rect.left, rect.top, rect.width, rect.height].map(units);
        let blocky = if smooth {
            ""
        } else {
            " image-rendering=\"optimizeSpeed\" style=\"image-rendering:pixelated\""
        };
        let _ = writeln!(
            self.images.borrow_mut(),
            "<image x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{height}\" preserveAspectRatio=\"none\"{blocky} \
             xlink:href=\"{}\"/>",
            image.data_url()
        );
    }
}

pub(super) fn units(pixels: f64) -> i32 {
    (pixels * ZOOM).round() as i32
}

fn place((x, y): Point) -> (i32, i32) {
    (units(x), units(y))
}

fn places(points: &[Point]) -> Vec<(i32, i32)> {
    let mut places: Vec<_> = points.iter().copied().map(place).collect();
    places.dedup();
    places
}

pub(super) fn pen(colour: Colour, width: f64) -> ShapeStyle {
    colour.stroke_width(units(width) as u32)
}

pub(super) fn font(size: f64) -> TextStyle<'static> {
    // The SVG backend divides sizes by 1.24.
    ("sans-serif", size * ZOOM * 1.24).into_font().color(&INK)
}

/// Copies SVG text, turning raised characters, which few fonts have, into raised spans, and replacing
/// the characters that XML forbids.
fn typeset(svg: &str, out: &mut String) {
    let mut raised = false;
    for c in svg.chars() {
        let lowered = match c {
            _ if c.is_ascii() => None,
            '⁻' => Some('−'),
            _ => RAISED_DIGITS.iter().zip('0'..='9').find(|(high, _)| **high == c).map(|(_, digit)| digit),
        };
        match (raised, lowered.is_some()) {
            (false, true) => out.push_str("<tspan dy=\"-.5em\" font-size=\"75%\">"),
            (true, false) => out.push_str("</tspan><tspan dy=\".5em\" font-size=\"75%\">&#8203;</tspan>"),
            _ => {}
        }
        raised = lowered.is_some();
        let forbidden = (c.is_control() && c != '\n') || matches!(c, '\u{fffe}' | '\u{ffff}');
        out.push(if forbidden { char::REPLACEMENT_CHARACTER } else { lowered.unwrap_or(c) });
    }
}

/// About how wide the text is in DejaVu Sans, which many Linux systems put in place of the narrower Helvetica.
pub(in crate::report) fn text_width(text: &str, size: f64) -> f64 {
    let em = |c: char| match c {
        ' ' | '.' | ',' | ':' | 'i' | 'l' | 'j' | 't' | 'f' | 'r' | '(' | ')' | '[' | ']' | '|' | '/' => 0.34,
        'm' | 'w' | 'M' | 'W' | '=' | '+' | '±' | '−' | '×' | '≤' | '≈' | '>' => 0.88,
        'A'..='Z' => 0.7,
        '\u{2e80}'.. => 1.0,
        _ if c == '⁻' || RAISED_DIGITS.contains(&c) => 0.52,
        _ => 0.63,
    };
    size * text.chars().map(em).sum::<f64>()
}

/// The text, cut to at most `length` characters.
pub(in crate::report) fn shorten(text: &str, length: usize) -> String {
    if text.chars().count() <= length {
        text.into()
    } else {
        text.chars().take(length - 1).chain(['…']).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text_and_exponents_are_raised() {
        let svg = Canvas::render(100.0, 50.0, |canvas| {
            canvas.text("<b>&\u{1} opacity=\"1\" 10⁻³", (5.0, 5.0), 12.0, Anchor::Start);
        });
        let svg = svg.document("test");
        assert!(svg.contains("&lt;b&gt;&amp;\u{fffd} opacity=&quot;1&quot; 10<tspan"), "{svg}");
        assert!(svg.contains(">−3</tspan>"));
        assert_eq!((svg.matches("<svg").count(), svg.matches("</svg>").count()), (1, 1));
    }
}
