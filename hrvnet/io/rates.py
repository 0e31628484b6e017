"""The sampling rate to use: the file's own, unless no heart could beat at it."""

import numpy as np

from hrvnet.errors import option, require

_POSSIBLE_BPM = (15, 330)
# An ECG at another rate is measured before it is believed. Past the outer limits there is none.
_USUAL_HZ, _POSSIBLE_HZ = (100, 2048), (20, 1e6)
_MOST_SAMPLES = 100_000


def beat_rate(stated_hz: float, given_hz: float | None, per_beat: float) -> tuple[float, list[str]]:
    """Return the rate of beats that lie `per_beat` samples apart (NaN if unknown), and warnings."""
    other = given_hz is not None and abs(given_hz / stated_hz - 1) > 1e-3
    rate_bpm = 60 * stated_hz / per_beat
    if not _POSSIBLE_HZ[0] <= stated_hz < _POSSIBLE_HZ[1]:
        fault = "which can be no ECG's rate"
    elif rate_bpm < _POSSIBLE_BPM[0] or rate_bpm > _POSSIBLE_BPM[1]:
        fault = f"at which the heart would beat {rate_bpm:.0f} times a minute"
    else:
        unused = f"The file states {stated_hz:g} Hz, so {given_hz or 0:g} Hz was not used."
        return stated_hz, [unused] * other
    told = f"The file states {stated_hz:g} Hz, {fault}."
    require(
        given_hz,
        f"{told} Give the true rate with {option('fs', in_python='fs_hz')}, or the same one if "
        "this is an animal.",
    )
    return given_hz or stated_hz, [f"{told} So {given_hz:g} Hz was used."] * other


def ecg_rate(
    values: np.ndarray, stated_hz: float, given_hz: float | None
) -> tuple[float, list[str]]:
    """Return `beat_rate` for `[leads, samples]` of an ECG."""
    if _USUAL_HZ[0] <= stated_hz <= _USUAL_HZ[1] and given_hz in (None, stated_hz):
        return stated_hz, []
    return beat_rate(stated_hz, given_hz, _spike_spacing(values[:, :_MOST_SAMPLES]))


def _spike_spacing(values: np.ndarray) -> float:
    """Return the samples between steep spikes, or NaN unless they are clear and regular."""
    steep = np.nansum(np.abs(np.diff(values)), axis=0)
    if len(steep) < 100 or (top := np.quantile(steep, 0.995)) <= 6 * np.median(steep):
        return np.nan
    gaps = np.sort(np.diff(np.flatnonzero(steep > top / 2)))
    usual = gaps[np.searchsorted(gaps.cumsum(), gaps.sum() / 2)] if len(gaps) else 0
    alike = gaps[np.abs(gaps - usual) < 0.3 * usual]
    return float(usual) if len(alike) > 3 and alike.sum() > len(steep) / 2 else np.nan
