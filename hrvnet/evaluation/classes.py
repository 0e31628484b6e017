"""The scoring of one class a record, and of several."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hrvnet.evaluation.base import Resampled, Scoring, numbered, same_truth
from hrvnet.evaluation.bootstrap import estimate, interval
from hrvnet.evaluation.outcomes import Outcomes, Tally, ratio


def probability_columns(classes: Sequence[str]) -> list[str]:
    """Return the names of the probability columns."""
    return [f"p_{name}" for name in classes]


def table_classes(table: pd.DataFrame) -> list[str]:
    """Return the classes of a predictions table."""
    return [column[2:] for column in table.columns if column.startswith("p_")]


class ClassScoring(Scoring):
    """Scores probabilities and decisions class by class.

    Attributes
    ----------
    several : bool
        Whether a sample may have any number of classes.
    """

    several: bool

    def estimates(
        self, table: pd.DataFrame, names: Sequence[str], resamples: int
    ) -> Mapping[str, Resampled]:
        """Return the named metrics, of the table and of each class."""
        return estimate(self, self.outcomes(table), names, resamples)

    def details(self, table: pd.DataFrame, estimates: Mapping[str, Any]) -> dict[str, Any]:
        """Give each class's figures over all folds, and the folds whose averages leave it out."""
        classes, outcomes = table_classes(table), self.outcomes(table)
        tally, numbers = Tally(outcomes, outcomes.fold), np.unique(table["fold"])
        draws = {name: estimates[name].class_draws() for name in self.class_metrics}
        missing = ~self.averaged(tally.positives, tally.negatives)
        missing &= self.reported(len(classes))[:, None]
        known = outcomes.positive | outcomes.negative
        return {
            "classes": {
                label: {
                    **{name: float(estimates[name].classes[k]) for name in self.class_metrics},
                    "count": float(tally.positives[k].sum()),
                }
                for k, label in enumerate(classes)
            },
            "class_ci95": {
                label: {name: interval(own[k]) for name, own in draws.items()}
                for k, label in enumerate(classes)
            },
            "known": dict(zip(classes, known.sum(0).tolist(), strict=True)),
            "expected": dict(
                zip(classes, (outcomes.probability * known).sum(0).tolist(), strict=True)
            ),
            "left_out": {
                label: numbers[folds].tolist()
                for label, folds in zip(classes, missing, strict=True)
                if folds.any()
            },
            **self.counts(outcomes),
        }

    def errors(self, table: pd.DataFrame) -> np.ndarray:
        """Return the probability that went astray: for several labels, the mean of the classes."""
        own = self.outcomes(table)
        known = own.positive | own.negative
        astray = (abs(own.positive - own.probability) * known).sum(1)
        return ratio(astray, known.sum(1)) if self.several else astray / 2

    def outcomes(self, table: pd.DataFrame) -> Outcomes:
        """Return the table as arrays. Without `subject` or `fold`, it has one of each."""
        classes = table_classes(table)
        subject, fold = numbered(table, "subject"), numbered(table, "fold")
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
    def _read(self, table: pd.DataFrame, classes: list[str]) -> tuple[np.ndarray, np.ndarray]:
        """Return the truth (0, 1 or NaN) and the decisions, as `[rows, classes]`."""


class SingleLabelScoring(ClassScoring):
    """Each sample has one class. Of two classes, the second is positive."""

    task = "single_label"
    metrics = ("accuracy", "precision", "recall", "specificity", "f1", "auroc")
    class_metrics = metrics[1:]
    headline = title = "accuracy"
    beside = ("f1", "auroc")
    panels = ("roc", "confusion", "calibration")
    has_subject_level, several = True, False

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
        return (first, second) if same_truth(first, second, "label") else None

    def _read(self, table: pd.DataFrame, classes: list[str]) -> tuple[np.ndarray, np.ndarray]:
        truth, called = (
            table[key].to_numpy(object)[:, None] == np.array(classes, object)
            for key in ("label", "predicted")
        )
        return truth, called


class MultiLabelScoring(ClassScoring):
    """Each sample has any number of classes, and its truth may be unknown for some."""

    task = "multi_label"
    metrics = class_metrics = ("auroc", "average_precision", "f1", "sensitivity", "specificity")
    headline, title = "auroc", "macro AUROC"
    beside = ("average_precision", "f1")
    panels = ("roc", "precision_recall", "reliability")
    classes_a_panel = 7
    has_subject_level, several = False, True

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
            and same_truth(first, second, f"y_{name}")
        ]
        columns = ["fold", "subject", "predicted", *(f"{c}_{n}" for c in "yp" for n in shared)]
        return (first[columns], second[columns]) if shared else None

    def _read(self, table: pd.DataFrame, classes: list[str]) -> tuple[np.ndarray, np.ndarray]:
        codes, cells = pd.factorize(table["predicted"].fillna("").astype(str))
        called = np.array([[name in cell.split(";") for name in classes] for cell in cells], bool)
        return _truth(table).to_numpy(float), called.reshape(-1, len(classes))[codes]


SINGLE_LABEL, MULTI_LABEL = SingleLabelScoring(), MultiLabelScoring()


def _truth(table: pd.DataFrame) -> pd.DataFrame:
    columns = [f"y_{name}" for name in table_classes(table)]
    return table[columns].apply(pd.to_numeric, errors="coerce").astype(float)
