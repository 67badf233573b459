//! A row of graded cells, written as an OpenFOAM case in every layout.

use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use std::io::Write;

use super::*;
use crate::formats::Intent;

const TIMES: [&str; 4] = ["0", "0.25", "0.5", "0.75"];

/// The named files of a case.
pub(super) type Files = Vec<(String, Vec<u8>)>;

/// How a case is written.
#[derive(Clone, Debug, Default)]
pub(super) struct Style {
    /// The bytes of a label and of a scalar, if it is binary.
    sizes: Option<(usize, usize)>,
    states_sizes: bool,
    is_compressed: bool,
    is_collated: bool,
    /// The cells of each subdomain.
    subdomains: Vec<Vec<usize>>,
}

/// Component `k` of U in a cell, and p for k = 3. Both are uniform at the start.
fn value(time: usize, cell: usize, k: usize) -> f64 {
    (time * (cell + 1)) as f64 + 0.125 * k as f64
}

impl Style {
    pub fn random(random: &mut Pcg64) -> Self {
        let mut cells: Vec<usize> = (0..random.random_range(4..9)).collect();
        let mut size = cells.len();
        if random.random() {
            cells.shuffle(random);
            size = random.random_range(1..cells.len());
        }
        let sizes = [None, Some((4, 8)), Some((8, 8)), Some((4, 4)), Some((8, 4))];
        Self {
            sizes: sizes[random.random_range(0..sizes.len())],
            states_sizes: random.random(),
            is_compressed: random.random_ratio(1, 4),
            is_collated: size < cells.len() && random.random(),
            subdomains: cells.chunks(size).map(<[usize]>::to_vec).collect(),
        }
    }

    fn ascii(subdomains: &[&[usize]]) -> Self {
        Self { subdomains: subdomains.iter().map(|cells| cells.to_vec()).collect(), ..Self::default() }
    }

    fn header(&self, class: &str, path: &str) -> Vec<u8> {
        let format = match self.sizes {
            Some((label, scalar)) if self.states_sizes => {
                format!("binary; arch \"LSB;label={};scalar={}\"", 8 * label, 8 * scalar)
            }
            Some(_) => "binary".into(),
            None => "ascii".into(),
        };
        let object = path.rsplit('/').next().unwrap();
        format!("/* a banner */\nFoamFile\n{{\n format {format};\n class {class};\n object {object};\n}}\n// * * //\n").into()
    }

    fn labels(&self, labels: &[usize]) -> Vec<u8> {
        let items: Vec<u8> = match self.sizes {
            Some((size, _)) => labels.iter().flat_map(|label| label.to_le_bytes()[..size].to_vec()).collect(),
            None => labels.iter().flat_map(|label| format!("{label} ").into_bytes()).collect(),
        };
        [format!("\n{}\n(", labels.len()).as_bytes(), &items, b")\n"].concat()
    }

    fn scalars(&self, numbers: &[f64], width: usize) -> Vec<u8> {
        let items: Vec<u8> = match self.sizes {
            Some((_, 4)) => numbers.iter().flat_map(|&number| (number as f32).to_le_bytes()).collect(),
            Some(_) => numbers.iter().flat_map(|number| number.to_le_bytes()).collect(),
            None => numbers.chunks(width).flat_map(|numbers| (item(numbers) + "\n").into_bytes()).collect(),
        };
        [format!("\n{}\n(", numbers.len() / width).as_bytes(), &items, b")"].concat()
    }

    fn field(&self, time: usize, cells: &[usize], components: &[usize]) -> Vec<u8> {
        let numbers: Vec<f64> =
            cells.iter().flat_map(|&cell| components.iter().map(move |&k| value(time, cell, k))).collect();
        let kind = if components.len() == 1 { "scalar" } else { "vector" };
        let list = match time {
            0 => format!("uniform {}", item(&numbers[..components.len()])).into_bytes(),
            _ => [format!("nonuniform List<{kind}> ").into_bytes(), self.scalars(&numbers, components.len())]
                .concat(),
        };
        [
            b"dimensions [0 1 -1 0 0 0 0];\ninternalField ",
            &list[..],
            b";\nboundaryField { wall { type slip; } }\n",
        ]
        .concat()
    }

