//! Solvers' files with seeded damage are read or refused, and never cause a panic.
//!
//! `RESDMD_FUZZ_ROUNDS` makes the spell longer.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::*;

const WORDS: [&str; 20] = [
    "(",
    ")",
    "{",
    "}",
    ";",
    "\"",
    "/*",
    "#",
    "$",
    "=",
    "[",
    "\n",
    "0",
    "-1",
    "nan",
    "é",
    "99999999999",
    "4000000000*1",
    "\nZONE ",
    "999999999999999999{1}",
];

fn rounds() -> usize {
    std::env::var("RESDMD_FUZZ_ROUNDS").ok().and_then(|rounds| rounds.parse().ok()).unwrap_or(20)
}

fn damage(bytes: &[u8], random: &mut Pcg64) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    for _ in 0..random.random_range(1..4) {
        let start = random.random_range(0..=bytes.len());
        let span = start..bytes.len().min(start + random.random_range(0..12));
        let replacement = match random.random_range(0..8) {
            0 => return bytes[..start].to_vec(),
            1 => Vec::new(),
            2 => span.clone().map(|_| random.random()).collect(),
            3 => bytes[span.clone()].repeat(3),
            4 => [WORDS.choose(random).unwrap().as_bytes(), &bytes[span.clone()]].concat(),
            _ => WORDS.choose(random).unwrap().as_bytes().to_vec(),
        };
        bytes.splice(span, replacement);
    }
    bytes
}

/// Damages each of some files in turn, and counts the refusals.
fn refusals(selection: &Selection, paths: &[String], random: &mut Pcg64) -> usize {
    let mut count = 0;
    for _ in 0..20 {
        let path = selection.folder.join(paths.choose(random).unwrap());
        let whole = std::fs::read(&path).unwrap();
        std::fs::write(&path, damage(&whole, random)).unwrap();
        match solution(selection) {
            Ok(found) => assert!(found.values.len() < 1 << 20),
            Err(Error::Input(_)) => count += 1,
            Err(other) => panic!("damage is the input's fault: {other}"),
        }
        std::fs::write(&path, whole).unwrap();
    }
    count
}

#[test]
fn damaged_openfoam_cases() {
    let mut random = Pcg64::seed_from_u64(3);
    let mut refused = 0;
    for _ in 0..rounds() {
        let files = foam::Style::random(&mut random).files();
        let paths: Vec<String> = files.iter().map(|(path, _)| path.clone()).collect();
        refused += refusals(&naming(&folder(files), "case", &["U", "p"]), &paths, &mut random);
    }
    assert!(refused > rounds());
}

#[test]
fn damaged_tables_of_points() {
    let mut random = Pcg64::seed_from_u64(4);
    let mut refused = 0;
    for (texts, name, _) in points::samples().iter().cycle().take(3 * rounds()) {
        let paths: Vec<String> = (0..texts.len()).map(|k| format!("s{k}.dat")).collect();
        refused += refusals(&naming(&points::numbered(texts), "s*", &[name]), &paths, &mut random);
    }
    assert!(refused > 3 * rounds());
}
