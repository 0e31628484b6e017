"""Clocks, flags, sections and lists in tables of intervals."""

import gzip

import numpy as np
import pandas as pd
import pytest
import wfdb

from hrvnet import HrvnetError
from hrvnet.io import read_intervals
from hrvnet.signals.rr.segments import SegmentSettings, cut_segments, long_bridges
from tests.io.tables import MS, TIMES, read, table
from tests.support import intervals_ms

S = TIMES / 1000
LOST = 40 * (np.arange(400) >= 90) + 6 * (np.arange(400) >= 250)
CLOCKS = {
    "exact": lambda s: s,
    "at each start": lambda s: s - MS / 1000,
    "whole seconds": np.floor,
    "milliseconds since 1970": lambda s: 1.7e12 + 1000 * s,
    "arrival": lambda s: np.ceil(s) + MS % 7 / 100,
    "five beats a packet": lambda s: np.repeat(s[4::5], 5),
    "dates": lambda s: stamps(s, "2024-05-01 23:58", "%Y-%m-%dT%H:%M:%S.%f"),
    "noon": lambda s: stamps(s, "2024-05-01 11:58", "%m/%d/%Y %I:%M:%S %p"),
}


def stamps(seconds, start, form):
    return (pd.Timestamp(start) + pd.to_timedelta(seconds, "s")).strftime(form)


def assert_same(intervals, ms=MS):
    np.testing.assert_allclose(intervals.rr_s, ms / 1000, rtol=0, atol=1e-8)


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_clock_shows_gaps_and_invents_none(tmp_path, clock):
    whole = read(tmp_path, table("time,rr", CLOCKS[clock](S), MS))
    assert not whole.gap_s.any() and not whole.warnings
    intervals = read(tmp_path, table("time,rr", CLOCKS[clock](S + 2 * LOST), MS))
    assert_same(intervals)
    assert np.flatnonzero(intervals.gap_s).tolist() == [90, 250]
    np.testing.assert_allclose(intervals.gap_s[[90, 250]], [80, 12], atol=0.7)
    assert intervals.warnings[0].startswith("Time is missing: 2 gaps")


@pytest.mark.parametrize("clock", ["exact", "whole seconds", "arrival"])
@pytest.mark.parametrize("rows", [np.repeat(np.arange(400), 2), np.r_[:300, 260:400]], ids=len)
def test_doubled_rows_are_dropped(tmp_path, clock, rows):
    ms = MS // 2 * 2 + np.arange(400) % 2  # No two neighbours are equal.
    intervals = read(tmp_path, table("time,rr", CLOCKS[clock](S)[rows], ms[rows]))
    assert_same(intervals, ms)
    assert f"repeats {len(rows) - 400} rows" in intervals.warnings[0]


def test_a_mistyped_time_hides_no_gap(tmp_path):
    content = table("time,rr", ["about 1", *(S + LOST)[1:]], MS)
    assert read(tmp_path, content).gap_s.sum() == pytest.approx(46)


