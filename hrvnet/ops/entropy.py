"""Distance distribution matrices (DDM) and the entropies that they summarise."""

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any

import torch
from torch import Tensor

from hrvnet.errors import require, require_count
from hrvnet.ops import entropy_torch
from hrvnet.ops.blocks import covering_starts, scalings, stretches
from hrvnet.ops.channels import DDM_KINDS as DDM_KINDS
from hrvnet.ops.channels import Channel, Recipe, check_settings
from hrvnet.ops.dispatch import run_kernel


def ddm(
    rr: Tensor,
    kind: str = "fuzzy_global",
    m: int = 2,
    r: float = 0.1,
    normalize: bool = True,
    exponent: float | None = None,
) -> Tensor:
    """Return the image DDM(m) - DDM(m + 1) of each segment (Li et al., 2018).

    DDM(m)[i, j] is the similarity of `rr[i:i+m]` and `rr[j:j+m]`, whose distance d is their
    largest absolute difference. The image has no gradient.

    Parameters
    ----------
    rr : Tensor
        Segments, `[B, N]`, on any device.
    kind : str
        `sampen`: 1 if d <= r, else 0, decided in float64. `fuzzy_global`: exp(-d^2 / r).
        `fuzzy_local`: exp(-d / r), after each vector has lost its own mean.
    m, r : int, float
        Embedding dimension and tolerance.
    normalize : bool
        Scale each segment to zero mean and unit population deviation first.
    exponent : float, optional
        The power of d in the fuzzy kinds, in place of 2 or 1.

    Returns
    -------
    Tensor
        `[B, N-m-1, N-m-1]`; float64 for float64 input, otherwise float32.

    Examples
    --------
    >>> ddm(torch.rand(4, 300)).shape
    torch.Size([4, 297, 297])
    """
    rr = torch.as_tensor(rr).detach()
    power = check_settings(kind, m, r, exponent)
    _check_segments(rr, m)
    if torch.compiler.is_exporting():
        return ddm_images(rr, [Channel(kind, r, normalize, exponent)], m)[:, 0]
    return _ddm(rr, kind, int(m), float(r), bool(normalize), power)


def ddm_images(
    rr: Tensor,
    channels: Sequence[Channel],
    m: int = 2,
    crop: int | None = None,
    starts: Tensor | None = None,
    check_finite: bool = True,
) -> Tensor:
    """Return several channels of each segment's image in one pass, whole or as diagonal blocks.

    Parameters
    ----------
    rr : Tensor
        Segments, `[B, N]`, on any device; in seconds for channels in ms.
    channels : sequence of Channel
        A DDM channel equals `ddm` with its settings.
    crop : int, optional
        The side of a block. Only the blocks are computed, and a segment is normalised as a whole.
    starts : Tensor, optional
        Each block's first row and column, `[blocks]` or `[B, blocks]`. By default the fewest
        evenly spaced blocks that cover the diagonal.
    check_finite : bool
        Refuse NaN and infinity. On a GPU this waits for the device.

    Returns
    -------
    Tensor
        `[B, channels, N-m-1, N-m-1]` or, with `crop`, `[B, blocks, channels, crop, crop]`.

    Examples
    --------
    >>> channels = [Channel("fuzzy_global", r=0.1), Channel.in_ms("fuzzy_global", 12)]
    >>> ddm_images(torch.rand(4, 300), channels, crop=64).shape
    torch.Size([4, 5, 2, 64, 64])
    """
    rr = torch.as_tensor(rr).detach()
    require_count("m", m)
    _check_segments(rr, m)
    require(len(channels), "An image needs at least one channel.")
    scales = list(dict.fromkeys(channel.scale for channel in channels))
    recipes = [channel.recipe(scales.index(channel.scale)) for channel in channels]
    if crop is None:
        require(starts is None and scales == [1], "Scales and starts are for blocks. Give a crop.")
        side = rr.shape[1] - m - 1
    else:
        require_count("crop", crop)
        side, needed = int(crop), (crop + m) * max(scales) + 1
        require(
            needed <= rr.shape[1],
            f"crop={crop} at scale {max(scales)} needs segments of {needed} intervals, not "
            f"{rr.shape[1]}. Lower the crop or the scale.",
        )
        if starts is None:
            starts = covering_starts(rr.shape[1] - m - 1, crop, rr.device)
        starts = torch.as_tensor(starts, device=rr.device)
        shaped = starts.ndim and starts.shape[:-1] in ((), rr.shape[:1])
        require(
            shaped and not starts.is_floating_point(),
            "starts must be whole numbers, [blocks] or [segments, blocks].",
        )
    if torch.compiler.is_exporting():
        series = stretches(rr, starts, scales, side + m)
        images = entropy_torch.compute(series, recipes, m, _image_dtype(rr))
    else:
        flat = [number for recipe in recipes for number in recipe]
        images = _ddm_images(rr, starts, scales, flat, int(m), side, check_finite)
    return images if starts is None else images.unflatten(0, (rr.shape[0], starts.shape[-1]))


