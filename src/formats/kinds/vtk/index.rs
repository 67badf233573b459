//! The files that name other files: the times of a `.pvd` or a `.series`, the blocks of a `.vtm`, and the pieces of
//! a parallel file.

use serde::Deserialize;
use std::collections::HashSet;
use std::fs::File;
use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};

use super::legacy;
use super::markup::Node;
use super::part::{Block, Part, beside, open, within};
use super::piece::Piece;
use super::xml::Document;
use crate::error::{Result, input_error, require};
use crate::formats::reading::{Stream, damaged};
use crate::formats::solver::Step;

const DATASETS: [&str; 5] =
    ["ImageData", "RectilinearGrid", "StructuredGrid", "UnstructuredGrid", "PolyData"];
const COMPOSITES: [&str; 4] = [
    "vtkMultiBlockDataSet",
    "vtkMultiPieceDataSet",
    "vtkPartitionedDataSet",
    "vtkPartitionedDataSetCollection",
];
const DEEPEST: usize = 8;
/// Separates the files of a step in [`Step::within`]. No path contains it.
const SEPARATOR: &str = "\0";

/// The times that a file lists, or its own.
pub(super) fn steps(path: &Path) -> Result<Vec<Step>> {
    let file = open(path)?;
    let head = head(&file).map_err(within(path))?;
    let own = |time| Ok(vec![Step { time, path: path.to_owned(), within: String::new() }]);

    if legacy::recognises(&head) {
        own(legacy::time(&file))
    } else if head.trim_ascii_start().starts_with(b"{") {
        series(&file, path).map_err(within(path))
    } else if memchr::memmem::find(&head, b"<Collection").is_some() {
        collection(&file, path).map_err(within(path))
    } else {
        own(Document::time(&file))
    }
}

fn head(file: &File) -> Result<Vec<u8>> {
    let mut head = Vec::new();
    let end = file.metadata().map_err(damaged)?.len().min(4096);
    Stream { bytes: file, at: 0, end }.read_to_end(&mut head).map_err(damaged)?;
    require!(!head.is_empty(), "the file is empty; copy or save it again");
    Ok(head)
}

/// ParaView's list of files and times in JSON.
fn series(file: &File, path: &Path) -> Result<Vec<Step>> {
    #[derive(Deserialize)]
    struct Series {
        files: Vec<Listed>,
    }
    #[derive(Deserialize)]
    struct Listed {
        name: String,
        time: Option<f64>,
    }

    let series: Series = serde_json::from_reader(BufReader::new(file))
        .map_err(|error| input_error!("the list of files is cut off or corrupt ({error}); write it again"))?;
    let step =
        |listed: Listed| Step { time: listed.time, path: beside(path, &listed.name), within: String::new() };
    in_order(series.files.into_iter().map(step).collect())
}

/// The datasets of a `.pvd` that share a time are the blocks of one step.
fn collection(file: &File, path: &Path) -> Result<Vec<Step>> {
    let document = Document::parse(file)?;
    let mut listed = Vec::new();
    for Node { attributes, .. } in document.body()?.all("DataSet") {
        let name = attributes.get("file").ok_or_else(|| attributes.wrong("file"))?;
        // Until the steps are grouped, `within` says which part a dataset claims to be.
        let label = ["group", "name"].map(|key| attributes.get(key).unwrap_or_default());
        let part = attributes.get("part").map_or(name.to_owned(), |part| format!("{part} {label:?}"));
        listed.push(Step { time: attributes.number("timestep")?, path: beside(path, name), within: part });
    }

    let mut steps = Vec::new();
    for datasets in in_order(listed)?.chunk_by(|a, b| a.time == b.time) {
        let parts: HashSet<&str> = datasets.iter().map(|dataset| dataset.within.as_str()).collect();
        if parts.len() == 1 {
            // One part that comes again is another step, whose time the caller will question.
            steps.extend(datasets.iter().map(|dataset| Step { within: String::new(), ..dataset.clone() }));
        } else {
            let others: Vec<_> = datasets[1..].iter().map(|dataset| dataset.path.to_string_lossy()).collect();
            steps.push(Step { within: others.join(SEPARATOR), ..datasets[0].clone() });
        }
    }
    Ok(steps)
}

