//! `resdmd export`, from VTK series and from arrays. The files are taken apart here, without the program's own reader.

use base64::prelude::{BASE64_STANDARD, Engine};
use ndarray::{Array1, ArrayD, IxDyn};
use resdmd::Complex64;
use std::f64::consts::TAU;

use crate::harness::{RANKS, Scratch, assert_close};

const STEPS: usize = 60;
const DT: f64 = 0.05;
const FREQUENCY: f64 = 1.3;
const ANALYSIS: &str = "[[dictionary]]\nkind = 'dmd'\nsize = 2\n[modes]\n";

/// A travelling wave whose mode has the modulus (1 + j) / 2 at value j.
fn wave(step: usize, j: usize) -> f64 {
    (1.0 + j as f64) * (TAU * FREQUENCY * DT * step as f64 - j as f64).cos()
}

fn moduli(values: impl IntoIterator<Item = usize>) -> Vec<f64> {
    values.into_iter().map(|j| (1.0 + j as f64) / 2.0).collect()
}

/// An exported file.
struct Exported {
    xml: String,
    appended: Vec<u8>,
}

impl Exported {
    fn open(scratch: &Scratch, name: &str) -> Self {
        let bytes = std::fs::read(scratch.path(name)).unwrap();
        let start = bytes.windows(3).position(|window| window == b">\n_").map_or(bytes.len(), |at| at + 3);
        Self { xml: String::from_utf8(bytes[..start].to_vec()).unwrap(), appended: bytes[start..].to_vec() }
    }

    /// What follows a marker in an array's element, up to a delimiter.
    fn detail(&self, name: &str, marker: &str, end: char) -> &str {
        let element = self.xml.split_once(&format!("Name=\"{name}\"")).expect("the array is there").1;
        element.split_once(marker).unwrap().1.split(end).next().unwrap()
    }

    fn words(&self, name: &str) -> &[[u8; 8]] {
        let offset: usize = self.detail(name, "offset=\"", '"').parse().unwrap();
        let (size, words) = self.appended[offset..].as_chunks().0.split_first().unwrap();
        &words[..u64::from_ne_bytes(*size) as usize / 8]
    }

    fn doubles(&self, name: &str) -> Vec<f64> {
        self.words(name).iter().copied().map(f64::from_ne_bytes).collect()
    }

    fn integers(&self, name: &str) -> Vec<i64> {
        self.words(name).iter().copied().map(i64::from_ne_bytes).collect()
    }
}

/// The path that is printed last.
fn export(scratch: &Scratch, arguments: &[&str]) -> String {
    let finished = scratch.resdmd(1, &[&["export", "out"], arguments].concat()).succeeded();
    finished.stdout.lines().last().unwrap().to_owned()
}

fn save_wave(scratch: &Scratch, name: &str, shape: &[usize], masked: Option<usize>) {
    let size: usize = shape.iter().product();
    let value = |at: usize| if Some(at % size) == masked { f64::NAN } else { wave(at / size, at % size) };
    let shape = IxDyn(&[&[STEPS], shape].concat());
    scratch.save(
        "data.h5",
        name,
        &ArrayD::from_shape_vec(shape, (0..STEPS * size).map(value).collect()).unwrap(),
    );
}

fn run_arrays(scratch: &Scratch, data: &str) {
    scratch.run(1, &format!("[data]\npath = 'data.h5'\ndt = {DT}\ntime_axis = 0\n{data}\n{ANALYSIS}"));
}

/// Modes are scaled by the data's norm over a part of a period, so only their shape is exact.
#[track_caller]
fn assert_proportional(found: Vec<f64>, expected: Vec<f64>) {
    let scale = found[0] / expected[0];
    assert!((scale - 1.0).abs() < 0.05, "{scale}");
    assert_close(found, expected.iter().map(|value| value * scale), 1e-9);
}

#[test]
fn a_series_of_polyhedra_comes_back_on_its_mesh() {
    let scratch = Scratch::new();
    let faces = "4 3 0 2 1 3 0 1 3 3 1 2 3 3 2 0 3";
    let mut datasets = String::new();
    for step in 0..STEPS {
        let values = |count: usize| (0..count).map(|j| format!("{} ", wave(step, j))).collect::<String>();
        let text = format!(
            "# vtk DataFile Version 4.2\n\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 5 float 0 0 0 1 0 0 0 1 0 0 0 1 1 1 1\n\
             CELLS 2 23\n17 {faces}\n4 1 2 3 4\nCELL_TYPES 2 42 10\nCELL_DATA 2\nVECTORS U double {}\n\
             POINT_DATA 5\nSCALARS a<b double\nLOOKUP_TABLE default {}\n",
            values(6),
            values(5)
        );
        scratch.write(&format!("{step}.vtk"), text);
        datasets += &format!("<DataSet timestep='{}' file='{step}.vtk'/>", DT * step as f64);
    }
    scratch.write(
        "run.pvd",
        format!("<VTKFile type='Collection'><Collection>{datasets}</Collection></VTKFile>"),
    );

    for ranks in RANKS {
        scratch.run(
            ranks,
            &format!("[data]\npath = 'run.pvd'\ndataset = ['U', 'a<b']\nstate_weights = 'mesh'\n{ANALYSIS}"),
        );
        assert_eq!(export(&scratch, &[]), "out/modes.vtu");
        let file = Exported::open(&scratch, "out/modes.vtu");
        assert_proportional(file.doubles("U_0_abs"), moduli(0..6));
        assert_proportional(file.doubles("a&lt;b_1_abs"), moduli(0..5));
        assert_eq!(file.detail("U_0_imag", "Components=\"", '"'), "3");
        assert_eq!(file.integers("connectivity"), [0, 1, 2, 3, 1, 2, 3, 4]);
        assert_eq!(file.integers("faceoffsets"), [17, -1]);

        let bytes = BASE64_STANDARD.decode(file.detail("mode_frequency", ">", '<')).unwrap();
        let frequencies = bytes.as_chunks().0[1..].iter().copied().map(f64::from_ne_bytes);
        assert_close(frequencies, [FREQUENCY, -FREQUENCY], 1e-9);
    }
}

