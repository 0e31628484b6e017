"""Metrics of a predictions table of either kind, with 95% intervals over its subjects.

`kinds` says which metrics a table has, and which classes they average. A metric that a fold
cannot define is NaN, and is left out of the mean.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hrvnet.evaluation.bootstrap import RESAMPLES, Estimate, estimate, interval
from hrvnet.evaluation.outcomes import Tally
from hrvnet.evaluation.scoring import SINGLE_LABEL, probability_columns, scoring_of, table_classes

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


def score(table: pd.DataFrame) -> dict[str, float]:
    """Return the metrics of all rows together."""
    return {name: own.mean for name, own in _estimates(table.assign(fold=1), 0).items()}


def headline(table: pd.DataFrame) -> tuple[str, float]:
    """Return `accuracy` or, for several labels, the macro `auroc`, with its mean over folds."""
    name = scoring_of(table).headline
    return name, _estimates(table, 0, name)[name].mean


def summarize(table: pd.DataFrame, resamples: int = RESAMPLES) -> dict[str, Any]:
    """Return the metrics of each fold, their mean and population deviation, and 95% intervals.

    `classes` and `confusion` pool the folds. `left_out` has the folds whose averages lack a class.
    """
    kind, classes, estimates = scoring_of(table), table_classes(table), _estimates(table, resamples)
    outcomes, sizes = kind.outcomes(table), table.groupby("fold").size()
    tally = Tally(outcomes, outcomes.fold)
    values = pd.DataFrame({name: own.folds for name, own in estimates.items()}, sizes.index)
    class_draws = {name: estimates[name].class_draws() for name in kind.class_metrics}
    missing = ~kind.averaged(tally.positives, tally.negatives)
    missing &= kind.reported(len(classes))[:, None]
    return {
        "version": SUMMARY_VERSION,
        "folds": sizes.to_frame("count").join(values).reset_index().to_dict("records"),
        "mean": values.mean().to_dict(),
        "std": values.std(ddof=0).to_dict(),
        "ci95": {name: interval(own.draws()) for name, own in estimates.items()},
        "count": len(table),
        "classes": {
            label: {
                **{name: float(estimates[name].classes[k]) for name in kind.class_metrics},
                "count": float(tally.positives[k].sum()),
            }
            for k, label in enumerate(classes)
        },
        "class_ci95": {
            label: {name: interval(draws[k]) for name, draws in class_draws.items()}
            for k, label in enumerate(classes)
        },
        "known": dict(
            zip(classes, (outcomes.positive | outcomes.negative).sum(0).tolist(), strict=True)
        ),
        "left_out": {
            label: sizes.index[folds].tolist()
            for label, folds in zip(classes, missing, strict=True)
            if folds.any()
        },
        **kind.counts(outcomes),
    }


def evaluate(table: pd.DataFrame, recordings: pd.DataFrame | None = None) -> dict[str, Any]:
    """Return `summarize` for the segments and, with one label each, for the whole subjects.

    With the `recordings` of a learned decision, those decide the subjects, and `length` is added.
    """
    scores = {"segment": summarize(table)}
    if scoring_of(table).has_subject_level:
        scores["subject"] = summarize(subjects_of(table, recordings))
    return scores if recordings is None else {**scores, "length": by_length(recordings)}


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


def bootstrap(table: pd.DataFrame, resamples: int = RESAMPLES) -> dict[str, np.ndarray]:
    """Return the draws of each metric whose `interval` is that of `summarize`.

    For two runs use `difference`: subtracted draws cannot show a disagreement that was not seen.
    """
    return {name: own.draws() for name, own in _estimates(table, resamples).items()}


def difference(table: pd.DataFrame, baseline: pd.DataFrame) -> tuple[float, list[float]]:
    """Return how far a table's headline lies above a baseline's, and the paired 95% interval.

    Both must hold the same subjects in the same folds, and be `Kind.comparable`.
    """
    name = scoring_of(table).headline
    own, base = (_estimates(one, RESAMPLES, name)[name] for one in (table, baseline))
    return (own - base).mean, interval((own - base).draws())


def _estimates(table: pd.DataFrame, resamples: int, *names: str) -> dict[str, Estimate]:
    kind = scoring_of(table)
    return estimate(kind, kind.outcomes(table), names or kind.metrics, resamples)
