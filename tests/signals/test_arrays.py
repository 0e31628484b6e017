import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from hrvnet.signals.arrays import median, quantile, remembering
from hrvnet.signals.ecg import delineation
from hrvnet.signals.ecg.measurements import measure_ecg
from hrvnet.signals.ecg.network import SHIPPED, Network, load_network
from hrvnet.signals.ecg.windows import WindowSettings, cut_windows
from hrvnet.signals.records import Signals
from tests.support import twelve_leads


@pytest.mark.parametrize("count", [1, 2, 5, 10, 13, 40])
@pytest.mark.parametrize("width", [3, 3000])
def test_median_and_quantile_are_numpys(count, width):
    values = np.random.default_rng(count).normal(size=(count, width)).astype(np.float32)
    for axis, keepdims in ((0, False), (0, True), (1, False), (1, True)):
        expected = np.median(values, axis, keepdims=keepdims)
        np.testing.assert_array_equal(median(values, axis, keepdims), expected, strict=True)
    shares = (0, 0.2, 0.97, 1)
    np.testing.assert_allclose(
        quantile(values[:, 0], shares), np.quantile(values[:, 0], shares), atol=1e-6
    )


@pytest.mark.parametrize("fs_hz", [100, 360, 2000])
def test_a_matrix_does_what_its_function_does(fs_hz):
    beat = 5 + np.random.default_rng(0).normal(size=(3, round(1.28 * fs_hz)))
    expected = delineation.on_grid.__wrapped__(beat, fs_hz)
    np.testing.assert_allclose(delineation.on_grid(beat, fs_hz), expected, atol=1e-9)


def test_a_remembered_result_follows_the_content_and_cannot_be_spoiled():
    times, values = remembering(4)(lambda x, factor: x * factor), np.ones((2, 2))
    times(values, 2)[:] = 0
    assert times(values, 2).sum() == 8 and times(values, 3).sum() == 12
    assert times(values.ravel(), 2).shape == (4,)
    values[0, 0] = 2
    assert times(values, 2).sum() == 10


def test_a_record_and_its_window_share_one_run_of_the_detector(monkeypatch):
    lengths, run = [], Network.__call__
    monkeypatch.setattr(
        Network, "__call__", lambda net, x: lengths.append(x.shape[1]) or run(net, x)
    )
    settings = WindowSettings(100.0, 1000)
    signals = Signals(1.0625 * twelve_leads("sr", 10, 500), 500, list(settings.leads))
    [window] = cut_windows(signals, settings).samples
    whole, own = (
        measure_ecg(signals.values, 500, signals.names),
        measure_ecg(window, 100, signals.names),
    )
    assert lengths.count(1000) == 1
    np.testing.assert_allclose(whole.beats / 5, own.beats, atol=1)


def test_threads_do_not_move_a_networks_last_digits():
    network = load_network(SHIPPED / "detector.npz")
    inputs, found = np.random.default_rng(0).normal(size=(2, 3000, 2)), []
    for threads in (1, 1, 2):  # The first run loads SciPy's BLAS.
        with threadpool_limits(threads):
            found.append(network(inputs))
    np.testing.assert_array_equal(found[1], found[2])
