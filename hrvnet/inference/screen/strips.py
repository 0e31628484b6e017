"""When one lead gives no answer, and what must be said before one."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hrvnet.inference.prediction import Prediction
from hrvnet.inference.wording import chance, clock, time_span
from hrvnet.signals.ecg.measurements import MeasuredEcg
from hrvnet.signals.records import Signals

# A stretch without trusted beats counts from this length, and such a share rules out `normal`.
_LEAST_UNREAD_S, _MOST_UNREAD = 4.0, 0.25
# A short strip is little evidence, so fibrillation is named well before it is the likeliest class.
POSSIBLE_AFIB, _POSSIBLE = "possible fibrillation", 0.2
_CAUSES = "Noise looks like this, and so do ventricular fibrillation and some paced rhythms."
_REMEDY = "If the person is well, record again, at rest and with good contact."


def with_doubts(prediction: Prediction, concluded: Mapping[str, Any]) -> Prediction:
    """Add any reason against what a `Verdict` has `concluded` of a strip, or else any alerts."""
    signals, label, alerts = prediction.signals, concluded.get("label"), {}
    if signals is None or prediction.measurements is None or prediction.ecg is None:
        return _refused(prediction, "It is sampled too slowly to show beats. Give over 60 Hz.")
    if prediction.measurements["hr_bpm"] is None:
        return _refused(prediction, f"No heartbeats stand out. {_CAUSES} {_REMEDY}")
    if label == "noisy":
        return _refused(prediction, f"Its rhythm cannot be read. {_CAUSES} {_REMEDY}")
    if not prediction.applicable:
        return prediction
    if len(spans_s := unread_spans(signals, prediction.ecg)):
        unread_s = float(np.diff(spans_s).sum())
        words = f"no clear beats for {time_span(unread_s)}"
        finding = f"It has {words}, first from {clock(spans_s[0, 0])}. {_CAUSES}"
        if label == "normal" and unread_s > _MOST_UNREAD * signals.values.shape[1] / signals.fs_hz:
            return _refused(prediction, f"{finding} {_REMEDY}")
        alerts[words] = f"{finding} The answer says nothing of that time."
    afib = concluded["probabilities"].get("afib", 0.0)
    if afib >= _POSSIBLE and "afib" not in concluded.get("findings", [label]):
        alerts[POSSIBLE_AFIB] = f"Atrial fibrillation is possible ({chance(afib)}): record again."
    return prediction.with_alerts(alerts)


def unread_spans(signals: Signals, ecg: MeasuredEcg) -> np.ndarray:
    """Return the start and end in seconds of each long stretch without a trusted interval."""
    beats, trusted = ecg.beats, ecg.trusted
    starts, ends = np.r_[0, beats[1:][trusted]], np.r_[beats[:-1][trusted], signals.values.shape[1]]
    spans_s = signals.start_s + np.stack([starts, ends], 1) / signals.fs_hz
    return spans_s[np.diff(spans_s)[:, 0] >= _LEAST_UNREAD_S]


def _refused(prediction: Prediction, reason: str) -> Prediction:
    return replace(prediction, reasons=[reason, *prediction.reasons])
