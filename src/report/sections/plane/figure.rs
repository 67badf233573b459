//! The figure of the complex plane: eigenvalues coloured by residual, over the contours of τ if there are any.

use ndarray::s;
use std::f64::consts::TAU;

use super::view::View;
use crate::linalg::C64;
use crate::report::numbers::counted;
use crate::report::plot::{
    Axis, Canvas, ColourMap, Contours, GREY, INK, Legend, Mark, Panel, RED, Rect, Scale, Series, Svg, extent,
};
use crate::report::sections::eigenpairs::{Eigenpair, Eigenpairs};
use crate::results::Pseudospectrum;

/// Contours from more grid points along a side are no smoother on the page.
const GRID_SIDE: usize = 401;
/// A frame's sides are in no greater ratio than this, even if that distorts circles.
const ELONGATION: f64 = 6.0;
/// A stray eigenvalue of larger modulus must not shrink the unit disc to a dot.
const FARTHEST: f64 = 3.0;

/// One figure of the plane.
pub(super) struct Plane<'a> {
    pairs: &'a Eigenpairs<'a>,
    view: View,
    x: Axis,
    y: Axis,
    contours: Option<Contours>,
}

impl<'a> Plane<'a> {
    /// The eigenvalues alone, around the unit disc.
    pub fn bare(pairs: &'a Eigenpairs, view: View) -> Self {
        let moduli = pairs.all.iter().map(|pair| pair.value.norm()).filter(|&modulus| modulus < FARTHEST);
        let reach = 1.1 * moduli.fold(1.0, f64::max);
        let [x, y] = ["Re λ", "Im λ"].map(|label| Axis::linear(label, -reach, reach));
        Self { pairs, view, x, y, contours: None }
    }

    /// The part of the plane that the grid covers, if that has an area.
    pub fn over_contours(pairs: &'a Eigenpairs, view: View, grid: &Pseudospectrum) -> Option<Self> {
        let [across, up] = [&grid.re, &grid.im].map(|axis| axis.len().div_ceil(GRID_SIDE).max(1));
        let re: Vec<f64> = grid.re.iter().copied().step_by(across).collect();
        let im: Vec<f64> = grid.im.iter().copied().step_by(up).collect();
        let tau = view.tau(grid)?.slice(s![..;up, ..;across]).iter().copied().collect();
        let contours = Contours::new(&view.tau_label().replace('τ', "τ(z)"), &re, &im, tau)?;

        let x = Axis::fit("Re z", Scale::Tight, re)?;
        let y = Axis::fit("Im z", Scale::Tight, im)?;
        Some(Self { pairs, view, x, y, contours: Some(contours) })
    }

    /// Width over height, if both axes had the same scale.
    fn true_aspect(&self) -> f64 {
        (self.x.high - self.x.low) / (self.y.high - self.y.low)
    }

    fn aspect(&self) -> f64 {
        self.true_aspect().clamp(1.0 / ELONGATION, ELONGATION)
    }

    fn shows_verdicts(&self) -> bool {
        self.view != View::WithVariance && self.pairs.spectrum.has_holdout()
    }

    fn stands_out(&self, pair: &Eigenpair) -> bool {
        if self.shows_verdicts() {
            pair.is_verified()
        } else {
            self.view.residual(pair) <= self.pairs.spectrum.epsilon
        }
    }

    /// What a reader needs to know of the markers and the frame.
    pub fn remarks(&self) -> String {
        let larger = if self.shows_verdicts() {
            "they are verified".into()
        } else {
            format!("it is at most {}", self.pairs.threshold())
        };
        let mut text = format!(
            "The dots are the eigenvalues, coloured by their {}, and drawn larger where {larger}.",
            self.view.residual_label()
        );
        text += &self.pairs.floor_remark();

        let is_inside =
            |z: C64| (self.x.low..=self.x.high).contains(&z.re) && (self.y.low..=self.y.high).contains(&z.im);
        let outside = self.pairs.all.iter().filter(|pair| !is_inside(pair.value)).count();
        if outside > 0 {
            text += &format!(" The frame leaves out {}.", counted(outside, "eigenvalue"));
        }
        if self.aspect() != self.true_aspect() {
            text += " The axes have different scales.";
        }
        text
    }

    pub fn figure(&self) -> Svg {
        let epsilon = self.pairs.spectrum.epsilon;
        let residuals = self.pairs.all.iter().map(|pair| self.pairs.visible(self.view.residual(pair)));
        let (least, largest) = extent(residuals).unwrap_or((0.1, 1.0));
        let colours = ColourMap::bright_low(Axis::log(self.view.residual_label(), least, largest));

        let mut keys = vec![Series::key("unit circle", Mark::Line(1.0), INK)];
        let outlined = self.contours.as_ref().filter(|contours| contours.shows(epsilon));
        if outlined.is_some() {
            let label = format!("{} = {}", self.view.tau_label(), self.pairs.threshold());
            keys.push(Series::key(&label, Mark::Line(1.4), RED));
        }

        let height = (760.0 / self.aspect()).min(500.0);
        let width = height * self.aspect();
        let bar_height = height.max(240.0);
        let left = Panel::left_margin(&self.y, height);
        let first_bar =
            self.contours.as_ref().map_or(0.0, |contours| Panel::bar_margin(&contours.map, bar_height));
        let total_width = left + width + first_bar + Panel::bar_margin(&colours, bar_height) + 4.0;
        let legend = Legend::new(&keys, total_width - left);
        let rect = Rect { left, top: 12.0 + legend.height(), width, height };
        let total_height = rect.top + (height + Panel::FOOT).max(bar_height + 12.0);

        Canvas::render(total_width, total_height, |canvas| {
            let panel = Panel { canvas, rect, x: &self.x, y: &self.y };
            let bars = Panel { rect: Rect { height: bar_height, ..rect }, ..panel };
            if let Some(contours) = &self.contours {
                contours.fill(&panel);
                bars.banded_bar(&contours.map, &contours.levels);
            } else {
                panel.grid_lines();
            }
            panel.axes();

            let circle: Vec<_> = (0..=720).map(|k| (TAU * f64::from(k) / 720.0).sin_cos()).collect();
            panel.line(&circle, INK, 1.0);
            if let Some(contours) = outlined {
                contours.outline(&panel, epsilon, RED);
            }
            self.draw_eigenvalues(&panel, &colours);
            bars.colour_bar(&colours, first_bar);
            legend.draw(canvas, (left, 6.0));
        })
    }

    /// Those of least residual come last, so that they lie on top.
    fn draw_eigenvalues(&self, panel: &Panel, colours: &ColourMap) {
        let small = (30.0 / (self.pairs.all.len() as f64).sqrt()).clamp(1.6, 3.6);
        for pair in self.pairs.all.iter().rev() {
            let Some(at) = panel.locate((pair.value.re, pair.value.im)) else { continue };
            let radius = if self.stands_out(pair) { small + 2.2 } else { small };
            panel.canvas.dot(at, radius, colours.colour(self.pairs.visible(self.view.residual(pair))));
            if radius > 2.0 {
                panel.canvas.ring(at, radius, if self.stands_out(pair) { INK } else { GREY });
            }
        }
    }
}
