"""The checks that intervals from every source pass, and what a series that fails them is.

`benchmarks/interval_checks.py` runs these rules on real recordings and on their imitations.
"""

from dataclasses import replace

import numpy as np

from hrvnet.console import counted
from hrvnet.errors import HrvnetError, option, require
from hrvnet.io.files import MAX_INTERVALS, check_size
from hrvnet.signals.records import Intervals
from hrvnet.signals.rr.grid import infer_resolution

# Where a recording's median interval can lie, in seconds.
MEDIAN_S = (0.25, 2.5)
# A longer interval is a gap in the recording, and no pause of the heart.
PAUSE_S = 5.0
_REPEAT = 100
_MOST = 30_000
_LEAST = 100

ECG = "a raw ECG"
MARKS = "peak marks, with 1 at each beat"
SMOOTH = "a smooth curve: a pulse waveform, or a tachogram resampled to a fixed rate"
HELD = "held or repeated from row to row, as are doubled rows and heart rates logged once a second"
WAVE = "a waveform that swings around zero"


def check_intervals(intervals: Intervals, bare: bool = True) -> Intervals:
    """Return the intervals with the grid that they lie on, or refuse what is not heartbeats.

    Only `bare` numbers, which nothing shows to be beats, are judged by their shape.
    """
    rr_s = intervals.rr_s
    check_size(len(rr_s), MAX_INTERVALS, "values")
    present = rr_s[np.isfinite(rr_s) & (rr_s != 0)]
    require(len(present), "It holds no intervals. Give a longer recording.")
    median_s = float(np.median(present))
    require_human(median_s, "Check the sampling rate and the unit.")
    odd = np.mean((present < median_s / 8) | (present > median_s * 300))
    require(odd < 0.1, f"{odd:.0%} of the values cannot be intervals. Are units mixed?")
    ticks = present / 0.05
    require(
        len(present) < 20 or np.ptp(present) == 0 or not np.allclose(ticks, ticks.round(), 0, 1e-3),
        "The values are rounded to 50 ms or more, too coarse for HRV. "
        "Export them with more digits.",
    )
    if bare and (kind := non_beat_kind(rr_s)):
        raise not_beats(kind)
    if bare and _from_rates(present):
        raise not_beats("computed from heart rates in whole beats a minute")
    gaps, warnings = _gaps(intervals)
    return replace(
        intervals,
        source=intervals.source | gaps,
        resolution_s=max(intervals.resolution_s, infer_resolution(rr_s)),
        warnings=[*intervals.warnings, *warnings, *_repetition(present)],
    )


def not_beats(kind: str, subject: str = "The values") -> HrvnetError:
    """Return the refusal of values for what `non_beat_kind` calls them."""
    remedy = "Export one interval for each beat, or the ECG."
    remedy += "" if kind == WAVE else f" {overrule()}"
    return HrvnetError(f"{subject} are {kind}. They are not beats. {remedy}")


def overrule() -> str:
    """Return how a user overrules a doubt about the shape of values."""
    return f"If you know them to be intervals, give {option('beats')}."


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
    # Near 775 ms, whole rates lie 10 ms apart, as do the intervals of an implanted device.
    varied &= not np.allclose(slow_s, slow_s.round(2), 0, 1e-6)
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
    return {"gaps": text}, [f"Time is missing: {text}."] if share >= 0.05 else []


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


