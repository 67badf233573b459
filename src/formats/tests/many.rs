//! Lists and globs as trajectories, chunks and snapshots, and the times that run through them.

use ndarray::array;

use super::*;

#[test]
fn chunks_join_and_trajectories_do_not() {
    let parts = [("p2.npy", 0..3), ("p9.npy", 3..4), ("p10.npy", 4..9)];
    let folder = folder(
        parts.map(|(name, rows)| (name, npy(&[rows.len(), 2], false, rows.flat_map(|t| [t as f64, 0.5])))),
    );
    let apart = open(&matching(&folder, "p*.npy", FileRole::Trajectories), &[]).unwrap();
    assert_eq!(apart.layout().lengths, [3, 1, 5]);
    let short_first = Selection {
        paths: vec!["p9.npy".into(), "p10.npy".into()],
        ..matching(&folder, "", FileRole::Chunks)
    };
    assert_eq!(open(&short_first, &[]).unwrap().layout().lengths, [6]);
    assert_eq!(values(&*apart, 1).unwrap(), array![[3.0, 0.5]]);
    let selection =
        Selection { range: Some([1, 8]), stride: 2, ..matching(&folder, "p*.npy", FileRole::Chunks) };
    let joined = open(&selection, &[]).unwrap();
    assert_eq!(values(&*joined, 0).unwrap().column(0), array![1.0, 3.0, 5.0, 7.0]);
    assert_eq!(joined.locate(0, 2, 1), "p10.npy, dataset \"x\", snapshot 5 (1 of this file), position [1]");
    assert_refused(&Selection { files: FileRole::Trajectories, ..selection }, &[], &["data.range", "p2.npy"]);
    assert_refused(&matching(&folder, "q*.npy", FileRole::Chunks), &[], &["no file matches"]);
}

#[test]
fn more_files_than_handles_are_snapshots() {
    let folder = folder(
        (0..3000).filter(|&k| k != 7).map(|k| (format!("u_{k}.npy"), npy(&[2], false, [f64::from(k), 1.0]))),
    );
    let snapshots = open(&matching(&folder, "u_*", FileRole::Snapshots), &[]).unwrap();
    assert!(
        values(&*snapshots, 0)
            .unwrap()
            .column(0)
            .iter()
            .copied()
            .eq((0..3000).filter(|&k| k != 7).map(f64::from))
    );
    assert!(snapshots.layout().warnings[0].contains("from u_6.npy to u_8.npy"));
    std::fs::write(folder.path().join("u_7.npy"), npy(&[3], false, [0.0; 3])).unwrap();
    assert_refused(&matching(&folder, "u_*", FileRole::Snapshots), &[], &["u_7.npy", "(3)", "(2)"]);
}

#[test]
fn openfoam_time_folders_give_the_step_and_tables_give_points() {
    let field = |t: &str| {
        format!(
            "FoamFile\n{{\n    format ascii;\n    object U;\n}}\ninternalField nonuniform List<vector>\n2\n(\n({t} 0 1)\n(2 3 4)\n)\n;\n"
        )
    };
    let table = |t: &str| format!("# p POINT_DATA 3\n# x y p\n0 5 {t}\n1 5 2\n2 6 3\n");
    let times = ["0.05", "0.1", "0.15", "0.2"];
    let folder =
        folder(times.iter().flat_map(|t| [(format!("{t}/U"), field(t)), (format!("{t}/p.raw"), table(t))]));
    let velocity = open(&matching(&folder, "*/U", FileRole::Snapshots), &[]).unwrap();
    assert_eq!(values(&*velocity, 0).unwrap().row(2), array![0.15, 0.0, 1.0, 2.0, 3.0, 4.0]);
    assert_eq!((velocity.layout().dt, &velocity.layout().fields[0].shape[..]), (Some(0.05), &[2, 3][..]));

    let comm = Comm::serial();
    let selection = Selection {
        coordinates: vec!["x".into(), "y".into()],
        ..matching(&folder, "*/p.raw", FileRole::Snapshots)
    };
    let input = Input::open(&selection, &comm).unwrap();
    let pressure = input.snapshots(&[], &comm).unwrap();
    assert_eq!(values(&*pressure, 0).unwrap().row(3), array![0.2, 2.0, 3.0]);
    assert_eq!(
        input.points(pressure.layout(), &comm).unwrap(),
        Some(array![[0.0, 5.0], [1.0, 5.0], [2.0, 6.0]])
    );
    assert!(pressure.layout().warnings.is_empty());
    std::fs::write(folder.path().join("0.15/p.raw"), "# x y p\n1 5 2\n0 5 0.15\n2 6 3\n").unwrap();
    let reordered = open(&Selection { coordinates: Vec::new(), ..selection }, &["p"]).unwrap();
    assert!(reordered.layout().warnings[0].contains("coordinates in 0.15/p.raw"));
}

