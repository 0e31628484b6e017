"""From a recording's intervals to segments of normal intervals, without artefacts."""

from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import median_filter

from hrvnet.errors import HrvnetError, require_count, require_positive
from hrvnet.signals.records import Intervals
from hrvnet.signals.rr.grid import to_grid

# One such gap puts SDNN or RMSSD off by half in under 1% of segments; see benchmarks/gaps.py.
BRIDGEABLE_S = 20.0


@dataclass(frozen=True)
class SegmentSettings:
    """How intervals become segments. A model file stores these, and prediction replays them.

    Attributes
    ----------
    n_intervals : int
        Intervals in a segment.
    max_rr_s : float
        Longer intervals are dropped.
    resolution_s : float
        Beats timed more finely are first moved to this grid; 0 leaves them.
    beat_labels : bool
        Use beat labels where a recording has them. Otherwise `find_artefacts` decides.
    max_gap_s : float or None
        No segment bridges a longer time without beats. None bridges any.
    """

    n_intervals: int = 300
    max_rr_s: float = 2.0
    resolution_s: float = 0.0
    beat_labels: bool = True
    max_gap_s: float | None = None

    def __post_init__(self) -> None:
        require_count("dataset.n_intervals", self.n_intervals, least=4)
        require_positive("dataset.max_rr_s", self.max_rr_s)
        if self.max_gap_s is not None:
            require_positive("dataset.max_gap_s", self.max_gap_s)
        if self.resolution_s != 0:
            require_positive("dataset.resolution_s", self.resolution_s)


@dataclass(frozen=True)
class Segments:
    """The segments of a recording, and what became of its intervals.

    Attributes
    ----------
    samples : ndarray
        `[segments, 2, N]`: the intervals in seconds, and how many were dropped just before each.
    span_s : ndarray
        `[segments, 2]`: start and end, in seconds since the first beat, gaps included.
    rr_s, kept : ndarray
        Every interval on the grid (0 where missing), and whether it was kept.
    dropped : dict
        The number of dropped intervals for each reason.
    time_s : ndarray
        When each interval ends, on the clock of `span_s`.
    gap_s : ndarray
        For each interval, the time without beats since the end of the one before: a gap in the
        file's clock, and the interval itself if it is too long to be one, or marked invalid.
    position : ndarray
        `[segments, N]`: where in `rr_s` each segment's intervals are.
    """

    samples: np.ndarray
    span_s: np.ndarray
    rr_s: np.ndarray
    kept: np.ndarray
    dropped: dict[str, int]
    time_s: np.ndarray = field(default_factory=lambda: np.zeros(0))
    gap_s: np.ndarray = field(default_factory=lambda: np.zeros(0))
    position: np.ndarray = field(default_factory=lambda: np.zeros((0, 0), int))

    @property
    def duration_s(self) -> float:
        """The time from the first beat to the last."""
        return float(self.time_s[-1]) if len(self.time_s) else 0.0

    @property
    def missing_s(self) -> float:
        """The part of `duration_s` in which the beats are unknown."""
        return float(self.gap_s.sum())


def cut_segments(intervals: Intervals, settings: SegmentSettings) -> Segments:
    """Return the result of `find_segments`, or refuse a recording that gives no segment."""
    segments = find_segments(intervals, settings)
    if not len(segments.samples):
        raise HrvnetError(why_no_segment(segments, settings))
    return segments


