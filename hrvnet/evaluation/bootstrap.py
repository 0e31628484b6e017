"""Metrics with their uncertainty, from a Bayesian bootstrap over subjects.

Each resample gives every subject a random weight, for all its rows in all folds. That alone
cannot show a kind of person who happens to be missing from a small cohort. So each resample also
holds an imagined subject, who does badly in one half of the resamples and well in the other.
With several labels it holds a second, who does so in all classes at once, as a noisy record can.
`benchmarks/interval_coverage.py` measures how often the intervals hold the truth.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from hrvnet.evaluation.outcomes import Outcomes, Tally, ratio

RESAMPLES = 1000
# The mean weight of the imagined subject, in subjects. With 1, the interval of a share of right
# answers would be the mid-p binomial interval, whose coverage dips below 93%.
_IMAGINED = 1.25
# That of the second, whose chance does not cancel between classes.
_IMAGINED_IN_ALL = 0.75
_CELLS_AT_ONCE = 2**22


@dataclass(frozen=True)
class Estimate:
    """One metric of a table, or its difference between two. Accuracy counts as one class.

    Attributes
    ----------
    folds : ndarray, [folds]
    classes : ndarray, [classes]
        The value of each class, over all folds together.
    averaged : ndarray of bool, [classes]
        The classes whose mean is the metric of the whole table.
    resampled : ndarray, [classes, resamples]
        `classes` under each weighting of the real subjects.
    subjects : ndarray, [classes]
        The effective number of subjects behind each value.
    reach : (float, float)
        How far the imagined subject lies towards the lowest and the highest value, as shares.
    personal : ndarray, [subjects], or None
        Each subject's share of right answers, if the metric counts answers with one label.
    least : float
        The lowest value possible. The highest is 1.
    harm : ndarray, [classes], or 0
        With several labels, the share of each value that rests on a subject who fails in all.
    """

    folds: np.ndarray
    classes: np.ndarray
    averaged: np.ndarray
    resampled: np.ndarray
    subjects: np.ndarray
    reach: tuple[float, float]
    personal: np.ndarray | None
    least: float = 0.0
    harm: np.ndarray | float = 0.0

    @property
    def mean(self) -> float:
        """The mean over the folds that define the metric."""
        return float(defined_mean(self.folds))

    def __sub__(self, other: "Estimate") -> "Estimate":
        """Return the paired difference from a table of the same subjects, folds and classes."""
        contrast = _contrast(self.personal, other.personal)
        return replace(
            self,
            folds=self.folds - other.folds,
            classes=self.classes - other.classes,
            resampled=self.resampled - other.resampled,
            subjects=np.minimum(self.subjects, other.subjects),
            reach=(contrast, contrast),
            least=-1.0,
            harm=np.maximum(self.harm * self.classes, other.harm * other.classes),
        )

    def class_draws(self, imagined: float = _IMAGINED) -> np.ndarray:
        """Return `[classes, resamples]`, with an imagined subject of this weight in each class."""
        others = self.subjects[:, None].clip(1e-9)
        share = np.random.default_rng(1).beta(imagined, others, self.resampled.shape)
        down = self.reach[0] * (self.least - self.resampled)
        up = self.reach[1] * (1 - self.resampled)
        return self.resampled + share * np.where(hopeful(self.resampled), up, down)

    def draws(self) -> np.ndarray:
        """Return `[resamples]` of the metric of the whole table.

        Folds of a few people are too small to resample, so they are pooled. The draws are then
        stretched to one side, until they stand for the mean over folds as well.
        """
        # Chance in different classes partly cancels, so their imagined subjects weigh less.
        each = self.class_draws(_IMAGINED / np.sqrt(max(self.averaged.sum(), 1)))
        weight = np.random.default_rng(2).gamma(_IMAGINED_IN_ALL, size=each.shape[1])
        odds = np.outer(self.harm, weight)
        each += odds / (1 + odds) * (np.where(hopeful(each), 1, self.least) - each)
        gap = self.mean - defined_mean(self.classes[self.averaged])
        shift = np.where(hopeful(self.resampled), np.maximum(gap, 0), np.minimum(gap, 0))
        return (defined_mean(each[self.averaged]) + shift).clip(self.least, 1)


class Averaging(Protocol):
    """What `estimate` needs of a `ClassScoring`."""

    class_metrics: tuple[str, ...]
    several: bool

    def averaged(self, positives: np.ndarray, negatives: np.ndarray) -> np.ndarray:
        """Mark the classes that count in a fold's metrics."""


