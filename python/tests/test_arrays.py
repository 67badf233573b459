"""Any kind of array gives the answer of a plain one."""

import tracemalloc
from collections.abc import Callable
from typing import Any

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import xarray as xr
from known import EIGENVALUES, TONES, assert_same, assert_tones, noisy, patterns, tones

import resdmd


def fit(snapshots: Any, **keywords: Any) -> resdmd.Fit:
    return resdmd.fit(snapshots, dictionary=resdmd.DMD(8), select="all", **keywords)


def mapped(s: Any) -> Any:
    np.save("s.npy", s)
    return np.load("s.npy", mmap_mode="r")


def in_hdf5(s: Any) -> Any:
    return h5py.File("s.h5", "w").create_dataset("s", data=s)


def unaligned(s: Any) -> Any:
    packed = np.zeros(s.shape, [("tag", "u1"), ("value", s.dtype)])
    packed["value"] = s
    return packed["value"]


LAYOUTS: dict[str, Callable[[Any], Any]] = {
    "fortran": np.asfortranarray,
    "reversed": lambda s: s[::-1, ::-1].copy()[::-1, ::-1],
    "every other": lambda s: s.repeat(2, 0).repeat(3, 1)[::2, ::3],
    "permuted axes": lambda s: s.reshape(-1, 2, 3, 4).transpose(2, 0, 3, 1).copy().transpose(1, 3, 0, 2),
    "unaligned": unaligned,
    "big-endian": lambda s: s.astype(s.dtype.newbyteorder(">")),
    "mapped": mapped,
    "hdf5": lambda s: in_hdf5(s.reshape(-1, 4, 6)),
    "lists": lambda s: s.tolist(),
    "frame": pd.DataFrame,
    "sparse": scipy.sparse.csc_matrix,
    "two fields": lambda s: {"u": s[:, :5], "v": s[:, 5:]},
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("is_complex", [False, True])
def test_layouts(layout: str, is_complex: bool) -> None:
    s = noisy() + 1j * noisy()[:, ::-1] if is_complex else noisy()
    found = fit(LAYOUTS[layout](s))
    assert_same(found, fit(s))
    modes = np.hstack(list(found.modes.values())) if layout == "two fields" else found.modes
    np.testing.assert_allclose(modes.reshape(8, 24), fit(s).modes, atol=1e-6)


@pytest.mark.parametrize("dtype", list("bBhHiIlLefgFG"))
def test_types(dtype: str) -> None:
    wide = complex if np.dtype(dtype).kind == "c" else float
    s = noisy() - (0 if np.dtype(dtype).kind == "u" else 60)
    assert_same(fit(s.astype(dtype)), fit(s.astype(wide)))


def test_a_real_field_beside_a_complex_one() -> None:
    s = noisy() * np.where(np.arange(24) < 5, 1, 1 + 2j)
    for real in (s[:, :5].real, s[:, :5].real.copy(), s[:, :5].real.astype("f2")):
        assert_same(fit({"u": real, "v": s[:, 5:]}), fit(s))


def test_axes_range_and_stride() -> None:
    s = noisy(600)
    assert_same(fit(s.T, time_axis=-1), fit(s))
    runs = s.reshape(3, 200, 24)
    assert_same(fit(runs.transpose(2, 0, 1), time_axis=2, trajectory_axis=1), fit(list(runs)))
    for array in (s, in_hdf5(s)):
        thinned = fit(array, range=(7, 500), stride=3, dt=0.5)
        assert_same(thinned, fit(s[7:500:3]))
        assert thinned.dt == 1.5


def test_trajectories_are_not_joined() -> None:
    s = tones(900)
    assert_tones(resdmd.fit([s[:250], s[300:500], s[611:]], dictionary=resdmd.DMD(4)))


@pytest.mark.parametrize("dtype", ["f8", "i2", ">f4"])
def test_masked_values_are_left_out(dtype: str) -> None:
    s = noisy()
    land = np.arange(24) % 5 == 0
    found = fit(np.ma.array(s.astype(dtype), mask=np.broadcast_to(land, s.shape)))
    assert_same(found, fit(s[:, ~land]))
    np.testing.assert_array_equal(np.isnan(found.modes).all(axis=0), land)


def test_a_gap_is_refused_or_masked() -> None:
    s = np.ma.array(noisy())
    s[171, 3] = np.ma.masked
    with pytest.raises(ValueError, match=r'snapshot 171, position \[3\] is missing.* gaps = "mask"'):
        fit(s)
    assert_same(fit(s, gaps="mask"), fit(np.delete(s.data, 3, axis=1)))


def test_a_dataset_is_read_in_blocks() -> None:
    dataset = in_hdf5(np.tile(noisy(3000), 400).astype("f4"))
    tracemalloc.start()
    fit(dataset, train=(0, 50))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < dataset.nbytes / 4


def labelled() -> xr.DataArray:
    time = np.datetime64("2001-01-01") + np.arange(300) * np.timedelta64(6, "h")
    coords = {"time": time, "lat": [-60.0, -20, 20, 70], "lon": np.arange(6) * 60.0}
    return xr.DataArray(tones().reshape(300, 4, 6), coords, name="sst").transpose("lat", "time", "lon")


def test_xarray_gives_its_time_and_gets_labelled_modes() -> None:
    sst = labelled()
    found = resdmd.fit(sst, dictionary=resdmd.DMD(4))
    assert (found.dt, found.time_unit) == (6, "h")
    assert found.modes.dims == ("mode", "lat", "lon")
    xr.testing.assert_equal(found.modes.lat, sst.lat)

    slow = found.modes.isel(mode=int(abs(found.modes.frequency.values - TONES[0] / 6).argmin()))
    ratio = slow.values.ravel() / patterns(24)[0]
    np.testing.assert_allclose(ratio, ratio[0])
    ahead = found.forecast(sst.isel(time=0).T, steps=5)
    np.testing.assert_allclose(ahead.transpose("lat", "step", "lon"), sst.isel(time=slice(1, 6)), atol=1e-9)

    loaded = resdmd.load(found.save("out")).to_xarray()
    xr.testing.assert_allclose(loaded.sst, found.modes)


def test_xarray_in_a_file_stays_there() -> None:
    labelled().to_netcdf("sst.nc")
    with xr.open_dataset("sst.nc") as dataset:
        assert_tones(resdmd.fit(dataset, dictionary=resdmd.DMD(4)))
        assert not dataset.sst.variable._in_memory


def test_times_are_judged() -> None:
    broken = labelled().drop_isel(time=[100, 101])
    with pytest.raises(ValueError, match="snapshot 100: the time jumps"):
        resdmd.fit(broken)
    assert_tones(resdmd.fit(broken, dictionary=resdmd.DMD(4), range=(100, 298)))
    assert fit(noisy(), time=0.25 * np.arange(300)).dt == 0.25
    assert fit(pd.DataFrame(noisy(), pd.date_range("2001", periods=300, freq="2min"))).dt == 2


def test_the_step_of_labelled_pairs_is_from_x_to_y() -> None:
    sst = labelled()
    found = resdmd.fit(sst[:, :-2], sst[:, 2:].T, dictionary=resdmd.DMD(4))
    assert found.dt == 12
    assert_tones(found, EIGENVALUES**2)


def test_weights_in_space() -> None:
    sst = labelled().copy(data=noisy().reshape(300, 4, 6).transpose(1, 0, 2))
    weights = np.cos(np.radians(sst.lat))
    expected = fit(sst * np.sqrt(weights))
    for given in ("mesh", weights, weights.values, np.repeat(weights.values, 6)):
        assert_same(fit(sst, state_weights=given), expected)
    with pytest.raises(ValueError, match="ambiguous"):
        fit(noisy()[:, :16].reshape(-1, 4, 4), state_weights=weights.values)
