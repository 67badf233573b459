"""What a Fit computes, shows and stores, and the program's side of the package."""

import copy
import pickle
import shutil
import sys
from pathlib import Path
from typing import Any

import h5py
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from known import ROOT, assert_same, assert_tones, noisy, succeed, tones

import resdmd

COMMAND = str(Path(sys.executable).with_name("resdmd"))
JOB = "[data]\npath = 's.npy'\n[[dictionary]]\nkind = 'dmd'\nsize = 4\n[split]\nholdout = [200, 299]\n[modes]\n"


@pytest.fixture
def job() -> Path:
    np.save("s.npy", tones())
    Path("job.toml").write_text(JOB)
    return Path("job.toml")


def test_a_forecast_starts_from_the_last_snapshots() -> None:
    s = tones(900)[:, :2]
    fit = resdmd.fit(s, dictionary="identity", delay=2, stride=2)
    np.testing.assert_allclose(fit.forecast(s[:50], steps=7), s[51:65:2], atol=1e-9)
    g = fit.eigenfunctions(s)
    np.testing.assert_allclose(g @ fit.modes, s[2:], atol=1e-9)

    for state, steps, message in [
        (s[:2], 1, "spans 3 snapshots"),
        (np.ones(4), 1, "oldest first"),
        (s[:3] * 1j, 1, "complex"),
        (s[:3] * np.nan, 1, "finite"),
        (s[:3], 0, "steps"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit.forecast(state, steps)


def test_a_forecast_too_large_for_memory_is_refused() -> None:
    s = tones(values=5000)
    with pytest.raises(ValueError, match="fewer steps"):
        resdmd.fit(s, dictionary=resdmd.DMD(4), train=(0, 20)).forecast(s[0], 10**9)


def saved(fit: resdmd.Fit) -> resdmd.Fit:
    return resdmd.load(fit.save("out"))


def pickled(fit: resdmd.Fit) -> Any:
    return pickle.loads(pickle.dumps(fit))


@pytest.mark.parametrize("ways", [[saved], [pickled], [pickled, saved], [saved, pickled], [copy.deepcopy, pickled]])
@pytest.mark.parametrize("factor", [1, 1 + 1j])
def test_a_fit_survives(ways: list[Any], factor: complex) -> None:
    s = factor * noisy().reshape(-1, 4, 6)
    s[:, 1, 2] = np.nan
    fit = resdmd.fit(s, dictionary=[resdmd.DMD(4), resdmd.Kernel(6)], delay=2, subtract_mean=True, select="all")
    other = fit
    for way in ways:
        other = way(other)
    assert_same(other, fit)
    np.testing.assert_allclose(other.modes, fit.modes)
    np.testing.assert_allclose(other.mode(3), fit.modes[3])
    np.testing.assert_allclose(fit.mode(1), fit.modes[1])
    np.testing.assert_allclose(other.forecast(s[:2], 5), fit.forecast(s[:2], 5))
    assert other.tau(0.5j) == pytest.approx(fit.tau(0.5j))


def test_a_function_is_not_stored_but_the_rest_is() -> None:
    s = tones()
    fit = resdmd.fit(s, dictionary=lambda states: states[:, :4])
    np.testing.assert_allclose(fit.forecast(s[0], 3), s[1:4], atol=1e-9)
    np.testing.assert_allclose(pickled(fit).modes, fit.modes)
    with pytest.raises(ValueError, match="functions of your own"):
        pickled(fit).forecast(s[0], 3)


def test_a_fit_without_a_verified_mode() -> None:
    noise = np.random.default_rng(0).normal(size=(300, 5))
    fit = resdmd.fit(noise, dictionary="identity")
    for own in (fit, pickled(fit), saved(fit)):
        assert own.modes.shape == (0, 5)
        with pytest.raises(ValueError, match="none was verified"):
            own.forecast(noise[0], 3)


def test_the_table_is_the_program_s() -> None:
    fit = resdmd.fit(noisy(), dictionary=resdmd.DMD(8))
    written = pd.read_csv(fit.save("out").with_name("eigenvalues.csv"), index_col="index")
    pd.testing.assert_frame_equal(fit.to_pandas(), written.astype({"verified": bool, "steady": bool}))


def test_a_notebook_sees_the_verdict_and_text_stays_text() -> None:
    page = resdmd.fit(tones(), dictionary=resdmd.DMD(4), dt=1, time_unit="<b>")._repr_html_()
    assert "4 of 4 eigenvalues are verified" in page and "<img" in page
    assert "<b>" not in page


@pytest.mark.parametrize("shape", [(24,), (4, 6), (12, 2), (2, 3, 4), (1, 24)])
def test_plots_show_the_results(shape: tuple[int, ...]) -> None:
    fit = resdmd.fit(noisy().reshape(-1, *shape), dictionary=resdmd.DMD(8), lags=20, select="all")
    figure, axes = plt.subplots(2, 2)
    assert fit.plot_spectrum(axes[0, 0]) is axes[0, 0]
    np.testing.assert_array_equal(axes[0, 0].collections[0].get_offsets() @ [1, 1j], fit.eigenvalues[fit.verified])
    assert fit.plot_pseudospectrum(axes[0, 1], re=[-1, 0, 2], im=[-1, 1]).get_xlim() == (-1, 2)
    assert len(fit.plot_measure(axes[1, 0]).lines) == 8

    ax = fit.plot_mode(2, axes[1, 1], part="imag")
    shown = ax.collections[0].get_array() if ax.collections else ax.lines[0].get_ydata()
    assert np.isin(shown, fit.modes[2].imag).all()
    figure.savefig("plots.png")
    plt.close(figure)


def test_modes_at_points_and_on_a_mesh() -> None:
    points = np.random.default_rng(0).normal(size=(24, 2))
    fit = resdmd.fit(tones(), dictionary=resdmd.DMD(4), coordinates=points)
    np.testing.assert_array_equal(fit.plot_mode().collections[0].get_offsets(), points)

    head = "# vtk DataFile Version 3.0\n\nASCII\nDATASET STRUCTURED_POINTS\n"
    head += "DIMENSIONS 7 5 1\nORIGIN 0 0 0\nSPACING 1 1 1\n"
    for n, row in enumerate(tones(60)):
        Path(f"p_{n}.vtk").write_text(
            f"{head}CELL_DATA 24\nSCALARS p double\nLOOKUP_TABLE default\n{' '.join(map(str, row))}\n"
        )
    fit = resdmd.run({"data": {"path": "p_*.vtk", "files": "snapshots"}, "dictionary": resdmd.DMD(4), "modes": {}})
    np.testing.assert_allclose(fit.plot_mode(0).collections[0].get_array(), fit.modes[0].real.ravel())
    assert b"p_1_real" in fit.export("modes", only=[1]).read_bytes()
    plt.close("all")


def test_run_is_the_program(job: Path) -> None:
    fit = resdmd.run(job)
    assert fit.path == Path("out/job/results.h5").absolute()
    assert_tones(fit)
    assert_same(fit, resdmd.fit(tones(), dictionary=resdmd.DMD(4), holdout=(200, 299)))

    with pytest.raises(ValueError, match="choose another output, or add force=True"):
        resdmd.run(job, epsilon=0.01)
    assert resdmd.run(job, epsilon=0.01, resume=True)["spectrum/epsilon"] == 0.01
    assert_tones(resdmd.run(resdmd.advise("s.npy")))


@pytest.mark.parametrize("launcher", [[], ["mpirun", "-n", "3"]])
def test_the_command_comes_with_the_package(job: Path, launcher: list[str]) -> None:
    printed = succeed([*launcher, COMMAND, "run", str(job)]).stdout
    assert printed.count("4 of 4 eigenvalues are verified") == 1
    fit = resdmd.load("out/job")
    assert fit["ranks"] == (3 if launcher else 1)
    np.testing.assert_allclose(fit.forecast(tones()[0], 9), tones()[1:10], atol=1e-9)


def test_the_command_s_exit_status() -> None:
    assert succeed(["sh", "-c", '"$0" run absent.toml; echo $?', COMMAND]).stdout == "2\n"
    assert resdmd.__version__ in succeed([sys.executable, "-m", "resdmd", "--version"]).stdout


def test_released_results_open() -> None:
    path = ROOT / "tests/fixtures/format-1/out/results.h5"
    fit = resdmd.load(path)
    with h5py.File(path, locking=False) as file:
        np.testing.assert_array_equal(fit.eigenvalues, file["spectrum/eigenvalues"])
        np.testing.assert_array_equal(fit.modes["v"], file["modes/fields/v"])
    assert fit.bound is None and set(fit.verdict[fit.verified]) == {"verified"}
    assert fit.tau(fit.eigenvalues[0]) <= fit.residuals[0] + 1e-7
    assert "verified" in pickled(fit)._repr_html_()


def test_modes_are_read_only_when_they_are_asked_for(job: Path) -> None:
    shutil.copy(resdmd.run(job).path or "", "damaged.h5")
    with h5py.File("damaged.h5", "r+") as file:
        del file["modes/fields"]
    fit = resdmd.load("damaged.h5")
    assert_tones(fit)
    with pytest.raises(ValueError, match="damaged"):
        fit.mode(0)
    with pytest.raises(ValueError, match="not a results file"):
        resdmd.load(job)
