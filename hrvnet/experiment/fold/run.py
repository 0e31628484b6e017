"""One fold: fit, calibrate, test, and write the model."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch

from hrvnet import ranks
from hrvnet.datamodules import CohortDataModule
from hrvnet.datasets import Cohort, Fold
from hrvnet.experiment.config import Config
from hrvnet.experiment.fold.assembly import learns_decision, make_fold_parts
from hrvnet.experiment.fold.callbacks import Checkpoints, History, Pace
from hrvnet.experiment.fold.recordings import decided_stretches, learn_decision
from hrvnet.experiment.fold.steps import (
    calibrate,
    compute_logits,
    learn_without_gradients,
    write_model,
)
from hrvnet.experiment.fold.trainer import fit, make_trainer
from hrvnet.experiment.pretrained.fine_tuning import Start
from hrvnet.experiment.results import fold_record, write_predictions, write_recordings
from hrvnet.experiment.tracking import Tracker
from hrvnet.io.atomic import write_json
from hrvnet.modules import Classifier
from hrvnet.ops.dispatch import watch_backends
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
    module, data = make_fold_parts(config, cohort, fold)
    history, last = History(title, config["fit"]["patience"], tracker), folder / "last.ckpt"
    callbacks = [
        history,
        Pace(title, lambda seconds: announce(seconds, device.type)),
        Checkpoints(last, config["checkpoint_minutes"]),
    ]
    trainer = make_trainer(config, module, len(fold.validation) > 0, callbacks)
    device = trainer.strategy.root_device
    _log_examples(tracker, data)
    _begin(module, data, device, start)
    if module.network.by_gradient:
        fit(trainer, module, data, history, last)

    task, held_logits = calibrate(module, data, device)
    held, tested = fold.validation, fold.test
    known = np.r_[fold.train, held] if learns_decision(config) else held[:0]
    scores, known_scores = (
        task.probabilities(compute_logits(module, data, rows, device)) for rows in (tested, known)
    )
    if ranks.rank() != 0:
        return
    decision = None
    if len(known):
        ectopy = getattr(data.transform, "ectopy", False)
        decision = learn_decision(cohort, known, known_scores, ectopy)
        write_recordings(folder, fold, decided_stretches(decision, cohort, tested, scores, ectopy))
    sides = {"validation": task.probabilities(held_logits), "test": scores}
    figures = write_predictions(folder, cohort, fold, task, sides)
    tracker.summary(figures)
    if len(tested) and not cohort.multi_label:
        tracker.confusion(data.labels[tested], scores.argmax(1), cohort.classes)
    inherited = start.checkpoint.get("seen") if start else None
    write_model(folder / "model.ckpt", module, data, task, _names(config), decision, inherited)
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


def _log_examples(tracker: Tracker, data: CohortDataModule) -> None:
    if tracker.run and isinstance(data.transform, DDMImages):
        rows = data.fold.train[np.unique(data.labels[data.fold.train], return_index=True)[1]]
        images = data.inputs(rows, torch.device("cpu")).abs().clamp(max=1).mul(255).byte().numpy()
        size = data.cohort.samples.shape[-1]
        pictures = [np.hstack(list(data.transform.assembled(image, size))) for image in images]
        tracker.images("ddm", pictures, data.cohort.table["label"].iloc[rows].tolist())


def _names(config: Config) -> dict[str, Any]:
    """Return what a model's provenance says of its config. Users' paths stay out of it."""
    labels = config["dataset"].get("labels")
    return {
        **{part: config[part]["name"] for part in ("dataset", "model", "representation")},
        "labels": Path(labels).stem if isinstance(labels, str) else None,
        "pretrained": config.get("pretrained_digest"),
        "seed": config["seed"],
    }
