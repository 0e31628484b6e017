"""Electrodes that seem misplaced, which must be said before any finding."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hrvnet.inference.measuring.measured import doubting_the_order
from hrvnet.inference.prediction import Prediction
from hrvnet.inference.wording import fault_sentence
from hrvnet.signals.rr.hrv import spread_evenly
from hrvnet.tasks.ecg_rules import measure_window

_MOST_WINDOWS = 15


def with_electrodes(
    prediction: Prediction, used: np.ndarray, rules: Mapping[str, Any] | None
) -> Prediction:
    """Let a suspected mistake lead. With `rules` it is the one that they saw in the windows."""
    fault, effect = prediction.electrodes, "The answer may rest on that mistake."
    if rules:
        windows = prediction.pieces.samples[used]
        some = windows[spread_evenly(len(windows), _MOST_WINDOWS)]
        fault = Counter(measure_window(one, **rules).electrodes for one in some).most_common()[0][0]
        effect = "What rests on the shape of the waves is withheld."
    if not fault:
        return replace(prediction, electrodes=None)
    reading = doubting_the_order(prediction.reading, fault)
    return replace(prediction, electrodes=fault, observations={}, reading=reading).with_alerts(
        {f"electrodes: {fault.replace('_', ' ')}": f"{fault_sentence(fault)} {effect}"}
    )