    /// The path, class and body of each file of a subdomain. Cell c spans x from c² to (c + 1)², and has its own points.
    fn subdomain(&self, cells: &[usize]) -> Vec<(String, &'static str, Vec<u8>)> {
        const FACES: [[usize; 4]; 6] =
            [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]];
        let point_numbers: Vec<usize> = cells.iter().flat_map(|cell| 8 * cell..8 * cell + 8).collect();
        let position =
            |point: &usize| [(point / 8 + point % 2).pow(2), point / 2 % 2, point / 4 % 2].map(|x| x as f64);
        let points: Vec<f64> = point_numbers.iter().flat_map(position).collect();
        let corners: Vec<usize> = (0..cells.len())
            .flat_map(|cell| FACES.as_flattened().iter().map(move |k| 8 * cell + k))
            .collect();
        let owners: Vec<usize> = (0..6 * cells.len()).map(|face| face / 6).collect();

        let (class, faces) = if self.sizes.is_some() {
            let offsets: Vec<usize> = (0..=corners.len()).step_by(4).collect();
            ("faceCompactList", [self.labels(&offsets), self.labels(&corners)].concat())
        } else {
            let each: Vec<u8> = corners.chunks(4).flat_map(|face| self.labels(face)).collect();
            ("faceList", [format!("{}(", owners.len()).as_bytes(), &each, b")"].concat())
        };
        let mesh = [
            ("points", "vectorField", self.scalars(&points, 3)),
            ("faces", class, faces),
            ("owner", "labelList", self.labels(&owners)),
            ("neighbour", "labelList", self.labels(&[])),
            ("cellProcAddressing", "labelList", self.labels(cells)),
            ("pointProcAddressing", "labelList", self.labels(&point_numbers)),
        ];

        let mut files =
            mesh.map(|(name, class, body)| (format!("constant/polyMesh/{name}"), class, body)).to_vec();
        for (time, name) in TIMES.iter().enumerate() {
            files.push((format!("{name}/U"), "volVectorField", self.field(time, cells, &[0, 1, 2])));
            files.push((format!("{name}/p"), "volScalarField", self.field(time, cells, &[3])));
        }
        files
    }

    pub fn files(&self) -> Files {
        let count = self.subdomains.len();
        let mut files = Files::new();
        for (number, cells) in self.subdomains.iter().enumerate() {
            for (k, (path, class, body)) in self.subdomain(cells).into_iter().enumerate() {
                let whole = [self.header(class, &path), body.clone()].concat();
                if !self.is_collated {
                    let folder = if count > 1 { format!("processor{number}/") } else { String::new() };
                    files.push((format!("case/{folder}{path}"), whole));
                    continue;
                }
                if number == 0 {
                    files.push((
                        format!("case/processors{count}/{path}"),
                        self.header("decomposedBlockData", &path),
                    ));
                }
                let block = if number == 0 { whole } else { body };
                files[k].1.extend(
                    [format!("\n// Processor{number}\n{}\n(", block.len()).as_bytes(), &block, b")"].concat(),
                );
            }
        }

        if self.is_compressed {
            for (path, bytes) in &mut files {
                let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
                encoder.write_all(bytes).unwrap();
                *bytes = encoder.finish().unwrap();
                *path += ".gz";
            }
        }
        files
    }
}

fn item(numbers: &[f64]) -> String {
    let text = numbers.iter().map(f64::to_string).collect::<Vec<_>>().join(" ");
    if numbers.len() > 1 { format!("({text})") } else { text }
}

fn pressures(cells: usize) -> Array2<f64> {
    Array2::from_shape_fn((TIMES.len(), cells), |(time, cell)| value(time, cell, 3))
}

fn without(mut files: Files, part: &str) -> Files {
    files.retain(|(path, _)| !path.contains(part));
    files
}

fn scalar_file(entries: &str) -> Vec<u8> {
    [Style::default().header("volScalarField", "p"), entries.into()].concat()
}

