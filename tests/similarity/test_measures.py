import numpy as np
import pytest
import pywt
import torch
from scipy import fft
from scipy.spatial.distance import cdist
from sklearn.covariance import LedoitWolf
from tslearn import metrics

from hrvnet import HrvnetError
from hrvnet.experiment.config import shipped_configs
from hrvnet.ops import gaps
from hrvnet.similarity import DISTORTIONS, MEASURES, distort, get_measure

RNG = np.random.default_rng(0)
X, Y = RNG.normal(size=(5, 32)).cumsum(1), RNG.normal(size=(7, 32)).cumsum(1)


def pairs(function):
    return np.array([[function(x, y) for y in Y] for x in X])


def strongest(coefficients, terms, share):
    order = np.argsort(-np.abs(coefficients))
    held = np.cumsum(np.abs(coefficients[order]) ** 2) / np.sum(np.abs(coefficients) ** 2)
    return order[: terms or 1 + np.argmax(held >= share)]


def dct_loop(x, y, terms=None):
    a, b = fft.dct(x, norm="ortho"), fft.dct(y, norm="ortho")
    return np.linalg.norm((a - b)[strongest(a, terms, 0.9)])


def klt_loop(x, y, terms):
    levels = pywt.wavedec(x, "haar")
    flat, slices = pywt.coeffs_to_array(levels)
    total = 0
    for k in strongest(flat, terms, 0.92):
        term = pywt.waverec(
            pywt.array_to_coeffs(flat * (np.arange(32) == k), slices, "wavedec"), "haar"
        )
        total += (1 - y @ term / (term @ term)) ** 2
    return np.sqrt(total)


def grey_full_loop(x, y):
    least, most = np.abs(x - Y).min(), np.abs(x - Y).max()
    return 1 - np.mean((least + 0.5 * most) / (np.abs(x - y) + 0.5 * most))


REFERENCES = [
    ("manhattan", {}, lambda: cdist(X, Y, "cityblock")),
    ("euclidean", {}, lambda: cdist(X, Y)),
    ("minkowski", {}, lambda: cdist(X, Y, "minkowski", p=6)),
    ("minkowski", {"p": 2.5}, lambda: cdist(X, Y, "minkowski", p=2.5)),
    ("correlation", {}, lambda: cdist(X, Y, "correlation")),
    (
        "mahalanobis",
        {},
        lambda: cdist(X, Y, "mahalanobis", VI=LedoitWolf().fit(np.r_[X, Y]).precision_),
    ),
    ("dtw", {"double": True}, lambda: metrics.cdist_dtw(X, Y)),
    ("dtw", {"double": True, "band": 0.1}, lambda: metrics.cdist_dtw(X, Y, "sakoe_chiba", 3)),
    ("soft_dtw", {"double": True}, lambda: metrics.cdist_soft_dtw_normalized(X, Y)),
    ("dct", {}, lambda: pairs(dct_loop)),
    ("dct", {"terms": 4}, lambda: pairs(lambda x, y: dct_loop(x, y, 4))),
    (
        "dct",
        {"terms": 3, "select": "first"},
        lambda: cdist(*(fft.dct(s, norm="ortho")[:, :3] for s in (X, Y))),
    ),
    (
        "dct",
        {"terms": 3, "select": "first", "basis": "dft"},
        lambda: pairs(lambda x, y: np.linalg.norm(fft.fft(x - y, norm="ortho")[[0, 1, 2, -2, -1]])),
    ),
    ("dct", {"terms": 17, "basis": "dft"}, lambda: cdist(X, Y)),
    ("dwt_klt", {}, lambda: pairs(lambda x, y: klt_loop(x, y, 4))),
    ("dwt_klt", {"terms": None}, lambda: pairs(lambda x, y: klt_loop(x, y, None))),
    ("grey", {}, lambda: pairs(lambda x, y: 1 - np.mean(0.5 / (np.abs(x - y) + 0.5)))),
    (
        "grey",
        {"c": 2, "weights": range(32)},
        lambda: pairs(lambda x, y: 1 - np.average(2 / (np.abs(x - y) + 2), weights=range(32))),
    ),
    ("grey_full", {}, lambda: pairs(grey_full_loop)),
]


@pytest.mark.parametrize(("name", "settings", "reference"), REFERENCES)
def test_matches_a_reference(name, settings, reference):
    np.testing.assert_allclose(
        get_measure(name, **settings).distances(X, Y), reference(), rtol=1e-8
    )


@pytest.mark.parametrize("name", MEASURES)
def test_the_contract(name):
    measure = get_measure(name)
    series = np.r_[
        np.random.default_rng(1).normal(size=(70, 21)), np.zeros((1, 21)), np.full((1, 21), 0.1)
    ]
    distances = measure.distances(series)
    assert np.isfinite(distances).all() and distances.min() >= 0
    np.testing.assert_allclose(distances.diagonal(), 0, atol=1e-9)
    np.testing.assert_allclose(
        measure.fitted(series).distances(series, series.copy()), distances, atol=1e-4
    )
    both = measure.distances(series, symmetrize=True)
    np.testing.assert_allclose(both, (distances + distances.T) / 2, atol=1e-4)
    similarities = measure.similarities(torch.tensor(series).float())
    assert (
        similarities.dtype == torch.float32 and 0 <= similarities.min() <= similarities.max() <= 1
    )
    with pytest.raises(HrvnetError, match="Series 1 holds NaN"):
        measure.distances([[1, 2], [3, np.nan]])
    if measure.elastic:
        assert measure.distances(X, Y[:, :20]).shape == (5, 7)
    else:
        with pytest.raises(HrvnetError, match="one length, not 32 and 20"):
            measure.distances(X, Y[:, :20])


@pytest.mark.parametrize("mode", [gaps.POWER, gaps.RECIPROCAL, gaps.LEAST])
def test_the_path_for_other_devices_agrees(mode, monkeypatch):
    monkeypatch.setattr(gaps, "_CHUNK_VALUES", 400)
    arguments = (
        torch.tensor(X),
        torch.tensor(Y),
        mode,
        torch.arange(1.0, 6).double(),
        torch.tensor(X).abs(),
    )
    torch.testing.assert_close(gaps.reduce_gaps_torch(*arguments), gaps.reduce_gaps(*arguments))


def test_every_measure_has_a_config():
    assert shipped_configs("measure").keys() == MEASURES.keys()


@pytest.mark.parametrize("kind", DISTORTIONS)
def test_distortions_start_at_nothing_and_grow(kind):
    wave = np.sin(np.arange(256) / 20)
    sizes = [np.linalg.norm(distort(wave, kind, amount) - wave) for amount in (0, 0.01, 0.02)]
    assert sizes[0] == 0 < sizes[1] < sizes[2]
