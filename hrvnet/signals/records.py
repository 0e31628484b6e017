"""What the readers return."""

from dataclasses import dataclass, field

import numpy as np

# PhysioNet's labels of beats. Its other symbols mark such things as rhythms and noise.
BEAT_SYMBOLS = "NLRBAaJSVrFejnE/fQ?"


@dataclass(frozen=True)
class Intervals:
    """The beat-to-beat intervals of a recording, before any is dropped.

    Attributes
    ----------
    rr_s : ndarray
        The intervals in seconds. NaN stands for one that the file marks as missing.
    normal : ndarray or None
        For each interval, whether both of its beats are labelled normal. None without labels.
    resolution_s : float
        The grid on which beats were timed, or 0 if there is none.
    source : dict
        What was read and inferred, such as the column and the unit.
    warnings : list of str
        Reasons to distrust the reading, as short sentences.
    gap_s : ndarray or None
        For each interval, the time just before it that the file's clock shows and no interval
        covers. None without a clock.
    valid : ndarray or None
        For each interval, whether the device trusts it. None if the file has no such flag.
    paced : ndarray or None
        For each interval, whether one of its beats is labelled paced. None without labels.
    labels : ndarray or None
        The label of each beat, as the file writes it. None without labels.
    """

    rr_s: np.ndarray
    normal: np.ndarray | None = None
    resolution_s: float = 0.0
    source: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    gap_s: np.ndarray | None = None
    valid: np.ndarray | None = None
    paced: np.ndarray | None = None
    labels: np.ndarray | None = None


@dataclass(frozen=True)
class Signals:
    """Channels at one sampling rate.

    Attributes
    ----------
    values : ndarray
        `[channels, samples]`. Voltages are in mV; other quantities keep the file's unit.
    fs_hz : float
        The sampling rate.
    names : list of str
        One name for each channel.
    source, warnings
        As for `Intervals`.
    start_s : float
        Where the first sample lies in the file, after padding is cut off.
    """

    values: np.ndarray
    fs_hz: float
    names: list[str]
    source: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    start_s: float = 0.0
