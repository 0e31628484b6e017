"""Shortcuts for small arrays, on which a call to NumPy or SciPy costs more than its arithmetic."""

from collections.abc import Callable
from copy import deepcopy
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast

import numpy as np

F = TypeVar("F", bound=Callable[..., Any])
_MOST_BYTES, _MOST_STEPS = 2**19, 1400
_FEW, _MANY = 20, 15


def median(values: np.ndarray, axis: int = -1, keepdims: bool = False) -> Any:
    """Return `np.median` of values without NaN."""
    count = values.shape[axis]
    if axis == 0 and not keepdims and count <= _FEW and values.size > _MANY * count**3:
        rows = list(values)  # NumPy would sort each short column by itself.
        for turn in range(count):
            for k in range(turn % 2, count - 1, 2):
                rows[k : k + 2] = np.minimum(*rows[k : k + 2]), np.maximum(*rows[k : k + 2])
        return (rows[(count - 1) // 2] + rows[count // 2]) / 2
    ranked = np.sort(values, axis)
    low, high = ([k] if keepdims else k for k in ((count - 1) // 2, count // 2))
    return (ranked.take(low, axis) + ranked.take(high, axis)) / 2


def quantile(values: np.ndarray, shares: Any) -> Any:
    """Return `np.quantile` of `[n]` values without NaN."""
    places = np.multiply(shares, len(values) - 1)
    return np.interp(places, np.arange(len(values)), np.sort(values))


def remembering(count: int) -> Callable[[F], F]:
    """Keep a function's last results, by the content of its first argument, if that is small."""

    def decorate(function: Any) -> Any:
        @lru_cache(count)
        def by_content(content: bytes, dtype: Any, shape: tuple[int, ...], *rest: Any) -> Any:
            return function(np.frombuffer(content, dtype).reshape(shape), *rest)

        @wraps(function)
        def call(values: np.ndarray, *rest: Any) -> Any:
            if values.nbytes > _MOST_BYTES:
                return function(values, *rest)
            return deepcopy(by_content(values.tobytes(), values.dtype, values.shape, *rest))

        return call

    return decorate


def linear(function: F) -> F:
    """Run a function that is linear along the rows of `[rows, steps]` as a product with its matrix.

    It must turn a constant row into the same constant.
    """

    @lru_cache(8)
    def matrix(steps: int, dtype: Any, *rest: Any) -> np.ndarray:
        return np.ascontiguousarray(function(np.eye(steps), *rest), dtype)

    @wraps(function)
    def call(values: np.ndarray, *rest: Any) -> np.ndarray:
        if values.shape[1] > _MOST_STEPS:
            return function(values, *rest)
        level = values[:, :1]
        weights = matrix(values.shape[1], np.result_type(values, np.float32), *rest)
        return (values - level) @ weights + level

    return cast(F, call)
