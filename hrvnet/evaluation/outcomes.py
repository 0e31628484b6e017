"""A predictions table as arrays, and each class's metrics under many weightings at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

# These come from the order of the probabilities; the other metrics come from the decisions.
_RANKED = ("auroc", "average_precision")


@dataclass(frozen=True)
class Outcomes:
    """What was true and what was answered.

    Attributes
    ----------
    subject, fold : ndarray of int, [rows]
        Numbered from 0, in the order of their names.
    positive, negative : ndarray of bool, [rows, classes]
        Neither holds where the truth is unknown.
    called : ndarray of bool, [rows, classes]
    probability : ndarray, [rows, classes]
    """

    subject: np.ndarray
    fold: np.ndarray
    positive: np.ndarray
    negative: np.ndarray
    called: np.ndarray
    probability: np.ndarray


class Tally:
    """The counts of each group of rows, such as a subject or a fold, as `[classes, groups]`."""

    def __init__(self, outcomes: Outcomes, group: np.ndarray) -> None:
        self._outcomes, self._group = outcomes, group
        self.rows = np.bincount(group, minlength=1)[None].astype(float)
        self.positives, self.negatives, self.hits, self.alarms = (
            np.stack([np.bincount(group, column, self.rows.size) for column in mask.T])
            for mask in (
                outcomes.positive,
                outcomes.negative,
                outcomes.positive & outcomes.called,
                outcomes.negative & outcomes.called,
            )
        )

    def scores(self, names: Sequence[str], weights: np.ndarray) -> dict[str, np.ndarray]:
        """Return `[classes, weightings]` of each metric for `weights`, `[groups, weightings]`.

        Accuracy has one row. A class without positives has only a specificity, and the precision
        of one that is never predicted is 0.
        """
        positives, negatives, hits, alarms = (
            counts @ weights for counts in (self.positives, self.negatives, self.hits, self.alarms)
        )
        occurs = np.where(positives > 0, 1.0, np.nan)
        recall = ratio(hits, positives)
        values = {
            "accuracy": ratio(hits.sum(0), self.rows @ weights),
            "precision": np.nan_to_num(ratio(hits, hits + alarms)) * occurs,
            "recall": recall,
            "sensitivity": recall,
            "specificity": 1 - ratio(alarms, negatives),
            "f1": ratio(2 * hits, positives + hits + alarms) * occurs,
        }
        for name in set(names) & set(_RANKED):
            sums = np.stack([self._ranked(name, k, weights) for k in range(len(hits))])
            values[name] = ratio(sums, positives * negatives)
        return {name: values[name].clip(0, 1) for name in names}

    def support(self, name: str) -> np.ndarray:
        """Return the effective number of groups that a metric of each class rests on."""
        if name == "auroc":
            return np.minimum(effective_count(self.positives), effective_count(self.negatives))
        counts = {
            "accuracy": self.rows,
            "precision": self.hits + self.alarms,
            "specificity": self.negatives,
            "f1": self.positives + self.alarms,
        }
        return effective_count(counts.get(name, self.positives))

    def harm(self, name: str) -> np.ndarray:
        """Return the share of each class's metric that a group costs if it is wrong in all."""
        if name in ("f1", "average_precision"):  # In most classes it is one more false alarm.
            return ratio(np.ones(1), 2 * self.support(name))
        return ratio(np.ones(1), effective_count(self.positives + self.negatives))

    def _ranked(self, name: str, k: int, weights: np.ndarray) -> np.ndarray:
        """Return a metric of class `k`, times the weights of its positives and its negatives."""
        from scipy.sparse import coo_array

        rank = -self._outcomes.probability[:, k]
        positive, negative = self._outcomes.positive[:, k], self._outcomes.negative[:, k]
        thresholds = np.unique(rank[positive])

        def between(rows: np.ndarray, *sides: Literal["left", "right"]) -> np.ndarray:
            """Weigh the rows that each threshold is first to reach; the last bin has the rest."""
            bins = np.concatenate([thresholds.searchsorted(rank[rows], side) for side in sides])
            places = (bins, np.tile(self._group[rows], len(sides)))
            shape = (len(thresholds) + 1, len(weights))
            return coo_array((np.full(len(bins), 1 / len(sides)), places), shape) @ weights

        found = between(positive, "left")
        if name == "auroc":  # A tie counts half, as it lies on each side once.
            passed = between(negative, "left", "right").cumsum(0)
            return (found * (passed[-1] - passed)).sum(0)
        hits, alarms = found.cumsum(0), between(negative, "left").cumsum(0)
        return np.nansum(found * ratio(hits, hits + alarms), 0) * alarms[-1]


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """Divide, with NaN where there is nothing to divide by."""
    return top / np.where(bottom > 0, bottom, np.nan)


def effective_count(counts: np.ndarray) -> np.ndarray:
    """Return Kish's effective sample size: the number of groups, if all are equally large."""
    return np.nan_to_num(ratio(counts.sum(1) ** 2, (counts**2).sum(1)))
