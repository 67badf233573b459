"""The keywords, the dictionaries and the adviser."""

import warnings
from typing import Any

import numpy as np
import pytest
from known import EIGENVALUES, TONES, assert_same, assert_tones, noisy, tones

import resdmd


def test_one_call_finds_the_tones_of_a_signal() -> None:
    signal = tones(2000)[:, 0] + 1e-3 * np.random.default_rng(2).normal(size=2000)
    fit = resdmd.fit(signal, dt=0.5)
    assert fit.delay > 1
    np.testing.assert_allclose(np.sort(fit.frequency[fit.verified & (fit.frequency > 0)]), 2 * TONES, rtol=1e-4)
    np.testing.assert_allclose(
        fit.forecast(signal[:1500], 10), signal[1500 + fit.stride - 1 :: fit.stride][:10], atol=0.02
    )


def test_nothing_is_verified_in_noise() -> None:
    fit = resdmd.fit(np.random.default_rng(3).normal(size=(600, 8)))
    assert not fit.verified.any()


def test_keywords_overrule_the_adviser() -> None:
    fit = resdmd.fit(noisy()[:, :3], delay=1, epsilon=0.3, select="all", pseudospectrum=False, lags=30)
    assert (fit.delay, fit.settings["spectrum"]["epsilon"], fit.settings["measure"]["lags"]) == (1, 0.3, 30)
    assert len(fit.modes) == len(fit.eigenvalues)
    assert not hasattr(fit, "pseudospectrum")


def test_a_split_is_used_as_given_or_else_has_a_holdout() -> None:
    given = resdmd.fit(tones(), dictionary=resdmd.DMD(4), train=range(100), verify=np.array([100, 299]))
    assert given.settings["split"] == {"unit": "pairs", "train": [0, 100], "verify": [100, 299]}
    assert given.bound is None
    bound = resdmd.fit(tones(), dictionary=resdmd.DMD(4)).bound
    assert bound is not None and bound.max() < 1e-10


def test_residuals_and_tau_are_those_of_the_definition() -> None:
    s = noisy()[:, :6]
    fit = resdmd.fit(s, dictionary="identity", verify=(0, 299))
    values, vectors = np.linalg.eig(np.linalg.lstsq(s[:-1], s[1:], rcond=None)[0])
    residuals = np.linalg.norm(s[1:] @ vectors - s[:-1] @ vectors * values, axis=0)
    np.testing.assert_allclose(fit.residuals, np.sort(residuals / np.linalg.norm(s[:-1] @ vectors, axis=0)))

    inverse = np.linalg.inv(np.linalg.qr(s[:-1], mode="r"))
    z = np.random.default_rng(4).normal(size=(70, 70, 2)) @ [1, 1j]
    expected = [np.linalg.svd((s[1:] - point * s[:-1]) @ inverse, compute_uv=False)[-1] for point in z[::9, 5]]
    np.testing.assert_allclose(fit.tau(z)[::9, 5], expected, rtol=1e-5)


def test_a_function_joins_other_dictionaries_and_sees_whole_states() -> None:
    s = noisy()[:, :4]
    s[:, 1] = np.nan
    keywords: dict[str, Any] = {"delay": 2, "verify": (0, 298)}
    union = resdmd.fit(s, dictionary=[lambda states: states[:, 0] * states[:, 5], resdmd.Identity()], **keywords)
    states = np.hstack([s[1:, [0, 2, 3]], s[:-1, [0, 2, 3]]])
    assert_same(union, resdmd.fit(np.c_[states[:, 0] * states[:, 5], states], dictionary="identity", verify=(0, 298)))


def test_complex_functions_of_real_data() -> None:
    def waves(angles: Any) -> Any:
        assert angles.dtype == float
        return np.exp(1j * angles * [1, 2])

    assert_tones(resdmd.fit(0.7 * np.arange(300) % (2 * np.pi), dictionary=waves), np.exp([0.7j, 1.4j]))


