//! Damaged files are refused or read, and never cause a panic. `RESDMD_FUZZ_ROUNDS` makes the spell longer.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::{fixtures, load, written, xdmf};
use crate::mesh::Location;

const NUMBERS: [&str; 9] =
    ["0", "1", "3", "-1", "42", "2147483647", "99999999999", "18446744073709551615", "nan"];

fn damage(bytes: &mut Vec<u8>, random: &mut Pcg64) {
    let at = random.random_range(0..bytes.len());
    let end = bytes.len().min(at + random.random_range(1..60));
    match random.random_range(0..6) {
        0 => bytes[at] = random.random(),
        1 => bytes[at] ^= 1 << random.random_range(0..8),
        2 if at > 0 => drop(bytes.drain(at..end)),
        3 => drop(bytes.splice(at..at, bytes[at..end].to_vec())),
        _ => {
            let start = (at..bytes.len()).find(|&at| bytes[at].is_ascii_digit()).unwrap_or(at);
            let digits = bytes[start..].iter().take_while(|byte| byte.is_ascii_digit()).count();
            bytes.splice(start..start + digits, NUMBERS.choose(random).unwrap().bytes());
        }
    }
}

#[test]
fn damage_never_causes_a_panic() {
    let rounds = std::env::var("RESDMD_FUZZ_ROUNDS").map_or(100, |rounds| rounds.parse().unwrap());
    let (folder, functions) = written(&[("functions.xdmf", xdmf::FUNCTIONS.as_bytes())]);
    let mut paths = vec![functions];
    for entry in fixtures()[0].parent().unwrap().read_dir().unwrap().map(Result::unwrap) {
        let copy = folder.path().join(entry.file_name());
        if std::fs::copy(entry.path(), &copy).is_ok() && fixtures().contains(&entry.path()) {
            paths.push(copy);
        }
    }
    paths.sort();

    let mut random = Pcg64::seed_from_u64(rounds);
    for path in paths {
        // The damage to a parallel file goes to its second piece.
        let piece = path.with_file_name(path.file_name().unwrap().to_string_lossy().replace(".pvt", "_1.vt"));
        let sound = std::fs::read(&piece).unwrap();
        for _ in 0..rounds {
            let mut bytes = sound.clone();
            for _ in 0..random.random_range(1..4) {
                damage(&mut bytes, &mut random);
            }
            std::fs::write(&piece, bytes).unwrap();
            if let Some(mesh) = load(&path).ok().and_then(|loaded| loaded.mesh) {
                assert!(mesh.weights(Location::Cells).is_ok() || mesh.dimension() == 0);
            }
        }
        std::fs::write(&piece, sound).unwrap();
    }
}

#[test]
fn an_xml_file_that_is_cut_off_is_refused_by_name() {
    for path in fixtures().iter().filter(|path| path.extension().is_some_and(|extension| extension != "vtk"))
    {
        let name = path.file_name().unwrap().to_str().unwrap();
        let bytes = std::fs::read(path).unwrap();
        for length in (0..bytes.len() - 30).step_by(97) {
            let (_folder, cut) = written(&[(name, &bytes[..length])]);
            assert!(load(&cut).unwrap_err().to_string().contains(name));
        }
    }
}
