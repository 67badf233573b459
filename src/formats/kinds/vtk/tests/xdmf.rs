//! XDMF in the styles of programs that cannot be run here.

use super::{assert_refused, load, load_texts, written};
use crate::mesh::{Geometry, Location};

/// As FEniCS: the mesh once, and a series for each function.
pub(super) const FUNCTIONS: &str = r#"<?xml version="1.0"?>
<!DOCTYPE Xdmf SYSTEM "Xdmf.dtd" [<!ENTITY size "3 2">]>
<Xdmf Version="3.0" xmlns:xi="https://www.w3.org/2001/XInclude"><Domain>
<Grid Name="mesh" GridType="Uniform">
  <Topology TopologyType="Triangle" NumberOfElements="1" BaseOffset="1"><DataItem Dimensions="1 3">1 2 3</DataItem></Topology>
  <Geometry GeometryType="XY"><DataItem Dimensions="&size;">0 0 2 0 0 3</DataItem></Geometry>
</Grid>
<Grid Name="u" GridType="Collection" CollectionType="Temporal">
  <Time TimeType="HyperSlab"><DataItem Dimensions="3">0.5 0.25 2</DataItem></Time>
  <Grid>
    <xi:include xpointer="xpointer(/Xdmf/Domain/Grid[@GridType='Uniform'][1]/*[self::Topology or self::Geometry])"/>
    <Attribute Name="u"><DataItem ItemType="Function" Function="JOIN($0, $1, 0*$1)" Dimensions="3 3">
      <DataItem Dimensions="3">1 2 3</DataItem><DataItem Dimensions="3"><![CDATA[4 5 6]]></DataItem>
    </DataItem></Attribute>
  </Grid>
  <xi:include xpointer="xpointer(//Grid[@Name=&quot;u&quot;]/Grid[1])"/>
</Grid>
<Grid Name="p" GridType="Collection" CollectionType="Temporal"><Grid>
  <Topology Reference="XML">/Xdmf/Domain/Grid[1]/Topology</Topology><xi:include xpointer="element(/1/1/1/2)"/>
  <Time Value="0.5"/>
  <Attribute Name="p" Center="Cell"><DataItem ItemType="HyperSlab" Dimensions="1">
    <DataItem Dimensions="3 2">1 1 1 1 1 1</DataItem><DataItem Dimensions="2 2">6 7 8 9</DataItem>
  </DataItem></Attribute>
</Grid></Grid>
</Domain></Xdmf>"#;

#[test]
fn functions_on_one_mesh_share_their_steps() {
    let loaded = load_texts(&[("a.xdmf", FUNCTIONS)]).unwrap();
    assert_eq!(loaded.times, [Some(0.5), Some(0.75)]);
    assert_eq!(loaded.field("u"), [1.0, 4.0, 0.0, 2.0, 5.0, 0.0, 3.0, 6.0, 0.0]);
    assert_eq!(loaded.field("p"), [9.0]);
    assert_eq!(loaded.mesh.unwrap().weights(Location::Cells).unwrap(), [3.0]);
}

fn image(item: &str) -> String {
    format!(
        "<Xdmf><Domain><Grid><Topology TopologyType='3DCoRectMesh' Dimensions='1 2 3'/>
         <Geometry GeometryType='ORIGIN_DXDYDZ'><DataItem Dimensions='3'>7 8 9</DataItem><DataItem Dimensions='3'>1 2 3</DataItem></Geometry>
         <Attribute Name='u'>{item}</Attribute></Grid></Domain></Xdmf>"
    )
}

#[test]
fn a_grid_lists_its_slowest_axis_first() {
    let text = image(
        "<DataItem Format='Binary' NumberType='Int' Precision='2' Endian='Big' Seek='1' Dimensions='6'>u.bin</DataItem>",
    );
    let (_folder, path) =
        written(&[("a.xmf", text.as_bytes()), ("u.bin", &[9, 0, 1, 0, 2, 0, 3, 0, 4, 0, 5, 1, 0])]);
    let loaded = load(&path).unwrap();
    assert_eq!(loaded.field("u"), [1.0, 2.0, 3.0, 4.0, 5.0, 256.0]);
    let axes = [vec![9.0, 12.0, 15.0], vec![8.0, 10.0], vec![7.0]];
    assert_eq!(*loaded.mesh.unwrap().geometry(), Geometry::Rectilinear { axes });
}

#[test]
fn a_slab_of_hdf5_is_read_and_an_unwritten_dataset_is_refused() {
    let slab = image(
        "<DataItem ItemType='HyperSlab' Dimensions='6'><DataItem Dimensions='3 2'>1 0 1 2 1 6</DataItem>
         <DataItem Format='HDF' Dimensions='2 12'>a.h5:/u</DataItem></DataItem>",
    );
    let unwritten = image("<DataItem Format='HDF' Dimensions='6'>a.h5:/v</DataItem>");
    let (folder, path) = written(&[("a.xmf", slab.as_bytes()), ("b.xmf", unwritten.as_bytes())]);
    assert_refused(load(&path), &["a.h5", "missing"]);

    let file = hdf5::File::create(folder.path().join("a.h5")).unwrap();
    let values = ndarray::Array2::from_shape_fn((2, 12), |(row, column)| (12 * row + column) as f32);
    file.new_dataset_builder().with_data(&values).create("u").unwrap();
    file.new_dataset::<f64>().shape([6]).create("v").unwrap();
    file.close().unwrap();
    assert_eq!(load(&path).unwrap().field("u"), [12.0, 14.0, 16.0, 18.0, 20.0, 22.0]);
    assert_refused(load(&folder.path().join("b.xmf")), &["a.h5", "/v"]);
}

#[test]
fn an_inclusion_of_itself_is_refused() {
    let text = "<Xdmf><Domain><xi:include xpointer='element(/1/1)'/></Domain></Xdmf>";
    assert_refused(load_texts(&[("a.xmf", text)]), &["a.xmf", "no end"]);
}
