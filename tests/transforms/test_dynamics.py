from collections import Counter

import numpy as np
import pytest
import torch

from hrvnet.transforms import all_features, dynamic_features
from tests.support import intervals_ms

RR_S = np.round(intervals_ms(300) / 1000 * 128) / 128


def features_of(*series):
    values = dynamic_features(
        *(torch.tensor(np.array(x), dtype=torch.float32)[None] for x in series)
    )
    return {name: value.item() for name, value in values.items()}


def test_steps_words_and_windows_match_plain_loops():
    found = features_of(RR_S)
    for n in (1, 5, 16):
        steps = [
            RR_S[k + n : k + 2 * n].mean() - RR_S[k : k + n].mean() for k in range(301 - 2 * n)
        ]
        size = np.abs(steps).mean() + 1e-3
        assert found[f"step_{n}_size"] == pytest.approx(np.log(size), abs=1e-4)
        assert found[f"step_{n}_tails"] == pytest.approx(
            np.log1p(np.square(steps).mean() / size**2), abs=1e-4
        )
    letters = "".join("sel"[1 + int(np.sign(change))] for change in np.diff(RR_S))
    for word, count in Counter(letters[k : k + 3] for k in range(297)).items():
        assert found[f"word_{word}"] == pytest.approx(np.sqrt(count / 297), abs=1e-5)
    sizes = [np.log(np.abs(np.diff(RR_S[k : k + 16])).mean() + 1e-3) for k in range(0, 285, 8)]
    assert found["local_change_deviation"] == pytest.approx(np.std(sizes), abs=1e-4)


def test_reversing_time_reverses_the_asymmetry():
    saw = 0.8 + np.arange(300) % 20 / 200
    forward, backward = (features_of(x)["step_2_asymmetry"] for x in (saw, saw[::-1]))
    assert forward < -1 and backward == pytest.approx(-forward, abs=1e-4)


@pytest.mark.parametrize(("hz", "band"), [(0.09, "0.075"), (0.26, "0.22")])
def test_a_tone_lands_in_its_band(hz, band):
    found = features_of(0.8 + 0.03 * np.sin(2 * np.pi * hz * 0.8 * np.arange(300)))
    assert max((name for name in found if "power" in name), key=found.get) == f"change_power_{band}"


def test_the_rate_is_followed_across_a_gap():
    rr_s, dropped = np.full(300, 0.8), np.zeros(300)
    rr_s[100:102], dropped[100] = 0.76, 2
    found = features_of(rr_s, dropped)
    assert found["after_gap_0"] == pytest.approx(np.arcsinh(-2) / 2, abs=1e-4)
    assert (found["after_gap_2"], found["gaps_of_1"]) == (0, 0)
    assert found["gaps_of_2"] == pytest.approx(np.log(2))


def test_a_constant_segment_has_finite_features():
    features = all_features(torch.full((2, 64), 0.8), torch.zeros(2, 64))
    assert features.shape == (2, 122) and features.isfinite().all()
