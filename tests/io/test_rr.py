import edfio
import numpy as np
import openpyxl
import pytest
import wfdb

from hrvnet import HrvnetError
from hrvnet.datasets.synthetic import synthetic_ecg
from hrvnet.io import files, read_intervals
from hrvnet.signals.rr.grid import infer_resolution, to_grid
from tests.io.tables import MS, TIMES, read
from tests.support import write_annotations


def lines(pattern, head="", tail="", comma=False):
    rows = (
        pattern.format(
            ms=ms, s=ms / 1000, t=t / 1000, tms=t, k=k, hr=round(60000 / ms), clock=clock(t)
        )
        for k, (ms, t) in enumerate(zip(MS, TIMES, strict=True), 1)
    )
    body = "\n".join(rows)
    return head + (body.replace(".", ",") if comma else body) + "\n" + tail


def clock(ms):
    seconds = (86300 + ms / 1000) % 86400
    return f"{seconds // 3600:02.0f}:{seconds % 3600 // 60:02.0f}:{seconds % 60:06.3f}"


SAME = {
    "milliseconds": lines("{ms}"),
    "seconds": lines("{s}"),
    "numpy's default": lines("{s:.18e}", "# rr\n"),
    "decimal commas": lines("{s:.3f}", comma=True),
    "short decimal commas": lines("{s:g}", "RR, s\n", comma=True),
    "decimal commas in ms": lines("{ms}.0", comma=True),
    "thousands with commas": lines("{ms:,}"),
    "quoted thousands": lines('{k},"{ms:,}"', "n,rr\n"),
    "thousands with points": lines("{ms:,}").replace(",", "."),
    "thousands with spaces": lines("{ms:,}").replace(",", " "),
    "units in cells": lines("{ms} ms"),
    "title": lines("{ms}", "Heart rate export, 2024\n\nRR (ms)\n"),
    "numbers above the heading": lines("{t};{ms}", "Subject;12\n55;1\nTime;RR\n"),
    "a lone number above the heading": lines("{ms}", "Age\n55\nRR\n"),
    "comments and empty rows": lines("{t},{ms}\n,\n# a, b\n", "# made by x\ntime,rr\n"),
    "footer": lines("{t},{ms}", "time,rr\n", "Total,372000\n"),
    "a row of totals": lines("beat {k},{hr},{ms}", "beat,hr,rr\n", "Total,26000,372000\n"),
    "units row": lines("{t}\t{ms}", "Time\tRR\n(s)\t(ms)\n"),
    "no heading": lines("{t} {s}"),
    "aligned": lines("{t:10.3f}   {s:8.3f}", "Time (s)   RR interval (s)\n"),
    "spaces and decimal commas": lines("{t} {s}", comma=True),
    "semicolons and decimal commas": lines("{t};{s}", "Zeit;Intervall\n", comma=True),
    "whole numbers and commas": lines("{tms},{ms}"),
    "a counter": lines("{k},{ms}"),
    "an index column": lines("{k},{ms}", ",0\n"),
    "a heading that starts with #": lines("{k},{hr},{ms}", "#,HR,RR\n"),
    "heart rate beside it": lines("{hr}|{ms}"),
    "a logger's stamps": lines("2024-05-01T{clock};{ms}", "Phone timestamp;RR-interval [ms]\n"),
    "declared separator": lines("{t};{ms}", "sep=;\ntime;RR\n"),
    "trailing separators": lines("{ms},", "rr,\n"),
    "a list": str(MS.tolist()),
    "two units": lines("{s},{ms}", "rr_s,rr_ms\n"),
    "a corrected version": lines("{ms};{ms}.5", "RR;Artifact corrected RR\n"),
    "one line": ",".join(map(str, MS)),
    "full-width digits": lines("{ms}", "RR\n").replace("9", "\uff19"),
    "a bad first cell in another column": lines("{t},{ms}", "time,rr\nabout ").rstrip(),
    "repeated heading": lines("{ms}", "RR\n").replace(f"\n{MS[200]}\n", f"\nRR\n{MS[200]}\n", 1),
    "beat times": lines("{t}", "0\n"),
    "beat times in ms": lines("{tms}", "time\n0\n"),
    "beat times with decimal commas": lines("{t:.3f}", "0,000\n", comma=True),
    "clock times past midnight": lines("{clock}", f"{clock(0)}\n"),
}


