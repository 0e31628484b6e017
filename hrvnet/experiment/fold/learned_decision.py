"""Whole recordings in a fold: learn their decision, and test it at each length."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hrvnet.datasets import Cohort
from hrvnet.evaluation.metrics import WHOLE, with_predictions
from hrvnet.tasks.decision import Decision, ScoredRecord, segment_features, spread_stretches

_COLUMNS = ["subject", "record", "label", "stretch", "segment", "minutes", "by_mean"]
_DESCRIBED: dict[tuple[str, bool], np.ndarray] = {}


def learn_decision(cohort: Cohort, rows: np.ndarray, scores: np.ndarray, ectopy: bool) -> Decision:
    """Fit the decision to some samples and their probabilities."""
    return Decision.fit([recording for recording, _ in _recordings(cohort, rows, scores, ectopy)])


def decided_stretches(
    decision: Decision, cohort: Cohort, rows: np.ndarray, scores: np.ndarray, ectopy: bool
) -> pd.DataFrame:
    """Return the decision on each record, and on stretches of it of each learned length."""
    facts, answers = [], []
    for recording, own in _recordings(cohort, rows, scores, ectopy):
        table = cohort.table.iloc[own]
        names = table.iloc[0][_COLUMNS[:3]].tolist()
        minutes = cohort.samples[own][:, 0].sum(1, dtype=float) / 60
        pieces = [(n, part) for n in decision.rules for part in spread_stretches(len(own), n)]
        for length, part in [*pieces, (WHOLE, slice(0, None))]:
            by_mean = cohort.classes[recording.scores[part].mean(0).argmax()]
            first = table["segment"].iloc[part.start]
            facts.append([*names, length, first, minutes[part].sum().round(2), by_mean])
            answers.append(decision(recording.scores[part], recording.features[part]))
    decided = np.reshape(answers, (-1, len(cohort.classes)))
    return with_predictions(pd.DataFrame(facts, columns=_COLUMNS), decided, cohort.classes)


def _recordings(
    cohort: Cohort, rows: np.ndarray, scores: np.ndarray, ectopy: bool
) -> Iterator[tuple[ScoredRecord, np.ndarray]]:
    """Yield each record's part of the samples in the order of time, and its cohort positions."""
    labels = cohort.labels
    for (subject, _), places in (
        cohort.table.iloc[rows].groupby(["subject", "record"]).indices.items()
    ):
        places = places[np.argsort(rows[places])]
        own = rows[places]
        features = _features(cohort, ectopy)[own]
        yield ScoredRecord(subject, labels[own[0]], scores[places], features), own


def _features(cohort: Cohort, ectopy: bool) -> np.ndarray:
    """Return the features of a whole cohort. Every fold needs it, so the last result is kept."""
    key = cohort.fingerprint, ectopy
    if key not in _DESCRIBED:
        _DESCRIBED.clear()
        _DESCRIBED[key] = segment_features(cohort.samples, ectopy)
    return _DESCRIBED[key]