/// By time, without the entries that a restart listed again.
fn in_order(mut steps: Vec<Step>) -> Result<Vec<Step>> {
    require!(!steps.is_empty(), "it lists no files; let the solver write some");
    let mut seen = HashSet::new();
    steps.retain(|step| seen.insert((step.time.map(f64::to_bits), step.path.clone())));
    steps.sort_by(|a, b| a.time.unwrap_or(0.0).total_cmp(&b.time.unwrap_or(0.0)));
    Ok(steps)
}

/// Everything that a step consists of.
#[derive(Default)]
pub(super) struct Expansion {
    pub blocks: Vec<Block>,
    /// The files that only name others.
    pub indices: Vec<PathBuf>,
    seen: HashSet<PathBuf>,
}

/// What one file holds.
enum Content {
    Pieces(Vec<Piece>),
    PieceFiles(Vec<PathBuf>),
    BlockFiles(Vec<PathBuf>),
}

impl Expansion {
    pub fn of(step: &Step) -> Result<Self> {
        let mut expansion = Self::default();
        expansion.add(&step.path, 0)?;
        for other in step.within.split(SEPARATOR).filter(|other| !other.is_empty()) {
            expansion.add(Path::new(other), 0)?;
        }
        Ok(expansion)
    }

    fn add(&mut self, path: &Path, depth: usize) -> Result<()> {
        let file = open(path)?;
        require!(
            depth < DEEPEST && self.seen.insert(path.canonicalize().unwrap_or(path.to_owned())),
            "{}: it is listed twice for one time; mend the file that lists it",
            path.display()
        );

        let first = self.blocks.len();
        let content = content(&file, path).map_err(within(path))?;
        if let Content::PieceFiles(paths) | Content::BlockFiles(paths) = &content {
            self.indices.push(path.to_owned());
            for path in paths {
                self.add(path, depth + 1)?;
            }
        }
        let block = match content {
            Content::Pieces(pieces) => {
                pieces.into_iter().map(|piece| Box::new(piece) as Box<dyn Part>).collect()
            }
            Content::PieceFiles(_) => self.blocks.drain(first..).flatten().collect(),
            Content::BlockFiles(_) => return Ok(()),
        };
        self.blocks.push(block);
        Ok(())
    }
}

fn content(file: &File, path: &Path) -> Result<Content> {
    let head = head(file)?;
    if legacy::recognises(&head) {
        return Ok(Content::Pieces(legacy::piece(file, path)?.into_iter().collect()));
    }
    require!(
        super::is_xml(&head),
        "it is neither a legacy nor an XML file of VTK; save it as one with ParaView"
    );

    let document = Document::parse(file)?;
    let named = |attribute: &str| -> Result<Vec<PathBuf>> {
        Ok(named_files(document.body()?, attribute).into_iter().map(|name| beside(path, name)).collect())
    };
    match document.kind() {
        kind if DATASETS.contains(&kind) => document.pieces(path).map(Content::Pieces),
        kind if COMPOSITES.contains(&kind) => named("file").map(Content::BlockFiles),
        kind if kind.strip_prefix('P').is_some_and(|serial| DATASETS.contains(&serial)) => {
            named("Source").map(Content::PieceFiles)
        }
        kind => Err(input_error!(
            "VTK data of the type {kind:?} is not read; apply ParaView's Resample To Image, and save it as .vti"
        )),
    }
}

/// The values of an attribute in a tree, in their order. An empty block names no file.
fn named_files<'a>(node: &'a Node, attribute: &str) -> Vec<&'a str> {
    let own = node.attributes.get(attribute).filter(|name| !name.is_empty());
    own.into_iter().chain(node.children.iter().flat_map(|child| named_files(child, attribute))).collect()
}
