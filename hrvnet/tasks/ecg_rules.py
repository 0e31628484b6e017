"""Rules by which what is measured in a window overrules a network's findings.

They hold for the classes of the label set `findings_and_rhythms`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hrvnet.signals.arrays import median, remembering
from hrvnet.signals.ecg.electrodes import suspected_fault
from hrvnet.signals.ecg.measurements import measure_ecg
from hrvnet.signals.ecg.observations import WIDE_MS, observations
from hrvnet.transforms.leads import filled_share_of

NOT_SINUS = ("afib", "paced", "other_rhythm")
# The classes that the rate alone decides, in a sinus rhythm.
BY_RATE = ("sbrad", "stach")
# These thresholds are not fitted. That of `normal` is low, as so much else can rule it out.
FIXED = {"sbrad": 0.5, "stach": 0.5, "normal": 0.25}
# What an otherwise normal ECG can have: a slow rate, an early beat, or a minor block.
MILD = ("sbrad", "pac", "pvc", "cd", "avb1")
# Those that rest on the direction of the waves, which misplaced electrodes change.
OF_SHAPE = ("normal", "mi", "sttc", "cd", "hyp", "rbbb", "lbbb")
NEEDED = (*NOT_SINUS, *BY_RATE, *OF_SHAPE, "pac", "pvc", "avb1")
_SLOW_BPM, _FAST_BPM, _SLOWEST_NORMAL_BPM = 59.5, 100.5, 44.5
# A bundle branch block behind a P wave may be this wide, up to this rate.
_BLOCK_MS, _BLOCK_BPM = 140, 120
# Otherwise the limits are low, as the QRS of a fast rhythm runs into T and is measured too short.
_FAST_WIDE_MS, _NARROW_MS = 110, 105
# A pause lasts so long or, if it stands out from the usual interval, somewhat less.
_PAUSE_S, _SHORT_PAUSE_S, _STANDING_OUT = 3.0, 2.0, 1.7
_REGULAR = 0.04
# The probability of another rhythm after plain evidence. The lack of a P wave or a beat gives it
# only so many times its threshold's odds, since a long recording has noisy windows.
_PLAIN, _LIKELY = 0.999, 2.0
# So much doubt about a sinus rhythm rules out `normal`. Against a P wave the network must be sure.
_DOUBT, _SURE, _FASTEST_SINUS_BPM = 0.15, 0.9, 140
# The measured PR moves the log-odds of a first-degree block by 0.1 a ms, within these limits.
_PR_MS, _PR_RANGE_MS = 205, (150, 230)


@dataclass(frozen=True)
class Measured:
    """What is measured in a window. `longest_s` and `usual_s` are times without a beat."""

    rate_bpm: float
    qrs_ms: float
    pr_ms: float
    regular: bool
    longest_s: float
    usual_s: float
    longest_at_edge: bool
    remarkable: bool
    electrodes: str | None

    @property
    def has_p(self) -> bool:
        """Whether a steady P wave leads the beats."""
        return not np.isnan(self.pr_ms)

    @property
    def pause(self) -> bool:
        """Whether a beat is long overdue."""
        overdue_s = max(_SHORT_PAUSE_S, _STANDING_OUT * 60 / self.rate_bpm)
        return self.rate_bpm > 0 and self.longest_s > min(_PAUSE_S, overdue_s)

    @property
    def dropped_beat(self) -> bool:
        """Whether a sinus rhythm misses a beat, as in a second-degree block."""
        return self.has_p and self.longest_s > _STANDING_OUT * self.usual_s

    @property
    def wide_and_fast(self) -> bool:
        """Whether it may be a ventricular tachycardia. A QRS that has no clear end counts."""
        narrow = self.qrs_ms < (
            _BLOCK_MS if self.has_p and self.rate_bpm < _BLOCK_BPM else _FAST_WIDE_MS
        )
        return self.rate_bpm > _FAST_BPM and self.regular and not narrow

    def in_words(self) -> str:
        """Describe the rhythm, as in `regular and wide at 130 a minute`."""
        if np.isnan(self.rate_bpm):
            return "no heartbeats stand out"
        width = " and wide" if self.qrs_ms >= WIDE_MS or self.wide_and_fast else " and narrow"
        width = "" if np.isnan(self.qrs_ms) else width
        words = [
            f"{'regular' if self.regular else 'irregular'}{width} at {self.rate_bpm:.0f} a minute"
        ]
        words += [] if self.has_p else ["without a steady P wave"]
        if self.pause or self.dropped_beat:
            least = "at least " if self.longest_at_edge else ""
            words.append(f"with a pause of {least}{self.longest_s:.1f} s")
        return ", ".join(words)


def measure_window(window: np.ndarray, fs_hz: float, leads: Sequence[str]) -> Measured:
    """Measure a window of `[leads, steps]` in mV, without its padding."""
    return _read(np.asarray(window, np.float32), fs_hz, tuple(leads))


@remembering(256)  # The answer's words ask again for the windows that were just scored.
def _read(window: np.ndarray, fs_hz: float, leads: tuple[str, ...]) -> Measured:
    window = window[:, : round(filled_share_of(window) * window.shape[1])]
    ecg = measure_ecg(window, fs_hz, leads, axes=False)
    values, rr = ecg.measurements, np.diff(ecg.beats)
    gaps = np.diff(np.r_[0, ecg.beats, window.shape[1]])
    return Measured(
        values.hr_bpm or np.nan,
        values.qrs_ms or np.nan,
        values.pr_ms or np.nan,
        len(rr) > 1 and bool(median(np.abs(np.diff(rr))) <= max(1, _REGULAR * median(rr))),
        float(gaps.max() / fs_hz),
        float(median(rr) / fs_hz) if len(rr) else np.nan,
        int(gaps.argmax()) in (0, len(gaps) - 1),
        bool(observations(ecg, leads)),
        suspected_fault(ecg.typical, fs_hz, leads),
    )


def overruled(
    given: Mapping[str, float], thresholds: Mapping[str, float], measured: Measured
) -> dict[str, float]:
    """Return a window's probabilities after the rules.

    A class that is ruled out keeps its rank, but is scaled to below its threshold.
    """
    p = dict(given)

    def listed(*names: str) -> bool:
        return any(p[name] >= thresholds[name] for name in names)

    def rule_out(*names: str) -> None:
        p.update({name: 0.99 * p[name] * thresholds[name] for name in names})

    if measured.has_p:
        p["avb1"] = _scaled(
            p["avb1"], np.exp(0.1 * (np.clip(measured.pr_ms, *_PR_RANGE_MS) - _PR_MS))
        )
        if measured.rate_bpm < _FASTEST_SINUS_BPM and p["other_rhythm"] < _SURE:
            rule_out("other_rhythm")
    if measured.has_p or measured.wide_and_fast:
        rule_out("afib")
    if measured.wide_and_fast and not listed("paced"):
        p["other_rhythm"] = max(p["other_rhythm"], _PLAIN)
    if measured.pause and (measured.longest_s > _PAUSE_S or not listed("afib")):
        p["other_rhythm"] = max(p["other_rhythm"], _PLAIN)
    # In a fast sinus rhythm the P wave can hide in the T wave, and the network knows that look.
    hidden = measured.regular and measured.rate_bpm > _FAST_BPM and measured.qrs_ms < _NARROW_MS
    hidden &= given["stach"] > max(0.5, given["other_rhythm"])
    if measured.dropped_beat or not (measured.has_p or hidden or listed(*NOT_SINUS)):
        p["other_rhythm"] = max(p["other_rhythm"], _scaled(thresholds["other_rhythm"], _LIKELY))
    # The chance of a sinus rhythm falls under a half just where another is listed.
    sinus = 1 - max(_scaled(p[name], 1.001 / thresholds[name] - 1) for name in NOT_SINUS)
    for name, beyond_bpm in (
        ("sbrad", _SLOW_BPM - measured.rate_bpm),
        ("stach", measured.rate_bpm - _FAST_BPM),
    ):
        p[name] = min(sinus, 1 / (1 + np.exp(30 if np.isnan(beyond_bpm) else -beyond_bpm / 2)))
    if listed("afib", "paced"):
        rule_out("pac", "avb1")
    for name in (
        "sttc",
        "hyp",
    ):  # These and `normal` exclude each other. An infarction always wins.
        if p[name] < p["normal"]:
            p[name] = min(p[name], 0.99 * thresholds[name])
    doubtful = sum(given[name] for name in NOT_SINUS) > _DOUBT or p["cd"] > 2 * p["normal"]
    odd = measured.remarkable or measured.rate_bpm < _SLOWEST_NORMAL_BPM
    if doubtful or odd or listed(*(name for name in p if name not in ("normal", *MILD))):
        rule_out("normal")
    if measured.electrodes:
        rule_out(*OF_SHAPE)
    return p


def _scaled(probability: float, factor: float) -> float:
    """Return the probability whose odds are so many times as high."""
    return factor * probability / (factor * probability + 1 - probability)
