"""Which columns of a table hold the intervals, or else the beat times."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hrvnet.errors import HrvnetError, option, require
from hrvnet.io.intervals.clock import ticks_per_value
from hrvnet.io.intervals.marks import column_titles, find_labels
from hrvnet.io.intervals.units import fits_a_unit, is_rising, is_whole
from hrvnet.io.tables.column import MISSING, Column, seconds_per
from hrvnet.io.tables.headings import HEART_RATE, INTERVAL
from hrvnet.io.tables.rows import plain_words
from hrvnet.io.tables.sampling import find_clocks

_SUMMARY = re.compile(r"(hrv )?(sdnn|r ?mssd|p ?nn ?50|avnn|mean ?(rr|nn)|lf ?hf)")
# How unlike the intervals of one row may be, as the median logarithm of their ratio. A comma may
# also be a decimal mark, so there they must be closer.
_SPLITS = ((r"[\s;|]+", 0.7), (r"[\s;|,]+", 0.2))

# FIT fills the unused slots of a row with the highest number of 16 bits, and converters keep it.
_UNUSED = re.compile(r"[ ,;|]*(?<![\d.])(65[., ']?535(\.0+)?|None)\b")


def without_extras(columns: Sequence[Column]) -> list[Column]:
    """Return the columns without the filler of unused slots, and without a beat's quality."""
    samples = [column.cells[:200] or column.values[:200].astype(str) for column in columns]
    if any(
        sum(bool(_UNUSED.search(cell)) for cell in cells) > len(cells) / 10 for cells in samples
    ):
        columns = [
            replace(c, cells=[_UNUSED.sub("", cell) for cell in c.cells])
            if c.numbers is None
            else replace(c, numbers=np.where(np.isin(c.values, (65535, 65.535)), np.nan, c.values))
            for c in columns
        ]
    return [_first_field(column) for column in columns]


def _first_field(column: Column) -> Column:
    """Keep the interval of cells such as `835;10`, whose other numbers are something else."""
    with suppress(ValueError):
        fields = np.array([re.split("[;|]", cell) for cell in column.cells[:200] if cell], float)
        if fields.ndim == 2 and fields.shape[1] > 1 and fits_a_unit(fields[:, 0]):
            ratios = np.median(fields[:, 1:], axis=0) / np.median(fields[:, 0])
            if np.all((ratios < 0.3) | (ratios > 3)) and ratios.all():
                return replace(column, cells=[re.split("[;|]", cell)[0] for cell in column.cells])
    return column


def named_column(columns: Sequence[Column], wanted: str | int) -> Column:
    """Return the column with a heading, or with a number from 1."""
    text = str(wanted)
    for matches in (
        [column for column in columns if plain_words(column.heading) == plain_words(text)],
        [column for column in columns if column.name == plain_words(text)],
        [column for column in columns if str(column.number) == text],
    ):
        if len(matches) == 1:
            return matches[0]
    raise HrvnetError(
        f"No single column is called {text}. Give the number of one: {column_titles(columns)}."
    )


def headed_column(columns: Sequence[Column]) -> Column | None:
    """Return the column whose heading says that it holds intervals."""
    named = [c for c in columns if INTERVAL.fullmatch(c.name) and c.is_numeric]
    # The rule for ectopic beats needs the intervals as they were measured.
    named = [column for column in named if "corrected" not in column.name] or named
    if len(named) > 1 and len({column.name for column in named}) == 1:
        in_ms = [column for column in named if seconds_per(column.unit) == 1e-3]
        named = in_ms if len(in_ms) == 1 and all(column.unit for column in named) else named
    if len(named) > 1 and set(named[1:]) - set(continuing_columns(named[0], columns)):
        raise _which_column(named)
    return named[0] if named else None


