//! The complex plane: eigenvalues coloured by residual, over the contours of the pseudospectrum.

use num_complex::Complex64;
use std::f64::consts::TAU;

use super::eigenpairs::{Eigenpair, Eigenpairs, Residual};
use super::paired;
use crate::error::{Result, require};
use crate::report::numbers::{complex, counted, significant};
use crate::report::page::{Cell, Page, Table, Tone};
use crate::report::plot::{
    Axis, BLUE, Canvas, Chart, ColourMap, Contours, GREY, INK, Mark, Panel, RED, Rect, Scale, Series, Svg,
    extent,
};
use crate::report::results::{Pick, Results};

/// Contours from more grid points along a side are no smoother on the page.
const GRID_SIDE: usize = 401;
/// A frame's sides are in no greater ratio than this, even if that distorts circles.
const ELONGATION: f64 = 6.0;

/// One kind of residual, and the pseudospectrum that belongs to it.
struct View {
    dataset: &'static str,
    /// The figure's file, without and with a pseudospectrum.
    files: [&'static str; 2],
    title: &'static str,
    meaning: &'static str,
    tau: &'static str,
    residual_label: &'static str,
    residual: fn(&Eigenpair) -> f64,
}

fn views(kind: Residual) -> Vec<View> {
    let (files, title, meaning) = match kind {
        Residual::Verification => (
            ["eigenvalues", "pseudospectrum"],
            "Pseudospectrum",
            "τ(z) is the least residual that any function in the dictionary's span has at z.",
        ),
        Residual::Dual => (
            ["dual-eigenvalues", "dual-pseudospectrum"],
            "Dual pseudospectrum",
            "It concerns the adjoint in the kernel's own space, and is not the L² pseudospectrum.",
        ),
        Residual::Mean => (
            ["eigenvalues", "pseudospectrum"],
            "Pseudospectrum of the mean evolution",
            "τ(z) is the least residual at z of the expected evolution, without the noise.",
        ),
    };
    let (tau, residual_label) = (kind.tau(), kind.label());
    let mut views = vec![View {
        dataset: "tau",
        files,
        title,
        meaning,
        tau,
        residual_label,
        residual: |pair| pair.residual,
    }];
    if kind == Residual::Mean {
        views.push(View {
            dataset: "variance_tau",
            files: ["variance-eigenvalues", "variance-pseudospectrum"],
            title: "Pseudospectrum with variance",
            meaning: "It is small only where single realisations are coherent, and not just their mean.",
            tau: "τ with variance",
            residual_label: Residual::WITH_VARIANCE,
            residual: |pair| pair.variance_residual.unwrap_or(f64::NAN),
        });
    }
    views
}

/// τ in rows of constant imaginary part.
struct Grid {
    re: Vec<f64>,
    im: Vec<f64>,
    tau: Vec<f64>,
}

impl Grid {
    fn read(results: &Results, dataset: &str) -> Result<Self> {
        let path = format!("pseudospectrum/{dataset}");
        let [rows, columns] = results.dimensions(&path)?;
        require!(rows * columns > 0, "its grid is empty");
        let side = if rows.min(columns) == 1 { usize::MAX } else { GRID_SIDE };
        let (im, re) = (Pick::at_most(side, rows), Pick::at_most(side, columns));
        Ok(Self {
            re: results.slab("pseudospectrum/re", &[re])?,
            im: results.slab("pseudospectrum/im", &[im])?,
            tau: results.slab(&path, &[im, re])?,
        })
    }
}

pub(super) fn write(page: &mut Page, results: &Results, pairs: &Eigenpairs) {
    let views = views(pairs.residual);
    for view in &views {
        let grid = results
            .has("pseudospectrum")
            .then(|| page.or_note(view.title, Grid::read(results, view.dataset)));
        let grid = grid.flatten();
        let contours = grid.as_ref().and_then(|grid| {
            let label = view.tau.replace('τ', "τ(z)");
            Some((grid, Contours::new(&label, &grid.re, &grid.im, grid.tau.clone())?))
        });
        let [without, with] = view.files;
        if let Some((grid, contours)) = contours {
            let span = |label, values: &[f64]| Axis::linear(label, values[0], values[values.len() - 1]);
            let (x, y) = (span("Re z", &grid.re), span("Im z", &grid.im));
            let caption = format!("{} {}", view.meaning, remarks(pairs, view, &x, &y));
            page.figure(with, view.title, &caption, Ok(figure(pairs, view, &x, &y, Some(&contours))));
            continue;
        }
        // A stray large eigenvalue must not shrink the unit disc to a dot.
        let moduli = pairs.all.iter().map(|pair| pair.value.norm()).filter(|&modulus| modulus < 3.0);
        let reach = 1.1 * moduli.fold(1.0, f64::max);
        let [x, y] = ["Re λ", "Im λ"].map(|label| Axis::linear(label, -reach, reach));
        page.figure(
            without,
            "Eigenvalues",
            &remarks(pairs, view, &x, &y),
            Ok(figure(pairs, view, &x, &y, None)),
        );
        if let Some(grid) = grid {
            without_contours(page, view, &grid);
        }
    }
    if results.has("pseudospectrum/points") {
        let table = further_points(results, &views);
        if let Some(table) = page.or_note("Further points", table).filter(|table| !table.rows.is_empty()) {
            page.heading(&format!("{} at the further points", views[0].title));
            page.table(&table, table.rows.len() > 12);
        }
    }
}

/// Shows a grid that is a point or a line.
fn without_contours(page: &mut Page, view: &View, grid: &Grid) {
    let varies = |axis: &[f64]| extent(axis.iter().copied()).is_some_and(|(low, high)| low < high);
    let (label, along, stride, fixed) = match (varies(&grid.re), varies(&grid.im)) {
        (true, false) => ("Re z", &grid.re, 1, format!("Im z = {}", significant(grid.im[0], 4))),
        (false, true) => ("Im z", &grid.im, grid.re.len(), format!("Re z = {}", significant(grid.re[0], 4))),
        (false, false) => {
            let (z, tau) = (complex(Complex64::new(grid.re[0], grid.im[0]), 4), significant(grid.tau[0], 4));
            return page.say(
                Tone::Plain,
                &format!("{}: at its one point, z = {z}, {} is {tau}.", view.title, view.tau),
            );
        }
        (true, true) => {
            return page
                .say(Tone::Aside, &format!("{}: not shown, because it is nowhere positive.", view.title));
        }
    };
    let tau: Vec<_> = grid.tau.iter().step_by(stride).map(|&tau| tau.max(1e-16)).collect();
    let series = vec![Series::new("", Mark::Knots, BLUE, paired(along, &tau))];
    let chart = Chart::new((label, Scale::Tight), (view.tau, Scale::Log(16.0)), series);
    page.figure(
        view.files[1],
        &format!("{} along {fixed}", view.title),
        view.meaning,
        chart.map(Chart::figure),
    );
}

fn further_points(results: &Results, views: &[View]) -> Result<Table> {
    let points: Vec<Complex64> = results.all("pseudospectrum/points")?;
    let rows = points.iter().take(1000).map(|z| (true, vec![Cell::number(z.re, 6), Cell::number(z.im, 6)]));
    let mut table = Table { headings: vec!["Re z".into(), "Im z".into()], rows: rows.collect() };
    for view in views {
        let tau = results.exactly(&format!("pseudospectrum/points_{}", view.dataset), points.len())?;
        table.headings.push(view.tau.into());
        table.rows.iter_mut().zip(tau).for_each(|((_, row), tau)| row.push(Cell::number(tau, 4)));
    }
    Ok(table)
}

/// What a reader needs to know of the markers and the frame.
fn remarks(pairs: &Eigenpairs, view: &View, x: &Axis, y: &Axis) -> String {
    let mut text = format!(
        "Eigenvalues are coloured by their {}, and drawn larger where it is at most {}.",
        view.residual_label,
        pairs.threshold()
    );
    text += &pairs.floor_remark();
    let inside = |z: Complex64| (x.low..=x.high).contains(&z.re) && (y.low..=y.high).contains(&z.im);
    let outside = pairs.all.iter().filter(|pair| !inside(pair.value)).count();
    if outside > 0 {
        text += &format!(" The frame leaves out {}.", counted(outside, "eigenvalue"));
    }
    if !(1.0 / ELONGATION..=ELONGATION).contains(&aspect(x, y)) {
        text += " The axes have different scales.";
    }
    text
}

fn aspect(x: &Axis, y: &Axis) -> f64 {
    (x.high - x.low) / (y.high - y.low)
}

fn figure(pairs: &Eigenpairs, view: &View, x: &Axis, y: &Axis, contours: Option<&Contours>) -> Svg {
    let aspect = aspect(x, y).clamp(1.0 / ELONGATION, ELONGATION);
    let height = (760.0 / aspect).min(500.0);
    let (width, bar_height) = (height * aspect, height.max(240.0));
    let residuals = pairs.all.iter().map(|pair| pairs.visible((view.residual)(pair)));
    let (least, largest) = extent(residuals).unwrap_or((0.1, 1.0));
    let colours = ColourMap::bright_low(Axis::log(view.residual_label, least, largest));

    let mut keys = vec![Series::key("unit circle", Mark::Line(1.0), INK)];
    let outlined = contours.filter(|contours| contours.shows(pairs.epsilon));
    if outlined.is_some() {
        keys.push(Series::key(&format!("{} = {}", view.tau, pairs.threshold()), Mark::Line(1.4), RED));
    }
    let left = Panel::left_margin(y, height);
    let first_bar = contours.map_or(0.0, |contours| Panel::bar_margin(&contours.map, bar_height));
    let total = left + width + first_bar + Panel::bar_margin(&colours, bar_height) + 4.0;
    let rect = Rect { left, top: 12.0 + Series::legend_height(&keys, total - left), width, height };

    Canvas::render(total, rect.top + (height + Panel::FOOT).max(bar_height + 12.0), |canvas| {
        let panel = Panel { canvas, rect, x, y };
        let bars = Panel { rect: Rect { height: bar_height, ..rect }, ..panel };
        if let Some(contours) = contours {
            contours.fill(&panel);
            bars.colour_bar(&contours.map, 0.0, Some(&contours.levels));
        }
        panel.axes(contours.is_none());
        let circle: Vec<_> = (0..=720).map(|k| (TAU * f64::from(k) / 720.0).sin_cos()).collect();
        panel.line(&circle, INK, 1.0);
        if let Some(contours) = outlined {
            contours.outline(&panel, pairs.epsilon, RED);
        }
        let radius = (30.0 / (pairs.all.len() as f64).sqrt()).clamp(1.6, 4.2);
        for pair in pairs.all.iter().rev() {
            let Some(at) = panel.locate((pair.value.re, pair.value.im)) else { continue };
            let residual = (view.residual)(pair);
            let (radius, edge) =
                if residual <= pairs.epsilon { (0.9 * radius + 2.0, INK) } else { (radius, GREY) };
            canvas.dot(at, radius, colours.colour(pairs.visible(residual)));
            if radius > 2.0 {
                canvas.ring(at, radius, edge);
            }
        }
        bars.colour_bar(&colours, first_bar, None);
        Series::legend(&keys, canvas, (left, 6.0), total - left);
    })
}