def subject_weights(subjects: int, rows: int, resamples: int) -> Iterator[np.ndarray]:
    """Yield `[subjects, some resamples]`, in blocks that a table of so many rows can afford."""
    rng, step = np.random.default_rng(0), 1 + _CELLS_AT_ONCE // (1 + rows)
    for done in range(0, resamples, step):
        yield rng.standard_exponential((min(step, resamples - done), subjects)).T.copy()


def estimate(
    kind: Averaging, outcomes: Outcomes, names: Sequence[str], resamples: int = RESAMPLES
) -> dict[str, Estimate]:
    """Return the named metrics. Tables of the same subjects get the same weights."""
    folds, subjects = Tally(outcomes, outcomes.fold), Tally(outcomes, outcomes.subject)
    # A weighting for each fold alone, and a last one for all together.
    picks = np.c_[np.eye(folds.rows.size), np.ones(folds.rows.size)]
    scores = folds.scores(names, picks)
    averaged = kind.averaged(folds.positives @ picks, folds.negatives @ picks)
    weights = subject_weights(subjects.rows.size, len(outcomes.fold), resamples)
    blocks = [subjects.scores(names, block) for block in weights]
    estimates, several = {}, kind.several
    right = ratio(subjects.hits.sum(0), subjects.rows[0])
    for name, values in scores.items():
        counted = averaged if name in kind.class_metrics else np.ones(values.shape, bool)
        resampled = np.hstack([values[:, :0], *(block[name] for block in blocks)])
        if name == "average_precision" and resamples:
            # Few positives flatter it, and resampling does so again. The low side undoes both.
            bias = (resampled.mean(1) - values[:, -1]).clip(0)[:, None]
            resampled = (resampled - 2 * bias * ~hopeful(resampled)).clip(0)
        estimates[name] = Estimate(
            folds=defined_mean(np.where(counted, values, np.nan))[:-1],
            classes=values[:, -1],
            averaged=counted[:, -1],
            resampled=resampled,
            subjects=subjects.support(name),
            # A subject who does badly is ranked by chance, not below all others.
            reach=(0.5 if name == "auroc" else 1.0, 1.0),
            personal=None if several or name == "auroc" else right,
            harm=subjects.harm(name) if several else 0.0,
        )
    return estimates


def interval(draws: np.ndarray) -> list[float]:
    """Return the central 95% of bootstrap draws."""
    defined = draws[np.isfinite(draws)]
    return np.percentile(defined, [2.5, 97.5]).tolist() if len(defined) else [np.nan, np.nan]


def _contrast(first: np.ndarray | None, second: np.ndarray | None) -> float:
    """Return how far two models differ on the imagined subject, from their values for each."""
    if first is None or second is None:  # Two models seldom rank a subject far apart.
        return 0.25
    if np.isin([first, second], (0, 1)).all():
        return 1.0
    # As far as on anyone real. The fewer they are, the more may lie beyond them.
    return min(1.0, max(np.abs(first - second).max(), 3 / np.sqrt(len(first))))


def hopeful(resampled: np.ndarray) -> np.ndarray:
    """Mark the resamples whose imagined subject does well."""
    return np.arange(resampled.shape[1]) % 2 == 1


def defined_mean(values: np.ndarray) -> np.ndarray:
    """Average the defined values along the first axis."""
    return ratio(np.nansum(values, 0), np.isfinite(values).sum(0))
