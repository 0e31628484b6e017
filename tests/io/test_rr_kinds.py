"""What is not one interval for each beat is never read as such."""

import edfio
import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from hrvnet import HrvnetError
from hrvnet.datasets.synthetic import synthetic_ecg, synthetic_rr
from hrvnet.io import Intervals, ReadOptions, read_intervals
from hrvnet.io.intervals.checks import check_intervals
from tests.io.tables import MS, TIMES, read, table

FS = 250
SIGNALS, BEATS, _ = synthetic_ecg("sr", 24, FS, np.random.default_rng(0))
ECG = SIGNALS.values[1].astype(float).round(4)
COUNTS, T = (800 + 200 * ECG).round(), np.arange(len(ECG)) / FS
PULSE = (700 + 90 * np.sin(7 * T) + 35 * np.sin(14 * T + 1)).round()
NOISE = np.random.default_rng(1).normal(0, 0.05, len(ECG)).round(4)
AT = np.arange(1, TIMES[-1] / 1000, 0.25)
ANSWERS = [{}, {"unit": "ms"}, {"unit": "s"}, {"unit": "samples", "fs_hz": 1000}]

ECG_TABLES = {
    "a time column": table("t,value", T, COUNTS),
    "Polar Sensor Logger": table(
        "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]",
        [f"2024-05-01T10:00:{t:06.3f}" for t in T // 0.3 * 0.3],
        [599_626_023_839_800_192 + round(t * 1e9) for t in T],
        T * 1000,
        ECG * 1000,
        separator=";",
    ),
    "stamps for each packet": table("timestamp,sample", 1.7e12 + T // 0.064 * 64, COUNTS),
    "Apple Watch": table(
        'Name,Jo Example\nDate of Birth,"Jan 1, 1990"\nDevice,"Watch6,2"\n'
        "Sample Rate,250 hertz\n\n\nLead,Lead I\nUnit,µV\n",
        [f"{1000 * x:.3f}".replace(".", ",") for x in ECG],
    ),
    "OpenSignals": table(
        '# OpenSignals Text File Format\n# {"0": {"sensor": ["RESP", "ECG"], "label": ["A1", "A2"],'
        ' "column": ["nSeq", "A1", "A2"], "sampling rate": 250}}\n# EndOfHeader',
        np.arange(len(T)) % 16,
        PULSE,
        COUNTS,
        separator="\t",
    ),
    "LabChart": table(
        "Interval=\t4 ms\nChannelTitle=\tFinger\tEKG\nRange=\t10.000 V\t2.000 mV",
        T,
        PULSE,
        ECG,
        separator="\t",
    ),
    "no names": table("# Sampling Rate (Hz):= 250.00", PULSE, NOISE, COUNTS),
    "the last interval beside each sample": table("time,ecg,rr", T, ECG, 800 + 7 * (T // 0.8 % 9)),
}


def assert_beats(intervals):
    np.testing.assert_allclose(intervals.rr_s[:20], np.diff(BEATS)[:20] / FS, atol=0.009)


@pytest.mark.parametrize("form", ECG_TABLES)
def test_an_ecg_in_a_table_gets_its_beats_detected(tmp_path, form):
    intervals = read(tmp_path, ECG_TABLES[form])
    assert_beats(intervals)
    assert "Example" not in str(intervals.source) and "1990" not in str(intervals.source)


@pytest.mark.parametrize("values", [ECG, ECG + 0.8, COUNTS])
def test_an_ecg_without_a_rate_gets_the_question(tmp_path, values):
    for answer in ANSWERS[:3]:
        with pytest.raises(HrvnetError, match="raw ECG.*--fs"):
            read_intervals(values, ReadOptions(**answer))
    assert_beats(read(tmp_path, table("", values), fs_hz=FS, unit="ms"))


def test_a_dropout_in_an_ecg_is_a_gap(tmp_path):
    intervals = read(tmp_path, table("time (s),ecg", T + 30 * (T > 12), ECG), fs_hz=500)
    assert intervals.rr_s.max() == pytest.approx(31, abs=1)
    assert "500 Hz was not used" in intervals.warnings[0]


@pytest.mark.parametrize(
    ("content", "column", "message"),
    [
        (table("", PULSE), 1, "pulse waveform"),
        (table("time,hr", T, PULSE), 2, "pulse waveform"),
        (table("time,ecg", T, NOISE), 2, "only noise"),
        (table("rr", CubicSpline(TIMES / 1000, MS)(AT)), 1, "resampled"),
        (table("rr", MS[np.searchsorted(TIMES / 1000, AT)]), 1, "repeated"),
        (table("rr", MS[np.searchsorted(TIMES / 1000, AT[::2])]), 1, "repeated"),
        (table("rr", 60000 // (60000 // MS)), 1, "whole beats a minute"),
        (table("rr", np.repeat(MS, 2)), 1, "doubled rows"),
        (table("time,rr", np.arange(400) / 2, MS), 2, "every 0.5 s.*resampled"),
        (table("time,rr", np.arange(400), MS - 150), 2, "every 1 s"),
        (table("time,rr", np.arange(400) * 60, MS), 2, "not .*beats"),
        (table("time,hr", np.arange(400) + MS % 30 / 1000, 60000 // MS), 1, "heart rates"),
        (table("date,AVNN,rMSSD", ["1 May"] * 400, MS, MS / 30), 2, "summaries"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_no_answer_turns_other_series_into_beats(tmp_path, content, column, message):
    with pytest.raises(HrvnetError, match=message):
        read(tmp_path, content)
    for answer in ANSWERS:
        with pytest.raises(HrvnetError):
            read(tmp_path, content, column=column, **answer)


def test_the_checks_hold_for_any_format():
    with pytest.raises(HrvnetError, match="resampled"):
        check_intervals(Intervals(CubicSpline(TIMES / 1000, MS / 1000)(AT)))
    with pytest.raises(HrvnetError, match="too fast"):
        check_intervals(Intervals(MS / 5000))


@pytest.mark.parametrize(("values", "message"), [(NOISE, "only noise"), (PULSE, "pulse")])
def test_channels_without_qrs_complexes(tmp_path, values, message):
    edfio.Edf([edfio.EdfSignal(values, FS, label="ECG")]).write(tmp_path / "a.edf")
    with pytest.raises(HrvnetError, match=message):
        read_intervals(tmp_path / "a.edf")


def test_a_stretch_of_noise_is_marked_invalid(tmp_path):
    noise = np.random.default_rng(2).normal(0, 0.4, 60 * FS)
    ecg = synthetic_ecg("sr", 60, FS, np.random.default_rng(0))[0].values[1]
    edfio.Edf([edfio.EdfSignal(np.r_[ecg, noise], FS, label="ECG")]).write(tmp_path / "a.edf")
    intervals = read_intervals(tmp_path / "a.edf")
    time_s = np.cumsum(intervals.rr_s)
    assert intervals.valid[time_s < 55].all() and not intervals.valid[time_s > 70].any()


def test_peak_marks_and_sample_numbers_need_their_rate(tmp_path):
    marks = np.isin(np.arange(len(ECG)), BEATS).astype(int)
    for content in (table("", marks), table("ECG_R_Peaks", BEATS)):
        with pytest.raises(HrvnetError, match="--fs"):
            read(tmp_path, content)
        assert_beats(read(tmp_path, content, fs_hz=FS))
    with pytest.raises(HrvnetError, match="sample counts"):
        read(tmp_path, table("", 2 * TIMES + MS % 2))


def test_unusual_hearts_are_not_refused():
    rng, beat = np.random.default_rng(0), np.arange(2000)
    ectopic = np.r_[MS, MS + 1, MS - 1, MS + 2] / 1000
    ectopic[::60] -= 0.35
    ectopic[1::60] += 0.35
    for rr_s in (
        ectopic,
        0.9 + 0.15 * np.sin(beat / 2) + rng.normal(0, 0.003, 2000),  # slow breathing
        0.8 + 0.07 * np.sin(beat / 10) + rng.normal(0, 0.008, 2000),  # sleep apnoea
        rng.uniform(0.4, 1.2, 2000),  # fibrillation
        np.diff(np.round(beat * 109.7)) / 128,  # a pacemaker
        np.linspace(0.8, 0.35, 2000) + rng.normal(0, 0.002, 2000),  # exercise
        *(synthetic_rr(2000, ill, rng) for ill in (False, True)),
    ):
        np.testing.assert_array_equal(read_intervals(rr_s).rr_s, rr_s)


def test_a_recording_that_is_there_twice_gets_a_warning():
    assert "interval 401" in read_intervals(np.tile(MS, 2)).warnings[0]
