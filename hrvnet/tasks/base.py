"""The contract of a task."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from hrvnet.datasets.cohort import SEPARATOR
from hrvnet.tasks.pooling import clearest, from_log_odds, to_log_odds


@dataclass(frozen=True)
class Task(ABC):
    """How logits are trained, and become probabilities and answers.

    A subclass's further fields are its calibration, as plain values. `targets` are always those of
    `Cohort.labels`, and logits and probabilities are `[samples, classes]`.

    Attributes
    ----------
    name : str
        Its name in model files and run folders, and the key to its scoring and its verdict.
    headline : str
        The metric that stands for a run.
    gives : str
        What its answer is, in words.
    exclusive : bool
        Whether a record has exactly one of the classes.
    transient : list of str
        The classes that come and go, so that one clear window gives them to its record.
    """

    name: ClassVar[str]
    headline: ClassVar[str]
    gives: ClassVar[str]
    exclusive: ClassVar[bool] = True
    classes: list[str]
    transient: list[str] = field(default_factory=list, kw_only=True)

    @classmethod
    def scale_of(cls, targets: np.ndarray) -> dict[str, float]:
        """Return the fields that follow from the training side's targets."""
        return {}

    def scaled(self, targets: Any) -> Any:
        """Return an array or a tensor of targets as a network learns them."""
        return targets

    @abstractmethod
    def loss(
        self,
        logits: Tensor,
        targets: Tensor,
        smoothing: float = 0.0,
        weights: Sequence[float] | None = None,
        power: float = 0.0,
    ) -> Tensor:
        """Return the mean loss of a batch.

        A class's cases count by its entry in `weights`, and by `(1 - p) ** power`: the focal loss.
        """

    @abstractmethod
    def quality(self, logits: np.ndarray, targets: np.ndarray) -> float:
        """Return the `headline` metric, or NaN if the samples do not define it."""

    @abstractmethod
    def calibrated(
        self,
        logits: np.ndarray,
        targets: np.ndarray,
        subjects: int,
        records: np.ndarray | None = None,
    ) -> Self:
        """Return the task with a calibration fitted to the samples of so many subjects.

        With `records`, the number of each sample's record, it is fitted to their
        `record_probabilities`, and `targets` has a row for each record.
        """

    @abstractmethod
    def link(self, logits: Tensor) -> Tensor:
        """Return calibrated probabilities."""

    @abstractmethod
    def decide(self, probabilities: np.ndarray) -> np.ndarray:
        """Return, for each sample and class, whether the class is part of the answer."""

    def record_probabilities(self, probabilities: np.ndarray, records: np.ndarray) -> np.ndarray:
        """Return `[records, classes]` from samples' probabilities and their records' numbers."""
        counts = np.bincount(records)
        if len(counts) == len(records):
            return probabilities[np.argsort(records)]
        pooled = self._lasting(probabilities, records)
        for k in np.flatnonzero(np.isin(self.classes, self.transient)):
            pooled[:, k] = from_log_odds(
                clearest(to_log_odds(probabilities[:, k]), records, self.classes[k])
            )
        return self._consistent(pooled)

    def _lasting(self, probabilities: np.ndarray, records: np.ndarray) -> np.ndarray:
        return pd.DataFrame(probabilities).groupby(records).mean().to_numpy(copy=True)

    def _consistent(self, pooled: np.ndarray) -> np.ndarray:
        return pooled

    def fitted_to_padding(
        self, logits: np.ndarray, targets: np.ndarray, halved: Callable[[], np.ndarray]
    ) -> Self:
        """Return the task with what `allow_for_padding` needs.

        `halved` gives the logits of the first and then of the second halves of the same windows.
        """
        return self

    def allow_for_padding(self, logits: Tensor, samples: Tensor) -> Tensor:
        """Return the logits of samples, corrected where a short record fills only a part."""
        return logits

    def overrule(self, probabilities: np.ndarray, samples: Iterable[np.ndarray]) -> np.ndarray:
        """Return the probabilities of samples after any rules on what is measured in them."""
        return probabilities

    def recalibrates(self, targets: np.ndarray) -> list[str]:
        """Return the classes whose probabilities `calibrated` fits to how common they are here."""
        return []

    def truth(self, targets: np.ndarray) -> dict[str, Any]:
        """Return the columns, besides `label`, in which a predictions table holds the truth."""
        return {}

    def pooled(self, folds: Sequence[Self]) -> Self:
        """Return the task that decides on the mean probabilities of several folds."""
        return self

    def probabilities(self, logits: np.ndarray) -> np.ndarray:
        """Return `link` of an array, in float64."""
        return self.link(torch.from_numpy(logits.astype(float))).numpy()

    def answers(self, probabilities: np.ndarray) -> list[str]:
        """Return each sample's decided classes, joined with `;`."""
        names = np.array(self.classes, object)
        return [SEPARATOR.join(names[row]) for row in self.decide(probabilities)]

    def table(
        self, table: pd.DataFrame, probabilities: np.ndarray, targets: np.ndarray | None = None
    ) -> pd.DataFrame:
        """Return a table of samples with `predicted`, any `truth`, and `p_<class>`."""
        columns = {
            "predicted": np.array(self.answers(probabilities), object),
            **({} if targets is None else self.truth(targets)),
            **dict(zip(self.columns(), probabilities.T, strict=True)),
        }
        return pd.concat([table, pd.DataFrame(columns, index=table.index)], axis=1)

    def columns(self) -> list[str]:
        """Return the columns that follow `predicted` in a `table` without the truth."""
        return [f"p_{name}" for name in self.classes]

    def stored(self) -> dict[str, Any]:
        """Return the calibration, as a model file and `fold.json` hold it."""
        return {key: value for key, value in asdict(self).items() if key != "classes"}


def surprise(log_p: Tensor, power: float) -> Tensor:
    """Return the terms of a cross-entropy, each weighted by `(1 - p) ** power`."""
    return -log_p * (-log_p.expm1()) ** power
