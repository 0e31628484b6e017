"""A person's HRV measures among those of a model's training groups."""

import numpy as np

from hrvnet.inference.examination import recording_hrv
from hrvnet.inference.prediction import Prediction
from hrvnet.inference.training_data import LEVELS, TrainingData
from hrvnet.inference.wording import class_words
from hrvnet.signals.rr.hrv import measure_named
from hrvnet.signals.rr.segments import Segments

PLACING = (
    "The values are those of `hrvnet measure`. The percentiles are after the model's own cleaning "
    "and timing, as its groups were. Where that gives another value, it stands in brackets."
)
_USUAL = (0.05, 0.5, 0.95)


def comparable_hrv(prediction: Prediction, training: TrainingData) -> dict[str, float]:
    """Return the measures at the timing of the training data, on which several depend."""
    segments = prediction.pieces
    assert isinstance(segments, Segments) and prediction.screening
    known, key = prediction._retimed_hrv, tuple(training.screened)
    if key not in known:
        known[key] = recording_hrv(segments.rr_s, segments, prediction.screening, training)
    return dict(known[key])


def reference_groups(
    prediction: Prediction, training: TrainingData
) -> dict[str, dict[str, list[float]]]:
    """Return each class's quantiles at the recording's length. No answer has none."""
    return training.groups(len(prediction.segments)) if prediction.applicable else {}


def percentile(value: float, quantiles: list[float]) -> float:
    """Return the share of a group that lies below a value; those equal to it count by half."""
    own = np.array(quantiles)
    equal = np.isclose(own, value, atol=1e-4)
    return float(LEVELS[equal].mean() if equal.any() else np.interp(value, own, LEVELS))


def hrv_rows(prediction: Prediction, training: TrainingData) -> list[list[str]]:
    """Return a table of the measures, with each group's usual values and the person's place."""
    groups = reference_groups(prediction, training)
    placed = comparable_hrv(prediction, training) if groups else {}
    rows = [["measure", "value"]]
    for name in groups:
        rows[0] += [class_words(name), "percentile"]
    for key, value in prediction.hrv.items():
        measure = measure_named(key)
        if value is None or np.isnan(value):
            continue
        rows.append([measure.heading, measure.text(value)])
        if abs(placed.get(key, np.nan) - value) > 0.1 * abs(value):
            rows[-1][1] += f" ({measure.text(placed[key])})"
        for group in groups.values():
            if key not in group or np.isnan(placed[key]):
                rows[-1] += ["", ""]
                continue
            low, middle, high = map(measure.text, np.interp(_USUAL, LEVELS, group[key]))
            place = 100 * percentile(placed[key], group[key])
            rank = "below all" if place == 0 else "above all" if place == 100 else f"{place:.0f}"
            rows[-1] += [f"{middle} ({low} to {high})", rank]
    if len(rows) == 1:
        return []
    legend = [["", "", *["median (5 to 95%)", ""] * len(groups)]] if groups else []
    return [rows[0], *legend, *rows[1:]]
