"""From an ECG of any rate, length and lead order to windows of a fixed shape."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from hrvnet.errors import HrvnetError, require, require_count, require_positive
from hrvnet.signals.arrays import remembering
from hrvnet.signals.ecg.channels import ANY_LEAD, LEADS, LIMB_LEADS, lead_name
from hrvnet.signals.records import Signals

# A shorter remainder, as a share of a window, holds no whole beat and gets no tail.
_LEAST_TAIL = 0.04
# Handhelds stop when a finger slips, so a strip may fill less than half of its window.
_LEAST_STRIP_S = 8.0


@dataclass(frozen=True)
class WindowSettings:
    """How an ECG becomes windows. A model file stores these, and prediction replays them.

    Attributes
    ----------
    fs_hz, n_samples : float, int
        The rate and the length of a window.
    leads : sequence of str
        The channels, in order. `["any"]` is a strip: one ECG lead, whatever its name.
    denoise : bool
        Apply `wavelet_denoise` to each window.
    """

    fs_hz: float = 252.0
    n_samples: int = 2520
    leads: Sequence[str] = LEADS
    denoise: bool = False

    def __post_init__(self) -> None:
        require_positive("dataset.fs_hz", self.fs_hz)
        require_count("dataset.n_samples", self.n_samples, least=64)
        require(
            isinstance(self.leads, list | tuple) and self.leads,
            "dataset.leads must be a list, such as [I,II,V1].",
        )

    @property
    def is_strip(self) -> bool:
        """Whether a window is one lead of any name."""
        return list(self.leads) == [ANY_LEAD]


@dataclass(frozen=True)
class Windows:
    """`samples` is `[windows, leads, steps]` in mV, and `span_s` has each one's start and end.

    With `has_tail`, the last is a tail: it counts in the record's answer, but nothing trains on it.
    """

    samples: np.ndarray
    span_s: np.ndarray
    dropped: dict[str, int]
    has_tail: bool = False

    def parted(self) -> tuple[np.ndarray, np.ndarray | None]:
        """Return the windows before any tail, and the tail."""
        return (self.samples[:-1], self.samples[-1]) if self.has_tail else (self.samples, None)


def cut_windows(signals: Signals, settings: WindowSettings, tail: bool = False) -> Windows:
    """Pick the leads, resample, and cut consecutive windows.

    A remainder of at least half a window gives one more window, which ends with the record.
    With `tail`, so does a shorter one. A record of at least half a window, or a strip of 8 s, is
    padded with each lead's median. Windows with missing samples, or with every lead flat, are
    dropped.
    """
    size = settings.n_samples
    leads = _pick_leads(signals, _strip_lead(signals) if settings.is_strip else settings.leads)
    seconds, window_s = leads.shape[1] / signals.fs_hz, size / settings.fs_hz
    least_s = min(window_s / 2, _LEAST_STRIP_S) if settings.is_strip else window_s / 2
    require(seconds >= least_s, f"It lasts {seconds:.1f} s, and at least {least_s:g} s are needed.")
    values = resample(leads, signals.fs_hz, settings.fs_hz)
    if values.shape[1] < size:
        values = np.pad(values, ((0, 0), (0, size - values.shape[1])), mode="median")
    starts = list(range(0, values.shape[1] - size + 1, size))
    remainder = values.shape[1] % size / size
    tail = tail and _LEAST_TAIL <= remainder < 0.5
    if tail or remainder >= 0.5:
        starts.append(values.shape[1] - size)
    windows = np.stack([values[:, start : start + size] for start in starts])
    missing = ~np.isfinite(windows).all((1, 2))
    flat = ~missing & (np.ptp(windows, axis=2) <= 1e-5 * np.abs(windows).max(2)).all(1)
    counts = {"missing (NaN) samples": int(missing.sum()), "only flat leads": int(flat.sum())}
    dropped = {reason: count for reason, count in counts.items() if count}
    usable = ~(missing | flat)
    if not usable.any():
        holed = np.array(settings.leads, str)[~np.isfinite(windows).all((0, 2))]
        where = f", in {', '.join(holed)}" if len(holed) else ""
        raise HrvnetError(
            f"Every window has {' or '.join(dropped)}{where}. Give another recording."
        )
    windows = wavelet_denoise(windows[usable]) if settings.denoise else windows[usable]
    has_tail = bool(tail and usable[-1] and len(windows) > 1)
    start_s = np.array(starts)[usable] / settings.fs_hz
    span_s = np.stack([start_s, np.minimum(start_s + window_s, seconds)], 1) + signals.start_s
    return Windows(windows.astype(np.float32, copy=False), span_s, dropped, has_tail)


def resample(values: np.ndarray, from_hz: float, to_hz: float) -> np.ndarray:
    """Change the rate along the last axis with a polyphase anti-aliasing filter."""
    require_positive("The sampling rate", from_hz)
    up, down = _ratio(float(to_hz / from_hz))
    return values if up == down else _resampled(values, up, down)


@lru_cache(32)
def _ratio(ratio: float) -> tuple[int, int]:
    return Fraction(ratio).limit_denominator(2000).as_integer_ratio()


@remembering(2)  # An ECG goes to 100 Hz for a model, and then for the detector.
def _resampled(values: np.ndarray, up: int, down: int) -> np.ndarray:
    from scipy.signal import resample_poly

    # The filter's phases differ slightly in gain, which would turn an offset into ripple.
    offset = np.where(np.isfinite(values[..., :1]), values[..., :1], 0)
    values = values - offset
    taps = _low_pass(max(up, down)).astype(values.dtype if values.dtype.kind == "f" else float)
    return resample_poly(values, up, down, axis=-1, window=taps, padtype="edge") + offset


@lru_cache(32)
def _low_pass(factor: int) -> np.ndarray:
    """Return the filter that `resample_poly` would design anew for each call."""
    from scipy.signal import firwin

    return firwin(20 * factor + 1, 1 / factor, window=("kaiser", 5.0))


def wavelet_denoise(values: np.ndarray) -> np.ndarray:
    """Soft-threshold four levels of `db4` details along the last axis.

    The threshold is sigma * sqrt(2 ln n), with sigma from the median of the finest details.
    """
    import pywt

    steps = values.shape[-1]
    coarse, *details = pywt.wavedec(values, "db4", level=min(4, pywt.dwt_max_level(steps, "db4")))
    sigma = np.median(np.abs(details[-1]), axis=-1, keepdims=True) / 0.6745
    threshold = sigma * np.sqrt(2 * np.log(steps))
    details = [np.sign(level) * np.maximum(np.abs(level) - threshold, 0) for level in details]
    return pywt.waverec([coarse, *details], "db4")[..., :steps]


def _strip_lead(signals: Signals) -> list[str]:
    """Prefer lead I, which watches and handhelds record."""
    return ["I"] if "I" in map(lead_name, signals.names) else signals.names[:1]


def _pick_leads(signals: Signals, wanted: Sequence[str]) -> np.ndarray:
    names = [lead_name(name) for name in signals.names]

    def pick(lead: str) -> np.ndarray:
        require(names.count(lead) < 2, f"Several channels are named {lead}. Rename all but one.")
        if lead in names:
            return signals.values[names.index(lead)]
        if lead in LIMB_LEADS and {"I", "II"} <= set(names):
            return LIMB_LEADS[lead][0] * pick("I") + LIMB_LEADS[lead][1] * pick("II")
        raise HrvnetError(
            f"Lead {lead} is missing: it has {', '.join(signals.names)}, "
            f"and needs {', '.join(map(str, wanted))}."
        )

    return np.stack([pick(lead_name(str(lead))) for lead in wanted]).astype(np.float32, copy=False)


def align_on_peak(series: np.ndarray) -> np.ndarray:
    """Rotate a series so that it starts on its first peak: the top of its first rise past 60%."""
    size = np.abs(series - np.median(series))
    start = int(np.argmax(size >= 0.6 * size.max()))
    return np.roll(series, -(start + int(size[start : start + len(series) // 100 + 1].argmax())))
