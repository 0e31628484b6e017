"""Segments as DDM images."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import torch
from torch import Tensor

from hrvnet.errors import require, require_choice, require_count
from hrvnet.ops import DDM_KINDS, Channel, ddm_images
from hrvnet.ops.blocks import covering_starts, starts_at_scale
from hrvnet.transforms.base import RRTransform

_MEAN_UNIT_MS = 200


class DDMImages(RRTransform):
    """`[B, N] -> [B, channels, N-m-1, N-m-1]`, or `[B, blocks, channels, crop, crop]`.

    Each kind gives a channel for each `r`, then for each `r_ms`. The two sorts of channel that are
    no DDMs follow, and all are repeated for each scale, then for each `m`. See
    `hrvnet.ops.ddm_images`.

    Parameters
    ----------
    m : int or sequence of int
        Embedding dimensions. Several need a `crop`, and share the places of their blocks.
    r, r_ms : float or sequence of float
        Tolerances: relative to the segment's deviation (under `normalize`), and in ms.
    difference_ms : float or sequence of float
        For each, the signed difference of two intervals, in units of so many ms.
    mean : bool
        Add the mean of two intervals.
    crop : int, optional
        Make only diagonal blocks of this side: the fewest that cover the segment or, in training,
        `training_blocks` at random places.
    scales : int or sequence of int
        How many intervals are averaged into a point. Any but 1 needs a `crop`.
    """

    gives = "image"

    def __init__(
        self,
        kinds: Sequence[str] = ("fuzzy_global",),
        m: int | Sequence[int] = 2,
        r: float | Sequence[float] | None = 0.1,
        normalize: bool = True,
        global_exponent: float = 2.0,
        local_exponent: float = 1.0,
        r_ms: float | Sequence[float] | None = (),
        difference_ms: float | Sequence[float] | None = (),
        mean: bool = False,
        crop: int | None = None,
        training_blocks: int = 1,
        scales: int | Sequence[int] = (1,),
    ) -> None:
        super().__init__()
        require(kinds and not isinstance(kinds, str), "kinds must be a list, such as [sampen].")
        self.dimensions = _listed(m)
        for dimension in self.dimensions or [m]:
            require_count("m", dimension)
        require(
            crop or len(self.dimensions) == 1, "Several m need blocks. Set representation.crop."
        )
        require_count("representation.training_blocks", training_blocks)
        if crop is not None:
            require_count("representation.crop", crop)
        self.kinds, self.r, self.normalize = list(kinds), r, normalize
        self.m = max(self.dimensions)
        self.exponents = {"fuzzy_global": global_exponent, "fuzzy_local": local_exponent}
        self.crop, self.training_blocks = crop, training_blocks
        channels: list[Channel] = []
        for kind in kinds:
            require_choice("DDM kind", kind, DDM_KINDS)
            exponent = self.exponents.get(kind)
            channels += [Channel(kind, value, normalize, exponent) for value in _listed(r)]
            channels += [Channel.in_ms(kind, value, exponent) for value in _listed(r_ms)]
        channels += [Channel.in_ms("difference", value) for value in _listed(difference_ms)]
        channels += [Channel.in_ms("mean", _MEAN_UNIT_MS)] if mean else []
        require(channels, "A DDM needs a tolerance. Set representation.r or .r_ms.")
        self.channels = [c._replace(scale=scale) for scale in _listed(scales) for c in channels]
        require(self.channels, "representation.scales is empty. Give [1], or more.")
        for channel in self.channels:
            channel.recipe()

    def forward(self, x: Tensor) -> Tensor:
        """Return the images of a batch of segments."""
        if self.crop is None:
            return self._images(x, None)
        side = max(x.shape[1] - self.m - 1, self.crop)  # `ddm_images` refuses a smaller image.
        return self._images(x, covering_starts(side, self.crop, x.device))

    def for_training(self, x: Tensor) -> Tensor:
        """Return random blocks if there is a `crop`, without waiting for the device."""
        starts = None
        if self.crop is not None:
            places = x.shape[1] - self.m - self.crop
            starts = torch.randint(places, (len(x), self.training_blocks), device=x.device)
        return self._images(x, starts, check_finite=x.is_cpu)

    def assembled(self, values: np.ndarray, n_intervals: int) -> np.ndarray:
        """Lay one sample's input, or values of its shape, out as `[channels, N-m-1, N-m-1]`.

        What lies outside the blocks is zero. A pixel of a coarser scale covers a larger square.
        """
        if self.crop is None:
            return values
        side = n_intervals - min(self.dimensions) - 1
        whole = np.zeros((values.shape[1], side, side), values.dtype)
        covering = covering_starts(n_intervals - self.m - 1, self.crop)
        shown = product(self.dimensions, self.channels)
        for image, blocks, (m, channel) in zip(whole, values.swapaxes(0, 1), shown, strict=True):
            starts = starts_at_scale(covering, channel.scale, self.crop + m, n_intervals)
            for start, block in zip(starts.tolist(), blocks, strict=True):
                span = slice(start, start + self.crop * channel.scale)
                image[span, span] = block.repeat(channel.scale, 0).repeat(channel.scale, 1)
        return whole

    def _images(self, x: Tensor, starts: Tensor | None, check_finite: bool = True) -> Tensor:
        parts = [
            ddm_images(x, self.channels, m, self.crop, starts, check_finite)
            for m in self.dimensions
        ]
        return parts[0] if len(parts) == 1 else torch.cat(parts, 2)


def _listed(value: Any) -> list[Any]:
    if isinstance(value, Sequence) and not isinstance(value, str):
        return list(value)
    return [] if value is None else [value]
