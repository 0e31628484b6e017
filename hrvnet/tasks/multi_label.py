"""Any number of classes a record."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, logsigmoid

from hrvnet.errors import require
from hrvnet.evaluation.scoring import MULTI_LABEL
from hrvnet.tasks import ecg_rules
from hrvnet.tasks.base import Task, surprise
from hrvnet.tasks.calibration import best_threshold, fit_sigmoid, smooth_threshold
from hrvnet.tasks.pooling import agreed, clearest, from_log_odds, to_log_odds
from hrvnet.transforms.leads import filled_share

# Fewer cases of a class change nothing that was fitted before, and fit no `padding_offsets`.
LEAST_CASES = 5


@dataclass(frozen=True)
class MultiLabel(Task):
    """A sigmoid for each class. The answer is every class at or above its threshold.

    A target of NaN, for a class that the record's source never labels, counts in nothing.

    Attributes
    ----------
    scales, biases, thresholds : dict
        By class; 1, 0 and 0.5 for a class without an entry. The probability is
        `sigmoid(scale * logit + bias)`.
    padding_offsets : dict
        By class, what is added to the logit of a window that is half padding. Less signal gives
        less evidence, and without it a short record would fall below every threshold.
    rules : dict
        If the rules of `ecg_rules` apply, the `fs_hz` and the `leads` of the windows.
    """

    name: ClassVar[str] = MULTI_LABEL.task
    headline: ClassVar[str] = MULTI_LABEL.headline
    gives: ClassVar[str] = "several classes a record"
    exclusive: ClassVar[bool] = False
    scales: dict[str, float] = field(default_factory=dict)
    biases: dict[str, float] = field(default_factory=dict)
    thresholds: dict[str, float] = field(default_factory=dict)
    padding_offsets: dict[str, float] = field(default_factory=dict)
    rules: dict[str, Any] = field(default_factory=dict)

    def loss(
        self,
        logits: Tensor,
        targets: Tensor,
        smoothing: float = 0.0,
        weights: Sequence[float] | None = None,
        power: float = 0.0,
    ) -> Tensor:
        """Return the binary cross-entropy, averaged over the known targets."""
        known = ~targets.isnan()
        shares = targets.nan_to_num() * (1 - smoothing) + smoothing / 2
        if weights is None and not power:
            losses = binary_cross_entropy_with_logits(logits, shares.to(logits), reduction="none")
        else:
            present, absent = (surprise(logsigmoid(side), power) for side in (logits, -logits))
            losses = logits.new_tensor(weights or 1) * shares * present + (1 - shares) * absent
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

    def calibrated(
        self,
        logits: np.ndarray,
        targets: np.ndarray,
        subjects: int,
        records: np.ndarray | None = None,
    ) -> Self:
        """Fit each class's scale and bias, then choose the threshold of its highest F1."""
        known, weight = ~np.isnan(targets), subjects / max(1, len(targets))
        records = np.arange(len(logits)) if records is None else records
        fitted = replace(
            self, scales={**self.scales}, biases={**self.biases}, thresholds={**self.thresholds}
        )
        anew = [(self.classes.index(name), name) for name in self.recalibrates(targets)]
        for k, name in anew:
            used, truth = known[records, k], targets[known[:, k], k]
            scores, owners = logits[used, k], np.unique(records[used], return_inverse=True)[1]
            if name in self.transient and len(scores) > len(truth):
                line = fit_sigmoid(
                    scores, truth, weight, partial(clearest, records=owners, name=name)
                )
            else:  # A median is the same before a scale and a bias as after.
                line = fit_sigmoid(agreed(scores, owners), truth, weight)
            fitted.scales[name], fitted.biases[name] = line
        chances = fitted.record_probabilities(fitted.probabilities(logits), records)
        for k, name in anew:
            rows = known[:, k]
            fitted.thresholds[name] = best_threshold(chances[rows, k], targets[rows, k])
        return fitted

    def recalibrates(self, targets: np.ndarray) -> list[str]:
        """Return the classes that have no threshold yet, or enough cases for a new one."""
        fixed = ecg_rules.FIXED if self.rules else ()
        pairs = [pair for pair in zip(self.classes, targets.T, strict=True) if pair[0] not in fixed]
        return [name for name, own in pairs if name not in self.thresholds or _enough_cases(own)]

    def fitted_to_padding(
        self, logits: np.ndarray, targets: np.ndarray, halved: Callable[[], np.ndarray]
    ) -> Self:
        """Find how far each class's best threshold falls when only half a window is signal."""
        offsets, usable = dict(self.padding_offsets), list(map(_enough_cases, targets.T))
        halves = halved().reshape(2, *logits.shape) if any(usable) else logits
        for k in np.flatnonzero(usable):
            known = ~np.isnan(targets[:, k])
            truth = targets[known, k]
            whole = smooth_threshold(logits[known, k], truth)
            half = smooth_threshold(halves[:, known, k].ravel(), np.tile(truth, 2))
            offsets[self.classes[k]] = round(float(np.clip(whole - half, -3, 3)), 2)
        return replace(self, padding_offsets=offsets)

    def allow_for_padding(self, logits: Tensor, samples: Tensor) -> Tensor:
        """Add each class's offset, by the logarithm of the share that is signal."""
        if not self.padding_offsets:
            return logits
        halvings = -filled_share(samples).clamp(min=0.5).log2()[:, None]
        return logits + halvings * logits.new_tensor(self._in_order(self.padding_offsets, 0.0))

    def with_rules(self, fs_hz: float, leads: Sequence[str]) -> Self:
        """Return the task with `ecg_rules`, for windows of this rate and these leads."""
        absent = [name for name in ecg_rules.NEEDED if name not in self.classes]
        require(
            not absent,
            f"The rules need the classes {', '.join(absent)}. "
            "Train with dataset.labels=findings_and_rhythms.",
        )
        thresholds = self.thresholds | ecg_rules.FIXED
        return replace(self, thresholds=thresholds, rules={"fs_hz": fs_hz, "leads": list(leads)})

    def overrule(self, probabilities: np.ndarray, samples: Iterable[np.ndarray]) -> np.ndarray:
        """Apply the rules, if the task has them."""
        if not self.rules:
            return probabilities
        rows = [
            ecg_rules.overruled(
                dict(zip(self.classes, own, strict=True)),
                self.thresholds,
                ecg_rules.measure_window(window, **self.rules),
            )
            for own, window in zip(probabilities.tolist(), samples, strict=True)
        ]
        return np.reshape([list(row.values()) for row in rows], probabilities.shape)

    def uncalibrated(self, log_odds: np.ndarray) -> np.ndarray:
        """Return the logits that `link` gives these log-odds."""
        return (log_odds - self._in_order(self.biases, 0.0)) / self._in_order(self.scales, 1.0)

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

    def _lasting(self, probabilities: np.ndarray, records: np.ndarray) -> np.ndarray:
        medians = [agreed(column, records) for column in to_log_odds(probabilities).T]
        return from_log_odds(np.stack(medians, 1))

    def _consistent(self, pooled: np.ndarray) -> np.ndarray:
        if self.rules:  # What one window shows also speaks against a normal record.
            k, found = self.classes.index("normal"), self.decide(pooled)
            against = (
                found[:, ~np.isin(self.classes, ("normal", *ecg_rules.MILD))].any(1) & found[:, k]
            )
            pooled[against, k] *= 0.99 * self.thresholds["normal"]
        return pooled

    def _in_order(self, values: dict[str, float], default: float) -> list[float]:
        return [values.get(name, default) for name in self.classes]


def _enough_cases(truth: np.ndarray) -> bool:
    return min(np.sum(truth == 1), np.sum(truth == 0)) >= LEAST_CASES
