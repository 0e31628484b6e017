"""Representations of ECG windows."""

import numpy as np
import torch
from torch import Tensor

from hrvnet.errors import require_choice, require_positive
from hrvnet.transforms.base import Transform
from hrvnet.transforms.typical import typical_beat

_FLAT_MV = 1e-3
# Padding varies by less than this, and carts end real records on a few repeated samples.
_PADDING_MV, _NEARLY_FULL = 1e-5, 0.98


def filled_share(x: Tensor) -> Tensor:
    """Return the share of each of `[B, leads, steps]` windows that comes before any padding.

    >>> filled_share(torch.tensor([[[3.0, 1, 4, 1, 5, 2, 2, 2, 2, 2]]]))
    tensor([0.5000])
    """
    differs = (x - x[..., -1:]).abs().amax(1) > _PADDING_MV
    steps = (differs * torch.arange(1, x.shape[2] + 1, device=x.device)).amax(1)
    full = (steps + 1 >= _NEARLY_FULL * x.shape[2]) | (steps == 0)
    return torch.where(full, 1.0, steps / x.shape[2])


def filled_share_of(window: np.ndarray) -> float:
    """Return the `filled_share` of one window, at once if its very end shows it to be full."""
    if np.abs(window[:, -2] - window[:, -1]).max() > 2 * _PADDING_MV:
        return 1.0
    return filled_share(torch.tensor(window)[None]).item()


class ScaledLeads(Transform):
    """Scale each lead of `[B, leads, steps]` by itself. A flat lead stays flat.

    `minmax` maps it to [0, 1], and `standard` to zero mean and unit deviation.
    """

    kind = "ecg"
    gives = "leads"

    def __init__(self, scaling: str = "minmax") -> None:
        super().__init__()
        require_choice("scaling", scaling, ("minmax", "standard"))
        self.scaling = scaling

    def forward(self, x: Tensor) -> Tensor:
        """Return the scaled batch."""
        if self.scaling == "minmax":
            x = x - x.amin(2, keepdim=True)
            return x / x.amax(2, keepdim=True).clamp(min=_FLAT_MV)
        x = x - x.mean(2, keepdim=True)
        return x / (x * x).mean(2, keepdim=True).sqrt().clamp(min=_FLAT_MV)


class Millivolts(Transform):
    """Keep `[B, leads, steps]` in mV, as hypertrophy needs, and take off each lead's mean."""

    kind = "ecg"
    gives = "leads"

    def forward(self, x: Tensor) -> Tensor:
        """Return the centred batch."""
        return x - x.mean(2, keepdim=True)


class TypicalBeat(Transform):
    """Reduce windows at `fs_hz` to their typical beat in mV, `[B, leads, steps of 0.96 s]`."""

    kind = "ecg"
    gives = "leads"

    def __init__(self, fs_hz: float = 100.0) -> None:
        super().__init__()
        require_positive("representation.fs_hz", fs_hz)
        self.fs_hz = fs_hz

    def forward(self, x: Tensor) -> Tensor:
        """Return the typical beats."""
        return typical_beat(x, self.fs_hz)
