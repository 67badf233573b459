//! Random numbers come back from every encoding.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use std::io::Write;

use super::{assert_refused, load, load_texts, written};

fn compressed(compressor: &str, mut block: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    match compressor {
        "vtkLZ4DataCompressor" => out = lz4_flex::compress(block),
        "vtkLZMADataCompressor" => lzma_rs::xz_compress(&mut block, &mut out).unwrap(),
        _ => flate2::write::ZlibEncoder::new(&mut out, flate2::Compression::fast()).write_all(block).unwrap(),
    }
    out
}

fn random_values(random: &mut Pcg64) -> Vec<f64> {
    let most = *[5, 300, 30_000].choose(random).unwrap();
    (0..random.random_range(1..most)).map(|_| f64::from(random.random::<i16>())).collect()
}

fn random_xml(values: &[f64], random: &mut Pcg64) -> Vec<u8> {
    let order = *["BigEndian", "LittleEndian"].choose(random).unwrap();
    let ordered = |bytes: &[u8]| -> Vec<u8> {
        if order == "BigEndian" { bytes.iter().rev().copied().collect() } else { bytes.to_vec() }
    };
    let kind = *["Int16", "Int64", "Float32", "Float64"].choose(random).unwrap();
    let stored = |&value: &f64| match kind {
        "Int16" => ordered(&(value as i16).to_le_bytes()),
        "Int64" => ordered(&(value as i64).to_le_bytes()),
        "Float32" => ordered(&(value as f32).to_le_bytes()),
        _ => ordered(&value.to_le_bytes()),
    };
    let mut data: Vec<u8> = values.iter().flat_map(stored).collect();

    let compressor = *["", "vtkZLibDataCompressor", "vtkLZ4DataCompressor", "vtkLZMADataCompressor"]
        .choose(random)
        .unwrap();
    let mut sizes = vec![data.len()];
    if !compressor.is_empty() {
        let size = random.random_range(data.len().div_ceil(5)..=data.len());
        let blocks: Vec<_> = data.chunks(size).map(|block| compressed(compressor, block)).collect();
        sizes =
            [blocks.len(), size, data.len() % size].into_iter().chain(blocks.iter().map(Vec::len)).collect();
        data = blocks.concat();
    }
    let bits = *[32, 64].choose(random).unwrap();
    let header: Vec<u8> =
        sizes.iter().flat_map(|&size| ordered(&(size as u64).to_le_bytes()[..bits / 8])).collect();

    let raw = [&header[..], &data].concat();
    let base64 = if random.random() {
        STANDARD.encode(&raw)
    } else {
        STANDARD.encode(header) + "\r\n " + &STANDARD.encode(data)
    };
    let (format, inline, encoding, appended) = match random.random_range(0..4) {
        0 => ("ascii", values.iter().map(|value| format!("{value:e}\t ")).collect(), "raw", Vec::new()),
        1 => ("binary", base64, "raw", Vec::new()),
        2 => ("appended", String::new(), "base64", base64.into_bytes()),
        _ => ("appended", String::new(), "raw", raw),
    };
    let head = format!(
        "<VTKFile type='ImageData' byte_order='{order}' header_type='UInt{bits}' compressor='{compressor}'>
         <ImageData><Piece Extent='1 {} 0 0 0 0'><PointData>
         <DataArray Name='a&lt;b' type='{kind}' format='{format}' offset='0'> {inline}</DataArray>
         </PointData></Piece></ImageData><AppendedData encoding='{encoding}'>\n_",
        values.len()
    );
    [head.as_bytes(), &appended, b"\n</AppendedData></VTKFile>"].concat()
}

#[test]
fn every_xml_encoding_gives_the_numbers() {
    let mut random = Pcg64::seed_from_u64(1);
    for round in 0..200 {
        let values = random_values(&mut random);
        let (_folder, path) = written(&[("a.vti", &random_xml(&values, &mut random))]);
        assert!(load(&path).unwrap().field("a<b") == values, "round {round}");
    }
}

#[test]
fn legacy_text_may_have_any_blanks() {
    let mut random = Pcg64::seed_from_u64(2);
    for round in 0..30 {
        let values = random_values(&mut random);
        let count = values.len();
        let blanks = [" ", "\n", "\r\n", " \t  "];
        let numbers: String =
            values.iter().map(|value| format!("{}{value}", blanks.choose(&mut random).unwrap())).collect();
        let text = format!(
            "# vtk DataFile Version 2.0\n\nascii\ndataset structured_points\ndimensions {count} 1 1\npoint_data {count}\n\
             scalars a%20b int\nlookup_table default{numbers}\nFIELD f 1\nc 1 {count} double{numbers}"
        );
        let loaded = load_texts(&[("a.vtk", &text)]).unwrap();
        assert!(loaded.field("a b") == values && loaded.field("c") == values, "round {round}");
    }
}

#[test]
fn an_array_of_the_wrong_length_is_refused() {
    for (extent, expected) in
        [("0 1 0 0 0 0", "3 values where 2"), ("0 99999 0 99999 0 99999", "should have")]
    {
        let text = format!(
            "<VTKFile type='ImageData'><ImageData><Piece Extent='{extent}'><PointData>
             <DataArray Name='u' type='Float32' format='ascii'>1 2 3</DataArray></PointData></Piece></ImageData></VTKFile>"
        );
        assert_refused(load_texts(&[("a.vti", &text)]), &["a.vti", "\"u\"", expected]);
    }
}