#[test]
fn every_layout_gives_the_same_fields_and_cells() {
    let mut random = Pcg64::seed_from_u64(1);
    for _ in 0..60 {
        let style = Style::random(&mut random);
        let cells = style.subdomains.concat().len();
        let found = solution(&naming(&folder(style.files()), "case", &["U", "p"]))
            .unwrap_or_else(|error| panic!("{style:?}: {error}"));

        let velocity = Array2::from_shape_fn((TIMES.len(), 3 * cells), |(time, k)| value(time, k / 3, k % 3));
        assert_eq!(
            found.values,
            ndarray::concatenate![ndarray::Axis(1), velocity, pressures(cells)],
            "{style:?}"
        );
        assert_eq!(found.layout.dt, Some(0.25));
        assert_eq!(found.layout.fields[0].units.as_deref(), Some("m/s"));
        let volumes = found.mesh.unwrap().weights(Location::Cells).unwrap();
        assert!((0..cells).all(|cell| (volumes[cell] - (2 * cell + 1) as f64).abs() < 1e-12), "{style:?}");
    }
}

#[test]
fn lists_are_read_in_all_their_spellings() {
    let spellings = [
        "internalField nonuniform List<scalar> 3{2};",
        "internalField nonuniform List<scalar>3(2 2.0 /* ) */ 20e-1 // ;\n);",
        "internalField nonuniform (2 +2 2.);",
        "level 2; other { internalField uniform 7; } internalField uniform $level;",
        "#include \"../start\"\ninternalField uniform $pressure;",
    ];
    for spelling in spellings {
        let mut files = Style::ascii(&[&[0, 1, 2]]).files();
        files.extend([
            ("case/0.5/p".into(), scalar_file(spelling)),
            ("case/start".into(), "low 2; pressure $low;".into()),
        ]);
        assert_eq!(
            solution(&naming(&folder(files), "case", &["p"])).unwrap().values.row(2).to_vec(),
            [2.0; 3],
            "{spelling}"
        );
    }
}

#[test]
fn a_long_list_is_read_exactly_wherever_it_stops_being_usual() {
    const CELLS: usize = 40_000;
    let mut random = Pcg64::seed_from_u64(2);
    let lines: Vec<String> =
        (0..CELLS).map(|cell| format!("{:.*}\n", cell % 18, random.random_range(-20.0..20.0))).collect();
    let expected: Vec<f64> = lines.iter().map(|line| line.trim().parse().unwrap()).collect();
    let case = |at: usize, insert: &str| {
        let (before, after) = lines.split_at(at);
        let list = format!("{CELLS}\n(\n{}{insert}{})\n", before.concat(), after.concat());
        let file = scalar_file(&format!("internalField nonuniform List<scalar>\n{list};\n"));
        folder([("case/1/p", &file), ("case/2/p", &file)])
    };

    for (at, insert) in [(0, ""), (0, " "), (30_000, "/*\n7\n*/"), (CELLS, "// )\n")] {
        let found = solution(&naming(&case(at, insert), "case", &["p"])).unwrap();
        assert!(found.values.row(1).to_vec() == expected, "{insert:?} at {at}");
    }
    assert_fails(&naming(&case(CELLS, "7\n"), "case", &["p"]), &["1/p", "40001 items"]);
    assert_fails(&naming(&case(30_000, "1.5x\n"), "case", &["p"]), &["1/p", "line 30012", "1.5x"]);
}

#[test]
fn a_glob_over_subdomains_joins_them_in_space_and_skips_backups() {
    let mut files = Style::ascii(&[&[2, 0], &[1]]).files();
    files.push(("case/processor0/0.orig/p".into(), scalar_file("internalField uniform 9;")));
    let folder = folder(files);
    assert_eq!(solution(&naming(&folder, "case/processor*/*/p", &[])).unwrap().values, pressures(3));
    assert_eq!(solution(&naming(&folder, "case/processor1/*/p", &[])).unwrap().values.dim(), (4, 1));
}

#[test]
fn a_case_without_its_mesh_runs_until_the_mesh_is_needed() {
    let folder = folder(without(Style::ascii(&[&[0, 1], &[2]]).files(), "polyMesh"));
    let selection = naming(&folder, "case", &["p"]);
    let found = solution(&selection).unwrap();
    assert_eq!((found.values, found.mesh), (pressures(3), None));

    let comm = Comm::serial();
    let refusal = Input::open(&selection, &comm).unwrap().state_weights(&"mesh".into(), &found.layout, &comm);
    assert!(refusal.unwrap_err().to_string().contains("mesh is absent"));
}

