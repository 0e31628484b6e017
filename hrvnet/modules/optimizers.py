"""The optimiser and the schedule of its learning rate."""

import inspect
import math
from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor
from torch.optim.lr_scheduler import LRScheduler, ReduceLROnPlateau

OPTIMIZERS = ("adam", "adamw", "sgd")
SCHEDULES = ("constant", "cosine")
MakeOptimizer = Callable[..., torch.optim.Optimizer]
MakeScheduler = Callable[..., LRScheduler]


def make_optimizer(
    optimizer: str | MakeOptimizer,
    parameters: Iterable[Tensor],
    lr: float,
    weight_decay: float,
    fused: bool = False,
) -> torch.optim.Optimizer:
    """Return one of `OPTIMIZERS`, or a user's own, which gets a `weight_decay` if it takes one."""
    if callable(optimizer):
        takes = weight_decay or "weight_decay" in inspect.signature(optimizer).parameters
        return optimizer(parameters, lr=lr, **({"weight_decay": weight_decay} if takes else {}))
    if optimizer == "sgd":
        return torch.optim.SGD(parameters, lr=lr, weight_decay=weight_decay)
    return torch.optim.AdamW(parameters, lr=lr, weight_decay=weight_decay, fused=fused)


def make_scheduler(
    schedule: MakeScheduler, optimizer: torch.optim.Optimizer, total_steps: int
) -> dict[str, Any]:
    """Return a user's scheduler as Lightning takes it.

    One that takes `total_steps` gets them and moves at each step. Any other moves at each epoch.
    """
    by_step = "total_steps" in inspect.signature(schedule).parameters
    scheduler = schedule(optimizer, **({"total_steps": total_steps} if by_step else {}))
    watched = {"monitor": "validation_loss"} if isinstance(scheduler, ReduceLROnPlateau) else {}
    return {"scheduler": scheduler, "interval": "step" if by_step else "epoch", **watched}


def cosine_factor(step: int, total: float) -> float:
    """Return the share of the learning rate at a step, with a warm-up over the first 5%."""
    return min(1, (step + 1) / (0.05 * total)) * (1 + math.cos(math.pi * step / total)) / 2
