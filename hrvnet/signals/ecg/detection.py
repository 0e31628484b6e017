"""Beat detection, by SleepECG's variant of Pan and Tompkins, in one lead or the clearest."""

from contextlib import suppress

import numpy as np

from hrvnet.console import progress
from hrvnet.errors import HrvnetError, require
from hrvnet.keywords import checks_keywords
from hrvnet.signals.records import Intervals, Signals

_CHUNK_S, _MARGIN_S = 1800, 20
_BLOCK_S, _QRS_S = 10, 0.06
# A QRS complex over the level around it. Peaks found in noise reach 3 to 3.5.
_LEAST_CONTRAST = 3.8
# A beat's swing at 12 to 30 Hz over that at 1 to 8 Hz. Pulses reach 0.05, wide QRS complexes 0.15.
_LEAST_SHARPNESS = 0.09
_REFRACTORY_S = 0.2
# Another lead takes over only where it is so many times as clear as the one that is usually best.
_LOYALTY = 1.5


def intervals_of_ecg(signal: Signals) -> Intervals:
    """Return the intervals of a signal's first channel, or refuse one that is no ECG.

    Intervals in a stretch of mere noise are marked as invalid.
    """
    from scipy.ndimage import median_filter

    ecg, fs_hz, name = signal.values[0], signal.fs_hz, signal.names[0]
    beats = detect_beats(ecg, fs_hz)
    contrast, sharpness = _beat_quality(ecg, fs_hz, beats)
    require(
        np.median(sharpness) > _LEAST_SHARPNESS,
        f"Channel {name} is a smooth waveform, such as a pulse or breathing, and has no QRS "
        "complexes. Give an ECG, or beat-to-beat intervals.",
    )
    clear = median_filter(contrast, 31, mode="mirror") > _LEAST_CONTRAST
    require(
        clear.mean() > 0.2,
        f"Channel {name} holds only noise: no heartbeat stands out. Give another channel or file.",
    )
    source = {"beats": f"detected in channel {name}", "unit": f"samples at {fs_hz:g} Hz"}
    return Intervals(
        np.diff(beats) / fs_hz,
        None,
        1 / fs_hz,
        {**signal.source, **source},
        list(signal.warnings),
        valid=clear[:-1] & clear[1:],
    )


@checks_keywords()
def detect_beats(ecg: np.ndarray, fs_hz: float) -> np.ndarray:
    """Return the sample of each R peak. Missing and flat stretches have none.

    Parameters
    ----------
    ecg : ndarray
        One lead, `[samples]`, in any unit. NaN marks a missing sample.
    fs_hz : float
        The sampling rate, above 60 Hz.

    Returns
    -------
    ndarray of int
        `[beats]`, rising. `np.diff(beats) / fs_hz` are the intervals in seconds.

    Examples
    --------
    >>> from hrvnet.datasets.synthetic import synthetic_ecg
    >>> ecg_mv = synthetic_ecg("sr", 10, 500, np.random.default_rng(0))[0].values[1]
    >>> beats = detect_beats(ecg_mv, fs_hz=500)
    >>> bool(60 < 60 * 500 / np.diff(beats).mean() < 100)
    True
    """
    ecg = np.asarray(ecg)
    require(ecg.ndim == 1, f"Give one lead, not an array of the shape {ecg.shape}.")
    from sleepecg import detect_heartbeats

    require(fs_hz > 60, f"Beats cannot be found at {fs_hz:g} Hz. Give an ECG of more than 60 Hz.")
    chunk, margin = int(_CHUNK_S * fs_hz), int(_MARGIN_S * fs_hz)
    found = [np.zeros(0, int)]
    for start in progress(range(0, len(ecg), chunk), "Finding beats"):
        first = max(0, start - margin)
        part = ecg[first : start + chunk + margin].astype(float)
        known = np.flatnonzero(np.isfinite(part))
        if np.count_nonzero(np.diff(part[known])) < fs_hz / 2 or len(known) < 3 * fs_hz:
            continue
        beats = detect_heartbeats(_bridged(part), fs_hz) + first
        found.append(beats[(beats >= start) & (beats < start + chunk) & np.isfinite(ecg[beats])])
    beats = np.concatenate(found)
    require(len(beats) > 1, "No heartbeats were found. Is this channel an ECG?")
    return beats


