"""Features of a segment beyond the standard ones: how its intervals move, scale by scale."""

import itertools

import torch
from torch import Tensor
from torch.nn.functional import avg_pool1d, one_hot

from hrvnet.transforms.features import hrv_features

# Added before a logarithm or a division, so that a constant segment has finite features.
_FLOOR_S = 1e-3
_EDGES_HZ = (0.003, 0.015, 0.03, 0.05, 0.075, 0.11, 0.15, 0.22, 0.3, 0.4, 0.55, 10.0)


def all_features(rr_s: Tensor, dropped: Tensor | None = None) -> Tensor:
    """Return `hrv_features`, then `dynamic_features`, as `[B, features]`.

    Model files depend on these columns and their order.
    """
    features = hrv_features(rr_s, dropped) | dynamic_features(rr_s, dropped)
    return torch.stack(list(features.values()), 1)


def dynamic_features(rr_s: Tensor, dropped: Tensor | None = None) -> dict[str, Tensor]:
    """Return features of `[B, N]` intervals, each `[B]`; N is at least 64.

    `dropped`, the count of intervals dropped before each one, adds features of the gaps.
    """
    features = _increments(rr_s) | _words(rr_s) | _local(rr_s) | _bands(rr_s)
    return features if dropped is None else features | _gaps(rr_s, dropped)


def _increments(rr_s: Tensor) -> dict[str, Tensor]:
    """Describe the change from one moving mean to the next: its size, asymmetry and tails."""
    features = {}
    for scale in (1, 2, 3, 5, 8, 16):
        level = avg_pool1d(rr_s[:, None], scale, 1)[:, 0]
        step = level[:, scale:] - level[:, :-scale]
        size = step.abs().mean(1) + _FLOOR_S
        z = step / size[:, None]
        features[f"step_{scale}_size"] = size.log()
        features[f"step_{scale}_asymmetry"] = (z * z.abs()).mean(1).asinh()
        features[f"step_{scale}_bulk_asymmetry"] = (2 * z).tanh().mean(1)
        features[f"step_{scale}_tails"] = z.square().mean(1).log1p()
    change = rr_s.diff(dim=1)
    soft = (change / (change.abs().mean(1, keepdim=True) + _FLOOR_S) / 2).tanh()
    for lag in (1, 2, 3, 4, 5, 7):
        features[f"change_correlation_{lag}"] = (soft[:, lag:] * soft[:, :-lag]).mean(1)
    return features


def _words(rr_s: Tensor) -> dict[str, Tensor]:
    """Count the patterns of three changes, each shorter (s), equal (e) or longer (l)."""
    change = rr_s.diff(dim=1)
    letter = 1 + (change > 0.004).long() - (change < -0.004).long()
    word = 9 * letter[:, :-2] + 3 * letter[:, 1:-1] + letter[:, 2:]
    shares = one_hot(word, 27).to(rr_s.dtype).mean(1).sqrt()
    names = (f"word_{''.join(letters)}" for letters in itertools.product("sel", repeat=3))
    return dict(zip(names, shares.unbind(1), strict=True))


def _local(rr_s: Tensor) -> dict[str, Tensor]:
    """Describe how the variability of 16 beats changes along the segment, and with the rate."""
    windows = rr_s.unfold(1, 16, 8)
    level = windows.mean(2)
    level = level - level.mean(1, keepdim=True)
    level = level / (level.square().mean(1, keepdim=True).sqrt() + _FLOOR_S)
    features = {}
    for name, part in (
        ("change", windows.diff(dim=2)),
        ("spread", windows - windows.mean(2, keepdim=True)),
    ):
        size = (part.abs().mean(2) + _FLOOR_S).log()
        varying = size - size.mean(1, keepdim=True)
        features[f"local_{name}_mean"] = size.mean(1)
        features[f"local_{name}_least"] = varying.amin(1)
        features[f"local_{name}_most"] = varying.amax(1)
        features[f"local_{name}_deviation"] = varying.square().mean(1).sqrt()
        features[f"local_{name}_by_level"] = (varying * level).mean(1)
    return features


def _bands(rr_s: Tensor) -> dict[str, Tensor]:
    """Return the power in narrow bands, with sudden jumps, such as at a dropped beat, cut down."""
    change = rr_s.diff(dim=1)
    limit = 4 * change.abs().mean(1, keepdim=True) + _FLOOR_S
    change = limit * (change / limit).tanh()
    count = change.shape[1]
    window = torch.hann_window(count, device=rr_s.device).sqrt()
    power = torch.fft.rfft((change - change.mean(1, keepdim=True)) * window).abs().square() / count
    hz = torch.arange(power.shape[1], device=rr_s.device) / (count * rr_s.mean(1, keepdim=True))
    return {
        f"change_power_{low:g}": ((power * ((hz >= low) & (hz < high))).sum(1) + _FLOOR_S**2).log()
        for low, high in itertools.pairwise(_EDGES_HZ)
    }


def _gaps(rr_s: Tensor, dropped: Tensor) -> dict[str, Tensor]:
    """Count the gaps by length, and follow the rate across them, as in heart-rate turbulence."""
    features = {
        f"gaps_of_{low}": ((dropped >= low) & (dropped <= high)).to(rr_s.dtype).sum(1).log1p()
        for low, high in ((1, 1), (2, 2), (3, 3), (4, 6), (7, torch.inf))
    }
    around = rr_s.unfold(1, 14, 1)
    weight = (dropped[:, 2:-11] > 0).to(rr_s.dtype)
    weight = weight / (weight.sum(1, keepdim=True) + 1)
    before = around[..., :2].mean(2)
    for start in (2, 4, 7, 11):
        shift = around[..., start : start + 2].mean(2) - before
        features[f"after_gap_{start - 2}"] = (weight * (shift / 0.02).asinh()).sum(1)
    return features
