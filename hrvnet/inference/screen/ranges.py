"""Simple measures of segments and windows, to tell input that is unlike a model's training data."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hrvnet.signals.arrays import median, quantile
from hrvnet.transforms.leads import filled_share_of

_LEAST_STEPS = 500


class Check(NamedTuple):
    """How far a measure may lie from its training range.

    Distances are ratios, taken after `floor` is added. Beyond `far` there is a warning, and beyond
    `gross` a sample is left out. With `low` false, small values are no fault.
    """

    title: str
    unit: str
    floor: float
    far: float
    gross: float
    low: bool
    advice: str = ""


# What is grossly wrong with intervals is for the screen to find.
CHECKS = {
    "rate_bpm": Check("heart rate", " a minute", 0, 1.1, np.inf, True),
    "rmssd_ms": Check("beat-to-beat variation (RMSSD)", " ms", 2, 1.3, np.inf, True),
    "dropped_percent": Check("share of dropped intervals", "%", 15, 1.5, np.inf, False),
    "amplitude_mv": Check("amplitude", " mV", 0, 1.5, 5, True, " Check the unit and the gain."),
    "qrs_rate_bpm": Check("heart rate", " a minute", 0, 1.2, 2, True, " Check the sampling rate."),
    "noise_percent": Check("noise", "% of the amplitude", 1, 1.5, 3.5, False),
    "background_percent": Check(
        "activity between beats", "% of theirs", 10, 1.3, 2, False, " Is it an ECG?"
    ),
    "dead_leads": Check("number of dead leads", "", 1, 1.1, 4.5, False, " Check the electrodes."),
}


def segment_values(samples: np.ndarray) -> dict[str, np.ndarray]:
    """Return the measures of each of `[S, 2, N]` segments."""
    rr_s, dropped = samples[:, 0], samples[:, 1].sum(1)
    return {
        "rate_bpm": 60 / rr_s.mean(1),
        "rmssd_ms": 1000 * np.sqrt(np.mean(np.diff(rr_s) ** 2, 1)),
        "dropped_percent": 100 * dropped / (dropped + rr_s.shape[1]),
    }


def window_values(samples: Iterable[np.ndarray], fs_hz: float) -> dict[str, np.ndarray]:
    """Return the measures of each of `[W, leads, steps]` windows in mV, without any padding."""
    rows = [_window_values(without_padding(window), fs_hz) for window in samples]
    names = ("amplitude_mv", "qrs_rate_bpm", "noise_percent", "background_percent", "dead_leads")
    return dict(zip(names, np.array(rows).T, strict=True))


def without_padding(window: np.ndarray) -> np.ndarray:
    """Return the signal in a window of `[leads, steps]`, and enough of it to measure."""
    steps, share = window.shape[1], filled_share_of(window)
    return window[:, : round(max(share * steps, min(steps / 2, _LEAST_STEPS)))]


def unlike_training(
    windows: Sequence[np.ndarray] | np.ndarray, fs_hz: float, ranges: Mapping[str, Sequence[float]]
) -> tuple[np.ndarray, list[str], dict[str, np.ndarray]]:
    """Return why each window is left out, if it is, sentences on that, and the measures."""
    values = window_values(windows, fs_hz) if ranges else {}
    left_out, faults = np.full(len(windows), "", object), []
    for name, ratio in range_ratios(values, ranges).items():
        if (gross := ratio > CHECKS[name].gross).any():
            left_out[gross & (left_out == "")] = CHECKS[name].title
            faults.append(range_sentence(name, values[name][gross], ranges[name]))
    return left_out, faults, values


def in_use(left_out: np.ndarray) -> np.ndarray:
    """Mark the samples behind a record's probabilities. Programs read those, so it has some."""
    return (left_out == "") | (left_out != "").all()


def dead_leads(window: np.ndarray) -> np.ndarray:
    """Mark the leads of a window that are flat beside the others."""
    height = np.ptp(window, axis=1)
    return height <= 0.02 * quantile(height, 0.75)


def ranges_of(values: Mapping[str, np.ndarray]) -> dict[str, list[float]]:
    """Return the bounds of the middle 99% of each measure."""
    return {name: np.quantile(own, (0.005, 0.995)).tolist() for name, own in values.items()}


def range_ratios(
    values: Mapping[str, np.ndarray], ranges: Mapping[str, Sequence[float]]
) -> dict[str, np.ndarray]:
    """Return how many times too large or too small each sample's measures are; 1 is in range."""
    ratios = {}
    for name in [name for name in values if name in ranges]:
        check = CHECKS[name]
        own = np.maximum(values[name] + check.floor, 1e-12)
        low, high = (max(bound + check.floor, 1e-12) for bound in ranges[name])
        ratios[name] = np.maximum(np.maximum(own / high, check.low * low / own), 1)
    return ratios


def range_warnings(
    values: Mapping[str, np.ndarray], ranges: Mapping[str, Sequence[float]]
) -> dict[str, str]:
    """Return a sentence for each measure in which a third of the samples are far out of range."""
    far = {name: ratio > CHECKS[name].far for name, ratio in range_ratios(values, ranges).items()}
    return {
        name: range_sentence(name, values[name][rows], ranges[name])
        for name, rows in far.items()
        if 3 * rows.sum() >= len(rows) > 0
    }


def range_sentence(name: str, values: np.ndarray, bounds: Sequence[float]) -> str:
    """Say that some values of a measure lie outside its training range."""
    check = CHECKS[name]
    low, high, own = (
        np.format_float_positional(x, 3, fractional=False, trim="-")
        for x in (*bounds, np.quantile(values, 0.5, method="nearest"))
    )
    known = f"{low} to {high}" if check.low else f"at most {high}"
    return (
        f"The {check.title} is {own}{check.unit}, far outside the training data's range "
        f"({known}).{check.advice}"
    )


def _window_values(window: np.ndarray, fs_hz: float) -> tuple[float, ...]:
    from scipy.ndimage import maximum_filter1d, uniform_filter1d

    dead = dead_leads(window)
    live = window if dead.all() else window[~dead]
    height = np.maximum(np.ptp(live, axis=1), 1e-12)
    noise = median(np.abs(np.diff(live, 2)), axis=1) / height
    lag = max(1, round(0.02 * fs_hz))
    slopes = np.abs(live[:, lag:] - live[:, :-lag]) / height[:, None]
    energy = uniform_filter1d(median(slopes, axis=0), max(1, round(0.1 * fs_hz)))
    base, top = quantile(energy, (0.2, 0.97))
    peaks = (energy == maximum_filter1d(energy, round(0.44 * fs_hz) | 1)) & (
        energy > base + 0.45 * (top - base)
    )
    beats = np.count_nonzero(np.diff(peaks.astype(np.int8), prepend=0) > 0)
    rate_bpm = 60 * fs_hz * beats / window.shape[1]
    background = base / max(top, 1e-12)
    return median(height), rate_bpm, 100 * median(noise), 100 * background, dead.sum()
