"""The scoring of numbers, from the columns `target` and `predicted`.

The intervals come from the Bayesian bootstrap over subjects of `bootstrap.py`. Errors have no
bounds, so the imagined subject is the real one who raises a metric most, in half of the resamples,
and the one who lowers it most in the others.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hrvnet.evaluation.base import Resampled, Scoring, numbered, percent, same_truth
from hrvnet.evaluation.bootstrap import Estimate, defined_mean, hopeful, subject_weights
from hrvnet.evaluation.outcomes import effective_count, ratio

# The columns of a prediction's 90% interval, and of the answer that needs no recording.
BOUNDS, MEDIAN = ["predicted_low", "predicted_high"], "training_median"


@dataclass(frozen=True)
class NumberEstimate:
    """One metric of a table, or its difference between two.

    Attributes
    ----------
    folds : ndarray, [folds]
    pooled : float
        Over all folds together.
    resampled : ndarray, [resamples]
        `pooled` under each weighting of the subjects.
    influence : ndarray, [subjects]
        What `pooled` gains if a subject counts twice.
    """

    folds: np.ndarray
    pooled: float
    resampled: np.ndarray
    influence: np.ndarray

    @property
    def mean(self) -> float:
        """The mean over the folds that define the metric."""
        return float(defined_mean(self.folds))

    def __sub__(self, other: "NumberEstimate") -> "NumberEstimate":
        """Return the paired difference from a table of the same subjects and folds."""
        return NumberEstimate(*(own - vars(other)[key] for key, own in vars(self).items()))

    def draws(self) -> np.ndarray:
        """Return `[resamples]`, widened for few subjects, and until they stand for `mean` too."""
        from scipy.stats import t

        if (count := len(self.influence)) < 2:
            return np.full_like(self.resampled, np.nan)
        high, gap = hopeful(self.resampled[None]), np.nan_to_num(self.mean - self.pooled)
        weight = np.random.default_rng(1).standard_exponential(len(high))
        imagined = weight * np.where(high, self.influence.max(), self.influence.min())
        stretch = t.ppf(0.975, count - 1) / 1.96 * math.sqrt((count + 1) / (count - 1))
        shift = np.where(high, max(gap, 0), min(gap, 0))
        return self.pooled + stretch * (self.resampled + imagined - self.pooled) + shift


class RegressionScoring(Scoring):
    """Each sample has a number. `bias` is the mean of `predicted` less `target`."""

    task = "regression"
    metrics = ("mae", "rmse", "r2", "bias", "coverage")
    headline, title, unit, better = "mae", "mean absolute error", "", -1
    beside = ("rmse", "r2")
    truth, error = "target", "absolute error"
    panels = ("scatter", "bland_altman")
    has_subject_level = False

    def estimates(
        self, table: pd.DataFrame, names: Sequence[str], resamples: int
    ) -> Mapping[str, Resampled]:
        """Return the named metrics. `coverage` is the share of targets within their `BOUNDS`."""
        terms = _terms(table)
        folds, subjects = (
            np.stack([np.bincount(numbered(table, key), term, 1) for term in terms])
            for key in ("fold", "subject")
        )
        whole = subjects.sum(1, keepdims=True)
        drawn = [subjects @ w for w in subject_weights(subjects.shape[1], len(table), resamples)]
        by_fold, pooled, resampled, doubled = map(
            _metrics, (folds, whole, np.hstack([whole[:, :0], *drawn]), whole + subjects)
        )
        found: dict[str, Resampled] = {
            name: NumberEstimate(
                by_fold[name], pooled[name][0], resampled[name], doubled[name] - pooled[name]
            )
            for name in names
        }
        if "coverage" in names:  # A share, whose imagined subject is that of classes.
            found["coverage"] = Estimate(
                by_fold["coverage"],
                pooled["coverage"],
                np.ones(1, bool),
                resampled["coverage"][None],
                effective_count(subjects[:1]),
                (1.0, 1.0),
                None,
            )
        return found

    def bounded(self, name: str, draws: np.ndarray) -> np.ndarray:
        """Keep errors from below 0, and R² from above 1."""
        return draws.clip(0 if name in ("mae", "rmse") else -np.inf, 1 if name == "r2" else np.inf)

    def details(self, table: pd.DataFrame, estimates: Mapping[str, Any]) -> dict[str, Any]:
        """Give the metrics of all folds together, since R² of a few people says little."""
        pooled = _metrics(_terms(table).sum(1, keepdims=True))
        return {"pooled": {name: float(value[0]) for name, value in pooled.items()}}

    def errors(self, table: pd.DataFrame) -> np.ndarray:
        """Return the absolute errors."""
        return (table["predicted"] - table["target"]).abs().to_numpy(float)

    def explain(self, classes: Sequence[str]) -> str:
        """Say what the metrics mean."""
        return (
            "MAE, RMSE and bias are in the target's own unit, and the bias is positive if the "
            "answers are too high. The last column is the share of targets within their "
            "answer's 90% interval."
        )

    def comparable(
        self, first: pd.DataFrame, second: pd.DataFrame
    ) -> tuple[pd.DataFrame, pd.DataFrame] | None:
        """Return both tables if every record has the same target in them."""
        return (first, second) if same_truth(first, second, self.truth) else None

    def guesses(self, table: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """Always guess the median of the training side."""
        return {MEDIAN: table.drop(columns=BOUNDS).assign(predicted=table[MEDIAN])}

    def text(self, name: str, value: float | None) -> str:
        """Return a metric with three digits, or `coverage` in percent."""
        if value is None or math.isnan(value) or name == "coverage":
            return percent(value)
        return f"{value:.3f}" if name == "r2" else with_digits(value)


REGRESSION = RegressionScoring()


def with_digits(value: float, like: float | None = None) -> str:
    """Return a number with the decimals that give it, or `like`, three digits.

    >>> with_digits(7.456), with_digits(1234.5), with_digits(-0.01234), with_digits(61.27, 12.0)
    ('7.46', '1234', '-0.0123', '61.3')
    """
    size = abs(value if like is None else like)
    decimals = 2 - math.floor(math.log10(size)) if 0 < size < math.inf else 2
    return f"{value:.{min(max(decimals, 0), 8)}f}"


def _terms(table: pd.DataFrame) -> np.ndarray:
    """Return `[terms, rows]`, from whose sums `_metrics` follow."""
    target, predicted = (table[key].to_numpy(float) for key in ("target", "predicted"))
    low, high = table.reindex(columns=BOUNDS).to_numpy(float).T
    error, spread = predicted - target, target - (target.mean() if len(target) else 0)
    inside, bounded = (low <= target) & (target <= high), np.isfinite(low)
    ones = np.ones(len(table))
    return np.array([ones, error, abs(error), error**2, spread, spread**2, inside, bounded])


def _metrics(sums: np.ndarray) -> dict[str, np.ndarray]:
    bias, absolute, squared, mean, square = ratio(sums[1:6], sums[0])
    variance = square - mean**2
    return {
        "mae": absolute,
        "rmse": np.sqrt(squared),
        "r2": 1 - ratio(squared, np.where(variance > 1e-9 * square, variance, 0)),
        "bias": bias,
        "coverage": ratio(sums[6], sums[7]),
    }
