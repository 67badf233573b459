use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::*;

fn graded(z: &[f64]) -> Mesh {
    Mesh::new(Geometry::Rectilinear { axes: [vec![0.0, 1.0, 3.0], vec![0.0, 0.5, 2.0], z.to_vec()] }).unwrap()
}

fn assert_close(found: &[f64], expected: &[f64]) {
    assert_eq!(found.len(), expected.len());
    assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-12), "{found:?} is not {expected:?}");
}

fn area(polygon: &Polygon) -> f64 {
    let sides = polygon.corners.iter().zip(polygon.corners.iter().cycle().skip(1));
    sides.map(|(a, b)| a.position[0] * b.position[1] - a.position[1] * b.position[0]).sum::<f64>() / 2.0
}

/// One cell of height 1 over a polygon, from its outward faces.
fn prism(base: &[[f64; 2]]) -> Mesh {
    let n = base.len();
    let points = [0.0, 1.0].iter().flat_map(|&z| base.iter().map(move |&[x, y]| [x, y, z])).collect();
    let mut faces: Vec<Vec<usize>> = vec![(0..n).rev().collect(), (n..2 * n).collect()];
    faces.extend((0..n).map(|i| vec![i, (i + 1) % n, (i + 1) % n + n, i + n]));
    let ends: Vec<usize> = (1..=faces.len()).map(|count| faces[..count].concat().len()).collect();
    let faces = Faces { ends: &ends, points: &faces.concat(), owner: &vec![0; n + 2], neighbour: &[] };
    Mesh::from_faces(points, faces).unwrap()
}

#[test]
fn a_grid_weighs_cells_by_size_and_points_by_the_trapezoidal_rule() {
    assert_close(&graded(&[7.0]).weights(Location::Cells).unwrap(), &[0.5, 1.0, 1.5, 3.0]);
    assert_close(&graded(&[1.0, 3.0]).weights(Location::Cells).unwrap(), &[1.0, 2.0, 3.0, 6.0]);
    let expected: Vec<f64> =
        [0.25, 1.0, 0.75].iter().flat_map(|dy| [0.5, 1.5, 1.0].map(|dx| dx * dy)).collect();
    assert_close(&graded(&[7.0]).weights(Location::Points).unwrap(), &expected);
}

#[test]
fn faces_make_standard_cells_or_polyhedra() {
    let hook = [[0.0, 0.0], [9.0, 0.0], [9.0, 1.0], [1.0, 1.0], [1.0, 9.0], [0.0, 9.0]];
    for (corners, kind, volume) in
        [(3, cell_type::WEDGE, 4.5), (4, cell_type::HEXAHEDRON, 8.5), (6, cell_type::POLYHEDRON, 17.0)]
    {
        let mesh = prism(&hook[..corners]);
        assert_eq!(mesh.cell(0).kind, kind);
        assert_close(&mesh.weights(Location::Cells).unwrap(), &[volume]);
    }
}

#[test]
fn a_polyhedron_s_faces_may_turn_either_way() {
    let mut cells = Cells::default();
    cells.push(cell_type::POLYHEDRON, &[4, 3, 0, 1, 2, 3, 0, 1, 3, 3, 0, 2, 3, 3, 1, 2, 3]);
    cells.push(cell_type::TETRAHEDRON, &[0, 1, 2, 3]);
    cells.push(cell_type::TRIANGLE, &[0, 1, 2]);
    let points = vec![[0.0; 3], [1.0, 0.0, 0.0], [0.0, 2.0, 0.0], [0.0, 0.0, 3.0]];
    let mesh = Mesh::new(Geometry::Unstructured { points, cells }).unwrap();
    assert_close(&mesh.weights(Location::Cells).unwrap(), &[1.0, 1.0, 0.0]);
}

#[test]
fn sections_cover_the_mesh() {
    for (z, view) in
        [(&[5.0][..], View::Whole), (&[0.0, 50.0], View::Whole), (&[0.0, 1.0, 2.0], View::Slice(1.0))]
    {
        let section = graded(z).section().unwrap();
        assert_eq!((section.axes, section.view), ([0, 1], view));
        assert_close(&section.polygons.iter().map(area).collect::<Vec<_>>(), &[0.5, 1.0, 1.5, 3.0]);
    }
}

#[test]
fn pieces_join_in_the_order_of_the_whole() {
    let whole = graded(&[0.0, 1.0]);
    let points: Vec<_> = (0..18).rev().map(Some).collect();
    let first = Piece { mesh: &whole, cells: &[Some(3), None, Some(0), None], points: &points };
    let second = Piece { mesh: &whole, cells: &[None, Some(1), None, Some(2)], points: &points };
    let pieces = [first, second];
    assert_close(&Mesh::join(&pieces).unwrap().weights(Location::Cells).unwrap(), &[1.5, 1.0, 3.0, 0.5]);
    assert!(Mesh::join(&pieces[..1]).unwrap_err().to_string().contains("cell 1"));
}

#[test]
fn random_cells_are_refused_or_usable() {
    let mut random = Pcg64::seed_from_u64(1);
    let mut usable = 0;
    for _ in 0..20_000 {
        let points = (0..5).map(|_| [0; 3].map(|_| f64::from(random.random_range(0..3)))).collect();
        let entries: Vec<usize> =
            (0..random.random_range(0..13)).map(|_| random.random_range(0..6)).collect();
        let mut cells = Cells::default();
        cells.push(random.random_range(0..44), &entries);
        let Ok(mesh) = Mesh::new(Geometry::Unstructured { points, cells }) else { continue };

        usable += 1;
        assert!(
            mesh.section().is_none_or(|section| section.polygons.iter().all(|polygon| polygon.cell == 0))
        );
        if let (Ok(cells), Ok(points)) = (mesh.weights(Location::Cells), mesh.weights(Location::Points)) {
            assert_close(&cells, &[points.iter().sum()]);
        }
    }
    assert!(usable > 1000);
}
