"""Where the waves of a typical beat begin and end, by a small network that reads each lead."""

from dataclasses import dataclass

import numpy as np

from hrvnet.signals.arrays import linear, median
from hrvnet.signals.ecg.network import SHIPPED, Network, features, load_network
from hrvnet.signals.ecg.typical import AFTER_S, BEFORE_S
from hrvnet.signals.ecg.windows import resample

FS_HZ = 250
MARKS = ("p_onset", "p_offset", "qrs_onset", "qrs_offset", "t_offset")
TIME_S = np.arange(-round(BEFORE_S * FS_HZ), round(AFTER_S * FS_HZ)) / FS_HZ


@dataclass(frozen=True)
class Waves:
    """The marks of a beat, for all its leads together.

    Attributes
    ----------
    time_s, doubt_s : dict
        For each of `MARKS`, its time from the R peak, and the range between its quartiles.
    p_chance : float
        The chance that a P wave leads the beat, and no fibrillation or flutter.
    """

    time_s: dict[str, float]
    doubt_s: dict[str, float]
    p_chance: float


def delineate(beat: np.ndarray, fs_hz: float, network: Network | None = None) -> Waves:
    """Return the marks of a typical beat, `[leads, samples]` in any unit and without NaN."""
    network = network or load_network(SHIPPED / "delineator.npz")
    logits = network(inputs_of(on_grid(beat, fs_hz))).mean(0).T.copy()
    chances = np.exp(logits[:-1] - logits[:-1].max(1, keepdims=True)).cumsum(1)
    low, middle, high = np.transpose(
        [np.interp([0.25, 0.5, 0.75], own / own[-1], TIME_S + 0.5 / FS_HZ) for own in chances]
    )
    return Waves(
        dict(zip(MARKS, middle.tolist(), strict=True)),
        dict(zip(MARKS, (high - low).tolist(), strict=True)),
        float(0.5 + 0.5 * np.tanh(logits[-1].mean() / 2)),
    )


@linear
def on_grid(beat: np.ndarray, fs_hz: float) -> np.ndarray:
    """Return a typical beat at the times `TIME_S`."""
    values = resample(beat, fs_hz, FS_HZ)
    time_s = np.arange(values.shape[1]) / FS_HZ - round(BEFORE_S * fs_hz) / fs_hz
    return np.stack([np.interp(TIME_S, time_s, lead) for lead in values])


def inputs_of(beat: np.ndarray) -> np.ndarray:
    """Return what the network reads of `[leads, TIME_S]`: no gain or offset, but the time."""
    beat = beat - median(beat.compress(np.abs(TIME_S + 0.1) < 0.2, 1), 1, keepdims=True)
    size = np.ptp(beat.compress(np.abs(TIME_S - 0.1) < 0.25, 1), axis=1, keepdims=True) + 1e-30
    inputs = np.empty((*beat.shape, 3), np.float32)
    inputs[..., :2], inputs[..., 2] = features(15 * beat / size), np.arcsinh(10 * TIME_S)
    return inputs
