"""Read, cut and check a 12-lead ECG for a model."""

from typing import Any

import numpy as np

from hrvnet.inference import ranges
from hrvnet.inference.examination import Examination, enough
from hrvnet.inference.training_data import TrainingData
from hrvnet.io import ReadOptions, read_leads
from hrvnet.signals.ecg.windows import WindowSettings, cut_windows


def examine_leads(
    source: Any, options: ReadOptions, settings: WindowSettings, training: TrainingData
) -> Examination:
    """Cut a recording into windows, and leave out those grossly unlike the training data."""
    signals = read_leads(source, options, settings.leads)
    windows = cut_windows(signals, settings)
    values = ranges.window_values(windows.samples, settings.fs_hz) if training.ranges else {}
    left_out, faults = np.full(len(windows.samples), "", object), []
    for name, ratio in ranges.compare(values, training.ranges).items():
        if (gross := ratio > ranges.CHECKS[name].gross).any():
            left_out[gross & (left_out == "")] = ranges.CHECKS[name].title
            faults.append(ranges.sentence(name, values[name][gross], training.ranges[name]))
    used, seconds = left_out == "", np.diff(windows.span_s)[:, 0]
    reasons = [] if enough(seconds[used].sum(), seconds.sum()) else faults
    warnings = [] if reasons else [f"Some windows were left out. {fault}" for fault in faults]
    warnings += ranges.far_out(
        {k: own[used] for k, own in values.items()}, training.ranges
    ).values()
    reading = {"leads": ", ".join(signals.names), "rate": f"{signals.fs_hz:g} Hz"}
    return Examination(
        windows,
        left_out,
        {**reading, **signals.source, "dropped": windows.dropped},
        [*signals.warnings, *warnings],
        reasons,
    )