@pytest.mark.parametrize("form", SAME)
def test_forms_of_a_table_give_the_same_intervals(tmp_path, form):
    intervals = read(tmp_path, SAME[form])
    np.testing.assert_allclose(intervals.rr_s, MS / 1000, rtol=0, atol=1e-8)
    assert intervals.resolution_s == 0.001
    assert intervals.normal is None


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, end):
    intervals = read(tmp_path, lines("{t};{ms}", "Durée;RR\n").replace("\n", end).encode(encoding))
    np.testing.assert_allclose(intervals.rr_s, MS / 1000)
    assert intervals.source == {
        "column": "2 (RR), inferred",
        "values": "intervals",
        "unit": "ms (inferred)",
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lines("{hr}"), "heart rates or sample counts"),
        (lines("{hr}", "HR\n"), "heart rates"),
        ("\n".join(str(round(ms * 0.36)) for ms in MS), "milliseconds or sample counts"),
        ("\n".join(str(round(ms * 0.5)) for ms in TIMES), "sample counts"),
        (lines("{ms}000"), "fits no unit"),
        (lines("{ms}", "RR (s)\n"), "Which unit"),
        (lines("{ms}") + lines("{s}")[:900], "mixed"),
        (lines("{s:.1f}"), "too coarse"),
        (lines("{ms},{ms}", "rr1,rr2\n"), "Which column"),
        (lines("{t},1.{hr}", "time,amplitude\n"), "Which column"),
        (lines("{ms}", tail="oops\n800\n"), "Line 401 has 'oops'"),
        (lines("{ms}", "8O0\n"), "Line 1 has '8O0'"),
        (lines("{t}", tail="3.5\n"), "backward at line 401"),
        ("just words\nand more\n", "no column of numbers"),
        ("", "empty"),
        (bytes(range(256)) * 4, "not text"),
    ],
)
def test_doubt_gets_a_question(tmp_path, content, message):
    with pytest.raises(HrvnetError, match=message):
        read(tmp_path, content)


def test_options_answer_the_questions(tmp_path):
    content = lines("{hr},{ms}", "rr1,rr2\n")
    for column in ("RR2", 2):
        np.testing.assert_allclose(
            read(tmp_path, content, column=column, unit="1/1024").rr_s, MS / 1024
        )
    counted = read(tmp_path, content, column=1, unit="samples", fs_hz=70)
    np.testing.assert_allclose(counted.rr_s, np.round(60000 / MS) / 70)
    assert counted.resolution_s == 1 / 70


def test_beat_labels_and_missing_values(tmp_path):
    rows = [f"{ms},{'v' if k == 10 else 'N'}" for k, ms in enumerate(MS)]
    rows[50] = "NA,N"
    intervals = read(tmp_path, "\n".join(["rr,type", *rows]))
    assert np.flatnonzero(~intervals.normal).tolist() == [10, 11]
    assert np.flatnonzero(np.isnan(intervals.rr_s)).tolist() == [50]
    rows = [f"{t / 1000} {'V' if k == 10 else 'N'}" for k, t in enumerate(TIMES)]
    rows.insert(5, f"{TIMES[4] / 1000 + 0.1} +")
    intervals = read(tmp_path, "\n".join(rows))
    np.testing.assert_allclose(intervals.rr_s, MS[1:] / 1000)
    assert np.flatnonzero(~intervals.normal).tolist() == [9, 10]


def test_lines_that_are_passed_over_are_reported(tmp_path):
    source = read(tmp_path, lines("{ms}", "RR\nabout 900\n")).source
    assert source["lines not taken as data"] == "1, such as 'about 900'"


def test_polar(tmp_path):
    content = lines("{ms}", "[Params]\nVersion=106\nInterval=238\n\n[HRZones]\n190\n\n[HRData]\n")
    np.testing.assert_allclose(read(tmp_path, content, "a.HRM").rr_s, MS / 1000)
    with pytest.raises(HrvnetError, match="averaged heart rates"):
        read(tmp_path, content.replace("=238", "=5"), "a.hrm")


