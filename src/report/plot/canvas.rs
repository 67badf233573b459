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

use super::text::typeset;
use super::{Colour, INK, Image, Point};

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

/// How an image is enlarged.
#[derive(Clone, Copy)]
pub(in crate::report) enum Pixels {
    Blended,
    /// As blocks with hard edges.
    Sharp,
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
        let width = self.width.ceil();
        let height = self.height.ceil();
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
        // The backend finishes its text when it is dropped.
        let images = {
            let area = SVGBackend::with_string(&mut drawn, size).into_drawing_area();
            let canvas = Canvas { area, images: RefCell::default() };
            draw(&canvas);
            canvas.images.take()
        };
        Svg { width, height, body: images + &typeset(&elements(&drawn)) }
    }

    pub fn text(&self, text: &str, at: Point, size: f64, anchor: Anchor) {
        let centred = font(size).pos(Pos::new(HPos::Center, VPos::Center));
        let style = match anchor {
            Anchor::Start => centred.pos(Pos::new(HPos::Left, VPos::Center)),
            Anchor::Middle => centred,
            Anchor::Upright => centred.transform(FontTransform::Rotate270),
        };
        let _ = self.area.draw_text(text, &style, place(at));
    }

    pub fn line(&self, points: &[Point], colour: Colour, width: f64) {
        let _ = self.area.draw(&PathElement::new(places(points), pen(colour, width)));
    }

    pub fn dashes(&self, from: Point, to: Point, colour: Colour) {
        let dashed = DashedPathElement::new(places(&[from, to]), units(6.0), units(4.0), pen(colour, 1.3));
        let _ = self.area.draw(&dashed);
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
        let right = rect.right();
        let bottom = rect.bottom();
        self.line(&[(left, top), (right, top), (right, bottom), (left, bottom), (left, top)], INK, 0.9);
    }

    pub fn dot(&self, at: Point, radius: f64, colour: Colour) {
        let _ = self.area.draw(&Circle::new(place(at), units(radius), colour.filled()));
    }

    pub fn ring(&self, at: Point, radius: f64, colour: Colour) {
        let _ = self.area.draw(&Circle::new(place(at), units(radius), pen(colour, 1.0)));
    }

    /// Stretches the image over the rectangle, beneath everything else.
    pub fn image(&self, rect: Rect, image: &Image, pixels: Pixels) {
        let [x, y, width, height] = [rect.left, rect.top, rect.width, rect.height].map(units);
        let rendering = match pixels {
            Pixels::Blended => "",
            Pixels::Sharp => " image-rendering=\"optimizeSpeed\" style=\"image-rendering:pixelated\"",
        };
        let _ = writeln!(
            self.images.borrow_mut(),
            "<image x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{height}\" preserveAspectRatio=\"none\"{rendering} \
             xlink:href=\"{}\"/>",
            image.data_url()
        );
    }
}

/// A length in the units that the backend draws in.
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

/// The elements within the backend's own `<svg>`, without the attributes that only repeat a default.
fn elements(drawn: &str) -> String {
    let after_opening = drawn.split_once('\n').map_or("", |(_opening, rest)| rest);
    let mut elements = after_opening.trim_end().trim_end_matches("</svg>").to_owned();
    // Defaults take half the room of a marker. Quotes in text are escaped, so only attributes match.
    for default in
        [" opacity=\"1\"", " stroke=\"none\"", " stroke-width=\"1\"", " font-family=\"sans-serif\""]
    {
        elements = elements.replace(default, "");
    }
    elements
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
