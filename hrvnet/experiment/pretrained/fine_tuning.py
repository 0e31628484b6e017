"""`pretrained=MODEL`: folds that start from a trained model's weights."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from hrvnet.console import counted
from hrvnet.datasets import Cohort, Fold
from hrvnet.datasets.labels import shipped_label_sets
from hrvnet.errors import require
from hrvnet.experiment.config import Config, shipped_configs, target
from hrvnet.experiment.pretrained.matching import label_set_for, match_classes, model_names
from hrvnet.experiment.pretrained.stored_model import StoredModel
from hrvnet.io.tables.facts import same_column
from hrvnet.modules import Classifier
from hrvnet.networks.head import Head, find_head
from hrvnet.networks.plain import as_network
from hrvnet.tasks import task_of
from hrvnet.tasks.ecg_rules import FIXED

# The model of a command that names none.
_DEFAULT_MODEL = "se_inception"


def with_pretrained(config: Config) -> tuple[Config, StoredModel | None]:
    """Return the config with the network, representation and preprocessing of `pretrained`."""
    require(config.get("freeze", False) in (True, False), "freeze must be true or false.")
    require(isinstance(config.get("rename") or {}, dict), "Write 'rename={theirs:ours}'.")
    if config.get("pretrained") is None:
        require(not config.get("rename"), "rename needs a model's classes. Add pretrained=MODEL.")
        require(
            not config.get("freeze"), "freeze=true needs weights to keep. Add pretrained=MODEL."
        )
        return config, None
    named = as_network(target(config["model"]))  # This also imports a user's own network.
    stored = StoredModel.for_job(config, "pretrained", "pretrained_digest")
    network, parts = stored.model.networks[0], stored.parts()
    require(
        named is type(network) or config["model"]["name"] == _DEFAULT_MODEL,
        f"{config['pretrained']} holds model={parts['model']['name']}. "
        f"Leave model={config['model']['name']} out.",
    )
    require(
        network.by_gradient or only_calibrates(config),
        f"{parts['model']['name']} has no weights to continue from. Leave pretrained out.",
    )
    dataset, labels = stored.dataset(config["dataset"]), stored.model.provenance[0].get("labels")
    dataset = stored.with_columns(dataset, only_calibrates(config))
    usual = shipped_configs("dataset").get(dataset["name"], {}).get("labels")
    if only_calibrates(config) and usual and dataset["labels"] == usual:  # As in `evaluate`.
        dataset["labels"] = label_set_for(stored.model.task, labels, dataset["name"]) or usual
    more = {"dataset": dataset, "pretrained_digest": stored.digest()}
    return config | parts | more, stored


def only_calibrates(config: Config) -> bool:
    """Tell whether a job leaves the network as it is."""
    return config["trainer"]["max_epochs"] == 0


def in_model_classes(
    config: Config, stored: StoredModel, cohort: Cohort, folds: list[Fold]
) -> tuple[Cohort, list[Fold], list[str]]:
    """Return a cohort and its folds for a job that `only_calibrates`, and notes."""
    task = stored.model.task
    require(
        not (task.exclusive and cohort.multi_label),
        "The model gives one class a record, and the cohort several. Choose other dataset.labels.",
    )
    cohort, usable, notes = match_classes(cohort, task, config.get("rename") or {})
    kept = []
    for fold in folds:
        train, held, test = (
            rows[usable[rows]] for rows in (fold.train, fold.validation, fold.test)
        )
        require(
            len(train), f"Fold {fold.number} has no record of the model's classes to calibrate on."
        )
        require(
            not task.exclusive or len(set(cohort.labels[np.r_[train, held]])) > 1,
            " ".join(
                [
                    f"Fold {fold.number} has only one of the model's classes to calibrate on.",
                    *notes[:1],
                ]
            ),
        )
        kept.append(replace(fold, train=train, validation=held, test=test))
        anew = task.recalibrates(cohort.labels[np.r_[train, held]])
        ruled = FIXED if getattr(task, "rules", None) else ()
        few = [name for name in task.classes if name not in (*anew, *ruled)]
        if few and cohort.multi_label:
            notes.append(
                f"Fold {fold.number} has too few cases of {', '.join(few)}, which keep the "
                "model's calibration and thresholds."
            )
    return cohort, kept, notes


@dataclass(frozen=True)
class Start:
    """The model file from which a fold starts, and whether all but the head stays as it is.

    `rename` is that of `model_names`, and `limits` are those of `Model`.
    """

    checkpoint: dict[str, Any]
    freeze: bool
    rename: Mapping[str, str] = field(default_factory=dict)
    limits: str = ""

    def fits_whole(self, module: Classifier) -> bool:
        """Tell whether the head serves as it is, as the task and the classes are the same."""
        return self._whole(module.task.name, module.task.classes)

    def covariates(self, cohort: Cohort) -> list[dict[str, Any]] | None:
        """Return the model's description of its covariates, if the cohort has the same."""
        columns = self.checkpoint["hyper_parameters"].get("covariates") or []
        own = [same_column(cohort.covariates, column["name"]) for column in columns]
        return columns if own == cohort.covariates else None

    def kept_rows(self, task: str, classes: Sequence[str]) -> dict[int, int]:
        """Return the place in the stored head of each class that keeps its weights."""
        stored = task_of(self.checkpoint)
        if self._whole(task, classes):
            return {k: k for k in range(len(classes))}
        names = model_names(classes, stored.classes, self.rename)
        if task != stored.name or not self._head.by_class:
            return {}
        return {classes.index(own): stored.classes.index(old) for own, old in names.items()}

    def load_into(self, module: Classifier) -> None:
        """Copy the weights; of the head, those of the classes that it had."""
        stored, state = dict(self.checkpoint["state_dict"]), module.state_dict()
        columns, weight = self.checkpoint["hyper_parameters"].get("covariates"), "covariates.weight"
        if columns != module.covariates.columns:
            stored.pop(weight, None)
        head = (*self._head.parts, weight)
        body = [key for key in stored if not key.removeprefix("network.").startswith(head)]
        rows = self.kept_rows(module.task.name, module.task.classes)
        if weight in state and rows:  # A head that has learned starts as it answered.
            state[weight][list(rows)] = 0
        if self.fits_whole(module):
            state |= stored
        else:
            state |= {key: stored[key] for key in body}
            for key in stored.keys() - set(body) if rows else ():
                state[key] = state[key].clone()
                state[key][list(rows)] = stored[key][list(rows.values())].to(state[key])
        module.load_state_dict(state)
        if self.freeze:
            module.freeze_tensors(body)

    def _whole(self, task: str, classes: Sequence[str]) -> bool:
        stored = task_of(self.checkpoint)
        names = model_names(classes, stored.classes, self.rename)
        return task == stored.name and list(map(names.get, classes)) == stored.classes

    @cached_property
    def _head(self) -> Head:
        return find_head(self.checkpoint["hyper_parameters"]["network"])


