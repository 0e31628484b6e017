"""The standard measures of heart-rate variability, for people to read.

Networks take `hrvnet.transforms.hrv_features` instead, whose conventions model files depend on.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hrvnet.errors import require
from hrvnet.keywords import checks_keywords

# Spectra, DFA and sample entropy assume a steady state, so they are means over blocks.
BLOCK = 300
BANDS_HZ = {"vlf": (0.003, 0.04), "lf": (0.04, 0.15), "hf": (0.15, 0.4)}
LEAST_INTERVALS = 64  # for DFA and the entropies
_RESAMPLING_HZ = 4.0
_LONGEST_STEP_S = 4.0
_DFA_BOXES = {"dfa_alpha1": range(4, 17), "dfa_alpha2": range(16, 65)}
# A band needs so many cycles of its lowest frequency: about 1, 2 and 5 minutes for HF, LF and VLF.
_LEAST_CYCLES, _LEAST_S = 4.4, (55.0, 270.0)
_FUZZY = {"fuzzy_global_entropy": "fuzzy_global", "fuzzy_local_entropy": "fuzzy_local"}
_MOST_FUZZY_BLOCKS = 48
Bands = Mapping[str, Sequence[float]]


class Measure(NamedTuple):
    """How a measure is named and printed."""

    title: str
    unit: str
    decimals: int

    def text(self, value: float | None) -> str:
        """Return a value without its unit."""
        return "n/a" if value is None or np.isnan(value) else f"{value:,.{self.decimals}f}"

    @property
    def heading(self) -> str:
        """The title with the unit."""
        return f"{self.title}, {self.unit}" if self.unit else self.title


MEASURES = {
    "mean_hr_bpm": Measure("heart rate", "per min", 0),
    "mean_rr_ms": Measure("mean NN interval", "ms", 0),
    "sdnn_ms": Measure("SDNN", "ms", 1),
    "sdann_ms": Measure("SDANN", "ms", 1),
    "rmssd_ms": Measure("RMSSD", "ms", 1),
    "pnn50_percent": Measure("pNN50", "%", 1),
    "vlf_ms2": Measure("VLF power", "ms²", 0),
    "lf_ms2": Measure("LF power", "ms²", 0),
    "hf_ms2": Measure("HF power", "ms²", 0),
    "lf_hf_ratio": Measure("LF/HF", "", 2),
    "sd1_ms": Measure("Poincaré SD1", "ms", 1),
    "sd2_ms": Measure("Poincaré SD2", "ms", 1),
    "dfa_alpha1": Measure("DFA alpha 1", "", 2),
    "dfa_alpha2": Measure("DFA alpha 2", "", 2),
    "sample_entropy": Measure("sample entropy", "", 2),
}
_FUZZY_MEASURES = {
    "fuzzy_global_entropy": Measure("global fuzzy entropy", "", 2),
    "fuzzy_local_entropy": Measure("local fuzzy entropy", "", 2),
}
CONVENTIONS = (
    "The measures are of the normal (NN) intervals. Differences are taken only between intervals "
    f"that share a beat. From {2 * BLOCK} intervals on, the spectrum, DFA and the entropies are "
    f"means over blocks of {BLOCK}, and SDANN is the deviation of the blocks' means. DFA has boxes "
    "of 4 to 16 and of 16 to 64 beats. The entropies have m = 2; r is 0.2 SD for sample entropy, "
    "and 0.1 SD for the fuzzy ones."
)


def measure_named(key: str) -> Measure:
    """Return how to print any result of `hrv_measures`, the power in a user's band included."""
    band = Measure(f"{key.removesuffix('_ms2')} power", "ms²", 0)
    return MEASURES.get(key) or _FUZZY_MEASURES.get(key, band)


