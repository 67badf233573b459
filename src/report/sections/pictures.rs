//! The figure of one mode: the real part and the modulus of each view of its fields.

use num_complex::Complex64;

use super::geometry::Plane;
use super::layout::{Form, View, views};
use crate::error::{Result, require};
use crate::report::numbers::counted;
use crate::report::plot::{
    Anchor, Axis, BLUE, Canvas, Chart, ColourMap, GREY, INK, Mark, PALE, Panel, Rect, Scale, Series, Svg,
    extent, shorten, text_width,
};
use crate::report::results::{Pick, Results};
use crate::report::units::labelled;

/// The most lines and images, and the most named numbers, in one figure.
const VIEWS: usize = 6;
const NUMBERS: usize = 40;
/// The pixels of all images in the report, which keeps it to a few megabytes.
const PIXELS: usize = 2_400_000;
/// The share of values that the colours span, so that a few outliers do not wash out the rest.
const COLOURED: f64 = 0.998;

const PAGE_WIDTH: f64 = 2.0 * Chart::WIDTH;
const HEAD: f64 = 32.0;

/// What is pictured of every mode.
pub(super) struct Pictures {
    views: Vec<View>,
    fields_left_out: usize,
}

/// A part of a figure: its size, and how to draw it with its top left corner at a point.
struct Tile<'a> {
    /// How many such tiles fill a row.
    columns: f64,
    width: f64,
    height: f64,
    draw: Painter<'a>,
}

type Painter<'a> = Box<dyn Fn(&Canvas, f64, f64) + 'a>;

impl Pictures {
    /// Plans the pictures of this many modes.
    pub fn plan(results: &Results, modes: usize) -> Result<Self> {
        let stored =
            results.fields.iter().filter(|field| results.has(&format!("modes/fields/{}", field.path)));
        let fields: Vec<_> = stored.collect();
        require!(!fields.is_empty(), "the results hold no fields");
        let plan = |budget: usize| -> Result<Self> {
            let mut plan = Self { views: Vec::new(), fields_left_out: fields.len() };
            for field in fields.iter().take(NUMBERS + VIEWS) {
                let more = views(results, field, budget)?;
                let (numbers, others) = load(plan.views.iter().chain(&more));
                if numbers <= NUMBERS && others <= VIEWS {
                    plan.views.extend(more);
                    plan.fields_left_out -= 1;
                }
            }
            Ok(plan)
        };
        // The number of pictures, which a cheap plan tells, decides how fine each may be.
        let (_, pictures) = load(plan(0)?.views.iter());
        plan((PIXELS / (2 * modes * pictures).max(1)).min(200_000))
    }

    /// What a reader needs to know of all the pictures.
    pub fn explanation(&self) -> String {
        let mut text =
            "The real part shows the mode at one phase, and the modulus where it is strong.".to_owned();
        let mut planes = self
            .views
            .iter()
            .filter_map(|view| if let Form::Image(plane) = &view.form { Some(plane) } else { None });
        if planes.clone().next().is_some() {
            text += " Each picture has its own scale. Colours may saturate at the largest 0.2% of values, and masked cells are grey.";
        }
        if planes.any(|plane| plane.stretched) {
            text += " Very long fields are stretched across their short side.";
        }
        if self.fields_left_out > 0 {
            text += &format!(
                " There is no room for {}; results.h5 has all.",
                counted(self.fields_left_out, "more field")
            );
        }
        text
    }

    /// The figure of the mode at this position in `modes/`.
    pub fn figure(&self, results: &Results, position: usize, title: &str) -> Result<Svg> {
        let views =
            self.views.iter().map(|view| view.through_mode(results, position)).collect::<Result<Vec<_>>>()?;
        let (mut tiles, mut numbers) = (Vec::new(), Vec::new());
        let mut any_finite = false;

        for view in &views {
            let picks: Vec<_> = [Pick::one(position)].into_iter().chain(view.picks.iter().copied()).collect();
            let values = results.complex_slab(&view.dataset, &picks)?;
            any_finite |= values.iter().any(|z| z.is_finite());
            match &view.form {
                Form::Numbers(names) => {
                    numbers.extend(names.iter().map(|name| labelled(name, &view.units)).zip(values))
                }
                Form::Line(label, positions) => tiles.extend(line(view, label, positions, &values)),
                Form::Image(plane) => tiles.extend(images(view, plane, &values, load(self.views.iter()).1)),
            }
        }
        require!(any_finite, "it has no finite value");
        tiles.extend(bars(numbers));
        Ok(arrange(title, &tiles))
    }
}

