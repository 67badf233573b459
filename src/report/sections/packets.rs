//! Packets: τ along the unit circle beside the spectral measure, and the modes at chosen frequencies.
//!
//! A packet exists at every frequency, whatever the data. So nothing here may suggest that one has passed a test.

use super::channels::Channels;
use super::power::{Power, with_gaps};
use crate::error::Result;
use crate::report::numbers::significant;
use crate::report::page::{Cell, Page, Row, Sorting, Table, Tone};
use crate::report::pictures::Pictures;
use crate::report::plot::{BLUE, Chart, INK, Mark, ORANGE, Scale, Series, Svg};
use crate::report::units::TimeUnit;
use crate::results::{Packets, Results};

/// How many packets are pictured.
const PICTURED: usize = 6;

const DEFINITION: &str = "A packet is the combination of the dictionary's functions that comes nearest to oscillating \
    at one frequency, together with its mode. Every frequency has one, even in noise, so a packet is no evidence of a \
    tone. Its residual τ is its relative error in one step. It stays coherent at least until those errors \
    could add up to its own size.";

/// One packet, in the page's units.
struct Packet {
    /// The position among those stored.
    index: usize,
    frequency: f64,
    residual: f64,
    bound: Option<f64>,
    drift: Option<f64>,
    periods: f64,
}

pub(super) fn write(page: &mut Page, results: &Results) {
    let Some(stored) = &results.packets else { return };
    let time = TimeUnit::of(&results.subject);
    let packet = |index: usize| Packet {
        index,
        frequency: time.rate_from(stored.frequency[index]),
        residual: stored.residuals[index],
        bound: stored.bound.as_ref().map(|bound| bound[index]),
        drift: stored.drift.as_ref().map(|drift| drift[index]),
        periods: stored.periods[index],
    };
    let packets: Vec<Packet> = (0..stored.frequency.len()).map(packet).collect();

    page.section("Packets");
    page.say(Tone::Plain, DEFINITION);
    let mut caption =
        "τ on the unit circle. It dips at the frequencies where some structure lasts longest.".to_owned();
    let measure = measure_chart(results, &packets);
    if measure.is_some() {
        caption += " The spectral measure beside it shows where the power lies, which need not be the same.";
    }
    page.figure("coherence", "τ against frequency", &caption, along_circle(stored, &packets, &time, measure));

    if packets.is_empty() {
        page.say(
            Tone::Notice,
            "τ has no minimum on the circle. Choose the frequencies with packets.frequencies.",
        );
        return;
    }
    page.table(&table(&packets, &time), Sorting::Fixed);
    if stored.bound.is_some() {
        page.say(
            Tone::Aside,
            "The bound and the drift come from held-out pairs, and the periods follow from the bound.",
        );
    }
    picture(page, results, &packets, &time);
}

fn along_circle(
    stored: &Packets,
    packets: &[Packet],
    time: &TimeUnit,
    measure: Option<Chart>,
) -> Result<Svg> {
    let frequencies = stored.circle_frequency.iter().map(|&frequency| time.rate_from(frequency));
    let bounds = packets.iter().filter_map(|packet| Some((packet.frequency, packet.bound?)));
    let series = vec![
        Series::new("", Mark::Line(1.6), BLUE, frequencies.zip(stored.circle_tau.iter().copied())),
        Series::new(
            "packet",
            Mark::Dots(4.0),
            ORANGE,
            packets.iter().map(|packet| (packet.frequency, packet.residual)),
        ),
        Series::new("its bound", Mark::Rings, INK, bounds),
    ];
    let tau = Chart::new((&time.frequency_label(), Scale::Tight), ("τ", Scale::Log(16.0)), series)?;

    let Some(mut measure) = measure else { return Ok(tau.figure()) };
    measure.x = tau.x.clone();
    Ok(Chart::grid(&[tau.titled("Least residual"), measure], 280.0))
}

/// The power spectrum of the first channel, if one was taken in time. Its own section says if it is damaged.
fn measure_chart(results: &Results, packets: &[Packet]) -> Option<Chart> {
    let measure = results.measure.as_ref().filter(|measure| measure.axis.is_none())?;
    let power = Power::new(results, measure);
    let channels = Channels::of(&results.subject, measure);
    let channel = channels.drawn.first()?;

    let series = vec![
        Series::uprights("", ORANGE, packets.iter().map(|packet| packet.frequency)),
        Series::new("", Mark::Line(1.6), BLUE, with_gaps(power.spectrum(channel).ok()?)),
    ];
    let chart =
        Chart::new(("", Scale::Tight), (&power.density_label(channel), Scale::Log(11.0)), series).ok()?;
    Some(chart.titled(&format!("Spectral measure of {}", channel.name)))
}

fn table(packets: &[Packet], time: &TimeUnit) -> Table {
    let mut headings = vec!["packet".into(), time.frequency_label(), "period".into(), "residual τ".into()];
    if packets[0].bound.is_some() {
        headings.push("bound".into());
    }
    if packets[0].drift.is_some() {
        headings.push("drift".into());
    }
    headings.push("periods coherent, at least".into());

    let row = |packet: &Packet| {
        let mut cells = vec![
            Cell::count(packet.index),
            Cell::number(packet.frequency, 4),
            Cell::text(time.period(packet.frequency)),
            Cell::number(packet.residual, 3),
        ];
        cells.extend(packet.bound.map(|bound| Cell::number(bound, 3)));
        cells.extend(packet.drift.map(|drift| Cell::number(drift, 2)));
        cells.push(Cell::number(packet.periods, 2));
        Row::new(cells)
    };
    Table { headings, rows: packets.iter().map(row).collect() }
}

fn picture(page: &mut Page, results: &Results, packets: &[Packet], time: &TimeUnit) {
    let pictured = &packets[..packets.len().min(PICTURED)];
    let planned = Pictures::plan(results, &Packets::fields(), pictured.len());
    let Some(pictures) = page.or_note("Pictures of packets", planned) else { return };
    page.heading("The packets' modes");
    page.say(Tone::Plain, &pictures.explanation());

    for packet in pictured {
        let frequency = format!("{} {}", significant(packet.frequency, 4), time.frequency());
        let coherence = format!("coherent for {} periods or more", significant(packet.periods, 2));
        let title = format!("packet at {frequency},  τ = {},  {coherence}", significant(packet.residual, 2));
        let name = format!("packet-{}", packet.index);
        let caption = format!("The structure that goes with {frequency}, {coherence}.");
        page.figure(
            &name,
            &format!("Packet {}", packet.index),
            &caption,
            pictures.figure(packet.index, &title),
        );
    }
    if pictured.len() < packets.len() {
        page.say(
            Tone::Aside,
            &format!("The first {PICTURED} are pictured; “resdmd export” writes all of them."),
        );
    }
}
