//! An XML document as a tree. Text stays where it is, since it may be most of a large file.

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};
use std::io::{self, BufRead, Seek};
use std::ops::Range;
use std::str::FromStr;

use crate::error::{Error, Result, input_error, require};
use crate::formats::reading::damaged;

const DEEPEST: usize = 64;

/// An element.
#[derive(Debug, Default)]
pub(in crate::formats::kinds) struct Node {
    /// Without its namespace.
    pub name: String,
    pub attributes: Attributes,
    pub children: Vec<Node>,
    /// The bytes of its first text that is not blank. For the element at which parsing stopped, where its content starts.
    pub text: Range<u64>,
}

/// Names and values. Case does not matter in a name.
#[derive(Clone, Debug, Default)]
pub(in crate::formats::kinds) struct Attributes(Vec<(String, String)>);

impl Attributes {
    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value.as_str())
    }

    /// The numbers in an attribute, if it is there.
    pub fn list<T: FromStr>(&self, name: &str) -> Result<Option<Vec<T>>> {
        let Some(text) = self.get(name) else { return Ok(None) };
        let numbers: Result<_, _> = text.split_whitespace().map(str::parse).collect();
        numbers.map(Some).map_err(|_| self.wrong(name))
    }

    /// Exactly so many numbers, if the attribute is there.
    pub fn numbers<T: FromStr, const N: usize>(&self, name: &str) -> Result<Option<[T; N]>> {
        self.list(name)?.map(|list| list.try_into().map_err(|_| self.wrong(name))).transpose()
    }

    pub fn number<T: FromStr>(&self, name: &str) -> Result<Option<T>> {
        Ok(self.numbers(name)?.map(|[number]| number))
    }

    /// The error for an attribute that is absent or makes no sense.
    pub fn wrong(&self, name: &str) -> Error {
        match self.get(name) {
            Some(value) => {
                input_error!("{name}={value:?} is not understood; write the file again with ParaView")
            }
            None => input_error!("the attribute {name} is missing; write the file again"),
        }
    }
}

impl Node {
    pub fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Node> {
        self.children.iter().filter(move |child| child.name == name)
    }

    pub fn child(&self, name: &str) -> Option<&Node> {
        self.children.iter().find(|child| child.name == name)
    }

    fn new(tag: &BytesStart) -> Result<Self> {
        let mut attributes = Vec::new();
        for attribute in tag.attributes().with_checks(false) {
            let attribute = attribute.map_err(malformed)?;
            // Some writers leave an ampersand in a name as it is.
            let value =
                attribute.normalized_value(XmlVersion::Implicit1_0).unwrap_or(attribute.value.clone());
            attributes.push((attribute.key.0.to_owned(), value.into_owned()));
        }
        let name = tag.local_name().as_ref().to_owned();
        Ok(Self { name, attributes: Attributes(attributes), ..Self::default() })
    }
}

/// The root element, up to the start of the first element named `last`, whose content need not be XML.
pub(in crate::formats::kinds) fn parse(source: impl BufRead + Seek, last: Option<&str>) -> Result<Node> {
    let mut reader = Reader::from_reader(source);
    reader.config_mut().expand_empty_elements = false;
    let mut buffer = Vec::new();
    let mut open: Vec<Node> = Vec::new();

    loop {
        if let Some(node) = open.last_mut() {
            let text = skip_text(reader.get_mut()).map_err(damaged)?;
            if node.text.is_empty() {
                node.text = text;
            }
        }

        buffer.clear();
        let closed = match reader.read_event_into(&mut buffer).map_err(malformed)? {
            Event::Start(tag) => {
                require!(open.len() < DEEPEST, "its XML is nested over {DEEPEST} deep; write the file again");
                let mut node = Node::new(&tag)?;
                if Some(node.name.as_str()) == last {
                    let here = reader.get_mut().stream_position().map_err(damaged)?;
                    node.text = here..here;
                    return Ok(close_all(open, node));
                }
                open.push(node);
                None
            }
            Event::Empty(tag) => Some(Node::new(&tag)?),
            Event::End(_) => open.pop(),
            Event::CData(text) => {
                let end = reader.get_mut().stream_position().map_err(damaged)? - "]]>".len() as u64;
                if let Some(node) = open.last_mut() {
                    node.text = end.saturating_sub(text.len() as u64)..end;
                }
                None
            }
            Event::Eof => return Err(damaged(io::ErrorKind::UnexpectedEof.into())),
            _ => None,
        };

        match (closed, open.last_mut()) {
            (Some(node), Some(parent)) => parent.children.push(node),
            (Some(root), None) => return Ok(root),
            (None, _) => {}
        }
    }
}

fn close_all(mut open: Vec<Node>, mut node: Node) -> Node {
    while let Some(mut parent) = open.pop() {
        parent.children.push(node);
        node = parent;
    }
    node
}

/// Moves on to the next tag, and tells where the text before it lay, without its leading blanks.
fn skip_text(source: &mut (impl BufRead + Seek)) -> io::Result<Range<u64>> {
    let mut length = 0;
    loop {
        let bytes = source.fill_buf()?;
        let tag = memchr::memchr(b'<', bytes);
        let text = &bytes[..tag.unwrap_or(bytes.len())];
        length += if length == 0 { text.trim_ascii_start().len() } else { text.len() } as u64;

        let is_last = tag.is_some() || bytes.is_empty();
        let skipped = text.len();
        source.consume(skipped);
        if is_last {
            let end = if length == 0 { 0 } else { source.stream_position()? };
            return Ok(end - length..end);
        }
    }
}

fn malformed(error: impl std::fmt::Display) -> Error {
    input_error!("its XML is cut off or corrupt ({error}); copy or save it again")
}
