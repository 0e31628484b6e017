"""What a reader would remark on in an ECG's measurements: a long QT, and ST elevation."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from hrvnet.signals.ecg.channels import LEADS, LIMB_LEADS, lead_name
from hrvnet.signals.ecg.measurements import MeasuredEcg
from hrvnet.signals.ecg.typical import AFTER_S, BEFORE_S

WIDE_MS, LONG_QTC_MS = 120, 480
_AFTER_J_S = 0.02
# Healthy people often have some elevation over the right ventricle and the septum.
_LEAST_MV = dict.fromkeys(LEADS, 0.1) | {"V1": 0.15, "V2": 0.25, "V3": 0.25, "V4": 0.15}
_NEIGHBOURS = [
    ("II", "aVF"),
    ("aVF", "III"),
    ("I", "aVL"),
    *pairwise(LEADS[6:]),
]


def observations(ecg: MeasuredEcg, lead_names: Sequence[str]) -> dict[str, str]:
    """Return `long_qt` and `st_elevation` in words, if they are measured.

    A wide QRS complex lengthens QT and shifts ST by itself, so it gives neither.
    """
    values, found = ecg.measurements, {}
    if values.qrs_ms is None or values.qrs_ms >= WIDE_MS:
        return {}
    levels_mv = st_levels(ecg, lead_names)
    high = {name for name, level in levels_mv.items() if level >= _LEAST_MV[name]}
    raised = {name for pair in _NEIGHBOURS if high >= set(pair) for name in pair}
    if raised:
        where = ", ".join(name for name in LEADS if name in raised)
        most_mv = max(map(levels_mv.__getitem__, raised))
        found["st_elevation"] = f"ST elevation of up to {most_mv:.2f} mV in {where}"
    if values.qtc_ms is not None and round(values.qtc_ms) >= LONG_QTC_MS:
        found["long_qt"] = f"a long QT interval (QTc {values.qtc_ms:.0f} ms)"
    return found


def st_levels(ecg: MeasuredEcg, lead_names: Sequence[str]) -> dict[str, float]:
    """Return each standard lead's level in mV 20 ms after the QRS complex, over that before it."""
    fs_hz = ecg.typical.shape[1] / (BEFORE_S + AFTER_S)
    steps = np.arange(round(_AFTER_J_S * fs_hz) + 1)
    after = ecg.typical[:, ecg.marks["qrs_offset"] + steps + len(steps) // 2].mean(1)
    levels = after - ecg.typical[:, ecg.marks["qrs_onset"] - steps].mean(1)
    own = dict(zip(map(lead_name, lead_names), levels.tolist(), strict=True))
    if own.keys() >= {"I", "II"}:
        own = {name: a * own["I"] + b * own["II"] for name, (a, b) in LIMB_LEADS.items()} | own
    return {name: own[name] for name in LEADS if name in own}
