import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from hrvnet import HrvnetError
from hrvnet.clustering import AdaptiveClustering, cut_complexes, majority_accuracy
from hrvnet.datasets.synthetic import synthetic_ecg
from hrvnet.signals.ecg.detection import detect_in_clearest
from hrvnet.signals.ecg.windows import resample
from hrvnet.similarity import MEASURES

FS_HZ = 360


@pytest.fixture(scope="module")
def record():
    signals, beats, labels = synthetic_ecg("sr", 150, FS_HZ, np.random.default_rng(0), 0.1)
    return signals.values[1:3], beats[1:-1], labels[1:-1]


def clusters_of(ecg, beats, fs_hz=FS_HZ, **settings):
    return AdaptiveClustering(**settings).fit_predict(cut_complexes(ecg, fs_hz, beats))


def pulses(times_s, heights=1.0, fs_hz=250):
    """One narrow complex at each time, in a little noise."""
    time_s = np.arange(round((times_s[-1] + 1) * fs_hz)) / fs_hz
    ecg = (heights * np.exp(-0.5 * ((time_s[:, None] - times_s) / 0.012) ** 2)).sum(1)
    return ecg + np.random.default_rng(len(ecg)).normal(0, 0.02, len(ecg))


def test_complexes_do_not_depend_on_the_rate_or_on_where_the_mark_is(record):
    ecg, beats, labels = record
    shapes = cut_complexes(ecg, FS_HZ, beats).shapes_mv
    slow = cut_complexes(resample(ecg, FS_HZ, 128), 128, np.round(beats * 128 / FS_HZ)).shapes_mv
    moved = cut_complexes(ecg, FS_HZ, beats + np.resize([-7, 7], len(beats))).shapes_mv
    assert np.abs(slow - shapes).max() < 0.1
    # A shift of 20 ms would change a normal complex by about its whole height.
    assert np.abs(moved - shapes)[labels == "N"].max() < 0.05 < 0.8 < shapes.max()


def test_clusters_do_not_depend_on_the_gain_of_a_lead(record):
    ecg, beats, labels = record
    clusters = clusters_of(ecg, beats)
    assert majority_accuracy(labels, clusters) == 1
    assert adjusted_rand_score(clusters, clusters_of(ecg * [[8], [-0.5]], beats)) > 0.99


@pytest.mark.parametrize("fault", ["flat", "missing", "noise", "half missing", "bursts"])
def test_a_bad_lead_is_borne(record, fault):
    ecg, beats, labels = record
    noise = np.random.default_rng(1).normal(0, 3, ecg.shape)
    turn = np.arange(ecg.shape[1]) // (15 * FS_HZ)
    ecg = {
        "flat": ecg * [[0], [1]],
        "missing": ecg * [[np.nan], [1]],
        "noise": ecg + noise * [[1], [0]],
        "half missing": np.where((turn > 4) & [[True], [False]], np.nan, ecg),
        "bursts": ecg + noise * (turn == [[2], [6]]),
    }[fault]
    clusters = clusters_of(ecg, beats)
    assert majority_accuracy(labels, clusters) > 0.985 and clusters.max() < 12


def test_a_shape_that_shows_in_one_lead_is_found():
    times_s, odd = 1 + 0.8 * np.arange(100), np.arange(100) % 10 == 3
    ecg = np.stack([pulses(times_s), pulses(times_s, np.where(odd, 0.5, 1))])
    beats = np.round(250 * times_s)
    assert majority_accuracy(odd, clusters_of(ecg, beats, 250)) == 1
    assert majority_accuracy(odd, clusters_of(ecg[0], beats, 250)) < 0.95


def test_premature_beats_of_the_usual_shape_part_by_their_timing():
    early = np.arange(100) % 10 == 3
    times_s = 1 + 0.8 * np.arange(100) - 0.3 * early
    ecg, beats = pulses(times_s), np.round(250 * times_s)
    assert np.exp(cut_complexes(ecg, 250, beats).timing[13]) == pytest.approx([5 / 8, 11 / 8], 0.01)
    assert majority_accuracy(early, clusters_of(ecg, beats, 250)) >= 0.98
    assert majority_accuracy(early, clusters_of(ecg, beats, 250, prematurity=0)) < 0.95


def test_the_only_beat_of_its_kind_is_not_hidden_in_a_cluster():
    times_s = 1 + 0.8 * np.arange(100)
    ecg = pulses(times_s, np.where(np.arange(100) == 40, -1, 1))
    assert np.flatnonzero(clusters_of(ecg, np.round(250 * times_s), 250) < 0).tolist() == [40]


@pytest.mark.parametrize("most", [2, 5])
def test_the_number_of_clusters_is_capped(record, most):
    ecg, beats, _ = record
    assert 1 <= len(set(clusters_of(ecg, beats, threshold=0, max_clusters=most))) <= most


@pytest.mark.parametrize("measure", MEASURES)
def test_any_measure_serves(record, measure):
    ecg, beats, labels = record
    clusters = clusters_of(ecg, beats[:50], measure=measure)
    assert majority_accuracy(labels[:50], clusters) >= 0.96


def test_very_few_and_identical_beats(record):
    ecg, beats, _ = record
    for count in (1, 2, 3):
        assert len(clusters_of(ecg, beats[:count])) == count
    repeated = np.tile(ecg[:, beats[0] - 150 : beats[0] + 150], 40)
    assert set(clusters_of(repeated, 150 + 300 * np.arange(3, 37))) == {0}
    with pytest.raises(HrvnetError, match="Every lead is flat"):
        clusters_of(0 * ecg, beats)


def test_beats_are_found_in_whichever_lead_works(record):
    ecg, beats, _ = record
    turn = np.arange(ecg.shape[1]) // (50 * FS_HZ)
    ecg = ecg * (turn != [[1], [3]]) + np.random.default_rng(0).normal(size=ecg.shape) * (
        turn == [[3], [2]]
    )
    found = detect_in_clearest(ecg, FS_HZ)
    assert np.mean(np.abs(beats[:, None] - found).min(1) < 0.1 * FS_HZ) > 0.98
    assert len(found) <= len(beats) + 4
