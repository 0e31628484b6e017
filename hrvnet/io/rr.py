"""Intervals from any supported file or array."""

from dataclasses import replace
from typing import Any

import numpy as np

from hrvnet.io.content import Numbers, Waveform
from hrvnet.io.ecg import channel_of
from hrvnet.io.formats import read_content
from hrvnet.io.intervals.checks import check_intervals
from hrvnet.io.intervals.table import intervals_from_sheet
from hrvnet.io.options import ReadOptions
from hrvnet.io.rates import beat_rate
from hrvnet.io.tables.sheet import Column, Sheet
from hrvnet.io.tables.statements import Statements
from hrvnet.keywords import checks_keywords
from hrvnet.signals.ecg.detection import intervals_of_ecg
from hrvnet.signals.records import Intervals


@checks_keywords(ReadOptions)
def read_intervals(source: Any, options: ReadOptions | None = None, **given: Any) -> Intervals:
    """Read intervals from a table, an array, a device's file, beat annotations, or raw ECG.

    Their timing grid is inferred alike in every format. Bare numbers must also look like beats.

    Parameters
    ----------
    source : str, Path, Source or array_like
        A file, a WFDB record, or an array `[n]` of intervals, beat times or ECG samples.
    options : ReadOptions, optional
        What the file leaves open.
    **given
        The same as keywords, such as `unit="ms"` or `fs_hz=500`.

    Returns
    -------
    Intervals
        `rr_s`, `[intervals]` in seconds, of which none is dropped yet, and what is known of them.

    Raises
    ------
    HrvnetError
        If the source holds no heartbeats, or can be read in more than one way.

    Examples
    --------
    >>> intervals = read_intervals([812, 790, 803, 845, 861, 830] * 20, unit="ms")
    >>> intervals.rr_s[:3]
    array([0.812, 0.79 , 0.803])
    """
    options = replace(options or ReadOptions(), **given)
    content = read_content(source, options, "rr")
    if isinstance(content, Waveform):
        return check_intervals(intervals_of_ecg(channel_of(content, options)), bare=False)
    if isinstance(content, Intervals):
        return check_intervals(_at_true_rate(content, options.fs_hz), bare=False)
    sheet = _as_sheet(content) if isinstance(content, Numbers) else content.read()
    intervals = intervals_from_sheet(sheet, options)
    # Beats that were detected or marked come from no column.
    bare = "column" in intervals.source and intervals.normal is None and not options.beats
    return check_intervals(intervals, bare)


def _at_true_rate(intervals: Intervals, given_hz: float | None) -> Intervals:
    """Time annotated beats by the given rate, if the stated one cannot be true."""
    if not intervals.source.get("unit", "").startswith("samples") or not intervals.rr_s.any():
        return intervals
    stated_hz, usual_s = 1 / intervals.resolution_s, np.median(intervals.rr_s[intervals.rr_s > 0])
    fs_hz, warnings = beat_rate(stated_hz, given_hz, usual_s * stated_hz)
    if fs_hz == stated_hz:
        return intervals
    return replace(
        intervals,
        rr_s=intervals.rr_s * stated_hz / fs_hz,
        resolution_s=1 / fs_hz,
        source=intervals.source | {"unit": f"samples at {fs_hz:g} Hz"},
        warnings=[*intervals.warnings, *warnings],
    )


def _as_sheet(array: Numbers) -> Sheet:
    rows = range(1, len(array.values) + 1)
    series = array.values[None] if array.values.ndim == 1 else array.values.T
    columns = [Column(array.names[k], k + 1, [], rows, values) for k, values in enumerate(series)]
    return Sheet(columns, Statements(array.fs_hz, array.unit), source=array.source)
