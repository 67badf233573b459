//! The part of XPath and XPointer that XDMF's writers use.
//!
//! A path has steps after `/` or `//`. A step is a name or `*`, then any of `[2]`, `[@Name="mesh"]` and
//! `[self::Topology or self::Geometry]`. The pointer `element(/1/2)` counts children.

use std::collections::HashSet;

use crate::formats::kinds::vtk::markup::Node;

const MOST_STEPS: usize = 32;

/// The elements that a pointer selects, or `None` if it is not understood.
pub(super) fn select<'a>(root: &'a Node, pointer: &str) -> Option<Vec<&'a Node>> {
    let pointer = pointer.trim();
    let inside = |scheme: &str| pointer.strip_prefix(scheme)?.strip_suffix(')');
    let path = match inside("element(") {
        Some(counts) => counts.split('/').skip(1).map(|count| format!("/*[{count}]")).collect(),
        None => inside("xpointer(").unwrap_or(pointer).trim().to_owned(),
    };

    // Each step chooses within families of siblings.
    let mut families = vec![std::slice::from_ref(root)];
    let mut rest = path.as_str();
    for _ in 0..MOST_STEPS {
        rest = rest.strip_prefix('/')?;
        if let Some(tail) = rest.strip_prefix('/') {
            families = with_descendants(families);
            rest = tail;
        }
        let (name, tail) = rest.split_at(rest.find(['/', '[']).unwrap_or(rest.len()));
        let named =
            |family: &&'a [Node]| family.iter().filter(|node| name == "*" || node.name == name).collect();
        let mut chosen: Vec<Vec<&Node>> = families.iter().map(named).collect();

        rest = tail;
        while let Some(tail) = rest.strip_prefix('[') {
            let (condition, tail) = tail.split_once(']')?;
            for family in &mut chosen {
                narrow(family, condition.trim())?;
            }
            rest = tail;
        }
        if rest.is_empty() {
            return Some(chosen.concat());
        }
        families = chosen.concat().into_iter().map(|node| &node.children[..]).collect();
    }
    None
}

fn with_descendants(families: Vec<&[Node]>) -> Vec<&[Node]> {
    let mut pending: Vec<_> = families.into_iter().rev().collect();
    let mut seen = HashSet::new();
    let mut all = Vec::new();
    while let Some(family) = pending.pop() {
        if !family.is_empty() && seen.insert(family.as_ptr()) {
            all.push(family);
            pending.extend(family.iter().rev().map(|node| &node.children[..]));
        }
    }
    all
}

fn narrow(family: &mut Vec<&Node>, condition: &str) -> Option<()> {
    if let Ok(position) = condition.parse::<usize>() {
        *family = family.get(position.checked_sub(1)?).copied().into_iter().collect();
    } else if let Some(comparison) = condition.strip_prefix('@') {
        let (name, value) = comparison.split_once('=')?;
        let value = value.trim().trim_matches(['"', '\'']);
        family.retain(|node| node.attributes.get(name.trim()) == Some(value));
    } else {
        let names = condition.split(" or ").map(|name| name.trim().strip_prefix("self::"));
        let names: Vec<&str> = names.collect::<Option<_>>()?;
        family.retain(|node| names.contains(&node.name.as_str()));
    }
    Some(())
}
