"""DTW and soft-DTW on the CPU, with one pair of series in each SIMD lane.

Step i of x may meet steps i - behind to i + ahead of y. `row[j + 1]` holds the accumulated cost
at column j, and is updated in place from one row to the next.
"""

from typing import Any

import numpy as np
from numba import njit, prange
from torch import Tensor

from hrvnet.ops.jit import follow_torch_threads, kernel
from hrvnet.ops.simd import (
    LANES,
    LOG2_E,
    decay,
    empty_vectors,
    if_less,
    load,
    log2_1p,
    splat,
    store,
)

# Cells whose path weights a thread holds at once (64 MB in float32). Longer series are cut
# into strips of rows, and each strip is computed again on the way back.
STRIP_CELLS = 2**18


def compute(
    x: Tensor,
    y: Tensor,
    gamma: float,
    behind: int,
    ahead: int,
    values: Tensor,
    x_gradient: Tensor,
    y_gradient: Tensor,
) -> None:
    """Fill `values`, and the gradients unless they are empty."""
    width = min(y.shape[2], behind + ahead + 1)
    strip = min(x.shape[2], max(STRIP_CELLS // width, int(x.shape[2] ** 0.5)))
    outputs = [values.view(-1), *(g.flatten(3).flatten(0, 2) for g in (x_gradient, y_gradient))]
    _run(
        x.numpy(),
        y.numpy(),
        gamma,
        (behind, ahead, width, strip),
        *(output.numpy() for output in outputs),
        follow_torch_threads(),
    )


@njit(inline="always")
def _cost(xs: Any, ys: Any, i: int, j: int, features: int) -> Any:
    gap = load(xs, i * features) - load(ys, j * features)
    cost = gap * gap
    for k in range(1, features):
        gap = load(xs, i * features + k) - load(ys, j * features + k)
        cost = cost + gap * gap
    return cost


@njit(inline="always")
def _hard_rows(xs: Any, ys: Any, features: int, layout: Any, row: Any) -> None:
    behind, ahead = layout[:2]
    for i in range(len(xs) // features):
        first, stop = max(0, i - behind), min(len(row) - 1, i + ahead + 1)
        diagonal, left = load(row, first), splat(row, np.inf)
        store(row, first, left)
        for j in range(first, stop):
            up = load(row, j + 1)
            least = if_less(up, diagonal, up, diagonal)
            left = _cost(xs, ys, i, j, features) + if_less(left, least, left, least)
            store(row, j + 1, left)
            diagonal = up


@kernel()
def _soft_rows(
    xs: Any,
    ys: Any,
    features: int,
    layout: Any,
    rate: float,
    top: int,
    bottom: int,
    row: Any,
    weights: Any,
) -> None:
    """Advance `row`, in units of 1 / rate, and note each cell's shares from above and the left."""
    behind, ahead, width, _ = layout
    for i in range(top, bottom):
        first, stop = max(0, i - behind), min(len(row) - 1, i + ahead + 1)
        diagonal, left = load(row, first), splat(row, np.inf)
        store(row, first, left)
        for j in range(first, stop):
            up = load(row, j + 1)
            # The least of the three has weight 1, so two exponentials are enough.
            lower, upper = if_less(up, diagonal, up, diagonal), if_less(up, diagonal, diagonal, up)
            least = if_less(left, lower, left, lower)
            upper_weight = decay(upper - least)
            other_weight = decay(if_less(left, lower, lower, left) - least)
            rest = upper_weight + other_weight
            if len(weights):
                share = 1.0 / (rest + 1.0)
                lower_weight = if_less(left, lower, other_weight, 1.0)
                cell = 2 * ((i - top) * width + j - first)
                store(weights, cell, if_less(up, diagonal, lower_weight, upper_weight) * share)
                store(weights, cell + 1, if_less(left, lower, 1.0, other_weight) * share)
            left = _cost(xs, ys, i, j, features) * rate + least - log2_1p(rest)
            store(row, j + 1, left)
            diagonal = up


@kernel()
def _spread_rows(
    xs: Any,
    ys: Any,
    features: int,
    layout: Any,
    top: int,
    bottom: int,
    flow: Any,
    weights: Any,
    dx: Any,
    dy: Any,
) -> None:
    """Pass the expected alignment `flow` back through a strip, and add up the gradients."""
    behind, ahead, width, _ = layout
    for i in range(bottom - 1, top - 1, -1):
        first, stop = max(0, i - behind), min(len(flow) - 1, i + ahead + 1)
        leftward = diagonal = splat(flow, 0.0)
        for j in range(stop - 1, first - 1, -1):
            here = load(flow, j + 1) + leftward
            here = if_less(here, 1e-15, 0.0, here)  # Keeps products clear of subnormal numbers.
            cell = 2 * ((i - top) * width + j - first)
            upward, leftward = here * load(weights, cell), here * load(weights, cell + 1)
            store(flow, j + 1, upward + diagonal)
            diagonal = here - upward - leftward
            for k in range(features):
                at_x, at_y = i * features + k, j * features + k
                pull = here * (load(xs, at_x) - load(ys, at_y))
                store(dx, at_x, load(dx, at_x) + pull)
                store(dy, at_y, load(dy, at_y) - pull)
        store(flow, first, diagonal)


@kernel()
def _fill(vectors: Any, value: float) -> None:
    for slot in range(len(vectors)):
        store(vectors, slot, value)


@kernel()
def _copy(source: Any, start: int, target: Any, at: int, count: int) -> None:
    for slot in range(count):
        store(target, at + slot, load(source, start + slot))


@kernel()
def _run_blocks(
    x: Any,
    y: Any,
    gamma: float,
    layout: Any,
    values: Any,
    x_gradient: Any,
    y_gradient: Any,
    first_block: int,
    stop_block: int,
) -> None:
    (groups, a, t, features), (_, b, u, _) = x.shape, y.shape
    x_flat, y_flat = x.reshape(groups * a, t * features), y.reshape(groups * b, u * features)
    gradients = len(x_gradient) > 0
    width, strip = layout[2], layout[3] if gradients else t
    strips = (t + strip - 1) // strip
    rate = LOG2_E / gamma if gamma else 1.0
    xs, dx = empty_vectors(t * features, x), empty_vectors(t * features, x)
    ys, dy = empty_vectors(u * features, x), empty_vectors(u * features, x)
    row, flow, starts = (
        empty_vectors(u + 1, x),
        empty_vectors(u + 1, x),
        empty_vectors(strips * (u + 1), x),
    )
    weights = empty_vectors(2 * strip * width if gradients else 0, x)
    for block in range(first_block, stop_block):
        base = block * LANES
        for lane in range(LANES):
            pair = min(base + lane, len(values) - 1)
            from_x, from_y = pair // b, pair // (a * b) * b + pair % b
            for k in range(len(xs)):
                xs[k, lane] = x_flat[from_x, k]
            for k in range(len(ys)):
                ys[k, lane] = y_flat[from_y, k]
        _fill(row, np.inf)
        store(row, 0, 0.0)
        if gamma == 0 and features == 1:  # A constant spares each cell a loop.
            _hard_rows(xs, ys, 1, layout, row)
        elif gamma == 0:
            _hard_rows(xs, ys, features, layout, row)
        else:
            for s in range(strips):
                _copy(row, np.int64(0), starts, s * (u + 1), u + 1)
                top, bottom = s * strip, min(t, (s + 1) * strip)
                _soft_rows(xs, ys, features, layout, rate, top, bottom, row, weights)
        used = min(LANES, len(values) - base)
        for lane in range(used):
            values[base + lane] = row[u, lane] / rate
        if not gradients:
            continue
        for vectors in (flow, dx, dy):
            _fill(vectors, 0.0)
        store(flow, u, 2.0)  # The 2 of the squared cost's derivative.
        for s in range(strips - 1, -1, -1):
            top, bottom = s * strip, min(t, (s + 1) * strip)
            if s < strips - 1:
                _copy(starts, s * (u + 1), row, np.int64(0), u + 1)
                _soft_rows(xs, ys, features, layout, rate, top, bottom, row, weights)
            _spread_rows(xs, ys, features, layout, top, bottom, flow, weights, dx, dy)
        for lane in range(used):
            for k in range(len(dx)):
                x_gradient[base + lane, k] = dx[k, lane]
            for k in range(len(dy)):
                y_gradient[base + lane, k] = dy[k, lane]


@kernel(parallel=True)
def _run(
    x: Any,
    y: Any,
    gamma: float,
    layout: Any,
    values: Any,
    x_gradient: Any,
    y_gradient: Any,
    threads: int,
) -> None:
    blocks = (len(values) + LANES - 1) // LANES
    for thread in prange(threads):
        part = np.int64(thread)
        first, stop = blocks * part // threads, blocks * (part + 1) // threads
        if first < stop:
            _run_blocks(x, y, gamma, layout, values, x_gradient, y_gradient, first, stop)
