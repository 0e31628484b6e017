"""The measurements of a recording, or of each one in a folder."""

import os
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hrvnet.console import progress
from hrvnet.errors import option
from hrvnet.inference.batch import attempt
from hrvnet.inference.measuring.normal import Beats, was_detected
from hrvnet.inference.measuring.reading import Recording, find_recordings
from hrvnet.inference.measuring.settings import HrvSettings
from hrvnet.inference.prediction import ECG_KEYS, Failure, reading_lines
from hrvnet.inference.screen import STATES
from hrvnet.inference.wording import fault_sentence
from hrvnet.io import ReadOptions
from hrvnet.io.atomic import plain
from hrvnet.io.results import rows_of
from hrvnet.keywords import checks_keywords
from hrvnet.signals.ecg.electrodes import suspected_fault
from hrvnet.signals.ecg.measurements import MeasuredEcg, measure_ecg
from hrvnet.signals.ecg.observations import observations
from hrvnet.signals.records import Signals
from hrvnet.signals.rr import rhythm
from hrvnet.signals.rr.segments import find_artefacts

_MANY_DROPPED, _NOTABLE_SHARE = 0.2, 0.05
_LOST_S = 5  # more than lies before the first beat and after the last
_LEAST_HZ = 60  # below which no beat is detected


@dataclass(frozen=True)
class Measured:
    """What was measured in one recording. Times are in seconds since its first beat.

    Attributes
    ----------
    input : str
        The path as it was given, or `array`.
    hrv : dict
        The HRV measures of the whole, as from `hrv_measures`. NaN where it cannot define one.
    windows : DataFrame
        The same for each window, with `start_s`, `end_s`, its number of `normal_intervals`, and
        the `normal_share` and `irregular_share` of its time.
    rhythm : dict
        Of all beats, normal or not: the mean rate, that of the lowest and the highest minute,
        pauses, the irregular share and, with labels, the ectopic beats.
    episodes : list of dict
        The `kind` (`irregular` or `pause`), `start_s`, `end_s` and `duration_s` of each.
    measurements : dict or None
        For an ECG, its rate, intervals and axes. Each is None where it cannot be trusted.
    unmeasured : dict
        Why, for each of those.
    electrodes : str or None
        What seems wrong with them: `arms_swapped`, `right_arm_left_leg_swapped` or `inverted`.
    observations : dict
        `long_qt` and `st_elevation` in words, if they are measured.
    reading : dict
        What was read and inferred, and how many intervals were `dropped` for which reason.
    warnings : list of str
        Reasons to distrust the values.
    beats : Beats
        Every interval, and whether it is `normal`.
    ecg, signals : MeasuredEcg, Signals or None
        The typical beat with its marks, and the leads. A list of results holds no `signals`.
    """

    input: str
    hrv: dict[str, float]
    windows: pd.DataFrame = field(repr=False)
    rhythm: dict[str, Any]
    episodes: list[dict[str, Any]] = field(repr=False)
    reading: dict[str, Any]
    warnings: list[str]
    beats: Beats = field(repr=False)
    measurements: dict[str, float | None] | None = None
    unmeasured: dict[str, str] = field(default_factory=dict)
    electrodes: str | None = None
    observations: dict[str, str] = field(default_factory=dict)
    ecg: MeasuredEcg | None = field(default=None, repr=False)
    signals: Signals | None = field(default=None, repr=False)

    @property
    def cleaned(self) -> pd.DataFrame:
        """The normal intervals: `time_s` of each one's end, `rr_ms`, and any `detrended_ms`."""
        table = pd.DataFrame({"time_s": self.beats.end_s[self.beats.normal].round(6)})
        for name, key in (("rr_ms", "nn_s"), ("detrended_ms", "detrended_s")):
            if key in self.beats.nn:
                table[name] = (1000 * self.beats.nn[key]).round(4)
        return table

    def without_signal(self) -> "Measured":
        """Return the values alone, which are small enough to keep for a whole batch."""
        return replace(self, signals=None)

    def reading_lines(self) -> list[str]:
        """Return `reading` in words."""
        return reading_lines(self.reading)

    def to_dict(self) -> dict[str, Any]:
        """Return the plain values that `measure --json` prints."""
        names = ["input", *(ECG_KEYS if self.ecg else ())]
        names += ["hrv", "rhythm", "episodes", "reading", "warnings"]
        content = {name: getattr(self, name) for name in names}
        more = {"settings": asdict(self.beats.settings), "windows": rows_of(self.windows)}
        return plain(content | more)


