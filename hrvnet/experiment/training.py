"""The `train` command: the loop over folds."""

from contextlib import nullcontext
from typing import Any

import pandas as pd
import torch

from hrvnet import ranks
from hrvnet.console import counted, duration, say, text_table
from hrvnet.datasets import Cohort, Fold
from hrvnet.errors import require
from hrvnet.evaluation import metrics, tables
from hrvnet.evaluation.training_report import write_training_report
from hrvnet.experiment import distributed
from hrvnet.experiment.assembly import (
    check_combination,
    check_settings,
    learns_decision,
    make_folds,
)
from hrvnet.experiment.config import Config
from hrvnet.experiment.fitting import run_fold
from hrvnet.experiment.preparing import for_training, load_cohort, report_losses
from hrvnet.experiment.run_folder import RunFolder
from hrvnet.experiment.tracking import check_logger, tracked
from hrvnet.io.results import PARTS, read_csv, read_run_json, write_csv
from hrvnet.modules.hardware import reuse_freed_memory

_SLOW_S = 2 * 3600
_QUICKER = {"rr": "experiment=chf_cpu", "ecg": "experiment=ecg_cpu"}


def check(config: Config) -> None:
    """Refuse a job that cannot work, without doing any of it."""
    require("study" not in config, "That experiment is for `hrvnet cluster`.")
    check_combination(config)
    check_settings(config)
    check_logger(config)
    distributed.check_distribution(config)


def run(config: Config) -> None:
    """Train and test every unfinished fold, then write and print the results."""
    folder = RunFolder(config)
    if distributed.needs_ranks(config):
        folder.check()
        distributed.start_ranks(config)
        return
    if config["threads"]:
        torch.set_num_threads(config["threads"])
    reuse_freed_memory()
    with distributed.process_group(config):
        first = ranks.rank() == 0
        # Each node resolves the time in the default run_dir for itself.
        folder = RunFolder({**config, "run_dir": ranks.from_first(lambda: config["run_dir"])})
        with folder.locked() if first else nullcontext():
            if ranks.from_first(folder.results) is None:
                _train(folder.config, folder)
            elif first:
                say(f"The run in {folder.path} is already finished.")
            if first:
                _print_results(folder)


def _train(config: Config, folder: RunFolder) -> None:
    first = ranks.rank() == 0
    whole = load_cohort(config)
    if first:
        report_losses(whole.summary())
    cohort = for_training(whole)
    folds = make_folds(config, cohort)
    if first:
        folder.start(cohort.fingerprint)
        size = f"{len(cohort.table):,} samples, {counted(len(folds), 'fold')}"
        say(f"{size}. Run folder: {folder.path}")
    waiting = ranks.from_first(
        lambda: [
            f.number for f in folds if not (folder.path / f"fold{f.number}/fold.json").exists()
        ]
    )
    if first and len(waiting) < len(folds):
        say(f"{len(folds) - len(waiting)} of {counted(len(folds), 'fold')} already finished.")
    title = "-".join(config[part]["name"] for part in PARTS)
    for fold in (fold for fold in folds if fold.number in waiting):

        def announce(seconds: float, device: str, number: int = fold.number) -> None:
            if number == waiting[0]:
                _announce(seconds * len(waiting), device, cohort)

        with tracked(config, folder.path, title, fold.number) as tracker:
            run_fold(config, cohort, fold, folder.path / f"fold{fold.number}", tracker, announce)
    if first:
        _conclude(folder, whole, folds)


def _announce(seconds: float, device: str, cohort: Cohort) -> None:
    say(f"At this pace training takes about {duration(seconds)}, or less if it stops early.")
    if device == "cpu" and seconds > _SLOW_S:
        quicker = "experiment=demo" if cohort.synthetic else _QUICKER[cohort.kind]
        say(f"That is a job for a GPU. On a CPU, try: python -m hrvnet.train {quicker}")


def _conclude(folder: RunFolder, cohort: Cohort, folds: list[Fold]) -> None:
    paths = [folder.path / f"fold{fold.number}" for fold in folds]
    table, held = (
        pd.concat([read_csv(path / f"{side}.csv") for path in paths], ignore_index=True)
        for side in ("test", "validation")
    )
    write_csv(folder.path / "predictions.csv", table)
    recordings = None
    if learns_decision(folder.config) and len(table):
        recordings = pd.concat([read_csv(p / "recordings.csv") for p in paths], ignore_index=True)
        write_csv(folder.path / "recordings.csv", recordings)
    results = folder.describe(
        "train",
        cohort.fingerprint,
        dataset=cohort.summary(),
        classes=metrics.table_classes(table),
        shares_subjects=any(fold.shares_subjects for fold in folds),
        folds=[read_run_json(path / "fold.json") for path in paths],
        metrics=metrics.evaluate(table, recordings) if len(table) else None,
        validation_accuracy=(held["label"] == held["predicted"])
        .groupby(held["fold"])
        .mean()
        .mean(),
    )
    write_training_report(folder.path / "report.html", results, table, recordings)
    folder.finish(results)


def _print_results(folder: RunFolder) -> None:
    results: Any = folder.results()
    if scores := results["metrics"]:
        print(text_table(tables.fold_rows(scores["segment"])))
        people = scores["subject"]
        if people["count"] < scores["segment"]["count"]:
            print(f"Whole subjects: {people['correct']} of {people['count']} right")
    elif (accuracy := results["validation_accuracy"]) is not None:
        print(f"Nothing was tested. Validation accuracy: {tables.percent(accuracy)}")
    else:
        print("Nothing was tested or validated.")
    print(*tables.caveats(results), f"Results: {folder.path}", sep="\n")
