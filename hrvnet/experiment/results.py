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
from hrvnet.errors import HrvnetError
from hrvnet.evaluation import metrics
from hrvnet.evaluation.scoring import KINDS
from hrvnet.experiment.baselines import baseline_results
from hrvnet.experiment.config import Config
from hrvnet.experiment.preparing import load_cohort
from hrvnet.experiment.run_folder import RunFolder
from hrvnet.experiment.subgroups import subgroup_results, with_facts
from hrvnet.experiment.tracking import open_tracker
from hrvnet.io.atomic import plain
from hrvnet.io.results import PARTS, RUN_FORMAT, read_csv, read_run_json, write_csv
from hrvnet.reports.run.page import write_training_report
from hrvnet.reports.run.records import pool_windows
from hrvnet.reports.run.text import terminal_summary
from hrvnet.tasks import Task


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
    scored: Cohort | None = None,
) -> None:
    """Pool the folds' tables, write the report, and finish the run with its results.

    `task` is the model's, and `scored` the cohort in the model's classes, if these may differ.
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
    write_csv(folder.path / "predictions.csv", with_facts(table.astype(truth), cohort.facts))
    if len(table) and (paths[0] / "recordings.csv").is_file():
        recordings = pooled("recordings.csv")
        write_csv(folder.path / "recordings.csv", recordings)
    if cohort.by_record:
        records, validation = pooled_records("test"), pooled_records("validation")
        write_csv(folder.path / "records.csv", with_facts(records.astype(truth), cohort.facts))
    else:
        validation = pooled("validation.csv")
    headline, validated = metrics.headline(validation, task)
    shown, by = table if records is None else records, folder.config.get("by")
    baselines, more = baseline_results(scored or cohort, folds, shown) if len(table) else ({}, [])
    results = folder.describe(
        command,
        cohort.fingerprint,
        task=task,
        dataset=cohort.summary(),
        classes=metrics.table_classes(table) or cohort.classes,
        shares_subjects=any(fold.shares_subjects for fold in folds),
        notes=[*notes, *more],
        folds=finished,
        metrics=metrics.evaluate(table, recordings, task, records) if len(table) else None,
        baselines=baselines,
        subgroups=subgroup_results(cohort.facts, by, table, recordings, task, records)
        if len(table)
        else {},
        **{f"validation_{headline}": validated},
    )
    write_training_report(folder.path / "report.html", results, shown, recordings)
    with open_tracker(folder.config, folder.path, job_title(folder.config)) as tracker:
        figures = {**(results["metrics"] or {}), "validation": validated, "baselines": baselines}
        tracker.summary({"pooled": figures})
    folder.finish(results)


def validation_figure(results: dict[str, Any] | None) -> float | None:
    """Return the folds' mean headline metric on validation subjects, if the run has one.

    An error is negative, so that higher is always better.
    """
    for scoring in KINDS:
        if (value := (results or {}).get(f"validation_{scoring.headline}")) is not None:
            return scoring.better * value
    return None


def print_results(folder: RunFolder) -> None:
    """Print the figures of a finished run. Subgroups other than its own come from its tables."""
    results, by = read_run_json(folder.path / "results.json"), folder.config.get("by")
    if by and by != results["config"].get("by") and results["metrics"]:
        table, recordings, records = (
            read_csv(file) if (file := folder.path / f"{name}.csv").is_file() else None
            for name in ("predictions", "recordings", "records")
        )
        if table is None:
            raise HrvnetError(f"{folder.path} has lost its predictions.csv. Leave by out.")
        facts, task = load_cohort(folder.config).facts, results.get("task")
        results["subgroups"] = plain(subgroup_results(facts, by, table, recordings, task, records))
    show(terminal_summary(results, folder.path))
