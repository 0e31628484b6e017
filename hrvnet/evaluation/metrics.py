"""Metrics of a predictions table, with 95% intervals over its subjects.

`task` names the `Scoring`, which says what the metrics are and which classes they average. It can
be left out, as the columns tell it. A metric that a fold cannot define is NaN, and is left out of
the mean.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hrvnet.evaluation.base import Resampled
from hrvnet.evaluation.bootstrap import RESAMPLES, interval
from hrvnet.evaluation.scoring import (
    SINGLE_LABEL,
    Scoring,
    probability_columns,
    scoring_of,
    table_classes,
)

METRICS = SINGLE_LABEL.metrics
# In a table of recordings, the `stretch` of a row that covers all of its record.
WHOLE = 0
# Of the method behind a summary. One without a version has intervals that are too narrow.
SUMMARY_VERSION = 2


def with_predictions(
    table: pd.DataFrame, probabilities: np.ndarray, classes: Sequence[str]
) -> pd.DataFrame:
    """Return the table with the columns `predicted` and `p_<class>`."""
    columns = dict(zip(probability_columns(classes), probabilities.T, strict=True))
    return table.assign(predicted=np.array(classes, object)[probabilities.argmax(1)], **columns)


def by_subject(table: pd.DataFrame) -> pd.DataFrame:
    """Return one row for each tested subject of each fold, with its mean probabilities.

    If some subject has records of different classes, there is one row for each record instead.
    """
    classes = table_classes(table)
    mixed = table.groupby("subject")["label"].nunique().max() > 1
    keys = ["fold", "subject", *(["record"] if mixed else []), "label"]
    means = table.groupby(keys)[probability_columns(classes)].mean()
    return with_predictions(means.index.to_frame(index=False), means.to_numpy(), classes)


def confusion_matrix(table: pd.DataFrame) -> np.ndarray:
    """Count the samples of each true class (row) and predicted class (column)."""
    return np.array(SINGLE_LABEL.counts(SINGLE_LABEL.outcomes(table))["confusion"])


def score(table: pd.DataFrame, task: str | None = None) -> dict[str, float]:
    """Return the metrics of all rows together."""
    estimates = _estimates(scoring_of(table, task), table.assign(fold=1), 0)
    return {name: own.mean for name, own in estimates.items()}


def headline(table: pd.DataFrame, task: str | None = None) -> tuple[str, float]:
    """Return `accuracy`, the macro `auroc` or the `mae`, by the task, with its mean over folds."""
    scoring = scoring_of(table, task)
    name = scoring.headline
    return name, _estimates(scoring, table, 0, name)[name].mean


def summarize(
    table: pd.DataFrame, resamples: int = RESAMPLES, task: str | None = None
) -> dict[str, Any]:
    """Return the metrics of each fold, their mean and population deviation, and 95% intervals.

    The rest is `Scoring.details`, such as `classes` and `confusion`, which pool the folds.
    """
    scoring, sizes = scoring_of(table, task), table.groupby("fold").size()
    estimates = _estimates(scoring, table, resamples)
    values = pd.DataFrame({name: own.folds for name, own in estimates.items()}, sizes.index)
    draws = {name: scoring.bounded(name, own.draws()) for name, own in estimates.items()}
    return {
        "version": SUMMARY_VERSION,
        "task": scoring.task,
        "folds": sizes.to_frame("count").join(values).reset_index().to_dict("records"),
        "mean": values.mean().to_dict(),
        "std": values.std(ddof=0).to_dict(),
        "ci95": {name: interval(own) for name, own in draws.items()},
        "count": len(table),
        **scoring.details(table, estimates),
    }


def evaluate(
    table: pd.DataFrame,
    recordings: pd.DataFrame | None = None,
    task: str | None = None,
    records: pd.DataFrame | None = None,
) -> dict[str, Any]:
    """Return `summarize` for the segments and, with one label each, for the whole subjects.

    With the `recordings` of a learned decision, those decide the subjects, and `length` is added.
    With the table of an ECG's `records`, those do, and `record` is added.
    """
    scores = {"segment": summarize(table, task=task)}
    if records is not None:
        alike = len(records) == len(table) and (records["windows"] == 1).all()
        scores["record"] = scores["segment"] if alike else summarize(records, task=task)
        table = records
    if scoring_of(table, task).has_subject_level:
        scores["subject"] = summarize(subjects_of(table, recordings), task=task)
    return scores if recordings is None else {**scores, "length": by_length(recordings)}


def headline_summary(scores: dict[str, Any]) -> dict[str, Any]:
    """Return the part of `evaluate`'s result that stands for a run: by record, if it has that."""
    return scores.get("record", scores["segment"])


def subjects_of(table: pd.DataFrame, recordings: pd.DataFrame | None) -> pd.DataFrame:
    """Return `by_subject` of the decided whole records or, without any, of the samples."""
    return by_subject(table if recordings is None else recordings[recordings["stretch"] == WHOLE])


def by_length(recordings: pd.DataFrame) -> list[dict[str, float]]:
    """Return the accuracy at each length, learned and by mean probability; subjects weigh alike."""
    right = recordings.assign(
        learned=recordings["predicted"] == recordings["label"],
        mean=recordings["by_mean"] == recordings["label"],
    )
    people = right.groupby(["stretch", "subject"])[["minutes", "learned", "mean"]].mean()
    lengths = people.groupby("stretch").agg(
        {"minutes": "median", "learned": "mean", "mean": "mean"}
    )
    rows = lengths.reset_index().to_dict("records")
    return sorted(rows, key=lambda row: row["stretch"] == WHOLE)


def bootstrap(
    table: pd.DataFrame, resamples: int = RESAMPLES, task: str | None = None
) -> dict[str, np.ndarray]:
    """Return the draws of each metric whose `interval` is that of `summarize`.

    For two runs use `difference`: subtracted draws cannot show a disagreement that was not seen.
    """
    scoring = scoring_of(table, task)
    estimates = _estimates(scoring, table, resamples)
    return {name: scoring.bounded(name, own.draws()) for name, own in estimates.items()}


def difference(
    table: pd.DataFrame, baseline: pd.DataFrame, task: str | None = None
) -> tuple[float, list[float]]:
    """Return how far a table's headline lies above a baseline's, and the paired 95% interval.

    Both must hold the same subjects in the same folds, and be `Scoring.comparable`.
    """
    scoring = scoring_of(table, task)
    name = scoring.headline
    own, base = (_estimates(scoring, one, RESAMPLES, name)[name] for one in (table, baseline))
    return (own - base).mean, interval((own - base).draws())


def _estimates(
    scoring: Scoring, table: pd.DataFrame, resamples: int, *names: str
) -> Mapping[str, Resampled]:
    return scoring.estimates(table, names or scoring.metrics, resamples)
