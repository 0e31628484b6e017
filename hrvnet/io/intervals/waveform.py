"""Waveforms in a table or array: the beats of an ECG are detected, and others are refused."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hrvnet.errors import HrvnetError, option, require
from hrvnet.io.files import MAX_LOADED_BYTES, check_size
from hrvnet.io.intervals.checks import ECG, MARKS, SMOOTH, WAVE, non_beat_kind, not_beats, overrule
from hrvnet.io.intervals.units import fits_a_unit, to_intervals
from hrvnet.io.options import ReadOptions
from hrvnet.io.rates import ecg_rate
from hrvnet.io.tables.column import Column
from hrvnet.io.tables.sampling import Sampling, find_clocks, find_sampling
from hrvnet.io.tables.sheet import Sheet
from hrvnet.signals.ecg.channels import ecg_channels, voltage_factor
from hrvnet.signals.ecg.detection import intervals_of_ecg
from hrvnet.signals.records import Intervals, Signals

_NO_SIGNAL = re.compile(r"\b(peaks?|marks?|rri?|ibi|intervals?|rate|hr|quality|time(stamp)?)\b")


def named_ecgs(columns: Sequence[Column]) -> list[Column]:
    """Return the columns whose headings say that they hold an ECG, lead II first."""
    signals = [c for c in columns if c.is_numeric and not _NO_SIGNAL.search(c.name)]
    found = [signals[k] for k in ecg_channels([column.heading for column in signals])]
    # R calls any unnamed column V1, so a name must be plainer than that.
    return [c for c in found if not re.fullmatch(r"v\d|d|i", c.name) or voltage_factor(c.unit)]


def read_waveform(
    candidates: Sequence[Column], sheet: Sheet, options: ReadOptions
) -> Intervals | None:
    """Return the beats of the first ECG among some columns, or None if they may hold intervals.

    Columns that are all other waveforms are refused.
    """
    named = named_ecgs(candidates)
    kinds = {column: non_beat_kind(column.values) for column in (named or candidates)[:16]}
    ecgs = named or [column for column, kind in kinds.items() if kind == ECG]
    marks = [column for column, kind in kinds.items() if kind == MARKS]
    waves = [
        column
        for column, kind in kinds.items()
        if kind in (SMOOTH, WAVE) or voltage_factor(column.unit or sheet.stated.unit)
    ]
    if not ecgs and any(c not in waves + marks and fits_a_unit(c.values) for c in kinds):
        return None
    if not (ecgs or waves or len(marks) == len(kinds) == 1):
        return None
    try:
        sampling = _sampling(sheet, options)
    except HrvnetError:
        if ecgs:
            raise
        sampling = Sampling(None, {})
    if not (ecgs or waves):
        return _from_marks(marks[0], sampling.fs_hz, options)
    column = (ecgs or waves)[0]
    refusal = not_beats(kinds.get(column) or WAVE, f"The values of column {column.title}")
    if ecgs and not sampling.fs_hz:
        refusal = HrvnetError(
            f"Column {column.title} holds a waveform such as a raw ECG, not intervals, and no "
            f"sampling rate is stated. Give {option('fs')}, and its beats will be detected."
            + ("" if named else f" {overrule()}")
        )
    elif kinds.get(column) != SMOOTH and not sampling.fs_hz:
        refusal = HrvnetError(
            f"{refusal} If they are an ECG, give its sampling rate with {option('fs')}."
        )
    for k, column in enumerate(ecgs + waves if sampling.fs_hz else []):
        try:
            return _detect_intervals(column, sampling, options)
        except HrvnetError as error:
            refusal = error if ecgs and not k else refusal
    raise refusal


def _sampling(sheet: Sheet, options: ReadOptions) -> Sampling:
    sampling = find_sampling(find_clocks(sheet.columns), sheet.stated.fs_hz)
    return sampling._replace(fs_hz=sampling.fs_hz or options.fs_hz)


def _detect_intervals(column: Column, sampling: Sampling, options: ReadOptions) -> Intervals:
    fs_hz, lost = float(sampling.fs_hz or 0), list(sampling.skipped.values())
    check_size(len(column.values) + sum(lost), MAX_LOADED_BYTES // 8, "samples, with its gaps")
    values = np.insert(column.values, np.repeat(list(sampling.skipped), lost).astype(int), np.nan)
    fs_hz, warnings = ecg_rate(values[None], fs_hz, options.fs_hz)
    name = column.heading or column.title
    return intervals_of_ecg(Signals(values[None], fs_hz, [name], warnings=warnings))


def _from_marks(column: Column, fs_hz: float | None, options: ReadOptions) -> Intervals:
    require(
        fs_hz,
        f"Column {column.title} holds {MARKS}, not intervals. "
        f"Give their sampling rate with {option('fs')}.",
    )
    beats = np.flatnonzero(np.diff(np.nan_to_num(column.values), prepend=0) > 0).astype(float)
    require(len(beats) > 2, f"Column {column.title} marks no beats. Give a longer recording.")
    intervals = to_intervals(beats, replace(options, unit="samples", fs_hz=fs_hz))
    return replace(intervals, source={**intervals.source, "values": "peak marks"})
