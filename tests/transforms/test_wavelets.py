import numpy as np
import pytest
import torch
from scipy.signal import hilbert

from hrvnet.transforms import wavelet_features
from tests.support import intervals_ms

CENTRES_HZ = (0.5, 0.34, 0.225, 0.15, 0.1, 0.0625, 0.0375, 0.019)
FLOOR = 2.5e-4


def features_of(rr_s):
    return wavelet_features(torch.tensor(rr_s, dtype=torch.float32)[None])[0].numpy()


def band(x, step_s, centre_hz):
    spectrum = np.fft.rfft(np.r_[x, x[::-1]])
    hz = np.fft.rfftfreq(2 * len(x), step_s)[1:-1]
    gain = np.r_[0, np.exp(-0.5 * (np.log(hz / centre_hz) / 0.35) ** 2), 0]
    return hilbert(np.fft.irfft(spectrum * gain))[: len(x)] / 2


@pytest.mark.parametrize("count", [65, 300])
def test_every_column_matches_a_plain_loop(count):
    rr_s = intervals_ms(count) / 1000
    waves = [band(rr_s, rr_s.mean(), hz) for hz in CENTRES_HZ]
    levels = [np.abs(w).mean() + FLOOR for w in waves]
    expected = [*np.log(levels)]
    expected += [np.log((abs(w) + FLOOR) / m).mean() for w, m in zip(waves, levels, strict=True)]
    for k, first in enumerate([0, 0, 1, 1, 2, 2]):
        for hz in (0.125, 0.0625, 0.031, 0.015)[first:]:
            modulation = np.abs(band(np.abs(waves[k]), rr_s.mean(), hz)).mean()
            expected.append(np.log(modulation / levels[k] + 0.01))
    waves = [w / (np.sqrt(np.mean(np.abs(w) ** 2)) + FLOOR) for w in waves]
    swells, phases = [np.log(abs(w) + 0.2) for w in waves], [w / (abs(w) + 0.2) for w in waves]
    for other in (swells, np.real(phases), np.imag(phases)):
        expected += [
            np.cov(swells[i], other[j], ddof=0)[0, 1] for i in range(8) for j in range(i + 1, 8)
        ]
    overtones = [np.mean(waves[k] * np.conj(phases[k + 2]) ** 2) for k in range(6)]
    expected += [*np.real(overtones), *np.imag(overtones)]
    np.testing.assert_allclose(features_of(rr_s), expected, atol=1e-3)


@pytest.mark.parametrize("mean_s", [0.5, 1.1])
@pytest.mark.parametrize("k", [2, 4, 6])
def test_a_tone_lands_in_its_band_at_any_heart_rate(mean_s, k):
    rr_s = mean_s + 0.03 * np.sin(2 * np.pi * CENTRES_HZ[k] * mean_s * np.arange(300))
    assert features_of(rr_s)[:8].argmax() == k


def test_a_constant_segment_has_finite_features():
    assert np.isfinite(features_of(np.full(64, 0.8))).all()
