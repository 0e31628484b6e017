"""Intervals from any supported file or array."""

from typing import Any

from hrvnet.io.content import Numbers, Recording, Table
from hrvnet.io.ecg import channel_of
from hrvnet.io.formats import read_content
from hrvnet.io.intervals.checks import checked
from hrvnet.io.intervals.table import intervals_from_sheet
from hrvnet.io.options import ReadOptions
from hrvnet.io.tables.sheet import Column, Sheet, read_sheet
from hrvnet.io.tables.statements import Statements
from hrvnet.signals.ecg.detection import intervals_of_ecg
from hrvnet.signals.records import Intervals


def read_intervals(source: Any, options: ReadOptions | None = None) -> Intervals:
    """Read intervals from a table, an array, a device's file, beat annotations, or raw ECG.

    Whatever the format, they pass the same checks, and their timing grid is inferred alike.
    """
    options = options or ReadOptions()
    content = read_content(source, options, "rr")
    if isinstance(content, Recording):
        return checked(intervals_of_ecg(channel_of(content, options)))
    if isinstance(content, Table):
        return checked(intervals_from_sheet(read_sheet(content.path), options))
    if isinstance(content, Numbers):
        return checked(intervals_from_sheet(_as_sheet(content), options))
    return checked(content)


def _as_sheet(array: Numbers) -> Sheet:
    rows = range(1, len(array.values) + 1)
    series = array.values[None] if array.values.ndim == 1 else array.values.T
    columns = [Column(array.names[k], k + 1, [], rows, values) for k, values in enumerate(series)]
    return Sheet(columns, Statements(array.fs_hz, array.unit), source=array.source)
