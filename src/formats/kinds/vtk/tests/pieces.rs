//! Index files, and how pieces are joined.

use super::{assert_refused, load_texts};

/// Segments between points on the x axis, with the field `u` and further arrays on the points.
fn line(x: &[i32], u: &str, more: &str) -> String {
    let points: String = x.iter().map(|x| format!("{x} 0 0 ")).collect();
    let segments: String = (1..x.len()).map(|end| format!("2 {} {end} ", end - 1)).collect();
    let count = x.len();
    format!(
        "# vtk DataFile Version 3.0\n\nASCII\nDATASET POLYDATA\nPOINTS {count} float {points}\nLINES {} {} {segments}\n\
         POINT_DATA {count}\nGLOBAL_IDS u float {u}\n{more}",
        count - 1,
        3 * (count - 1)
    )
}

const PARALLEL: &str = "<VTKFile type='PPolyData'><PPolyData><Piece Source='a.vtk'/><Piece Source='b.vtk'/></PPolyData></VTKFile>";

fn collection(datasets: &str) -> String {
    format!("<VTKFile type='Collection'><Collection>{datasets}</Collection></VTKFile>")
}

#[test]
fn a_shared_point_counts_once_with_its_owner_s_value() {
    let ghostly = line(&[0, 1], "5 -1", "GLOBAL_IDS vtkGhostType unsigned_char 0 1");
    let loaded =
        load_texts(&[("all.pvtp", PARALLEL), ("a.vtk", &ghostly), ("b.vtk", &line(&[1, 2], "6 7", ""))]);
    assert_eq!(loaded.unwrap().field("u"), [5.0, 6.0, 7.0]);
}

#[test]
fn points_that_a_writer_keeps_apart_stay_apart() {
    let jumping = line(&[0, 1, 1, 2], "1 2 3 4", "");
    let loaded =
        load_texts(&[("all.pvtp", PARALLEL), ("a.vtk", &jumping), ("b.vtk", &line(&[2, 3], "5 6", ""))]);
    assert_eq!(loaded.unwrap().field("u"), [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
}

#[test]
fn a_piece_that_is_missing_or_lacks_a_field_is_named() {
    let first = line(&[0, 1], "1 2", "GLOBAL_IDS v float 3 4");
    assert_refused(load_texts(&[("all.pvtp", PARALLEL), ("a.vtk", &first)]), &["b.vtk", "missing"]);
    let files = [("all.pvtp", PARALLEL), ("a.vtk", &first), ("b.vtk", &line(&[1, 2], "5 6", ""))];
    assert_refused(load_texts(&files), &["b.vtk", "lacks \"v\""]);
    assert_refused(load_texts(&[("a.vtk", PARALLEL)]), &["a.vtk", "twice"]);
}

#[test]
fn a_collection_is_sorted_by_time_and_its_parts_are_blocks() {
    let index = collection(
        "<DataSet timestep='2' part='0' file='c.vtk'/><DataSet timestep='1' part='0' file='a.vtk'/>
         <DataSet timestep='1' part='1' file='b.vtk'/><DataSet timestep='2' part='0' file='c.vtk'/>",
    );
    let second = line(&[1, 2], "3 4", "GLOBAL_IDS v float 5 6");
    let loaded =
        load_texts(&[("run.pvd", &index), ("a.vtk", &line(&[0, 1], "1 2", "")), ("b.vtk", &second)]).unwrap();
    assert_eq!(loaded.times, [Some(1.0), Some(2.0)]);
    assert_eq!(loaded.field("u"), [1.0, 2.0, 3.0, 4.0]);
    assert_eq!(format!("{:?}", loaded.field("v")), "[NaN, NaN, 5.0, 6.0]");
}

#[test]
fn a_series_gives_its_times() {
    let index = r#"{"file-series-version": "1.0", "files": [{"name": "a.vtk", "time": 0.5}, {"name": "b.vtk", "time": 1}]}"#;
    let loaded = load_texts(&[("run.vtk.series", index), ("a.vtk", &line(&[0, 1], "1 2", ""))]).unwrap();
    assert_eq!(loaded.times, [Some(0.5), Some(1.0)]);
}

#[test]
fn pieces_of_a_grid_must_fill_it() {
    let piece = |first: usize| {
        let array =
            format!("<DataArray Name='u' type='Int8' format='ascii'>{first} {}</DataArray>", first + 1);
        format!("<Piece Extent='{first} {} 0 0 0 0'><PointData>{array}</PointData></Piece>", first + 1)
    };
    let image = |firsts: [usize; 2]| {
        let text = format!(
            "<VTKFile type='ImageData'><ImageData>{}</ImageData></VTKFile>",
            firsts.map(piece).concat()
        );
        load_texts(&[("a.vti", &text)])
    };
    assert_eq!(image([4, 3]).unwrap().field("u"), [3.0, 4.0, 5.0]);
    assert_refused(image([0, 3]), &["a.vti", "do not fill"]);
}