def test_equal_beats_within_one_second_are_no_copies(tmp_path):
    ms = MS // 16 * 8
    assert_same(read(tmp_path, table("time,rr", np.cumsum(ms) // 1000, ms)), ms)


def test_the_clock_gives_the_unit_and_the_order(tmp_path):
    assert_same(read(tmp_path, table("time,rr", np.cumsum(MS // 2) / 1000, MS // 2)), MS // 2)
    assert_same(read(tmp_path, table("time,rr", np.cumsum(MS) / 1024, MS)), MS / 1.024)
    assert_same(read(tmp_path, table("time,rr", S[::-1], MS[::-1])))
    assert_same(read(tmp_path, table("", CLOCKS["arrival"](S), MS)))
    assert_same(read(tmp_path, table("RR (s)", MS / 1000), unit="ms"))


def test_segments_follow_the_clock_and_end_at_a_long_gap(tmp_path):
    intervals = read(tmp_path, table("time,rr", S + LOST, MS))
    bridging = cut_segments(intervals, SegmentSettings(100))
    np.testing.assert_allclose(bridging.span_s[:, 1], (S + LOST)[99::100])
    assert bridging.missing_s == pytest.approx(46) and "1 of 4" in long_bridges(bridging)[0]
    ending = cut_segments(intervals, SegmentSettings(100, max_gap_s=20))
    assert ending.position[:, 0].tolist() == [90, 190, 290] and not long_bridges(ending)
    with pytest.raises(HrvnetError, match="longest such run has 160. Gaps take up 46 s"):
        cut_segments(intervals, SegmentSettings(max_gap_s=5))


def test_junk_takes_no_time_but_a_pause_does(tmp_path):
    def duration_s(content):
        return cut_segments(read(tmp_path, content), SegmentSettings()).duration_s

    assert duration_s(table("", np.insert(MS, [9, 50], [7e4, 2e9]))) == pytest.approx(S[-1])
    assert duration_s(table("", np.insert(MS, 9, 7e4))) == pytest.approx(S[-1] + 70)
    timed = table("time,rr", np.insert(S, 9, S[8]), np.insert(MS, 9, 65535))
    assert duration_s(timed) == pytest.approx(S[-1])


@pytest.mark.parametrize(
    ("separator", "cell", "between"),
    [(";", "{}", ","), (",", "{}", ","), (",", "{}", ";"), (",", "{}", " "), (",", '"[{}]"', ", ")],
)
@pytest.mark.parametrize("ms", [MS, MS * 2 // 3, MS + 200], ids=["rest", "fast", "slow"])
def test_several_intervals_in_a_row(tmp_path, separator, cell, between, ms):
    second = np.cumsum(ms) // 1000
    seconds = np.arange(second[-1] + 1)
    cells = [cell.format(between.join(map(str, ms[second == k]))) for k in seconds]
    head = separator.join(["time", "hr", "rr"])
    assert_same(
        read(tmp_path, table(head, seconds, seconds % 3 + 64, cells, separator=separator)), ms
    )


def test_wrapped_lines_and_compression(tmp_path):
    assert_same(read(tmp_path, table("", *MS.reshape(-1, 10).T, separator=" ")))
    assert_same(read(tmp_path, gzip.compress(table("rr", MS).encode("utf-16")), "a.csv.gz"))


def test_a_devices_flags(tmp_path):
    blocked = (np.arange(400) % 50 == 7).astype(int)
    intervals = read(tmp_path, table("PP-interval [ms],blocker,contact", MS, blocked, 0 * MS))
    assert cut_segments(intervals, SegmentSettings()).dropped == {"marked invalid": 8}
    assert "pulse sensor" in intervals.warnings[0]
    valid = read(tmp_path, table("rr,is_valid", MS, (blocked == 0).astype(str))).valid
    np.testing.assert_array_equal(valid, blocked == 0)


def test_sections_and_messages(tmp_path):
    results = table("Results\nMeasure,Value", [f"Index {k}" for k in range(90)], np.arange(90) / 7)
    assert_same(read(tmp_path, results + table("Time,RR interval\n(s),(s)", S, MS / 1000)))
    raw = table("RR intervals, raw", MS)
    twice = read(tmp_path, raw + table("RR intervals, corrected", MS[1:]))
    assert_same(twice)
    assert "corrected" in twice.source["section"]
    with pytest.raises(HrvnetError, match=r"2 sections.*RR supine.*RR standing"):
        read(tmp_path, table("RR supine", MS) + table("RR standing", MS - 200))
    lines = table("Time SYS IBI\ns mmHg s", S, MS // 8, MS / 1000, separator=" ").split("\n")
    lines[2:2], lines[99:99] = ["0.0 [Res] 000"], ["90.1 [Por] Calibration off, C1"]
    intervals = read(tmp_path, "\n".join(lines).replace(".", ","))
    assert_same(intervals)
    assert intervals.source["lines not taken as data"].startswith("2, such as")


@pytest.mark.parametrize("seed", range(6))
def test_the_same_beats_give_the_same_segments_in_every_format(tmp_path, seed):
    rng = np.random.default_rng(seed)
    fs_hz, step = [(1000, 10), (1000, 1), (360, 1), (128, 1), (500, 2), (250, 1)][seed]
    samples = np.diff(np.round(np.cumsum(intervals_ms(700, seed)) * fs_hz / 1000 / step)) * step
    hole = rng.integers(50, 600)
    samples[hole] = fs_hz * rng.choice([7, 45])
    beats = np.r_[1, 1 + np.cumsum(samples)].astype(int)
    rr_s, time_s, there = samples / fs_hz, beats / fs_hz, np.arange(len(samples)) != hole
    wfdb.wrann("a", "atr", beats, ["N"] * len(beats), fs=fs_hz, write_dir=str(tmp_path))
    listing = [
        f"{t // 60:4.0f}:{t % 60:06.3f} {k:8} N 0 0 0" for t, k in zip(time_s, beats, strict=True)
    ]
    readings = [
        read_intervals(tmp_path / "a.atr"),
        read_intervals(rr_s),
        read_intervals(1000 * time_s + 0.5),
        read(tmp_path, table("RR (ms)", 1000 * rr_s)),
        read(tmp_path, table("time,rr", time_s[1:][there], rr_s[there])),
        read(tmp_path, table("", beats), unit="samples", fs_hz=fs_hz),
        read(tmp_path, table("   Time   Sample #  Type  Sub Chan  Num\tAux", listing)),
    ]
    settings = SegmentSettings(100, 2.0, 1 / 128, False, max_gap_s=20)
    expected = cut_segments(readings[0], settings)
    for intervals in readings:
        assert intervals.resolution_s == pytest.approx(step / fs_hz)
        segments = cut_segments(intervals, settings)
        np.testing.assert_array_equal(segments.samples, expected.samples)
        np.testing.assert_allclose(segments.span_s, expected.span_s, atol=1e-6)


def test_damaged_tables_are_read_or_refused_cleanly(tmp_path):
    rng = np.random.default_rng(0)
    sound = table("Title\ntime;rr;type;valid", S[:60], MS[:60], ["N"] * 60, [1] * 60, separator=";")
    for _ in range(150):
        text = list(sound[: rng.integers(20, len(sound))])
        for place in rng.integers(len(text), size=rng.choice([1, 4, 40])):
            text[place] = rng.choice([*"\n;,.:-e[ 09\"'", "", "nan", "1e999", "rr\n"])
        try:
            assert np.nanmedian(read(tmp_path, "".join(text)).rr_s) < 2.5
        except HrvnetError as error:
            assert len(str(error)) < 400
