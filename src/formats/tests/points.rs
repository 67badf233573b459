//! A small field on a grid, as Tecplot, PIV programs and ParaView write it in text.

use ndarray::array;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::*;

/// x, y and u at the points of a grid that is 3 wide and 2 high, whose cells have the areas 2 and 4.
fn rows(time: usize) -> Vec<[f64; 3]> {
    (0..6).map(|k| [[0.0, 1.0, 3.0][k % 3], [5.0, 7.0][k / 3], u(time, k)]).collect()
}

fn u(time: usize, point: usize) -> f64 {
    0.5 + (time * point * point) as f64
}

/// The rows, in each of which `pattern` has x, y, u and t replaced.
fn table(time: usize, pattern: &str) -> String {
    let line = |[x, y, u]: [f64; 3]| {
        let values = [('x', x), ('y', y), ('u', u), ('t', 0.5 * time as f64)];
        values
            .iter()
            .fold(format!("{pattern}\n"), |line, (name, value)| line.replace(*name, &value.to_string()))
    };
    rows(time).into_iter().map(line).collect()
}

fn blocks(time: usize) -> String {
    ["x", "y", "u"].map(|name| table(time, name)).concat()
}

/// The files of three times, the name of u in them, and whether they state the times.
pub(super) fn samples() -> Vec<(Vec<String>, &'static str, bool)> {
    let each = |text: &dyn Fn(usize) -> String| (0..3).map(text).collect::<Vec<_>>();
    let time = |k: usize| 0.5 * k as f64;
    let variables = "TITLE = \"a ZONE\"\nVARIABLES = \"X [m]\", \"Y [m]\"\n\"U [m/s]\"\n";
    let shared = |k: usize| match k {
        0 => format!("{variables}ZONE I=3 J=2 DATAPACKING=BLOCK SOLUTIONTIME=0\n{}", blocks(0)),
        _ => format!(
            "ZONE I=3 J=2 F=POINT\n VARSHARELIST=([1-2]=1), SOLUTIONTIME={}\n{}",
            time(k),
            table(k, "u")
        ),
    };
    let insight = "TITLE=\"C:\\run\\\" VARIABLES=\"X mm\", \"Y mm\", \"U m/s\", \"CHC\", DATASETAUXDATA Application=\"PIV\" ZONE I=3, J=2, F=POINT";
    let elements = "ZONE N=6, E=2, F=FEPOINT, ET=QUADRILATERAL";
    let paraview = "\"Time\",\"U\",\"Points:0\",\"Points:1\",\"Points:2\"\n";
    vec![
        (
            each(&|k| {
                format!("{variables}ZONE T=\"a\", I=3, J=2, F=BLOCK, SOLUTIONTIME={}\n{}", time(k), blocks(k))
            }),
            "U",
            true,
        ),
        (each(&|k| format!("# made\nvariables=x,y,U\nzone i=3,j=2\n{}", table(k, "x y u"))), "U", false),
        (vec![each(&shared).concat()], "U", true),
        (
            vec![each(&|k| format!("{variables}ZONE I=3 J=2 F=POINT\n{}", table(k, "x y u"))).concat()],
            "U",
            false,
        ),
        (each(&|k| format!("{variables}{elements}\n{}1 2 5 4\n2 3 6 5\n", table(k, "x y u"))), "U", false),
        (each(&|k| format!("{insight}\r\n{}", table(k, "x, y, u, 1\r"))), "U", false),
        (
            each(&|k| {
                format!(
                    "#DaVis 8.1.2 2D-vector 8 2 3 \"\" \"mm\" \"\" \"mm\" \"velocity\" \"m/s\"\n{}",
                    table(k, "x\ty\tu\t0").replace('.', ",")
                )
            }),
            "u",
            false,
        ),
        (each(&|k| format!("x [mm];y [mm];Velocity u [m/s]\n{}", table(k, "x;y;u"))), "Velocity u", false),
        (each(&|k| format!("# x\ty\tu\tv\tflags\tmask\n{}", table(k, "x\ty\tu\t0\t0\t0"))), "u", false),
        (each(&|k| table(k, "x y u 0 1")), "u", false),
        (each(&|k| format!("{paraview}{}", table(k, "t,u,x,y,0"))), "U", true),
        (vec![format!("{paraview}{}", each(&|k| table(k, "t,u,x,y,0")).concat())], "U", true),
    ]
}

pub(super) fn numbered(texts: &[impl AsRef<[u8]>]) -> TempDir {
    folder(texts.iter().enumerate().map(|(k, text)| (format!("s{k}.dat"), text)))
}

