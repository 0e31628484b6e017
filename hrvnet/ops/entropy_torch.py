"""Images in plain torch, for any device and for export."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from hrvnet.ops.channels import CHANNEL_KINDS, TYPICAL_RR_S, Recipe


def compute(series: Tensor, recipes: Sequence[Recipe], m: int, dtype: torch.dtype) -> Tensor:
    """Return the images of stretches: `[n, views, L] -> [n, recipes, L-m, L-m]`."""
    side, images = series.shape[2] - m, []
    for number, view, r, power in recipes:
        kind, x = CHANNEL_KINDS[int(number)], series[:, int(view)]
        if kind == "mean":
            half = ((x[:, :side] - TYPICAL_RR_S) / (2 * r)).to(dtype)
            images.append(half[:, :, None] + half[:, None])
        elif kind == "difference":
            scaled = ((x[:, :side] - x[:, :1]) / r).to(dtype)
            images.append(scaled[:, :, None] - scaled[:, None])
        else:
            low, high = vectors_of(x, kind, m, side, dtype)
            images.append((similarity(low, r, power) - similarity(high, r, power)).to(dtype))
    return torch.stack(images, 1)


def vectors_of(
    x: Tensor, kind: str, m: int, count: int, dtype: torch.dtype
) -> tuple[Tensor, Tensor]:
    """Return the first `count` vectors of both lengths: `[B, m, count]`, `[B, m + 1, count]`."""
    high = torch.stack([x[:, k : k + count] for k in range(m + 1)], 1)
    low = high[:, :m]
    if kind == "sampen":
        return low.contiguous(), high
    if kind == "fuzzy_local":
        low, high = low - low.mean(1, keepdim=True), high - high.mean(1, keepdim=True)
    else:  # The offset cancels in d; without it float32 keeps more digits of a difference.
        low, high = low - x[:, None, :1], high - x[:, None, :1]
    return low.to(dtype), high.to(dtype)


def similarity(vectors: Tensor, r: float, power: float) -> Tensor:
    """Return all similarities of `[B, length, n]` vectors, `[B, n, n]`; power 0 is d <= r."""
    distance = (vectors[:, 0, :, None] - vectors[:, 0, None, :]).abs()
    for k in range(1, vectors.shape[1]):
        distance = distance.maximum((vectors[:, k, :, None] - vectors[:, k, None, :]).abs())
    if power == 0:
        return (distance <= vectors.new_tensor(r)).to(vectors.dtype)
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