def test_xlsx(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this file"])
    sheet = book.create_sheet("data")
    for row in [
        ["Morning"],
        [],
        [None, "Time", "RR"],
        *([None, t / 1000, int(ms)] for t, ms in zip(TIMES, MS, strict=True)),
    ]:
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    np.testing.assert_allclose(read_intervals(tmp_path / "a.xlsx").rr_s, MS / 1000)
    book.copy_worksheet(sheet)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(HrvnetError, match="Several sheets"):
        read_intervals(tmp_path / "a.xlsx")


def test_arrays(tmp_path):
    np.save(tmp_path / "a.npy", MS)
    for source in (
        tmp_path / "a.npy",
        MS.tolist(),
        MS[:, None] / 1000,
        np.stack([TIMES / 1000, MS], 1),
    ):
        np.testing.assert_allclose(read_intervals(source).rr_s, MS / 1000)
    np.save(tmp_path / "b.npy", np.array([{}], object))
    with pytest.raises(HrvnetError, match="plain numbers"):
        read_intervals(tmp_path / "b.npy")


def test_annotations_by_any_name(tmp_path):
    expected = write_annotations(tmp_path / "odd [1] dir" / "rec")
    for name in ("rec", "rec.hea", "rec.ecg"):
        np.testing.assert_allclose(read_intervals(tmp_path / "odd [1] dir" / name).rr_s, expected)
    path = tmp_path / "odd [1] dir" / "rec.ecg"
    path.write_bytes(path.read_bytes()[:600])
    with pytest.raises(HrvnetError, match="rec.ecg is truncated"):
        read_intervals(path)


def test_marks_that_are_no_beats_are_passed_over(tmp_path):
    wfdb.wrann(
        "a",
        "atr",
        np.array([5, 100, 150, 200, 290, 400]),
        list("+N~NVN"),
        fs=100,
        write_dir=str(tmp_path),
    )
    intervals = read_intervals(tmp_path / "a.atr")
    assert intervals.rr_s.tolist() == [1.0, 0.9, 1.1]
    assert intervals.normal.tolist() == [True, False, False]


def test_beats_are_detected_in_wfdb_and_edf(tmp_path):
    signals, beats, _ = synthetic_ecg("sr", 60, 250, np.random.default_rng(0))
    ecg, breath = signals.values[1], np.sin(np.arange(15000) / 200)
    wfdb.wrsamp(
        "a",
        250,
        ["mV"] * 2,
        ["RESP", "ECG"],
        np.stack([breath, ecg], 1),
        fmt=["16"] * 2,
        write_dir=str(tmp_path),
    )
    channels = [
        edfio.EdfSignal(breath, 250, label="Resp"),
        edfio.EdfSignal(1000 * ecg, 250, label="EKG", physical_dimension="uV"),
    ]
    edfio.Edf(channels).write(tmp_path / "b.edf")
    for name in ("a.dat", "b.edf"):
        np.testing.assert_allclose(
            read_intervals(tmp_path / name).rr_s[:70], np.diff(beats)[:70] / 250, atol=0.009
        )
    (tmp_path / "b.edf").write_bytes((tmp_path / "b.edf").read_bytes()[:-3000])
    with pytest.raises(HrvnetError, match="truncated"):
        read_intervals(tmp_path / "b.edf")


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "a.txt").open("wb") as file:
        file.truncate(files.MAX_TABLE_BYTES + 1)
    with pytest.raises(HrvnetError, match="the limit is"):
        read_intervals(tmp_path / "a.txt")


def test_finer_timing_is_brought_to_the_grid_and_an_export_returns_to_it():
    grid = 1 / 128
    moved = to_grid(MS / 1000, 0.001, grid)
    assert np.abs(np.cumsum(moved) - TIMES / 1000).max() <= 0.502 * grid
    assert infer_resolution(moved) == grid
    for exported in (moved.round(3), np.diff(np.cumsum(moved).round(3), prepend=0)):
        np.testing.assert_array_equal(to_grid(exported, infer_resolution(exported), grid), moved)
    np.testing.assert_array_equal(to_grid(MS / 1000, 0.01, grid), MS / 1000)


# Fewer values at 125 or 250 Hz can be the very file that 128 or 256 Hz gives in whole ms.
@pytest.mark.parametrize(("rate_hz", "values"), [(125, 7), (128, 6), (250, 12), (256, 6)])
def test_the_grid_of_a_heart_that_varies_little(rate_hz, values):
    for start in range(rate_hz // 2, rate_hz + 10):
        rr_s = (start + np.arange(300) % values) / rate_hz
        assert infer_resolution(rr_s) == 1 / rate_hz


@pytest.mark.parametrize("rate_hz", [128, 256])
def test_whole_milliseconds_of_a_steady_heart_keep_their_grid(rate_hz):
    for middle in range(rate_hz // 2, rate_hz + 10):
        rr_ms = 1000 * (middle + np.arange(300) % 5 - 2) / rate_hz
        assert infer_resolution(np.round(rr_ms) / 1000) == 1 / rate_hz
        if rate_hz == 128:
            assert infer_resolution(np.floor(rr_ms) / 1000) == 1 / 128
