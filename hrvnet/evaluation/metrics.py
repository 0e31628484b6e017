"""Classification metrics of a predictions table, with intervals from a bootstrap over subjects.

With two classes the second is positive. With more, precision, recall, specificity, F1 and AUROC
are means over the classes that occur. The precision of a class that is never predicted is 0. A
metric that a fold cannot define is NaN, and is left out of the mean.
"""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

METRICS = ("accuracy", "precision", "recall", "specificity", "f1", "auroc")
RESAMPLES = 1000
# In a table of recordings, the `stretch` of a row that covers all of its record.
WHOLE = 0


def probability_columns(classes: Sequence[str]) -> list[str]:
    """Return the names of the probability columns."""
    return [f"p_{name}" for name in classes]


def table_classes(table: pd.DataFrame) -> list[str]:
    """Return the classes of a predictions table."""
    return [column[2:] for column in table.columns if column.startswith("p_")]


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
    classes = table_classes(table)
    counts = pd.crosstab(table["label"], table["predicted"])
    return counts.reindex(index=classes, columns=classes, fill_value=0).to_numpy()


def score(table: pd.DataFrame) -> dict[str, float]:
    """Return the metrics of all rows together."""
    return {
        name: float(value[0]) for name, value in _weighted(table, np.ones((1, len(table)))).items()
    }


def summarize(table: pd.DataFrame, resamples: int = RESAMPLES) -> dict[str, Any]:
    """Return the metrics of each fold, their mean and population deviation, and 95% intervals.

    `classes` and `confusion` pool the folds.
    """
    folds = [
        {"fold": fold, "count": len(rows), **score(rows)} for fold, rows in table.groupby("fold")
    ]
    values = pd.DataFrame(folds)[list(METRICS)]
    pooled = _by_class(table, np.ones((1, len(table))))
    return {
        "folds": folds,
        "mean": values.mean().to_dict(),
        "std": values.std(ddof=0).to_dict(),
        "ci95": {name: interval(draws) for name, draws in bootstrap(table, resamples).items()},
        "count": len(table),
        "correct": int((table["label"] == table["predicted"]).sum()),
        "classes": {
            label: {name: float(value[0, k]) for name, value in pooled.items()}
            for k, label in enumerate(table_classes(table))
        },
        "confusion": confusion_matrix(table).tolist(),
    }


def evaluate(table: pd.DataFrame, recordings: pd.DataFrame | None = None) -> dict[str, Any]:
    """Return `summarize` for the segments and for the whole subjects.

    With the `recordings` of a learned decision, those decide the subjects, and `length` is added.
    """
    scores = {"segment": summarize(table), "subject": summarize(subjects_of(table, recordings))}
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
    """Return the mean over folds of each metric, for each resample of the subjects.

    Subjects are drawn within their class and fold, with all their rows. Tables of the same
    subjects and folds get the same draws, so their results can be subtracted.
    """
    subjects = table.groupby("subject").agg(label=("label", "min"), fold=("fold", "min"))
    counts, rng = np.zeros((resamples, len(subjects)), np.float32), np.random.default_rng(0)
    strata = list(subjects.groupby(["label", "fold"]).indices.values())
    if min(map(len, strata)) < 2:  # A subject alone in its stratum would never vary.
        strata = list(subjects.groupby("label").indices.values())
    for members in strata:
        size = len(members)
        counts[:, members] = rng.multinomial(size, np.full(size, 1 / size), resamples)
    folds = []
    for _, rows in table.groupby("fold"):
        owner = subjects.index.get_indexer(rows["subject"])
        blocks = np.array_split(counts, min(resamples, 1 + resamples * len(rows) // 2**21))
        parts = [_weighted(rows, block[:, owner].astype(float)) for block in blocks]
        folds.append({name: np.concatenate([part[name] for part in parts]) for name in METRICS})
    return {name: _mean(np.stack([fold[name] for fold in folds], 1)) for name in METRICS}


def interval(draws: np.ndarray) -> list[float]:
    """Return the central 95% of bootstrap draws."""
    defined = draws[np.isfinite(draws)]
    return np.percentile(defined, [2.5, 97.5]).tolist() if len(defined) else [np.nan, np.nan]


def _weighted(table: pd.DataFrame, weights: np.ndarray) -> dict[str, np.ndarray]:
    """Return each metric for each row of `weights`, `[resamples, rows]`."""
    each = _by_class(table, weights)
    right = (table["label"] == table["predicted"]).to_numpy()
    result = {"accuracy": _ratio(weights @ right, weights.sum(1))}
    for name in METRICS[1:]:
        result[name] = each[name][:, 1] if each[name].shape[1] == 2 else _mean(each[name])
    return result


def _by_class(table: pd.DataFrame, weights: np.ndarray) -> dict[str, np.ndarray]:
    classes = table_classes(table)
    truth = table["label"].to_numpy()[:, None] == np.array(classes, object)
    called = table["predicted"].to_numpy()[:, None] == np.array(classes, object)
    positives, calls, hits = weights @ truth, weights @ called, weights @ (truth & called)
    negatives = weights @ ~truth
    scores = table[probability_columns(classes)].to_numpy()
    wins = [_wins(scores[:, k], truth[:, k], weights) for k in range(len(classes))]
    return {
        "precision": np.where((calls == 0) & (positives > 0), 0.0, _ratio(hits, calls)),
        "recall": _ratio(hits, positives),
        "specificity": _ratio(negatives - calls + hits, negatives),
        "f1": _ratio(2 * hits, positives + calls),
        "auroc": _ratio(np.stack(wins, 1), positives * negatives),
        "count": positives,
    }


def _wins(scores: np.ndarray, positive: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Weigh the pairs in which a positive outscores a negative; a tie counts half."""
    negatives = np.flatnonzero(~positive)[np.argsort(scores[~positive])]
    below = np.pad(np.cumsum(weights[:, negatives], 1), ((0, 0), (1, 0)))
    low = np.searchsorted(scores[negatives], scores[positive], "left")
    high = np.searchsorted(scores[negatives], scores[positive], "right")
    return (weights[:, positive] * (below[:, low] + below[:, high])).sum(1) / 2


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.full(np.shape(top), np.nan), where=bottom > 0)


def _mean(values: np.ndarray) -> np.ndarray:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.nanmean(values, 1)
