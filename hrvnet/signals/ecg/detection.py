"""Beat detection in one lead or several, by a small network that reads each lead at 100 Hz."""

import numpy as np

from hrvnet.console import progress
from hrvnet.errors import require
from hrvnet.keywords import checks_keywords
from hrvnet.signals.arrays import median, remembering
from hrvnet.signals.ecg.network import FRAME, SHIPPED, Network, features, load_network
from hrvnet.signals.ecg.quality import is_smooth, trusted_intervals
from hrvnet.signals.ecg.windows import resample
from hrvnet.signals.records import Intervals, Signals

FS_HZ = 100
_CHUNK_S, _MARGIN_S = 300, 10
_QRS_S, _REFRACTORY_S, _LEAST_CHANCE = 0.06, 0.2, 0.4
# Beats are timed in another lead only where it is so many times as clear as the usual one.
_LOYALTY = 2.0
# The correlation with the usual beat at which a beat is timed by matching the two.
_LEAST_LIKENESS = 0.8


def intervals_of_ecg(signal: Signals) -> Intervals:
    """Return the intervals of a signal's first channel, or refuse one that is no ECG.

    Intervals in a stretch of mere noise, or across one, are marked as invalid.
    """
    ecg, fs_hz, name = signal.values[:1], signal.fs_hz, signal.names[0]
    beats, chances = find_beats(ecg, fs_hz)
    require(
        not is_smooth(ecg, fs_hz),
        f"Channel {name} is a smooth waveform, such as a pulse or breathing, and has no QRS "
        "complexes. Give an ECG, or beat-to-beat intervals.",
    )
    valid = trusted_intervals(ecg, fs_hz, beats, chances)
    require(
        valid.any(),
        f"No heartbeats were found in channel {name}: it is flat or holds only noise. "
        "Give another channel or file.",
    )
    source = {"beats": f"detected in channel {name}", "unit": f"samples at {fs_hz:g} Hz"}
    return Intervals(
        np.diff(beats) / fs_hz,
        None,
        1 / fs_hz,
        {**signal.source, **source},
        list(signal.warnings),
        valid=valid,
    )


@checks_keywords()
def detect_beats(ecg: np.ndarray, fs_hz: float) -> np.ndarray:
    """Return the sample of each R peak. Missing and flat stretches have none.

    Parameters
    ----------
    ecg : ndarray
        One lead, `[samples]`, in any unit and of either polarity. NaN marks a missing sample.
    fs_hz : float
        The sampling rate, above 60 Hz. The detector is tested from 100 Hz up.

    Returns
    -------
    ndarray of int
        `[beats]`, rising. `np.diff(beats) / fs_hz` are the intervals in seconds.

    Examples
    --------
    >>> import numpy as np
    >>> from hrvnet.datasets.synthetic import synthetic_ecg
    >>> ecg_mv = synthetic_ecg("sr", 10, 500, np.random.default_rng(0))[0].values[1]
    >>> beats = detect_beats(ecg_mv, fs_hz=500)
    >>> bool(60 < 60 * 500 / np.diff(beats).mean() < 100)
    True
    """
    ecg = np.asarray(ecg)
    require(ecg.ndim == 1, f"Give one lead, not an array of the shape {ecg.shape}.")
    return detect_in_clearest(ecg[None], fs_hz)


def detect_in_clearest(ecg_mv: np.ndarray, fs_hz: float) -> np.ndarray:
    """Return the sample of each beat of `[leads, samples]`, trusting the leads that are clear."""
    beats = find_beats(ecg_mv, fs_hz)[0]
    require(len(beats) > 1, "No heartbeats were found. Is this channel an ECG?")
    return beats


