"""Intervals from any supported file or array."""

from dataclasses import replace
from typing import Any

from hrvnet.io.content import Numbers, Table, Waveform
from hrvnet.io.ecg import channel_of
from hrvnet.io.formats import read_content
from hrvnet.io.intervals.checks import check_intervals
from hrvnet.io.intervals.table import intervals_from_sheet
from hrvnet.io.options import ReadOptions
from hrvnet.io.tables.sheet import Column, Sheet, read_sheet
from hrvnet.io.tables.statements import Statements
from hrvnet.keywords import checks_keywords
from hrvnet.signals.ecg.detection import intervals_of_ecg
from hrvnet.signals.records import Intervals


@checks_keywords(ReadOptions)
def read_intervals(source: Any, options: ReadOptions | None = None, **given: Any) -> Intervals:
    """Read intervals from a table, an array, a device's file, beat annotations, or raw ECG.

    Whatever the format, they pass the same checks, and their timing grid is inferred alike.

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
        return check_intervals(intervals_of_ecg(channel_of(content, options)))
    if isinstance(content, Table):
        return check_intervals(intervals_from_sheet(read_sheet(content.path), options))
    if isinstance(content, Numbers):
        return check_intervals(intervals_from_sheet(_as_sheet(content), options))
    return check_intervals(content)


def _as_sheet(array: Numbers) -> Sheet:
    rows = range(1, len(array.values) + 1)
    series = array.values[None] if array.values.ndim == 1 else array.values.T
    columns = [Column(array.names[k], k + 1, [], rows, values) for k, values in enumerate(series)]
    return Sheet(columns, Statements(array.fs_hz, array.unit), source=array.source)
