"""What each fold leaves in its folder, and the run's results from all of them."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch

from hrvnet import ranks
from hrvnet.console import show
from hrvnet.datasets import Cohort, Fold
from hrvnet.evaluation import metrics
from hrvnet.experiment.config import Config
from hrvnet.experiment.run_folder import RunFolder
from hrvnet.experiment.tracking import open_tracker
from hrvnet.io.results import PARTS, RUN_FORMAT, read_csv, read_run_json, write_csv
from hrvnet.reports.run.page import write_training_report
from hrvnet.reports.run.records import pool_windows
from hrvnet.reports.run.text import terminal_summary
from hrvnet.tasks import TASKS, Task


def fold_record(cohort: Cohort, fold: Fold, task: Task, device: torch.device) -> dict[str, Any]:
    """Return the content of `fold.json`, as it is for a fold that did not train."""
    return {
        "format": RUN_FORMAT,
        "fold": fold.number,
        "subjects": fold.subjects(cohort),
        "samples": {side: len(getattr(fold, side)) for side in ("train", "validation", "test")},
        "history": [],
        "kept_epoch": 0,
        **task.stored(),
        "device": device.type,
        "precision": "32-true",
        "threads": torch.get_num_threads(),
        "processes": ranks.world_size(),
    }


def write_predictions(
    folder: Path,
    cohort: Cohort,
    fold: Fold,
    task: Task,
    scores: dict[str, np.ndarray],
    by_record: Callable[[np.ndarray, np.ndarray], pd.DataFrame] | None = None,
) -> dict[str, dict[str, float]]:
    """Write `<side>.csv` from each side's probabilities, and return each side's metrics.

    `by_record` makes a table of records from a side's samples and their probabilities. It is
    written as `<side>_records.csv`, and the metrics are then its own.
    """
    found, labels = {}, cohort.labels
    for side, values in scores.items():
        rows = getattr(fold, side)
        table = task.table(cohort.table.iloc[rows], values, labels[rows])
        write_csv(folder / f"{side}.csv", _with_fold(table, fold))
        if by_record:
            table = by_record(rows, values)
            write_csv(folder / f"{side}_records.csv", _with_fold(table, fold))
        found[side] = metrics.score(table, task.name) if len(rows) else {}
    return found


def _with_fold(table: pd.DataFrame, fold: Fold) -> pd.DataFrame:
    return table.assign(fold=fold.number)[["fold", *table]]


def write_recordings(folder: Path, fold: Fold, decided: pd.DataFrame) -> None:
    """Write the learned decision's answers."""
    write_csv(folder / "recordings.csv", _with_fold(decided, fold))


def job_title(config: Config) -> str:
    """Return the name of a job in W&B."""
    return "-".join(config[part]["name"] for part in PARTS)


def finish_run(
    folder: RunFolder,
    command: str,
    cohort: Cohort,
    folds: Sequence[Fold],
    notes: Sequence[str],
    task: str | None = None,
) -> None:
    """Pool the folds' tables, write the report, and finish the run with its results.

    `task` is the model's, if it may differ from the cohort's.
    """
    task = task or cohort.task
    paths = [folder.path / f"fold{fold.number}" for fold in folds]

    def pooled(name: str) -> pd.DataFrame:
        return pd.concat([read_csv(path / name) for path in paths], ignore_index=True)

    def pooled_records(side: str) -> pd.DataFrame:
        parts = [
            read_csv(file)
            if (file := path / f"{side}_records.csv").is_file()
            else pool_windows(read_csv(path / f"{side}.csv"), [fold], task)  # an earlier release's
            for path, fold in zip(paths, finished, strict=True)
        ]
        return pd.concat(parts, ignore_index=True)

    finished = [read_run_json(path / "fold.json") for path in paths]
    table, recordings, records = pooled("test.csv"), None, None
    truth = dict.fromkeys(table.filter(regex="^y_"), "Int8")  # Unknown cells made them floats.
    write_csv(folder.path / "predictions.csv", table.astype(truth))
    if len(table) and (paths[0] / "recordings.csv").is_file():
        recordings = pooled("recordings.csv")
        write_csv(folder.path / "recordings.csv", recordings)
    if cohort.kind == "ecg":
        records, validation = pooled_records("test"), pooled_records("validation")
        write_csv(folder.path / "records.csv", records.astype(truth))
    else:
        validation = pooled("validation.csv")
    headline, validated = metrics.headline(validation, task)
    results = folder.describe(
        command,
        cohort.fingerprint,
        task=task,
        dataset=cohort.summary(),
        classes=metrics.table_classes(table),
        shares_subjects=any(fold.shares_subjects for fold in folds),
        notes=notes,
        folds=finished,
        metrics=metrics.evaluate(table, recordings, task, records) if len(table) else None,
        **{f"validation_{headline}": validated},
    )
    shown = table if records is None else records
    write_training_report(folder.path / "report.html", results, shown, recordings)
    with open_tracker(folder.config, folder.path, job_title(folder.config)) as tracker:
        figures = {**(results["metrics"] or {}), "validation": validation_figure(results)}
        tracker.summary({"pooled": figures})
    folder.finish(results)


def validation_figure(results: dict[str, Any] | None) -> float | None:
    """Return the folds' mean headline metric on validation subjects, if the run has one."""
    keys = [f"validation_{task.headline}" for task in TASKS.values()]
    return next((results[key] for key in keys if results and key in results), None)


def print_results(folder: RunFolder) -> None:
    """Print the figures of a finished run."""
    show(terminal_summary(read_run_json(folder.path / "results.json"), folder.path))
