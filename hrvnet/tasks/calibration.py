"""Calibration and thresholds, fitted to validation samples. None changes a ranking."""

from collections.abc import Callable

import numpy as np

# From the values of samples to those of their records.
Pool = Callable[[np.ndarray], np.ndarray]


def probabilities(logits: np.ndarray, temperature: float = 1.0) -> np.ndarray:
    """Return the softmax of `[samples, classes]` logits, in float64."""
    scaled = logits.astype(float) / temperature
    weights = np.exp(scaled - scaled.max(1, keepdims=True))
    return weights / weights.sum(1, keepdims=True)


def fit_temperature(
    logits: np.ndarray, labels: np.ndarray, subjects: int, pool: Pool | None = None
) -> float:
    """Return the most probable temperature, from 0.1 to 20, given the validation samples.

    This is temperature scaling (Guo et al., 2017). Each subject counts as one observation, and the
    logarithm of the temperature has a standard normal prior. Otherwise a few subjects that are all
    classed rightly would drive every probability to 0 or 1. `pool` makes the probabilities that
    `labels` belong to.
    """
    from scipy.optimize import minimize_scalar
    from scipy.special import log_softmax

    if not len(labels):
        return 1.0

    def loss(log_temperature: float) -> float:
        log_p = log_softmax(logits.astype(float) / np.exp(log_temperature), 1)
        if pool:
            log_p = np.log(pool(np.exp(log_p)).clip(1e-300))
        return log_temperature**2 / 2 - subjects * log_p[np.arange(len(labels)), labels].mean()

    return float(np.exp(minimize_scalar(loss, bounds=np.log([0.1, 20]), method="bounded").x))


def fit_sigmoid(
    logits: np.ndarray, truth: np.ndarray, weight: float, pool: Pool | None = None
) -> tuple[float, float]:
    """Return the most probable scale and bias of `sigmoid(scale * logit + bias)` for one class.

    This is Platt scaling. Each sample counts as `weight` observations. The logarithm of the scale
    has a normal prior of deviation 0.5, and the bias one of deviation 2. `pool` makes the log-odds
    that `truth` belongs to.
    """
    from scipy.optimize import minimize

    def loss(point: np.ndarray) -> float:
        z = np.exp(point[0]) * logits.astype(float) + point[1]
        z = pool(z) if pool else z
        return weight * (np.logaddexp(0, z) - truth * z).sum() + ((point / (0.5, 2)) ** 2).sum() / 2

    log_scale, bias = minimize(loss, np.zeros(2), bounds=[(-3, 3), (-20, 20)]).x
    return float(np.exp(log_scale)), float(bias)


def best_threshold(scores: np.ndarray, truth: np.ndarray) -> float:
    """Return the threshold of the highest F1, halfway between two scores.

    It is 0.5 unless there are both positive and negative samples.

    >>> best_threshold(np.array([0.1, 0.2, 0.3, 0.9]), np.array([0, 0, 1, 1]))
    0.25
    """
    if not 0 < truth.sum() < len(truth):
        return 0.5
    values, place = np.unique(scores, return_inverse=True)
    hits, calls = (np.bincount(place, part)[::-1].cumsum()[::-1] for part in (truth, None))
    best = int(np.argmax(hits / (calls + truth.sum())))
    return float((values[best] + (values[best - 1] if best else 0)) / 2)


def smooth_threshold(logits: np.ndarray, truth: np.ndarray) -> float:
    """Return the logit of the highest F1 when calls fade in over about 2, which steadies it."""
    candidates = np.arange(-12, 12, 0.05)
    calls = 1 / (1 + np.exp((2 * (candidates - logits[:, None])).clip(-50, 50)))
    return float(candidates[np.argmax(truth @ calls / (calls.sum(0) + truth.sum()))])