@checks_keywords(ReadOptions)
def measure(
    source: Any,
    *,
    window: str | float = "5min",
    detrend: bool | float = False,
    bands: Any = None,
    keep_all: bool = False,
    **options: Any,
) -> Measured | list[Measured | Failure]:
    """Measure the HRV and rhythm of a recording and, of an ECG, the intervals and axes too.

    Parameters
    ----------
    source : str, Path or array_like
        A recording, a file of many, or a folder. An array is intervals `[n]` in s or ms, or an ECG
        `[samples]` or `[leads, samples]` in mV with `fs_hz`.
    window : str or float
        The length of each window, such as `"5min"`, `"1h"` or a number of seconds.
    detrend : bool or float
        Remove the slow trend by smoothness priors, with this lambda or, for True, with 500.
    bands : dict, optional
        Edges in Hz, such as `{"hf": (0.15, 1.0)}`. They replace or join `vlf`, `lf` and `hf`.
    keep_all : bool
        Measure every interval, also ectopic and irregular ones.
    **options
        What the source leaves open: the fields of `ReadOptions`, such as `fs_hz` and `unit`.

    Returns
    -------
    Measured or list
        For a folder or a file of many, a list, in which a recording that failed has an `error`.

    Raises
    ------
    HrvnetError
        If a single recording cannot be read, or holds no heartbeats.

    Examples
    --------
    >>> import hrvnet
    >>> measured = hrvnet.measure([812, 790, 803, 845, 861, 830] * 6, unit="ms")
    >>> round(measured.hrv["rmssd_ms"]), measured.hrv["lf_ms2"]
    (26, nan)
    """
    settings, reading = HrvSettings.of(window, detrend, bands, keep_all), ReadOptions(**options)
    found = find_recordings(source, reading)
    is_folder = isinstance(source, str | os.PathLike) and Path(source).expanduser().is_dir()
    if len(found) == 1 and not is_folder:
        return measure_recording(found[0], reading, settings)

    def work(one: Recording) -> Measured:
        return measure_recording(one, reading, settings).without_signal()

    return [attempt(one.name, one, work) for one in progress(found, "Recordings")]


def measure_recording(
    recording: Recording, options: ReadOptions, settings: HrvSettings
) -> Measured:
    """Read and measure one of `find_recordings`."""
    intervals, signals = recording.read(options)
    beats = Beats.of(intervals, settings)
    rr_s, end_s = beats.rr_s[beats.present], beats.end_s[beats.present]
    episodes = rhythm.episodes(rr_s, end_s, beats.irregular[beats.present])
    pauses_s = [one["duration_s"] for one in episodes if one["kind"] == "pause"]
    checked = intervals.normal is not None or was_detected(intervals)
    clear = beats.present & ((beats.states != "noisy") | checked)
    clear = clear if clear.any() else beats.present
    course = {
        "duration_s": round(float(beats.end_s[-1]), 3),
        **rhythm.rate_range(beats.rr_s[clear], beats.end_s[clear]),
        "pauses": len(pauses_s),
        "longest_pause_s": max(pauses_s, default=np.nan),
        "irregular_share": float(beats.rr_s[beats.irregular].sum() / beats.end_s[-1]),
        **rhythm.ectopic_counts(intervals.labels),
    }
    by_rule = "every interval" if settings.keep_all else "by rule"
    reading = {
        **(
            {"leads": ", ".join(signals.names), "rate": f"{signals.fs_hz:g} Hz", **signals.source}
            if signals
            else {}
        ),
        **intervals.source,
        "intervals": len(beats.rr_s),
        "normal": by_rule
        if intervals.normal is None or settings.keep_all
        else "by the beats' labels",
        "dropped": beats.dropped,
    }
    warnings = [*hrv_warnings(beats), *intervals.warnings, *(signals.warnings if signals else [])]
    ecg = ecg_fields(signals)
    warnings += _ecg_warnings(beats, signals, ecg["ecg"]) if signals and ecg else []
    if fault := ecg.get("electrodes"):
        warnings.insert(0, f"{fault_sentence(fault)} The axes are then wrong.")
    return Measured(
        recording.name,
        beats.hrv(),
        beats.windows(),
        course,
        episodes,
        doubting_the_order(reading, fault),
        list(dict.fromkeys(warnings)),
        beats,
        **ecg,
    )


