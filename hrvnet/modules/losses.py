"""Training losses other than a task's plain cross-entropy."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn

Loss = Callable[[Tensor, Tensor], Tensor]
LOSSES = ("weighted", "focal")
FOCAL_POWER = 2.0


def balancing_weights(
    labels: np.ndarray, n_classes: int, chances: np.ndarray | None = None
) -> list[float]:
    """Return the weights under which each class counts alike, or its cases as much as the rest.

    `labels` are class numbers, or `[n, classes]` of 1, 0 and NaN. `chances` say how often each
    sample is drawn.

    >>> balancing_weights(np.array([0, 1, 1, 1, 1]), 2)
    [2.5, 0.625]
    >>> balancing_weights(np.array([[1.0], [0], [0], [np.nan]]), 1)
    [2.0]
    """
    drawn = np.ones(len(labels)) if chances is None else chances
    if labels.ndim == 1:
        cases = np.bincount(labels, drawn, n_classes)
        rest = np.full(n_classes, drawn.sum() / np.count_nonzero(cases))
    else:
        cases, rest = drawn @ (labels == 1), drawn @ (labels == 0)
    return np.divide(rest, cases, out=np.ones(n_classes), where=cases * rest > 0).tolist()


def own_loss(loss: Loss, logits: Tensor, targets: Tensor) -> Tensor:
    """Return the mean of a user's loss. An unknown target counts as 0, and gives no gradient."""
    if isinstance(loss, nn.Module):
        loss.to(logits.device)
    if targets.is_floating_point():
        logits = torch.where(targets.isnan(), logits.detach(), logits)
    return loss(logits, targets.nan_to_num()).mean()
