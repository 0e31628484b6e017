"""From a series of numbers to intervals in seconds: what they are, and in which unit."""

from collections.abc import Sequence

import numpy as np

from hrvnet.errors import HrvnetError, option, require
from hrvnet.io.files import MAX_INTERVALS, check_size
from hrvnet.io.intervals.checks import MEDIAN_S, PAUSE_S, require_human
from hrvnet.io.options import ReadOptions
from hrvnet.io.tables.column import seconds_per
from hrvnet.signals.records import Intervals
from hrvnet.signals.rr.grid import infer_resolution

UNIT_NAMES = {1.0: "s", 1e-3: "ms", 1 / 1024: "1/1024", 1e-6: "us", 1e-9: "ns"}


def is_rising(values: np.ndarray) -> bool:
    """Tell whether values are points in time, not intervals."""
    steps = np.diff(values[np.isfinite(values)])
    return len(steps) > 1 and np.mean(steps >= 0) > 0.9 and np.mean(steps > 0) > 0.5


def is_whole(values: np.ndarray) -> bool:
    """Tell whether all values that are there are whole numbers."""
    known = values[np.isfinite(values)]
    return bool(np.all(known == known.round()))


def fits_a_unit(values: np.ndarray) -> bool:
    """Tell whether values could be intervals in seconds or in milliseconds."""
    return _plausible(_median(values)) or _plausible(_median(values) / 1000)


def to_intervals(
    values: np.ndarray,
    options: ReadOptions,
    stated_unit: str | None = None,
    normal_beats: np.ndarray | None = None,
    lines: Sequence[int] | None = None,
    origin: str = "stated in the file",
) -> Intervals:
    """Interpret intervals or, if they rise, beat times.

    `stated_unit` is the file's own word, or what `origin` shows. `lines` gives each value's line
    for messages. `normal_beats` goes with each beat time, or with the beat that ends each interval.
    """
    check_size(len(values), MAX_INTERVALS, "values")
    require(np.isfinite(values).any(), "It holds no intervals. Give a longer recording.")
    times = is_rising(values)
    if times:
        known = np.flatnonzero(np.isfinite(values))
        if len(back := known[1:][np.diff(values[known]) < 0]):
            place = f"line {lines[back[0]]}" if lines else f"position {back[0]}"
            raise HrvnetError(f"The beat times go backward at {place}. Sort or split the file.")
        values = np.diff(values)
    unit, origin = _unit(values, options, stated_unit, origin, times)
    step_s = seconds_per(unit) or 1 / (options.fs_hz or np.nan)
    rr_s = values * step_s
    require_human(_median(rr_s), f"It was read in {unit} ({origin}). {_which_unit()}")
    counted = unit.startswith(("samples", "1/")) and is_whole(values)
    unit = f"samples at {options.fs_hz:g} Hz" if unit == "samples" else unit
    return Intervals(
        rr_s,
        None if normal_beats is None else ~beside_marked_beat(~normal_beats, len(rr_s)),
        step_s if counted else 0.0,
        {"values": "beat times" if times else "intervals", "unit": f"{unit} ({origin})"},
    )


def beside_marked_beat(beats: np.ndarray, count: int) -> np.ndarray:
    """Mark each of `count` intervals that has a marked beat. The very first beat may be absent."""
    beats = np.r_[False, beats][-count - 1 :]
    return beats[:-1] | beats[1:]


def without_junk(rr_s: np.ndarray) -> np.ndarray:
    """Return a bare list of intervals with NaN for its junk, if it has any.

    A long value is usually a true pause in the recording. But where one is longer than an hour
    and than all the beats together, the device writes junk, and no odd value counts as time.
    """
    odd = (rr_s > PAUSE_S) | (rr_s < 0.1)
    return (
        np.where(odd, np.nan, rr_s) if np.nanmax(rr_s) > max(3600, np.nansum(rr_s[~odd])) else rr_s
    )


def _unit(
    values: np.ndarray, options: ReadOptions, stated: str | None, origin: str, times: bool
) -> tuple[str, str]:
    median, size_s = _median(values), seconds_per(stated)
    require(stated != "bpm", "These are heart rates. Export the beat-to-beat intervals.")
    # Apps call counts of 1/1024 s milliseconds, so there the user knows better than the file.
    if size_s and (not options.unit or (_plausible(median * size_s) and options.unit != "1/1024")):
        return UNIT_NAMES.get(size_s, str(stated)), origin
    if options.unit:
        return options.unit, "given"
    if stated and stated.startswith("sample"):
        require(options.fs_hz, f"These are sample counts. At which rate? Give {option('fs')}.")
        return "samples", origin
    if MEDIAN_S[0] / 4 < median <= MEDIAN_S[1]:
        return "s", "inferred"
    if options.fs_hz and times and is_whole(values) and median / 1000 < MEDIAN_S[0]:
        return "samples", "inferred"
    require(
        not options.fs_hz or not is_whole(values),
        "A rate is given, but no unit. Are these samples? "
        f"Give {option('unit', 'samples')}, or {option('unit', 'ms')}.",
    )
    # At 500 Hz or less a count of samples stays below 600, and beats numbered at 2 kHz lie more
    # than 1,400 apart. Milliseconds on a recorder's grid give themselves away by the values that
    # they leave out.
    unusual = median < 600 or (times and median > 1400)
    countable = unusual and is_whole(values) and infer_resolution(values / 1000) < 0.003
    if _plausible(median / 1000) and not countable:
        return "ms", "inferred"
    could_be = "fits no unit"
    if 20 <= median < 2500:
        rates = median < 250 and not times
        could_be = f"could be {'heart rates' if rates else 'milliseconds'} or sample counts"
    raise HrvnetError(f"The median value, {median:.4g}, {could_be}. {_which_unit()}")


def _which_unit() -> str:
    return (
        f"Which unit is it? Give {option('unit', 's')}, ms or 1/1024, "
        f"or {option('unit', 'samples')} with {option('fs')}."
    )


def _median(values: np.ndarray) -> float:
    present = values[np.isfinite(values) & (values != 0)]
    return float(np.median(present)) if len(present) else 0.0


def _plausible(median_s: float) -> bool:
    return MEDIAN_S[0] <= median_s <= MEDIAN_S[1]
