//! The report of real runs, `resdmd report` and `resdmd scaling`.

use base64::Engine;
use ndarray::{Array1, Array2, Array3, Array4};
use std::f64::consts::TAU;
use std::fs;

use crate::harness::{Scratch, noise};

const WAVE: &str =
    "[data]\npath = 'wave.h5'\ndt = 0.01\ntime_unit = 's'\n[[dictionary]]\nkind = 'dmd'\nsize = 4\n";

// The colours of the largest modulus, of zero, and of a place without a value.
const YELLOW: [u8; 3] = [253, 231, 37];
const PURPLE: [u8; 3] = [68, 1, 84];
const GREY: [u8; 3] = [180; 3];

/// Waves of 7 Hz and, weaker, 19 Hz on 12 × 20 points. Only the last rows of the first component move.
fn waves() -> Scratch {
    let scratch = Scratch::new();
    let field = Array4::from_shape_fn((120, 2, 12, 20), |(step, component, row, column)| {
        let wave = |k: f64, hertz: f64| (TAU * (k * column as f64 / 20.0 - hertz * 0.01 * step as f64)).cos();
        match (component, row) {
            (_, 0) if column == 0 => f64::NAN,
            (0, 6..) => wave(1.0, 7.0) + 0.3 * wave(2.0, 19.0),
            _ => 0.0,
        }
    });
    scratch.save("wave.h5", "u", &field);
    scratch
}

fn read(scratch: &Scratch, name: &str) -> String {
    fs::read_to_string(scratch.path(name)).unwrap()
}

/// The part of the page under one of its main headings.
fn section(scratch: &Scratch, anchor: &str) -> String {
    let page = read(scratch, "out/report.html");
    let start = format!("id=\"{anchor}\"");
    page.split("<h2 ").find(|part| part.starts_with(&start)).expect("the page has this section").to_owned()
}

/// The cells of each row of the tables in some HTML.
fn rows(html: &str) -> Vec<Vec<&str>> {
    let rows = html.lines().filter(|line| line.starts_with("<tr"));
    rows.map(|row| row.split("<td").skip(1).map(|cell| cell.split_once('>').unwrap().1).collect()).collect()
}

/// The names of the figures' files, in order.
fn figures(scratch: &Scratch) -> Vec<String> {
    let entries = fs::read_dir(scratch.path("out/figures")).unwrap();
    let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names.iter().map(|name| name.trim_end_matches(".svg").to_owned()).collect()
}

/// The images in a figure, as (row, column, red green blue).
fn images(svg: &str) -> Vec<Array3<u8>> {
    let decode = |text: &str| {
        let bytes =
            base64::engine::general_purpose::STANDARD.decode(text.split('"').next().unwrap()).unwrap();
        let mut decoder = png::Decoder::new(std::io::Cursor::new(bytes));
        decoder.set_transformations(png::Transformations::EXPAND);
        let mut reader = decoder.read_info().unwrap();
        let mut pixels = Array3::zeros((reader.info().height as usize, reader.info().width as usize, 3));
        reader.next_frame(pixels.as_slice_mut().unwrap()).unwrap();
        pixels
    };
    svg.split("data:image/png;base64,").skip(1).map(decode).collect()
}

#[test]
fn a_run_reports_its_verdict_and_a_figure_for_each_stage() {
    let scratch = waves();
    let stages = "[split]\ntrain = [0, 40]\nverify = [40, 100]\ntest = [100, 119]\n[pseudospectrum]\n\
                  [forecast]\nsteps = 10\n[measure]\nlags = 40\nchannels = [130]\n[rational_measure]\nchannels = [130]\n";
    scratch.run(2, &format!("{WAVE}{stages}"));
    let page = read(&scratch, "out/report.html");
    assert!(page.contains("4 of 4 eigenvalues are verified: 2 oscillations.") && !page.contains("not shown"));
    assert!(page.contains("Nothing was held out") && page.contains("Set split.holdout"));
    let expected = "amplitudes autocorrelation compression forecast-compression forecast-error forecast measure \
                    mode-1 mode-2 power-spectrum pseudospectrum rational-measure residuals singular-values timings";
    assert_eq!(figures(&scratch).join(" "), expected);
    for name in figures(&scratch) {
        assert!(
            page.contains(&read(&scratch, &format!("out/figures/{name}.svg"))),
            "{name} is not in the page"
        );
    }
    let mut links = page.split("href=\"").skip(1);
    assert!(links.all(|link| link.starts_with('#') || link.starts_with("data:")) && !page.contains("src="));

    assert!(read(&scratch, "out/figures/mode-2.svg").contains("f = 19.00 Hz"));
    let mode = read(&scratch, "out/figures/mode-1.svg");
    assert!(mode.contains("f = 7.000 Hz") && mode.contains("u, component 1: modulus"));
    let pictures: Vec<_> = images(&mode).into_iter().filter(|image| image.dim() == (12, 20, 3)).collect();
    assert_eq!(pictures.len(), 4);
    let modulus = |row: usize, column: usize| [0, 1, 2].map(|part| pictures[1][[row, column, part]]);
    assert_eq!([modulus(0, 5), modulus(11, 5), modulus(11, 0)], [YELLOW, PURPLE, GREY]);
}

