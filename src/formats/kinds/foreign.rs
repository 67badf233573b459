//! Formats that are known but not read, each with the way to convert it.

use std::path::Path;

use crate::error::{Error, Result, input_error};

/// How a format shows itself.
enum Sign {
    Starts(&'static [u8]),
    /// Somewhere in the first bytes.
    Has(&'static [u8]),
    /// The ending of the name, in lower case, for a format without a signature.
    Ending(&'static str),
}

use Sign::{Ending, Has, Starts};

/// The signs of a format, its name, and what to do.
type Foreign = (&'static [Sign], &'static str, &'static str);

const IN_PARAVIEW: &str = "open it in ParaView and save all time steps as .pvd";
const AS_ARRAY: &str = "load the frames into one array and save it as .npy or HDF5";

/// Formats that could pass for text or for another format, and so are looked for first.
const DECEPTIVE: &[Foreign] = &[
    (
        &[Starts(b"#!TDV")],
        "a binary Tecplot file",
        "write it from Tecplot as ASCII, or open it in ParaView and save it as .pvd",
    ),
    (&[Starts(b"#!SZPLT")], "a Tecplot SZL file", "write it from Tecplot as ASCII"),
    (
        &[Has(b"type: ensight"), Has(b"type:  ensight"), Has(b"type:\tensight"), Starts(b"C Binary")],
        "an EnSight case",
        IN_PARAVIEW,
    ),
    (
        &[Starts(b"(0 \""), Starts(b"(1 \"")],
        "a Fluent case or data file",
        "export the fields from Fluent as Tecplot or ASCII, or open it in ParaView and save it as .pvd",
    ),
    (&[Has(b"ADF Database Version")], "CGNS", IN_PARAVIEW),
    (&[Starts(b"$MeshFormat")], "a Gmsh mesh", "convert it to .vtu with meshio"),
    (&[Starts(b"NDIME=")], "an SU2 mesh", "name the solution, written with OUTPUT_FILES = PARAVIEW"),
    (
        &[Starts(b"#std 4 "), Starts(b"#std 8 ")],
        "a Nek5000 field",
        "run visnek, open the .nek5000 file in ParaView and save all time steps as .pvd",
    ),
    (&[Starts(b"filetemplate:"), Starts(b" filetemplate:")], "a Nek5000 case", IN_PARAVIEW),
    (&[Starts(b"HyperCLaw")], "an AMReX plot file", IN_PARAVIEW),
    (
        &[Starts(b"ply\n"), Starts(b"ply\r"), Has(b"facet normal")],
        "a surface in PLY or STL",
        "save the fields as .vtp",
    ),
    (&[Starts(b"SIMPLE  =")], "FITS", "read it with astropy and save it as .npy"),
    (
        &[Has(b"[Content_Types].xml"), Has(b"xl/worksheets"), Has(b"opendocument.spreadsheet")],
        "an Excel or OpenDocument workbook",
        "save the sheet as CSV",
    ),
    (&[Starts(b"%PDF-")], "a PDF document", "save the data as CSV"),
    (&[Starts(b"version https://git-lfs")], "a pointer of Git LFS", "fetch the data with git lfs pull"),
];

/// Formats that are looked for once no reader has claimed the file.
const OTHERS: &[Foreign] = &[
    (&[Starts(b"\x1f\x8b")], "compressed with gzip", "unpack it first"),
    (
        &[
            Starts(b"BZh"),
            Starts(b"\xfd7zXZ"),
            Starts(b"\x28\xb5\x2f\xfd"),
            Starts(b"7z\xbc\xaf"),
            Has(b"\0ustar"),
        ],
        "an archive",
        "unpack it first",
    ),
    (&[Starts(b"\xd0\xcf\x11\xe0")], "an Excel workbook", "save the sheet as CSV"),
    (&[Starts(b"GRIB")], "GRIB", "convert it to NetCDF"),
    (&[Starts(b"TDSm")], "LabVIEW's TDMS", "export it as text or HDF5"),
    (&[Starts(b"PAR1")], "Parquet", "export it as CSV or .npy"),
    (&[Starts(b"ARROW1")], "Arrow or Feather", "export it as CSV or .npy"),
    (&[Starts(b"SQLite format")], "an SQLite database", "export the table as CSV"),
    (&[Starts(b"fLaC")], "FLAC", "convert it to WAV"),
    (&[Starts(b"ID3"), Starts(b"OggS"), Ending("mp3")], "MP3 or Ogg", "convert it to WAV"),
    (&[Starts(b"\x0e\x03\x13\x01")], "HDF4", "convert it to HDF5"),
    (
        &[Starts(b"\x89PNG"), Starts(b"\xff\xd8\xff"), Starts(b"II*\0"), Starts(b"MM\0*")],
        "a PNG, JPEG or TIFF image",
        AS_ARRAY,
    ),
    (&[Has(b"ftyp"), Has(b"AVI LIST"), Ending("cine")], "a video", AS_ARRAY),
    (
        &[Starts(b"\xec\x2b\x08\0")],
        "a binary SU2 restart file",
        "write the solution with OUTPUT_FILES = PARAVIEW",
    ),
    (
        &[Ending("vc7"), Ending("im7"), Ending("imx"), Ending("ims")],
        "a binary DaVis file",
        "export the vectors from DaVis as text or Tecplot",
    ),
    (&[Ending("q"), Ending("xyz"), Ending("p3d")], "Plot3D", IN_PARAVIEW),
    (
        &[Ending("sim"), Ending("simh"), Ending("ccm")],
        "a STAR-CCM+ file",
        "export the fields as CSV tables or EnSight, which ParaView saves as .pvd",
    ),
    (
        &[Ending("res"), Ending("trn")],
        "a CFX results file",
        "export it as CGNS, which ParaView saves as .pvd",
    ),
    (&[Ending("bp")], "ADIOS", "convert it to HDF5 with bp2h5"),
    (&[Starts(b"\x80")], "probably a Python pickle", "save the array with numpy.save"),
];

/// The refusal of a file that a reader might take for its own.
pub(super) fn deceptive(path: &Path, head: &[u8]) -> Option<Error> {
    refusal(DECEPTIVE, path, head)
}

/// The refusal of a file that no reader claims.
pub(super) fn unknown(path: &Path, head: &[u8]) -> Error {
    refusal(OTHERS, path, head).unwrap_or_else(|| {
        input_error!(
            "it is not HDF5, NetCDF, .npy, .npz, MATLAB v5 or later, WAV, text, OpenFOAM, VTK, XDMF or Tecplot; save it as one of these"
        )
    })
}

/// Refuses a folder that holds one dataset of a known kind.
pub(in crate::formats) fn check_folder(path: &Path) -> Result<()> {
    let has = |names: &[&str]| names.iter().any(|name| path.join(name).is_file());
    let (name, remedy) = if has(&[".zarray", ".zgroup", "zarr.json"]) {
        ("a Zarr store", "save it as NetCDF or HDF5")
    } else if has(&["md.idx"]) {
        ("ADIOS", "convert it to HDF5 with bp2h5")
    } else if has(&["Level_0/Cell_H"]) {
        ("an AMReX plot file", IN_PARAVIEW)
    } else {
        return Ok(());
    };
    Err(input_error!("{}: it is {name}, which is not read; {remedy}", path.display()))
}

fn refusal(formats: &[Foreign], path: &Path, head: &[u8]) -> Option<Error> {
    let shows = |sign: &Sign| match sign {
        Starts(bytes) => head.starts_with(bytes),
        Has(bytes) => memchr::memmem::find(&head[..head.len().min(512)], bytes).is_some(),
        Ending(ending) => path.extension().is_some_and(|own| own.eq_ignore_ascii_case(ending)),
    };
    let (_, name, remedy) = formats.iter().find(|(signs, ..)| signs.iter().any(shows))?;
    Some(input_error!("it is {name}, which is not read; {remedy}"))
}
