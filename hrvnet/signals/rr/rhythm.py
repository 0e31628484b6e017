"""What a Holter report says of a whole recording: its range of rates, pauses and ectopic beats."""

from typing import Any

import numpy as np

PAUSE_S = 2.0
_RATE_S, _COVERED = 60.0, 0.4
_ECTOPIC = {
    "ventricular_beats": ("V", "r", "E", "v", "pvc", "PVC", "Pvc"),
    "supraventricular_beats": ("A", "a", "J", "S", "pac", "PAC", "Pac", "apc", "APC"),
    "fusion_beats": ("F",),
    "paced_beats": ("/", "f", "paced", "Paced", "PACED"),
}


def rate_range(rr_s: np.ndarray, end_s: np.ndarray) -> dict[str, float]:
    """Return the mean rate of intervals that end at `end_s`, and the lowest and highest minute's.

    Each extreme comes with the start of its minute. A minute counts if intervals fill 40% of it,
    and there are no extremes unless most intervals begin such a minute.
    """
    names = ("mean_hr_bpm", "min_hr_bpm", "min_hr_at_s", "max_hr_bpm", "max_hr_at_s")
    found = dict.fromkeys(names, np.nan)
    if not len(rr_s):
        return found
    found["mean_hr_bpm"] = 60 / rr_s.mean()
    start_s, total_s = end_s - rr_s, np.r_[0, np.cumsum(rr_s)]
    stop = np.searchsorted(end_s, start_s + _RATE_S, "right")
    filled_s = total_s[stop] - total_s[:-1]
    whole = start_s + _RATE_S <= end_s[-1]
    full = np.flatnonzero((filled_s >= _COVERED * _RATE_S) & whole)
    if 2 * len(full) > whole.sum():
        rates = 60 * (stop[full] - full) / filled_s[full]
        for name, k in (("min", rates.argmin()), ("max", rates.argmax())):
            found |= {f"{name}_hr_bpm": rates[k], f"{name}_hr_at_s": start_s[full[k]]}
    return {name: float(value) for name, value in found.items()}


def ectopic_counts(labels: np.ndarray | None) -> dict[str, int | None]:
    """Count the beats of each kind by their labels. Without labels the counts are unknown."""
    return {
        kind: None if labels is None else int(np.isin(labels, symbols).sum())
        for kind, symbols in _ECTOPIC.items()
    }


def episodes(rr_s: np.ndarray, end_s: np.ndarray, irregular: np.ndarray) -> list[dict[str, Any]]:
    """Return each run of `irregular` intervals, and each pause, in the order of their starts."""
    edges = np.flatnonzero(np.diff(irregular, prepend=False, append=False))
    runs = [("irregular", first, stop - 1) for first, stop in edges.reshape(-1, 2)]
    runs += [("pause", k, k) for k in np.flatnonzero(rr_s > PAUSE_S + 1e-9)]
    spans = sorted(
        (float(end_s[first] - rr_s[first]), float(end_s[last]), kind) for kind, first, last in runs
    )
    return [
        {"kind": kind, "start_s": round(a, 3), "end_s": round(b, 3), "duration_s": round(b - a, 3)}
        for a, b, kind in spans
    ]