def test_the_kinds_of_dictionary() -> None:
    x = np.random.default_rng(5).uniform(-1, 1, (600, 1))
    assert_tones(resdmd.fit(x, 0.8 * x, dictionary=resdmd.Polynomial(3)), 0.8 ** np.arange(4))
    assert_tones(resdmd.fit(x, x + 0.1, dictionary=resdmd.Fourier(1, period=2)), np.exp(0.1j * np.pi * np.r_[-1:2]))
    for dictionary in (resdmd.RBF(10), resdmd.Kernel(3, "polynomial", degree=2)):
        assert abs(resdmd.fit(x, 0.8 * x, dictionary=dictionary).eigenvalues - 0.8).min() < 1e-8


def test_inputs_are_told_from_the_dynamics() -> None:
    u = np.random.default_rng(6).normal(size=400)
    turn = 0.95 * np.array([[np.cos(0.4), np.sin(0.4)], [-np.sin(0.4), np.cos(0.4)]])
    s = np.ones((401, 2))
    for m in range(400):
        s[m + 1] = s[m] @ turn + [u[m], 0]
    fit = resdmd.fit(s, inputs=u, dictionary="identity")
    assert_tones(fit, 0.95 * np.exp([0.4j, -0.4j]))
    np.testing.assert_allclose(fit.forecast(s[10], inputs=u[10:40]), s[11:41], atol=1e-9)
    with pytest.raises(ValueError, match="1 control input"):
        fit.forecast(s[10], steps=5)


def test_a_stochastic_system_and_weights() -> None:
    x, first, second = np.random.default_rng(7).normal(size=(3, 20000))
    fit = resdmd.fit(x, 0.5 * x + 0.3 * first, 0.5 * x + 0.3 * second, dictionary="identity")
    np.testing.assert_allclose([fit.eigenvalues[0], fit["spectrum/variance_residuals"][0]], [0.5, 0.3], atol=0.01)

    fit = resdmd.fit(x, np.where(x > 0, 0.2, 0.9) * x, weights=x > 0, dictionary="identity")
    np.testing.assert_allclose(fit.eigenvalues, [0.2])


def test_observables_have_modes() -> None:
    s = tones()
    fit = resdmd.fit(s, dictionary=resdmd.DMD(4), observables={"p": 3 * s[:, 2:8].reshape(-1, 2, 3)})
    np.testing.assert_allclose(fit.modes_of("p").reshape(4, 6), 3 * fit.modes[:, 2:8])


def test_measures_packets_and_dual_residuals() -> None:
    s = tones(2000)
    measure = resdmd.measure(s, lags=200, channels=range(2, 4), dt=0.5).measure
    np.testing.assert_allclose(measure.psd.sum(axis=1) * measure.frequency[1], s[:, 2:4].var(axis=0), rtol=1e-2)

    fit = resdmd.fit(s, dictionary=resdmd.DMD(4), frequencies=TONES, pseudospectrum={"points": [EIGENVALUES[0]]})
    assert fit.packets.residuals.max() < 1e-9 and fit.packets.fields.x.shape == (2, 24)
    assert fit.pseudospectrum.points_tau[0] < 1e-9
    assert_tones(resdmd.fit(s[:20], dictionary=resdmd.DMD(4), residual="dual"))


def test_doubts_are_warnings_at_the_user_s_line() -> None:
    with pytest.warns(resdmd.Doubt, match="make train and verify disjoint") as caught:
        fit = resdmd.fit(tones(), dictionary=resdmd.DMD(4), train=(0, 200), verify=(100, 299))
    assert caught[0].filename == __file__
    assert "disjoint" in fit.warnings[-1]


def test_a_list_of_snapshots_is_doubted() -> None:
    with pytest.warns(resdmd.Doubt, match="300 trajectories of a single value"):
        resdmd.fit(list(tones()), dictionary="identity", modes=False)


