"""The `evaluate` command: a run of one fold, with no training in it."""

import inspect
import time

import numpy as np
import pandas as pd
import torch

from hrvnet.console import counted, progress, say
from hrvnet.datasets import Cohort, Fold
from hrvnet.errors import require, require_choice, require_count
from hrvnet.experiment import preparing
from hrvnet.experiment.config import Config, shipped_configs, target
from hrvnet.experiment.fold.learned_decision import decided_stretches
from hrvnet.experiment.fold.records import record_table, record_windows
from hrvnet.experiment.pretrained.exposure import UNRECOGNISED
from hrvnet.experiment.pretrained.matching import label_set_for, match_classes
from hrvnet.experiment.pretrained.stored_model import StoredModel, say_replaced
from hrvnet.experiment.results import (
    finish_run,
    fold_record,
    print_results,
    write_predictions,
    write_recordings,
)
from hrvnet.experiment.run_folder import RunFolder
from hrvnet.experiment.subgroups import groupings, subgroups_of
from hrvnet.experiment.tracking import check_logger
from hrvnet.io.atomic import write_json
from hrvnet.modules.hardware import reuse_freed_memory

# As `dataset.labels`, it stands for the label set that suits the model.
_AS_THE_MODEL = "model"
_BLOCK = 2048


def check(config: Config) -> None:
    """Refuse a job that cannot work, without doing any of it."""
    choices = ", ".join(shipped_configs("dataset"))
    require("name" in config["dataset"], f"Add dataset=NAME. Choose from: {choices}.")
    require_choice("seen", config["seen"], ("drop", "keep"))
    require(isinstance(config["rename"] or {}, dict), "Write 'rename={theirs:ours}'.")
    require(isinstance(config["imports"], list), "Write imports=[my_networks].")
    if config["threads"] is not None:
        require_count("threads", config["threads"])
    check_logger(config)
    groupings(config.get("by"))
    preparing.check(_with_model(config)[0])


def run(config: Config) -> None:
    """Score the model on the cohort, then write and print the results."""
    if config["threads"]:
        torch.set_num_threads(config["threads"])
    reuse_freed_memory()
    used, stored = _with_model(config)
    folder = RunFolder(used)
    with folder.locked():
        if folder.results() is None:
            say_replaced(config, used, ("dataset",))
            _evaluate(folder, stored)
        else:
            say(f"The run in {folder.path} is already finished.")
        print_results(folder)


def _with_model(config: Config) -> tuple[Config, StoredModel]:
    """Return the config of an ordinary run, whose model and preprocessing are the stored ones."""
    stored = StoredModel.for_job(
        config,
        "checkpoint",
        "model_digest",
        device=config["device"],
        imports=tuple(config["imports"]),
    )
    model, dataset = stored.model, stored.with_columns(stored.dataset(config["dataset"]), True)
    if dataset.get("labels") == _AS_THE_MODEL:
        usual = inspect.signature(target(dataset)).parameters.get("labels")
        del dataset["labels"]
        if usual and usual.default is not None:  # Otherwise the cohort brings its own classes.
            name = label_set_for(model.task, model.provenance[0].get("labels"), dataset["name"])
            dataset["labels"] = name or usual.default
    more = {
        "dataset": dataset,
        "split": {"name": "external"},
        "model_digest": stored.digest(),
        "decision": "learned" if model.decision else "mean",
    }
    return config | stored.parts() | more, stored


def _evaluate(folder: RunFolder, stored: StoredModel) -> None:
    config, model, started = folder.config, stored.model, time.monotonic()
    whole = preparing.load_cohort(config)
    preparing.report_losses(whole.summary(), training=False)
    stored.check_cohort(whole)
    cohort, usable, notes = match_classes(whole, model.task, config["rename"] or {})
    rows, more = _unseen(config, stored, cohort, usable, notes)
    if any(fold["synthetic"] for fold in model.provenance):
        more.append("The model was trained on synthetic data.")
    for measure, count in model.training_data.far_outside(cohort).items():
        more.append(f"Records far outside the training data in {measure}: {count:,}.")
    for words, odd in (
        model.covariates[0].unfamiliar(cohort.facts_of(cohort.first_rows(rows))).items()
    ):
        more.append(f"For {counted(odd.sum(), 'record')}: {words}")
    subgroups_of(cohort.facts, cohort.table["record"].iloc[rows], config.get("by"))
    folder.start(cohort.fingerprint)
    say(f"{counted(len(rows), 'sample')} to score. Run folder: {folder.path}")
    blocks = progress(np.split(rows, range(_BLOCK, len(rows), _BLOCK)), "Evaluating")

    def score(samples: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return model.score(samples, cohort.facts_of(rows))

    scores = np.concatenate([score(cohort.samples[block], block) for block in blocks])
    fold, path = Fold(1, rows[:0], rows[:0], rows), folder.path / "fold1"
    if model.decision:
        ectopy = getattr(model.transform, "ectopy", False)
        write_recordings(
            path, fold, decided_stretches(model.decision, cohort, rows, scores, ectopy)
        )

    def by_record(rows: np.ndarray, values: np.ndarray) -> pd.DataFrame:
        windows = record_windows(cohort, rows, values, score, model.training_data.ranges)
        return record_table(cohort, windows, model.task)

    sides = {"validation": scores[:0], "test": scores}
    record = fold_record(cohort, fold, model.task, model.device)
    record |= write_predictions(
        path, cohort, fold, model.task, sides, by_record if cohort.by_record else None
    )
    write_json(path / "fold.json", {**record, "seconds": time.monotonic() - started})
    finish_run(folder, "evaluate", whole, [fold], [*notes, *more], model.task.name, cohort)


def _unseen(
    config: Config, stored: StoredModel, cohort: Cohort, usable: np.ndarray, unmatched: list[str]
) -> tuple[np.ndarray, list[str]]:
    """Return the samples to score, and what must be said of those that the model knows."""
    require(usable.any(), "No record has exactly one of the model's classes. Choose other labels.")
    exposures = stored.exposures(cohort, config["dataset"])
    seen = np.any([exposure.seen for exposure in exposures], 0) & usable
    notes = sorted({exposure.doubt for exposure in exposures} - {""})
    if not seen.any():
        return np.flatnonzero(usable), notes
    known, total = (cohort.table["record"][rows].nunique() for rows in (seen, usable))
    finding = " ".join(notes) or (
        f"The model was trained or validated on {known:,} of these {counted(total, 'record')}, "
        "or on their subjects."
    )
    if notes and known < total:
        finding += f" In all it knows, or may know, {known:,} of {counted(total, 'record')}."
    same_data = all(fold["fingerprint"] == cohort.fingerprint for fold in stored.model.provenance)
    limit = [] if same_data else [UNRECOGNISED]
    if config["seen"] == "keep":
        return np.flatnonzero(usable), [f"{finding} They are scored, which flatters the model."]
    remedy = "Choose other data, or score them anyway with seen=keep."
    require(known < total, " ".join([*([] if usable.all() else unmatched), finding, remedy]))
    return np.flatnonzero(usable & ~seen), [f"{finding} They are left out.", *limit]
