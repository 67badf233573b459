//! Seeded mutations of every format that is parsed here: each is read or refused by name, and none panics.
//!
//! `RESDMD_FUZZ_ROUNDS` sets the number of mutations of each sample.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::*;

const BINARY: [&str; 8] =
    ["fortran.npy", "stored.npz", "deflated.npz", "v6.mat", "v7.mat", "cdf1.nc", "cdf5.nc", "stereo.wav"];
const WORDS: [&[u8]; 16] = [
    b"\xff\xff\xff\xff",
    b"\xff\xff\xff\x7f",
    b"\x7f\xff\xff\xff",
    b"\0\0\0\0",
    b"\0\0\0\x01",
    b"\x01\0\0\0",
    b"\"",
    b"\n",
    b",",
    b"(",
    b"99999999999999999999",
    b"1e999",
    b"nan",
    b":",
    "é".as_bytes(),
    "\u{a0}".as_bytes(),
];

fn mutate(bytes: &mut Vec<u8>, random: &mut Pcg64) {
    let at = random.random_range(0..bytes.len());
    let word = WORDS[random.random_range(0..WORDS.len())];
    let end = bytes.len().min(at + random.random_range(1..9));
    match random.random_range(0..12) {
        0 => bytes.truncate(at + 1),
        1 => drop(bytes.drain(at + 1..end)),
        2 | 3 => drop(bytes.splice(at..at, word.iter().copied())),
        4..=6 => {
            // The fields of a header are aligned.
            for (byte, new) in bytes[at / 4 * 4..].iter_mut().zip(word) {
                *byte = *new;
            }
        }
        7 => bytes[at] = bytes[random.random_range(0..bytes.len())],
        8 => bytes[at] = random.random(),
        _ => bytes[at] ^= 1 << random.random_range(0..8),
    }
}

/// Reads all that a file offers, and returns how many arrays that was.
fn read_all(path: &Path) -> usize {
    let comm = Comm::serial();
    let named = |error: Error| {
        assert!(matches!(&error, Error::Input(message) if message.contains("mutant")), "{error}")
    };
    let Ok(input) = Input::open(&at(path), &comm).map_err(named) else { return 0 };
    let names = input.contents().variables.iter().map(|variable| vec![variable.name.as_str().into()]);
    let read = |names: &Vec<Name>| {
        input.snapshots(names, &comm).and_then(|all| values(&*all, 0)).map_err(named).is_ok()
    };
    names.chain([Vec::new()]).filter(read).count()
}

#[test]
fn mutated_files_are_read_or_refused() {
    let rounds = std::env::var("RESDMD_FUZZ_ROUNDS").map_or(300, |rounds| rounds.parse().unwrap());
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("mutant");
    let binary = BINARY.map(|name| std::fs::read(fixture(name)).unwrap());
    let texts = text::TABLES.iter().map(|(text, _)| text.as_bytes().to_vec());
    for (seed, sample) in (0..).zip(binary.into_iter().chain(texts)) {
        let mut random = Pcg64::seed_from_u64(seed);
        let mut readable = 0;
        for _ in 0..rounds {
            let mut bytes = sample.clone();
            for _ in 0..random.random_range(1..4) {
                mutate(&mut bytes, &mut random);
            }
            std::fs::write(&path, &bytes).unwrap();
            let outcome = std::panic::catch_unwind(|| read_all(&path));
            // Overwriting a file makes some file systems wait for the disk.
            std::fs::remove_file(&path).unwrap();
            readable +=
                usize::from(outcome.unwrap_or_else(|_| panic!("on b\"{}\"", bytes.escape_ascii())) > 0);
        }
        assert!(0 < readable && readable < rounds, "sample {seed}: the mutations reach both outcomes");
    }
}
