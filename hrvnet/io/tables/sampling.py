"""The columns that tell a table's time, and the sampling rate that they give a waveform."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from hrvnet.errors import HrvnetError, require
from hrvnet.io.tables.column import Column, seconds_per
from hrvnet.io.tables.headings import TIME

_RATES_HZ = (20, 20_000)


class Sampling(NamedTuple):
    """A waveform's rate, if known, and for each row that follows a gap, the samples it lacks."""

    fs_hz: float | None
    skipped: dict[int, int]


def tells_time(column: Column) -> bool:
    """Tell whether a column's heading or cells say that it holds times."""
    return column.is_clock_time or bool(TIME.fullmatch(column.name))


def find_clocks(columns: Sequence[Column]) -> list[Column]:
    """Return the clocks and counters: the columns that move one way, if not in every row."""
    found = []
    for column in (column for column in columns if column.is_numeric):
        with suppress(HrvnetError):  # A fault in a column that is not needed stops nothing.
            steps = np.diff(column.values[np.isfinite(column.values)])
            ahead, back = sorted([np.sum(steps > 0), np.sum(steps < 0)], reverse=True)
            if ahead > max(2, len(steps) / 1000) and back <= 0.05 * ahead:
                found.append(column)
    return found


def find_sampling(clocks: Sequence[Column], stated_hz: float | None) -> Sampling:
    """Return what the steadiest clock says of a waveform. It must agree with a stated rate."""
    clocks = [clock for clock in clocks if not _counts_samples(clock)]
    if not clocks:
        return Sampling(stated_hz, {})
    clock = min(clocks, key=lambda c: np.nanstd(d := np.diff(c.values)) / abs(np.nanmean(d)))
    known = np.flatnonzero(np.isfinite(clock.values))
    step, skipped = _step(np.interp(np.arange(known[0], known[-1] + 1), known, clock.values[known]))
    skipped = {row + int(known[0]): lost for row, lost in skipped.items()}
    require(step > 0, f"The times in column {clock.title} go backward. Sort the rows.")
    sizes_s = [seconds_per(clock.unit)] if seconds_per(clock.unit) else [1, 1e-3, 1e-6, 1e-9]
    rates = [1 / (step * (size_s or 1)) for size_s in sizes_s]
    rate = next((rate for rate in rates if _RATES_HZ[0] <= rate < _RATES_HZ[1]), rates[0])
    rate = round(rate) if abs(rate - round(rate)) < 5e-4 * rate else rate
    require(
        rate >= _RATES_HZ[0],
        f"Column {clock.title} shows a row every {1 / rate:.3g} s, too few for an ECG: this is a "
        "summary, such as heart rates once a second. Export the ECG or the beat-to-beat intervals "
        "or, if the times are misread, put their unit in the heading.",
    )
    # Times in whole seconds give the rate of a short recording only roughly.
    slack = 0.01 + 2 / len(np.unique(clock.values))
    require(
        not stated_hz or abs(rate / stated_hz - 1) < slack,
        f"Column {clock.title} gives {rate:.4g} Hz, and the file states {stated_hz or 0:g} Hz. "
        "Correct one or the other.",
    )
    return Sampling(stated_hz or float(rate), skipped)


def _counts_samples(clock: Column) -> bool:
    """Tell a count of samples from a time. Steps of 1 without a unit could be either."""
    steps = np.diff(clock.values)
    if (clock.unit or "").startswith("sample") or (not tells_time(clock) and clock.heading):
        return True
    is_date = clock.is_clock_time or 1e9 < clock.values[0] < 2e9 or 1e11 < clock.values[0] < 1e13
    return bool(np.mean(steps == 1) > 0.9 and seconds_per(clock.unit) != 1e-3 and not is_date)


def _step(times: np.ndarray) -> tuple[float, dict[int, int]]:
    """Return the time from row to row, and the gaps: jumps that later rows do not make up for."""
    steps = np.diff(times)
    moved = np.flatnonzero(steps) + 1
    # Rows that share a rounded time are counted from the first change of it to the last.
    inner = steps[moved[0] : moved[-1]] if len(moved) < 0.5 * len(steps) else steps
    usual = np.quantile(np.abs(steps[moved - 1]), 0.9)
    rough = inner[inner <= 1.75 * usual].mean()
    drift, skipped = times - rough * np.arange(len(times)), {}
    for row in np.flatnonzero(steps > 1.75 * usual)[:100_000] + 1:
        lasting = np.median(drift[row : row + 100]) - np.median(drift[max(0, row - 100) : row])
        if lasting > 0.5 * (steps[row - 1] - usual):
            skipped[int(row)] = steps[row - 1] - usual
    step = float((inner.sum() - sum(skipped.values())) / len(inner))
    return step, {row: round(lost / step) for row, lost in skipped.items() if step > 0}
