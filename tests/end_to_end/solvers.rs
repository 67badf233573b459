//! Solvers' output on several ranks: a travelling wave in a decomposed OpenFOAM case.

use num_complex::Complex64;
use std::f64::consts::TAU;

use crate::harness::*;

const FREQUENCY: f64 = 1.5;
const DT: f64 = 0.05;
const TIMES: usize = 30;
/// The cells of each subdomain, which are not in the order of the mesh.
const SUBDOMAINS: [&[usize]; 3] = [&[4, 0], &[2, 5, 1], &[3]];
const JOB: &str =
    "[data]\npath = 'case'\ndataset = 'p'\n[[dictionary]]\nkind = 'dmd'\nsize = 2\n[modes]\nselect = 'all'\n";

fn time_name(step: usize) -> String {
    format!("{:.2}", DT * step as f64)
}

fn write_list(scratch: &Scratch, path: &str, class: &str, start: &str, items: Vec<String>) {
    std::fs::create_dir_all(scratch.path(path).parent().unwrap()).unwrap();
    let header = format!("FoamFile {{ format ascii; class {class}; }}");
    scratch.write(path, format!("{header}\n{start} {}({});\n", items.len(), items.join(" ")));
}

/// Cell c has the amplitude c + 1.
fn write_case(scratch: &Scratch) {
    for (number, cells) in SUBDOMAINS.iter().enumerate() {
        let folder = format!("case/processor{number}");
        let labels = cells.iter().map(usize::to_string).collect();
        write_list(
            scratch,
            &format!("{folder}/constant/polyMesh/cellProcAddressing"),
            "labelList",
            "",
            labels,
        );

        for step in 0..TIMES {
            let phase = TAU * FREQUENCY * DT * step as f64;
            let values =
                cells.iter().map(|&cell| ((cell + 1) as f64 * (phase - cell as f64).cos()).to_string());
            let path = format!("{folder}/{}/p", time_name(step));
            write_list(
                scratch,
                &path,
                "volScalarField",
                "internalField nonuniform List<scalar>",
                values.collect(),
            );
        }
    }
}

#[test]
fn a_decomposed_case_gives_its_wave_in_the_order_of_the_mesh() {
    let scratch = Scratch::new();
    write_case(&scratch);
    for ranks in RANKS {
        let results = scratch.run(ranks, JOB);
        let index = results.find(Complex64::cis(TAU * FREQUENCY * DT), 1e-10);
        assert_close([results.real("spectrum/frequency")[index]], [FREQUENCY], 1e-9);

        let modes = results.matrix::<Complex64>("modes/fields/p");
        let shape = modes.row(0).mapv(|value| value.norm() / modes[[0, 0]].norm());
        assert_close(shape, [1.0, 2.0, 3.0, 4.0, 5.0, 6.0], 1e-9);
    }
}

#[test]
fn every_rank_count_names_the_earliest_piece_at_fault() {
    let scratch = Scratch::new();
    write_case(&scratch);
    std::fs::remove_dir_all(scratch.path("case/processor1/0.25")).unwrap();
    scratch.write("case/processor2/0.30/p", "FoamFile {");
    for ranks in [1, 3] {
        let message = scratch.refusal(ranks, JOB);
        assert!(message.contains("processor1/0.25/p is missing"), "{message}");
    }
}
