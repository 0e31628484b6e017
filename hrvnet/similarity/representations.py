"""What of an ECG a measure compares: a window, the typical beat, the rhythm, or beat and rhythm."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from scipy.spatial.distance import pdist, squareform

from hrvnet.errors import require, require_choice
from hrvnet.io import Signals
from hrvnet.signals.ecg.channels import ecg_channels, lead_name
from hrvnet.signals.ecg.windows import WindowSettings, align_on_peak, cut_windows
from hrvnet.similarity.base import Measure
from hrvnet.transforms.beats import rhythm_features
from hrvnet.transforms.typical import cut_beats

REPRESENTATIONS = ("window", "beat", "rhythm", "beat_rhythm")
FS_HZ, BEFORE_S, AFTER_S = 100, 0.25, 0.45
RHYTHM_WEIGHT = 0.15
_MOST_WINDOWS = 30
# In its best lead, the slope of most beats of a window correlates so well with the typical one's.
_LEAST_LIKENESS = 0.6


@dataclass(frozen=True)
class Description:
    """One recording in every representation, at 100 Hz.

    Attributes
    ----------
    window : ndarray
        10 s of the main lead, in mV.
    sample : int
        Where that window starts in the recording.
    beats_mv : dict
        The typical beat of each live lead, the main one first, from 0.25 s before the QRS complex
        to 0.45 s after it.
    rhythm : ndarray
        The logarithms of the median interval in seconds, and of three measures of irregularity.
    """

    window: np.ndarray
    sample: int
    beats_mv: dict[str, np.ndarray]
    rhythm: np.ndarray

    @property
    def rate_bpm(self) -> float:
        """The heart rate."""
        return float(60 / np.exp(self.rhythm[0]))

    @property
    def rr_change(self) -> float:
        """The median change between neighbouring intervals, as a share of the median interval."""
        return max(0.0, round(float(np.exp(self.rhythm[2])) - 0.02, 4))


def describe_ecg(signals: Signals) -> Description:
    """Describe an ECG of 5 s or more. Of a long one, the median of 30 windows of 10 s counts."""
    main = ecg_channels(signals.names)[:1]
    rows = [k for k in dict.fromkeys([*main, *range(len(signals.names))]) if _live(signals, k)]
    require(rows, "Every lead is flat or mostly missing. Give another recording.")
    keys = [f"lead{k}x" for k in rows]
    settings = WindowSettings(FS_HZ, 10 * FS_HZ, keys)
    windows = cut_windows(Signals(signals.values[rows], signals.fs_hz, keys), settings)
    picked = np.unique(np.linspace(0, len(windows.samples) - 1, _MOST_WINDOWS).astype(int))
    x = torch.as_tensor(windows.samples[picked])
    beats = cut_beats(x, FS_HZ, BEFORE_S, AFTER_S)
    typical, waves = beats.typical(), beats.waves.transpose(2, 3)
    each, usual = (part[..., 2:] - part[..., :-2] for part in (waves, typical[:, None]))
    likeness = torch.cosine_similarity(each, usual, 3).amax(2).where(beats.present, torch.nan)
    good = (beats.present.sum(1) > 2) & (likeness.nanmedian(1).values >= _LEAST_LIKENESS)
    require(good.any(), "No heartbeat repeats in it. It is too noisy, or no ECG.")
    first = picked[int(good.int().argmax())]
    names = [lead_name(signals.names[k]) for k in rows]
    names = [name + "'" * names[:k].count(name) for k, name in enumerate(names)]
    return Description(
        windows.samples[first, 0].astype(float),
        round(windows.span_s[first, 0] * signals.fs_hz),
        dict(zip(names, np.median(typical[good].double().numpy(), 0), strict=True)),
        np.median(rhythm_features(x[good], FS_HZ).double().numpy(), 0),
    )


def _live(signals: Signals, lead: int) -> bool:
    known = signals.values[lead][np.isfinite(signals.values[lead])]
    most = np.isfinite(signals.values).sum(1).max()
    return len(known) > most / 2 and bool(np.ptp(known))


class RecordDistances:
    """The distances between recordings under one measure. Each matrix is computed once.

    Windows are scaled to range 1 and rotated to start on their first peak, as in the thesis.
    Beats are compared lead by lead, in the leads that both recordings have, after a signed square
    root that keeps the QRS complex from drowning the ST segment and the T wave.
    """

    def __init__(self, descriptions: Sequence[Description], measure: Measure) -> None:
        self.descriptions, self.measure = descriptions, measure

    def among(
        self,
        representation: str,
        rows: np.ndarray | None = None,
        rhythm_weight: float = RHYTHM_WEIGHT,
    ) -> np.ndarray:
        """Return the symmetric matrix of all recordings, or of those at `rows`.

        `beat_rhythm` is the distance of the beats over its mean among those recordings, plus
        `rhythm_weight` times the Euclidean distance of the rhythms. The rhythms are not rescaled,
        so they decide where some are irregular, and count for little where all are alike.
        """
        require_choice("representation", representation, REPRESENTATIONS)
        require(rhythm_weight >= 0, "rhythm_weight must not be negative.")
        rows = np.arange(len(self.descriptions)) if rows is None else rows
        if representation != "beat_rhythm":
            return getattr(self, f"_{representation}")[np.ix_(rows, rows)]
        beats = self._beat[np.ix_(rows, rows)]
        rhythms = np.stack([self.descriptions[k].rhythm for k in rows.tolist()])
        return beats / (beats.mean() or 1) + rhythm_weight * squareform(pdist(rhythms))

    @cached_property
    def _window(self) -> np.ndarray:
        windows = [item.window for item in self.descriptions]
        return self._all_pairs([align_on_peak(x - x.mean()) / (np.ptp(x) or 1) for x in windows])

    @cached_property
    def _rhythm(self) -> np.ndarray:
        return self._all_pairs([item.rhythm for item in self.descriptions])

    @cached_property
    def _beat(self) -> np.ndarray:
        total, usual = np.zeros((2, len(self.descriptions), len(self.descriptions)))
        for lead in dict.fromkeys(lead for item in self.descriptions for lead in item.beats_mv):
            rows = [k for k, item in enumerate(self.descriptions) if lead in item.beats_mv]
            beats = np.stack([self.descriptions[k].beats_mv[lead] for k in rows])
            distances = self._all_pairs(np.sign(beats) * np.sqrt(np.abs(beats)))
            total[np.ix_(rows, rows)] += distances
            usual[np.ix_(rows, rows)] += distances.mean() + 1e-12
        require(usual.all(), "Some recordings have no lead in common. Give them the same names.")
        return total / usual

    def _all_pairs(self, series: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
        series = np.asarray(series)
        distances = self.measure.fitted(series).distances(series, symmetrize=True)
        np.fill_diagonal(distances, 0)
        return distances.clip(0)
