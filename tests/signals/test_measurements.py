import subprocess
import sys
from dataclasses import asdict

import numpy as np
import pytest

from hrvnet import HrvnetError
from hrvnet.datasets.synthetic import synthetic_pressure
from hrvnet.signals.ecg.measurements import Measurements, measure_ecg
from hrvnet.signals.ecg.typical import median_of_known

# The direction of each limb lead in degrees, and its length.
VIEWS = {"I": (0, 1), "II": (60, 1), "III": (120, 1)}
VIEWS |= {"aVR": (-150, 0.75**0.5), "aVL": (-30, 0.75**0.5), "aVF": (90, 0.75**0.5)}
NAMES = list(VIEWS)
AXES = {"p_axis_deg", "qrs_axis_deg", "t_axis_deg"}
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def limb_leads(fs_hz=500, seconds=10, rr=0.9, pr=0.16, qrs=0.09, qt=0.4, axis=50, atria="sinus"):
    """Waves with exact ends, each of which points one way."""
    time, rng = np.arange(round(seconds * fs_hz)) / fs_hz, np.random.default_rng(0)
    phase = (time + 0.3) % rr

    def wave(phase, start, length):
        return np.sin(np.pi * np.clip((phase - start) / length, 0, 1))

    p = {
        "sinus": wave(phase, 0.35 - pr, 0.1),
        "dissociated": wave(time % 0.67, 0, 0.1),
        "flutter": 1.5 * np.abs((time % (rr / 4)) / (rr / 4) * 2 - 1) ** 1.5,
        "none": 0 * time,
    }[atria]
    r = np.interp((phase - 0.35) / qrs, [0, 0.15, 0.45, 0.75, 1], [0, -0.1, 1.2, -0.25, 0])
    t = 0.3 * wave(phase, 0.35 + qt - 0.2, 0.2) ** 1.5
    waves = ((0.13 * p, 60), (r, axis), (t, 30))
    leads = [
        sum(own * size * np.cos(np.radians(deg - view)) for own, deg in waves)
        for view, size in VIEWS.values()
    ]
    return leads + rng.normal(0, 0.004, (6, len(time)))


def values(signal, fs_hz=500, names=NAMES):
    found = measure_ecg(signal, fs_hz, names)
    numbers = asdict(found.measurements)
    assert {*found.notes} == {name for name, value in numbers.items() if value is None}
    assert all(found.notes.values())
    return {name: value for name, value in numbers.items() if value is not None}


@pytest.mark.parametrize("fs_hz", [100, 128, 500, 1000])
@pytest.mark.parametrize(
    ("rr", "pr", "qrs", "qt", "axis"),
    [(0.9, 0.16, 0.09, 0.4, 50), (1.2, 0.26, 0.14, 0.5, -60), (0.8, 0.13, 0.08, 0.34, 170)],
)
def test_known_waves_are_measured(fs_hz, rr, pr, qrs, qt, axis):
    found = values(limb_leads(fs_hz, 10, rr, pr, qrs, qt, axis), fs_hz)
    assert found["hr_bpm"] == pytest.approx(60 / rr, abs=0.2)
    intervals = [found["pr_ms"], found["qrs_ms"], found["qt_ms"]]
    assert intervals == pytest.approx([1000 * pr, 1000 * qrs, 1000 * qt], abs=18)
    assert found["qtc_ms"] == pytest.approx(found["qt_ms"] / rr ** (1 / 3), abs=0.5)
    axes = [found["p_axis_deg"], found["qrs_axis_deg"], found["t_axis_deg"]]
    assert axes == pytest.approx([60, axis, 30], abs=12)


def test_the_marks_lie_on_the_typical_beat():
    found = measure_ecg(limb_leads(), 500, NAMES)
    assert found.typical.shape == (6, 640)
    assert found.beats[:11].tolist() == pytest.approx(45 + 450 * np.arange(11), abs=1)
    assert abs(found.typical[1].argmax() - 256) <= 2
    assert list(found.marks.values()) == pytest.approx([156, 206, 236, 281, 436], abs=9)


