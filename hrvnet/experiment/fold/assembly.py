"""The parts of a training job, built from its config."""

import inspect
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch
from pytorch_lightning import Trainer

from hrvnet.console import say
from hrvnet.datamodules import CohortDataModule
from hrvnet.datamodules.sampling import BALANCES
from hrvnet.datasets import Cohort, Fold
from hrvnet.datasets.splits import limit_training, pick_folds, without_official
from hrvnet.errors import HrvnetError, require, require_choice, require_count
from hrvnet.experiment.config import (
    Config,
    check_arguments,
    settings,
    shipped_configs,
    target,
    with_defaults,
)
from hrvnet.experiment.fold.user_fit import check_own_parts, with_own_parts
from hrvnet.experiment.preparing import loader_settings
from hrvnet.experiment.subgroups import groupings
from hrvnet.io.atomic import plain
from hrvnet.io.results import PARTS
from hrvnet.modules import Classifier
from hrvnet.modules.classifier import check_optimization
from hrvnet.modules.losses import LOSSES, balancing_weights, own_loss
from hrvnet.networks import Network
from hrvnet.networks.covariates import Covariates, describe_covariates
from hrvnet.networks.plain import as_network
from hrvnet.tasks import TASKS
from hrvnet.tasks.decision import DECISIONS
from hrvnet.transforms import TRANSFORMS, Transform, build_transform

_SPLIT_OPTIONS = ("folds", "train_per_class", "score_test", "without")
# Trainer arguments that the loop over folds sets itself.
_RESERVED = ("logger", "callbacks", "plugins", "enable_checkpointing", "use_distributed_sampler")


def check_combination(config: Config) -> None:
    """Refuse parts that do not fit together."""
    dataset, model, representation = config["dataset"], config["model"], config["representation"]
    network, transform = as_network(target(model)), target(representation)
    require_choice("representation class", transform.__name__, TRANSFORMS)
    require_choice("dataset.kind", dataset.get("kind"), ("rr", "ecg"))
    options = {name: target(node) for name, node in shipped_configs("representation").items()}
    usable = {option.gives for option in options.values() if option.kind == dataset["kind"]}
    if not usable & set(network.accepts):
        models = [
            name
            for name, node in shipped_configs("model").items()
            if usable & set(target(node).accepts)
        ]
        raise HrvnetError(
            f"model={model['name']} cannot work on dataset={dataset['name']}. "
            f"Choose a model from: {', '.join(models)}."
        )
    if transform.gives not in usable & set(network.accepts):
        names = [
            name
            for name, option in options.items()
            if option.gives in usable & set(network.accepts)
        ]
        raise HrvnetError(
            f"representation={representation['name']} cannot work with model={model['name']}. "
            f"Choose a representation from: {', '.join(names)}."
        )
    split = config["split"]
    splits = shipped_configs("split")
    fitting = [name for name in splits if name != "segment" or dataset["kind"] == "rr"]
    require(
        split["name"] in fitting or split["name"] not in splits,
        f"split={split['name']} cannot work on dataset={dataset['name']}. "
        f"Choose a split from: {', '.join(fitting)}.",
    )


def check_settings(config: Config) -> None:
    """Refuse settings that the parts do not take."""
    dataset, model, representation, split = (config[part] for part in PARTS)
    network, transform = as_network(target(model)), target(representation)
    check_arguments("dataset", target(dataset), loader_settings(dataset))
    check_arguments("model", network, settings(model))
    check_arguments("representation", transform, settings(representation))
    check_arguments("split", target(split), settings(split, *_SPLIT_OPTIONS))
    check_arguments("trainer", Trainer, config["trainer"])
    for key in _RESERVED:
        require(key not in config["trainer"], f"trainer.{key} is set by hrvnet. Leave it out.")
    known = {"patience"}
    for part in (Classifier, CohortDataModule):
        check_arguments("fit", part, _fit_settings(config["fit"], part))
        known |= set(_fit_settings(config["fit"], part))
    for key in config["fit"]:
        require(key in known - {"scale", "covariates"}, f"fit.{key} is no setting. Leave it out.")
    require_count("seed", config["seed"], least=0)
    require_count("trainer.max_epochs", config["trainer"]["max_epochs"], least=0)
    require(
        config["trainer"]["max_epochs"] or config.get("pretrained"),
        "trainer.max_epochs=0 only calibrates a trained model. Add pretrained=MODEL.",
    )
    require(
        config.get("transient") is None
        or (dataset["kind"] == "ecg" and isinstance(config["transient"], list)),
        "transient lists classes of an ECG dataset, as in 'transient=[afib,pvc]'.",
    )
    fit = with_own_parts(config["fit"])
    check_optimization(**_fit_settings(fit, check_optimization))
    check_own_parts(fit)
    require_choice("fit.balance", config["fit"]["balance"], BALANCES)
    require_count("fit.batch_size", config["fit"]["batch_size"])
    for key in ("patience", "steps_per_epoch", "validation_samples"):
        if config["fit"][key] is not None:
            require_count(f"fit.{key}", config["fit"][key])
    make_transform(config)
    groupings(config.get("by"))
    if dataset.get("target") is not None:
        _check_for_number(network, fit, f"model={model['name']}")
        require(
            not learns_decision(config) and config.get("transient") is None,
            "A record's number is the mean of its samples'. Use decision=mean transient=null.",
        )
    require_choice("decision", config.get("decision", "mean"), DECISIONS)
    require(
        not learns_decision(config)
        or (dataset["kind"] == "rr" and dataset.get("n_intervals", 64) >= 64),
        "decision=learned needs segments of at least 64 RR intervals. Use decision=mean.",
    )