@checks_keywords()
def hrv_measures(
    nn_s: np.ndarray,
    skipped_s: np.ndarray | None = None,
    most_blocks: int | None = None,
    *,
    bands_hz: Bands | None = None,
    detrended_s: np.ndarray | None = None,
    fuzzy: bool = False,
) -> dict[str, float]:
    """Return the `MEASURES` of normal intervals. One that they are too few to define is NaN.

    Parameters
    ----------
    nn_s : ndarray
        The normal intervals in seconds, `[n]`, in order.
    skipped_s : ndarray, optional
        `[n]`: the seconds between the start of each and the end of the one before; 0 if they
        share a beat.
    most_blocks : int, optional
        Average over at most so many blocks, evenly spread.
    bands_hz : dict, optional
        The lower and upper edge of bands, by name. They replace or join `vlf`, `lf` and `hf`.
    detrended_s : ndarray, optional
        The same intervals from `detrended`, for every measure but the means and SDANN.
    fuzzy : bool
        Add the two fuzzy entropies of `hrvnet.ops.entropy`, which loads torch.

    Returns
    -------
    dict
        Each measure under a name that ends in its unit, such as `sdnn_ms` and `lf_ms2`.

    Examples
    --------
    >>> import numpy as np
    >>> round(hrv_measures(np.tile([0.80, 0.83], 200))["rmssd_ms"], 6)
    30.0
    """
    bands = {**BANDS_HZ, **(bands_hz or {})}
    names = [*MEASURES, *(_FUZZY if fuzzy else ()), *(f"{band}_ms2" for band in bands)]
    measures, raw = dict.fromkeys(names, np.nan), 1000 * np.asarray(nn_s, float)
    require(not len(raw) or raw.mean() < 10_000, "nn_s must be in seconds. Divide ms by 1000.")
    nn = raw if detrended_s is None else 1000 * np.asarray(detrended_s, float)
    skipped_s = np.zeros(len(nn)) if skipped_s is None else np.asarray(skipped_s)
    if len(nn):
        measures |= {"mean_hr_bpm": 60_000 / raw.mean(), "mean_rr_ms": raw.mean()}
    if len(nn) > 2:
        measures |= {"sdnn_ms": nn.std(ddof=1)} | _successive(nn, skipped_s[1:] < 1e-6)
        rows = _blocks(len(nn))
        if len(rows) > 1:
            measures["sdann_ms"] = raw[rows].mean(1).std(ddof=1)
        rows = rows[spread_evenly(len(rows), most_blocks)]
        measures |= _band_powers(nn, _steps_s(raw / 1000, skipped_s), rows, bands)
        varying = nn[rows][np.ptp(raw[rows], axis=1) > 1e-6]
        if len(varying) and measures["hf_ms2"]:
            measures["lf_hf_ratio"] = measures["lf_ms2"] / measures["hf_ms2"]
        if len(varying) and len(nn) >= LEAST_INTERVALS:
            measures |= _dfa(varying) | _entropies(varying, fuzzy)
    return {name: float(value) for name, value in measures.items()}


def detrended(nn_s: np.ndarray, end_s: np.ndarray, smoothing: float) -> np.ndarray:
    """Return intervals that end at `end_s` without their slow trend, around their mean.

    The trend is that of smoothness priors (Tarvainen et al., 2002) on the series at 4 Hz:
    `(I + smoothing² D'D)⁻¹ z`, where D takes second differences. 500 cuts off at 0.035 Hz.
    """
    from scipy.linalg import solveh_banded

    if len(nn_s) < 3:
        return nn_s
    time_s = np.cumsum(np.minimum(np.diff(end_s, prepend=end_s[0]), _LONGEST_STEP_S))
    even_s = np.arange(max(5, time_s[-1] * _RESAMPLING_HZ + 1)) / _RESAMPLING_HZ
    rows = np.ones(len(even_s) - 2)
    diagonals = [np.convolve(rows, taps) for taps in ([0, 0, 1], [0, -2, -2], [1, 4, 1])]
    system = smoothing**2 * np.array(diagonals) + [[0], [0], [1]]
    trend_s = solveh_banded(system, np.interp(even_s, time_s, nn_s) - nn_s.mean())
    return nn_s - np.interp(time_s, even_s, trend_s)


def mean_spectrum(
    nn_s: np.ndarray, skipped_s: np.ndarray, hz: np.ndarray, detrended_s: np.ndarray | None = None
) -> np.ndarray:
    """Return the density in ms²/Hz at `hz` of which `hrv_measures` takes its bands."""
    nn, steps_s = 1000 * (nn_s if detrended_s is None else detrended_s), _steps_s(nn_s, skipped_s)
    spectra = (_periodogram(nn[rows], steps_s[rows]) for rows in _blocks(len(nn)))
    return np.mean([np.interp(hz, own_hz, power / own_hz[1]) for own_hz, power in spectra], 0)


def segment_measures(samples: np.ndarray, most_blocks: int | None = None) -> dict[str, float]:
    """Return the measures of `[S, 2, N]` segments. A dropped interval lasts as the next."""
    nn_s, dropped = samples[:, 0].astype(float), samples[:, 1].astype(float)
    dropped[1:, 0] = 1  # Segments do not tell whether they share a beat.
    return hrv_measures(nn_s.ravel(), (nn_s * dropped).ravel(), most_blocks)


def spread_evenly(count: int, most: int | None) -> np.ndarray:
    """Return at most `most` evenly spread positions among `count`."""
    taken = min(count, most or count)
    return ((np.arange(taken) + 0.5) * count / max(taken, 1)).astype(int)


def _successive(nn: np.ndarray, joined: np.ndarray) -> dict[str, float]:
    change, total = np.diff(nn)[joined], (nn[1:] + nn[:-1])[joined]
    if len(change) < 2:
        return {}
    return {
        "rmssd_ms": np.sqrt(np.mean(change**2)),
        "pnn50_percent": 100 * np.mean(np.abs(change) > 50.001),
        "sd1_ms": change.std(ddof=1) / np.sqrt(2),
        "sd2_ms": total.std(ddof=1) / np.sqrt(2),
    }


