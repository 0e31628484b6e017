"""The contract of a task's scoring."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd

HEADING = {
    "accuracy": "accuracy",
    "precision": "precision",
    "recall": "recall",
    "sensitivity": "sensitivity",
    "specificity": "specificity",
    "f1": "F1",
    "auroc": "AUROC",
    "average_precision": "average precision",
    "mae": "MAE",
    "rmse": "RMSE",
    "r2": "R²",
    "bias": "bias",
    "coverage": "in 90% interval, %",
}


class Resampled(Protocol):
    """One metric of a table, or its difference between two, with its uncertainty."""

    @property
    def folds(self) -> np.ndarray:
        """The value of each fold."""

    @property
    def mean(self) -> float:
        """The mean over the folds that define the metric."""

    def draws(self) -> np.ndarray:
        """Return the bootstrap draws of `mean`."""

    def __sub__(self, other: Self) -> Self: ...


class Scoring(ABC):
    """How a task's predictions table is read, scored and shown.

    Attributes
    ----------
    task : str
        The task's name, as in `hrvnet.tasks.TASKS`.
    metrics, class_metrics : tuple of str
        The metrics of the whole table, and of each class.
    headline, title, unit : str
        The metric by which runs are compared, its name in a sentence, and the unit of its `text`.
    better : int
        1 if a higher headline is better, and -1 if a lower one is.
    beside : tuple of str
        The other metrics that a comparison prints.
    truth, error : str
        The column that holds the truth, and what `errors` gives, in words.
    panels : tuple of str
        The panels of `figures.quality_figure`.
    classes_a_panel : int or None
        The most classes that share a row of those panels.
    has_subject_level : bool
        Whether a whole subject gets one answer.
    """

    task: str
    metrics: tuple[str, ...]
    class_metrics: tuple[str, ...] = ()
    headline: str
    title: str
    unit = "%"
    better = 1
    beside: tuple[str, ...]
    truth, error = "label", "probability astray, %"
    panels: tuple[str, ...]
    classes_a_panel: int | None = None
    has_subject_level: bool

    @abstractmethod
    def estimates(
        self, table: pd.DataFrame, names: Sequence[str], resamples: int
    ) -> Mapping[str, Resampled]:
        """Return the named metrics. Tables of the same subjects are resampled alike."""

    @abstractmethod
    def details(self, table: pd.DataFrame, estimates: Mapping[str, Any]) -> dict[str, Any]:
        """Return what only this task's summary has."""

    @abstractmethod
    def errors(self, table: pd.DataFrame) -> np.ndarray:
        """Return how wrong each row is."""

    @abstractmethod
    def explain(self, classes: Sequence[str]) -> str:
        """Say what the metrics mean."""

    @abstractmethod
    def comparable(
        self, first: pd.DataFrame, second: pd.DataFrame
    ) -> tuple[pd.DataFrame, pd.DataFrame] | None:
        """Cut two tables of the same records down to where their headlines mean the same."""

    def guesses(self, table: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """Return the tables of the answers that need no recording, by their descriptions."""
        return {}

    def bounded(self, name: str, draws: np.ndarray) -> np.ndarray:
        """Return a metric's draws within the values that it can have."""
        return draws

    def text(self, name: str, value: float | None) -> str:
        """Return the value of a metric as it is printed."""
        return percent(value)


def percent(value: float | None) -> str:
    """Return a share as a percentage."""
    return "n/a" if value is None or math.isnan(value) else f"{100 * value:.2f}"


def numbered(table: pd.DataFrame, key: str) -> np.ndarray:
    """Return each row's `subject` or `fold` as a number from 0. Without that column, it has one."""
    return pd.factorize(table[key], sort=True)[0] if key in table else np.zeros(len(table), int)


def same_truth(first: pd.DataFrame, second: pd.DataFrame, column: str) -> bool:
    """Tell whether two tables give every record the same value in a column."""
    one, other = (set(zip(t["record"], t[column].fillna(-1), strict=True)) for t in (first, second))
    return one == other
