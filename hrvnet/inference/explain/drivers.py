"""Which HRV measures moved an answer, found by changing the intervals and asking the model again.

That covers the whole model, whatever its parts, and its learned decision.
"""

from dataclasses import dataclass

import numpy as np

from hrvnet.inference.explain.percentiles import comparable_hrv, reference_groups
from hrvnet.inference.model import Model
from hrvnet.inference.prediction import Prediction
from hrvnet.signals.rr.grid import to_grid
from hrvnet.signals.rr.hrv import BANDS_HZ, spread_evenly

ADJUSTABLE = ("mean_rr_ms", "sdann_ms", *(f"{band}_ms2" for band in BANDS_HZ))
_MOST_SEGMENTS, _MOST_IMAGES = 96, 8
_LARGEST_GAIN = 5.0


@dataclass(frozen=True)
class Drivers:
    """What the measures of a recording did to the probability of its class.

    Attributes
    ----------
    own, neutral : dict
        Each measure, and the geometric mean of the training groups' medians.
    if_neutral : dict
        The probability had that measure alone been neutral.
    all_neutral : float
        The probability had all of them been. What is left is due to other patterns.
    """

    own: dict[str, float]
    neutral: dict[str, float]
    if_neutral: dict[str, float]
    all_neutral: float


def find_drivers(model: Model, prediction: Prediction) -> Drivers | None:
    """Explain a single-label answer on intervals; None if the model has no training groups."""
    groups = reference_groups(prediction, model.training_data)
    if not groups or not model.task.exclusive:
        return None
    measures = comparable_hrv(prediction, model.training_data)
    known = [key for key in ADJUSTABLE if all(key in group for group in groups.values())]
    own = {key: measures[key] for key in known if measures[key] > 0}
    medians = {key: [np.median(group[key]) for group in groups.values()] for key in own}
    neutral = {key: float(np.prod(values) ** (1 / len(values))) for key, values in medians.items()}
    used = prediction.pieces.samples[prediction.segments["left_out"] == ""]
    few = used[
        spread_evenly(
            len(used), _MOST_IMAGES if model.transform.gives == "image" else _MOST_SEGMENTS
        )
    ]
    spread = np.arange(len(used)) * len(few) // len(used)  # The decision goes by the true length.
    label = str(prediction.label)

    def log_odds(keys: list[str]) -> float:
        changed = few.copy()
        ratios = {key: neutral[key] / own[key] for key in keys}
        changed[:, 0] = _retimed(
            scale_measures(few[:, 0], ratios), model.preprocessing.resolution_s
        )
        scores, features = model.assess(changed, prediction.covariates)
        return _logit(model.decide(scores[spread], features[spread])[model.classes.index(label)])

    offset = _logit(prediction.probabilities[label]) - log_odds([])

    def probability(keys: list[str]) -> float:
        return float(1 / (1 + np.exp(-offset - log_odds(keys))))

    return Drivers(own, neutral, {key: probability([key]) for key in own}, probability(list(own)))


def scale_measures(rr_s: np.ndarray, ratios: dict[str, float]) -> np.ndarray:
    """Return `[S, N]` intervals in which some `ADJUSTABLE` measures are so many times as large.

    The mean is moved by a shift. The others are scaled in amplitude, at most five times.
    """
    rr_s, count = rr_s.astype(float), rr_s.shape[1]
    means_s, level_s = rr_s.mean(1, keepdims=True), rr_s.mean()
    spectrum = np.fft.rfft(np.c_[rr_s, rr_s[:, ::-1]] - means_s)
    hz = np.fft.rfftfreq(2 * count) / means_s
    for band, (low, high) in BANDS_HZ.items():
        gain = min(np.sqrt(ratios.get(f"{band}_ms2", 1)), _LARGEST_GAIN)
        spectrum[(hz >= low) & (hz < high)] *= gain
    swing_s = (means_s - level_s) * min(ratios.get("sdann_ms", 1), _LARGEST_GAIN)
    waves_s = np.fft.irfft(spectrum)[:, :count]
    return (level_s * ratios.get("mean_rr_ms", 1) + swing_s + waves_s).clip(0.2)


def _retimed(rr_s: np.ndarray, grid_s: float) -> np.ndarray:
    """Return to the model's grid. Every variant, the unchanged one too, gets its rounding noise."""
    dither_s = np.diff(np.random.default_rng(0).random(rr_s.size + 1)) * grid_s
    drift_s = 0.013 * grid_s  # Without it, beats that are on the grid would escape the noise.
    return to_grid(rr_s.ravel() + dither_s + drift_s, 0, grid_s).reshape(rr_s.shape)


def _logit(probability: float) -> float:
    bounded = np.clip(probability, 1e-7, 1 - 1e-7)
    return float(np.log(bounded / (1 - bounded)))
