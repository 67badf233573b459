//! One small table, saved in many ways.

use ndarray::array;

use super::*;
use crate::formats::{TextOptions, TimeChoice, read_text};

/// Each has the columns u = 1.5, -2, 1250.25 and v = 4, 7, 5 at a step of 0.5.
pub(super) const TABLES: [(&str, &[&str]); 30] = [
    ("\"Time\n(s)\",u,note,v\n0,1.5,\"two\nlines\",4\n0.5,-2,a,7\n1,1250.25,b,5\n", &["u", "v"]),
    ("t,u,v\n0,1.5,4\n0.5,-2,7\n1,1250.25,5", &["u", "v"]),
    ("0\t1.5\t4\r0.5\t-2\t7\r1\t1250.25\t5\r", &["x"]),
    ("\u{feff}Run 4;;\r\n\r\nZeit;u;v;\r\n0;1,5;4;\r\n0,5;-2;7;\r\n;;;\r\n1;1.250,25;5;\r\n", &["u", "v"]),
    (
        "\"time\",\"u, left\",\"v\"\n\"0\",\"1,5\",\"4\"\n\"0,5\",\"-2\",\"7\"\n\"1\",\"1250,25\",\"5\"\n",
        &["u, left", "v"],
    ),
    ("t,u,v\n0,1.5,4\n0.5,−2,7\n1,\"1,250.25\",5\n", &["u", "v"]),
    (
        "# rig 2\n# t (s)  u (m/s)  v\n 0 1.5D0 4\n# pause\n .5 -2 7 # odd\n 1 1.25025d+03 5\n",
        &["u (m/s)", "v"],
    ),
    (
        "Three word title\nt u v\n[s] [m] [K]\n-----\n0 1,5 4\n0,5 -2 7\n1 1250,25 5\nEnd of data\n",
        &["u", "v"],
    ),
    ("# Probe 0 (1 0 0)\n# Probe 0\n# Time\n0 (1.5 4)\n0.5 (-2 7)\n1 ( 1250.25 5 )\n", &["x"]),
    ("t\tu\tv\n0\t\t1.5\t4\n0.5\t-2\t\t\t7\n1\t1250.25\t5\n", &["u", "v"]),
    (
        "Channels\t2\t\nDate\t2024/01/01\t2024/01/01\nDelta_X\t0,5\t0,5\n***End_of_Header***\t\t\nX_Value\tu\tv\tComment\n0\t1,5\t4\n0,5\t-2\t7\n1\t1250,25\t5\n",
        &["u", "v"],
    ),
    (
        "\"TOA5\",\"a\",\"b\",\"c\"\n\"TIMESTAMP\",\"RECORD\",\"u\",\"v\"\n\"TS\",\"RN\",\"m\",\"K\"\n\"\",\"\",\"Smp\",\"Smp\"\n\"2023-12-31 23:59:59.5\",8,1.5,4\n\"2024-01-01 00:00:00\",9,-2,7\n\"2024-01-01 00:00:00.5\",10,1250.25,5\n",
        &["u", "v"],
    ),
    (
        "Date Time u v\n01/02/2024 23:59:59.5 1.5 4\n02/02/2024 00:00:00 -2 7\n02/02/2024 00:00:00.5 1250.25 5\n",
        &["u", "v"],
    ),
    ("clock;u;v\n23:59:59,5;1,5;4\n00:00:00;-2;7\n00:00:00,5;1250,25;5\n", &["u", "v"]),
    (",t,u,site,v\n0,0,1.5,\"a,b\",4\n1,0.5,-2,c,7\n2,1,1250.25,d,5\n", &["u", "v"]),
    ("0,1,2\n0,1.5,4\n0.5,-2,7\n1,1250.25,5\n", &["x"]),
    ("t, u, v\n0, 1.5, 4\nt, u, v\n0.5, -2, 7\n1, 1250.25, 5\n", &["u", "v"]),
    (
        "\"cl-rfile\"\n\"Time Step\" \"u etc..\"\n(\"Time Step\" \"u\" \"v\" \"flow-time\")\n1 1.5 4 0.5\n2 -2 7 1\n3 1250.25 5 1.5\n",
        &["u", "v"],
    ),
    (
        "# Force\n# Time  \t(total_x total_y)\n0\t(1.5 4)\n0.5\t(-2 7)\n1\t(1250.25 5)\n",
        &["total_x", "total_y"],
    ),
    (
        "TITLE = \"B1\"\nVARIABLES = \"t\", \"u\"\n\"v\" \"isValid\"\nZONE I=3, F=POINT\n0 1.5 4 1\n0.5 -2 7 0\n1 1250.25 5 1\n",
        &["u", "v"],
    ),
    ("Variables = t, u, v\nZONE I=3\n0 1.5 4\n0.5 -2 7\n1 1250.25 5\n", &["u", "v"]),
    ("X_Value\tu\tv\tComment\n0\t1.5\t4\tfirst run\n0.5\t-2\t7\n1\t1250.25\t5\n", &["u", "v"]),
    ("X_Value\tu\tX_Value\tv\tComment\n0\t1.5\t0\t4\n0.5\t-2\t0.5\t7\n1\t1250.25\t1\t5\n", &["u", "v"]),
    (
        "Delta_X\t0.5\t0.5\n***End_of_Header***\nX_Value\tu\tv\tComment\n\t1.5\t4\n\t-2\t7\n\t1250.25\t5\n",
        &["u", "v"],
    ),
    (",0.0,0.25\n0,1.5,4\n0.5,-2,7\n1,1250.25,5\n", &["x"]),
    (",u,v\n0 days 23:59:59.5,1.5,4\n1 days 00:00:00,-2,7\n1 days 00:00:00.5,1250.25,5\n", &["u", "v"]),
    ("year,month,t,u,v\n2000,1,0,1.5,4\n2000,2,0.5,-2,7\n2000,3,1,1250.25,5\n", &["u", "v"]),
    ("tout,u,v,vector type [-]\n0,1.5,4,1\n0.5,-2,7,2\n1,1250.25,5,1\n", &["u", "v"]),
    ("t (s) u v\n0 1.5 4\n0.5 -2 7\n1 1250.25 5\n", &["u", "v"]),
    ("t|u|u\n0|1.5|4\n0.5|-2|7\n1|1250.25|5\n", &["u", "u_2"]),
];

