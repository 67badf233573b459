"""An OpenFOAM case of a million cells against VTK's reader: meshes.py [binary|ascii|gzip|memory ...].

It needs numpy, h5py and pyvista. resdmd is timed for a whole run that reads U, p and the mesh and fits two functions.
VTK is timed for reading the same and no more. Both figures are processor seconds on one core, with the files in the
page cache. The variable TIMES sets the number of times.
"""

import gzip
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
import pyvista

RESDMD = os.environ.get("RESDMD", "target/release/resdmd")
SIDE = 100
TIMES = int(os.environ.get("TIMES", "100"))
DT, FREQUENCY = 0.125, 1.0
JOB = """
data = {{ path = "case", dataset = ["U", "p"], range = [0, {times}] }}
split = {{ train = [0, 2], verify = [2, {pairs}] }}
dictionary = [{{ kind = "dmd", size = 2 }}]
"""


def listed(values: np.ndarray, form: str) -> bytes:
    if form == "binary":
        return b"%d\n(%b)\n" % (len(values), values.tobytes())
    number = "%d" if values.dtype.kind == "i" else "%.6g"
    item = number if values.ndim == 1 else "(" + " ".join([number] * values.shape[1]) + ")"
    return (f"{len(values)}\n(\n" + f"{item}\n" * len(values) % tuple(values.ravel().tolist()) + ")\n").encode()


def write(path: Path, kind: str, body: bytes, form: str) -> None:
    header = f"FoamFile\n{{\nversion 2.0;\nformat {'binary' if form == 'binary' else 'ascii'};\n"
    header += f'arch "LSB;label=32;scalar=64";\nclass {kind};\nobject {path.name};\n}}\n'
    path.parent.mkdir(parents=True, exist_ok=True)
    if form == "gzip":
        path.with_suffix(".gz").write_bytes(gzip.compress(header.encode() + body, 1))
    else:
        path.write_bytes(header.encode() + body)


def write_mesh(folder: Path, side: int, form: str) -> None:
    """A cube of hexahedra, with the inner faces first and in the order of their owners, as OpenFOAM has them."""
    points = np.arange((side + 1) ** 3, dtype="i4").reshape(3 * [side + 1])
    cells = np.arange(side**3, dtype="i4").reshape(3 * [side])
    inner, outer = [], []
    for turn in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        p, c = points.transpose(turn), cells.transpose(turn)
        faces = np.stack([p[:, :-1, :-1], p[:, 1:, :-1], p[:, 1:, 1:], p[:, :-1, 1:]], axis=-1)
        inner.append(np.c_[faces[1:-1].reshape(-1, 4), c[:-1].ravel(), c[1:].ravel()])
        outer += [np.c_[faces[0].reshape(-1, 4)[:, ::-1], c[0].ravel()], np.c_[faces[-1].reshape(-1, 4), c[-1].ravel()]]
    joints = np.concatenate(inner)
    joints = joints[np.lexsort((joints[:, 5], joints[:, 4]))]
    owned = np.concatenate([joints[:, :5], *outer])

    write(folder / "points", "vectorField", listed(np.indices(points.shape).reshape(3, -1).T / side, form), form)
    write(folder / "owner", "labelList", listed(owned[:, 4], form), form)
    write(folder / "neighbour", "labelList", listed(joints[:, 5], form), form)
    if form == "binary":
        offsets = 4 * np.arange(len(owned) + 1, dtype="i4")
        write(folder / "faces", "faceCompactList", listed(offsets, form) + listed(owned[:, :4].ravel(), form), form)
    else:
        write(
            folder / "faces",
            "faceList",
            listed(owned[:, :4], form).replace(b"\n(", b"\n4(").replace(b"4(", b"(", 1),
            form,
        )
    patch = f"1\n(\nwalls {{ type wall; nFaces {len(owned) - len(joints)}; startFace {len(joints)}; }}\n)\n"
    write(folder / "boundary", "polyBoundaryMesh", patch.encode(), "ascii")


def write_case(case: Path, side: int, times: int, form: str) -> None:
    """A travelling wave. Later periods are links to the files of the first."""
    write_mesh(case / "constant/polyMesh", side, form)
    (case / "case.foam").touch()
    period = round(1 / (FREQUENCY * DT))
    position = np.linspace(0, 40, side**3)
    for step in range(times):
        folder = case / f"{(step + 1) * DT:g}"
        if step >= period:
            shutil.copytree(case / f"{(step % period + 1) * DT:g}", folder, copy_function=os.link)
            continue
        phase = 2 * np.pi * FREQUENCY * DT * step - position
        for name, kind, values in (("p", "Scalar", np.cos(phase)), ("U", "Vector", np.sin(phase[:, None] + [0, 1, 2]))):
            body = f"dimensions [0 1 -1 0 0 0 0];\ninternalField nonuniform List<{kind.lower()}>\n".encode()
            body += listed(values, form) + b";\nboundaryField { walls { type zeroGradient; } }\n"
            write(folder / name, f"vol{kind}Field", body, form)


def run(folder: Path, times: int) -> tuple[float, float]:
    """The processor seconds and the peak megabytes of a run that finds the wave."""
    (folder / "job.toml").write_text(JOB.format(times=times, pairs=times - 1))
    shutil.rmtree(folder / "out", ignore_errors=True)
    command = [RESDMD, "run", str(folder / "job.toml"), "--output", str(folder / "out"), "--threads", "1"]
    # A child's peak memory starts at its parent's, so a small process stands between them.
    timed = ["/usr/bin/time", "-f", "%U %S %M", *command]
    done = subprocess.run(timed, check=True, capture_output=True, text=True)
    with h5py.File(folder / "out/results.h5") as results:
        np.testing.assert_allclose(abs(results["spectrum/frequency"][:]), FREQUENCY, rtol=1e-5)
    user, system, kilobytes = map(float, done.stderr.split()[-3:])
    return user + system, kilobytes / 1000


def read_with_vtk(case: Path) -> float:
    start = time.process_time()
    reader = pyvista.OpenFOAMReader(case / "case.foam")
    reader.cell_to_point_creation = False
    reader.disable_all_patch_arrays()
    reader.enable_patch_array("internalMesh")
    for moment in reader.time_values:
        reader.set_active_time_value(moment)
        mesh = reader.read()["internalMesh"]
        assert isinstance(mesh, pyvista.UnstructuredGrid) and mesh.cell_data["U"].shape == (SIDE**3, 3)
    assert len(reader.time_values) == TIMES
    return time.process_time() - start


def compare(folder: Path, form: str) -> None:
    write_case(folder / "case", SIDE, TIMES, form)
    ours, megabytes = run(folder, TIMES)
    theirs = read_with_vtk(folder / "case")
    print(f"{form}: resdmd {ours:.1f} s and {megabytes:.0f} MB, VTK {theirs:.1f} s, ratio {theirs / ours:.1f}")


def memory(folder: Path) -> None:
    write_case(folder / "case", 40, 1000, "ascii")
    for times in (100, 1000):
        print(f"64,000 cells in ASCII, {times} times: {run(folder, times)[1]:.0f} MB")


if __name__ == "__main__":
    for name in sys.argv[1:] or ["binary", "ascii", "gzip", "memory"]:
        with tempfile.TemporaryDirectory() as scratch:
            if name == "memory":
                memory(Path(scratch))
            else:
                compare(Path(scratch), name)