def find_beats(
    ecg: np.ndarray, fs_hz: float, network: Network | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the sample of each beat of `[leads, samples]`, if any, and its chance to be one."""
    require(
        60 < fs_hz < np.inf,
        f"Beats cannot be found at {fs_hz:g} Hz. Give an ECG of more than 60 Hz.",
    )
    network = network or load_network(SHIPPED / "detector.npz")
    chunk, margin = int(_CHUNK_S * fs_hz), int(_MARGIN_S * fs_hz)
    found, chances = [np.zeros(0, int)], [np.zeros(0)]
    for start in progress(range(0, ecg.shape[1], chunk), "Finding beats"):
        first = max(0, start - margin)
        beats, chance = _beats_of_part(ecg[:, first : start + chunk + margin], fs_hz, network)
        # Two chunks may time a beat differently, so both report one that lies near their border.
        own = np.abs(beats + first - start - chunk / 2) < chunk / 2 + _QRS_S * fs_hz
        found.append(beats[own] + first)
        chances.append(chance[own])
    beats = np.concatenate(found)
    apart = np.diff(beats, prepend=-fs_hz) > 2 * _QRS_S * fs_hz
    return beats[apart], np.concatenate(chances)[apart]


def levelled(ecg: np.ndarray) -> np.ndarray:
    """Return `[leads, samples]` at 100 Hz without baseline, and with R peaks of about 1."""
    from scipy.ndimage import median_filter, uniform_filter1d

    ecg = ecg - uniform_filter1d(ecg, 61)
    starts = np.arange(0, max(1, ecg.shape[1] - FS_HZ), 2 * FS_HZ)
    peaks = np.maximum.reduceat(np.abs(ecg), starts, 1)
    # The floor keeps the noise of a long pause small.
    floor = np.sort(peaks)[:, [3 * len(starts) // 4]] / 4 + peaks.max(1, keepdims=True) / 1000
    sizes = np.maximum(median_filter(peaks, (1, 9), mode="mirror"), floor + 1e-30)
    sizes = sizes.repeat(np.diff(starts, append=ecg.shape[1]), 1)
    return ecg / uniform_filter1d(sizes, 2 * FS_HZ)


def _beats_of_part(
    part: np.ndarray, fs_hz: float, network: Network
) -> tuple[np.ndarray, np.ndarray]:
    known = np.isfinite(part)
    if not known.all() or part.shape[1] < fs_hz:
        alive = known.sum(1) >= fs_hz
        if not alive.any():
            return np.zeros(0, int), np.zeros(0)
        part, known = np.array([_bridged(lead) for lead in part[alive]]), known[alive]
    if part.dtype != np.float32 and _swamped(part):
        part = part - part[:, :1].astype(float)
    part = part.astype(np.float32, copy=False)
    peaks, chance, clarity = _peaks(resample(part, fs_hz, FS_HZ), network)
    centres = np.minimum(np.round(peaks * (fs_hz / FS_HZ)).astype(int), part.shape[1] - 1)
    leads = (clarity * known[:, centres]).argmax(0)
    beats = centres.copy()
    for lead in set(leads.tolist()):
        own = part[lead].astype(float) - part[lead, 0]
        beats[leads == lead] = _r_peaks(own, fs_hz, centres[leads == lead])
    kept = known[leads, beats]
    return beats[kept], chance[kept]


def _swamped(part: np.ndarray) -> bool:
    """Tell whether some lead's offset would leave its signal too few digits in float32."""
    spans = part.max(1).astype(float) - part.min(1)
    return bool(((spans > 0) & (np.abs(part[:, 0].astype(float)) > 100 * spans)).any())


@remembering(64)  # A model's rules ask again, of windows that are often the same samples.
def _peaks(ecg: np.ndarray, network: Network) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the beats of leads at 100 Hz, their chances, and how clear each lead is at each."""
    from scipy.ndimage import uniform_filter1d
    from scipy.signal import find_peaks

    scaled = np.zeros((len(ecg), ecg.shape[1] + -ecg.shape[1] % FRAME), np.float32)
    scaled[:, : ecg.shape[1]] = levelled(ecg.astype(float) - ecg[:, :1])
    # With its larger peaks turned upwards, a lead gives the same beats in either polarity.
    scaled *= 3 * np.sign((scaled * np.abs(scaled)).sum(1, keepdims=True))
    chances = uniform_filter1d(0.5 + 0.5 * np.tanh(network(features(scaled))[..., 0] / 2), 5)
    # A clear lead has chances near 0 or 1, a noisy one has them in between, and a dead one has 0.
    squares, means = uniform_filter1d([chances**2, chances], 4 * FS_HZ)
    clarity = np.square(np.square(squares / (means + 0.003))) + 1e-9
    chance = (clarity * chances).sum(0) / clarity.sum(0)
    peaks = find_peaks(chance, _LEAST_CHANCE, distance=_REFRACTORY_S * FS_HZ)[0]
    # Leads place a wide complex differently, which is no doubt about the beat.
    highest = chances.take(peaks[:, None] + np.arange(-6, 7), 1, mode="clip").max(2)
    at_peaks = clarity[:, peaks]
    chance = (highest * at_peaks).sum(0) / at_peaks.sum(0)
    at_peaks[clarity.mean(1).argmax()] *= _LOYALTY
    return peaks, chance, at_peaks


def _r_peaks(lead: np.ndarray, fs_hz: float, centres: np.ndarray) -> np.ndarray:
    """Move each beat to its peak. Beats of the usual shape are all timed by the same wave."""
    from scipy.ndimage import gaussian_filter1d

    reach, rows = round(_QRS_S * fs_hz), np.arange(len(centres))
    around = (centres[:, None] + np.arange(-2 * reach, 2 * reach + 1)).clip(0, len(lead) - 1)
    waves = gaussian_filter1d(lead[around], 0.006 * fs_hz)
    waves -= median(waves, 1, keepdims=True)
    # Of R and S, the earlier counts unless it is much the smaller.
    usual = median(waves[:, reach:-reach], 0)
    waves *= np.sign(usual[np.argmax(np.abs(usual) >= 0.6 * np.abs(usual).max())])
    heights = np.maximum(waves, -waves / 3)[:, reach:-reach]
    windows = np.lib.stride_tricks.sliding_window_view(waves, 2 * reach + 1, 1)
    template = median(windows[rows, heights.argmax(1)], 0)
    template -= template.mean()
    fits = np.einsum("bsw,w->bs", windows, template)
    best = fits.argmax(1)
    alike = fits.max(1) > _LEAST_LIKENESS * len(template) * template.std() * windows[
        rows, best
    ].std(1)
    far = np.abs(np.arange(2 * reach + 1) - best[:, None]) > 0.012 * fs_hz
    return around[rows, reach + np.where(alike[:, None] & far, -np.inf, heights).argmax(1)]


def _bridged(part: np.ndarray) -> np.ndarray:
    known = np.flatnonzero(np.isfinite(part))
    return part if len(known) == len(part) else np.interp(np.arange(len(part)), known, part[known])
