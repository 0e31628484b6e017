"""The rate, intervals and axes of an ECG of one to twelve leads."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache

import numpy as np

from hrvnet.errors import require
from hrvnet.signals.ecg.channels import LIMB_LEADS, MINUS_AVR, lead_name
from hrvnet.signals.ecg.cleaning import scaled_alike
from hrvnet.signals.ecg.delineation import Waves, delineate
from hrvnet.signals.ecg.detection import find_beats
from hrvnet.signals.ecg.limb_leads import broken_identities, slopes
from hrvnet.signals.ecg.network import Network
from hrvnet.signals.ecg.quality import is_smooth, trusted_intervals
from hrvnet.signals.ecg.typical import BEFORE_S, TypicalBeat, median_of_known, typical_beat

# Each limb lead as a mix of I and II, and these two as views of a vector (leftwards, downwards).
_MIXES = {"I": (1.0, 0.0), "II": (0.0, 1.0), **LIMB_LEADS, MINUS_AVR: (0.5, 0.5)}
_EINTHOVEN = np.array([[1, 0], [0.5, np.sqrt(0.75)]])
# The least share of the beats that must have the typical shape.
_LEAST_SHARE = 0.3
# The noise that is left in a typical beat, as a share of its span.
_MOST_NOISE = 0.06
# The widest range between a mark's quartiles at which it is trusted.
_MOST_DOUBT_S = {
    "p_onset": ("start of the P wave", 0.04),
    "p_offset": ("end of the P wave", 0.04),
    "qrs_onset": ("start of the QRS complex", 0.03),
    "qrs_offset": ("end of the QRS complex", 0.04),
    "t_offset": ("end of the T wave", 0.06),
}
_LEAST_P_RECURRENCE = 0.35
# A wave whose net amplitude is a smaller share of its peak points nowhere.
_LEAST_NET_SIZE = 0.05
# The marks that each measurement needs. An axis takes its level at the first, and its wave between
# the last two.
_NEEDS = {
    "pr_ms": ("p_onset", "qrs_onset"),
    "qrs_ms": ("qrs_onset", "qrs_offset"),
    "qt_ms": ("qrs_onset", "t_offset"),
    "qtc_ms": ("qrs_onset", "t_offset"),
    "p_axis_deg": ("p_onset", "p_offset"),
    "qrs_axis_deg": ("qrs_onset", "qrs_offset"),
    "t_axis_deg": ("qrs_onset", "qrs_offset", "t_offset"),
}


@dataclass(frozen=True)
class Measurements:
    """What an ECG cart prints. Each is None where it cannot be trusted.

    Attributes
    ----------
    hr_bpm : float or None
        The mean rate of all beats.
    pr_ms, qrs_ms, qt_ms : float or None
        The intervals of the typical beat, for all leads together.
    qtc_ms : float or None
        QT over the cube root of the RR interval in seconds, after Fridericia.
    p_axis_deg, qrs_axis_deg, t_axis_deg : float or None
        The direction of each wave's net amplitude in the frontal plane, from -180 to 180. Lead I
        points to 0, and aVF to 90.
    """

    hr_bpm: float | None = None
    pr_ms: float | None = None
    qrs_ms: float | None = None
    qt_ms: float | None = None
    qtc_ms: float | None = None
    p_axis_deg: float | None = None
    qrs_axis_deg: float | None = None
    t_axis_deg: float | None = None


@dataclass(frozen=True)
class MeasuredEcg:
    """The measurements of an ECG, and what they rest on.

    Attributes
    ----------
    measurements : Measurements
        The rate, intervals and axes.
    beats : ndarray of int
        `[beats]`, the sample of each R peak, from all usable leads.
    typical : ndarray
        `[leads, samples]`, the typical beat in mV at the recording's rate, with its R peak at
        0.512 s. A flat or missing lead is NaN. It has no samples if there is no typical beat.
    marks : dict
        The sample in `typical` of `p_onset`, `p_offset`, `qrs_onset`, `qrs_offset` and `t_offset`.
        Those that cannot be trusted are left out.
    notes : dict
        For each measurement that is None, by its name, the reason as a short sentence.
    trusted : ndarray of bool
        `[beats - 1]`, whether nothing could hide another beat in each interval.
    """

    measurements: Measurements
    beats: np.ndarray
    typical: np.ndarray
    marks: dict[str, int]
    notes: dict[str, str]
    trusted: np.ndarray = field(default_factory=lambda: np.zeros(0, bool))


def measure_ecg(
    signal: np.ndarray,
    fs_hz: float,
    lead_names: Sequence[str],
    *,
    delineator: Network | None = None,
    axes: bool = True,
) -> MeasuredEcg:
    """Measure the rate, PR, QRS, QT and the axes of an ECG of any length.

    Parameters
    ----------
    signal : ndarray
        `[leads, samples]` in mV. NaN marks a missing sample.
    fs_hz : float
        The sampling rate, above 60 Hz.
    lead_names : sequence of str
        One name for each lead. Only the axes need known ones: two of the limb leads.
    delineator : Network, optional
        Other weights than the shipped ones, as in cross-validation.
    axes : bool
        False leaves them out, which saves a tenth of the time.

    Examples
    --------
    >>> from hrvnet.datasets.synthetic import synthetic_ecg
    >>> ecg = synthetic_ecg("afib", 10, 500, np.random.default_rng(0))[0]
    >>> found = measure_ecg(ecg.values, ecg.fs_hz, ecg.names)
    >>> found.measurements.pr_ms is None, 60 < found.measurements.qrs_ms < 110
    (True, True)
    """
    signal = np.asarray(signal)
    require(
        signal.ndim == 2 and 0 < len(signal) == len(lead_names),
        f"Give [leads, samples] and a name for each lead, not the shape {signal.shape} "
        f"and {len(lead_names)} names.",
    )
    beats, chances = find_beats(signal, fs_hz)
    trusted = trusted_intervals(signal, fs_hz, beats, chances)
    if not trusted.any() or is_smooth(signal, fs_hz):
        return _result({}, beats[:0], signal[:, :0], {}, "No heartbeats stand out.")
    found = _measure_beats(signal, fs_hz, lead_names, beats, trusted, delineator, axes)
    return replace(found, trusted=trusted)


def _measure_beats(
    signal: np.ndarray,
    fs_hz: float,
    lead_names: Sequence[str],
    beats: np.ndarray,
    trusted: np.ndarray,
    delineator: Network | None,
    axes: bool,
) -> MeasuredEcg:
    rr_s = np.diff(beats)[trusted] / fs_hz
    values: dict[str, float | str] = {"hr_bpm": 60 / rr_s.mean()}
    typical = typical_beat(signal, fs_hz, beats[1:][trusted], rr_s)
    if typical is None or typical.share < _LEAST_SHARE:
        return _result(values, beats, signal[:, :0], {}, "Too few whole beats are alike.")
    clear = _clear_leads(typical)
    if not clear.any():
        return _result(values, beats, typical.median, {}, "Every lead is too noisy.")

    usual, each = typical.median[clear], typical.beats if clear.all() else typical.beats[:, clear]
    waves = delineate(usual, fs_hz, delineator)
    doubts = _doubts(waves, each, fs_hz)
    marks = {
        name: round(BEFORE_S * fs_hz) + round(time_s * fs_hz)
        for name, time_s in waves.time_s.items()
        if name not in doubts
    }
    names = [lead_name(name) for name, own in zip(lead_names, clear, strict=True) if own]
    fit = _frontal_fit(each, fs_hz, names) if axes else "The axes were not asked for."
    if axes and signal.shape[1] <= 60 * fs_hz and scaled_alike(signal):
        fit = "Each lead was scaled by itself."
    for name, needed in _NEEDS.items():
        if reasons := [doubts[mark] for mark in needed if mark in doubts]:
            values[name] = reasons[0]
        elif name.endswith("_ms"):
            values[name] = 1000 * (waves.time_s[needed[1]] - waves.time_s[needed[0]])
        elif isinstance(fit, str):
            values[name] = fit
        else:
            at = (marks[mark] for mark in (needed[0], *needed[-2:]))
            values[name] = _axis(usual, fit, *at)
    if not isinstance(values["qt_ms"], str):
        values["qtc_ms"] = values["qt_ms"] / np.cbrt(typical.rr_s)
    return _result(values, beats, typical.median, marks, "")


def _result(
    values: dict[str, float | str],
    beats: np.ndarray,
    typical: np.ndarray,
    marks: dict[str, int],
    reason: str,
) -> MeasuredEcg:
    """Part `values` into numbers and the reasons for none. Those that it lacks get `reason`."""
    every = {one.name: values.get(one.name, reason) for one in fields(Measurements)}
    notes = {name: value for name, value in every.items() if isinstance(value, str)}
    numbers = {name: round(float(every[name]), 1) for name in every if name not in notes}
    return MeasuredEcg(Measurements(**numbers), beats, typical, marks, notes)


def _clear_leads(typical: TypicalBeat) -> np.ndarray:
    """Return in which leads the noise has averaged out of the typical beat."""
    scatter = median_of_known(np.abs(typical.beats - typical.median).mean(2))
    count = np.isfinite(typical.beats[..., 0]).sum(0)
    return (count > 1) & (scatter < _MOST_NOISE * np.ptp(typical.median, axis=1) * np.sqrt(count))


def _doubts(waves: Waves, beats: np.ndarray, fs_hz: float) -> dict[str, str]:
    """Return the marks that cannot be trusted, each with the reason."""
    doubts = {}
    for name, (words, most_s) in _MOST_DOUBT_S.items():
        if waves.doubt_s[name] > most_s:
            doubts[name] = f"The {words} is unclear."
    start = max(0, round((BEFORE_S + waves.time_s["p_onset"] - 0.02) * fs_hz))
    atrial = beats[..., start : start + round(0.12 * fs_hz)]
    least_chance = 0.5 + 0.2 / beats.shape[1]  # A single lead is more easily fooled.
    if waves.p_chance < least_chance or _recurrence(atrial) < _LEAST_P_RECURRENCE:
        reason = "No steady P wave leads the beats, as in fibrillation, flutter or noise."
        doubts |= {"p_onset": reason, "p_offset": reason}
    if not 0.04 < waves.time_s["qrs_offset"] - waves.time_s["qrs_onset"] < 0.3:
        doubts = dict.fromkeys(waves.time_s, "The typical beat has no plausible QRS complex.")
    return doubts


def _recurrence(waves: np.ndarray) -> float:
    """Return how well one of `[beats, leads, samples]` matches the others, in the better leads."""
    ramp = np.linspace(-1, 1, waves.shape[2])
    own = waves - waves.mean(2, keepdims=True) - (waves @ ramp / (ramp @ ramp))[..., None] * ramp
    others = np.nansum(own, 0) - own
    sizes = np.linalg.norm(own, axis=2) * np.linalg.norm(others, axis=2)
    correlations = np.sort(median_of_known((own * others).sum(2) / (sizes + 1e-30)))
    return float(correlations[3 * len(correlations) // 4])


def _frontal_fit(beats: np.ndarray, fs_hz: float, names: list[str]) -> np.ndarray | str:
    """Return `[2, leads]`, which turns leads into the vector that fits them, or why none does."""
    if (fit := _vector_of(tuple(names))) is None:
        return "An axis needs two clear limb leads."
    # The identities hold for a mean, but not for a median.
    mean = beats.mean(0)
    mean = mean if np.isfinite(mean).all() else np.nanmean(beats, 0)
    if broken_identities(slopes(mean, fs_hz), names):
        return "The limb leads do not add up, so their gains or names are wrong."
    return fit


@lru_cache(64)
def _vector_of(names: tuple[str, ...]) -> np.ndarray | None:
    views = np.array([_MIXES.get(name, (0, 0)) for name in names]) @ _EINTHOVEN
    return np.linalg.pinv(views) if np.linalg.matrix_rank(views) == 2 else None


def _axis(beat: np.ndarray, fit: np.ndarray, level: int, start: int, stop: int) -> float | str:
    """Return the direction of a wave from each lead's height less its depth, over a level."""
    wave = beat[:, start : stop + 1] - beat[:, [level]]
    if not wave.size:
        return "The wave has no length."
    left, down = fit @ (wave.max(1).clip(0) + wave.min(1).clip(max=0))
    if np.hypot(left, down) <= _LEAST_NET_SIZE * np.hypot(*fit @ wave).max():
        return "The wave points in no one direction."
    return float(np.degrees(np.arctan2(down, left)))
