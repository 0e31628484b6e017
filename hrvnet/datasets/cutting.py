"""From a user's recording, in a file or in memory, to the samples of a cohort."""

from typing import Any, NamedTuple

import numpy as np

from hrvnet.io import Intervals, ReadOptions, read_intervals, read_leads
from hrvnet.signals.ecg.windows import WindowSettings, cut_windows
from hrvnet.signals.rr.segments import SegmentSettings, cut_segments, long_bridges


class Cut(NamedTuple):
    """A record's samples, what they were cut from, its warnings, and any tail of an ECG."""

    samples: np.ndarray
    raw: np.ndarray
    warnings: list[str]
    tail: np.ndarray | None = None


def cut_record(
    source: Any,
    options: ReadOptions,
    settings: SegmentSettings | WindowSettings,
    gap_remedy: str = "",
) -> Cut:
    """Read a recording, unless `source` is its `Intervals` already, and cut it.

    With a `gap_remedy`, segments that bridge long gaps give a warning that ends with it.
    """
    if isinstance(settings, WindowSettings):
        signals = read_leads(source, options, settings.leads)
        samples, tail = cut_windows(signals, settings, tail=True).parted()
        return Cut(samples, signals.values, signals.warnings, tail)
    intervals = source if isinstance(source, Intervals) else read_intervals(source, options)
    segments = cut_segments(intervals, settings)
    bridges = [f"{text} {gap_remedy}" for text in long_bridges(segments)] if gap_remedy else []
    return Cut(segments.samples, intervals.rr_s, [*intervals.warnings, *bridges])