def inferred_column(columns: Sequence[Column]) -> Column:
    """Return the only column that can hold intervals or beat times, or ask for it."""
    numeric = [column for column in columns if column.is_numeric]
    rates = [column for column in numeric if holds_rates(column)]
    if len(numeric) == 1:
        return numeric[0]
    varying = [column for column in numeric if column not in rates and is_series(column.values)]
    clocks = find_clocks(varying)
    others = [column for column in varying if column not in clocks]
    others = [c for c in others if not any(c in continuing_columns(o, columns) for o in others)]
    if clocks:  # Intervals that no heading names have to agree with the times.
        slots = {c: [one.values for one in (c, *continuing_columns(c, columns))] for c in others}
        sums = {c: np.nansum(own, 0) if len(own) > 1 else own[0] for c, own in slots.items()}
        found = [c for c in others if any(_adds_up_to(t.values, sums[c]) for t in clocks)]
        of_beats = any(re.search(r"\b(beat|peak|qrs)", clock.name) for clock in clocks)
        if not found and (not others or of_beats or find_labels(columns)):
            found = _one_spelling([clock for clock in clocks if is_rising(clock.values)])
    else:
        found = [column for column in others if fits_a_unit(column.values)] or others
    if len(found) != 1 and rates and not any(fits_a_unit(column.values) for column in others):
        return rates[0]
    if len(found) != 1:
        raise _which_column(numeric)
    return found[0]


def holds_rates(column: Column) -> bool:
    """Tell whether a column is headed as a heart rate."""
    return bool(HEART_RATE.fullmatch(column.name)) or column.unit == "bpm"


def refuse_summaries(columns: Sequence[Column]) -> None:
    """Refuse a table of HRV measures."""
    found = [column for column in columns if _SUMMARY.fullmatch(column.name)]
    require(
        not found,
        f"It holds summaries of HRV, such as column {column_titles(found[:1])}, and no single "
        "beats. Export the beat-to-beat intervals.",
    )


def refuse_rates(column: Column, columns: Sequence[Column], rr_s: np.ndarray | None = None) -> None:
    """Refuse heart rates, and times that tell when they were logged and not when the heart beat."""
    rates = [other for other in columns if other.is_numeric and holds_rates(other)]
    logged = column in rates
    if rr_s is not None and len(rr_s) > 40:
        # No heart keeps to the second for 20 beats, again and again.
        ticking = np.nanmedian(np.abs(np.convolve(rr_s - 1, np.ones(20), "valid"))) < 0.05
        usual_bpm = np.nanmedian(rates[0].values) if rates else np.nan
        logged |= bool(ticking or (rates and is_whole(rr_s.round(6))))
        logged |= abs(np.nanmedian(rr_s) * usual_bpm / 60 - 1) > 0.15
    require(
        not logged,
        (
            f"Column {rates[0].title} holds averaged heart rates"
            if rates
            else "It has a row a second"
        )
        + ", and the rows are not beats. Export the beat-to-beat intervals.",
    )


def counting_rate(column: Column, columns: Sequence[Column]) -> float | None:
    """Return the rate at which a column counts samples, if a time beside it shows that."""
    if seconds_per(column.unit) or not is_whole(column.values) or not is_rising(column.values):
        return None
    for clock in find_clocks([other for other in columns if other is not column]):
        size_s = seconds_per(clock.unit) or 1
        rate_hz = np.ptp(column.values) / np.ptp(clock.values) / size_s
        error_s = np.ptp(column.values / rate_hz - clock.values * size_s)
        if 20 <= rate_hz <= 20_000 and error_s < 0.02:
            return float(round(rate_hz) if abs(rate_hz - round(rate_hz)) < 0.05 else rate_hz)
    return None


def is_series(values: np.ndarray) -> bool:
    """Tell data from a constant, a flag, or a clock or counter with a fixed step."""
    known = values[np.isfinite(values)]
    steps = np.diff(known)
    return len(np.unique(known[:100_000])) > 2 and not np.allclose(steps, steps[0], 1e-6, 0)


