"""Images on the CPU: one row at a time, its columns in the SIMD lanes.

Each `_rows` function fills `rows`, the part from row `top` on of the image of one stretch x.
Storing part of a vector is slow, so a row's last vector runs over into the next row, which is
written later. No half is mirrored: with AVX2, transposing takes as long as computing.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from numba import njit, prange
from torch import Tensor

from hrvnet.ops import simd
from hrvnet.ops.blocks import starts_at_scale
from hrvnet.ops.buffers import reused_empty
from hrvnet.ops.channels import FUZZY_GLOBAL, FUZZY_LOCAL, MEAN, SAMPEN, TYPICAL_RR_S, Recipe
from hrvnet.ops.jit import follow_torch_threads, kernel
from hrvnet.ops.simd import HALF, LANES, LOG2_E, absolute, decay, if_less, load_half, store_at

# Points' similarities are found this many rows early: loading what was just stored would stall.
_AHEAD = 3
# The shortcuts keep float32's precision up to here, in units of the gap that halves a similarity.
_REACH = 60.0


def compute(series: Tensor, recipes: Sequence[Recipe], m: int, dtype: torch.dtype) -> Tensor:
    """Return the images of stretches: `[n, views, L] -> [n, recipes, L-m, L-m]`."""
    side = series.shape[2] - m
    images = reused_empty((series.shape[0], len(recipes), side, side), dtype)
    flat = images.numpy().reshape(-1, side, side)
    _fill(series.contiguous().numpy(), np.array(recipes), flat, follow_torch_threads())
    return images


def stretches(rr: Tensor, starts: Tensor | None, scales: Sequence[int], length: int) -> Tensor:
    """Return what `blocks.stretches` does, whose many small steps take as long as the images."""
    shape = rr.shape[0], 1 if starts is None else starts.shape[-1]
    firsts = np.zeros((*shape, len(scales)), np.int64)
    if starts is not None:
        for place, scale in enumerate(scales):
            firsts[..., place] = starts_at_scale(starts, scale, length, rr.shape[1]).numpy()
    series = np.empty((*shape, 2 * len(scales), length))
    _cut(rr.double().contiguous().numpy(force=True), firsts, np.array(scales), series)
    return torch.from_numpy(series.reshape(-1, *series.shape[2:]))


@njit(fastmath={"reassoc"}, error_model="numpy")
def _mean_and_scale(x: Any) -> tuple[float, float]:
    total = squares = 0.0
    for j in range(len(x)):
        total += x[j]
    mean = total / len(x)
    for j in range(len(x)):
        squares += (x[j] - mean) ** 2
    return mean, np.sqrt(squares / len(x)) if squares > 0 else 1.0


@kernel()
def _cut(rr: Any, firsts: Any, scales: Any, series: Any) -> None:
    sums = np.zeros(rr.shape[1] + 1)
    for segment in range(len(rr)):
        x, blocks = rr[segment], series[segment]
        mean, deviation = _mean_and_scale(x)
        for place, scale in enumerate(scales):
            for j in range(len(x) if scale > 1 else 0):
                sums[j + 1] = sums[j] + x[j]
            for n in range(len(blocks)):
                first = firsts[segment, n, place]
                rest, plain, normalised = x[first:], blocks[n, 2 * place], blocks[n, 2 * place + 1]
                for j in range(len(plain)):
                    at = first + j * scale
                    plain[j] = rest[j] if scale == 1 else (sums[at + scale] - sums[at]) / scale
                for j in range(len(plain)):
                    normalised[j] = (plain[j] - mean) / deviation


@njit(inline="always")
def _least(a: Any, b: Any) -> Any:
    return if_less(a, b, a, b)


@njit(forceinline=True)
def _fuzzy(gap: Any, setting: Any) -> Any:
    """Return `2 ** -(rate * abs(gap) ** exponent)`."""
    (rate, exponent), distance = setting, absolute(gap)
    if exponent == 1:
        return decay(distance * rate)
    if exponent == 2:
        return decay(distance * distance * rate)
    logarithm = _least(simd.log2(distance) * exponent + np.log2(rate), 6.0)
    return if_less(distance, 1e-37, 1.0, decay(decay(0.0 - logarithm)))


@njit(inline="always")
def _bell(gap: Any, _: Any) -> Any:
    return simd.bell(gap)


@njit(inline="always")
def _within(gap: Any, setting: Any) -> Any:
    r, like = setting
    return simd.at_most(like, absolute(gap), r)


@njit(inline="always")
def _pointwise_rows(
    similarity: Any, setting: Any, points: Any, m: int, rows: Any, top: int, ring: Any
) -> None:
    """Take two vectors' similarity as the least of their points', each of which is found once.

    `ring` holds the points' similarities, in a power of two of rows. Until it is full, what goes
    to the first of `rows` has no meaning.
    """
    side, width, last = rows.shape[1], ring.shape[1], len(ring) - 1
    for i in range(-m - _AHEAD, len(rows)):
        first, start = (i & last) * width, max(i, 0) * side
        for k in range(1, m - 1):
            other = ((i + k) & last) * width + k
            for j in range(0, side, HALF):
                low = _least(load_half(ring, first + j), load_half(ring, other + j))
                store_at(ring, first + j, low, HALF)
        shorter, longer = ((i + m - 1) & last) * width + m - 1, ((i + m) & last) * width + m
        newest, own = ((i + m + _AHEAD) & last) * width, points[top + i + m + _AHEAD]
        for j in range(0, side + m, HALF):
            store_at(ring, newest + j, similarity(load_half(points, j) - own, setting), HALF)
            low = _least(load_half(ring, first + j), load_half(ring, shorter + j))
            high = _least(load_half(ring, longer + j), low)
            store_at(rows, start + j, low - high, rows.size - start - j)


@kernel()
def _sampen_rows(x: Any, r: float, rows: Any, top: int, points: Any, ring: Any) -> None:
    for j in range(len(x)):
        points[j] = x[j]
    _pointwise_rows(_within, (r, ring), points, len(x) - rows.shape[1], rows, top, ring)


@kernel()
def _global_rows(
    x: Any, rate: float, exponent: float, rows: Any, top: int, points: Any, ring: Any
) -> None:
    m, near = len(x) - rows.shape[1], exponent == 2
    for j in range(len(x)):
        points[j] = (x[j] - x[0]) * np.sqrt(rate)
        near &= abs(points[j]) <= _REACH
    if near:
        _pointwise_rows(_bell, None, points, m, rows, top, ring)
        return
    for j in range(len(x)):
        points[j] = x[j] - x[0]
    _pointwise_rows(_fuzzy, (rate, exponent), points, m, rows, top, ring)


@njit(inline="always")
def _distance(vectors: Any, first: int, stop: int, i: int, j: int) -> Any:
    largest = absolute(load_half(vectors, first * vectors.shape[1] + j) - vectors[first, i])
    for k in range(first + 1, stop):
        gap = absolute(load_half(vectors, k * vectors.shape[1] + j) - vectors[k, i])
        largest = if_less(largest, gap, gap, largest)
    return largest


@kernel()
def _distance_rows(vectors: Any, setting: Any, rows: Any, top: int) -> None:
    side, m = rows.shape[1], len(vectors) // 2
    for i in range(len(rows)):
        for j in range(0, side, HALF):
            low = _fuzzy(_distance(vectors, 0, m, top + i, j), setting)
            high = _fuzzy(_distance(vectors, m, 2 * m + 1, top + i, j), setting)
            store_at(rows, i * side + j, low - high, rows.size - i * side - j)


@njit(inline="always")
def _ratio(falling: Any, rising: Any, at: int, own: Any) -> Any:
    return _least(load_half(falling, at) * own[1], load_half(rising, at) * own[0])


@kernel()
def _ratio_rows(vectors: Any, rows: Any, top: int, falling: Any, rising: Any) -> None:
    """For m = 2, find `2 ** -abs(a - b)` as the lesser ratio of `2 ** a` and `2 ** b`.

    The shorter vector's two values differ only in sign, so the first is left out.
    """
    side, width = rows.shape[1], vectors.shape[1]
    above_one = 1 + np.finfo(rows.dtype).eps  # So equal values reach a similarity of exactly 1.
    for at in range(width, 5 * width, HALF):
        powers = decay(if_less(-_REACH, load_half(vectors, at), load_half(vectors, at), -_REACH))
        store_at(falling, at, powers, HALF)
        store_at(rising, at, above_one / powers, HALF)
    for i in range(len(rows)):
        down, up = falling[:, top + i], rising[:, top + i]
        a, b, c, d = (down[1], up[1]), (down[2], up[2]), (down[3], up[3]), (down[4], up[4])
        for j in range(0, side, HALF):
            low = _least(_ratio(falling, rising, width + j, a), 1.0)
            high = _least(_ratio(falling, rising, 2 * width + j, b), 1.0)
            high = _least(_ratio(falling, rising, 3 * width + j, c), high)
            high = _least(_ratio(falling, rising, 4 * width + j, d), high)
            store_at(rows, i * side + j, low - high, rows.size - i * side - j)


@kernel()
def _local_rows(x: Any, rate: float, exponent: float, rows: Any, top: int, work: Any) -> None:
    """Lay out the vectors less their means: m rows of the shorter, then m + 1 of the longer."""
    side, scale = rows.shape[1], rate if exponent == 1 else 1.0
    m, setting = len(x) - side, (rate / scale, exponent)
    vectors, far = work[: 2 * m + 1], []
    for j in range(side):
        total, near = 0.0, True
        for k in range(m):
            total += x[j + k]
        shorter, longer = total / m, (total + x[j + m]) / (m + 1)
        for k in range(2 * m + 1):
            value = (x[j + k] - shorter if k < m else x[j + k - m] - longer) * scale
            vectors[k, j] = value
            near &= abs(value) <= _REACH
        if not near:
            far.append(j)
    if m != 2 or exponent != 1 or len(far) > side // 8:
        _distance_rows(vectors, setting, rows, top)
        return
    _ratio_rows(vectors, rows, top, work[5:10], work[10:15])
    line = work[5, :side].reshape(1, side)
    for j in far:  # The ratios of these vectors are wrong, in their columns and their rows.
        _distance_rows(vectors, setting, line, j)
        for i in range(len(rows)):
            rows[i, j] = line[0, top + i]
        if top <= j < top + len(rows):
            _distance_rows(vectors, setting, rows[j - top : j - top + 1], j)


@kernel()
def _pair_rows(x: Any, kind: int, r: float, rows: Any, top: int, points: Any) -> None:
    side = rows.shape[1]
    for j in range(side):
        points[j] = (x[j] - TYPICAL_RR_S) / (2 * r) if kind == MEAN else (x[j] - x[0]) / r
    for i in range(len(rows)):
        own = points[top + i]
        for j in range(0, side, LANES):
            pixels = own + simd.load_at(points, j) * (1.0 if kind == MEAN else -1.0)
            store_at(rows, i * side + j, pixels, rows.size - i * side - j)


@njit(inline="always")
def _zeros(count: int, length: int, like: Any) -> Any:
    """Return aligned rows, with room for a vector to run over their ends."""
    vectors = simd.empty_vectors(count * (length // LANES + 2), like)
    for slot in range(len(vectors)):
        simd.store(vectors, slot, 0.0)
    return vectors.reshape(count, -1)


@kernel()
def _fill_part(series: Any, recipes: Any, images: Any, first: int, stop: int) -> None:
    """Fill rows `first` to `stop`, counted through all images."""
    side, length = images.shape[1], series.shape[2]
    ring_rows = 2 ** int(np.ceil(np.log2(length - side + 1 + _AHEAD)))
    work, exact_points = _zeros(2 * ring_rows, length, images), _zeros(1, length, series)[0]
    ring, points = work[:ring_rows], work[ring_rows]
    for n in range(first // side, (stop + side - 1) // side):
        stretch, channel = divmod(n, len(recipes))
        kind, r, exponent = int(recipes[channel, 0]), recipes[channel, 2], recipes[channel, 3]
        x, top = series[stretch, int(recipes[channel, 1])], max(0, first - n * side)
        rows = images[n, top : stop - n * side]
        if kind == SAMPEN:
            _sampen_rows(x, r, rows, top, exact_points, ring)
        elif kind == FUZZY_GLOBAL:
            _global_rows(x, LOG2_E / r, exponent, rows, top, points, ring)
        elif kind == FUZZY_LOCAL:
            _local_rows(x, LOG2_E / r, exponent, rows, top, work)
        else:
            _pair_rows(x, kind, r, rows, top, points)


@kernel(parallel=True)
def _fill(series: Any, recipes: Any, images: Any, threads: int) -> None:
    rows = images.shape[0] * images.shape[1]
    for thread in prange(threads):
        part = np.int64(thread)
        _fill_part(series, recipes, images, rows * part // threads, rows * (part + 1) // threads)
