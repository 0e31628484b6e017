"""Electrodes that were put in the wrong place, told from the typical beat by a small network.

A swap keeps the limb leads' identities, so only the look of the beat can show it.
"""

from collections.abc import Sequence

import numpy as np

from hrvnet.signals.arrays import linear, median
from hrvnet.signals.ecg.channels import LEADS, lead_name
from hrvnet.signals.ecg.network import SHIPPED, Network, features, load_network
from hrvnet.signals.ecg.typical import BEFORE_S

INDEPENDENT = ("I", "II", *LEADS[6:])
FS_HZ = 100
TIME_S = np.arange(-40, 56) / FS_HZ


# The network also knows two mistakes that it imagines too often to be worth a warning.
FAULTS = {
    "arms_swapped": "the arm electrodes are swapped, unless the heart lies on the right",
    "right_arm_left_leg_swapped": "the electrodes of the right arm and the left leg are swapped",
    "inverted": "every lead is upside down",
}


def suspected_fault(typical: np.ndarray, fs_hz: float, lead_names: Sequence[str]) -> str | None:
    """Return the key of `FAULTS` that a typical beat, `[leads, samples]` in mV, shows, or None.

    It needs I, II and the six chest leads.
    """
    beat = on_grid(typical, fs_hz, lead_names)
    if beat is None:
        return None
    chances = fault_chances(beat[None], load_network(SHIPPED / "electrodes.npz"))[0]
    own = chances[1 : 1 + len(FAULTS)]
    return list(FAULTS)[own.argmax()] if own.sum() > 0.5 else None


def on_grid(typical: np.ndarray, fs_hz: float, lead_names: Sequence[str]) -> np.ndarray | None:
    """Return `[INDEPENDENT, TIME_S]` of a typical beat, or None if it lacks any of those."""
    leads = dict(zip(map(lead_name, lead_names), typical, strict=True))
    if not typical.shape[1] or not leads.keys() >= set(INDEPENDENT):
        return None
    beat = np.array([leads[name] for name in INDEPENDENT])
    return _smoothed(beat, fs_hz) if np.isfinite(beat).all() else None


@linear
def _smoothed(beat: np.ndarray, fs_hz: float) -> np.ndarray:
    from scipy.ndimage import gaussian_filter1d

    time_s = np.arange(beat.shape[1]) / fs_hz - BEFORE_S
    smooth = gaussian_filter1d(beat, 0.006 * fs_hz)
    return np.stack([np.interp(TIME_S, time_s, lead) for lead in smooth])


def inputs_of(beats: np.ndarray) -> np.ndarray:
    """Return what the network reads of `[B, INDEPENDENT, TIME_S]`, with III and without gain."""
    beats = np.concatenate([beats, beats[:, 1:2] - beats[:, :1]], 1)
    beats = beats - median(beats, 2, keepdims=True)
    size = np.ptp(beats, axis=2).mean(1)[:, None, None] + 1e-9
    return features(15 * beats / size).transpose(0, 2, 1, 3).reshape(len(beats), len(TIME_S), -1)


def fault_chances(beats: np.ndarray, network: Network) -> np.ndarray:
    """Return for each beat the chance that all is right, then of `FAULTS` and of the two others."""
    logits = network(inputs_of(beats)).mean(1)
    odds = np.exp(logits - logits.max(1, keepdims=True))
    return odds / odds.sum(1, keepdims=True)
