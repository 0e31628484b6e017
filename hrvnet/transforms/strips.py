"""One ECG lead of any name, unit and polarity, with its beats marked."""

import hashlib

import numpy as np
import torch

from hrvnet.errors import require, require_positive
from hrvnet.signals.ecg.detection import find_beats
from hrvnet.transforms.base import Transform
from hrvnet.transforms.leads import filled_share

_BLOCK_S = 2.0
# Finding a window's beats costs more than training on it, so they are kept for the next epoch.
_BEATS: dict[tuple[bytes, float], tuple[np.ndarray, np.ndarray]] = {}
_MOST_KEPT = 100_000


class MarkedStrip(Transform):
    """Turn `[B, 1, steps]` windows at `fs_hz` into `[B, 2, steps]`, which is 0 in any padding.

    The first row is the `upright` lead. The second is 0, but for the detector's chance at each
    beat. The detector runs on arrays, so `select` does the work.
    """

    kind = "ecg"
    gives = "strip"

    def __init__(self, fs_hz: float = 100.0) -> None:
        super().__init__()
        require_positive("representation.fs_hz", fs_hz)
        self.fs_hz = fs_hz

    def select(self, samples: np.ndarray) -> np.ndarray:
        """Return the marked strips."""
        count, leads, steps = samples.shape
        require(
            leads == 1,
            f"A strip has one lead, not {leads}. Choose one, as in 'dataset.leads=[I]'.",
        )
        marked = np.zeros((count, 2, steps), np.float32)
        shares = filled_share(torch.tensor(samples)).tolist()
        for (lead, marks), window, share in zip(marked, samples, shares, strict=True):
            filled = round(share * steps)
            lead[:filled] = upright(window[0, :filled], self.fs_hz)
            beats, chances = _beats(lead[:filled], self.fs_hz)
            marks[beats] = chances
        return marked


def upright(lead: np.ndarray, fs_hz: float) -> np.ndarray:
    """Return `[steps]` without baseline, with a usual span of 1 and the larger peaks upwards.

    >>> lead = np.tile([0.0, 0, 0, -8, 0, 2, 0, 0], 50)
    >>> turned = upright(lead, 8)
    >>> np.allclose(turned, upright(5 - 1000 * lead, 8)), int(turned.argmax() % 8)
    (True, 3)
    """
    from scipy.ndimage import uniform_filter1d

    lead, second = lead.astype(float), round(fs_hz) | 1
    lead -= uniform_filter1d(uniform_filter1d(lead, second), second)
    size = min(len(lead), round(_BLOCK_S * fs_hz))
    blocks = lead[: len(lead) // size * size].reshape(-1, size)
    up, down = np.median([blocks.max(1), -blocks.min(1)], 1)
    # The floor is for a lead that is flat most of the time.
    span = max(up + down, np.ptp(lead) / 100, 1e-30)
    return lead * np.sign(up - down or lead[np.abs(lead).argmax()]) / span


def _beats(lead: np.ndarray, fs_hz: float) -> tuple[np.ndarray, np.ndarray]:
    key = hashlib.sha256(lead.tobytes()).digest(), fs_hz
    if (found := _BEATS.get(key)) is None:
        found = find_beats(lead[None], fs_hz)
        if len(_BEATS) >= _MOST_KEPT:
            _BEATS.clear()
        _BEATS[key] = found
    return found