#[test]
fn every_writer_gives_the_same_field_and_cells() {
    for (texts, name, is_timed) in samples() {
        let found = solution(&naming(&numbered(&texts), "s*", &[name]))
            .unwrap_or_else(|error| panic!("{texts:?}: {error}"));
        assert_eq!(found.values, Array2::from_shape_fn((3, 6), |(time, point)| u(time, point)), "{texts:?}");
        assert_eq!(found.layout.fields[0].name, name);
        assert_eq!(found.layout.dt, is_timed.then_some(0.5), "{texts:?}");
        assert_eq!(found.layout.warnings, [""; 0], "{texts:?}");
        assert_eq!(found.mesh.unwrap().weights(Location::Cells).unwrap(), [2.0, 4.0], "{texts:?}");
    }
}

#[test]
fn blocks_and_points_agree_whatever_the_length_of_a_line() {
    let mut random = Pcg64::seed_from_u64(2);
    for _ in 0..100 {
        let [width, height, per_line] = [2..9, 4..7, 1..8].map(|range| random.random_range(range));
        let field: Vec<f64> = (0..width * height).map(|_| random.random_range(-9.0..9.0)).collect();
        let value = |point: usize, variable: usize| {
            [(point % width) as f64, (point / width) as f64, field[point]][variable]
        };
        let is_block: bool = random.random();
        let number = |k: usize| {
            let value = if is_block { value(k % field.len(), k / field.len()) } else { value(k / 3, k % 3) };
            format!("{value:e}{}", if (k + 1).is_multiple_of(per_line) { '\n' } else { ' ' })
        };
        let packing = if is_block { "BLOCK" } else { "POINT" };
        let numbers: String = (0..3 * field.len()).map(number).collect();
        let text = format!("VARIABLES=X Y U\nZONE I={width} J={height} DATAPACKING={packing}\n{numbers}");
        assert_eq!(
            solution(&naming(&numbered(&[&text]), "s*", &["U"])).unwrap().values.row(0).to_vec(),
            field,
            "{text}"
        );
    }
}

#[test]
fn zones_of_one_time_are_pieces_with_values_in_their_cells() {
    let zone = |time: u32, left: u32, pressures: &str| {
        format!(
            "ZONE I=3 J=2 VARLOCATION=([3]=CELLCENTERED) PASSIVEVARLIST=[4] SOLUTIONTIME={time}\n{left} 5 6 {left} 5 6\n3*0 3*1\n{pressures}\n"
        )
    };
    let text = [
        "VARIABLES=X Y P Q\n".into(),
        zone(1, 4, "1 2"),
        zone(3, 4, "5 6"),
        zone(1, 2, "2*3"),
        zone(3, 2, "7 0.8D1"),
    ]
    .concat();
    let found = solution(&naming(&numbered(&[text]), "s*", &["P"])).unwrap();
    assert_eq!(found.values, array![[1.0, 2.0, 3.0, 3.0], [5.0, 6.0, 7.0, 8.0]]);
    assert_eq!(found.layout.dt, Some(2.0));
    assert_eq!(found.mesh.unwrap().weights(Location::Cells).unwrap(), [1.0, 1.0, 3.0, 1.0]);
}

#[test]
fn a_line_of_blocks_without_positions_is_a_history() {
    let folder = numbered(&["VARIABLES=\"t\" \"u\"\nZONE I=4, F=BLOCK\n0 0.5\n1 1.5\n7 3\n9 4\n"]);
    let found = solution(&naming(&folder, "s*", &[])).unwrap();
    assert_eq!((found.values, found.layout.dt), (array![[7.0], [3.0], [9.0], [4.0]], Some(0.5)));
}

#[test]
fn a_job_that_names_no_field_keeps_the_whole_table() {
    let (insight, ..) = &samples()[5];
    let folder = numbered(insight);
    let found = solution(&matching(&folder, "s*", FileRole::Snapshots)).unwrap();
    assert_eq!(found.layout.fields[0].name, "x");
    assert_eq!(found.layout.fields[0].shape, [6, 4]);
}

#[test]
fn paraview_s_components_are_one_field() {
    let folder = numbered(&[format!("\"U:0\",\"U:1\",\"Points:0\",\"Points:1\"\n{}", table(1, "u,-u,x,y"))]);
    let found = solution(&naming(&folder, "s*", &["U"])).unwrap();
    assert_eq!(found.layout.fields[0].shape, [6, 2]);
    assert_eq!(found.values.row(0).to_vec()[..4], [0.5, -0.5, 1.5, -1.5]);
}

#[test]
fn a_file_that_is_cut_off_or_moved_is_named() {
    for (mut texts, name, _) in samples().into_iter().filter(|(texts, ..)| texts.len() == 3) {
        let last_line = texts[2].trim_end().rfind('\n').unwrap();
        texts[2].truncate(last_line + 1);
        assert_fails(&naming(&numbered(&texts), "s*", &[name]), &["s2.dat"]);
    }

    let (mut texts, name, _) = samples().swap_remove(1);
    texts[2] = texts[2].replace("3 7", "4 7");
    assert!(
        solution(&naming(&numbered(&texts), "s*", &[name])).unwrap().layout.warnings[0]
            .contains("that of s2.dat")
    );
}