@pytest.mark.parametrize("atria", ["none", "flutter", "dissociated"])
def test_there_is_no_pr_without_a_leading_p_wave(atria):
    found = values(limb_leads(atria=atria))
    assert "qrs_ms" in found and not {"pr_ms", "p_axis_deg"} & {*found}


@pytest.mark.parametrize("rows", [[0, 1], [2, 4], [0, 5]])
def test_any_two_limb_leads_give_the_axis(rows):
    found = values(limb_leads(axis=-20)[rows], names=[NAMES[k].upper() for k in rows])
    assert found["qrs_axis_deg"] == pytest.approx(-20, abs=3)


@pytest.mark.parametrize("names", [["II"], ["II", "V1"], ["a", "b"], ["aVR", "-aVR"], ["I", "I"]])
def test_there_is_no_axis_without_two_limb_leads(names):
    found = values(limb_leads()[: len(names)], names=names)
    assert len(found) == 5 and not AXES & {*found}


def test_there_is_no_axis_from_leads_that_were_scaled_one_by_one():
    assert not AXES & {*values(limb_leads() * [[1], [3], [1], [1], [1], [1]])}


def test_bad_leads_are_left_out():
    signal = limb_leads()
    bad = [np.nan * signal[0], 0 * signal[0], np.random.default_rng(1).normal(size=5000)]
    mixed, names = np.vstack([bad, signal]), ["V1", "V2", "V3", *NAMES]
    mixed[4, 2000:2300], mixed[5, 700] = np.nan, np.inf
    assert values(mixed, names=names) == pytest.approx(values(signal), abs=4)
    assert np.isnan(measure_ecg(mixed, 500, names).typical).all(1).tolist() == [1, 1] + [0] * 7


def test_a_gap_does_not_slow_the_rate():
    signal = limb_leads(seconds=20)
    signal[:, 4000:4800] = np.nan
    assert values(signal)["hr_bpm"] == pytest.approx(60 / 0.9, abs=0.2)


def test_a_long_recording_is_corrected_by_the_rate_of_the_beats_it_measures():
    signal = np.hstack([limb_leads(100, 360), limb_leads(100, 60, rr=0.75, qt=0.34)])
    found = values(signal, 100)
    assert found["qt_ms"] == pytest.approx(400, abs=18)
    assert found["qtc_ms"] == pytest.approx(found["qt_ms"] / 0.9 ** (1 / 3), abs=0.5)


def test_in_bigeminy_the_beat_that_is_not_premature_is_typical():
    signal = limb_leads(seconds=20, rr=1.8)
    signal += np.roll(limb_leads(seconds=20, rr=1.8, qrs=0.16, axis=-100, atria="none"), 300, 1)
    found = values(signal)
    assert found["qrs_axis_deg"] == pytest.approx(50, abs=5) and found["qrs_ms"] < 110


@pytest.mark.parametrize("leads", [1, 6])
def test_nothing_is_measured_where_there_is_no_ecg(leads):
    rng = np.random.default_rng(0)
    white = rng.normal(size=(leads, 5000))
    waves = [np.sin(np.arange(5000) / 70), synthetic_pressure(10, 500, rng).values[0]]
    others = [white, white.cumsum(1), 0 * white, np.nan * white, white[:, :3], white[:, :0]]
    for signal in [*others, *(np.tile(wave, (leads, 1)) for wave in waves)]:
        assert measure_ecg(signal, 500, NAMES[:leads]).measurements == Measurements()


def test_a_wrong_shape_or_rate_is_refused():
    with pytest.raises(HrvnetError, match=r"Give \[leads, samples\]"):
        measure_ecg(limb_leads().T, 500, NAMES)
    with pytest.raises(HrvnetError, match="more than 60 Hz"):
        measure_ecg(limb_leads(), 50, NAMES)


def test_the_median_of_known_values_is_numpys():
    rng = np.random.default_rng(0)
    data = np.where(rng.random((12, 50)) < 0.3, np.nan, rng.normal(size=(12, 50)))
    np.testing.assert_allclose(median_of_known(data), np.nanmedian(data, 0))


def test_measuring_needs_no_torch():
    code = "import sys, hrvnet.signals.ecg.measurements; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