#[test]
fn the_opening_parts_a_tone_from_a_mode_that_fails_when_held_out() {
    // A mean, a tone of 7 Hz, and a tone of 19 Hz that jumps to 31 Hz where the holdout begins.
    let scratch = Scratch::new();
    let signals = Array2::from_shape_fn((600, 5), |(step, channel)| {
        let time = 0.01 * step as f64;
        let changing = if step < 300 { 19.0 } else { 31.0 };
        let [lasting, changing] = [7.0, changing].map(|hertz| TAU * hertz * time);
        [2.0, lasting.cos(), lasting.sin(), changing.cos(), changing.sin()][channel]
    });
    scratch.save("tones.h5", "u", &signals);
    let job = "[data]\npath = 'tones.h5'\ndt = 0.01\ntime_unit = 's'\n[[dictionary]]\nkind = 'identity'\n\
               [split]\nverify = [0, 290]\nholdout = [310, 599]\n[modes]\nselect = 'all'\n";
    scratch.run(2, job);

    let opening = section(&scratch, "verdict");
    assert!(
        opening.contains("3 of 5 eigenvalues are verified: an oscillation at 7.000 Hz and 1 steady mode.")
    );
    assert!(opening.contains("stationary record, not a proof") && !opening.contains("Nothing was held out"));
    assert!(opening.contains("<th>residual<th>bound") && opening.contains("<b>fails on held-out pairs:</b>"));
    let rows = rows(&opening);
    assert_eq!(rows.len(), 3);
    assert_eq!(rows[0][1..4], ["steady", "–", "–"], "a steady mode has no period and no growth rate");
    assert_eq!(rows[1][1..3], ["7.000", "142.9 ms"]);
    assert_eq!([rows[2][1], rows[2][rows[2].len() - 1]], ["19.00", "fails on held-out pairs"]);

    assert!(read(&scratch, "out/figures/mode-1.svg").contains("steady,"));
    assert!(!read(&scratch, "out/figures/mode-2.svg").contains("not verified"));
    assert!(read(&scratch, "out/figures/mode-3.svg").contains("not verified"));
    assert!(read(&scratch, "out/figures/residuals.svg").contains("despite a small residual"));
}

#[test]
fn noise_gets_packets_that_claim_nothing_and_a_forecast_that_admits_defeat() {
    let scratch = Scratch::new();
    scratch.save("noise.h5", "u", &(noise((900, 3), 1) + 5.0));
    let job = "[data]\npath = 'noise.h5'\ndt = 0.01\ntime_unit = 's'\n[[dictionary]]\nkind = 'identity'\n\
               [split]\nverify = [0, 500]\nholdout = [510, 899]\ntest = [800, 899]\n[modes]\nselect = 'all'\n\
               [forecast]\nsteps = 90\n[measure]\nlags = 20\n[packets]\nfrequencies = [12.0, 30.0]\n";
    scratch.run(2, job);

    assert!(section(&scratch, "verdict").contains("what moves at 12.0 and 30.0 Hz"));
    assert!(section(&scratch, "forecast").contains("The forecast loses to a constant"));
    let packets = section(&scratch, "packets");
    assert!(!packets.contains("verified") && !packets.contains("eigenvalue"));
    assert_eq!(rows(&packets).iter().map(|row| row[1]).collect::<Vec<_>>(), ["12.00", "30.00"]);
    assert!(read(&scratch, "out/figures/coherence.svg").contains("Spectral measure of u[0]"));
    assert!(read(&scratch, "out/figures/packet-1.svg").contains("periods or more"));
}