#[test]
fn a_restart_that_repeats_a_time_needs_a_step_from_the_user() {
    let folder = folder([("a.csv", "t,u\n0,1\n0.5,2\n1,3\n"), ("b.csv", "u,t\n3,1\n4,1.5\n5,2\n")]);
    let selection = matching(&folder, "*.csv", FileRole::Chunks);
    assert_refused(&selection, &[], &["b.csv", "snapshot 3", "stands still", "data.dt"]);
    let forced = open(&Selection { dt: Some(0.5), ..selection.clone() }, &[]).unwrap();
    assert_eq!(values(&*forced, 0).unwrap().column(0), array![1.0, 2.0, 3.0, 3.0, 4.0, 5.0]);
    assert!(forced.layout().warnings[0].contains("stands still"));
    assert_eq!(open(&Selection { range: Some([3, 6]), ..selection }, &[]).unwrap().layout().dt, Some(0.5));
}

#[test]
fn timestamps_run_on_through_files_and_rates_must_agree() {
    let folder = folder([
        ("1.csv", "at,u\n2024-02-29 12:00,1\n2024-02-29 18:00,2\n"),
        ("2.csv", "at,u\n2024-03-01 00:00,3\n2024-03-01 06:00,4\n"),
        ("3.txt", "at,u\n2024-03-01 00:00,3\n2024-03-01 01:00,4\n"),
    ]);
    assert_eq!(open(&matching(&folder, "*.csv", FileRole::Chunks), &[]).unwrap().layout().dt, Some(21_600.0));
    assert_refused(&matching(&folder, "*", FileRole::Trajectories), &[], &["3.txt", "3600", "21600"]);
}

#[test]
fn probes_continue_across_restarts() {
    let log = |times: std::ops::Range<u32>, offset: f64| -> String {
        let rows: String =
            times.map(|k| format!("{} ({} 0 1)\n", f64::from(k) / 4.0, f64::from(k) + offset)).collect();
        format!("# Probe 0 (1 0 0)\n# Probe 0\n# Time\n{rows}")
    };
    let folder = folder([
        ("probes/0/U", log(1..7, 0.0) + "1.75 (7 0"),
        ("probes/1/U", log(0..0, 0.0)),
        ("probes/1/U_1", log(5..9, 0.5)),
        ("probes/2/U", log(9..11, 0.25)),
    ]);
    let joined = open(&matching(&folder, "probes/*/U*", FileRole::Chunks), &[]).unwrap();
    assert_eq!(
        values(&*joined, 0).unwrap().column(0),
        array![1.0, 2.0, 3.0, 4.0, 5.5, 6.5, 7.5, 8.5, 9.25, 10.25]
    );
    assert_eq!((joined.layout().dt, joined.layout().warnings.len()), (Some(0.25), 0));
}

#[test]
fn numbered_folders_of_separate_runs_are_no_restarts() {
    let log = "# Time u\n2 1\n3 5\n4 2\n";
    let folder = folder([("runs/1/u.dat", log), ("runs/2/u.dat", log)]);
    assert_eq!(
        open(&matching(&folder, "runs/*/u.dat", FileRole::Trajectories), &[]).unwrap().layout().lengths,
        [3, 3]
    );
}
