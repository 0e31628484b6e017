import numpy as np
import pytest
import torch

from hrvnet.networks import TrainingSet
from hrvnet.networks.rbpnn.rhythm import RhythmPatterns, find_beats, rhythm_features


def beating(rr_s, fs_hz=250):
    """Return two noisy leads with QRS complexes and T waves, and the samples of the beats."""
    time, beats = np.arange(10 * fs_hz) / fs_hz, np.cumsum(rr_s)
    beats = beats[beats < 9.8]
    after = time[:, None] - beats
    wave = (np.exp(-((after / 0.015) ** 2)) + 0.4 * np.exp(-(((after - 0.26) / 0.06) ** 2))).sum(1)
    noise = np.random.default_rng(0).normal(0, 0.02, (2, len(time)))
    leads = np.stack([wave, 0.3 * np.sin(time) - 0.5 * wave]) + noise
    return torch.tensor(leads, dtype=torch.float32)[None], beats * fs_hz


@pytest.mark.parametrize("fs_hz", [100, 250, 500])
@pytest.mark.parametrize(("low", "high"), [(0.33, 0.34), (1.4, 1.6), (0.4, 1.1)])
def test_it_finds_the_beats_and_their_rhythm(fs_hz, low, high):
    x, beats = beating(np.random.default_rng(1).uniform(low, high, 40), fs_hz)
    found = find_beats(x, fs_hz)[0].nonzero()[:, 0].numpy()
    np.testing.assert_allclose(found, beats, atol=0.03 * fs_hz)
    rr = np.diff(found)
    change, median = np.abs(np.diff(rr)), np.median(rr)
    spreads = np.array([*np.quantile(change, [0.25, 0.5]), np.median(np.abs(rr - median))])
    expected = np.log([median / fs_hz, *(spreads / median + 0.02)])
    np.testing.assert_allclose(rhythm_features(x, fs_hz)[0], expected, atol=1e-4)


def test_a_flat_window_has_finite_features():
    assert rhythm_features(torch.zeros(1, 3, 500), 100).isfinite().all()


def test_two_records_a_class_tell_slow_fast_and_irregular_apart():
    rng = np.random.default_rng(0)
    ranges = [(1.1, 1.15), (0.5, 0.52), (0.4, 1.1)] * 4
    x = torch.cat([beating(rng.uniform(*bounds, 40))[0] for bounds in ranges])
    patterns, labels = RhythmPatterns(3, 250), np.arange(12) % 3
    patterns.prepare(TrainingSet(labels[:6], [""] * 6, x.__getitem__, 0))
    assert patterns(x[6:]).argmax(1).tolist() == labels[6:].tolist()