/// The count of named numbers, and that of other pictures.
fn load<'a>(views: impl Iterator<Item = &'a View>) -> (usize, usize) {
    views.fold((0, 0), |(numbers, others), view| match &view.form {
        Form::Numbers(names) => (numbers + names.len(), others),
        _ => (numbers, others + 1),
    })
}

/// Sets the tiles in rows under a title.
fn arrange(title: &str, tiles: &[Tile]) -> Svg {
    let (mut x, mut y, mut width, mut height) = (0.0, HEAD, 0.0f64, 0.0f64);
    let (mut corners, mut filled) = (Vec::new(), 0.0);
    for tile in tiles {
        filled += 1.0 / tile.columns;
        if filled > 1.0 {
            (x, y, filled) = (0.0, height, 1.0 / tile.columns);
        }
        corners.push((x, y));
        x += tile.width;
        (width, height) = (width.max(x), height.max(y + tile.height));
    }
    let width = width.max(Chart::WIDTH);
    Canvas::render(width, height, |canvas| {
        let size = ((width - 16.0) / text_width(title, 1.0)).min(16.0);
        canvas.text(title, (width / 2.0, 16.0), size, Anchor::Middle);
        tiles.iter().zip(corners).for_each(|(tile, (x, y))| (tile.draw)(canvas, x, y));
    })
}

/// The real part and the modulus as images, each with its colour bar. The figure has `count` views.
fn images<'a>(view: &'a View, plane: &'a Plane, values: &[Complex64], count: usize) -> [Tile<'a>; 2] {
    let moduli: Vec<f64> = values.iter().map(|z| z.norm_sqr().sqrt()).collect();
    let mut sizes: Vec<f64> = moduli.iter().copied().filter(|size| size.is_normal()).collect();
    let rank = (sizes.len() as f64 * COLOURED) as usize;
    let limit = if sizes.is_empty() { 1.0 } else { *sizes.select_nth_unstable_by(rank, f64::total_cmp).1 };
    // Hard edges keep grey from bleeding into the colours.
    let smooth = plane.is_fine() && !moduli.iter().any(|size| size.is_nan());

    // A standing wave may be caught at the phase where this field passes through zero.
    let energy = |of: fn(&Complex64) -> f64| {
        values.iter().map(of).filter(|x| x.is_finite()).map(|x| x * x).sum::<f64>()
    };
    let imaginary = energy(|z| z.re) < 0.05 * energy(|z| z.im);
    let signed: Vec<f64> = values.iter().map(|z| if imaginary { z.im } else { z.re }).collect();
    // Values far from zero, such as a mean temperature in kelvin, would all get the same colour.
    let offset = |values: &[f64]| {
        let (low, high) = extent(values.iter().copied())?;
        let far = low * high > 0.0 && high - low < 0.4 * low.abs().max(high.abs());
        far.then(|| ColourMap::sequential(Axis::linear("", low, high)))
    };
    let parts = [
        (
            if imaginary { "imaginary part" } else { "real part" },
            offset(&signed).unwrap_or(ColourMap::diverging("", limit)),
            signed,
        ),
        ("modulus", offset(&moduli).unwrap_or(ColourMap::sequential(Axis::linear("", 0.0, limit))), moduli),
    ];
    let columns = match plane.aspect {
        4.5.. => 1.0,
        ..0.7 if count > 1 => 4.0,
        _ => 2.0,
    };
    let margins = |height: f64| {
        let bars = parts.iter().map(|(_, map, _)| Panel::bar_margin(map, height));
        (Panel::left_margin(&plane.y, height), bars.fold(70.0, f64::max) + 4.0)
    };
    // The margins depend on the ticks, and those on the height, which is therefore fitted to a guess.
    let (left, right) = margins(200.0);
    let height = ((PAGE_WIDTH / columns - left - right).max(40.0) / plane.aspect).min(360.0);
    let (left, right) = margins(height);
    let width = height * plane.aspect;
    parts.map(|(part, map, values)| {
        let image = map.image(plane.columns, plane.pixels(&values));
        let draw = move |canvas: &Canvas, x: f64, y: f64| {
            let panel = Panel {
                canvas,
                rect: Rect { left: x + left, top: y + HEAD, width, height },
                x: &plane.x,
                y: &plane.y,
            };
            canvas.image(panel.rect, &image, smooth);
            panel.axes(false);
            let part = labelled(part, &view.units);
            let room = (((width + right) / 7.8) as usize).saturating_sub(part.chars().count() + 2);
            panel.title(&format!("{}: {part}", shorten(&view.title, room.max(8))));
            panel.colour_bar(&map, 0.0, None);
        };
        Tile {
            columns,
            width: left + width + right,
            height: HEAD + height + Panel::FOOT,
            draw: Box::new(draw),
        }
    })
}

