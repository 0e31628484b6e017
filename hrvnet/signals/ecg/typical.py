"""The typical beat of an ECG: the median of the beats that have its dominant shape."""

from dataclasses import dataclass

import numpy as np

from hrvnet.signals.arrays import median

BEFORE_S, AFTER_S = 0.512, 0.768
_MOST_BEATS = 48
_QRS_S, _SHIFT_S, _LAG_S = 0.08, 0.04, 0.012
_LEAST_LIKENESS = 0.75


@dataclass(frozen=True)
class TypicalBeat:
    """Beats of one shape, from `BEFORE_S` before the R peak to `AFTER_S` after it.

    Attributes
    ----------
    median : ndarray
        `[leads, samples]`, NaN in a lead that is flat or missing.
    beats : ndarray
        `[beats, leads, samples]`, aligned and levelled. NaN where a lead has a gap in that beat.
    positions : ndarray
        `[beats]`, the sample of the recording at which each has its R peak.
    share : float
        The share of the beats looked at that have this shape.
    rr_s : float
        The mean interval at the time of these beats.
    """

    median: np.ndarray
    beats: np.ndarray
    positions: np.ndarray
    share: float
    rr_s: float


def typical_beat(
    ecg: np.ndarray, fs_hz: float, beats: np.ndarray, rr_s: np.ndarray
) -> TypicalBeat | None:
    """Return the typical beat of `[leads, samples]`, or None if no two whole beats are alike.

    `rr_s` has the interval before each of the `beats`.
    """
    before, after, shift = (round(s * fs_hz) for s in (BEFORE_S, AFTER_S, _SHIFT_S))
    chosen = np.flatnonzero((beats >= before + shift) & (beats < ecg.shape[1] - after - shift))
    if len(chosen) < 2:
        return None
    usual_s = rr_s.mean()
    if len(chosen) > _MOST_BEATS:
        # QT follows the rate, so a long recording gives its beats from spells at its usual rate.
        spells_s = np.convolve(np.pad(rr_s, (7, 0), "reflect"), np.full(8, 1 / 8), "valid")
        off_s = np.abs(spells_s[chosen] - np.median(spells_s))
        chosen = np.sort(chosen[np.argsort(off_s)[: max(_MOST_BEATS, len(chosen) // 4)]])
        if len(chosen) > _MOST_BEATS:  # At random, as a stride could meet only ectopic beats.
            chosen = np.random.default_rng(0).choice(chosen, _MOST_BEATS, replace=False)
        usual_s = spells_s[chosen].mean()
    alike, shifts = _dominant(ecg, fs_hz, beats[chosen], (rr_s[chosen] / usual_s).clip(0.5, 1.5))
    if alike.sum() < 2:
        return None
    positions = (beats[chosen] + shifts)[alike]
    cut = np.stack([ecg[:, at - before : at + after] for at in positions], dtype=np.float32)
    high, low = cut.max(2), cut.min(2)
    cut[~(np.isfinite(high) & np.isfinite(low)) | (high == low)] = np.nan
    cut -= cut.mean(2, keepdims=True)
    ramp = np.linspace(-1, 1, before + after, dtype=np.float32)
    tilts = cut @ ramp / (ramp @ ramp)
    cut -= (tilts - median_of_known(tilts))[..., None] * ramp
    return TypicalBeat(median_of_known(cut), cut, positions, float(alike.mean()), float(usual_s))


def median_of_known(values: np.ndarray) -> np.ndarray:
    """Return the median along the first axis without NaN, far faster than `np.nanmedian`."""
    if np.isfinite(values).all():
        return median(values, 0)
    ranked, known = np.sort(values, 0), np.isfinite(values).sum(0, keepdims=True)
    low, high = (np.take_along_axis(ranked, at, 0)[0] for at in ((known - 1) // 2, known // 2))
    return (low + high) / 2


def _dominant(
    ecg: np.ndarray, fs_hz: float, beats: np.ndarray, votes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return which beats have the shape with the most votes, and the shift that aligns each.

    A beat's vote is the interval before it, so that in bigeminy the premature beats lose.
    """
    reach, shift, lag = (max(1, round(s * fs_hz)) for s in (_QRS_S, _SHIFT_S, _LAG_S))
    around = beats[:, None] + np.arange(-reach - shift, reach + shift + 1)
    slopes = ecg[:, around + lag].astype(np.float32) - ecg[:, around - lag]
    slopes[~np.isfinite(slopes)] = 0
    slopes /= median(np.abs(slopes).max(2), 1)[:, None, None] + 1e-12
    centred = slopes[..., shift:-shift]
    # A lead counts as far as its beats agree, so that a noisy one cannot hide their shape.
    units = centred / (np.linalg.norm(centred, axis=2, keepdims=True) + 1e-12)
    agreement = (units.mean(1) ** 2).sum(1)
    slopes *= agreement[:, None, None]
    shapes = centred.transpose(1, 0, 2).reshape(len(beats), -1)
    shapes = shapes / (np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-12)
    likeness = shapes @ shapes.T
    centre = (likeness.clip(0) ** 4 @ votes).argmax()
    template = centred[:, likeness[centre] >= min(_LEAST_LIKENESS, likeness[centre, centre])].mean(
        1
    )
    windows = np.lib.stride_tricks.sliding_window_view(slopes, 2 * reach + 1, 2)
    products = np.einsum("lbsw,lw->bs", windows, template)
    best = products.argmax(1)
    sizes = np.linalg.norm(windows[:, np.arange(len(beats)), best], axis=(0, 2))
    return products.max(1) > _LEAST_LIKENESS * sizes * np.linalg.norm(template), best - shift