#[test]
fn what_is_missing_or_cut_off_is_named() {
    let files = Style::ascii(&[&[3, 0], &[1], &[2]]).files();
    for (part, expected) in [
        ("processor1/0.5", "processor1/0.5/p"),
        ("processor1", "processor1"),
        ("processor2", "subdomain"),
        ("0.5/p", "0.5"),
    ] {
        assert_fails(&naming(&folder(without(files.clone(), part)), "case", &["p"]), &[expected]);
    }

    for sizes in [None, Some((4, 8))] {
        let mut files = Style { sizes, ..Style::ascii(&[&[0, 1, 2]]) }.files();
        let (path, bytes) = files.pop().unwrap();
        files.push((path, bytes[..bytes.len() - 46].to_vec()));
        assert_fails(&naming(&folder(files), "case", &["p"]), &["0.75/p", "cut off"]);
    }
}

#[test]
fn a_mesh_that_changes_is_refused_or_named() {
    let files = Style::ascii(&[&[0, 1, 2]]).files();
    let moved = [files.clone(), vec![("case/0.5/polyMesh/points".into(), files[0].1.clone())]].concat();
    let warnings = solution(&naming(&folder(moved), "case", &["p"])).unwrap().layout.warnings;
    assert!(warnings[0].contains("mesh changes in time: that of case/0.5"), "{warnings:?}");

    let refined =
        [files, vec![("case/0.75/p".into(), scalar_file("internalField nonuniform 4(1 2 3 4);"))]].concat();
    assert_fails(&naming(&folder(refined), "case", &["p"]), &["case/0.75", "mesh changes"]);
}

#[test]
fn initial_conditions_that_are_no_snapshot_are_left_out() {
    let files = Style::ascii(&[&[0, 1, 2]]).files();
    let computed = [
        files.clone(),
        vec![("case/0/p".into(), scalar_file("internalField #codeStream { code #{ ; #}; };"))],
    ]
    .concat();
    for files in [without(files, "case/0/p"), computed] {
        let found = solution(&naming(&folder(files), "case", &["U", "p"])).unwrap();
        assert_eq!(found.layout.lengths, [3]);
        assert!(found.layout.notes.concat().contains("time 0"));
    }
}

#[test]
fn a_look_at_a_case_decodes_only_what_it_reads() {
    let files =
        [Style::ascii(&[&[0, 1, 2]]).files(), vec![("case/0.75/p".into(), "damaged".into())]].concat();
    let folder = folder(files);
    let selection = naming(&folder, "case", &["p"]);
    let comm = Comm::serial();
    let snapshots = Input::open_for(Intent::Explore, &selection, &comm)
        .unwrap()
        .snapshots(&selection.names, &comm)
        .unwrap();

    let mut slab = Array2::zeros((2, 1));
    snapshots.read(0, 1..3, 2..3, slab.view_mut()).unwrap();
    assert_eq!(slab, pressures(3).slice(ndarray::s![1..3, 2..3]));
    assert!(values(&*snapshots, 0).unwrap_err().to_string().contains("0.75/p"));
}

#[test]
fn times_and_the_mesh_come_from_whichever_copy_has_them() {
    let mut reconstructed = Style::ascii(&[&[0, 1, 2]]).files();
    reconstructed.retain(|(path, _)| path.starts_with("case/0/") || path.starts_with("case/0.25/"));
    let decomposed = without(Style::ascii(&[&[2, 0], &[1]]).files(), "/0.25/");
    let found = solution(&naming(&folder([reconstructed, decomposed].concat()), "case", &["p"])).unwrap();
    assert_eq!(found.values, pressures(3));
    assert_eq!(found.mesh.unwrap().count(Location::Cells), 3);
}

#[test]
fn a_subdomain_that_is_always_uniform_gets_its_size_from_its_mesh() {
    let mut files = without(Style::ascii(&[&[0], &[1, 2]]).files(), "ProcAddressing");
    for (_, bytes) in files.iter_mut().filter(|(path, _)| path.starts_with("case/processor1/0")) {
        *bytes = scalar_file("internalField uniform 7;");
    }
    let found = solution(&naming(&folder(files), "case", &["p"])).unwrap();
    assert_eq!(found.values.row(1).to_vec(), [value(1, 0, 3), 7.0, 7.0]);
}
