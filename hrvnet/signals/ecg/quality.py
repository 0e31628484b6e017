"""Whether a signal has QRS complexes at all, and which of its intervals can be trusted."""

from functools import lru_cache

import numpy as np

from hrvnet.signals.arrays import median

_STRIP_S, _MOST_STRIPS = 2, 60
# A strip's swing at 12 to 30 Hz over that at 1 to 8 Hz. Pulses reach 0.075, paced beats 0.09.
_LEAST_SHARPNESS = 0.08
# The least chance for the median of 5 beats, and of 31. Noise and ventricular fibrillation stay
# below the second. So can paced beats, which are excused if their intervals hardly change.
_LEAST_CHANCE, _LEAST_USUAL_CHANCE, _STEADY = 0.7, 0.85, 0.02
# Trusted intervals must fill a share of the time, or last so long together.
_LEAST_SHARE, _ENOUGH_S = 0.35, 40
# An interval of such a length is a pause if its slopes stay below a share of its beats' slopes.
_PAUSE_S, _QUIET = (2.0, 30.0), 0.3


def is_smooth(ecg: np.ndarray, fs_hz: float) -> bool:
    """Tell whether all of `[leads, samples]` lack the sharp edges of an ECG, as a pulse does."""
    smooth = False
    for lead in ecg:
        sharpness = _sharpness(lead, fs_hz)
        if sharpness >= _LEAST_SHARPNESS:
            return False
        smooth |= sharpness < _LEAST_SHARPNESS
    return smooth


def _sharpness(lead: np.ndarray, fs_hz: float) -> float:
    """Return the median over some strips, or NaN if all of them are flat or have gaps."""
    size = round(_STRIP_S * fs_hz)
    starts = np.linspace(0, len(lead) - size, min(len(lead) // size, _MOST_STRIPS), dtype=int)
    strips = lead[starts[:, None] + np.arange(size)].astype(float)
    strips = strips[np.isfinite(strips).all(1) & (strips != strips[:, :1]).any(1)]
    if not len(strips):
        return np.nan
    strips -= strips[:, :1]
    strips -= strips[:, -1:] * (np.arange(size) / (size - 1))
    fast, slow = np.abs(np.fft.irfft(np.fft.rfft(strips) * _bands(size, fs_hz))).max(2)
    return float(median(fast / (slow + 1e-30)))


@lru_cache(32)
def _bands(size: int, fs_hz: float) -> np.ndarray:
    """Return the gains of Butterworth's band-passes of order 2, forwards and backwards."""
    hz = np.fft.rfftfreq(size, 1 / fs_hz) + 1e-9
    return np.array([[1 / (1 + ((hz - a * b / hz) / (b - a)) ** 4)] for a, b in ((12, 30), (1, 8))])


def trusted_intervals(
    ecg: np.ndarray, fs_hz: float, beats: np.ndarray, chances: np.ndarray
) -> np.ndarray:
    """Return which intervals join sure beats, with no gap or noise between that could hide others.

    None is trusted if few would be, since noise has a convincing peak now and then.
    """
    if len(beats) < 2:
        return np.zeros(0, bool)
    missing = np.ones(ecg.shape[1], bool)
    for lead in ecg:
        missing &= ~np.isfinite(lead)
        if not missing.any():
            break
    # No beat fits into a few missing samples.
    hidden = np.bincount(np.searchsorted(beats, np.flatnonzero(missing)), minlength=len(beats) + 1)
    rr_s = np.diff(beats) / fs_hz
    changes = np.abs(np.diff(np.log(rr_s), prepend=np.inf, append=np.inf))
    steady = _running_median(changes, 31) < _STEADY
    sure = steady | (_running_median(chances, 31) > _LEAST_USUAL_CHANCE)
    sure &= _running_median(chances, 5) > _LEAST_CHANCE
    trusted = sure[1:] & sure[:-1] & (hidden[1:-1] < 0.05 * fs_hz) & (rr_s < _PAUSE_S[1])
    for k in np.flatnonzero(trusted & (rr_s > _PAUSE_S[0])):
        trusted[k] = _is_pause(ecg[:, beats[k] : beats[k + 1]], fs_hz)
    needed_s = min(_ENOUGH_S, _LEAST_SHARE * np.count_nonzero(~missing) / fs_hz)
    return trusted & (rr_s[trusted].sum() > needed_s)


def _running_median(values: np.ndarray, count: int) -> np.ndarray:
    from scipy.ndimage import median_filter

    return median_filter(values, min(count, len(values)), mode="mirror")


def _is_pause(between: np.ndarray, fs_hz: float) -> bool:
    """Tell whether some lead is quiet from one R peak to the next, and yet not dead."""
    lag, edge = round(0.02 * fs_hz), round(0.15 * fs_hz)
    slopes = np.nan_to_num(np.abs(between[:, lag:].astype(float) - between[:, :-lag]))
    beats = np.minimum(slopes[:, :edge].max(1), slopes[:, -edge:].max(1))
    usual, steep = np.quantile(slopes[:, 3 * edge : -edge], [0.8, 0.99], 1)
    return bool(np.any((usual > 0) & (steep < _QUIET * beats)))
