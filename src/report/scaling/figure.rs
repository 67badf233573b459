//! The figure of a scaling study: time, speed-up, efficiency and serial fraction against the number of cores.

use super::{Row, Scaling, Stage, TOTAL};
use crate::report::plot::{Axis, Chart, INK, Mark, PALE, Point, SERIES, Scale, Series, Svg, Tick};

/// A stage that never takes this share of the longest time is noise, and is left out.
const VISIBLE_SHARE: f64 = 0.01;

/// A count of cores that is nearer to the one before than this share of the axis goes without a label.
const LABEL_ROOM: f64 = 0.08;

/// What one of the charts shows.
struct Quantity {
    label: &'static str,
    scale: Scale,
    value: fn(&Row) -> Option<f64>,
    /// Its value under perfect scaling, for a multiple of the fewest cores.
    ideal: Option<fn(f64) -> f64>,
}

const QUANTITIES: [Quantity; 4] = [
    Quantity { label: "time (s)", scale: Scale::Log(6.0), value: |row| Some(row.seconds()), ideal: None },
    Quantity {
        label: "speed-up",
        scale: Scale::Log(6.0),
        value: |row| row.speedup,
        ideal: Some(|multiple| multiple),
    },
    Quantity { label: "efficiency", scale: Scale::FromZero, value: Row::efficiency, ideal: Some(|_| 1.0) },
    Quantity {
        label: "serial fraction (Karp–Flatt)",
        scale: Scale::FromZero,
        value: Row::serial_fraction,
        ideal: None,
    },
];

impl Scaling {
    pub(super) fn figure(&self) -> Svg {
        let cores = self.core_counts();
        let x = self.cores_axis(&cores);

        let mut charts = Vec::new();
        for quantity in &QUANTITIES {
            let mut series = Vec::new();
            if let Some(ideal) = quantity.ideal {
                let points = cores.iter().map(|&count| (count, ideal(count / cores[0])));
                series.push(Series::new("ideal", Mark::Line(3.0), PALE, points));
            }
            series.extend(self.curves(quantity));

            // Runs on equally many cores have no serial fraction, and then that chart is left out.
            if let Ok(mut chart) = Chart::new(("", Scale::Tight), (quantity.label, quantity.scale), series) {
                chart.x = x.clone();
                charts.push(chart);
            }
        }
        Chart::grid(&charts, 260.0)
    }

    fn rows(&self) -> impl Iterator<Item = &Row> {
        self.stages.iter().flat_map(|stage| &stage.rows)
    }

    /// Each count of cores once, rising.
    fn core_counts(&self) -> Vec<f64> {
        let mut cores: Vec<f64> = self.rows().map(|row| row.team.cores as f64).collect();
        cores.sort_by(f64::total_cmp);
        cores.dedup();
        cores
    }

    fn cores_axis(&self, cores: &[f64]) -> Axis {
        let is_threaded = self.rows().any(|row| row.team.threads > 1);
        let label = if is_threaded { "cores (ranks × threads)" } else { "ranks" };
        let axis = Axis::log(label, cores[0] / 1.1, cores[cores.len() - 1] * 1.1);

        let mut labelled = cores.to_vec();
        labelled.dedup_by(|next, kept| axis.fraction(*next) - axis.fraction(*kept) < LABEL_ROOM);
        axis.with_ticks(labelled.into_iter().map(|count| Tick::new(count, count.to_string())))
    }

    /// The stages that take longest, but no more of them than there are colours.
    fn longest_stages(&self) -> Vec<&Stage> {
        let slowest = |stage: &Stage| stage.rows.iter().map(Row::seconds).fold(0.0, f64::max);
        let mut times: Vec<f64> = self.stages.iter().map(slowest).collect();
        times.sort_by(|a, b| b.total_cmp(a));

        let last_coloured = times.get(SERIES.len() - 1).copied().unwrap_or(0.0);
        let least = last_coloured.max(VISIBLE_SHARE * times[0]);
        self.stages.iter().filter(|stage| slowest(stage) >= least).collect()
    }

    /// For each stage, a line through the runs with the fewest threads for their cores, and rings for the others.
    fn curves(&self, quantity: &Quantity) -> Vec<Series> {
        let point = |row: &Row| -> Option<Point> { Some((row.team.cores as f64, (quantity.value)(row)?)) };
        let mut lines = Vec::new();
        let mut rings = Vec::new();
        for (stage, &colour) in self.longest_stages().into_iter().zip(SERIES.iter().cycle()) {
            let colour = if stage.name == TOTAL { INK } else { colour };
            let mut fewest_threads = Vec::new();
            let mut others = Vec::new();
            for same_cores in stage.rows.chunk_by(|a, b| a.team.cores == b.team.cores) {
                fewest_threads.extend(point(&same_cores[0]));
                others.extend(same_cores[1..].iter().filter_map(point));
            }
            lines.push(Series::new(&stage.name, Mark::Knots, colour, fewest_threads));
            rings.push(Series::new("more threads on as many cores", Mark::Rings, colour, others));
        }

        // The legend shows the first of the rings, which should be the total's, in black.
        lines.extend(rings.into_iter().rev());
        lines
    }
}
