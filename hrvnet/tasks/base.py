"""The contract of a task."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from hrvnet.datasets.cohort import SEPARATOR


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
    exclusive : bool
        Whether a record has exactly one of the classes.
    """

    name: ClassVar[str]
    headline: ClassVar[str]
    exclusive: ClassVar[bool] = True
    classes: list[str]

    @abstractmethod
    def loss(self, logits: Tensor, targets: Tensor, smoothing: float = 0.0) -> Tensor:
        """Return the mean loss of a batch."""

    @abstractmethod
    def quality(self, logits: np.ndarray, targets: np.ndarray) -> float:
        """Return the `headline` metric, or NaN if the samples do not define it."""

    @abstractmethod
    def calibrated(self, logits: np.ndarray, targets: np.ndarray, subjects: int) -> Self:
        """Return the task with a calibration fitted to the samples of so many subjects."""

    @abstractmethod
    def link(self, logits: Tensor) -> Tensor:
        """Return calibrated probabilities."""

    @abstractmethod
    def decide(self, probabilities: np.ndarray) -> np.ndarray:
        """Return, for each sample and class, whether the class is part of the answer."""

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
            **{f"p_{name}": p for name, p in zip(self.classes, probabilities.T, strict=True)},
        }
        return pd.concat([table, pd.DataFrame(columns, index=table.index)], axis=1)

    def stored(self) -> dict[str, Any]:
        """Return the calibration, as a model file and `fold.json` hold it."""
        return {key: value for key, value in asdict(self).items() if key != "classes"}
