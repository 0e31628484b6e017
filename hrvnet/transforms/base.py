"""What all representations share."""

from typing import ClassVar

import numpy as np
from torch import Tensor, nn


class Transform(nn.Module):
    """Turns a cohort's samples into network input, on the device where they lie.

    Attributes
    ----------
    kind : str
        The cohorts that it fits: `rr` or `ecg`.
    gives : str
        What it makes: `image`, `intervals`, `features`, `leads` or `strip`.
    """

    kind: ClassVar[str]
    gives: ClassVar[str]

    def select(self, samples: np.ndarray) -> np.ndarray:
        """Return the part of the samples that has to go to the device."""
        return samples

    def forward(self, x: Tensor) -> Tensor:
        """Return the network's input for a batch that `select` gave."""
        return x

    def for_training(self, x: Tensor) -> Tensor:
        """Return the input for a training step, which may be a random part of `forward`'s."""
        return self(x)


class RRTransform(Transform):
    """Takes `[B, N]` intervals in seconds or, with `ectopy`, `[B, 2, N]` with the drop counts."""

    kind = "rr"

    def __init__(self, ectopy: bool = False) -> None:
        super().__init__()
        self.ectopy = ectopy

    def select(self, samples: np.ndarray) -> np.ndarray:
        """Withhold where intervals were dropped, unless `ectopy` is set."""
        return samples if self.ectopy else samples[:, 0]