def test_keys_may_stand_in_their_sections() -> None:
    s = tones()
    fit = resdmd.fit(s.T, dictionary=resdmd.DMD(200), data={"time_axis": 1}, modes={"observables": s.T[:3]})
    assert_tones(fit)
    assert fit.bound is not None, "no more than 24 functions need pairs"
    np.testing.assert_allclose(fit["modes/fields/observable"], fit.modes[:, :3])


ENDLESS: list[Any] = []
ENDLESS.append(ENDLESS)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"epsilom": 1}, "did you mean `epsilon`"),
        ({"delay": 0}, "^delay must be at least 1"),
        ({"delay": 2.5}, "`delay`"),
        ({"delay": 10**30}, "`delay`"),
        ({"delay": 2**62}, "too few pairs"),
        ({"dt": float("nan")}, "^dt must be"),
        ({"stride": 0}, "^stride"),
        ({"range": (0, 301)}, "^range ends at 301"),
        ({"train": ENDLESS}, "train cannot be"),
        ({"holdout": (0, 900)}, "^holdout ends at pair 900"),
        ({"select": "best"}, "`select`"),
        ({"points": 5}, "say which"),
        ({"measure": 5}, "True, False or a dict"),
        ({"lags": 9, "measure": {"points": 0}}, r"measure\['points'\]"),
        ({"path": "a.h5"}, "resdmd.run"),
        ({"threads": 0}, "threads"),
        ({"comm": "world"}, "mpi4py"),
        ({"time_axis": 2}, "time_axis"),
        ({"inputs": np.ones(5)}, "^inputs must have a row"),
        ({"weights": np.ones(5)}, "^weights has 5"),
        ({"y": np.ones((5, 24))}, "shape of x"),
        ({"y2": tones()}, "needs y"),
        ({"dictionary": resdmd.DMD}, "call it"),
        ({"dictionary": 20}, "resdmd.DMD"),
        ({"dictionary": resdmd.DMD(-1)}, "size"),
        ({"dictionary": resdmd.DMD(3, gamma=1)}, "gamma"),
        ({"dictionary": resdmd.Kernel(1000)}, "smaller dictionary"),
        ({"dictionary": []}, "nothing to compute"),
        ({"dictionary": lambda states: states.T}, "a row for each state"),
        ({"dictionary": lambda states: None}, "NoneType"),
        ({"dictionary": lambda states: states * np.nan}, "not finite"),
        ({"snapshots": []}, "empty"),
        ({"snapshots": 3.0}, "single number"),
        ({"snapshots": "flow.h5"}, "resdmd.run"),
        ({"snapshots": np.zeros((0, 3))}, "no snapshots"),
        ({"snapshots": np.zeros((300, 0))}, "no values"),
        ({"snapshots": tones(2)}, "too few pairs"),
        ({"snapshots": np.array(["a", "b"])}, "numbers"),
        ({"snapshots": [[1, 2], [3]]}, "not an array"),
        ({"snapshots": [tones(), tones()[:, :3]]}, "several trajectories"),
        ({"snapshots": {"u": tones(), "v": tones(10)}}, "aligned"),
    ],
)
@pytest.mark.parametrize("dictionary", [None, resdmd.DMD(4)])
def test_bad_input_speaks_python(arguments: dict[str, Any], message: str, dictionary: Any) -> None:
    with warnings.catch_warnings(action="ignore"), pytest.raises(resdmd.InputError, match=message) as caught:
        resdmd.fit(**{"snapshots": tones(), "dictionary": dictionary} | arguments)
    assert not any(word in str(caught.value) for word in ("data.", "split.", "--", "TOML"))


@pytest.mark.parametrize("failing_call", [1, 2, 3])
def test_the_user_s_exception_comes_through_unchanged(failing_call: int) -> None:
    mine = KeyError("mine")
    calls = []

    def function(states: Any) -> Any:
        calls.append(len(states))
        if len(calls) == failing_call:
            raise mine
        return states[:, :4]

    with pytest.raises(KeyError) as caught:
        resdmd.fit(tones(), dictionary=function)
    assert caught.value is mine
    assert caught.traceback[-1].name == "function"
    assert len(calls) == failing_call
