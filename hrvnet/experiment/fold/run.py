"""One fold: fit, calibrate, test, and write the model."""

import time
from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch

from hrvnet import ranks
from hrvnet.datamodules import CohortDataModule
from hrvnet.datasets import Cohort, Fold
from hrvnet.experiment.config import Config
from hrvnet.experiment.fold.assembly import learns_decision, make_fold_parts
from hrvnet.experiment.fold.callbacks import Checkpoints, History, Pace
from hrvnet.experiment.fold.learned_decision import decided_stretches, learn_decision
from hrvnet.experiment.fold.records import record_table, record_windows
from hrvnet.experiment.fold.steps import (
    calibrate,
    calibrate_on,
    compute_logits,
    learn_without_gradients,
    training_summary,
    window_logits,
    write_model,
)
from hrvnet.experiment.fold.trainer import fit, make_trainer
from hrvnet.experiment.pretrained.fine_tuning import Start, only_calibrates
from hrvnet.experiment.results import fold_record, write_predictions, write_recordings
from hrvnet.experiment.tracking import Tracker
from hrvnet.inference.training_data import training_range
from hrvnet.io.atomic import write_json
from hrvnet.modules import Classifier
from hrvnet.ops.dispatch import watch_backends
from hrvnet.tasks import Task, task_of
from hrvnet.transforms import DDMImages


def run_fold(
    config: Config,
    cohort: Cohort,
    fold: Fold,
    folder: Path,
    tracker: Tracker,
    announce: Callable[[float, str], None],
    start: Start | None = None,
) -> None:
    """Train a fold, or continue it from `last.ckpt`. `fold.json` is written last, when all is done.

    `announce` is told the seconds that the fold's steps will take, and the kind of device.
    """
    started, title = time.monotonic(), f"Fold {fold.number}"
    backends = watch_backends()
    module, data = make_fold_parts(
        config, cohort, fold, start.covariates(cohort) if start else None
    )
    history, last = History(title, config["fit"]["patience"], tracker), folder / "last.ckpt"
    callbacks = [
        history,
        Pace(title, lambda seconds: announce(seconds, device.type)),
        Checkpoints(last, config["checkpoint_minutes"]),
    ]
    trainer = make_trainer(config, module, len(fold.validation) > 0, callbacks)
    device = trainer.strategy.root_device
    _log_examples(tracker, data)
    held, tested = fold.validation, fold.test
    if start and only_calibrates(config):
        task, held_logits, summary = _recalibrate(module, data, device, start)
    else:
        _begin(module, data, device, start)
        if module.network.by_gradient:
            fit(trainer, module, data, history, last)
        summary = training_summary(data, module)
        task, held_logits = calibrate(module, data, device, summary["ranges"])

    known = np.r_[fold.train, held] if learns_decision(config) else held[:0]

    def of_rows(logits: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return task.overrule(task.probabilities(logits), (cohort.samples[k] for k in rows))

    scores, known_scores = (
        of_rows(compute_logits(module, data, rows, device, task), rows) for rows in (tested, known)
    )
    if ranks.rank() != 0:
        return
    decision = None
    if len(known):
        ectopy = getattr(data.transform, "ectopy", False)
        decision = learn_decision(cohort, known, known_scores, ectopy)
        write_recordings(folder, fold, decided_stretches(decision, cohort, tested, scores, ectopy))

    def of_tails(tails: np.ndarray, rows: np.ndarray) -> np.ndarray:
        logits = window_logits(module, data, tails, rows, device, task)
        return task.overrule(task.probabilities(logits), tails)

    def by_record(rows: np.ndarray, values: np.ndarray) -> pd.DataFrame:
        windows = record_windows(cohort, rows, values, of_tails, summary["ranges"])
        return record_table(cohort, windows, task)

    sides = {"validation": of_rows(held_logits, held), "test": scores}
    figures = write_predictions(
        folder, cohort, fold, task, sides, by_record if cohort.by_record else None
    )
    tracker.summary(figures)
    if len(tested) and task.exclusive:
        tracker.confusion(data.labels[tested], scores.argmax(1), cohort.classes)
    inherited, names = start.checkpoint if start else None, _names(config)
    if start and only_calibrates(config):
        names["limits"] = start.limits
    write_model(folder / "model.ckpt", module, data, task, names, decision, inherited, summary)
    tracker.model(folder / "model.ckpt")
    training = {
        "history": history.epochs,
        "kept_epoch": history.best_epoch or len(history.epochs),
        "backends": dict(backends[device.type]),
        "precision": trainer.precision,
        "seconds": time.monotonic() - started,
    }
    write_json(folder / "fold.json", fold_record(cohort, fold, task, device) | training | figures)
    last.unlink(missing_ok=True)


def _begin(
    module: Classifier, data: CohortDataModule, device: torch.device, start: Start | None
) -> None:
    """Prepare the network. A new head is prepared on the pretrained weights, and changes none."""
    if start:
        start.load_into(module)
    if not (start and start.fits_whole(module)):
        learn_without_gradients(module.network.prepare, module, data, device)
        if start:
            start.load_into(module)


def _recalibrate(
    module: Classifier, data: CohortDataModule, device: torch.device, start: Start
) -> tuple[Task, np.ndarray, dict[str, Any]]:
    """Return `calibrate` and `training_summary` of an unchanged network, on both training sides."""
    start.load_into(module)
    module.to(device).eval()
    module.task = replace(task_of(start.checkpoint), transient=module.task.transient)
    rows = np.r_[data.fold.train, data.fold.validation]
    own = training_range(data.cohort, rows)
    summary = deepcopy(start.checkpoint.get("training")) or own
    task, logits = calibrate_on(module, data, rows, device, summary["ranges"])
    for name in module.task.recalibrates(data.labels[rows]):
        k = task.classes.index(name)
        for unit, shares in summary["shares"].items():
            shares[k] = own["shares"][unit][k]
    return task, logits[len(data.fold.train) :], summary


def _log_examples(tracker: Tracker, data: CohortDataModule) -> None:
    if tracker.run and isinstance(data.transform, DDMImages):
        strata = data.cohort.strata["label"].iloc[data.fold.train]
        rows = data.fold.train[np.unique(strata, return_index=True)[1]]
        images = data.inputs(rows, torch.device("cpu")).abs().clamp(max=1).mul(255).byte().numpy()
        size = data.cohort.samples.shape[-1]
        pictures = [np.hstack(list(data.transform.assembled(image, size))) for image in images]
        tracker.images("ddm", pictures, data.cohort.table["label"].iloc[rows].tolist())


def _names(config: Config) -> dict[str, Any]:
    """Return what a model's provenance says of its config. Users' paths stay out of it."""
    labels, numeric = config["dataset"].get("labels"), config["dataset"].get("target")
    return {
        **{part: config[part]["name"] for part in ("dataset", "model", "representation")},
        "labels": Path(labels).stem if isinstance(labels, str) and not numeric else None,
        "pretrained": config.get("pretrained_digest"),
        "seed": config["seed"],
    }