def _one_spelling(clocks: list[Column]) -> list[Column]:
    """Keep one of several spellings of the same times: the samples, or else the seconds."""
    counted = [clock for clock in clocks if counting_rate(clock, clocks)]
    usable = [clock for clock in clocks if fits_a_unit(np.diff(clock.values))]
    return counted[:1] or usable or clocks


def _adds_up_to(times: np.ndarray, values: np.ndarray) -> bool:
    """Tell whether values add up to the time that a clock shows, in any usual units."""
    ratio, exact = ticks_per_value(values, times)
    if not ratio > 0:
        return False
    error = min(abs(ratio * 1000.0**power - 1) for power in range(-3, 2))
    rough = np.nanmin(np.abs(np.diff(times))) == 0 or (is_whole(times) and np.nanmax(times) > 0)
    return exact or error < (0.15 if rough and np.nanmedian(np.diff(times)) < 3 else 0.03)


def _which_column(columns: Sequence[Column]) -> HrvnetError:
    return HrvnetError(
        f"Which column holds the intervals? Give {option('column')} with one of: "
        f"{column_titles(columns)}."
    )


def values_in_rows(column: Column, columns: Sequence[Column]) -> tuple[np.ndarray, np.ndarray]:
    """Return all values of a column, and of those that continue it, with the row of each."""
    values, rows = _split(column)
    for other in continuing_columns(column, columns):
        there = np.flatnonzero(other.values > 0)
        values, rows = np.r_[values, other.values[there]], np.r_[rows, there]
    order = np.argsort(rows, kind="stable")
    return values[order], rows[order]


def continuing_columns(column: Column, columns: Sequence[Column]) -> list[Column]:
    """Return the columns to the right that hold the further intervals of a row."""
    found = [column]
    for other in (other for other in columns if other.number > column.number):
        numbered = INTERVAL.fullmatch(other.name) and other.name[-1].isdigit()
        numbered = numbered or len({re.sub(r"\d+", "", c.heading) for c in (column, other)}) == 1
        if other.number > found[-1].number + 1 or (other.heading and not numbered):
            break
        if not other.is_numeric or not _follows(found[-1].values, other.values):
            break
        found.append(other)
    full = [other for other in found[1:] if np.mean(other.values > 0) > 0.98]
    # Two full columns may be two versions of the beats. More, without headings, are wrapped lines.
    wrapped = len(full) > 1 and not column.heading
    if wrapped:
        along = np.nanmedian(np.abs(full[0].values - column.values))
        wrapped = 0 < along < 1.2 * np.nanmedian(np.abs(np.diff(column.values)))
    return found[1:] if wrapped or not full else []


def _follows(before: np.ndarray, after: np.ndarray) -> bool:
    there = after > 0
    if not there.any() or not (before[there] > 0).all():
        return not there.any()
    return bool(np.median(np.abs(np.log(after[there] / before[there]))) < _SPLITS[0][1] / 2)


def _split(column: Column) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers of a column whose cells may hold lists, with the row of each."""
    listed = not column.is_clock_time and re.search(r"\d[ ,;|]|[\[({]", "\n".join(column.cells))
    for separator, limit in _SPLITS if listed else ():
        lists = [
            [] if cell.casefold() in MISSING else re.split(separator, cell.strip("[](){} ,;|"))
            for cell in column.cells
        ]
        rows = np.repeat(np.arange(len(lists)), [len(items) or 1 for items in lists])
        cells = [item.rstrip(",") for items in lists for item in items or [""]]
        try:
            values = Column("", column.number, cells, np.take(column.lines, rows).tolist()).values
        except HrvnetError:
            continue
        pairs = np.flatnonzero(np.diff(rows) == 0)
        with np.errstate(all="ignore"):
            unlike = np.abs(np.log(values[pairs + 1] / values[pairs]))
        bracketed = any(cell.startswith(("[", "(", "{")) for cell in column.cells[:50])
        if bracketed or (len(pairs) and np.median(np.nan_to_num(unlike, nan=9, posinf=9)) < limit):
            return values, rows
    return column.values, np.arange(len(column.values))