def find_segments(intervals: Intervals, settings: SegmentSettings) -> Segments:
    """Keep the normal intervals, join them, and cut consecutive segments, of which none may fit."""
    given_s = np.where(np.isfinite(intervals.rr_s) & (intervals.rr_s > 0), intervals.rr_s, 0.0)
    lapse_s = np.zeros(len(given_s)) if intervals.gap_s is None else intervals.gap_s
    invalid = np.zeros(len(given_s), bool) if intervals.valid is None else ~intervals.valid
    # A gap counts as the one long interval that a list of beat times would have in its place.
    gaps = np.flatnonzero((lapse_s > 0) & (given_s > 0))
    series_s = np.insert(given_s, gaps, lapse_s[gaps])
    series_s = to_grid(series_s, intervals.resolution_s, settings.resolution_s)
    place = np.flatnonzero(np.insert(np.ones(len(given_s), bool), gaps, False))
    rr_s = series_s[place]
    too_long = rr_s > settings.max_rr_s + 1e-9
    faults = {
        "missing or zero": rr_s == 0,
        "marked invalid": invalid,
        f"longer than {settings.max_rr_s:g} s": too_long,
    }
    if settings.beat_labels and intervals.normal is not None:
        faults["beside a beat not labelled normal"] = ~intervals.normal
    else:
        suspect = np.zeros(len(series_s), bool)
        judged = (series_s > 0) & ~np.insert(invalid, gaps, False)
        suspect[judged] = find_artefacts(series_s[judged])
        faults["ectopic or artefact by rule"] = suspect[place]
    kept, dropped = np.ones(len(rr_s), bool), {}
    for reason, faulty in faults.items():
        if count := int((kept & faulty).sum()):
            dropped[reason] = count
        kept &= ~faulty
    gap_s = lapse_s + rr_s * (too_long | invalid)
    size = settings.n_intervals
    runs = _runs(kept, gap_s, settings.max_gap_s)
    position = np.concatenate([run[: len(run) // size * size] for run in runs]).reshape(-1, size)
    skipped = np.diff(place[position], axis=1, prepend=place[position[:, :1]] - 1) - 1
    time_s = np.cumsum(series_s)[place] + np.cumsum(lapse_s * (given_s == 0))
    first, last = position[:, 0], position[:, -1]
    return Segments(
        np.stack([rr_s[position], skipped], 1).astype(np.float32),
        np.stack([(time_s[first] - rr_s[first]).round(9), time_s[last]], 1),
        rr_s,
        kept,
        dropped,
        time_s,
        gap_s,
        position,
    )


def why_no_segment(segments: Segments, settings: SegmentSettings) -> str:
    """Return the message for a recording that gave no segment."""
    size, usable = settings.n_intervals, int(segments.kept.sum())
    if usable >= size:
        longest = max(map(len, _runs(segments.kept, segments.gap_s, settings.max_gap_s)))
        return (
            f"One segment needs {size} normal intervals without a gap of more than "
            f"{settings.max_gap_s:g} s, and the longest such run has {longest}. Gaps take up "
            f"{segments.missing_s:.0f} s of {segments.duration_s:.0f} s. "
            "Give a recording with fewer dropouts."
        )
    losses = "".join(f"; {count:,} {reason}" for reason, count in segments.dropped.items())
    return (
        f"One segment needs {size} normal intervals, and this has {usable} "
        f"({len(segments.rr_s):,} read{losses}). Give a longer recording."
    )


def long_bridges(segments: Segments) -> list[str]:
    """Return a warning if more than a tenth of the segments bridge a gap that distorts them."""
    between_s = np.diff(np.cumsum(segments.gap_s)[segments.position], axis=1)
    count = int((between_s > BRIDGEABLE_S).any(1).sum())
    if count <= 0.1 * len(between_s):
        return []
    return [
        f"Segments bridge gaps of more than {BRIDGEABLE_S:g} s, which distorts their variability: "
        f"{count:,} of {len(between_s):,}."
    ]


def _runs(kept: np.ndarray, gap_s: np.ndarray, max_gap_s: float | None) -> list[np.ndarray]:
    """Return the places of the kept intervals, parted where too much time is missing."""
    usable = np.flatnonzero(kept)
    between_s = np.diff(np.cumsum(gap_s)[usable])
    return np.split(usable, np.flatnonzero(between_s > (max_gap_s or np.inf)) + 1)


def find_artefacts(rr_s: np.ndarray) -> np.ndarray:
    """Mark the intervals that probably do not lie between two normal beats.

    The reference is the median of 11 intervals. The tolerance is 4 times the median change
    between neighbours over 91 intervals, held between 8% and 15% of the reference. Marked are:

    - an early interval and the one after it. Early means 25% below the reference, or shorter by
      more than the tolerance than the interval before it and than the reference or the next one;
    - an interval more than 30% above the reference.

    Examples
    --------
    >>> find_artefacts(np.array([0.8] * 6 + [0.55, 1.05] + [0.8] * 6)).nonzero()[0].tolist()
    [6, 7]
    """
    if len(rr_s) < 3:
        return np.zeros(len(rr_s), bool)
    reference = median_filter(rr_s, 11, mode="mirror")
    padded = np.pad(rr_s, 1, mode="reflect")
    before, after = padded[:-2], padded[2:]
    change = median_filter(np.abs(rr_s - before), 91, mode="mirror")
    tolerance = np.clip(4 * change, 0.08 * reference, 0.15 * reference)
    early = rr_s < np.minimum(before, np.maximum(reference, after)) - tolerance
    early |= rr_s < 0.75 * reference
    return early | np.r_[False, early[:-1]] | (rr_s > 1.3 * reference)