fn with_file<V>(bytes: impl AsRef<[u8]>, work: impl FnOnce(Selection) -> V) -> V {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    work(at(file.path()))
}

fn read(
    bytes: impl AsRef<[u8]>,
    change: impl FnOnce(&mut Selection),
    names: &[&str],
) -> Result<(Array2<f64>, Layout)> {
    with_file(bytes, |mut selection| {
        change(&mut selection);
        let snapshots = open(&selection, names)?;
        Ok((values(&*snapshots, 0)?, snapshots.layout().clone()))
    })
}

#[test]
fn every_spelling_gives_the_same_table() {
    for (text, names) in TABLES {
        let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [text.as_bytes(), &utf16] {
            let (values, layout) =
                read(bytes, |_| {}, &[]).unwrap_or_else(|error| panic!("{text:?}: {error}"));
            assert_eq!(values, array![[1.5, 4.0], [-2.0, 7.0], [1250.25, 5.0]], "{text:?}");
            assert_eq!(layout.fields.iter().map(|field| &field.name).collect::<Vec<_>>(), names, "{text:?}");
            assert_eq!((layout.dt, layout.warnings.len()), (Some(0.5), 0), "{text:?}");
        }
    }
}

#[test]
fn columns_go_by_name_without_their_unit_or_by_position() {
    let (values, layout) = read(b"t [ms],T [\xb0C],v\n0,1,4\n2,3,NA\n4,2,\n", |_| {}, &["v", "T"]).unwrap();
    assert_eq!(
        values.mapv(|x| if x.is_nan() { -1.0 } else { x }),
        array![[4.0, 1.0], [-1.0, 3.0], [-1.0, 2.0]]
    );
    assert_eq!((layout.fields[1].units.as_deref(), layout.time_unit.as_deref()), (Some("°C"), Some("ms")));
    let last = |selection: &mut Selection| selection.time = Some(TimeChoice::Named(Name::Position(1)));
    let (values, layout) = read("5 0\n3 2\n4 4\n", last, &[]).unwrap();
    assert_eq!((values, layout.dt), (array![[5.0], [3.0], [4.0]], Some(2.0)));
    let none = |selection: &mut Selection| selection.time = Some(TimeChoice::Search(false));
    assert_eq!(read(TABLES[1].0, none, &[]).unwrap().0.ncols(), 3);
}

