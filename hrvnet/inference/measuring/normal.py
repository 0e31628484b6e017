"""Which of a recording's intervals are normal, and their HRV."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hrvnet.console import progress
from hrvnet.inference.measuring.settings import HrvSettings
from hrvnet.inference.screen import STATES, Screening, screen
from hrvnet.inference.screen.irregularity import WINDOW
from hrvnet.inference.screen.states import segment_states
from hrvnet.io.intervals.checks import PAUSE_S
from hrvnet.signals.records import Intervals
from hrvnet.signals.rr.hrv import detrended, hrv_measures
from hrvnet.signals.rr.rhythm import PAUSE_S as LONGEST_NORMAL_S
from hrvnet.signals.rr.segments import Segments, SegmentSettings, find_segments

# A longer time without a label is more often unreadable than a pause.
_LONGEST_LABELLED_S = 10.0
_LEAST_JUDGED = 24
# In fibrillation the usual change from beat to beat is 10 to 25% of an interval.
_STEADY_CHANGE = 0.04


@dataclass(frozen=True)
class Beats:
    """A recording's intervals, and what became of each.

    Attributes
    ----------
    rr_s, end_s : ndarray
        Every interval, 0 if it is missing, and its end in seconds since the first beat.
    present : ndarray
        Whether it lies between two beats that follow each other, normal or not.
    normal : ndarray
        Whether the HRV measures use it.
    dropped : dict
        The number of the others, for each reason.
    states : ndarray
        The state of each, as in `Screening`.
    settings : HrvSettings
        How they are measured.
    """

    rr_s: np.ndarray
    end_s: np.ndarray
    present: np.ndarray
    normal: np.ndarray
    dropped: dict[str, int]
    states: np.ndarray
    settings: HrvSettings

    @classmethod
    def of(cls, intervals: Intervals, settings: HrvSettings) -> "Beats":
        """Let labels decide which intervals are normal or, without any, rules and the screen."""
        usual_s = np.median(intervals.rr_s[intervals.rr_s > 0])
        found = find_segments(
            intervals, SegmentSettings(max_rr_s=max(LONGEST_NORMAL_S, round(1.5 * usual_s, 1)))
        )
        states = _states(found, screen(found, intervals.paced))
        if intervals.normal is not None:
            states = _unless_ectopic(states, found)
        longest_s = PAUSE_S if intervals.normal is None else _LONGEST_LABELLED_S
        longest_s = np.inf if was_detected(intervals) else longest_s  # Its pauses were checked.
        present = (found.rr_s > 0) & (found.rr_s <= longest_s)
        present &= True if intervals.valid is None else intervals.valid
        normal, dropped = found.kept.copy(), dict(found.dropped)
        if settings.keep_all:
            normal, dropped = present, {"missing or invalid": int((~present).sum())}
        elif intervals.normal is None:
            for state in ("irregular", "noisy"):
                spoiled = normal & (states == state)
                dropped[f"where the rhythm is {STATES[state]}"] = int(spoiled.sum())
                normal &= ~spoiled
        dropped = {reason: count for reason, count in dropped.items() if count}
        return cls(found.rr_s, found.time_s, present, normal, dropped, states, settings)

    @cached_property
    def nn(self) -> dict[str, np.ndarray]:
        """The normal intervals, by their names among the arguments of `hrv_measures`."""
        nn_s, end_s = self.rr_s[self.normal], self.end_s[self.normal]
        series = {"nn_s": nn_s, "skipped_s": end_s - nn_s - np.r_[0, end_s][:-1]}
        series["skipped_s"][:1] = 0
        if self.settings.smoothing:
            series["detrended_s"] = detrended(nn_s, end_s, self.settings.smoothing)
        return series

    def hrv(self, part: slice | None = None) -> dict[str, float]:
        """Return the measures of the normal intervals, or of some of them."""
        if part is None:
            return dict(self._whole_hrv)
        series: dict[str, Any] = {name: values[part] for name, values in self.nn.items()}
        return hrv_measures(**series, bands_hz=self.settings.bands_hz, fuzzy=True)

    @cached_property
    def _whole_hrv(self) -> dict[str, float]:
        return self.hrv(slice(None))

    def windows(self) -> pd.DataFrame:
        """Return the measures of each window. A last one under half as long is left out."""
        size_s, total_s = self.settings.window_s, self.end_s[-1]
        edges_s = np.minimum(size_s * np.arange(max(1, int(total_s / size_s + 0.5)) + 1), total_s)
        firsts = np.searchsorted(self.end_s[self.normal], edges_s + 1e-6)
        parts = list(map(slice, firsts[:-1], firsts[1:]))
        table = {"start_s": edges_s[:-1], "end_s": edges_s[1:].round(3)}
        table["normal_intervals"] = np.diff(firsts)
        for name, rows in (("normal", self.normal), ("irregular", self.irregular)):
            seconds = np.histogram(self.end_s[rows] - 1e-6, edges_s, weights=self.rr_s[rows])[0]
            table[f"{name}_share"] = (seconds / np.diff(edges_s)).clip(0, 1).round(3)
        whole = parts == [slice(0, self.normal.sum())]
        found = [self.hrv()] if whole else [self.hrv(part) for part in progress(parts, "Windows")]
        table |= {name: np.array([one[name] for one in found]) for name in found[0]}
        return pd.DataFrame(table)

    @property
    def irregular(self) -> np.ndarray:
        """Whether each interval is present, and in a stretch like fibrillation."""
        return self.present & (self.states == "irregular")


def was_detected(intervals: Intervals) -> bool:
    """Tell whether hrvnet found the beats itself, in an ECG."""
    return intervals.source.get("beats", "").startswith("detected")


def _states(found: Segments, screening: Screening) -> np.ndarray:
    """Return the screen's states. A strip too short for it is judged as one segment."""
    rr_s = found.rr_s[(found.rr_s > 0) & (found.gap_s == 0)]
    strip = np.stack([rr_s, 0 * rr_s])[None]
    if _LEAST_JUDGED <= len(rr_s) < WINDOW and segment_states(strip)[0] == "irregular":
        return np.full(len(found.rr_s), "irregular")
    # A pause has no state of its own, and does not end an episode.
    states, judged = screening.states, np.flatnonzero(found.gap_s < found.rr_s)
    pauses = np.flatnonzero((found.gap_s == found.rr_s) & (found.rr_s < PAUSE_S))
    if len(judged):
        after = np.searchsorted(judged, pauses)
        around = judged[np.clip([after - 1, after], 0, len(judged) - 1)]
        states[pauses[(states[around] == "irregular").all(0)]] = "irregular"
    return states


def _unless_ectopic(states: np.ndarray, found: Segments) -> np.ndarray:
    """Clear the irregular stretches in which the beats that are labelled normal keep time."""
    paired = np.r_[False, found.kept[1:] & found.kept[:-1]]
    change = np.abs(np.diff(found.rr_s, prepend=0)) / found.rr_s.clip(1e-3)
    edges = np.flatnonzero(np.diff(states == "irregular", prepend=False, append=False))
    for run in map(slice, edges[::2], edges[1::2]):
        own = change[run][paired[run]]
        if len(own) > 2 and np.median(own) < _STEADY_CHANGE:
            states[run] = ""
    return states
