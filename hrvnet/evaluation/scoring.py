"""How each task's predictions are scored, found by the task's name."""

from collections.abc import Container, Mapping
from typing import Any

import pandas as pd

from hrvnet.errors import require
from hrvnet.evaluation.base import HEADING as HEADING
from hrvnet.evaluation.base import Scoring as Scoring
from hrvnet.evaluation.classes import MULTI_LABEL as MULTI_LABEL
from hrvnet.evaluation.classes import SINGLE_LABEL as SINGLE_LABEL
from hrvnet.evaluation.classes import probability_columns as probability_columns
from hrvnet.evaluation.classes import table_classes as table_classes
from hrvnet.evaluation.regression import REGRESSION as REGRESSION

KINDS: tuple[Scoring, ...] = (SINGLE_LABEL, MULTI_LABEL, REGRESSION)
SCORINGS = {scoring.task: scoring for scoring in KINDS}


def scoring_named(task: str) -> Scoring:
    """Return the scoring of a task."""
    require(task in SCORINGS, f"The task {task} is not known. Upgrade hrvnet.")
    return SCORINGS[task]


def scoring_of(table: pd.DataFrame, task: str | None = None) -> Scoring:
    """Return the scoring of a table's task. Without its name, the columns tell it."""
    if task:
        return scoring_named(task)
    if not (classes := table_classes(table)) and REGRESSION.truth in table:
        return REGRESSION
    return MULTI_LABEL if any(f"y_{name}" in table for name in classes) else SINGLE_LABEL


def summary_scoring(summary: Mapping[str, Any]) -> Scoring:
    """Return the scoring of `summarize`'s result. Earlier releases named no task in it."""
    return (
        scoring_named(summary["task"]) if "task" in summary else scoring_by_metrics(summary["mean"])
    )


def scoring_by_metrics(names: Container[str]) -> Scoring:
    """Return the scoring whose headline is among these names."""
    return next(scoring for scoring in KINDS if scoring.headline in names)
