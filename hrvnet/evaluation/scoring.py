"""How each task's predictions are scored, found by the task's name."""

from abc import ABC, abstractmethod
from collections.abc import Container, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hrvnet.errors import require
from hrvnet.evaluation.outcomes import Outcomes

HEADING = {
    "accuracy": "accuracy",
    "precision": "precision",
    "recall": "recall",
    "sensitivity": "sensitivity",
    "specificity": "specificity",
    "f1": "F1",
    "auroc": "AUROC",
    "average_precision": "average precision",
}


def probability_columns(classes: Sequence[str]) -> list[str]:
    """Return the names of the probability columns."""
    return [f"p_{name}" for name in classes]


def table_classes(table: pd.DataFrame) -> list[str]:
    """Return the classes of a predictions table."""
    return [column[2:] for column in table.columns if column.startswith("p_")]


class Scoring(ABC):
    """How a task's predictions table is read, scored and shown.

    Attributes
    ----------
    task : str
        The task's name, as in `hrvnet.tasks.TASKS`.
    metrics, class_metrics : tuple of str
        The metrics of the whole table, and of each class.
    headline, title : str
        The metric by which runs are compared, and its name in a sentence.
    beside : tuple of str
        The other metrics that a comparison prints.
    panels : tuple of str
        The panels of `figures.quality_figure`.
    classes_a_panel : int or None
        The most classes that share a row of those panels.
    has_subject_level : bool
        Whether a whole subject gets one answer.
    """

    task: str
    metrics: tuple[str, ...]
    class_metrics: tuple[str, ...]
    headline: str
    title: str
    beside: tuple[str, ...]
    panels: tuple[str, ...]
    classes_a_panel: int | None
    has_subject_level: bool

    def outcomes(self, table: pd.DataFrame) -> Outcomes:
        """Return the table as arrays. Without `subject` or `fold`, it has one of each."""
        classes = table_classes(table)
        subject, fold = (
            pd.factorize(table[key], sort=True)[0] if key in table else np.zeros(len(table), int)
            for key in ("subject", "fold")
        )
        truth, called = self._read(table, classes)
        probability = table[probability_columns(classes)].to_numpy(float)
        return Outcomes(subject, fold, truth == 1, truth == 0, called, probability)

    def reported(self, n_classes: int) -> np.ndarray:
        """Mark the classes that the metrics of the whole table speak of."""
        return np.ones(n_classes, bool)

    def counts(self, outcomes: Outcomes) -> dict[str, Any]:
        """Return the counts that only this task's summary has."""
        return {}

    @abstractmethod
    def averaged(self, positives: np.ndarray, negatives: np.ndarray) -> np.ndarray:
        """Mark the classes that count in a fold's metrics, from counts `[classes, folds]`."""

    @abstractmethod
    def explain(self, classes: Sequence[str]) -> str:
        """Say how the classes make up the metrics."""

    @abstractmethod
    def comparable(
        self, first: pd.DataFrame, second: pd.DataFrame
    ) -> tuple[pd.DataFrame, pd.DataFrame] | None:
        """Cut two tables of the same records down to where their headlines mean the same."""

    @abstractmethod
    def _read(self, table: pd.DataFrame, classes: list[str]) -> tuple[np.ndarray, np.ndarray]:
        """Return the truth (0, 1 or NaN) and the decisions, as `[rows, classes]`."""


class SingleLabelScoring(Scoring):
    """Each sample has one class. Of two classes, the second is positive."""

    task = "single_label"
    metrics = ("accuracy", "precision", "recall", "specificity", "f1", "auroc")
    class_metrics = metrics[1:]
    headline = title = "accuracy"
    beside = ("f1", "auroc")
    panels = ("roc", "confusion", "calibration")
    classes_a_panel = None
    has_subject_level = True

    def reported(self, n_classes: int) -> np.ndarray:
        """Mark the positive class of two, or all of more."""
        return np.arange(n_classes) >= (n_classes == 2)

    def counts(self, outcomes: Outcomes) -> dict[str, Any]:
        """Count the right answers, and each true class (row) against each predicted (column)."""
        confusion = outcomes.positive.T.astype(int) @ outcomes.called
        return {"correct": int(confusion.trace()), "confusion": confusion.tolist()}

    def averaged(self, positives: np.ndarray, negatives: np.ndarray) -> np.ndarray:
        """Mark the positive class of two, or those that occur."""
        return self.reported(len(positives))[:, None] & ((positives > 0) | (len(positives) == 2))

    def explain(self, classes: Sequence[str]) -> str:
        """Say how the classes make up the metrics."""
        if len(classes) == 2:
            return f"{classes[1]} is the positive class."
        return "Metrics are macro averages over the classes that occur in a fold."

    def comparable(
        self, first: pd.DataFrame, second: pd.DataFrame
    ) -> tuple[pd.DataFrame, pd.DataFrame] | None:
        """Return both tables if every record has the same label in them."""
        return (first, second) if _agree(first, second, "label") else None

    def _read(self, table: pd.DataFrame, classes: list[str]) -> tuple[np.ndarray, np.ndarray]:
        truth, called = (
            table[key].to_numpy(object)[:, None] == np.array(classes, object)
            for key in ("label", "predicted")
        )
        return truth, called


