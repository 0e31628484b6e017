"""The checks that intervals from every source pass, and what is said about them."""

from dataclasses import replace

import numpy as np

from hrvnet.console import counted
from hrvnet.errors import HrvnetError, require
from hrvnet.io.limits import MAX_INTERVALS, check_size
from hrvnet.io.rr_shape import impostor
from hrvnet.signals.records import Intervals
from hrvnet.signals.rr.grid import infer_resolution

# Where a recording's median interval can lie, in seconds.
MEDIAN_S = (0.25, 2.5)
# A longer interval is a gap in the recording, and no pause of the heart.
PAUSE_S = 5.0
_REPEAT = 100


def checked(intervals: Intervals) -> Intervals:
    """Return the intervals with the grid that they lie on, or refuse what is not heartbeats."""
    rr_s = intervals.rr_s
    check_size(len(rr_s), MAX_INTERVALS, "values")
    present = rr_s[np.isfinite(rr_s) & (rr_s != 0)]
    require(len(present), "It holds no intervals. Give a longer recording.")
    median_s = float(np.median(present))
    require_human(median_s, "Check the sampling rate and the unit.")
    odd = np.mean((present < median_s / 8) | (present > median_s * 8))
    require(odd < 0.1, f"{odd:.0%} of the values cannot be intervals. Are units mixed?")
    ticks = present / 0.05
    require(
        len(present) < 20 or np.ptp(present) == 0 or not np.allclose(ticks, ticks.round(), 0, 1e-3),
        "The values are rounded to 50 ms or more, too coarse for HRV. "
        "Export them with more digits.",
    )
    if kind := impostor(rr_s):
        raise not_beats(kind)
    if _from_rates(present):
        raise not_beats("computed from heart rates in whole beats a minute")
    gaps, warnings = _gaps(intervals)
    return replace(
        intervals,
        source=intervals.source | gaps,
        resolution_s=max(intervals.resolution_s, infer_resolution(rr_s)),
        warnings=[*intervals.warnings, *warnings, *_repetition(present)],
    )


def not_beats(kind: str, subject: str = "The values") -> HrvnetError:
    """Return the refusal of values for what `impostor` calls them."""
    return HrvnetError(
        f"{subject} are {kind}. They are not beats. Export one interval for each beat, or the ECG."
    )


def require_human(median_s: float, remedy: str) -> None:
    """Refuse a median interval that no human heart keeps up."""
    rate_bpm = 60 / median_s if median_s > 0 else 0
    require(
        not 60 / MEDIAN_S[0] < rate_bpm < 1000,
        f"The median interval is {1000 * median_s:.0f} ms, or {rate_bpm:.0f} beats a minute: too "
        "fast for a model of human hearts. Is this an animal, or are the values heart rates?",
    )
    require(
        MEDIAN_S[0] <= median_s <= MEDIAN_S[1],
        f"The median interval is {median_s:.4g} s, which no heart gives. {remedy}",
    )


def _from_rates(rr_s: np.ndarray) -> bool:
    """Tell whether each interval is a minute divided by a whole number, to the millisecond."""
    slow_s = rr_s[(rr_s > 0.5) & (rr_s < 2)]
    whole_bpm = np.round(60 / slow_s)
    varied = len(np.unique(whole_bpm)) >= 8 and len(slow_s) > len(rr_s) / 2
    return bool(varied and np.mean(np.abs(slow_s - 60 / whole_bpm) < 1e-3) > 0.98)


def _gaps(intervals: Intervals) -> tuple[dict[str, str], list[str]]:
    """Describe the time without beats, whether a clock or an overlong interval shows it."""
    rr_s = np.where(np.isfinite(intervals.rr_s) & (intervals.rr_s > 0), intervals.rr_s, 0.0)
    lapse_s = 0.0 * rr_s if intervals.gap_s is None else intervals.gap_s
    holes_s = np.r_[lapse_s[lapse_s > 0], rr_s[rr_s > PAUSE_S]]
    if not len(holes_s):
        return {}, []
    total_s = rr_s.sum() + lapse_s.sum()
    share = holes_s.sum() / total_s
    text = (
        f"{counted(len(holes_s), 'gap')}, {holes_s.sum():.0f} s of {total_s:.0f} s ({share:.0%}); "
        f"the longest is {holes_s.max():.0f} s"
    )
    return {"gaps": text}, [f"Time is missing: {text}."] * bool(share >= 0.05)


def _repetition(rr_s: np.ndarray) -> list[str]:
    """Warn of a recording that is there twice, one copy after the other."""
    opening = rr_s[:_REPEAT]
    if len(np.unique(opening)) < 10:
        return []
    starts = np.arange(_REPEAT, len(rr_s) - _REPEAT + 1)
    for k, value in enumerate(opening):
        starts = starts[np.abs(rr_s[starts + k] - value) < 1e-6]
    return [
        f"The first {_REPEAT} intervals come again from interval {start + 1:,} on. "
        "Is the recording there twice?"
        for start in starts[:1]
    ]
