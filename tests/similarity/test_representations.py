from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from hrvnet import HrvnetError
from hrvnet.datasets.synthetic import synthetic_ecg
from hrvnet.io import Signals
from hrvnet.signals.ecg.windows import resample
from hrvnet.similarity import MEASURES, get_measure
from hrvnet.similarity.representations import REPRESENTATIONS, RecordDistances, describe_ecg


def ecg(rhythm="sr", seed=0, seconds=10, ectopic_share=0.0):
    return synthetic_ecg(rhythm, seconds, 500, np.random.default_rng(seed), ectopic_share)[0]


@pytest.fixture(scope="module")
def items():
    return [describe_ecg(ecg(rhythm, k)) for k, rhythm in enumerate(["sr", "afib", "sb"] * 2)]


def test_a_description_holds_at_another_rate_lead_order_and_offset():
    signals = ecg(seconds=30, ectopic_share=0.1)
    other = Signals(resample(signals.values, 500, 128)[::-1] + 3, 128, signals.names[::-1])
    first, second = describe_ecg(signals), describe_ecg(other)
    assert next(iter(first.beats_mv)) == next(iter(second.beats_mv)) == "II"
    for lead, beat in first.beats_mv.items():
        assert np.abs(second.beats_mv[lead] - beat).max() < 0.05
    assert first.beats_mv["II"].max() > 0.7 and first.beats_mv["II"].argmax() == 25
    assert first.rate_bpm == pytest.approx(75, rel=0.1) and first.rr_change < 0.05


def test_dead_leads_are_left_out_and_noise_is_refused():
    signals = ecg()
    signals.values[1], signals.values[2] = 0, np.nan
    assert set(describe_ecg(signals).beats_mv) == set(signals.names) - {"II", "V1"}
    noise = np.random.default_rng(0).normal(size=(2, 5000))
    for values in (noise, noise.cumsum(1)):
        with pytest.raises(HrvnetError, match="No heartbeat repeats"):
            describe_ecg(Signals(values, 500, ["I", "II"]))


def test_beat_and_rhythm_follow_the_formula(items):
    roots = np.array([list(item.beats_mv.values()) for item in items]).reshape(6, -1)
    roots = np.sign(roots) * np.abs(roots) ** 0.5
    rows, rhythms = np.array([4, 0, 1]), np.array([item.rhythm for item in items])
    beats = cdist(roots[rows], roots[rows], "cityblock")
    expected = beats / beats.mean() + 0.3 * cdist(rhythms[rows], rhythms[rows])
    found = RecordDistances(items, get_measure("manhattan")).among("beat_rhythm", rows, 0.3)
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_a_missing_lead_makes_no_difference_to_a_copy(items):
    fewer = replace(items[0], beats_mv={"II": items[0].beats_mv["II"]})
    distances = RecordDistances([*items, fewer], get_measure("euclidean")).among("beat")
    assert distances[0, -1] == 0 < distances[1, -1]


@pytest.mark.parametrize("measure", MEASURES)
def test_every_representation_takes_every_measure(items, measure):
    distances = RecordDistances(items, get_measure(measure))
    for representation in REPRESENTATIONS:
        matrix = distances.among(representation)
        np.testing.assert_allclose(matrix, matrix.T, atol=1e-9)
        assert not matrix.diagonal().any() and (matrix + np.eye(6)).min() > 0
