"""The `train` command: the loop over folds."""

from contextlib import nullcontext

import torch

from hrvnet import ranks
from hrvnet.console import counted, duration, say
from hrvnet.datasets import Cohort
from hrvnet.datasets.cache import digest_of
from hrvnet.errors import require
from hrvnet.experiment.config import Config
from hrvnet.experiment.fold.assembly import (
    check_combination,
    check_settings,
    hide_tests,
    split_cohort,
)
from hrvnet.experiment.fold.grid import on_training_grid
from hrvnet.experiment.fold.run import run_fold
from hrvnet.experiment.fold.trainer import check_precision
from hrvnet.experiment.fold.user_callbacks import check_callbacks
from hrvnet.experiment.preparing import for_training, load_cohort, report_losses
from hrvnet.experiment.pretrained.fine_tuning import (
    choose_starts,
    in_model_classes,
    only_calibrates,
    with_pretrained,
)
from hrvnet.experiment.pretrained.stored_model import StoredModel, say_replaced
from hrvnet.experiment.processes import devices, distributed
from hrvnet.experiment.results import finish_run, job_title, print_results, validation_figure
from hrvnet.experiment.run_folder import RunFolder
from hrvnet.experiment.subgroups import subgroups_of
from hrvnet.experiment.tracking import check_logger, open_tracker
from hrvnet.modules.hardware import reuse_freed_memory, watched_memory

_SLOW_S = 2 * 3600
_QUICKER = {"rr": "experiment=chf_tolerances", "ecg": "experiment=ecg_cpu"}


def check(config: Config) -> None:
    """Refuse a job that cannot work, without doing any of it."""
    require("study" not in config, "That experiment is for `hrvnet cluster`.")
    config, _ = with_pretrained(config)
    check_combination(config)
    check_settings(config)
    check_precision(config)
    check_logger(config)
    distributed.check_distribution(config)
    check_callbacks(config)


def run(config: Config) -> float | None:
    """Train and test every unfinished fold, then write and print the results.

    Return the folds' `validation_figure`, if they have validation subjects.
    """
    given, (config, stored) = config, with_pretrained(config)
    if stored and ranks.rank() == 0:
        say_replaced(given, config, ("dataset", "model", "representation"))
    folder = RunFolder(config)
    if distributed.needs_ranks(config):
        folder.check()
        distributed.start_ranks(config)
        return validation_figure(folder.results())
    if config["threads"]:
        torch.set_num_threads(config["threads"])
    reuse_freed_memory()
    with distributed.process_group(config):
        first = ranks.rank() == 0
        # Each node resolves the time in the default run_dir for itself.
        folder = RunFolder({**config, "run_dir": ranks.from_first(lambda: config["run_dir"])})
        with folder.locked() if first else nullcontext():
            if ranks.from_first(folder.results) is None:
                _train(folder.config, folder, stored)
            elif first:
                say(f"The run in {folder.path} is already finished.")
            if first:
                print_results(folder)
    return validation_figure(folder.results())


def sides(config: Config) -> dict[int, dict[str, list[str]]]:
    """Return the subjects on each side of each fold that a job would run."""
    config, _ = with_pretrained(config)
    cohort = for_training(load_cohort(config))
    folds = split_cohort(config, cohort)
    return {fold.number: fold.subjects(cohort) for fold in folds if not fold.shares_subjects}


def _train(config: Config, folder: RunFolder, stored: StoredModel | None) -> None:
    first = ranks.rank() == 0
    if first:
        devices.say_device(config)
    whole = on_training_grid(config, load_cohort(config), folder)
    if first:
        report_losses(whole.summary())
    cohort = for_training(whole)
    folds = split_cohort(config, cohort)
    notes: list[str] = []
    if stored and only_calibrates(config):
        cohort, folds, notes = in_model_classes(config, stored, cohort, folds)
    else:
        for fold in folds:
            if absent := fold.untrained(cohort):
                notes.append(f"Fold {fold.number} has no training record of {', '.join(absent)}.")
    begun, told = choose_starts(config, stored, cohort, folds) if stored else ({}, [])
    folds, notes = hide_tests(config, folds), [*told, *notes]
    if first:
        subgroups_of(cohort.facts, cohort.table["record"], config.get("by"))
        folder.start(_identity(cohort))
        size = f"{len(cohort.table):,} samples, {counted(len(folds), 'fold')}"
        say("\n".join([f"{size}. Run folder: {folder.path}", *told[1:]]))
    waiting = ranks.from_first(
        lambda: [
            f.number for f in folds if not (folder.path / f"fold{f.number}/fold.json").exists()
        ]
    )
    if first and len(waiting) < len(folds):
        say(f"{len(folds) - len(waiting)} of {counted(len(folds), 'fold')} already finished.")
    for fold in (fold for fold in folds if fold.number in waiting):

        def announce(seconds: float, device: str, number: int = fold.number) -> None:
            if number == waiting[0]:
                _announce(seconds * len(waiting), device, cohort)

        with (
            watched_memory(_less_memory(config)),
            open_tracker(config, folder.path, job_title(config), fold.number) as tracker,
        ):
            path = folder.path / f"fold{fold.number}"
            run_fold(config, cohort, fold, path, tracker, announce, begun.get(fold.number))
    if first:
        finish_run(folder, "train", whole, folds, notes, cohort.task, cohort)


def _identity(cohort: Cohort) -> str:
    """Return a digest of all that the folds learn from."""
    if not cohort.covariates:
        return cohort.fingerprint
    values = cohort.record_facts[cohort.covariates]
    return digest_of([cohort.fingerprint, values.to_numpy().tolist()])


def _less_memory(config: Config) -> str:
    size = config["fit"]["batch_size"]
    lower = f"Lower fit.batch_size from {size}" if size > 1 else "Choose a smaller model"
    return f"{lower}, and use a new run_dir."


def _announce(seconds: float, device: str, cohort: Cohort) -> None:
    say(f"At this pace training takes about {duration(seconds)}, or less if it stops early.")
    if device == "cpu" and seconds > _SLOW_S:
        quicker = "experiment=demo" if cohort.synthetic else _QUICKER[cohort.kind]
        say(f"That is a job for a GPU. On a CPU, try: python -m hrvnet.train {quicker}")
