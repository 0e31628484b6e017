"""A recording read, cut and checked for a model, with what speaks against answering on it."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hrvnet.errors import option, require
from hrvnet.inference.measuring.measured import hrv_warnings
from hrvnet.inference.measuring.normal import Beats
from hrvnet.inference.measuring.reading import with_ecg
from hrvnet.inference.measuring.settings import HrvSettings
from hrvnet.inference.screen import STATES, Screening, ranges, screen
from hrvnet.inference.screen.ranges import range_warnings, segment_values
from hrvnet.inference.screen.states import RESTING_BPM
from hrvnet.inference.training_data import TrainingData
from hrvnet.io import Intervals, ReadOptions, read_intervals, read_leads
from hrvnet.io.subject import ADULT_YEARS
from hrvnet.signals.ecg.windows import Windows, WindowSettings, cut_windows
from hrvnet.signals.records import Signals
from hrvnet.signals.rr.hrv import hrv_measures
from hrvnet.signals.rr.segments import (
    Segments,
    SegmentSettings,
    find_segments,
    long_bridges,
    why_no_segment,
)

# An answer needs this share of the recorded time or, of a long recording, so many seconds.
_ENOUGH_SHARE, _ENOUGH_S = 0.5, 6 * 3600
# An ECG that fills less of a window gets a warning.
_SHORT_SHARE = 0.9
# A segment is left out with more than this share of its intervals in screened states.
_SPOILED_SHARE = 0.2
_MANY_DROPPED, _NOTABLE_SHARE = 0.2, 0.05
# If so much is fast and so little remains, that is warm-up and recovery, which are unlike rest.
_WORKOUT_SHARE, _RECOVERY_S = 0.15, 3600
_FOR_SHORT = (
    "`hrvnet measure` takes a recording this short and, if it is an ECG, so does "
    "`hrvnet predict strip`."
)


@dataclass(frozen=True)
class Examination:
    """What `examine_intervals` and `examine_leads` return.

    Attributes
    ----------
    pieces : Segments or Windows
        The samples for the network. There may be none.
    left_out : ndarray
        For each, why the answer leaves it out, or an empty string.
    reading, warnings, reasons, time_shares, hrv, alerts
        As in `Prediction`.
    screening : Screening or None
        For intervals, the state of each.
    signals : Signals or None
        The ECG, if the recording has one.
    """

    pieces: Segments | Windows
    left_out: np.ndarray
    reading: dict[str, Any]
    warnings: list[str]
    reasons: list[str]
    time_shares: dict[str, float] = field(default_factory=dict)
    hrv: dict[str, float] = field(default_factory=dict)
    screening: Screening | None = None
    alerts: dict[str, str] = field(default_factory=dict)
    signals: Signals | None = None

    @property
    def usable_s(self) -> float:
        """The time that the samples in use cover."""
        used = self.left_out == ""
        if isinstance(self.pieces, Segments):
            return float(self.pieces.samples[used, 0].sum(dtype=float))
        start_s, end_s = self.pieces.span_s[used].T
        return float(np.sum(end_s - np.maximum(start_s, np.r_[0, end_s][:-1])))  # Some overlap.


def enough_remains(remaining_s: float, recorded_s: float) -> bool:
    """Return whether an answer may rest on what remains of a recording."""
    return remaining_s >= min(_ENOUGH_SHARE * recorded_s, _ENOUGH_S) > 0


def unlike_resting_adult(reading: dict[str, Any], age: float | None) -> list[str]:
    """Return a sentence on each thing that a file or the user says against a resting adult."""
    found = []
    if "species" in reading:
        found.append(f"The file states another species ({reading['species']}), not a human.")
    if "sport" in reading:
        found.append(f"The file states a sport ({reading['sport']}), not rest or daily life.")
    if age is None and "age" in reading:
        found.append(f"The file states a child's age. If it is wrong, give {option('age')}.")
    elif age is not None and age < ADULT_YEARS:
        found.append("The person is a child, whose heart is unlike an adult's.")
    return found


def examine_intervals(
    source: Any, options: ReadOptions, settings: SegmentSettings, training: TrainingData
) -> Examination:
    """Cut a recording into segments, and leave out those in a state that the model does not know.

    A model that stored nothing of its training data has nothing left out, and only warns.
    """
    intervals, signals = with_ecg(read_intervals(source, options), source, options)
    segments = find_segments(intervals, settings)
    # Programs read the probabilities, so a recording in shreds gets some from across its gaps.
    in_shreds = not len(segments.samples) and segments.kept.sum() >= settings.n_intervals
    if in_shreds:
        segments = find_segments(intervals, replace(settings, max_gap_s=None))
    screening = screen(segments, intervals.paced)
    left_out = _left_out(segments, screening, training.screened)
    timing, warnings = _timing(intervals, segments, settings)
    used, alerts = segments.samples[left_out == ""], {}
    if not len(segments.samples):
        reasons = _why_none(segments, settings, screening, training)
    elif in_shreds:
        left_out = np.full(len(left_out), "missing")
        reasons = [
            f"Of the time, {screening.shares['missing']:.0%} is missing, and no "
            f"{settings.n_intervals} normal intervals follow each other without a gap of more "
            f"than {settings.max_gap_s:g} s."
        ]
        if _too_little(screening, training.screened):
            reasons = _findings(screening, training.screened) + reasons
    elif _too_little(screening, training.screened) or not len(used):
        reasons = _findings(screening, training.screened)
    else:
        reasons, alerts = [], _alerts(screening, training)
        warnings += _rhythm_warnings(screening, used, training) + _sample_warnings(segments, used)
        warnings += range_warnings(segment_values(used), training.ranges).values()
    beats = Beats.of(intervals, HrvSettings())
    how = "by rule" if intervals.normal is None else "by their labels"
    reading = {
        **intervals.source,
        "HRV": " ".join(
            [
                f"of the {beats.normal.sum():,} intervals that are normal {how}.",
                *hrv_warnings(beats),
            ]
        ),
        "timing": timing,
        "intervals": len(segments.rr_s),
        "left over after the last segment": int(segments.kept.sum()) - segments.samples[:, 0].size,
        "dropped": segments.dropped,
    }
    return Examination(
        segments,
        left_out,
        reading,
        [*alerts.values(), *intervals.warnings, *warnings],
        reasons,
        screening.shares,
        beats.hrv(),
        screening,
        alerts,
        signals,
    )


def recording_hrv(
    rr_s: np.ndarray, segments: Segments, screening: Screening, training: TrainingData
) -> dict[str, float]:
    """Return the measures of the intervals that a model keeps, timed as in `rr_s`."""
    spoiled = [state for state in training.screened if state in ("irregular", "noisy")]
    normal = segments.kept & ~np.isin(screening.states, spoiled)
    end_s = segments.time_s[normal]
    return hrv_measures(rr_s[normal], end_s - segments.rr_s[normal] - np.r_[0, end_s][:-1])


def _left_out(segments: Segments, screening: Screening, screened: list[str]) -> np.ndarray:
    """Return for each segment the screened state that spoils it most, or an empty string."""
    if not screened:
        return np.full(len(segments.samples), "")
    states = screening.states[segments.position]
    shares = np.stack([(states == state).mean(1) for state in screened], 1)
    return np.where(shares.sum(1) > _SPOILED_SHARE, np.array(screened)[shares.argmax(1)], "")


def _too_little(screening: Screening, states: Collection[str]) -> bool:
    """Return whether too little of a recording lies outside some states to answer on."""
    spoiled_s = sum(screening.seconds[state] for state in states)
    remaining_s = screening.recorded_s - spoiled_s
    workout = "fast" in states and screening.seconds["fast"] > _WORKOUT_SHARE * screening.recorded_s
    return not enough_remains(remaining_s, screening.recorded_s) or (
        workout and remaining_s < _RECOVERY_S
    )


def _why_none(
    segments: Segments, settings: SegmentSettings, screening: Screening, training: TrainingData
) -> list[str]:
    """Return why a recording gives no segment, or refuse it if it is merely too short."""
    unknown = training.screened if training.ranges else list(STATES)
    advice = [_FOR_SHORT] if len(segments.kept) < settings.n_intervals else []
    if screening.recorded_s and _too_little(screening, unknown):
        return [*_findings(screening, unknown), *advice]
    lost = 1 - segments.kept.sum() / max(len(segments.kept), 1)
    require(
        len(segments.kept) >= settings.n_intervals and lost > _MANY_DROPPED,
        " ".join([why_no_segment(segments, settings), *advice]),
    )
    return [
        f"It is too noisy, or full of ectopic beats: {lost:.0%} of the intervals were dropped, and "
        f"the others make no segment of {settings.n_intervals}."
    ]


def _findings(screening: Screening, states: Collection[str]) -> list[str]:
    """Return a sentence on each of some states that matters among them, the longest first."""
    shares = {state: screening.shares[state] for state in states}
    return [
        f"The rhythm is {STATES[state]}, for {shares[state]:.0%} of the time."
        for state in sorted(shares, key=shares.__getitem__, reverse=True)
        if shares[state] > 0.1 * sum(shares.values())
    ]


def _alerts(screening: Screening, training: TrainingData) -> dict[str, str]:
    """Return what matters more than an answer on the rest of the recording."""
    if "irregular" not in training.screened or screening.shares["irregular"] <= _NOTABLE_SHARE:
        return {}
    [finding] = _findings(screening, ["irregular"])
    words = f"irregular rhythm for {screening.shares['irregular']:.0%} of the time"
    return {words: f"{finding} The answer is about the rest."}


def _rhythm_warnings(screening: Screening, used: np.ndarray, training: TrainingData) -> list[str]:
    if not training.ranges:
        found = _findings(screening, STATES) if _too_little(screening, STATES) else []
        return [f"{finding} The model may not know such rhythms." for finding in found]
    warnings = []
    rate_bpm = 60 / used[:, 0].mean()
    if "fast" in training.screened and rate_bpm > RESTING_BPM:
        warnings.append(
            f"The heart rate averages {rate_bpm:.0f} a minute. If that comes from exertion, fever "
            "or stress, or the person is a child, the answer does not hold."
        )
    return warnings


def _sample_warnings(segments: Segments, used: np.ndarray) -> list[str]:
    warnings = long_bridges(segments)
    if (lost := 1 - segments.kept.mean()) > _MANY_DROPPED:
        warnings.append(f"{lost:.0%} of the intervals were dropped: an arrhythmia, or noise?")
    if (np.ptp(used[:, 0], axis=1) == 0).any():
        warnings.append("Some segments are constant, unlike any natural rhythm.")
    return warnings


def _timing(
    intervals: Intervals, segments: Segments, settings: SegmentSettings
) -> tuple[str, list[str]]:
    own_ms, grid_ms = 1000 * intervals.resolution_s, 1000 * settings.resolution_s
    timing = f"{own_ms:.3g} ms" if own_ms else "on no grid"
    if own_ms < grid_ms * 0.999:
        return f"{timing}, brought to the model's {grid_ms:.3g} ms", []
    if own_ms > max(grid_ms, 1) * 1.001 and np.diff(segments.rr_s[segments.kept]).any():
        return timing, [f"Beats are timed more coarsely ({timing}) than in the training data."]
    return timing, []


def examine_leads(
    source: Any, options: ReadOptions, settings: WindowSettings, training: TrainingData
) -> Examination:
    """Cut a recording into windows, and leave out those grossly unlike the training data."""
    signals = read_leads(source, options, settings.leads)
    windows = cut_windows(signals, settings, tail=True)
    left_out, faults, values = ranges.unlike_training(
        windows.samples, settings.fs_hz, training.ranges
    )
    used, seconds = left_out == "", np.diff(windows.span_s)[:, 0]
    reasons = [] if enough_remains(seconds[used].sum(), seconds.sum()) else faults
    warnings = [] if reasons else [f"Some windows were left out. {fault}" for fault in faults]
    warnings += ranges.range_warnings(
        {k: own[used] for k, own in values.items()}, training.ranges
    ).values()
    window_s = settings.n_samples / settings.fs_hz
    if seconds.max() < _SHORT_SHARE * window_s:
        warnings.append(
            f"It lasts {seconds.max():.1f} s, and the model reads {window_s:g} s at a time. Its "
            "answer is less sure, and it misses more, above all what shows only in some beats."
        )
    reading = {"leads": ", ".join(signals.names), "rate": f"{signals.fs_hz:g} Hz"}
    return Examination(
        windows,
        left_out,
        {**reading, **signals.source, "dropped": windows.dropped},
        [*signals.warnings, *warnings],
        reasons,
        signals=signals,
    )
