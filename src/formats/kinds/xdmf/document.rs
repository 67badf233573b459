//! An XDMF file as a tree in which entities, inclusions and references have been followed.

use std::collections::HashMap;
use std::io::{Cursor, Read};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::xpath;
use crate::error::{Result, input_error, require};
use crate::formats::kinds::vtk::markup::{self, Attributes, Node};
use crate::formats::kinds::vtk::part::{beside, open, within};
use crate::formats::reading::damaged;

const DEEPEST: usize = 48;
/// Inclusions and entities may multiply what a file holds, up to these.
const MOST_ELEMENTS: usize = 1 << 24;
const MOST_EXPANSION: usize = 1 << 26;

/// An element, which several parents may share.
#[derive(Debug)]
pub(super) struct Element {
    pub name: String,
    pub attributes: Attributes,
    pub text: String,
    pub children: Vec<Rc<Element>>,
    /// The file in which it stands.
    pub path: Rc<Path>,
    /// The number of elements in its tree, and that tree's height.
    size: usize,
    height: usize,
}

impl Element {
    pub fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Rc<Element>> {
        self.children.iter().filter(move |child| child.name == name)
    }

    pub fn child(&self, name: &str) -> Option<&Rc<Element>> {
        self.children.iter().find(|child| child.name == name)
    }

    /// The value, in lower case, of an attribute that may also be called just "Type".
    pub fn kind(&self, attribute: &str) -> Option<String> {
        self.attributes
            .get(attribute)
            .or(self.attributes.get("Type"))
            .map(|kind| kind.trim().to_ascii_lowercase())
    }
}

/// The root of a file.
pub(super) fn load(path: &Path) -> Result<Rc<Element>> {
    let mut resolver = Resolver::default();
    let source = resolver.source(path)?;
    resolver.element(&source, &source.root, 0).map_err(within(path))
}

struct Source {
    path: Rc<Path>,
    text: String,
    root: Node,
}

#[derive(Default)]
struct Resolver {
    sources: HashMap<PathBuf, Rc<Source>>,
    /// What each pointer into a file gave, since every time of a series repeats the same few.
    targets: HashMap<(PathBuf, String), Vec<Rc<Element>>>,
}

impl Resolver {
    fn source(&mut self, path: &Path) -> Result<Rc<Source>> {
        if let Some(source) = self.sources.get(path) {
            return Ok(source.clone());
        }
        let mut bytes = Vec::new();
        open(path)?.read_to_end(&mut bytes).map_err(damaged).map_err(within(path))?;
        let text = expand_entities(String::from_utf8_lossy(&bytes).into_owned()).map_err(within(path))?;
        let root = markup::parse(Cursor::new(&text), None).map_err(within(path))?;

        let source = Rc::new(Source { path: path.into(), text, root });
        self.sources.insert(path.to_owned(), source.clone());
        Ok(source)
    }

    fn element(&mut self, source: &Source, node: &Node, depth: usize) -> Result<Rc<Element>> {
        let endless = || input_error!("its references or inclusions have no end; mend or write it again");
        if depth > DEEPEST {
            return Err(endless());
        }
        let text =
            source.text.get(node.text.start as usize..node.text.end as usize).unwrap_or_default().trim();
        if let Some(reference) = node.attributes.get("Reference") {
            let pointer = if reference.eq_ignore_ascii_case("XML") { text } else { reference };
            return Ok(self.follow(&source.path, pointer, depth)?[0].clone());
        }

        let mut children = Vec::new();
        let mut size = 1;
        for child in &node.children {
            let first = children.len();
            if child.name == "include" {
                let href = child.attributes.get("href").filter(|href| !href.is_empty());
                let path = href.map_or(source.path.to_path_buf(), |href| beside(&source.path, href));
                children.extend(self.follow(
                    &path,
                    child.attributes.get("xpointer").unwrap_or("/*"),
                    depth,
                )?);
            } else {
                children.push(self.element(source, child, depth + 1)?);
            }
            size += children[first..].iter().map(|child| child.size).sum::<usize>();
            require!(
                size <= MOST_ELEMENTS,
                "it has over {MOST_ELEMENTS} elements; split it into several files"
            );
        }
        let height = 1 + children.iter().map(|child| child.height).max().unwrap_or(0);
        if height > DEEPEST {
            return Err(endless());
        }

        Ok(Rc::new(Element {
            name: node.name.clone(),
            attributes: node.attributes.clone(),
            text: quick_xml::escape::unescape(text).map_or(text.to_owned(), String::from),
            children,
            path: source.path.clone(),
            size,
            height,
        }))
    }

    /// The elements to which a pointer leads. There is at least one.
    fn follow(&mut self, path: &Path, pointer: &str, depth: usize) -> Result<Vec<Rc<Element>>> {
        let key = (path.to_owned(), pointer.to_owned());
        if let Some(elements) = self.targets.get(&key) {
            return Ok(elements.clone());
        }
        let source = self.source(path)?;
        let nodes = xpath::select(&source.root, pointer).unwrap_or_default();
        require!(
            !nodes.is_empty(),
            "the reference {pointer:?} leads nowhere or is not understood; write it out"
        );

        let elements = nodes.into_iter().map(|node| self.element(&source, node, depth + 1));
        let elements: Vec<_> = elements.collect::<Result<_>>()?;
        self.targets.insert(key, elements.clone());
        Ok(elements)
    }
}

/// Replaces each `&name;` that an `<!ENTITY name "text">` defines.
fn expand_entities(text: String) -> Result<String> {
    let mut entities = HashMap::new();
    for declaration in text.split("<!ENTITY").skip(1) {
        let mut parts = declaration.splitn(3, ['"', '\'']);
        if let (Some(name), Some(value)) = (parts.next(), parts.next()) {
            entities.entry(name.trim()).or_insert(value);
        }
    }
    if entities.is_empty() {
        return Ok(text);
    }

    let mut parts = text.split('&');
    let mut expanded = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        match part.split_once(';').and_then(|(name, rest)| Some((entities.get(name)?, rest))) {
            Some((value, rest)) => expanded.extend([value, rest]),
            None => expanded.extend(["&", part]),
        }
        require!(expanded.len() <= text.len() + MOST_EXPANSION, "its entities are too long; write them out");
    }
    Ok(expanded)
}
