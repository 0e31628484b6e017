"""A recording made ready for a model, with what speaks against answering on it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hrvnet.inference.screen import Screening
from hrvnet.signals.ecg.windows import Windows
from hrvnet.signals.rr.segments import Segments

# An answer needs this share of the recorded time or, of a long recording, so many seconds.
_ENOUGH_SHARE, _ENOUGH_S = 0.5, 6 * 3600


@dataclass(frozen=True)
class Examination:
    """What `examine_intervals` and `examine_leads` return.

    Attributes
    ----------
    pieces : Segments or Windows
        The samples for the network. There may be none.
    left_out : ndarray
        For each, why the answer leaves it out, or an empty string.
    reading, warnings, reasons, time_shares, hrv
        As in `Prediction`.
    screening : Screening or None
        For intervals, the state of each.
    """

    pieces: Segments | Windows
    left_out: np.ndarray
    reading: dict[str, Any]
    warnings: list[str]
    reasons: list[str]
    time_shares: dict[str, float] = field(default_factory=dict)
    hrv: dict[str, float] = field(default_factory=dict)
    screening: Screening | None = None

    @property
    def usable_s(self) -> float:
        """The time that the samples in use cover."""
        used = self.left_out == ""
        if isinstance(self.pieces, Segments):
            return float(self.pieces.samples[used, 0].sum(dtype=float))
        start_s, end_s = self.pieces.span_s[used].T
        return float(np.sum(end_s - np.maximum(start_s, np.r_[0, end_s][:-1])))  # Some overlap.


def enough(remaining_s: float, recorded_s: float) -> bool:
    """Return whether an answer may rest on what remains of a recording."""
    return remaining_s >= min(_ENOUGH_SHARE * recorded_s, _ENOUGH_S) > 0