#[test]
fn control_inputs_are_announced() {
    let scratch = Scratch::new();
    scratch.resdmd(1, &["generate", "forced", "--quick"]).succeeded();
    scratch.run(1, "[data]\npath = 'data/forced.h5'\ndataset = 'state'\ninputs = 'u'\n[[dictionary]]\nkind = 'identity'\n");
    let opening = section(&scratch, "verdict");
    assert!(
        opening.contains("6 of 6 eigenvalues are verified: 3 oscillations.")
            && opening.contains("has 1 control input.")
    );
}

#[test]
fn a_mode_is_drawn_on_the_cells_of_its_mesh() {
    // Three of the four squares of [0, 2]², listed out of order. Only the lower right one moves.
    let mesh = "# vtk DataFile Version 3.0\nsquares\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 8 double\n\
                0 0 0 1 0 0 2 0 0 0 1 0 1 1 0 2 1 0 0 2 0 1 2 0\nCELLS 3 15\n4 3 4 7 6\n4 1 2 5 4\n4 0 1 4 3\n\
                CELL_TYPES 3\n9 9 9\nCELL_DATA 3\nVECTORS U double\n";
    let scratch = Scratch::new();
    for step in 0..12 {
        let (y, x) = (0.5 * f64::from(step)).sin_cos();
        scratch.write(&format!("flow_{step:02}.vtk"), format!("{mesh}0 0 0\n{x} {y} 0\n0 0 0\n"));
    }
    scratch.run(
        1,
        "[data]\npath = 'flow_*.vtk'\ndataset = 'U'\n[[dictionary]]\nkind = 'dmd'\nsize = 2\n[modes]\n",
    );

    let figure = read(&scratch, "out/figures/mode-1.svg");
    assert!(figure.contains("U, y component: modulus") && !figure.contains("z component"));
    let pictures: Vec<_> = images(&figure).into_iter().filter(|image| image.dim().1 > 1).collect();
    let side = pictures[1].dim().0;
    let quarter = |row: usize, column: usize| {
        [0, 1, 2].map(|part| pictures[1][[side * row / 4, side * column / 4, part]])
    };
    assert_eq!([quarter(1, 1), quarter(1, 3)], [PURPLE, GREY]);
    assert_eq!([quarter(3, 1), quarter(3, 3)], [PURPLE, YELLOW]);
}