#[test]
fn an_array_lies_on_rising_coordinates_with_its_components_and_mask() {
    let scratch = Scratch::new();
    save_wave(&scratch, "u", &[2, 5, 6], Some(7));
    scratch.save("data.h5", "y", &Array1::from(vec![9.0, 4.0, 2.0, 1.0, 0.0]));
    scratch.save("data.h5", "x", &Array1::range(0.0, 6.0, 1.0));
    run_arrays(&scratch, "dataset = 'u'\ncoordinates = ['y', 'x']");

    assert_eq!(export(&scratch, &["--only", "0"]), "out/modes.vtr");
    let file = Exported::open(&scratch, "out/modes.vtr");
    assert_eq!(file.doubles("y"), [0.0, 1.0, 2.0, 4.0, 9.0]);
    let order = (0..5).rev().flat_map(|y| (0..6).flat_map(move |x| [6 * y + x, 30 + 6 * y + x]));
    let expected = moduli(order).into_iter().map(|modulus| if modulus == 4.0 { f64::NAN } else { modulus });
    assert_proportional(file.doubles("u_0_abs"), expected.collect());
    assert!(!file.xml.contains("u_1_abs"));
}

#[test]
fn scattered_points_and_fields_of_other_shapes_are_blocks() {
    let scratch = Scratch::new();
    save_wave(&scratch, "u", &[7], None);
    save_wave(&scratch, "v", &[5, 6], None);
    scratch.save(
        "data.h5",
        "xy",
        &ndarray::Array2::from_shape_fn((7, 2), |(point, axis)| (point * (axis + 1)) as f64),
    );
    run_arrays(&scratch, "dataset = ['u', 'v']\ncoordinates = 'xy'");

    assert_eq!(export(&scratch, &["--output", "new/a.b"]), "new/a.b.vtm");
    assert!(Exported::open(&scratch, "new/a.b.vtm").xml.contains(r#"name="v" file="a.b/block_1.vti""#));
    assert_eq!(Exported::open(&scratch, "new/a.b/block_0.vtu").doubles("Points")[18..], [6.0, 12.0, 0.0]);
    assert_proportional(Exported::open(&scratch, "new/a.b/block_1.vti").doubles("v_0_abs"), moduli(0..30));
}

#[test]
fn an_animation_runs_forward_through_one_period() {
    let scratch = Scratch::new();
    save_wave(&scratch, "u", &[9], None);
    run_arrays(&scratch, "dataset = 'u'");
    let mode = scratch.results("out/results.h5").complex("modes/fields/u");

    // A mode and its conjugate show the same motion.
    for index in ["0", "1"] {
        assert_eq!(export(&scratch, &["--animate", index, "--frames", "4"]), format!("out/mode_{index}.pvd"));
        let quarter = Exported::open(&scratch, &format!("out/mode_{index}/frame_001.vti"));
        assert_close(quarter.doubles("u"), mode[..9].iter().map(|value| (value * Complex64::I).re), 1e-9);
    }
}

#[test]
fn results_without_modes_are_refused() {
    let scratch = Scratch::new();
    save_wave(&scratch, "u", &[9], None);
    scratch.run(1, "[data]\npath = 'data.h5'\n[[dictionary]]\nkind = 'dmd'\nsize = 2\n");
    assert!(scratch.resdmd(1, &["export", "out"]).refused().contains("modes.select"));
}

#[test]
fn an_export_replaces_only_an_export() {
    let scratch = Scratch::new();
    save_wave(&scratch, "u", &[9], None);
    run_arrays(&scratch, "dataset = 'u'");
    scratch.write("mine.vti", "precious");

    for output in ["out/results.h5", "data.h5", "mine.vti", "mine.vtk"] {
        let before = std::fs::read(scratch.path(&output.replace("vtk", "vti"))).unwrap();
        assert!(scratch.resdmd(1, &["export", "out", "--output", output]).refused().contains("--output"));
        assert_eq!(std::fs::read(scratch.path(&output.replace("vtk", "vti"))).unwrap(), before);
    }
    assert_eq!([export(&scratch, &[]), export(&scratch, &[])], ["out/modes.vti"; 2]);
    assert!(scratch.resdmd(1, &["export", "out", "--animate", "5"]).refused().contains("choose from 0, 1"));
}
