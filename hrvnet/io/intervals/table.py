"""Intervals from a table or array, with all that its other columns say about them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hrvnet.errors import HrvnetError, require
from hrvnet.io.intervals import choice
from hrvnet.io.intervals.choice import values_in_rows
from hrvnet.io.intervals.clock import counts_1024ths, follow_clock, ticks_per_value, to_seconds
from hrvnet.io.intervals.marks import column_titles, find_labels, find_validity, unused_labels
from hrvnet.io.intervals.units import (
    UNIT_NAMES,
    beside_marked_beat,
    is_rising,
    is_whole,
    to_intervals,
    without_junk,
)
from hrvnet.io.intervals.waveform import named_ecgs, read_waveform
from hrvnet.io.options import ReadOptions
from hrvnet.io.rates import beat_rate
from hrvnet.io.tables.column import Column, seconds_per
from hrvnet.io.tables.headings import INTERVAL
from hrvnet.io.tables.people import id_column
from hrvnet.io.tables.sampling import find_clocks, tells_time
from hrvnet.io.tables.sheet import Sheet
from hrvnet.signals.ecg.channels import find_channel
from hrvnet.signals.records import Intervals

# Polar's optical sensors, Finapres's finger cuff, and Empatica's wristband.
_PULSE = re.compile(
    r"\|(ppi?|p p|pulse int\w+|(fi|re) ?sys|systolic peaks?)\b|^\|\d{9,10}( 0+)?\|ibi$"
)
_SAMPLES = re.compile(r"(?!.*time).*(peaks?|samples?|ind(ex|ices)|idx|locs?)\b.*")
_BY_CLOCK = "shown by the time column"


def intervals_from_columns(columns: Sequence[Column], options: ReadOptions) -> Intervals:
    """Find the intervals, or else the beat times, and the beat labels if there are any."""
    return intervals_from_sheet(Sheet(list(columns)), options)


def intervals_from_sheet(sheet: Sheet, options: ReadOptions) -> Intervals:
    """Read the intervals, the beat times or the ECG that a table holds."""
    if people := id_column(sheet):
        raise HrvnetError(f"Column {people[0].title} names several people. Give one at a time.")
    columns = choice.without_extras(sheet.columns)
    sheet = replace(sheet, columns=columns)
    column, given = _given_column(columns, options), True
    if column is None:
        column, given = choice.headed_column(columns), False
        # Beside an ECG, a column that is filled in every row only repeats the last interval.
        if column and named_ecgs(columns) and len(column.lines) > 1000:
            column = column if np.mean(values_in_rows(column, columns)[0] > 0) < 0.5 else None
    if column is None or not INTERVAL.fullmatch(column.name):
        choice.refuse_summaries(columns)
    doubtful = _possible_waveforms(columns, column)
    intervals = read_waveform(named_ecgs(doubtful) if options.beats else doubtful, sheet, options)
    if intervals is None:
        column = column or choice.inferred_column(columns)
        choice.refuse_rates(column, columns)
        intervals = _read_beats(column, sheet, options)
        source = {"column": column.title + ("" if given else ", inferred"), **intervals.source}
        intervals = replace(intervals, source=source)
    return replace(intervals, source=intervals.source | sheet.facts)


def _given_column(columns: Sequence[Column], options: ReadOptions) -> Column | None:
    if options.column is not None:
        return choice.named_column(columns, options.column)
    # A channel is meant for recordings of ECG, which may lie in one folder with intervals.
    if options.channel is None or choice.headed_column(columns):
        return None
    signals = [c for c in columns if c.is_numeric and c not in find_clocks(columns)]
    if len(signals) < 2:
        return None
    return signals[find_channel([column.heading for column in signals], options.channel)]


def _possible_waveforms(columns: Sequence[Column], chosen: Column | None) -> list[Column]:
    """Return the columns that may hold a waveform, with their lists of values taken apart."""
    if chosen:
        listed = replace(chosen, numbers=values_in_rows(chosen, columns)[0])
        return [] if find_clocks([listed]) else [listed]
    clocks = find_clocks(columns)
    numeric = [column for column in columns if column.is_numeric and column not in clocks]
    return [column for column in numeric if len(numeric) == 1 or choice.is_series(column.values)]


def _read_beats(column: Column, sheet: Sheet, options: ReadOptions) -> Intervals:
    others = [other for other in sheet.columns if other is not column]
    values, rows = values_in_rows(column, sheet.columns)
    require(np.isfinite(values).any(), "It holds no intervals. Give a longer recording.")
    labels, (valid, flags) = find_labels(others), find_validity(others)
    filled = np.isfinite(values) & ((values != 0) | is_rising(values))
    # Empty cells are no missing beats below the last value, nor where most cells are empty.
    used = filled if filled.mean() < 0.5 else np.cumsum(np.isfinite(values)[::-1])[::-1] > 0
    if labels and is_rising(values):
        used = used & labels.beat[rows]
    values, rows = values[used], rows[used]
    source = {"several values a row": "read in order"} if (np.diff(rows) == 0).any() else {}

    if is_rising(values):
        intervals = _from_times(column, values, rows, sheet, options)
    else:
        numeric = [other.forgiving() for other in others if other.is_numeric]
        clocks = [clock for clock in find_clocks(numeric) if _may_be_clock(clock, rows)]
        if any(tells_time(c) and np.nansum(np.sign(np.diff(c.values))) < 0 for c in clocks):
            order = np.argsort(-rows, kind="stable")
            rows, values = rows[order], values[order]
            source["rows"] = "newest first, so they were read from the end"
        intervals, rows = _from_intervals(column, values, rows, clocks, sheet, options)

    count = len(intervals.rr_s)
    marked: dict[str, Any] = {}
    if labels:
        source["beat labels"] = f"column {labels.column.title}"
        marked["normal"] = ~beside_marked_beat(~labels.normal[rows], count)
        marked["labels"] = np.array(labels.column.cells)[rows]
        marked["paced"] = beside_marked_beat(labels.paced[rows], count)
    elif unused := unused_labels(others):
        source["beat labels"] = f"column {unused[0].title} not used, since it has no N for normal"
    if valid is not None:
        source["validity"] = f"column {column_titles(flags)}"
        marked["valid"] = (
            valid[rows] if count == len(rows) else ~beside_marked_beat(~valid[rows], count)
        )
    warnings = list(intervals.warnings)
    if _PULSE.search("".join(f"|{other.name}" for other in sheet.columns)):
        warnings.append("The intervals come from a pulse sensor, and vary more than an ECG's do.")
    return replace(intervals, source=intervals.source | source, warnings=warnings, **marked)


def _from_times(
    column: Column, values: np.ndarray, rows: np.ndarray, sheet: Sheet, options: ReadOptions
) -> Intervals:
    shown_hz = choice.counting_rate(column, sheet.columns)
    unit, origin = column.unit or sheet.stated.unit, "stated in the file"
    if shown_hz:
        options, unit, origin = replace(options, unit=None), "samples", _BY_CLOCK
    elif not unit and not options.unit and 1e17 < np.nanmax(values) < 1e19:
        unit, origin = "ns", "inferred"
    elif not unit and is_whole(values) and _SAMPLES.fullmatch(column.name):
        unit = "samples"
    fs_hz, warnings = shown_hz or sheet.stated.fs_hz or options.fs_hz, list[str]()
    if fs_hz and fs_hz == sheet.stated.fs_hz and "samples" in (unit, options.unit):
        fs_hz, warnings = beat_rate(fs_hz, options.fs_hz, np.nanmedian(np.diff(values)) or np.nan)
    options = replace(options, fs_hz=fs_hz)
    lines = np.take(column.lines, rows).tolist()
    intervals = to_intervals(values, options, unit, None, lines, origin)
    choice.refuse_rates(column, sheet.columns, intervals.rr_s)
    return replace(intervals, warnings=warnings)


def _from_intervals(
    column: Column,
    values: np.ndarray,
    rows: np.ndarray,
    clocks: Sequence[Column],
    sheet: Sheet,
    options: ReadOptions,
) -> tuple[Intervals, np.ndarray]:
    """Return the intervals as the clock that shows the most gaps has them, and their rows."""
    unit, origin = column.unit or sheet.stated.unit, "stated in the file"
    if (unit or "").startswith("sample"):
        options = replace(options, fs_hz=sheet.stated.fs_hz or options.fs_hz)
    if not unit and not options.unit:
        unit, origin = _shown_unit(values, rows, clocks), _BY_CLOCK
    intervals = to_intervals(values, options, unit, origin=origin)
    timelines = []
    for clock in clocks:
        times_s = to_seconds(intervals.rr_s, clock.values[rows], seconds_per(clock.unit))
        if times_s is None:
            continue
        in_ms = intervals.source["unit"].startswith("ms") and not options.unit
        if in_ms and is_whole(values) and counts_1024ths(intervals.rr_s, times_s):
            intervals = to_intervals(values, options, "1/1024", origin=_BY_CLOCK)
        if timeline := follow_clock(intervals.rr_s, times_s, clock.title, tells_time(clock)):
            timelines.append(timeline)
    if not timelines:
        warnings = [
            f"The times in column {clock.title} do not fit the intervals, so gaps go unnoticed."
            for clock in filter(tells_time, clocks)
        ]
        return replace(intervals, rr_s=without_junk(intervals.rr_s), warnings=warnings[:1]), rows
    best = max(timelines, key=lambda timeline: timeline.gap_s.sum())
    rr_s = np.where(best.junk, np.nan, intervals.rr_s[best.rows])
    source = intervals.source | best.source
    timed = replace(intervals, rr_s=rr_s, gap_s=best.gap_s, source=source, warnings=best.warnings)
    return timed, rows[best.rows]


def _may_be_clock(column: Column, rows: np.ndarray) -> bool:
    """Tell a time from a count of the rows, and from a time too coarse to show anything."""
    steps = np.abs(np.diff(column.values[rows]))
    if len(rows) < 10 or np.mean(steps > 0) < 0.1:
        return False
    return tells_time(column) or not (np.mean(steps == 1) > 0.5 and np.nanmin(steps) > 0)


def _shown_unit(values: np.ndarray, rows: np.ndarray, clocks: Sequence[Column]) -> str | None:
    """Return the unit in which the values keep up with a clock, if their size leaves a doubt."""
    if np.nanmedian(values) < 20 or 600 <= np.nanmedian(values) <= 2500:
        return None
    for clock in clocks:
        ratio, exact = ticks_per_value(values, clock.values[rows])
        since_1970_ms = 1e11 < np.nanmax(clock.values) < 1e13
        size_s = ratio * (seconds_per(clock.unit) or (1e-3 if since_1970_ms else 1))
        for unit_s in (1e-3, 1e-6):
            if abs(size_s / unit_s - 1) < 0.15:
                return UNIT_NAMES[unit_s]
        for rate_hz in (128, 200, 250, 256, 500, 512) if exact and is_whole(values) else ():
            if abs(size_s * rate_hz - 1) < 0.002:
                return f"1/{rate_hz}"
    return None
