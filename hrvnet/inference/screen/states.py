"""Give each interval of a recording a state, from the windows that hold it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hrvnet.inference.screen.irregularity import WINDOW, Irregularity
from hrvnet.signals.rr.segments import Segments

# Where several apply, the first does.
STATES = {
    "irregular": "irregular, like atrial fibrillation",
    "fast": "too fast for rest or daily life, as in exercise",
    "steady": "paced or unnaturally steady",
    "noisy": "too noisy, or full of ectopic beats",
}
FAST_BPM, RESTING_BPM = 120.0, 100.0
NOISY_SHARE = 0.5
STEADY_DRIFT = 0.0025
_ODDS_WINDOW = 32
_RATE_WINDOW = 128
_DRIFT_WINDOW, _DRIFT_SMOOTHING = 512, 48
# Jitter alone lifts the top of a moving mean by 0.24 of the median change from beat to beat.
_FLOOR_WINDOW, _FLOOR_JITTER, _FLOOR_MOST, _FLOOR_BPM = 1024, 0.3, 0.01, 85.0
# A rate that lasts so long is the person's own, not exercise, up to the highest that is credible.
_USUAL_AFTER_S, _HIGHEST_USUAL_BPM = 8 * 3600, 130.0


@dataclass(frozen=True)
class Screening:
    """What the screen found in a recording.

    Attributes
    ----------
    states : ndarray
        For each interval, a key of `STATES`, or an empty string.
    seconds : dict
        The time in each state, and that which is `missing`.
    recorded_s : float
        The time that is not missing.
    """

    states: np.ndarray
    seconds: dict[str, float]
    recorded_s: float

    @property
    def shares(self) -> dict[str, float]:
        """`seconds` as shares of the whole recording."""
        duration_s = self.recorded_s + self.seconds["missing"]
        return {state: time_s / duration_s for state, time_s in self.seconds.items()}


def screen(
    segments: Segments, paced: np.ndarray | None = None, irregularity: Irregularity | None = None
) -> Screening:
    """Find the states of a recording. `paced` marks the intervals that its labels call so."""
    beat_s = np.diff(segments.time_s, prepend=0) - segments.gap_s
    present = np.flatnonzero(beat_s > 1e-6)
    states = np.full(len(beat_s), "", "U9")
    if len(present) >= WINDOW:
        rr_s, kept = segments.rr_s[present], segments.kept[present]
        labelled = np.zeros(len(rr_s)) if paced is None else paced[present]
        odds = (irregularity or Irregularity.read()).odds(rr_s[None])[0]
        found = {
            "irregular": _around(odds, _ODDS_WINDOW, _mean) > 0,
            "fast": _bouts(_around(rr_s, _RATE_WINDOW, _rate_bpm)),
            "steady": steady(rr_s, kept) | (_around(labelled, _RATE_WINDOW, _mean) > 0.1),
            "noisy": _around(~kept, _RATE_WINDOW, _mean) > NOISY_SHARE,
        }
        states[present] = _first(found)
    seconds = {state: float(beat_s[states == state].sum()) for state in STATES}
    return Screening(
        states, {**seconds, "missing": segments.missing_s}, float(beat_s[present].sum())
    )


def segment_states(samples: np.ndarray) -> np.ndarray:
    """Return the state of each of `[S, 2, N]` cleaned segments, taken by itself."""
    rr_s, dropped = samples[:, 0].astype(float), samples[:, 1].sum(1)
    # A segment that is too short to judge is mirrored.
    filled_s = np.pad(rr_s, ((0, 0), (0, max(0, WINDOW - rr_s.shape[1]))), "symmetric")
    found = {
        "irregular": Irregularity.read().odds(filled_s).mean(1) > 0,
        "fast": _rate_bpm(rr_s) > FAST_BPM,
        "steady": drift(rr_s) < STEADY_DRIFT,
        "noisy": dropped / (dropped + rr_s.shape[1]) > NOISY_SHARE,
    }
    return _first(found)


def drift(windows_s: np.ndarray) -> np.ndarray:
    """Return how much the rate of `[windows, n]` intervals wanders, as a share of it.

    It is the interquartile range of a moving mean. Errors in the timing of beats cancel in that
    mean, so a pacemaker's rate stays put however it was recorded, and a sinus node's never does.
    Windows too short to show it give infinity.
    """
    if windows_s.shape[1] < 4 * _DRIFT_SMOOTHING:
        return np.full(len(windows_s), np.inf)
    low, middle, high = np.quantile(_moving_mean(windows_s), (0.25, 0.5, 0.75), axis=1)
    return (high - low) / middle


def held_by_pacemaker(windows_s: np.ndarray) -> np.ndarray:
    """Tell whether the rate of `[windows, n]` intervals lies on a floor for half of the time.

    A pacemaker on demand lets the heart beat faster than its setting, but never slower. So the
    upper half of the moving mean is flat, but for what the jitter of the timing explains.
    """
    middle, top = np.quantile(_moving_mean(windows_s), (0.5, 0.9), axis=1)
    jitter_s = np.median(np.abs(np.diff(windows_s)), axis=1)
    flat = np.clip(_FLOOR_JITTER * jitter_s / middle, STEADY_DRIFT, _FLOOR_MOST)
    # The heart's own beats move that mean. Timed exactly, the paced ones show the floor themselves.
    short, usual, long = np.quantile(windows_s, (0.1, 0.5, 0.95), axis=1)
    exact = (long / usual - 1 < _FLOOR_MOST) & (1 - short / usual > 3 * _FLOOR_MOST)
    return ((top / middle - 1 < flat) | exact) & (60 / middle < _FLOOR_BPM)


def _moving_mean(windows_s: np.ndarray) -> np.ndarray:
    weights = np.hanning(_DRIFT_SMOOTHING + 2)[1:-1]
    spans = np.lib.stride_tricks.sliding_window_view(windows_s, len(weights), axis=1)[:, ::8]
    return spans @ (weights / weights.sum())


def _around(
    values: np.ndarray, size: int, measure: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Return for each value the mean `measure` of the overlapping windows that hold it."""
    size = min(size, len(values))
    last = len(values) - size
    starts = np.r_[np.arange(0, last, max(size // 4, 1)), last]
    scores = measure(np.lib.stride_tricks.sliding_window_view(values, size)[starts])
    sums = np.zeros((len(values) + 1, 2))
    terms = np.stack([scores, np.ones(len(scores))], 1)
    sums[starts] += terms
    sums[starts + size] -= terms
    total, count = sums.cumsum(0)[:-1].T
    return total / count


def _rate_bpm(windows_s: np.ndarray) -> np.ndarray:
    return 60 / np.median(windows_s, axis=1)


def _mean(windows: np.ndarray) -> np.ndarray:
    return windows.mean(1)


def _bouts(rate_bpm: np.ndarray) -> np.ndarray:
    """Mark what is fast, and the warm-up and recovery for as long as the rate is not at rest."""
    fast_bpm, resting_bpm = FAST_BPM, RESTING_BPM
    if np.sum(60 / rate_bpm) > _USUAL_AFTER_S and np.median(rate_bpm) < _HIGHEST_USUAL_BPM:
        usual_bpm = float(np.median(rate_bpm))
        fast_bpm, resting_bpm = max(fast_bpm, 1.2 * usual_bpm), max(resting_bpm, 1.1 * usual_bpm)
    raised = rate_bpm > resting_bpm
    bout = np.cumsum(~raised)
    return raised & np.isin(bout, bout[rate_bpm > fast_bpm])


def steady(rr_s: np.ndarray, kept: np.ndarray, on_demand: bool = True) -> np.ndarray:
    """Mark the intervals at a fixed rate and, with `on_demand`, those on a pacemaker's floor."""
    if not kept.any():
        return kept
    share = _around(rr_s[kept], _DRIFT_WINDOW, lambda windows_s: drift(windows_s) < STEADY_DRIFT)
    if on_demand and kept.sum() >= _FLOOR_WINDOW:
        share = np.maximum(share, _around(rr_s[kept], _FLOOR_WINDOW, held_by_pacemaker))
    return share[(np.cumsum(kept) - 1).clip(0)] >= 0.5


def _first(found: dict[str, np.ndarray]) -> np.ndarray:
    return np.select([found[state] for state in STATES], list(STATES), "")