#[test]
fn what_is_ambiguous_or_damaged_is_refused_with_its_line() {
    let cases: [(&str, &[&str]); 14] = [
        ("a,b\n1.5,2\n3.5,4\n2.5,(4.5)\n1.5,6\n", &["line 4", "(4.5)"]),
        ("a,b\n1.5,2\n#DIV/0!,4\n2.5,4\n1.5,6\n", &["line 3", "#DIV/0!"]),
        ("about 1.5,2\n3.5,4\n2.5,4\n1.5,6\n", &["line 1", "data.text.header"]),
        ("1,5\n2,25\n3,75\n", &["one number or two", "data.text.decimal"]),
        ("a\tb\n1,234\t5,678\n9,876\t4,321\n", &["line 2", "data.text.decimal"]),
        ("d,u\n01/01/2024,1\n01/02/2024,5\n01/03/2024,2\n", &["line 3", "data.text.day_first"]),
        ("a,b\n1.5,2\n3.5,4\n2.5,x4\n1.5,6\n", &["line 4", "\"x4\""]),
        ("a,b,c\n1.5x,2,3\n3.5,4,1\n2.5,4,9\n1.5,6,0\n", &["line 2", "\"1.5x\""]),
        ("a,b,c\n1.5,2\n3.5,4,1\n2.5,4,9\n1.5,6,0\n", &["line 2", "2 cells"]),
        ("1.5 2 3\n3.5 4 1\n2.5 4 9\n1.5 6", &["line 4", "2 cells"]),
        ("n,b\na,2.5\nb,4.5\nc,1.5\nTotal,8.5\n", &["line 5", "skip_footer"]),
        ("t,u\n0,1\n0.1,2\n0.2,1\n0.7,5\n0.8,2\n", &["snapshot 3", "jumps by 0.5", "data.dt"]),
        (" (1.5+0j) (3+1e-3j)\n (2-1j) (1+2j)\n", &["complex numbers", ".npy"]),
        ("nothing but words\n", &["no rows of numbers"]),
    ];
    for (text, expected) in cases {
        with_file(text, |selection| assert_refused(&selection, &[], expected));
    }
}

#[test]
fn options_settle_what_is_ambiguous() {
    let with = |text: &str, options: &str| {
        let options: TextOptions = toml::from_str(options).unwrap();
        read(text, |selection| selection.text = options, &[]).unwrap()
    };
    assert_eq!(with("1,5\n7,25\n", "decimal = ','").0, array![[1.5], [7.25]]);
    assert_eq!(with("1,5\n7,25\n", "separator = ','").0, array![[1.0, 5.0], [7.0, 25.0]]);
    assert_eq!(
        with("9\n3\n4\n1\n8\n\n", "skip_lines = 1\nheader = true\nskip_footer = 1").0,
        array![[4.0], [1.0]]
    );
    assert!(with("3\n-9999\n", "missing = -9999").0[[1, 0]].is_nan());
    assert_eq!(with("d,u\n01/01/2024,1\n01/02/2024,5\n", "day_first = false").1.dt, Some(86_400.0));
}

