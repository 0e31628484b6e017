"""The steps around `Trainer.fit`. The `train` command takes them, and so can a notebook."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from torch import Tensor

from hrvnet import ranks
from hrvnet.console import progress
from hrvnet.datamodules import CohortDataModule
from hrvnet.datasets import Cohort, Fold
from hrvnet.errors import require
from hrvnet.experiment.fold.assembly import build_parts
from hrvnet.experiment.fold.records import Ranges, padded_half, record_windows
from hrvnet.experiment.pretrained.exposure import datasets_of, traces
from hrvnet.experiment.run_folder import library_versions
from hrvnet.inference.model_file import write_checkpoint
from hrvnet.inference.training_data import training_range
from hrvnet.io.atomic import plain
from hrvnet.keywords import checks_keywords
from hrvnet.modules import Classifier
from hrvnet.networks.gpu import full_float32
from hrvnet.signals.rr.hrv import spread_evenly
from hrvnet.tasks import Task
from hrvnet.tasks.decision import Decision
from hrvnet.transforms import Transform
from hrvnet.transforms.leads import filled_share_of

_MOST_HALVED = 2000


@checks_keywords(Classifier, CohortDataModule)
def prepare_fold(
    cohort: Cohort,
    fold: Fold,
    network: type[torch.nn.Module],
    representation: type[Transform],
    *,
    network_settings: dict[str, Any] | None = None,
    representation_settings: dict[str, Any] | None = None,
    seed: int = 0,
    **fit: Any,
) -> tuple[Classifier, CohortDataModule]:
    """Return a module and its data, ready for any `Trainer`. The fold is checked for leaks.

    Parameters
    ----------
    cohort : Cohort
        From `cohort_from_arrays`, or a loader of `hrvnet.datasets`.
    fold : Fold
        The samples that train, validate and test, as from `hrvnet.datasets.subject_folds`.
    network, representation : type
        A `Network` or a plain `nn.Module`, and the `Transform` that makes its input from samples.
    network_settings, representation_settings : dict, optional
        Their arguments, but for `input_shape` and `n_classes`.
    seed : int
        With the fold's number, it decides the first weights and the order of the batches.
    **fit
        The settings of `Classifier` and `CohortDataModule`, such as `lr` and `batch_size`.

    Returns
    -------
    module : Classifier
        It maps a batch of `data` to logits, `[batch, classes]`.
    data : CohortDataModule
        For `Trainer.fit(module, datamodule=data)`.

    Examples
    --------
    >>> from hrvnet import datasets, networks, transforms
    >>> cohort = datasets.load_demo()
    >>> fold = datasets.holdout(cohort)[0]
    >>> module, data = prepare_fold(cohort, fold, networks.HRVLogistic, transforms.HRVFeatures)
    >>> module.task.classes
    ['nsr', 'chf']
    """
    fold.check(cohort)
    parts = (network, network_settings or {}), (representation, representation_settings or {})
    module, data = build_parts(cohort, fold, *parts, seed, fit)
    learn_without_gradients(module.network.prepare, module, data, module.device)
    return module.train(), data


@checks_keywords()
def save_model(path: str | Path, module: Classifier, data: CohortDataModule) -> None:
    """Calibrate a trained module on the validation side, and write a new model file.

    Parameters
    ----------
    path : str or Path
        The file to write, for `hrvnet.load` and `hrvnet predict`. It must not exist.
    module, data : Classifier, CohortDataModule
        What `prepare_fold` returned, after `Trainer.fit` if the network learns by gradients.

    Examples
    --------
    >>> import tempfile
    >>> import hrvnet
    >>> from hrvnet import datasets, networks, transforms
    >>> cohort = datasets.load_demo()
    >>> fold = datasets.holdout(cohort)[0]
    >>> module, data = prepare_fold(cohort, fold, networks.HRVLogistic, transforms.HRVFeatures)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_model(f"{folder}/model.ckpt", module, data)
    ...     hrvnet.load(f"{folder}/model.ckpt").classes
    ['nsr', 'chf']
    """
    require(not Path(path).exists(), f"{path} exists. Choose another name, or delete it.")
    training = training_summary(data, module)
    task, _ = calibrate(module, data, module.device, training["ranges"])
    names = {"dataset": "arrays", "model": type(module.network).__name__, "seed": data.seed}
    write_model(Path(path), module, data, task, names, training=training)


def learn_without_gradients(
    step: Callable[[Any], None], module: Classifier, data: CohortDataModule, device: torch.device
) -> None:
    """Let the network learn from the training side without gradients."""
    module.to(device).eval()
    raw = data.training_set(device)

    def inputs(places: np.ndarray) -> Tensor:
        codes = data.covariates(data.fold.train[places])
        return module.covariates.joined(module.network, raw.inputs(places), codes)

    with torch.no_grad(), full_float32():
        step(replace(raw, labels=module.task.scaled(raw.labels), inputs=inputs))


def training_summary(data: CohortDataModule, module: Classifier) -> dict[str, Any]:
    """Return what a model file keeps of the samples that a fold draws."""
    chances, weights = data.chances, module.hparams["class_weights"]
    if weights and module.task.exclusive:  # A temperature cannot undo what they do to the odds.
        chances = np.take(weights, data.labels[data.fold.train]) * (
            1 if chances is None else chances
        )
    return training_range(data.cohort, data.fold.train, chances)


def calibrate(
    module: Classifier, data: CohortDataModule, device: torch.device, ranges: Ranges | None = None
) -> tuple[Task, np.ndarray]:
    """Conclude the training, and return the calibrated task and the validation logits.

    `ranges` are those of `training_summary`.
    """
    learn_without_gradients(module.network.conclude, module, data, device)
    return calibrate_on(module, data, data.fold.validation, device, ranges or {})


def calibrate_on(
    module: Classifier,
    data: CohortDataModule,
    rows: np.ndarray,
    device: torch.device,
    ranges: Ranges,
) -> tuple[Task, np.ndarray]:
    """Return the task calibrated on some samples, or on their records, and their logits."""
    cohort, labels, task = data.cohort, data.labels, module.task
    values, subjects = (
        compute_logits(module, data, rows, device),
        cohort.table["subject"].iloc[rows].nunique(),
    )
    if not cohort.by_record:
        return task.calibrated(values, labels[rows], subjects), values
    if cohort.kind == "ecg":
        full = np.array([filled_share_of(cohort.samples[k]) == 1 for k in rows], bool)
        some = np.flatnonzero(full)[spread_evenly(full.sum(), _MOST_HALVED)]

        def halved() -> np.ndarray:
            halves = (padded_half(cohort.samples[k], half) for half in (0, 1) for k in rows[some])
            return window_logits(module, data, halves, np.tile(rows[some], 2), device)

        task = task.fitted_to_padding(values[some], labels[rows[some]], halved)
        values[~full] = compute_logits(module, data, rows[~full], device, task)
    of_tails = partial(window_logits, module, data, device=device, task=task)
    windows = record_windows(cohort, rows, values, of_tails, ranges)
    targets = labels[windows.first_rows]
    return task.calibrated(windows.values, targets, subjects, windows.records), values


def compute_logits(
    module: Classifier,
    data: CohortDataModule,
    rows: np.ndarray,
    device: torch.device,
    task: Task | None = None,
) -> np.ndarray:
    """Return the logits of some samples, each once, in float32 as in later prediction.

    With a `task`, they allow for padding.
    """
    found: dict[int, list[float]] = {}
    batches = data.batches(rows)
    for x, _, positions, *_ in progress(batches, "Scoring", len(batches)):
        values = _batch_logits(module, data, x.to(device), positions.numpy(), task)
        found.update(zip(positions.tolist(), values, strict=True))
    found = {row: values for part in ranks.gather(found) for row, values in part.items()}
    result = np.array([found[row] for row in rows]).reshape(len(rows), len(data.cohort.classes))
    require(np.isfinite(result).all(), "The model's outputs are not finite. Lower fit.lr.")
    return result


def window_logits(
    module: Classifier,
    data: CohortDataModule,
    windows: Iterable[np.ndarray],
    rows: np.ndarray,
    device: torch.device,
    task: Task | None = None,
) -> np.ndarray:
    """Return `compute_logits` of windows that are no samples of the cohort, in this process.

    `rows` are a sample of each one's record.
    """
    found: list[list[float]] = []
    remaining = iter(windows)
    while batch := list(islice(remaining, data.batch_size)):
        x = torch.from_numpy(np.array(data.transform.select(np.stack(batch))))
        found += _batch_logits(module, data, x.to(device), rows[len(found) :][: len(x)], task)
    return np.array(found)


@torch.no_grad()
@full_float32()
def _batch_logits(
    module: Classifier, data: CohortDataModule, x: Tensor, rows: np.ndarray, task: Task | None
) -> list[list[float]]:
    logits = module(data.transform(x), data.covariates(rows))
    return (task.allow_for_padding(logits, x) if task else logits).tolist()


def write_model(
    path: Path,
    module: Classifier,
    data: CohortDataModule,
    task: Task,
    names: dict[str, Any],
    decision: Decision | None = None,
    inherited: dict[str, Any] | Tensor | None = None,
    training: dict[str, Any] | None = None,
) -> None:
    """Write the model file.

    `names` go into its provenance. `inherited` is the model file that training started from, or
    its `seen`. `training` is `training_summary`, if that is at hand.
    """
    cohort, fold = data.cohort, data.fold
    provenance = {
        **names,
        "synthetic": cohort.synthetic,
        "credit": cohort.credit,
        "fingerprint": cohort.fingerprint,
        "fold": fold.number,
        "subjects": {side: len(own) for side, own in fold.subjects(cohort).items()},
        "versions": library_versions(),
    }
    start = {"seen": inherited} if isinstance(inherited, Tensor) else inherited
    if start and "provenance" in start:
        provenance["earlier_datasets"] = datasets_of(start)
    content = {
        "pytorch-lightning_version": pl.__version__,
        "state_dict": module.cpu().state_dict(),
        "hyper_parameters": plain(dict(module.hparams)),
        "calibration": task.stored(),
        "decision": decision and decision.stored(),
        "training": training or training_summary(data, module),
        **traces(cohort, np.r_[fold.train, fold.validation], start or {}),
        "provenance": provenance,
    }
    write_checkpoint(path, content)
