"""Metrics as rows of text, for the terminal and the reports."""

import math
from typing import Any

import pandas as pd

from hrvnet.console import counted
from hrvnet.evaluation.metrics import METRICS

HEADINGS = ["accuracy", "precision", "recall", "specificity", "F1", "AUROC"]


def percent(value: float | None) -> str:
    """Return a share as a percentage."""
    return "n/a" if value is None or math.isnan(value) else f"{100 * value:.2f}"


def span(bounds: list[float | None]) -> str:
    """Return an interval in percent."""
    return " to ".join(map(percent, bounds))


def fold_rows(summary: dict[str, Any]) -> list[list[str]]:
    """Return a heading, a row for each fold, the mean ± deviation and the 95% interval."""
    return [
        ["%", *HEADINGS],
        *(
            [f"fold {fold['fold']}", *(percent(fold[m]) for m in METRICS)]
            for fold in summary["folds"]
        ),
        [
            "mean",
            *(f"{percent(summary['mean'][m])} ± {percent(summary['std'][m])}" for m in METRICS),
        ],
        ["95% interval", *(span(summary["ci95"][m]) for m in METRICS)],
    ]


def class_rows(summary: dict[str, Any]) -> list[list[str]]:
    """Return a heading and a row for each class, over all folds."""
    rows = [
        [label, f"{values['count']:.0f}", *(percent(values[m]) for m in METRICS[1:])]
        for label, values in summary["classes"].items()
    ]
    return [["class", "count", *HEADINGS[1:]], *rows]


def caveats(results: dict[str, Any]) -> list[str]:
    """Return what a reader must know before quoting a training run's figures."""
    notes = []
    if results["dataset"]["synthetic"]:
        notes.append("Synthetic data: these figures say nothing about real recordings.")
    if results["shares_subjects"]:
        notes.append("The same people are on both sides of this split, so it flatters the model.")
    if results["config"]["representation"].get("ectopy"):
        notes.append("The model was told where intervals were dropped, which the paper's were not.")
    if skipped := results["dataset"]["skipped"]:
        notes.append(f"Skipped {counted(len(skipped), 'record')}; results.json says why.")
    return notes


def grid_rows(table: pd.DataFrame, row: str, text: pd.Series) -> list[list[str]]:
    """Lay `text` out with a row for each value of `row`, and a column for each measure."""
    cells = dict(zip(zip(table[row], table["measure"], strict=True), text, strict=True))
    measures = list(table["measure"].unique())
    body = [
        [str(key), *(cells.get((key, name), "") for name in measures)]
        for key in table[row].unique()
    ]
    return [[row, *measures], *body]