/// The real part within the envelope of the modulus.
fn line<'a>(view: &View, label: &str, positions: &[f64], values: &[Complex64]) -> Option<Tile<'a>> {
    let mut points: Vec<_> = positions.iter().copied().zip(values).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let part = |of: fn(&Complex64) -> f64| points.iter().map(move |&(x, z)| (x, of(z)));
    let series = vec![
        Series::new("", Mark::Line(1.3), GREY, part(|z| z.norm())),
        Series::new("", Mark::Line(1.3), GREY, part(|z| -z.norm())),
        Series::new("", Mark::Line(1.8), BLUE, part(|z| z.re)),
    ];
    let chart =
        Chart::new((label, Scale::Tight), (&labelled(&view.title, &view.units), Scale::Linear), series)
            .ok()?;
    let keys =
        [Series::key("real part", Mark::Line(1.8), BLUE), Series::key("± modulus", Mark::Line(1.3), GREY)];
    let (left, height) = (Panel::left_margin(&chart.y, 200.0).max(76.0), 200.0);
    let draw = move |canvas: &Canvas, x: f64, y: f64| {
        Series::legend(&keys, canvas, (x + left, y + 6.0), Chart::WIDTH);
        chart.draw(canvas, Rect { left: x + left, top: y + HEAD, width: Chart::WIDTH - left - 24.0, height });
    };
    Some(Tile {
        columns: 2.0,
        width: Chart::WIDTH,
        height: HEAD + height + Panel::FOOT,
        draw: Box::new(draw),
    })
}

/// Named numbers: the real part as a dot on a bar of plus and minus the modulus.
fn bars<'a>(numbers: Vec<(String, Complex64)>) -> Option<Tile<'a>> {
    let x = Axis::fit(
        "value in the mode",
        Scale::FromZero,
        numbers.iter().flat_map(|(_, z)| [z.norm(), -z.norm()]),
    )?;
    let y = Axis::categories(numbers.iter().map(|(name, _)| shorten(name, 26)));
    let height = 10.0 + 19.0 * numbers.len() as f64;
    let left = Panel::left_margin(&y, height).max(40.0);
    let keys = [Series::key("real part", Mark::Dots(3.5), BLUE), Series::key("± modulus", Mark::Block, PALE)];
    let draw = move |canvas: &Canvas, across: f64, down: f64| {
        let rect = Rect { left: across + left, top: down + HEAD, width: Chart::WIDTH - left - 24.0, height };
        let panel = Panel { canvas, rect, x: &x, y: &y };
        Series::legend(&keys, canvas, (rect.left, down + 6.0), Chart::WIDTH);
        panel.axes(true);
        for (row, (_, z)) in numbers.iter().enumerate() {
            panel.bar(row, -z.norm(), z.norm(), PALE);
        }
        panel.line(&[(0.0, y.low), (0.0, y.high)], INK, 0.6);
        let dots = numbers.iter().enumerate().filter_map(|(row, (_, z))| panel.locate((z.re, -(row as f64))));
        dots.for_each(|at| canvas.dot(at, 3.5, BLUE));
    };
    Some(Tile {
        columns: 2.0,
        width: Chart::WIDTH,
        height: HEAD + height + Panel::FOOT,
        draw: Box::new(draw),
    })
}