class MultiLabelScoring(Scoring):
    """Each sample has any number of classes, and its truth may be unknown for some."""

    task = "multi_label"
    metrics = class_metrics = ("auroc", "average_precision", "f1", "sensitivity", "specificity")
    headline, title = "auroc", "macro AUROC"
    beside = ("average_precision", "f1")
    panels = ("roc", "precision_recall", "reliability")
    classes_a_panel = 7
    has_subject_level = False

    def averaged(self, positives: np.ndarray, negatives: np.ndarray) -> np.ndarray:
        """Mark the classes that are known to be both present and absent."""
        return (positives > 0) & (negatives > 0)

    def explain(self, classes: Sequence[str]) -> str:
        """Say how the classes make up the metrics."""
        return (
            "Metrics are macro averages, and a class is scored only where its truth is known. "
            "F1, sensitivity and specificity hold at the model's own thresholds."
        )

    def comparable(
        self, first: pd.DataFrame, second: pd.DataFrame
    ) -> tuple[pd.DataFrame, pd.DataFrame] | None:
        """Keep the classes that both tables score, with the same truth for every record."""
        first, second = (table.assign(**_truth(table)) for table in (first, second))
        shared = [
            name
            for name in table_classes(first)
            if f"y_{name}" in second
            and first[f"y_{name}"].nunique() == 2
            and _agree(first, second, f"y_{name}")
        ]
        columns = ["fold", "subject", "predicted", *(f"{c}_{n}" for c in "yp" for n in shared)]
        return (first[columns], second[columns]) if shared else None

    def _read(self, table: pd.DataFrame, classes: list[str]) -> tuple[np.ndarray, np.ndarray]:
        codes, cells = pd.factorize(table["predicted"].fillna("").astype(str))
        called = np.array([[name in cell.split(";") for name in classes] for cell in cells], bool)
        return _truth(table).to_numpy(float), called.reshape(-1, len(classes))[codes]


SINGLE_LABEL, MULTI_LABEL = KINDS = (SingleLabelScoring(), MultiLabelScoring())
SCORINGS = {scoring.task: scoring for scoring in KINDS}


def scoring_named(task: str) -> Scoring:
    """Return the scoring of a task."""
    require(task in SCORINGS, f"The task {task} is not known. Upgrade hrvnet.")
    return SCORINGS[task]


def scoring_of(table: pd.DataFrame, task: str | None = None) -> Scoring:
    """Return the scoring of a table's task. Earlier releases named none; `y_<class>` tells it."""
    if task:
        return scoring_named(task)
    several = any(f"y_{name}" in table for name in table_classes(table))
    return MULTI_LABEL if several else SINGLE_LABEL


def summary_scoring(summary: Mapping[str, Any]) -> Scoring:
    """Return the scoring of `summarize`'s result. Earlier releases named no task in it."""
    return (
        scoring_named(summary["task"]) if "task" in summary else scoring_by_metrics(summary["mean"])
    )


def scoring_by_metrics(names: Container[str]) -> Scoring:
    """Return the scoring whose headline is among these names."""
    return next(scoring for scoring in KINDS if scoring.headline in names)


def _truth(table: pd.DataFrame) -> pd.DataFrame:
    columns = [f"y_{name}" for name in table_classes(table)]
    return table[columns].apply(pd.to_numeric, errors="coerce").astype(float)


def _agree(first: pd.DataFrame, second: pd.DataFrame, column: str) -> bool:
    one, other = (set(zip(t["record"], t[column].fillna(-1), strict=True)) for t in (first, second))
    return one == other
