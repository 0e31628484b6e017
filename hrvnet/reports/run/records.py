"""The answers by record of an ECG run, which earlier releases stored by window alone."""

from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hrvnet.evaluation.scoring import probability_columns, scoring_of, table_classes
from hrvnet.io.results import read_csv


def headline_table(results: dict[str, Any], folder: Path) -> pd.DataFrame:
    """Return the table behind a finished run's headline: of records for ECG, else of segments."""
    if (folder / "records.csv").is_file():
        return read_csv(folder / "records.csv")
    table = read_csv(folder / "predictions.csv")
    if results["dataset"].get("kind") != "ecg":
        return table
    return pool_windows(table, results["folds"], results.get("task"))


def pool_windows(
    table: pd.DataFrame, folds: Sequence[dict[str, Any]], task_name: str | None
) -> pd.DataFrame:
    """Return a row for each record of a table of windows, by each `fold.json`'s calibration."""
    if not table.duplicated(["fold", "record"]).any():
        return table.rename(columns={"segment": "windows"}).assign(windows=1)
    from hrvnet.tasks import TASKS  # It loads torch, which a comparison otherwise does without.
    from hrvnet.tasks.pooling import usually_transient

    classes, kind = table_classes(table), TASKS[scoring_of(table, task_name).task]
    columns, parts = probability_columns(classes), []
    for fold in folds:
        own = table[table["fold"] == fold["fold"]]
        stored = {one.name: fold[one.name] for one in fields(kind) if one.name in fold}
        task = kind(classes, **{"transient": usually_transient(classes), **stored})
        records = pd.factorize(own["record"])[0]
        first = own.drop_duplicates("record").drop(columns=["predicted", *columns])
        first = first.rename(columns={"segment": "windows"}).assign(windows=np.bincount(records))
        parts.append(task.table(first, task.record_probabilities(own[columns].to_numpy(), records)))
    return pd.concat(parts, ignore_index=True)
