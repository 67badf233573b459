//! The eigenvalues in the complex plane, and the pseudospectrum on its grid and at further points.

mod figure;
mod view;

use super::eigenpairs::Eigenpairs;
use super::wording::Residual;
use crate::linalg::C64;
use crate::report::numbers::{complex, significant};
use crate::report::page::{Cell, Page, Row, Sorting, Table, Tone};
use crate::report::plot::{BLUE, Chart, Mark, Point, Scale, Series, extent, paired};
use crate::results::{Pseudospectrum, Results};
use figure::Plane;
use view::View;

/// The most further points that are listed, and the most that need no sorting.
const POINT_ROWS: usize = 1000;
const FEW_POINTS: usize = 12;

const DEFINITION: &str = "The pseudospectrum shows how near each point z of the plane comes to being an eigenvalue. \
    The angle of z is a frequency; within the unit circle z means decay, and outside it growth. τ(z) is the least \
    relative error with which any combination of the dictionary's functions is simply multiplied by z at each step. \
    It is small where the plane is dark: a dark spot suggests a tone, and a dark band along the circle a broadband spectrum.";

pub(super) fn write(page: &mut Page, results: &Results, pairs: &Eigenpairs) {
    let mut views = vec![View::Main(pairs.residual)];
    if pairs.residual == Residual::Mean {
        views.push(View::WithVariance);
    }

    let grid = results.pseudospectrum.as_ref();
    if grid.is_some() {
        page.say(Tone::Plain, DEFINITION);
    }
    for &view in &views {
        if let Some(plane) = grid.and_then(|grid| Plane::over_contours(pairs, view, grid)) {
            let caption = format!("{} {}", view.meaning(), plane.remarks());
            page.figure(
                &format!("{}pseudospectrum", view.prefix()),
                view.title(),
                &caption,
                Ok(plane.figure()),
            );
            continue;
        }

        let plane = Plane::bare(pairs, view);
        page.figure(
            &format!("{}eigenvalues", view.prefix()),
            "Eigenvalues",
            &plane.remarks(),
            Ok(plane.figure()),
        );
        if let Some(grid) = grid {
            without_contours(page, view, grid);
        }
    }
    if let Some(grid) = grid {
        list_further_points(page, &views, grid);
    }
}

/// Shows a grid that is a point or a line.
fn without_contours(page: &mut Page, view: View, grid: &Pseudospectrum) {
    let title = view.title();
    let Some(tau) = view.tau(grid).filter(|tau| !tau.is_empty()) else {
        return page.say(Tone::Aside, &format!("{title}: not shown, because its grid is empty."));
    };
    let corner = C64::new(grid.re[0], grid.im[0]);
    let varies = |axis: &[f64]| extent(axis.iter().copied()).is_some_and(|(low, high)| low < high);

    let mut draw_line = |label: &str, fixed: String, mut points: Vec<Point>| {
        for (_, tau) in &mut points {
            *tau = tau.max(1e-16);
        }
        let series = vec![Series::new("", Mark::Knots, BLUE, points)];
        let chart = Chart::new((label, Scale::Tight), (view.tau_label(), Scale::Log(16.0)), series);
        let name = format!("{}pseudospectrum", view.prefix());
        page.figure(&name, &format!("{title} along {fixed}"), view.meaning(), chart.map(Chart::figure));
    };
    match (varies(&grid.re), varies(&grid.im)) {
        (true, false) => {
            draw_line("Re z", format!("Im z = {}", significant(corner.im, 4)), paired(&grid.re, tau.row(0)))
        }
        (false, true) => draw_line(
            "Im z",
            format!("Re z = {}", significant(corner.re, 4)),
            paired(&grid.im, tau.column(0)),
        ),
        (false, false) => {
            let value = significant(tau[[0, 0]], 4);
            let z = complex(corner, 4);
            page.say(
                Tone::Plain,
                &format!("{title}: at its one point, z = {z}, {} is {value}.", view.tau_label()),
            );
        }
        (true, true) => {
            page.say(Tone::Aside, &format!("{title}: not shown, because it is nowhere positive."))
        }
    }
}

fn list_further_points(page: &mut Page, views: &[View], grid: &Pseudospectrum) {
    let Some(points) = grid.points.as_ref().filter(|points| !points.is_empty()) else { return };
    let row = |z: &C64| Row::new([Cell::number(z.re, 6), Cell::number(z.im, 6)]);
    let mut table = Table {
        headings: vec!["Re z".into(), "Im z".into()],
        rows: points.iter().take(POINT_ROWS).map(row).collect(),
    };
    for view in views {
        let Some(tau) = view.tau_at_points(grid) else { continue };
        table.headings.push(view.tau_label().into());
        for (row, &tau) in table.rows.iter_mut().zip(tau) {
            row.cells.push(Cell::number(tau, 4));
        }
    }

    page.heading(&format!("{} at the further points", views[0].title()));
    page.table(&table, if points.len() > FEW_POINTS { Sorting::ByClick } else { Sorting::Fixed });
}
