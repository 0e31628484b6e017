import numpy as np
import pytest

from hrvnet import HrvnetError
from hrvnet.io import read_intervals
from hrvnet.locations import data_dir
from tests.io.writers import RR_MS, fit


def test_an_ecg_of_no_steady_pace_or_shape_is_no_series_of_intervals():
    rng, rows = np.random.default_rng(0), np.arange(30_000)
    beats = np.cumsum(rng.integers(100, 1100, 45))
    widths, signs = rng.uniform(3, 9, (45, 1)), rng.choice([-1, 1], (45, 1))
    spikes = (signs * np.exp(-0.5 * ((rows - beats[:, None]) / widths) ** 2)).sum(0)
    counts = np.round(1024 + 200 * spikes + rng.normal(0, 1.5, len(rows)))
    with pytest.raises(HrvnetError, match="raw ECG.*--fs"):
        read_intervals(counts)


def assert_read(rr_ms):
    np.testing.assert_allclose(read_intervals(rr_ms, unit="ms").rr_s, rr_ms / 1000)


def test_frequent_ectopic_beats_are_no_ecg():
    for rng in map(np.random.default_rng, range(20)):
        rr_ms = 560 + 4 * rng.integers(-1, 2, 700)
        early = np.cumsum(rng.integers(2, 7, 300))
        rr_ms[early[early < 698, None] + [0, 1]] += [-120, 120]
        assert_read(rr_ms)


def test_a_heart_that_repeats_its_intervals_is_read():
    rng = np.random.default_rng(0)
    paced_ms, early = np.full(500, 850), np.cumsum(rng.integers(4, 7, 80))
    paced_ms[early[:, None] + [0, 1]] = 4 * rng.integers(95, 115, (80, 2))
    assert_read(paced_ms)
    # An implant times beats to 10 ms, which near 775 ms is also the step of whole heart rates.
    assert_read(10 * rng.integers(74, 82, 400))
    assert_read(np.repeat(850 + 10 * rng.choice([-1, 1], 50).cumsum(), rng.integers(5, 15, 50)))


def test_only_bare_numbers_are_doubted_and_the_user_can_overrule(tmp_path):
    held_ms = RR_MS[:100].repeat(4)
    with pytest.raises(HrvnetError, match="held or repeated.*--beats"):
        read_intervals(held_ms, unit="ms")
    fit(tmp_path / "a.fit", rr_ms=held_ms)
    for found in (read_intervals(held_ms, beats=True), read_intervals(tmp_path / "a.fit")):
        np.testing.assert_allclose(found.rr_s, held_ms / 1000)


@pytest.mark.real_data
def test_real_beats_that_resemble_other_things_are_read():
    files = [data_dir() / name for name in ("chfdb/chf06.ecg", "cudb/cu12.atr")]
    if not all(file.is_file() for file in files):
        pytest.skip("needs chfdb and cudb")
    ill, paced = (read_intervals(file).rr_s for file in files)
    for rr_ms in (np.round(1000 * ill[12_730:13_293]), np.round(1000 * paced)):
        assert len(read_intervals(rr_ms, unit="ms").rr_s) == len(rr_ms)