def _check_for_number(network: type[Network], fit: Config, name: str) -> None:
    require(
        not network.needs_classes,
        f"{name} needs classes, and cannot learn a number. Choose another, such as beat_net.",
    )
    require(
        fit.get("loss") not in LOSSES and not fit.get("class_weights"),
        "Class weights and the focal loss are for classes. For a number, leave them out.",
    )
    if callable(loss := fit.get("loss")):
        targets = torch.linspace(-1, 1, 4)[:, None]
        low, right, high = (own_loss(loss, targets + miss, targets) for miss in (-1, 0, 1))
        require(
            right < min(low, high),
            "fit.loss is not lowest where a number is right. Choose one such as torch.nn.MSELoss.",
        )


def learns_decision(config: Config) -> bool:
    """Tell whether whole recordings get a learned decision."""
    return config.get("decision") == "learned"


def make_transform(config: Config) -> Transform:
    """Return the representation."""
    node = config["representation"]
    return build_transform(_transform_spec(target(node), settings(node)))


def make_folds(config: Config, cohort: Cohort) -> list[Fold]:
    """Return the folds as a job runs them."""
    return hide_tests(config, split_cohort(config, cohort))


def split_cohort(config: Config, cohort: Cohort) -> list[Fold]:
    """Return the chosen folds, checked for leaks."""
    split = config["split"]
    folds = pick_folds(
        target(split)(cohort, **settings(split, *_SPLIT_OPTIONS)), split.get("folds")
    )
    if without := split.get("without"):
        folds = [without_official(cohort, fold, without) for fold in folds]
    if (per_class := split.get("train_per_class")) is not None:
        folds = [limit_training(cohort, fold, per_class, split["seed"]) for fold in folds]
    for fold in folds:
        fold.check(cohort)
    return folds


def hide_tests(config: Config, folds: list[Fold]) -> list[Fold]:
    """Return the folds without their test sides, if those are not to be scored."""
    if config["split"].get("score_test", True):
        return folds
    return [replace(fold, test=fold.test[:0]) for fold in folds]


def make_fold_parts(
    config: Config, cohort: Cohort, fold: Fold, covariates: list[dict[str, Any]] | None = None
) -> tuple[Classifier, CohortDataModule]:
    """Return a freshly seeded module and its data. The seed does not depend on other folds.

    `covariates` describe the cohort's as a pretrained model knows them.
    """
    network, transform = ((target(config[p]), settings(config[p])) for p in PARTS[1:3])
    fit = {key: value for key, value in with_own_parts(config["fit"]).items() if key != "patience"}
    fit["covariates"] = covariates
    module, data = build_parts(cohort, fold, network, transform, config["seed"], fit)
    if (transient := config.get("transient")) is not None:
        for name in transient:
            require_choice("transient class", name, cohort.classes)
        if lost := [name for name in module.task.transient if name not in transient]:
            say(f"transient leaves out {', '.join(lost)}, so one clear window is not enough there.")
        module.task = replace(module.task, transient=transient)
    return module, data


def build_parts(
    cohort: Cohort,
    fold: Fold,
    network: tuple[type[torch.nn.Module], Config],
    transform: tuple[type[Transform], Config],
    seed: int,
    fit: Config,
) -> tuple[Classifier, CohortDataModule]:
    """Return `make_fold_parts` of a network's and a representation's class and settings."""
    require(cohort.kind == "ecg" or not cohort.multi_label, "Give each RR recording one label.")
    seed = int(np.random.SeedSequence([seed, fold.number]).generate_state(1)[0])
    torch.manual_seed(seed)
    kind = as_network(network[0])
    spec, loading = _transform_spec(*transform), _fit_settings(fit, CohortDataModule)
    if not kind.rotatable and loading.get("augment"):
        loading["augment"] = {**loading["augment"], "shift": 0.0}
    data = CohortDataModule(cohort, fold, build_transform(spec), seed, **loading)
    if cohort.target:
        _check_for_number(kind, fit, kind.__name__)
    people = cohort.first_rows(fold.train)
    columns = fit.get("covariates") or describe_covariates(cohort.facts_of(people))
    fit = {**fit, "covariates": columns, "scale": TASKS[cohort.task].scale_of(data.labels[people])}
    example = data.inputs(fold.train[:1], torch.device("cpu"))
    require(
        kind.by_gradient or example.ndim == 2 or not columns,
        f"{kind.__name__} has no linear head to take covariates. Leave dataset.covariates out.",
    )
    shape = Covariates(columns, 1).joined(kind, example, None).shape[1:]
    given = {"input_shape": shape, "n_classes": len(cohort.classes), **network[1]}
    if fit.get("loss") == "weighted" and not fit.get("class_weights"):
        weights = balancing_weights(data.labels[fold.train], len(cohort.classes), data.chances)
        fit = {**fit, "class_weights": weights}
    module = Classifier(
        {"name": kind.registered_name(), "settings": with_defaults(kind, given)},
        spec,
        cohort.classes,
        plain({"kind": cohort.kind, "settings": cohort.preprocessing}),
        task=cohort.task,
        **{key: value for key, value in fit.items() if key not in loading},
    )
    if columns:
        data.codes = module.covariates.coded(cohort.facts_of(np.arange(len(cohort.table))))
        targets = torch.from_numpy(data.labels[people])  # The network starts from their answer.
        module.covariates.fit_alone(
            data.covariates(people), partial(module.task.loss, targets=targets)
        )
    return module, data


def _transform_spec(transform: type[Transform], given: Config) -> dict[str, Any]:
    return {"name": transform.__name__, "settings": with_defaults(transform, given)}


def _fit_settings(fit: Config, part: Any) -> Config:
    parameters = inspect.signature(part).parameters
    return {key: value for key, value in fit.items() if key in parameters}
