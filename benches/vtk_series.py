"""Reading a series of a million cells, against VTK's reader through pyvista: vtk_series.py [CASE...].

Both sides are timed in processor time on one core, and the best of REPEATS runs counts. pyvista is timed from inside,
without its start. resdmd is timed as a whole process, on a job that decodes every field of every file, stores the mesh,
and finds the spectrum of one value. That spectrum shows that the files were read rightly.
"""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pyvista as pv
import vtk

RESDMD = os.environ.get("RESDMD", "target/release/resdmd")
SIDE = 100
STEPS = int(os.environ.get("STEPS", 40))
REPEATS = int(os.environ.get("REPEATS", 3))
# The series goes round this many different files, which saves writing more.
FILES = 4
RAW = {"EncodeAppendedData": 0, "CompressorType": 0}
# The settings of VTK's writer, whose default is zlib in base64.
CASES: dict[str, dict[str, int]] = {
    "zlib.vtu": {},
    "base64.vtu": {"CompressorType": 0, "DataMode": 1},
    "raw.vtu": RAW,
    "lz4.vtu": RAW | {"CompressorType": 2},
    "binary.vtk": {"FileType": 2},
    "zlib.vti": {},
    "ascii.vti": {"DataMode": 0},
}
JOB = "[data]\npath = 'run.pvd'\ndataset = ['p', 'U']\n[measure]\nchannels = [0]\nlags = 2\ncenter = false\n"


def write_series(folder: Path, case: str) -> tuple[list[Path], float]:
    """The files, and the mean square of the first value."""
    mesh: Any = pv.ImageData(dimensions=(SIDE + 1,) * 3, spacing=(0.01,) * 3)
    x = mesh.cell_centers().points
    if not case.endswith(".vti"):
        mesh = mesh.cast_to_unstructured_grid()

    files, first = [], []
    for step in range(FILES):
        velocity = np.sin(x @ [[7.1, 2.3, 1.9], [3.7, 5.3, 2.9], [1.3, 4.1, 6.7]] - step).astype(np.float32)
        mesh.cell_data["U"], mesh.cell_data["p"] = velocity, velocity.prod(axis=1)
        first.append(float(mesh.cell_data["p"][0]))
        files.append(folder / f"{step}-{case}")

        writer = vtk.vtkDataSetWriter() if case.endswith(".vtk") else vtk.vtkXMLDataSetWriter()
        for key, value in CASES[case].items():
            getattr(writer, f"Set{key}")(value)
        if not case.endswith(".vtk"):
            writer.SetCompressionLevel(1)
        writer.SetInputData(mesh)
        writer.SetFileName(str(files[-1]))
        writer.Write()

    for step in range(FILES, STEPS):
        files.append(folder / f"{step}-{case}")
        files[step].hardlink_to(files[step % FILES])
        first.append(first[step % FILES])

    entries = "".join(f'<DataSet timestep="{step}" file="{file.name}"/>' for step, file in enumerate(files))
    (folder / "run.pvd").write_text(f'<VTKFile type="Collection"><Collection>{entries}</Collection></VTKFile>')
    return files, float(np.mean(np.square(first)))


def time_pyvista(files: list[Path]) -> float:
    start = time.process_time()
    for file in files:
        assert pv.read(file).n_cells == SIDE**3
    return time.process_time() - start


def time_resdmd(folder: Path) -> float:
    (folder / "job.toml").write_text(JOB)
    shutil.rmtree(folder / "out", ignore_errors=True)
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [RESDMD, "run", str(folder / "job.toml"), "--output", str(folder / "out"), "--threads", "1"]
    subprocess.run(command, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    print(f"Seconds for {STEPS} files, with VTK {vtk.vtkVersion.GetVTKVersion()}")
    for case in sys.argv[1:] or CASES:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            files, mean_square = write_series(folder, case)
            theirs = min(time_pyvista(files) for _ in range(REPEATS))
            ours = min(time_resdmd(folder) for _ in range(REPEATS))
            with h5py.File(folder / "out/results.h5") as results:
                np.testing.assert_allclose(results["measure/autocorrelation"][0, 0].real, mean_square, rtol=1e-6)
        print(f"{case:12} pyvista {theirs:6.2f}   resdmd {ours:6.2f}   ratio {theirs / ours:4.1f}", flush=True)


if __name__ == "__main__":
    main()
