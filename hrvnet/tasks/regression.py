"""A number for each record."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from torch import Tensor
from torch.nn.functional import smooth_l1_loss

from hrvnet.errors import require
from hrvnet.evaluation.regression import BOUNDS, MEDIAN, REGRESSION
from hrvnet.tasks.base import Task

LEVEL = 0.9
# Below so many validation subjects, their errors show too little of the bias, and of the tail.
_FEW, _MANY = 20, 40
# In deviations of the target, the error from which the loss is linear.
_KNEE = 0.25


@dataclass(frozen=True)
class Regression(Task):
    """One output, whose name is the only class. A record's answer is the mean of its samples'.

    Where `Task` speaks of probabilities, these are values in the target's own unit.

    Attributes
    ----------
    median, deviation : float
        Those of the training side's targets. The network gives deviations from the median.
    offset : float
        What is added against the bias on the validation records, as far as they prove one.
    sample_margin, record_margin : float or None
        Half the width of the 90% interval around the answer for one sample, and for a record.
        None without validation subjects.
    usual_samples : float
        The median length of the validation records. One of under half of it gets `sample_margin`.
    """

    name: ClassVar[str] = REGRESSION.task
    headline: ClassVar[str] = REGRESSION.headline
    gives: ClassVar[str] = "a number"
    exclusive: ClassVar[bool] = False
    median: float = 0.0
    deviation: float = 1.0
    offset: float = 0.0
    sample_margin: float | None = None
    record_margin: float | None = None
    usual_samples: float = 1.0

    @classmethod
    def scale_of(cls, targets: np.ndarray) -> dict[str, float]:
        """Return the `median` and the `deviation`."""
        require(np.ptp(targets) > 0, "Every training record has the same target. Add others.")
        return {"median": float(np.median(targets)), "deviation": float(targets.std(dtype=float))}

    def scaled(self, targets: Any) -> Any:
        """Return the deviations from the median."""
        return (targets - self.median) / self.deviation

    def loss(
        self,
        logits: Tensor,
        targets: Tensor,
        smoothing: float = 0.0,
        weights: Sequence[float] | None = None,
        power: float = 0.0,
    ) -> Tensor:
        """Return the absolute error in deviations, rounded off near 0. The rest is for classes."""
        return smooth_l1_loss(logits, self.scaled(targets).to(logits), beta=_KNEE)

    def quality(self, logits: np.ndarray, targets: np.ndarray) -> float:
        """Return the mean absolute error."""
        return float(abs(self.probabilities(logits) - targets).mean()) if len(targets) else np.nan

    def calibrated(
        self,
        logits: np.ndarray,
        targets: np.ndarray,
        subjects: int,
        records: np.ndarray | None = None,
    ) -> Self:
        """Find the offset, then the margins. Records count alike, however long they are."""
        if subjects < 2:
            return replace(self, sample_margin=None, record_margin=None)
        records = np.arange(len(logits)) if records is None else records
        values, counts = replace(self, offset=0.0).probabilities(logits), np.bincount(records)
        errors = self.record_probabilities(values, records) - targets
        offset = -_proven_bias(errors, subjects)
        return replace(
            self,
            offset=offset,
            sample_margin=_margin(
                values + offset - targets[records], 1 / counts[records], subjects
            ),
            record_margin=_margin(errors + offset, np.ones(len(counts)), subjects),
            usual_samples=float(np.median(counts)),
        )

    def link(self, logits: Tensor) -> Tensor:
        """Return the values in the target's unit."""
        return self.median + self.offset + self.deviation * logits

    def decide(self, probabilities: np.ndarray) -> np.ndarray:
        """Mark the one output."""
        return np.ones(probabilities.shape, bool)

    def margin(self, samples: np.ndarray | int) -> np.ndarray:
        """Return half the width of the interval of an answer from so many samples, or NaN."""
        one, whole = np.array([self.sample_margin, self.record_margin], float)
        return np.where(2 * np.asarray(samples) >= self.usual_samples, whole, max(one, whole))

    def pooled(self, folds: Sequence[Self]) -> Self:
        """Take the folds' mean median and margins."""
        keys = ("median", "sample_margin", "record_margin", "usual_samples")
        values = {key: [getattr(fold, key) for fold in folds] for key in keys}
        means: dict[str, Any] = {
            key: None if None in own else float(np.mean(own)) for key, own in values.items()
        }
        return replace(self, **means)

    def columns(self) -> list[str]:
        """Return the bounds of the 90% interval."""
        return BOUNDS

    def table(
        self, table: pd.DataFrame, probabilities: np.ndarray, targets: np.ndarray | None = None
    ) -> pd.DataFrame:
        """Return a table with any `target`, `predicted` and its bounds, in place of `label`."""
        value, margin = probabilities[:, 0], self.margin(table.get("windows", 1))
        columns = {"predicted": value, BOUNDS[0]: value - margin, BOUNDS[1]: value + margin}
        if targets is not None:  # The label has all its digits, and `targets` are float32.
            columns = {"target": table["label"].astype(float), **columns, MEDIAN: self.median}
        return table.drop(columns="label", errors="ignore").assign(**columns)


def _proven_bias(errors: np.ndarray, subjects: int) -> float:
    """Return the mean error, shrunk towards 0 by its own uncertainty. A few subjects prove none."""
    bias, variance = float(errors.mean()), float(errors.var()) / (subjects - 1)
    return bias - variance / bias if subjects >= _FEW and bias**2 > variance else 0.0


def _margin(errors: np.ndarray, weights: np.ndarray, subjects: int) -> float:
    """Return the size of error that a new subject's stays within, 9 times in 10.

    From many subjects it is the quantile of split conformal prediction. From few, it is Student's
    for normal errors.
    """
    from scipy.stats import t

    sizes = np.abs(errors).ravel()
    if subjects < _MANY:
        rms = np.sqrt(np.average(sizes**2, weights=weights))
        return float(t.ppf((1 + LEVEL) / 2, subjects) * rms)
    order = np.argsort(sizes)
    shares = np.cumsum(weights[order]) / weights.sum()
    return float(sizes[order][np.searchsorted(shares, LEVEL * (1 + 1 / subjects) - 1e-12)])
