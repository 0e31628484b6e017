import numpy as np
import pytest
import torch
from scipy.ndimage import uniform_filter1d
from scipy.signal import detrend

from hrvnet.datasets.synthetic import synthetic_ecg
from hrvnet.networks import CNNRBPNN, TrainingSet
from hrvnet.networks.rbpnn.beat_patterns import BeatPatterns, beat_features
from hrvnet.networks.rbpnn.rhythm import find_beats

RHYTHMS = ["afib", "gsvt", "sb", "sr"]


def windows(rhythms, fs_hz=250):
    rng = np.random.default_rng(0)
    leads = [synthetic_ecg(rhythm, 10, fs_hz, rng)[0].values[:3] for rhythm in rhythms]
    return torch.tensor(np.array(leads), dtype=torch.float32)


@pytest.mark.parametrize("fs_hz", [100, 252, 500])
def test_the_features_match_a_plain_loop(fs_hz):
    x = windows(RHYTHMS, fs_hz)
    first, last = round(0.262 * fs_hz), round(0.064 * fs_hz)
    peak = slice(round(0.24 * (first - last)), round(0.76 * (first - last)))
    for leads, marks, found in zip(x, find_beats(x, fs_hz), beat_features(x, fs_hz), strict=True):
        beats = np.flatnonzero(marks)
        smooth = uniform_filter1d(leads.double(), 2 * round(0.012 * fs_hz) + 1, mode="nearest")
        waves = detrend([smooth[:, beat - first : beat - last] for beat in beats if beat >= first])
        typical = np.median(waves, 0)
        size = np.sqrt(np.mean(typical**2, 1)) + 1e-4
        scatter = np.median(np.sqrt(np.mean((waves - typical) ** 2, 2)), 0) + 1e-4
        rr = np.diff(beats)
        expected = [
            np.log(rr.mean() / fs_hz),
            np.log(np.median(np.abs(np.diff(rr))) / np.median(rr) + 0.01),
            np.log(size / scatter).mean(),
            typical[1, peak].mean() / size[1],
        ]
        np.testing.assert_allclose(found, expected, atol=1e-3)


def test_p_waves_repeat_and_stand_upright():
    x = windows(["afib", "sr"])
    (fibrillation, sinus), inverted = beat_features(x, 250), beat_features(-x, 250)[1]
    assert sinus[2] > fibrillation[2] + 1
    assert sinus[3] > 0.3 and inverted[3] == pytest.approx(-sinus[3].item(), abs=1e-4)


@pytest.mark.parametrize(("shape", "fs_hz"), [((3, 500), 100), ((1, 64), 500), ((2, 64), 2)])
def test_flat_short_and_coarse_windows_have_finite_features(shape, fs_hz):
    x = torch.stack([torch.zeros(shape), torch.rand(shape)])
    assert beat_features(x, fs_hz).isfinite().all()


@pytest.mark.parametrize("each", [1, 3])
def test_it_is_neutral_until_fitted_and_then_tells_the_rhythms_apart(each):
    x, labels = windows(RHYTHMS * 5), np.arange(20) % 4
    patterns = BeatPatterns(4, 250)
    torch.testing.assert_close(patterns(x).exp(), torch.full((20, 4), 0.25))
    with torch.no_grad():
        patterns.fit(TrainingSet(labels[: 4 * each], [], x.__getitem__, 0))
    assert patterns(x[12:]).argmax(1).tolist() == labels[12:].tolist()


def test_its_evidence_is_added_to_the_logits():
    x = windows(RHYTHMS)
    network = CNNRBPNN(x.shape[1:], 4, steps=16, beats_hz=250).eval()
    with torch.no_grad():
        before = network(x) - network.beats(x)
        network.conclude(TrainingSet(np.arange(4), [], x.__getitem__, 0))
        torch.testing.assert_close(network(x), before + network.beats(x))
        assert network(x).argmax(1).tolist() == [0, 1, 2, 3]