#[test]
fn results_of_the_first_format_draw_whole_and_without_any_one_of_their_parts() {
    let released =
        fs::read(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/format-1/out/results.h5")).unwrap();
    let scratch = Scratch::new();
    scratch.write("out/results.h5", &released);
    scratch.resdmd(1, &["report", "out"]).succeeded();
    assert!(!read(&scratch, "out/report.html").contains("not shown"));
    let all = figures(&scratch);
    assert!(
        ["mode-1", "pseudospectrum", "power-spectrum"].iter().all(|name| all.contains(&name.to_string())),
        "{all:?}"
    );

    for part in [
        "spectrum/residuals",
        "pseudospectrum/im",
        "modes/amplitude",
        "modes/fields",
        "measure/psd",
        "forecast/probes/truth",
    ] {
        scratch.write("out/results.h5", &released);
        scratch.edit("out/results.h5").unlink(part).unwrap();
        scratch.resdmd(1, &["report", "out"]).succeeded();
        assert!(read(&scratch, "out/report.html").contains("not shown, because"), "without {part}");
        assert!(figures(&scratch).contains(&"autocorrelation".into()), "without {part}");
    }
}

#[test]
fn drawing_again_gives_the_same_page_and_removes_only_stale_figures() {
    let scratch = waves();
    scratch.run(1, &format!("{WAVE}[modes]\n"));
    // The timings gain the stage that drew the first page.
    let findings = || read(&scratch, "out/report.html").split("<h2 id=\"run\">").next().unwrap().to_owned();
    let page = findings();
    for (ranks, path) in [(1, "out"), (2, "out/results.h5")] {
        fs::remove_file(scratch.path("out/report.html")).unwrap();
        assert_eq!(scratch.resdmd(ranks, &["report", path]).succeeded().stdout, "out/report.html\n");
        assert!(findings() == page);
    }
    scratch.write("out/figures/kept.svg", read(&scratch, "out/figures/mode-1.svg"));
    scratch.write("out/figures/mode-9.svg", "<svg/>");
    scratch.launch(1, WAVE, &["--force"]).succeeded();
    assert_eq!(
        figures(&scratch),
        ["eigenvalues", "kept", "mode-9", "residuals", "singular-values", "timings"]
    );
}

#[test]
fn names_from_files_stay_text() {
    let scratch = Scratch::new();
    let rows =
        (0..60).map(|step| format!("{},{}\n", (0.3 * f64::from(step)).cos(), (0.3 * f64::from(step)).sin()));
    scratch.write("probes.csv", format!("<b>lift&,drag\n{}", rows.collect::<String>()));
    let job = "[data]\npath = 'probes.csv'\ntime_unit = '<i>'\ndt = 1\n[[dictionary]]\nkind = 'identity'\n[modes]\n\
               [measure]\nlags = 10\n";
    scratch.run(1, job);
    for file in ["report.html", "figures/mode-1.svg", "figures/power-spectrum.svg"] {
        let text = read(&scratch, &format!("out/{file}"));
        assert!(
            text.contains("&lt;b&gt;lift&amp;") && !text.contains("<b>lift") && !text.contains("<i>"),
            "{file}"
        );
    }
}

#[test]
fn what_cannot_be_drawn_becomes_a_note() {
    let scratch = waves();
    scratch.run(
        1,
        &format!(
            "{WAVE}[spectrum]\nepsilon = 1e-30\n[modes]\n[pseudospectrum]\nre = [0, 0, 1]\nim = [0, 0, 1]\n"
        ),
    );
    let page = read(&scratch, "out/report.html");
    assert!(page.contains("0 of 4 eigenvalues") && page.contains("No mode was selected"));
    assert!(page.contains("at its one point, z = 0.0000, τ is"));

    scratch.run(1, &format!("{WAVE}[modes]\n[pseudospectrum]\nim = [0, 0, 1]\n"));
    assert!(read(&scratch, "out/report.html").contains("Pseudospectrum along Im z = 0"));
    scratch.save("out/results.h5", "modes/fields/u", &Array4::from_elem((4, 2, 12, 20), f64::NAN));
    scratch.save(
        "out/results.h5",
        "spectrum/residuals",
        &Array1::from(vec![0.0, 0.0, f64::INFINITY, f64::NAN]),
    );
    scratch.save("out/results.h5", "spectrum/growth_rate", &Array1::from_elem(4, f64::NEG_INFINITY));
    scratch.save("out/results.h5", "pseudospectrum/tau", &Array2::<f64>::zeros((3, 3)));
    scratch.resdmd(1, &["report", "out"]).succeeded();
    let page = read(&scratch, "out/report.html");
    assert!(page.contains("Mode 1: not shown, because it has no finite value") && page.contains("−∞"));
    assert!(page.contains("Part of the results is not shown") && page.contains("pseudospectrum"));
    assert!(figures(&scratch).contains(&"residuals".into()));
}

#[test]
fn a_dual_residual_is_never_called_verified() {
    let scratch = waves();
    scratch.run(1, &format!("{WAVE}[spectrum]\nresidual = 'dual'\n[modes]\n[pseudospectrum]\n"));
    let page = read(&scratch, "out/report.html");
    let findings = page.split("<h2 id=\"run\">").next().unwrap();
    assert!(
        findings.contains("4 of 4 eigenvalues have a dual residual") && findings.contains("not the L² bound")
    );
    assert!(!findings.contains("verified"));
    for name in ["dual-pseudospectrum", "residuals", "amplitudes", "mode-1"] {
        let svg = read(&scratch, &format!("out/figures/{name}.svg")).replace("resdmd-residuals", "");
        assert!(
            svg.contains("dual residual") && !svg.replace("dual residual", "").contains("residual"),
            "{name}"
        );
    }
}

#[test]
fn the_other_extensions_have_their_own_figures() {
    let scratch = Scratch::new();
    let x = noise((400, 2), 1);
    scratch.save("pairs.h5", "x", &x);
    scratch.save("pairs.h5", "y", &(0.9 * &x + 0.3 * noise((400, 2), 2)));
    scratch.save("pairs.h5", "y2", &(0.9 * &x + 0.3 * noise((400, 2), 3)));
    let job = "[[dictionary]]\nkind = 'identity'\n[data]\npath = 'pairs.h5'\ndataset = 'x'\n";
    scratch.run(1, &format!("{job}next = ['y', 'y2']\n[pseudospectrum]\n"));
    assert!(read(&scratch, "out/figures/pseudospectrum.svg").contains("τ(z) of the mean"));
    assert!(read(&scratch, "out/figures/variance-pseudospectrum.svg").contains("τ(z) with variance"));
    assert!(read(&scratch, "out/figures/residuals.svg").contains("residual with variance"));

    scratch.run(
        1,
        &format!("{job}next = 'y'\n[spectrum]\noperator = 'measure-preserving'\n[discrete_measure]\n"),
    );
    assert!(read(&scratch, "out/report.html").contains("on the unit circle by construction"));
    assert!(figures(&scratch).contains(&"discrete-measure".into()));
}

#[test]
fn foreign_and_newer_files_are_refused() {
    let scratch = waves();
    assert!(scratch.resdmd(1, &["report", "out"]).refused().contains("does not exist"));
    assert!(scratch.resdmd(1, &["report", "wave.h5"]).refused().contains("not a results file"));
    scratch.run(1, WAVE);
    let mut access = hdf5::File::with_options();
    let file =
        access.with_fapl(|list| list.file_locking(false)).open_rw(scratch.path("out/results.h5")).unwrap();
    file.attr("format_version").unwrap().write_scalar(&99u64).unwrap();
    drop(file);
    assert!(scratch.resdmd(2, &["report", "out"]).refused().contains("format version 99"));
}

#[test]
fn scaling_compares_the_runs_of_one_job() {
    let scratch = waves();
    scratch.write("job.toml", WAVE);
    for (ranks, folder) in [(1, "p1"), (2, "p2")] {
        scratch.resdmd(ranks, &["run", "job.toml", "--output", folder, "--threads", "1"]).succeeded();
        // Known times take the place of the measured ones.
        let file = format!("{folder}/timings.json");
        let mut timings: serde_json::Value = serde_json::from_str(&read(&scratch, &file)).unwrap();
        timings["seconds"] = (2.0 + 6.0 / ranks as f64).into();
        scratch.write(&file, timings.to_string());
    }
    let table = scratch.resdmd(1, &["scaling", "p2", "p1", "--output", "study"]).succeeded().stdout;
    let totals: Vec<_> = table.lines().filter(|line| line.starts_with("total")).collect();
    assert_eq!(
        totals[1].split_whitespace().collect::<Vec<_>>(),
        ["total", "2", "1", "1", "5.000", "1.60", "0.80", "0.250"]
    );
    assert!(read(&scratch, "study/scaling.csv").contains("\ntotal,2,1,2,1,1,5,5,5,1.6,0.8,0.2"));
    assert!(read(&scratch, "study/scaling.svg").contains("serial fraction"));

    scratch.run(1, &format!("{WAVE}[modes]\n"));
    assert!(scratch.resdmd(1, &["scaling", "out", "p2"]).refused().contains("--different-jobs"));
    assert!(scratch.resdmd(1, &["scaling", "p1", "./p1"]).refused().contains("twice"));
    assert!(scratch.resdmd(1, &["scaling", "p1"]).refused().contains("at least two"));
    assert!(scratch.resdmd(1, &["scaling", "p1", "study"]).refused().contains("study/timings.json"));
}

#[test]
fn a_mode_in_space_is_not_cut_along_its_node() {
    let scratch = Scratch::new();
    let field = Array4::from_shape_fn((60, 7, 9, 12), |(step, z, y, x)| {
        (TAU * z as f64 / 6.0).sin().max(0.0) * (0.5 * (x + y) as f64 - 0.4 * step as f64).cos()
    });
    scratch.save("wave.h5", "u", &field);
    scratch.run(1, &format!("{WAVE}[modes]"));
    let figure = read(&scratch, "out/figures/mode-1.svg");
    assert!(["1", "2"].iter().any(|z| figure.contains(&format!("axis 0 (index) = {z}"))), "{figure}");
}