#[test]
fn uneven_steps_are_measured() {
    let (_, layout) = read("Time u\n0 1\n0.102 2\n0.2 1\n0.298 5\n0.4 2\n", |_| {}, &[]).unwrap();
    assert!(
        (layout.dt.unwrap() - 0.1).abs() < 1e-12 && layout.warnings[0].contains("uneven by 2%"),
        "{layout:?}"
    );
}

#[test]
fn a_configuration_may_come_from_any_editor() {
    let text = "path = \"é.h5\"\n";
    let windows = text.replace('\n', "\r\n");
    let utf16 = format!("\u{feff}{windows}").encode_utf16().flat_map(u16::to_be_bytes).collect();
    for bytes in
        [utf16, format!("\u{feff}{windows}").into_bytes(), windows.chars().map(|c| c as u8).collect()]
    {
        assert_eq!(with_file(bytes, |selection| read_text(&selection.paths[0])).unwrap(), text);
    }
}

#[test]
fn dates_may_be_written_as_numbers() {
    let text = "TIMESTAMP_START,TIMESTAMP_END,u\n202402292300,202402292330,1\n202402292330,202403010000,5\n202403010000,202403010030,2\n";
    let (values, layout) = read(text, |_| {}, &[]).unwrap();
    assert_eq!((values, layout.dt), (array![[1.0], [5.0], [2.0]], Some(1800.0)));
    assert_eq!(
        read("date u\n19991231 1\n20000101 5\n20000102 2\n", |_| {}, &[]).unwrap().1.dt,
        Some(86_400.0)
    );
    assert_eq!(read("t u\n20000100 1\n20000101 5\n20000102 2\n", |_| {}, &[]).unwrap().1.dt, Some(1.0));
}

#[test]
fn a_table_that_may_be_misread_gets_a_warning() {
    let warnings = |text: &str| read(text, |_| {}, &[]).unwrap().1.warnings.concat();
    let whole: String = (0..12).map(|n| format!("{n} {}.2500e-05\n", 1 + n * n % 7)).collect();
    assert_eq!(warnings(whole.trim_end()), "");
    for lost in [2, 5, 7] {
        assert!(warnings(&whole[..whole.len() - lost]).contains("line 12 has no line end"), "{lost}");
    }
    let long: String =
        (0..90).map(|n| format!("{},{},{}\n", f64::from(n / 3) / 100.0, n % 3, n * n % 7)).collect();
    assert!(warnings(&format!("t,x,u\n{long}")).contains("the time repeats"));
}

#[test]
fn the_header_that_pandas_gives_one_column_is_no_sample() {
    let rows = |top: &str, signal: fn(f64) -> f64| {
        let below: String = (1..=40).map(|k| format!("{:?}\n", signal(f64::from(k)))).collect();
        read(format!("{top}\n{below}"), |_| {}, &[]).unwrap().0.nrows()
    };
    assert_eq!(rows("0", |t| (0.3 * t).cos()), 40);
    assert_eq!(rows("0", |t| (0.3 * (t - 1.0)).sin()), 40);
    assert_eq!(rows("0", |t| (t * t).sin()), 40);
    assert_eq!(rows("0", |t| (0.3 * t).sin()), 41, "the signal leads up to it");
    assert_eq!(rows("0.0", |t| (0.3 * t).cos()), 41);
    assert_eq!(read("0\n2.5\n7\n1.5\n", |_| {}, &[]).unwrap().0.nrows(), 4);
}

#[test]
fn known_formats_are_refused_by_name() {
    let cases: [(&[u8], &str); 5] = [
        (b"#!TDV112\x01\0\0\0", "binary Tecplot"),
        (b"FORMAT\ntype: ensight gold\nTIME\ntime values: 0.1 0.2\n0.3 0.4\n", "EnSight"),
        (b"$MeshFormat\n4.1 0 8\n$EndMeshFormat\n", "Gmsh"),
        (b"(0 \"fluent\")\n(4 (60 0 0 1 2))\n", "Fluent"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\r", "image"),
    ];
    for (bytes, name) in cases {
        with_file(bytes, |selection| assert_refused(&selection, &[], &[name, "not read"]));
    }
}