def choose_starts(
    config: Config, stored: StoredModel, cohort: Cohort, folds: list[Fold]
) -> tuple[dict[int, Start], list[str]]:
    """Return each fold's start, by its number, and notes for the results.

    Of a run folder's models, a fold gets the first that has not seen its test records. So `folds`
    must have their test sides, even if those will not be scored.
    """
    stored.check_cohort(cohort)
    exposures, chosen, name = stored.exposures(cohort, config["dataset"]), {}, config["pretrained"]
    calibrating = only_calibrates(config)
    notes = sorted({exposure.doubt for exposure in exposures} - {""})
    labels, own = stored.model.provenance[0].get("labels"), config["dataset"].get("labels")
    if (
        {str(labels), str(own)} <= shipped_label_sets().keys()
        and labels != own
        and not cohort.target
    ):
        notes.append(f"dataset.labels={labels} would give the model's own classes.")
    rename = {} if calibrating else config.get("rename") or {}  # The cohort is renamed already.
    for fold in folds:
        held = np.r_[fold.train, fold.validation] if calibrating else fold.validation
        seen = [
            [
                cohort.table["record"].iloc[rows[exposure.seen[rows]]].unique()
                for rows in (fold.test, held)
            ]
            for exposure in exposures
        ]
        best = int(np.argmin([len(tested) for tested, _ in seen]))
        tested, validated = seen[best]
        if len(tested):
            cause = exposures[best].doubt or (
                f"{name} was trained on {counted(len(tested), 'record')} that "
                f"fold {fold.number} tests ({', '.join(tested[:3])}), or on their subjects."
            )
            remedy = "Test other records, or start from another model."
            require(not config["split"].get("score_test", True), f"{cause} {remedy}")
            notes.append(f"{cause} That test side cannot be scored later.")
        if len(validated):
            notes.append(
                f"Warning: {name} has learned from {counted(len(validated), 'record')} that fold "
                f"{fold.number} validates on, or from their subjects. That flatters the "
                "validation figures, and can mislead early stopping, calibration and a search."
            )
        chosen[fold.number] = Start(
            stored.model.checkpoints[best], config["freeze"], rename, stored.model.limits
        )
    if calibrating:
        return chosen, [
            f"The network of {name} is unchanged; only calibration and thresholds were fitted.",
            *notes,
        ]
    how = "; only the head was trained" if config["freeze"] else ""
    start = next(iter(chosen.values()))
    return chosen, [
        f"Training started from the weights of {name}{how}.",
        *_new_classes(start, cohort),
        *notes,
    ]


def _new_classes(start: Start, cohort: Cohort) -> list[str]:
    """Say which classes do not start from the model's own weights."""
    kept, task = start.kept_rows(cohort.task, cohort.classes), task_of(start.checkpoint)
    new = ", ".join(name for k, name in enumerate(cohort.classes) if k not in kept)
    if cohort.target:
        return [f"The head {'keeps its weights' if kept else 'is new'} for {cohort.target}."]
    if kept:
        return [
            f"The head keeps its weights for all classes{f' but the new {new}' if new else ''}."
        ]
    if task.name != cohort.task:
        why = f"the model gives {task.gives}"
    elif model_names(cohort.classes, task.classes, start.rename):
        why = "this network's head serves only all of its classes together"
    else:
        why = "the model has other classes; 'rename={theirs:ours}' matches them"
    return [f"The head is new for every class ({new}), as {why}."]
