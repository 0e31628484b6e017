"""Exactly one class a record."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Self

import numpy as np
from torch import Tensor
from torch.nn.functional import cross_entropy, one_hot

from hrvnet.evaluation.scoring import SINGLE_LABEL
from hrvnet.tasks.base import Task, surprise
from hrvnet.tasks.calibration import fit_temperature


@dataclass(frozen=True)
class SingleLabel(Task):
    """A softmax with one `temperature`. The answer is the most probable class.

    A record's lasting classes share, by their mean probabilities, what its transient ones leave.
    """

    name: ClassVar[str] = SINGLE_LABEL.task
    headline: ClassVar[str] = SINGLE_LABEL.headline
    gives: ClassVar[str] = "one class a record"
    temperature: float = 1.0

    def loss(
        self,
        logits: Tensor,
        targets: Tensor,
        smoothing: float = 0.0,
        weights: Sequence[float] | None = None,
        power: float = 0.0,
    ) -> Tensor:
        """Return the cross-entropy with class numbers, or with `[B, classes]` shares."""
        if weights is None and not power:
            return cross_entropy(logits, targets, label_smoothing=smoothing)
        count = logits.shape[1]
        shares = one_hot(targets, count) if targets.ndim == 1 else targets
        shares = (shares * (1 - smoothing) + smoothing / count) * logits.new_tensor(weights or 1)
        return (shares * surprise(logits.log_softmax(1), power)).sum(1).mean()

    def quality(self, logits: np.ndarray, targets: np.ndarray) -> float:
        """Return the accuracy."""
        return float((logits.argmax(1) == targets).mean()) if len(targets) else np.nan

    def calibrated(
        self,
        logits: np.ndarray,
        targets: np.ndarray,
        subjects: int,
        records: np.ndarray | None = None,
    ) -> Self:
        """Fit the temperature."""
        pool = None if records is None else partial(self.record_probabilities, records=records)
        return replace(self, temperature=fit_temperature(logits, targets, subjects, pool))

    def link(self, logits: Tensor) -> Tensor:
        """Return the softmax at the temperature."""
        return (logits / self.temperature).softmax(1)

    def decide(self, probabilities: np.ndarray) -> np.ndarray:
        """Mark the most probable class."""
        return probabilities.argmax(1)[:, None] == np.arange(len(self.classes))

    def _consistent(self, pooled: np.ndarray) -> np.ndarray:
        lasting = ~np.isin(self.classes, self.transient)
        if lasting.all():
            return pooled
        left = (1 - pooled[:, ~lasting].sum(1, keepdims=True)).clip(0)
        pooled[:, lasting] *= left / pooled[:, lasting].sum(1, keepdims=True).clip(1e-300)
        return pooled / pooled.sum(1, keepdims=True)
