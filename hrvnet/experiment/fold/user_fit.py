"""The optimiser, scheduler and loss that a user's config names by `_target_`."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import torch
from torch import nn

from hrvnet.errors import HrvnetError, require
from hrvnet.experiment.config import Config, settings, target
from hrvnet.experiment.fold.user_callbacks import is_resumable
from hrvnet.modules.optimizers import make_optimizer, make_scheduler

_SET_FOR_IT = {
    "lr": "Use fit.lr",
    "weight_decay": "Use fit.weight_decay",
    "total_steps": "Leave it out, since the run's own are filled in",
}


def with_own_parts(fit: Config) -> Config:
    """Return the settings of `fit`, with each `_target_` as `Classifier` takes it."""
    made = dict(fit)
    for key in ("optimizer", "schedule", "loss"):
        if isinstance(node := fit.get(key), dict):
            for name, remedy in _SET_FOR_IT.items():
                require(name not in node, f"fit.{key}.{name} would be overruled. {remedy}.")
            with _blaming(key):
                made[key] = (
                    _loss(node) if key == "loss" else partial(target(node), **settings(node))
                )
    return made


def check_own_parts(fit: Config) -> None:
    """Refuse an optimiser or a scheduler of `with_own_parts` that cannot be made or resumed."""
    if not (callable(fit["optimizer"]) or callable(fit["schedule"])):
        return  # The first optimiser of a process imports much of torch.
    weights = [nn.Parameter(torch.zeros(2, 2))]
    with _blaming("optimizer"):
        optimizer = make_optimizer(fit["optimizer"], weights, fit["lr"], fit["weight_decay"])
        require(
            isinstance(optimizer, torch.optim.Optimizer),
            "fit.optimizer must be a subclass of torch.optim.Optimizer.",
        )
    if callable(fit["schedule"]):
        with _blaming("schedule"):
            state = make_scheduler(fit["schedule"], optimizer, 100)["scheduler"].state_dict()
        require(
            is_resumable(state),
            "The state_dict of fit.schedule could not be resumed. Let it hold only tensors, "
            "numbers, text, lists and dicts.",
        )


def _loss(node: Config) -> Any:
    given = {
        key: torch.tensor(value, dtype=torch.float32) if isinstance(value, list) else value
        for key, value in settings(node).items()
    }
    kind = target(node)
    return kind(**given) if isinstance(kind, type) else partial(kind, **given)


@contextmanager
def _blaming(key: str) -> Iterator[None]:
    try:
        yield
    except HrvnetError:
        raise
    except (TypeError, ValueError, KeyError, AttributeError) as error:
        raise HrvnetError(f"fit.{key} cannot be made ({error}). Check its settings.") from error