def _beat_quality(ecg: np.ndarray, fs_hz: float, beats: np.ndarray) -> np.ndarray:
    """Return the contrast and the sharpness of each beat, `[2, beats]`."""
    from scipy.signal import butter, sosfiltfilt

    chunk, margin = int(_CHUNK_S * fs_hz), int(_MARGIN_S * fs_hz)
    block, reach = int(_BLOCK_S * fs_hz), np.arange(-int(_QRS_S * fs_hz), int(_QRS_S * fs_hz) + 1)
    bands = [
        butter(2, hz, "bandpass", output="sos", fs=fs_hz) for hz in ((5, 30), (12, 30), (1, 8))
    ]
    found = []
    for start in np.unique(beats // chunk) * chunk:
        first = max(0, start - margin)
        part = _bridged(ecg[first : start + chunk + margin])
        at = beats[(beats >= start) & (beats < start + chunk)] - first
        swings = [np.abs(sosfiltfilt(band, part)) for band in bands]
        around = np.clip(at[:, None] + reach, 0, len(part) - 1)
        qrs, fast, slow = (swing[around].max(1) for swing in swings)
        levels = [np.median(swings[0][k : k + block]) for k in range(0, len(part), block)]
        found.append([qrs / (np.take(levels, at // block) + 1e-30), fast / (slow + 1e-30)])
    return np.concatenate(found, axis=1)


def _bridged(part: np.ndarray) -> np.ndarray:
    known = np.flatnonzero(np.isfinite(part))
    return np.interp(np.arange(len(part)), known, part[known])


def detect_in_clearest(ecg_mv: np.ndarray, fs_hz: float) -> np.ndarray:
    """Return the sample of each beat of `[leads, samples]`, from each 10 s in its clearest lead."""
    count = max(1, round(ecg_mv.shape[1] / fs_hz / _BLOCK_S))
    size = -(-ecg_mv.shape[1] // count)
    clarity = np.stack([_clarity(lead, fs_hz, count, size) for lead in ecg_mv])
    usual = int(np.median(clarity, 1).argmax())
    clarity[usual] *= _LOYALTY
    chosen, found, margin = clarity.argmax(0), [np.zeros(0, int)], round(_REFRACTORY_S * fs_hz / 2)
    for lead in np.unique(chosen):
        with suppress(HrvnetError):
            beats = detect_beats(ecg_mv[lead], fs_hz)
            # Leads place a beat differently, so both report one that lies near a change of lead.
            blocks = ((beats[:, None] + [-margin, margin]) // size).clip(0, count - 1)
            found.append(beats[(chosen[blocks] == lead).any(1)])
    beats = np.sort(np.concatenate(found))
    require(len(beats) > 1, "No heartbeats were found. Is this an ECG, of more than 60 Hz?")
    return beats[np.diff(beats, prepend=-fs_hz) >= _REFRACTORY_S * fs_hz]


def _clarity(lead_mv: np.ndarray, fs_hz: float, count: int, size: int) -> np.ndarray:
    """Return for each block how far its steepest changes over 20 ms exceed its usual ones."""
    lag = max(1, round(0.02 * fs_hz))
    change_mv = np.nan_to_num(np.abs(lead_mv[lag:] - lead_mv[:-lag]))
    blocks = np.pad(change_mv, (0, count * size - len(change_mv))).reshape(count, size)
    usual, steep = np.quantile(blocks, [0.5, 0.98], 1)
    return steep / (usual + 0.005) * (blocks > 0).mean(1) ** 2