def entropy(
    rr: Tensor,
    kind: str = "sampen",
    m: int = 2,
    r: float = 0.1,
    normalize: bool = True,
    exponent: float | None = None,
) -> Tensor:
    """Return the sample or fuzzy entropy of each segment, `[B, N] -> [B]`, in nats.

    The value is ln(phi(m) / phi(m + 1)), where phi is the mean similarity between different
    vectors among the first N - m (self-matches do not count). It is infinite when no longer
    vectors match, and NaN when no shorter ones do. The parameters are those of `ddm`.

    Examples
    --------
    >>> entropy(torch.tensor([[1.0, 2.0] * 20]))
    tensor([0.])
    """
    rr = torch.as_tensor(rr).detach()
    power = check_settings(kind, m, r, exponent)
    _check_segments(rr, m)
    _check_finite(rr)
    values = []
    for chunk in rr.split(max(1, 2**22 // rr.shape[1] ** 2)):
        both = embed(chunk, kind, m, normalize, rr.shape[1] - m)
        low, high = (entropy_torch.pair_sums(vectors, r, power) for vectors in both)
        values.append(torch.log(low / high))
    return torch.cat(values).to(_image_dtype(rr))


def embed(rr: Tensor, kind: str, m: int, normalize: bool, count: int) -> tuple[Tensor, Tensor]:
    """Return the first `count` vectors of both lengths: `[B, m, count]`, `[B, m + 1, count]`."""
    x = scalings(rr)[:, int(normalize)]
    return entropy_torch.vectors_of(x, kind, m, count, _image_dtype(rr))


def _check_segments(rr: Tensor, m: int) -> None:
    require(rr.ndim == 2, f"rr must be [segments, intervals], not {rr.ndim}-D; use rr[None].")
    require(rr.shape[1] >= m + 2, f"With m={m} a segment needs at least {m + 2} intervals.")


def _check_finite(rr: Tensor) -> None:
    finite = not (rr * 0).sum()  # Several times as fast as `isfinite`.
    require(finite, "rr holds NaN or infinite values. Remove those intervals first.")


def _image_dtype(rr: Tensor) -> torch.dtype:
    return torch.float64 if rr.dtype == torch.float64 else torch.float32


def _images(
    rr: Tensor, starts: Tensor | None, scales: list[int], recipes: list[Recipe], m: int, side: int
) -> Tensor:
    cut = import_module("hrvnet.ops.entropy_cpu").stretches if rr.is_cpu else stretches
    return run_kernel("entropy", cut(rr, starts, scales, side + m), recipes, m, _image_dtype(rr))


def _operator(function: Callable[..., Tensor]) -> Any:
    """Register an operator with no gradient, without the layers and imports of `custom_op`."""
    name = function.__name__.lstrip("_")
    schema = torch.library.infer_schema(function, mutates_args=())
    torch.library.define(f"hrvnet::{name}", schema, tags=[torch.Tag.pt2_compliant_tag])
    torch.library.impl(f"hrvnet::{name}", "default", function)
    return getattr(torch.ops.hrvnet, name).default


@_operator
def _ddm(rr: Tensor, kind: str, m: int, r: float, normalize: bool, power: float) -> Tensor:
    _check_finite(rr)
    recipe = Channel(kind, r, normalize, power).recipe()
    return _images(rr, None, [1], [recipe], m, rr.shape[1] - m - 1).squeeze(1)


@torch.library.register_fake(_ddm)
def _(rr: Tensor, kind: str, m: int, r: float, normalize: bool, power: float) -> Tensor:
    side = rr.shape[1] - m - 1
    return rr.new_empty((rr.shape[0], side, side), dtype=_image_dtype(rr))


@_operator
def _ddm_images(
    rr: Tensor,
    starts: Tensor | None,
    scales: list[int],
    recipes: list[float],
    m: int,
    side: int,
    check: bool,
) -> Tensor:
    """Take the recipes end to end, since an operator has no nested lists."""
    if check:
        _check_finite(rr)
    if starts is not None and starts.is_cpu:  # A GPU's own indexing asserts it.
        whole = rr.shape[1] - m - 1
        require(
            ((starts >= 0) & (starts + side <= whole)).all(),
            f"A block lies outside the image, {whole} a side. Check crop and starts.",
        )
    nested = [tuple(recipes[k : k + 4]) for k in range(0, len(recipes), 4)]
    return _images(rr, starts, scales, nested, m, side)


@torch.library.register_fake(_ddm_images)
def _(
    rr: Tensor, starts: Tensor | None, _: Any, recipes: list[float], m: int, side: int, *__: Any
) -> Tensor:
    count = rr.shape[0] * (1 if starts is None else starts.shape[-1])
    return rr.new_empty((count, len(recipes) // 4, side, side), dtype=_image_dtype(rr))