def non_beat_kind(values: np.ndarray) -> str | None:
    """Return what the values are, if they are not one interval for each beat.

    >>> non_beat_kind(np.tile([0, 0, 0, 1], 50)) == MARKS
    True
    """
    known = values[np.isfinite(values)]
    if len(known) < _LEAST or np.ptp(known) == 0:
        return None
    start = max(0, (len(known) - _MOST) // 2)
    known = known[start : start + _MOST]
    if np.isin(known, (0, 1)).all():
        return MARKS
    if _has_complexes(known):
        return ECG
    if np.mean(known < 0) > 0.2 and len(np.unique(known[known < 0])) > 5:
        return WAVE
    known = known[known > 0]
    change = np.diff(known)
    moves = np.flatnonzero(np.abs(change) > 1e-9 * np.abs(known[1:]))
    if len(moves) < 30:
        return None
    steps = change[moves]
    turns = np.mean(steps[1:] * steps[:-1] < 0)
    runs, still = np.diff(moves), len(change) - len(moves)
    # On a coarse grid a heart repeats an interval, but less often than it moves by one tick,
    # unless it is so steady that intervals far apart are equal too.
    tick = np.quantile(np.abs(steps), 0.1)
    ticks, steady = np.sum(np.abs(steps) < 1.3 * tick), np.sum(known[8:] == known[:-8]) > still / 3
    creeps = still > 0.85 * len(change) and ticks > 0.7 * len(steps)
    if creeps and tick > 0.01 * np.median(known) and np.median(runs) < 20:
        return None
    stutters = still > max(0.25 * len(change), 1.5 * ticks) and np.quantile(runs, 0.98) < 8
    stutters &= not steady
    if np.mean(runs == 1) < 0.15 or stutters or (turns < 0.4 and still > 0.35 * len(change)):
        return HELD
    # From beat to beat a heart always jitters, and six differences bring out nothing but that.
    step = np.median(np.abs(steps))
    jitter = np.median(np.abs(np.diff(known, 6))) / step
    if (turns < 0.2 or (turns < 0.38 and jitter < 5)) and not _slow_breathing(known, step):
        return SMOOTH
    return ECG if _has_flanks(change, step) else None


def _has_flanks(change: np.ndarray, step: float) -> bool:
    """Tell whether most large changes lie within a run of them, as on the flank of a QRS complex.

    This finds an ECG whose pace is not steady. Intervals jump, and then stay or jump back.
    """
    steep = np.flatnonzero(np.abs(change[1:-1]) > 5 * step) + 1
    before, after = (change[steep + k] / change[steep] > 0.4 for k in (-1, 1))
    return bool(len(steep) >= 30 and np.mean(before & after) > 0.5)


def _slow_breathing(values: np.ndarray, step: float) -> bool:
    """Tell the one smooth rhythm of a heart: deep swings, of at most 18 beats each."""
    power = np.abs(np.fft.rfft(values - values.mean()))
    per_row = np.fft.rfftfreq(len(values))
    swing = per_row[np.argmax(power * (per_row > 1 / 200))]
    return bool(swing > 1 / 18 and step > 0.025 * np.median(values))


def _has_complexes(values: np.ndarray) -> bool:
    """Tell whether steep spikes of one shape recur at a steady pace, on any of several scales."""
    from scipy.ndimage import maximum_filter1d, median_filter

    # An ectopic beat is a spike of one or two rows, which this removes. A QRS complex is wider.
    both = np.stack([median_filter(values, 3), values])
    # In a few minutes of intervals, a handful of spikes can be somewhat alike by chance.
    least_alike = 0.85 if len(values) >= 1000 else 0.97
    for block in (1, 2, 4, 8, 16):
        slope, raw = np.diff(both[:, : len(values) // block * block].reshape(2, -1, block).mean(2))
        if len(slope) < 400:
            break
        steep = np.abs(slope)
        tops = (steep == maximum_filter1d(steep, 61)) & (steep > 0.5 * np.quantile(steep, 0.99))
        peaks = np.flatnonzero(tops[12:-12]) + 12
        peaks = peaks[np.diff(peaks, prepend=-99) > 30]
        if len(peaks) < 6 or np.median(steep[peaks]) <= 6 * np.median(steep):
            continue
        around = peaks[:, None] + np.arange(-12, 13)
        near = raw[around]
        # What the filter leaves of ectopic beats hardly stands out, and lies in a zigzag.
        zigzag = np.sum(near[:, 1:] * near[:, :-1]) < -0.35 * np.sum(near**2)
        if zigzag or np.median(steep[peaks]) < 4 * np.mean(np.abs(raw)):
            continue
        spacing = np.diff(peaks)
        pace = np.median(spacing)
        paced_out = spacing[np.abs(spacing - pace) < 0.4 * pace].sum()
        if pace > 260 or paced_out < 0.55 * len(slope):
            continue
        shapes = slope[around]
        shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
        # A spike comes back down at once. The upstroke of a pulse does not.
        returns = np.minimum(shapes.max(1), -shapes.min(1)) / np.abs(shapes).max(1)
        alike = np.max([(shapes[k:] * shapes[:-k]).sum(1)[: len(peaks) - 3] for k in (1, 2, 3)], 0)
        if np.median(alike) > least_alike and np.median(returns) > 0.4:
            return True
    return False
