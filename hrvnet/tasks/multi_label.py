"""Any number of classes a record."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from hrvnet.evaluation.scoring import MULTI_LABEL
from hrvnet.tasks.base import Task
from hrvnet.tasks.calibration import best_threshold, fit_sigmoid


@dataclass(frozen=True)
class MultiLabel(Task):
    """A sigmoid for each class. The answer is every class at or above its threshold.

    A target of NaN, for a class that the record's source never labels, counts in nothing.

    Attributes
    ----------
    scales, biases, thresholds : dict
        By class; 1, 0 and 0.5 for a class without an entry. The probability is
        `sigmoid(scale * logit + bias)`.
    """

    name: ClassVar[str] = MULTI_LABEL.task
    headline: ClassVar[str] = MULTI_LABEL.headline
    exclusive: ClassVar[bool] = False
    scales: dict[str, float] = field(default_factory=dict)
    biases: dict[str, float] = field(default_factory=dict)
    thresholds: dict[str, float] = field(default_factory=dict)

    def loss(self, logits: Tensor, targets: Tensor, smoothing: float = 0.0) -> Tensor:
        """Return the binary cross-entropy, averaged over the known targets."""
        known = ~targets.isnan()
        shares = targets.nan_to_num() * (1 - smoothing) + smoothing / 2
        losses = binary_cross_entropy_with_logits(logits, shares, reduction="none")
        return (losses * known).sum() / known.sum().clamp(min=1)

    def quality(self, logits: np.ndarray, targets: np.ndarray) -> float:
        """Return the mean AUROC of the classes that are both present and absent."""
        from sklearn.metrics import roc_auc_score

        areas = [
            roc_auc_score(truth[known], scores[known])
            for scores, truth, known in zip(logits.T, targets.T, ~np.isnan(targets.T), strict=True)
            if 0 < truth[known].sum() < known.sum()
        ]
        return float(np.mean(areas)) if areas else np.nan

    def calibrated(self, logits: np.ndarray, targets: np.ndarray, subjects: int) -> Self:
        """Fit each class's scale and bias, then choose the threshold of its highest F1."""
        known, weight = ~np.isnan(targets), subjects / max(1, len(targets))
        fitted = replace(self, scales={}, biases={}, thresholds={})
        for k, name in enumerate(self.classes):
            scores, truth = logits[known[:, k], k], targets[known[:, k], k]
            fitted.scales[name], fitted.biases[name] = fit_sigmoid(scores, truth, weight)
        chances = fitted.probabilities(logits)
        for k, name in enumerate(self.classes):
            rows = known[:, k]
            fitted.thresholds[name] = best_threshold(chances[rows, k], targets[rows, k])
        return fitted

    def link(self, logits: Tensor) -> Tensor:
        """Return each class's calibrated sigmoid."""
        scales, biases = self._in_order(self.scales, 1.0), self._in_order(self.biases, 0.0)
        return (logits * logits.new_tensor(scales) + logits.new_tensor(biases)).sigmoid()

    def decide(self, probabilities: np.ndarray) -> np.ndarray:
        """Mark the classes at or above their thresholds."""
        return probabilities >= self._in_order(self.thresholds, 0.5)

    def truth(self, targets: np.ndarray) -> dict[str, Any]:
        """Return `y_<class>`: 0, 1, or missing."""
        pairs = zip(self.classes, targets.T, strict=True)
        return {f"y_{name}": pd.array(column, "Int8") for name, column in pairs}

    def pooled(self, folds: Sequence[Self]) -> Self:
        """Take the mean of the folds' thresholds."""
        means = np.mean([fold._in_order(fold.thresholds, 0.5) for fold in folds], 0)
        return replace(self, thresholds=dict(zip(self.classes, means.tolist(), strict=True)))

    def _in_order(self, values: dict[str, float], default: float) -> list[float]:
        return [values.get(name, default) for name in self.classes]
