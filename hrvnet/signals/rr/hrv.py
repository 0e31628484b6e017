"""The standard measures of heart-rate variability, for people to read.

Networks take `hrvnet.transforms.hrv_features` instead, whose conventions model files depend on.
"""

from typing import NamedTuple

import numpy as np

from hrvnet.keywords import checks_keywords

# Spectra, DFA and sample entropy assume a steady state, so they are means over blocks.
BLOCK = 300
BANDS_HZ = {"vlf": (0.003, 0.04), "lf": (0.04, 0.15), "hf": (0.15, 0.4)}
LEAST_INTERVALS = 64
_RESAMPLING_HZ = 4.0
_LONGEST_STEP_S = 4.0
_DFA_BOXES = {"dfa_alpha1": range(4, 17), "dfa_alpha2": range(16, 65)}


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
CONVENTIONS = (
    "The measures are of the normal (NN) intervals outside irregular and noisy stretches. "
    "Differences are taken only between intervals that share a beat. SDANN is the deviation of "
    f"the means of blocks of {BLOCK} intervals; the spectrum, DFA and sample entropy are means "
    "over those blocks. VLF is 0.003 to 0.04 Hz, LF up to 0.15 Hz and HF up to 0.4 Hz. DFA has "
    "boxes of 4 to 16 and of 16 to 64 beats, and sample entropy m = 2 and r = 0.2 SD."
)


@checks_keywords()
def hrv_measures(
    nn_s: np.ndarray, skipped_s: np.ndarray | None = None, most_blocks: int | None = None
) -> dict[str, float]:
    """Return the `MEASURES` of normal intervals. One that they cannot define is NaN.

    Parameters
    ----------
    nn_s : ndarray
        The normal intervals in seconds, `[n]`, in order. Fewer than 64 define no measure.
    skipped_s : ndarray, optional
        `[n]`: the seconds between the start of each and the end of the one before; 0 if they
        share a beat.
    most_blocks : int, optional
        Average over at most so many blocks, evenly spread.

    Returns
    -------
    dict
        Each measure under a name that ends in its unit, such as `sdnn_ms` and `lf_ms2`.

    Examples
    --------
    >>> round(hrv_measures(np.tile([0.80, 0.83], 200))["rmssd_ms"], 6)
    30.0
    """
    measures = dict.fromkeys(MEASURES, np.nan)
    if len(nn_s) < LEAST_INTERVALS:
        return measures
    nn = 1000 * np.asarray(nn_s, float)
    skipped_s = np.zeros(len(nn)) if skipped_s is None else skipped_s
    measures |= {"mean_hr_bpm": 60_000 / nn.mean(), "mean_rr_ms": nn.mean()}
    measures |= {"sdnn_ms": nn.std(ddof=1)} | _successive(nn, skipped_s[1:] < 1e-6)
    size = min(BLOCK, len(nn))
    # Intervals that fill no last block are shared out: the blocks then overlap or part a little.
    starts = np.linspace(0, len(nn) - size, round(len(nn) / size)).round().astype(int)
    rows = starts[:, None] + np.arange(size)
    if len(rows) > 1:
        measures["sdann_ms"] = nn[rows].mean(1).std(ddof=1)
    rows = rows[spread_evenly(len(rows), most_blocks)]
    blocks, steps_s = nn[rows], np.minimum(nn[rows] / 1000 + skipped_s[rows], _LONGEST_STEP_S)
    powers = np.mean([_band_powers(*pair) for pair in zip(blocks, steps_s, strict=True)], 0)
    measures |= {f"{band}_ms2": power for band, power in zip(BANDS_HZ, powers, strict=True)}
    if len(varying := blocks[np.ptp(blocks, axis=1) > 1e-6]):
        measures["lf_hf_ratio"] = measures["lf_ms2"] / measures["hf_ms2"]
        for name, boxes in _DFA_BOXES.items():
            if size >= 4 * boxes[-1]:
                measures[name] = _dfa(varying, boxes).mean()
        if defined := [e for e in map(_sample_entropy, varying) if np.isfinite(e)]:
            measures["sample_entropy"] = float(np.mean(defined))
    return {name: float(value) for name, value in measures.items()}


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


def _band_powers(nn: np.ndarray, steps_s: np.ndarray) -> list[float]:
    """Return each band's power in ms²: a Hann periodogram of the cubic spline, without its mean."""
    from scipy.interpolate import CubicSpline

    time_s = np.cumsum(steps_s)
    even = CubicSpline(time_s, nn)(np.arange(time_s[0], time_s[-1], 1 / _RESAMPLING_HZ))
    window = np.hanning(len(even) + 1)[:-1]
    power = 2 * np.abs(np.fft.rfft((even - even.mean()) * window)) ** 2
    power /= len(even) * np.sum(window**2)
    hz = np.fft.rfftfreq(len(even), 1 / _RESAMPLING_HZ)
    return [power[(hz >= low) & (hz < high)].sum() for low, high in BANDS_HZ.values()]


def _dfa(blocks: np.ndarray, boxes: range) -> np.ndarray:
    """Return each block's exponent, from boxes that do not overlap (Peng et al., 1995)."""
    profile, levels = np.cumsum(blocks - blocks.mean(1, keepdims=True), 1), []
    for size in boxes:
        parts = profile[:, : profile.shape[1] // size * size].reshape(len(blocks), -1, size)
        ramp = np.arange(size) - (size - 1) / 2
        residual = parts.var(2) - (parts @ ramp) ** 2 / (size * ramp @ ramp)
        levels.append(np.log(residual.mean(1).clip(1e-12)) / 2)
    return np.polyfit(np.log(boxes), levels, 1)[0]


def _sample_entropy(nn: np.ndarray) -> float:
    """Return the entropy of Richman and Moorman (2000), or NaN if no three intervals recur."""
    values = nn.astype(np.float32)
    near = np.abs(values[:, None] - values) <= np.float32(0.2 * nn.std(ddof=1))
    twos = near[:-2, :-2] & near[1:-1, 1:-1]
    pairs, triples = (np.count_nonzero(x) - len(twos) for x in (twos, twos & near[2:, 2:]))
    return float(np.log(pairs / triples)) if triples else np.nan