def ecg_fields(signals: Signals | None) -> dict[str, Any]:
    """Return the fields of `Measured`, and of `Prediction`, that an ECG gives."""
    if signals is None or signals.fs_hz <= _LEAST_HZ:
        return {}
    ecg = measure_ecg(signals.values, signals.fs_hz, signals.names)
    fault = suspected_fault(ecg.typical, signals.fs_hz, signals.names)
    return {
        "measurements": asdict(ecg.measurements),
        "unmeasured": ecg.notes,
        "electrodes": fault,
        "observations": {} if fault else observations(ecg, signals.names),
        "ecg": ecg,
        "signals": signals,
    }


def doubting_the_order(reading: dict[str, Any], fault: str | None) -> dict[str, Any]:
    """Return a `reading` that does not call the leads verified if the electrodes seem misplaced."""
    if not fault or "lead order" not in reading:
        return reading
    return {**reading, "lead order": "the limb leads add up, but the electrodes seem misplaced"}


def hrv_warnings(beats: Beats) -> list[str]:
    """Return why the HRV measures may not be those of a sinus rhythm."""
    total_s, warnings = beats.rr_s[beats.present].sum(), []
    for state in ("irregular", "steady"):
        rows = beats.present & (beats.states == state)
        if (seconds := beats.rr_s[rows].sum()) > _NOTABLE_SHARE * total_s:
            fate = "include" if beats.normal[rows].mean() > _MANY_DROPPED else "leave out"
            warnings.append(
                f"The rhythm is {STATES[state]}, for {seconds / total_s:.0%} of the time. "
                f"The HRV measures {fate} those beats."
            )
    judged = beats.present & ~beats.irregular
    odd = find_artefacts(beats.rr_s[judged])[beats.normal[judged]]
    if len(odd) and odd.mean() > _NOTABLE_SHARE:
        warnings.append(
            f"{odd.mean():.0%} of the measured intervals look ectopic, which inflates HRV."
        )
    if not beats.normal.any():
        keep_all = option("keep-all", in_python="keep_all=True")
        warnings.append(f"No interval is normal, so there is no HRV. {keep_all} measures them all.")
    elif (lost := 1 - beats.normal.mean()) > _MANY_DROPPED:
        warnings.append(
            f"{lost:.0%} of the intervals were dropped, which distorts spectrum, DFA and entropy."
        )
    return warnings


def _ecg_warnings(beats: Beats, signals: Signals, ecg: MeasuredEcg) -> list[str]:
    """Return what the ECG shows that its intervals cannot."""
    length_s, warnings = signals.values.shape[1] / signals.fs_hz, []
    lost_s = length_s - beats.rr_s[beats.present].sum()
    if lost_s > max(_LOST_S, _NOTABLE_SHARE * length_s):
        warnings.append(
            f"No beats are known in {lost_s / length_s:.0%} of the ECG, and nothing here is about "
            "that time. It may be noise, a loose electrode or ventricular fibrillation."
        )
    without_p = "qrs_onset" in ecg.marks and "p_onset" not in ecg.marks
    if without_p and beats.normal.any() and not beats.irregular.any():
        warnings.append("No P wave was measured, so the HRV may not be that of a sinus rhythm.")
    return warnings
