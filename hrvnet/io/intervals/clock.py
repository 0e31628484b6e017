"""What a clock beside the intervals shows: their unit, gaps, doubled rows, or no beats at all."""

from dataclasses import dataclass, field

import numpy as np

from hrvnet.console import counted
from hrvnet.errors import require

_CLOCK_UNITS_S = (1, 1e-3, 1e-6, 1e-9, 60, 3600, 86400)
# A device may hold back this many intervals and then send them under one time.
_BATCH = 64
_LEAST_GAP_S = 0.2


@dataclass(frozen=True)
class Timeline:
    """The rows that are beats, and for each of them the gap before it and if its value is true."""

    rows: np.ndarray
    gap_s: np.ndarray
    junk: np.ndarray
    source: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def find_gaps(rr_s: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    """Return the seconds that pass unrecorded before each interval.

    The times may mark either end of the intervals, be rounded to seconds, or tell when packets
    arrived. A gap is a lasting step in the clock's lead over the summed intervals, greater than
    the clock's own jitter.

    >>> find_gaps(np.array([0.8, 0.9, 0.8, 0.7]), np.array([0.8, 1.7, 7.5, 8.2])).round(3).tolist()
    [0.0, 0.0, 5.0, 0.0]
    """
    from scipy.ndimage import minimum_filter1d

    gap_s = np.zeros(len(rr_s))
    if np.isfinite(times_s).sum() < 3:
        return gap_s
    lead_s = _lead(rr_s, times_s)
    least_s = _LEAST_GAP_S + 1.5 * _jitter(lead_s, times_s)
    # A late packet raises the lead for a moment. A gap raises all that follows.
    floor_s = minimum_filter1d(lead_s, _BATCH, mode="nearest", origin=-_BATCH // 2)
    edges = np.r_[0, np.flatnonzero(np.diff(floor_s) > least_s) + 1, len(rr_s)]
    for before, at, after in zip(edges, edges[1:], edges[2:], strict=False):
        later, earlier = lead_s[at : min(after, at + 16)], lead_s[max(before, at - 16) : at]
        gap_s[at] = np.median(later) - np.median(earlier)
    return np.where(gap_s > least_s / 2, gap_s, 0.0)


def ticks_per_value(values: np.ndarray, times: np.ndarray) -> tuple[float, bool]:
    """Return how far a clock moves for one unit of the values, and if it follows every beat."""
    steps = np.diff(times)
    for part in (values[1:], values[:-1]):
        ratios = (steps / np.where(part > 0, part, np.nan))[np.isfinite(steps) & (part > 0)]
        ratio = float(np.median(ratios)) if len(ratios) else 0.0
        # The jitter of the clock must be well below the changes from beat to beat.
        slack = min(0.005, 0.002 + np.nanstd(part) / max(np.nanmean(part), 1e-300) / 4)
        if ratio > 0 and np.median(np.abs(ratios / ratio - 1)) < slack:
            return ratio, True
    lag = min(16, len(values) - 1)
    summed = np.cumsum(np.nan_to_num(values))
    spans, sums = times[lag:] - times[:-lag], summed[lag:] - summed[:-lag]
    known = np.isfinite(spans) & (sums > 0)
    return (float(np.median(spans[known] / sums[known])) if known.any() else 0.0), False


def to_seconds(rr_s: np.ndarray, times: np.ndarray, unit_s: float | None) -> np.ndarray | None:
    """Return a clock in seconds, in its stated unit or in the one that fits. None if none does."""
    ratio, exact = ticks_per_value(rr_s, times)
    if ratio > 0 and not (unit_s and ratio * unit_s > 0.01 and not exact):
        nearest = min(_CLOCK_UNITS_S, key=lambda size_s: abs(np.log(ratio * size_s)))
        if exact and abs(ratio * nearest - 1) > 0.03:  # It counts samples.
            return times / ratio
        unit_s = nearest if 0.02 < ratio * nearest < 3 else None
    return times * unit_s if unit_s else None


def counts_1024ths(rr_s: np.ndarray, times_s: np.ndarray) -> bool:
    """Tell whether values read as milliseconds outrun the clock as counts of 1/1024 s do."""
    elapsed_s, summed_s, jitter_s = _balance(rr_s / 1.024, times_s)
    return abs(elapsed_s - summed_s) < 0.005 * summed_s and 0.005 * summed_s > jitter_s


def follow_clock(rr_s: np.ndarray, times_s: np.ndarray, title: str, named: bool) -> Timeline | None:
    """Compare intervals with a column that may be their clock, and return None if it is not.

    If the column is `named` as a time, rows that cannot be one beat each are refused.
    """
    after, before = np.minimum(np.arange(len(rr_s)) + 8, len(rr_s) - 1), np.arange(len(rr_s)) - 8
    junk = (rr_s > 5) & (rr_s > times_s[after] - times_s[np.maximum(before, 0)] + 5)
    rr_s = np.where(junk, np.nan, rr_s)
    beats = ~_copies(rr_s, times_s)
    source, warnings = {}, []
    if doubled := int((~beats).sum()):
        source["doubled rows"] = f"{doubled:,} dropped"
        warnings.append(f"It repeats {counted(doubled, 'row')}. The copies were dropped.")
    rows = np.flatnonzero(beats & ~_idle(rr_s, times_s, beats, junk))
    rr_s, times_s = rr_s[rows], times_s[rows]
    gap_s = find_gaps(rr_s, times_s)
    lag = min(_BATCH, len(rows) - 1)
    lead_s = _lead(rr_s, times_s) - np.cumsum(gap_s)
    slip_s = float(np.median(lead_s[lag:] - lead_s[:-lag]))
    slip = slip_s / (lag * np.nanmedian(rr_s)) if abs(slip_s) > 1.2 else 0.0
    steps_s = np.diff(times_s)
    step_s = float(np.nanmedian(steps_s))
    steady = np.mean(np.abs(steps_s - step_s) < 0.15 * step_s) > 0.9
    sparse = np.mean(gap_s > 0) > 0.7
    require(
        not (steady and (sparse or abs(slip) > 0.03) and (named or step_s != 1)),
        f"Column {title} shows a row every {step_s:.3g} s, whatever the values, so the rows are "
        "not beats: this is a tachogram resampled to a fixed rate, a summary or a waveform. "
        "Export one interval for each beat.",
    )
    require(
        not (named and (sparse or slip < -0.3)),
        f"Column {title} shows a row about every {np.nanmean(steps_s):.3g} s, but the intervals "
        f"last {np.nanmedian(rr_s):.3g} s, so the rows are not consecutive beats. "
        "Export each beat once.",
    )
    if sparse or abs(slip) > (0.5 if named else 0.03):
        return None
    if abs(slip) > 0.02:
        warnings.append(
            f"Column {title} shows {abs(slip):.0%} {'more' if slip > 0 else 'less'} time than the "
            "intervals add up to. Are beats missing, or is the unit wrong?"
        )
    if named and (restarts := int(np.sum(steps_s < -30))):
        warnings.append(
            f"The times in column {title} start again {counted(restarts, 'time')}. If these are "
            "several recordings, tell them apart in a column headed ID."
        )
    if gap_s.any():
        source["clock"] = f"column {title}"
    return Timeline(rows, gap_s, junk[rows], source, warnings)


def _lead(rr_s: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    """Return the clock minus the summed intervals, for times at their ends or at their starts."""
    rr_s = np.where(rr_s > 0, rr_s, 0.0)
    known = np.isfinite(times_s)
    at_end = times_s - np.cumsum(rr_s)
    errors = [np.median(np.abs(np.diff(lead[known]))) for lead in (at_end, at_end + rr_s)]
    lead_s = at_end + rr_s if errors[1] < errors[0] / 2 else at_end
    last_known = np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax()))
    return lead_s[last_known]


def _jitter(lead_s: np.ndarray, times_s: np.ndarray) -> float:
    """Return how far a clock strays, from the steps back in its lead, which no gap makes."""
    in_seconds = np.mean(times_s[np.isfinite(times_s)] % 1 == 0) > 0.2
    back_s = np.quantile(-np.diff(lead_s), 0.99, method="lower")
    # A packet of several beats falls back in several steps, and then catches up in one.
    swings = np.lib.stride_tricks.sliding_window_view(lead_s, min(8, len(lead_s)))[::8]
    usual_s = np.quantile(np.ptp(swings, axis=1), 0.25) if back_s > 0.1 else 0.0
    return float(max(back_s, usual_s / 1.5, 1.0 if in_seconds else 0.0))


def _balance(rr_s: np.ndarray, times_s: np.ndarray) -> tuple[float, float, float]:
    """Return the time that elapsed outside gaps, the summed intervals, and the clock's jitter."""
    lead_s, summed_s = _lead(rr_s, times_s), float(np.nansum(rr_s))
    ends = min(8, len(lead_s))
    gained_s = (lead_s - np.cumsum(find_gaps(rr_s, times_s)))[np.r_[:ends, -ends:0]]
    drift_s = np.median(gained_s[ends:]) - np.median(gained_s[:ends])
    return summed_s + float(drift_s), summed_s, _jitter(lead_s, times_s)


def _copies(rr_s: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    """Mark the rows that repeat an earlier one, if the clock has no time for them."""
    order = np.lexsort((rr_s, times_s))
    again = np.r_[False, (np.diff(times_s[order]) == 0) & (np.diff(rr_s[order]) == 0)]
    again &= rr_s[order] > 0
    copies = np.zeros(len(rr_s), bool)
    if not again.any():
        return copies
    # Under rounded times two true beats can look alike. If all rows are doubled, they come as 4.
    starts = np.flatnonzero(~again)
    sizes = np.diff(starts, append=len(again))
    fold = int(np.median(sizes))
    place = np.arange(len(again)) - np.repeat(starts, sizes)
    copies[order] = place % fold > 0 if fold > 1 else again
    if (~copies).sum() < 3:
        return np.zeros(len(rr_s), bool)
    elapsed_s, summed_s, jitter_s = _balance(rr_s[~copies], times_s[~copies])
    copied_s = rr_s[copies].sum()
    spare = copied_s > 2 * jitter_s and abs(elapsed_s - summed_s) < 0.4 * copied_s
    return copies & (jitter_s < 0.1 or spare)


def _idle(rr_s: np.ndarray, times_s: np.ndarray, beats: np.ndarray, junk: np.ndarray) -> np.ndarray:
    """Mark the empty rows of a logger that writes a row whether or not a beat has come."""
    empty = beats & ~junk & ~(rr_s > 0)
    spare_s = np.nanmax(times_s) - np.nanmin(times_s) - np.nansum(rr_s[beats])
    expected_s = empty.sum() * np.median(rr_s[rr_s > 0])
    return empty & (empty.mean() > 0.02 and spare_s < expected_s / 2)
