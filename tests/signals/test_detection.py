import numpy as np
import pytest
import torch

from hrvnet import HrvnetError, detect_beats
from hrvnet.datasets.heartbeats import load_heartbeats
from hrvnet.datasets.synthetic import synthetic_ecg
from hrvnet.signals.ecg import detection
from hrvnet.signals.ecg.detection import detect_in_clearest, intervals_of_ecg
from hrvnet.signals.ecg.network import SHIPPED, load_network
from hrvnet.signals.ecg.quality import trusted_intervals
from hrvnet.signals.records import Signals

FS = 250


def record(seconds=30, fs_hz=FS, rhythm="sr", ectopic_share=0.0):
    rng = np.random.default_rng(3)
    signals, beats, _ = synthetic_ecg(rhythm, seconds, fs_hz, rng, ectopic_share)
    return signals.values[1], beats


def assert_same_beats(found, beats, size, fs_hz=FS, within_s=0.015):
    found, beats = (own[(own > 0.2 * fs_hz) & (own < size - 0.2 * fs_hz)] for own in (found, beats))
    assert len(found) == len(beats)
    assert np.abs(found - beats).max() <= within_s * fs_hz


@pytest.mark.parametrize("name", ["detector", "delineator"])
def test_numpy_runs_a_network_as_torch_does(name):
    network = load_network(SHIPPED / f"{name}.npz")
    inputs = np.random.default_rng(0).normal(size=(2, 96, network.kernels[0].shape[1] // 4))
    x = torch.tensor(inputs).float().reshape(2, 24, -1).mT
    for k, step in enumerate(network.dilations):
        weights = torch.tensor(network.kernels[k].T), torch.tensor(network.biases[k])
        y = torch.conv1d(x.relu() if k else x, *weights, padding=step, dilation=step)
        x = x + y if 0 < k < len(network.dilations) - 1 else y
    np.testing.assert_allclose(network(inputs), x.mT.reshape(2, 96, -1), rtol=1e-3, atol=1e-3)


def test_weights_of_another_version_are_refused(tmp_path):
    np.savez(tmp_path / "a.npz", **load_network(SHIPPED / "detector.npz").arrays() | {"version": 2})
    with pytest.raises(HrvnetError, match="another version"):
        load_network(tmp_path / "a.npz")


@pytest.mark.parametrize("fs_hz", [100, 128, 257.3, 360, 2000])
@pytest.mark.parametrize("rhythm", ["sb", "afib", "gsvt"])
def test_every_beat_is_found_at_any_rate(rhythm, fs_hz):
    ecg, beats = record(10, fs_hz, rhythm)
    assert_same_beats(detect_beats(ecg, fs_hz), beats, len(ecg), fs_hz)


def test_ventricular_beats_are_found():
    ecg, beats = record(60, ectopic_share=0.3)
    assert_same_beats(detect_beats(ecg, FS), beats, len(ecg), within_s=0.08)


@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (1e-6, 0), (-3000, 2e4)])
def test_gain_polarity_and_offset_change_nothing(gain, offset):
    ecg = record(ectopic_share=0.2)[0]
    np.testing.assert_array_equal(detect_beats(gain * ecg + offset, FS), detect_beats(ecg, FS))


def test_a_sudden_change_of_gain_loses_no_beat():
    ecg, beats = record(90)
    ecg[(beats[40] + beats[41]) // 2 :] /= 4
    assert_same_beats(detect_beats(ecg, FS), beats, len(ecg))


def test_chunks_neither_lose_nor_double_a_beat(monkeypatch):
    ecg, beats = record(60, rhythm="gsvt")
    monkeypatch.setattr(detection, "_CHUNK_S", 1)
    assert_same_beats(detect_beats(ecg, FS), beats, len(ecg))


@pytest.mark.parametrize(
    ("filling", "valid"), [(0.01, True), (0.5, False), (0.0, False), (np.nan, False)]
)
def test_only_a_quiet_stretch_is_a_pause(filling, valid):
    ecg, beats = record(40)
    start, stop = beats[20] + FS // 2, beats[27] + FS // 2
    ecg[start:stop] = filling * np.random.default_rng(0).normal(size=stop - start)
    intervals = intervals_of_ecg(Signals(ecg[None], FS, ["II"]))
    long = intervals.rr_s > 2
    assert intervals.valid[long].any() == valid
    assert intervals.valid[:15].all() and intervals.valid[-10:].all()
    if valid:
        assert intervals.rr_s[long] == pytest.approx([(beats[28] - beats[20]) / FS], abs=0.01)


@pytest.mark.parametrize(
    ("chance", "jitter", "trusted"),
    [(0.95, 60, True), (0.8, 60, False), (0.8, 1, True), (0.6, 1, False)],
)
def test_doubtful_beats_are_trusted_only_in_a_steady_rhythm(chance, jitter, trusted):
    beats = 200 * np.arange(1, 25) + np.random.default_rng(0).integers(-jitter, jitter, 24)
    found = trusted_intervals(np.zeros((1, 5000)), FS, beats, np.full(24, chance))
    assert found.tolist() == [trusted] * 23


def test_missing_and_flat_leads_do_no_harm():
    ecg, beats = record()
    leads = np.stack([np.nan * ecg, 0 * ecg + 3, ecg])
    assert_same_beats(detect_in_clearest(leads, FS), beats, len(ecg))


@pytest.mark.parametrize("ecg", [np.zeros(0), np.ones(9), np.ones(5000), np.full(5000, np.nan)])
def test_no_signal_has_no_beats(ecg):
    with pytest.raises(HrvnetError, match="No heartbeats"):
        detect_beats(ecg, FS)


@pytest.mark.real_data
def test_the_ventricular_beats_of_an_unseen_record_are_found():
    [own] = load_heartbeats("mitdb", 233)
    near = np.abs(own.samples[:, None] - detect_beats(own.ecg_mv, own.fs_hz)) < 0.15 * own.fs_hz
    assert near.any(1)[own.labels == "V"].mean() > 0.99 and near.any(0).mean() > 0.998
