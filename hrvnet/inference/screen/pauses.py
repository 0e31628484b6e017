"""Pauses in a whole ECG, which a model of windows sees in parts or has no class for."""

import numpy as np

from hrvnet.inference.prediction import Prediction
from hrvnet.inference.wording import clock
from hrvnet.signals.rr.rhythm import PAUSE_S


def with_pauses(prediction: Prediction) -> Prediction:
    """Let the longest pause, as `measure` counts them, lead the answer."""
    signals, ecg = prediction.signals, prediction.ecg
    if signals is None or ecg is None:
        return prediction
    rr_s = np.diff(ecg.beats) / signals.fs_hz * ecg.trusted
    if not (count := np.count_nonzero(rr_s > PAUSE_S)):
        return prediction
    words = f"a pause of {rr_s.max():.1f} s"
    start = clock(signals.start_s + ecg.beats[rr_s.argmax()] / signals.fs_hz)
    others = f", the longest of {count} over {PAUSE_S:g} s" if count > 1 else ""
    return prediction.with_alerts({words: f"It has {words}, from {start}{others}."})