def _blocks(count: int) -> np.ndarray:
    """Return the places of each block's intervals. Blocks overlap or part a little to fit."""
    size = BLOCK if count >= 2 * BLOCK else count
    starts = np.linspace(0, count - size, round(count / size)).round().astype(int)
    return starts[:, None] + np.arange(size)


def _steps_s(nn_s: np.ndarray, skipped_s: np.ndarray) -> np.ndarray:
    return np.minimum(nn_s + skipped_s, _LONGEST_STEP_S)


def _band_powers(
    nn: np.ndarray, steps_s: np.ndarray, rows: np.ndarray, bands: Bands
) -> dict[str, float]:
    """Return the power in ms² of each band that the intervals last long enough for."""
    defined = {
        f"{name}_ms2": (low, high)
        for name, (low, high) in bands.items()
        if steps_s.sum() >= np.clip(_LEAST_CYCLES / max(low, 1e-9), *_LEAST_S)
    }
    powers = []
    for own in rows if defined else ():
        hz, power = _periodogram(nn[own], steps_s[own])
        inside = [(hz >= low) & (hz < high) for low, high in defined.values()]
        powers.append([power[bins].sum() if bins[1:].any() else np.nan for bins in inside])
    return dict(zip(defined, np.mean(powers, 0), strict=True)) if defined else {}


def _periodogram(nn: np.ndarray, steps_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return frequencies and their power in ms²: a Hann periodogram of the cubic spline."""
    from scipy.interpolate import splev, splrep

    time_s = np.cumsum(steps_s)
    even = splev(np.arange(time_s[0], time_s[-1], 1 / _RESAMPLING_HZ), splrep(time_s, nn))
    window = _hann(len(even))
    power = 2 * np.abs(np.fft.rfft((even - even.mean()) * window)) ** 2
    power /= len(even) * np.sum(window**2)
    return np.fft.rfftfreq(len(even), 1 / _RESAMPLING_HZ), power


@lru_cache(1024)
def _hann(size: int) -> np.ndarray:
    return np.hanning(size + 1)[:-1]


def _dfa(blocks: np.ndarray) -> dict[str, float]:
    """Return the blocks' mean exponents, from boxes that do not overlap (Peng et al., 1995)."""
    profile = np.cumsum(blocks - blocks.mean(1, keepdims=True), 1)
    count, exponents = profile.shape[1], {}
    sums = np.zeros((3, len(blocks), count + 1))
    np.cumsum([profile, profile * np.arange(count), profile**2], 2, out=sums[..., 1:])
    for name, sizes in _DFA_BOXES.items():
        if count >= 4 * sizes[-1]:
            start, size, firsts = _boxes(count, sizes)
            total, moment, squares = sums[..., start + size] - sums[..., start]
            slope = moment - (start + (size - 1) / 2) * total
            residual = squares - total**2 / size - 12 * slope**2 / (size**3 - size)
            mean = np.add.reduceat(residual, firsts, 1) / np.add.reduceat(size, firsts)
            scale = np.log(sizes) - np.log(sizes).mean()
            exponents[name] = np.mean(np.log(mean.clip(1e-12)) / 2 @ scale / (scale @ scale))
    return exponents


@lru_cache(1024)
def _boxes(count: int, sizes: range) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the start and size of every box, and the first box of each size."""
    counts = count // np.array(sizes)
    size, firsts = np.repeat(sizes, counts), np.cumsum(counts) - counts
    return (np.arange(len(size)) - np.repeat(firsts, counts)) * size, size, firsts


def _entropies(blocks: np.ndarray, fuzzy: bool) -> dict[str, float]:
    found = {"sample_entropy": np.array([_sample_entropy(block) for block in blocks])}
    if fuzzy:
        import torch

        from hrvnet.ops.entropy import entropy

        some = blocks[spread_evenly(len(blocks), _MOST_FUZZY_BLOCKS)].astype(np.float32)
        found |= {name: entropy(torch.from_numpy(some), k).numpy() for name, k in _FUZZY.items()}
    finite = {name: values[np.isfinite(values)] for name, values in found.items()}
    return {name: values.mean() for name, values in finite.items() if len(values)}


def _sample_entropy(nn: np.ndarray) -> float:
    """Return the entropy of Richman and Moorman (2000), or NaN if no three intervals recur."""
    values = nn.astype(np.float32)
    near = np.abs(values[:, None] - values) <= np.float32(0.2 * nn.std(ddof=1))
    twos = near[:-2, :-2] & near[1:-1, 1:-1]
    pairs, triples = (np.count_nonzero(x) - len(twos) for x in (twos, twos & near[2:, 2:]))
    return float(np.log(pairs / triples)) if triples else np.nan
