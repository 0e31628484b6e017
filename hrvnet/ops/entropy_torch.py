"""Images in plain torch, for any device and for export."""

import math
from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter

import torch
from torch import Tensor

from hrvnet.ops.channels import CHANNEL_KINDS, TYPICAL_RR_S, Recipe


def compute(series: Tensor, recipes: Sequence[Recipe], m: int, dtype: torch.dtype) -> Tensor:
    """Return the images of stretches: `[n, views, L] -> [n, recipes, L-m, L-m]`."""
    side, images = series.shape[2] - m, []
    # Neighbouring channels of one kind are made together, which keeps an exported graph small.
    for (number, power), alike in groupby(recipes, itemgetter(0, 3)):
        _, views, tolerances, _ = zip(*alike, strict=True)
        kind, x = CHANNEL_KINDS[int(number)], series[:, list(map(int, views))]
        r = series.new_tensor(tolerances)[:, None]
        if kind == "mean":
            half = ((x[..., :side] - TYPICAL_RR_S) / (2 * r)).to(dtype)
            images.append(half[..., None] + half[..., None, :])
        elif kind == "difference":
            scaled = ((x[..., :side] - x[..., :1]) / r).to(dtype)
            images.append(scaled[..., None] - scaled[..., None, :])
        else:
            both = vectors_of(x, kind, m, side, dtype)
            low, high = (similarity(own, r[..., None], power) for own in both)
            images.append((low - high).to(dtype))
    return torch.cat(images, 1)


def vectors_of(
    x: Tensor, kind: str, m: int, count: int, dtype: torch.dtype
) -> tuple[Tensor, Tensor]:
    """Return the first `count` vectors of both lengths, as `[..., m or m + 1, count]`."""
    high = torch.stack([x[..., k : k + count] for k in range(m + 1)], -2)
    low = high[..., :m, :]
    if kind == "sampen":
        return low.contiguous(), high
    if kind == "fuzzy_local":
        low, high = low - low.mean(-2, keepdim=True), high - high.mean(-2, keepdim=True)
    else:  # The offset cancels in d; without it float32 keeps more digits of a difference.
        low, high = low - x[..., None, :1], high - x[..., None, :1]
    return low.to(dtype), high.to(dtype)


def similarity(vectors: Tensor, r: float | Tensor, power: float) -> Tensor:
    """Return all similarities of `[..., length, n]` vectors, `[..., n, n]`; power 0 is d <= r."""
    first, *others = vectors.unbind(-2)
    distance = (first[..., None] - first[..., None, :]).abs()
    for points in others:
        distance = distance.maximum((points[..., None] - points[..., None, :]).abs())
    r = r.to(vectors.dtype) if isinstance(r, Tensor) else vectors.new_tensor(r)
    if power == 0:
        return (distance <= r).to(vectors.dtype)
    return torch.exp(distance**power / -r)


def pair_sums(vectors: Tensor, r: float, power: float) -> Tensor:
    """Return the sum of `similarity` above its diagonal, `[B]`, without the other half.

    Around a ring, the lags up to half its length reach every pair once, and the last maybe twice.
    """
    count = vectors.shape[2]
    lagged = torch.cat([vectors, vectors[..., : count // 2]], 2)[..., 1:].unfold(2, count, 1)
    distance = (lagged[:, 0] - vectors[:, 0, None]).abs_()
    for k in range(1, vectors.shape[1]):
        torch.maximum(distance, (lagged[:, k] - vectors[:, k, None]).abs_(), out=distance)
    if power == 0:
        alike = (distance <= vectors.new_tensor(r)).to(vectors.dtype)
    else:  # Subnormal numbers are slow.
        least = math.log(torch.finfo(vectors.dtype).tiny) + 2
        alike = distance.pow_(power).mul_(-1 / r).clamp_(min=least).exp_()
    by_lag = alike.sum(2)
    return by_lag.sum(1) - by_lag[:, -1] * (count % 2 == 0) / 2
