import numpy as np
import pytest
import torch

from hrvnet.inference.screen import irregularity, segment_states
from hrvnet.inference.screen.irregularity import Irregularity, interval_features
from tests.inference.rhythms import fibrillation, sinus


def test_features_match_a_plain_loop():
    rr_s = fibrillation(40)
    x, features = np.log(rr_s), interval_features(torch.tensor(rr_s)[None])[0]
    for i in range(8, 32):
        near = x[i - 8 : i + 9]
        changes = [np.arcsinh((x[i] - x[i - lag]) / 0.04) for lag in (1, 2, 3, 4)]
        alike = [sum(max(0, 1 - abs(v - x[i]) / r) for v in near) for r in (0.03, 0.08, 0.2)]
        offset = np.arcsinh((x[i] - near.mean()) / 0.04)
        expected = np.r_[
            2 * x[i] + 0.5, changes, np.abs(changes), np.log(np.add(alike, -0.5)), offset
        ]
        np.testing.assert_allclose(features[:, i], expected, atol=1e-12)


@pytest.mark.parametrize("count", [1024, 1027, 1300])
def test_a_long_recording_in_pieces_gives_what_it_gives_whole(monkeypatch, count):
    rr_s = np.r_[sinus(500), fibrillation(count - 500)][None]
    whole = Irregularity.read().odds(rr_s)
    monkeypatch.setattr(irregularity, "_PIECE", 256)
    np.testing.assert_allclose(Irregularity.read().odds(rr_s), whole, atol=1e-4)
    assert whole.shape == (1, count) and whole[0, :470].max() < 0 < whole[0, 530:].min()


def test_weights_come_back_and_reading_draws_no_random_numbers(tmp_path):
    network, rr_s = Irregularity().eval(), fibrillation(99)[None]
    network.write(tmp_path / "weights.json", "")
    state = torch.get_rng_state()
    copy = Irregularity.read(tmp_path / "weights.json")
    assert torch.equal(torch.get_rng_state(), state)
    np.testing.assert_allclose(copy.odds(rr_s), network.odds(rr_s), atol=1e-3)


@pytest.mark.parametrize("length", [40, 300])
def test_segments_are_judged_by_themselves(length):
    rr_s = np.stack([sinus(length), fibrillation(length)])
    assert list(segment_states(np.stack([rr_s, 0 * rr_s], 1))) == ["", "irregular"]
