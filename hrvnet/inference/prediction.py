"""The answer for one recording."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from hrvnet.inference.screen import Screening
from hrvnet.io.atomic import plain
from hrvnet.io.results import rows_of
from hrvnet.signals.ecg.measurements import MeasuredEcg
from hrvnet.signals.ecg.windows import Windows
from hrvnet.signals.records import Signals
from hrvnet.signals.rr.segments import Segments

DISCLAIMER = "hrvnet is research software. Its output is not a diagnosis."
ECG_KEYS = ("measurements", "unmeasured", "electrodes", "observations")
_NO_PIECES = Windows(np.empty((0, 0, 0), np.float32), np.empty((0, 2)), {})


@dataclass(frozen=True)
class Prediction:
    """What a model says of a recording. Unless it is `applicable`, that is no answer.

    Attributes
    ----------
    input : str
        The path as it was given, or `array`.
    label : str or None
        The most probable class, or the `findings` joined with `;`. None without any segment.
    probabilities : dict
        For each class, the model's learned decision or, if it has none, what its task makes of the
        segments used. NaN without any segment.
    segments : DataFrame
        `segment`, `start_s`, `end_s`, `predicted` and `p_<class>` of each segment or window, and
        in `left_out` why the answer does not use it.
    reading : dict
        What was read and inferred, and how much was dropped for which reason.
    warnings : list of str
        Reasons to distrust this answer.
    pieces : Segments or Windows
        What the network saw, before its representation.
    summary, basis : str, list of str
        The answer in a sentence, and what it rests on.
    reasons : list of str
        Why the recording is outside what the model knows.
    findings : list of str or None
        For a multi-label model, the classes at or above their thresholds.
    usable_s : float
        The duration of the segments used.
    prevalence : dict
        The shares that the probabilities were adjusted to.
    time_shares, hrv, screening
        For RR input: the share of the time in each state, the standard measures, and the state of
        each interval.
    seen_s : dict
        For each class in the answer on an ECG of several windows, the start and end of each stretch
        that shows it.
    alerts : dict
        Those of the `warnings` that matter more than the answer, each under a few words. The
        `summary` begins with them.
    thresholds : dict
        For a multi-label model, the probability from which each class is listed.
    measurements, unmeasured, electrodes, observations, ecg, signals
        For an ECG, as in the result of `hrvnet.measure`.
    target, predicted, interval
        For a regression: the number's name, its value, and its 90% interval if the model has one.
        It then has no `label` and no `probabilities`, and its `segments` have their own values.
    covariates : dict
        The known values of those that the model takes.
    embedding : ndarray or None
        What `Model.embed` returns, if `predict_many` was asked for it and there is any segment.

    Examples
    --------
    >>> import numpy as np
    >>> import hrvnet
    >>> from hrvnet.datasets.synthetic import synthetic_rr
    >>> rr_s = synthetic_rr(900, False, np.random.default_rng(0))
    >>> prediction = hrvnet.load("chf").predict(rr_s)
    >>> prediction.applicable, list(prediction.probabilities)
    (True, ['nsr', 'chf'])
    >>> list(prediction.segments.columns)
    ['segment', 'start_s', 'end_s', 'predicted', 'p_nsr', 'p_chf', 'left_out']
    """

    input: str
    label: str | None
    probabilities: dict[str, float]
    segments: pd.DataFrame = field(repr=False)
    reading: dict[str, Any]
    warnings: list[str]
    pieces: Segments | Windows = field(repr=False)
    summary: str = ""
    basis: list[str] = field(default_factory=list)
    reasons: list[str] = field(default_factory=list)
    findings: list[str] | None = None
    usable_s: float = 0.0
    prevalence: dict[str, float] = field(default_factory=dict)
    time_shares: dict[str, float] = field(default_factory=dict)
    hrv: dict[str, float] = field(default_factory=dict)
    screening: Screening | None = field(default=None, repr=False)
    seen_s: dict[str, list[list[float]]] = field(default_factory=dict)
    alerts: dict[str, str] = field(default_factory=dict)
    measurements: dict[str, float | None] | None = None
    unmeasured: dict[str, str] = field(default_factory=dict)
    electrodes: str | None = None
    observations: dict[str, str] = field(default_factory=dict)
    thresholds: dict[str, float] = field(default_factory=dict)
    ecg: MeasuredEcg | None = field(default=None, repr=False)
    signals: Signals | None = field(default=None, repr=False)
    embedding: np.ndarray | None = field(default=None, repr=False, compare=False)
    target: str | None = None
    predicted: float | None = None
    interval: list[float] | None = None
    covariates: dict[str, Any] = field(default_factory=dict, repr=False)
    # The results of `comparable_hrv`, which the text, the page and the drivers all ask for.
    _retimed_hrv: dict[tuple[str, ...], dict[str, float]] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    @property
    def applicable(self) -> bool:
        """Whether the recording is within what the model knows."""
        return not self.reasons

    @property
    def cautions(self) -> list[str]:
        """The warnings that the summary does not hold."""
        return [warning for warning in self.warnings if warning not in self.alerts.values()]

    def to_dict(self) -> dict[str, Any]:
        """Return the plain values that `predict --json` prints."""
        names = ["input", "summary", "basis", "applicable", "reasons", "label", "probabilities"]
        if self.target:
            names[-2:] = ["target", "predicted", "interval"]
        if self.findings is not None:
            names.append("findings")
        optional = ("thresholds", "seen_s", "alerts", "prevalence", "time_shares", "hrv")
        names += [name for name in optional if getattr(self, name)]
        names += ECG_KEYS if self.measurements else ()
        content = {
            name: getattr(self, name) for name in (*names, "usable_s", "reading", "warnings")
        }
        return plain({**content, "segments": rows_of(self.segments)})

    def with_alerts(self, alerts: dict[str, str]) -> "Prediction":
        """Return it with more `alerts`, which also lead its `warnings`."""
        warnings = [*alerts.values(), *self.warnings]
        return replace(self, alerts=self.alerts | alerts, warnings=warnings)

    def reading_lines(self) -> list[str]:
        """Return `reading` in words."""
        return reading_lines(self.reading)


def reading_lines(reading: dict[str, Any]) -> list[str]:
    """Return in words what was read, inferred and dropped."""
    lines = [f"{key}: {value}" for key, value in reading.items() if key != "dropped"]
    losses = [f"{count:,} {reason}" for reason, count in reading["dropped"].items()]
    return [*lines, f"dropped: {'; '.join(losses) or 'none'}"]


@dataclass(frozen=True)
class Failure:
    """An input that could not be scored, and the message that says why."""

    input: str
    error: str

    def to_dict(self) -> dict[str, Any]:
        """Return the plain values that `predict --json` prints."""
        return {"input": self.input, "error": self.error}


Answer = Prediction | Failure


def as_answer(given: Answer | dict[str, Any]) -> Answer:
    """Return an answer as it is, or the one that `to_dict` gave."""
    if not isinstance(given, dict):
        return given
    if "error" in given:
        return Failure(given["input"], given["error"])
    known = {one.name: given[one.name] for one in fields(Prediction) if one.name in given}
    known = {"label": None, "probabilities": {}} | known
    return Prediction(**known | {"segments": pd.DataFrame(given["segments"])}, pieces=_NO_PIECES)
