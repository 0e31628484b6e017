"""From a recording's probabilities, at some prevalence, to one class, findings or a number."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, Protocol

import numpy as np
from torch import Tensor

from hrvnet.errors import HrvnetError, require, require_choice
from hrvnet.evaluation.scoring import probability_columns
from hrvnet.inference import wording
from hrvnet.inference.calibration import TrackRecord
from hrvnet.inference.prediction import Prediction
from hrvnet.inference.screen.ranges import in_use
from hrvnet.inference.training_data import TrainingData
from hrvnet.signals.ecg.windows import Windows
from hrvnet.tasks import MultiLabel, Regression, SingleLabel, Task
from hrvnet.tasks.decision import Decision
from hrvnet.tasks.ecg_rules import BY_RATE, measure_window

Prevalence = float | Mapping[str, float]


def parse_prevalence(text: str) -> Prevalence:
    """Read `--prevalence`: one share, or shares by class.

    >>> parse_prevalence("2%"), parse_prevalence("chf=0.1")
    (0.02, {'chf': 0.1})
    """

    def share(word: str) -> float:
        try:
            return float(word.strip().removesuffix("%")) / (100 if "%" in word else 1)
        except ValueError as error:
            raise HrvnetError(
                f"The prevalence {word!r} is no number. Give one such as 0.02, 2% or chf=2%."
            ) from error

    if "=" not in text:
        return share(text)
    pairs = (part.rpartition("=") for part in text.split(","))
    return {name.strip(): share(word) for name, _, word in pairs}


def named_shares(prevalence: Prevalence, classes: Sequence[str]) -> dict[str, float]:
    """Check a prevalence. A bare number is that of the second of two classes."""
    if not isinstance(prevalence, Mapping):
        require(len(classes) == 2, f"Say whose prevalence it is, as in {classes[-1]}=5%.")
        prevalence = {classes[1]: prevalence}
    for name, share in prevalence.items():
        require_choice("class", name, classes)
        require(
            isinstance(share, Real) and 0 < float(share) < 1,
            f"A prevalence lies between 0 and 1, such as 0.02 or 2%, and not at {share!r}.",
        )
    return {name: float(share) for name, share in prevalence.items()}


def class_weights(
    named: Mapping[str, float], classes: Sequence[str], trained: Sequence[float]
) -> np.ndarray:
    """Return the factor on each exclusive class's probability, by Bayes' rule.

    The classes that are not named share what is left, in the proportions of `trained`.
    """
    before, rest = np.array(trained), np.array([name not in named for name in classes])
    left = 1 - sum(named.values())
    require(
        left > 0 if rest.any() else abs(left) < 0.011,
        "The prevalences of all classes must add up to 1.",
    )
    after = np.array([named.get(name, 0.0) for name in classes])
    after[rest] = left * before[rest] / before[rest].sum()
    return after / before


class Answering(Protocol):
    """What a verdict needs of a `Model`."""

    task: Task
    decisions: list[Decision]
    training_data: TrainingData
    track_record: TrackRecord | None
    groups: dict[str, str]


class Verdict(ABC):
    """A model's way to answer, in a population of some prevalence. It refuses an unusable one."""

    def __init__(self, model: Answering, prevalence: Prevalence | None = None) -> None:
        self.model, self.classes = model, model.task.classes
        self.named = {} if prevalence is None else named_shares(prevalence, self.classes)
        # A learned decision weighs people alike, and a network samples.
        shares = model.training_data.shares.get("subjects" if model.decisions else "samples", [])
        require(
            shares or not self.named,
            "This model file does not say how common its classes were, so it cannot take a "
            "prevalence. Train it again with this hrvnet.",
        )
        self.trained = dict(zip(self.classes, shares, strict=False))
        self.weights = self._weights() if self.named else np.ones(len(self.classes))

    @staticmethod
    def tidied(scores: np.ndarray) -> np.ndarray:
        """Return the samples' probabilities as they are reported."""
        return scores

    def conclude(self, prediction: Prediction) -> dict[str, Any]:
        """Return the fields of a prediction that follow from its unadjusted probabilities."""
        own = np.array(list(prediction.probabilities.values()))
        if np.isnan(own).any():
            fields = self._unknown()
        else:
            fields = self._answer(own, self._adjusted(own) if self.named else own, prediction)
        if not prediction.applicable:
            fields |= {"summary": wording.no_answer(prediction.reasons), "basis": []}
        else:
            observed = wording.observed_sentences(prediction.observations)
            fields["summary"] = " ".join(
                [*prediction.alerts.values(), fields["summary"], *observed]
            )
            fields["basis"].insert(0, wording.rests_on(prediction))
            if isinstance(prediction.pieces, Windows) and len(prediction.segments) > 1:
                fields["seen_s"], sentences = self._when_seen(own, prediction)
                fields["basis"][:0] = sentences
        return {**fields, "prevalence": self.named}

    def _when_seen(
        self, own: np.ndarray, prediction: Prediction
    ) -> tuple[dict[str, list[list[float]]], list[str]]:
        """Return the stretches that show each class of the answer, and sentences on them."""
        task, used = self.model.task, prediction.segments[prediction.segments["left_out"] == ""]
        shown = task.decide(used[probability_columns(self.classes)].to_numpy())
        seen_s, found, doubtful = {}, [], []
        for name, listed, rows in zip(
            self.classes, task.decide(own[None])[0], shown.T, strict=True
        ):
            spans_s = _joined(used[["start_s", "end_s"]].to_numpy()[rows])
            if listed:
                seen_s[name] = spans_s
                if rows.any() and not rows.all():
                    found.append(wording.seen_sentence(name, spans_s, rows.sum(), len(rows)))
            elif rows.any() and name != "normal":
                doubtful.append(wording.glimpse_sentence(name, spans_s, used[f"p_{name}"].max()))
        return seen_s, found + doubtful

    def _by_class(self, values: np.ndarray) -> dict[str, float]:
        return dict(zip(self.classes, values.tolist(), strict=True))

    def _unknown(self) -> dict[str, Any]:
        return {}

    @staticmethod
    @abstractmethod
    def log_odds(logits: Tensor, k: int) -> Tensor:
        """Return the log-odds of class `k`, before calibration, from one sample's logits."""

    def _weights(self) -> np.ndarray:
        return np.ones(len(self.classes))

    def _adjusted(self, own: np.ndarray) -> np.ndarray:
        return own

    @abstractmethod
    def _answer(
        self, own: np.ndarray, adjusted: np.ndarray, prediction: Prediction
    ) -> dict[str, Any]: ...


class OneClass(Verdict):
    """The most probable class."""

    @staticmethod
    def tidied(scores: np.ndarray) -> np.ndarray:
        """Make each row add up to 1 in float64."""
        return scores / scores.sum(1, keepdims=True)

    @staticmethod
    def log_odds(logits: Tensor, k: int) -> Tensor:
        """Set the class against all the others."""
        return logits[k] - logits[[n for n in range(len(logits)) if n != k]].logsumexp(0)

    def _weights(self) -> np.ndarray:
        return class_weights(self.named, self.classes, list(self.trained.values()))

    def _adjusted(self, own: np.ndarray) -> np.ndarray:
        return own * self.weights / (own @ self.weights)

    def _answer(
        self, own: np.ndarray, adjusted: np.ndarray, prediction: Prediction
    ) -> dict[str, Any]:
        before, after = self._by_class(own), self._by_class(adjusted)
        basis = []
        if prediction.applicable and (record := self.model.track_record):
            precedent = record.precedent(prediction.usable_s / 60, own)
            basis.append(
                wording.precedent_sentence(precedent, self.classes[own.argmax()], bool(self.named))
            )
        if len(self.classes) == 2 and self.trained and not self.named:
            basis.append(wording.assumed_prevalence(self.classes[1], self.trained[self.classes[1]]))
        return {
            "label": self.classes[adjusted.argmax()],
            "probabilities": after,
            "summary": wording.class_sentence(before, after, self.named, self.model.groups),
            "basis": basis,
        }


class Findings(Verdict):
    """The classes above their thresholds, which a prevalence does not move."""

    @staticmethod
    def log_odds(logits: Tensor, k: int) -> Tensor:
        """Take the class's own logit."""
        return logits[k]

    def _weights(self) -> np.ndarray:
        before = np.array(list(self.trained.values())).clip(1e-6, 1 - 1e-6)
        after = np.array([self.named.get(*pair) for pair in zip(self.classes, before, strict=True)])
        return after / (1 - after) * (1 - before) / before

    def _adjusted(self, own: np.ndarray) -> np.ndarray:
        return own * self.weights / (own * self.weights + 1 - own)

    def _unknown(self) -> dict[str, Any]:
        return {"findings": []}

    def _answer(
        self, own: np.ndarray, adjusted: np.ndarray, prediction: Prediction
    ) -> dict[str, Any]:
        after, task = self._by_class(adjusted), self.model.task
        assert isinstance(task, MultiLabel)
        findings = [self.classes[k] for k in np.flatnonzero(task.decide(own[None])[0])]
        measured = {}
        for name in {"other_rhythm", *BY_RATE} & set(findings) if task.rules else ():
            window = prediction.pieces.samples[
                _most_typical(prediction, name, name in task.transient)
            ]
            seen = measure_window(window, **task.rules)
            measured[name] = f"{seen.rate_bpm:.0f} a minute" if name in BY_RATE else seen.in_words()
        sentence = wording.findings_sentence(
            {name: after[name] for name in findings}, self.named, measured if task.rules else None
        )
        if task.rules and prediction.electrodes and not findings:
            sentence = "It finds nothing wrong with the rhythm."
        return {
            "label": task.answers(own[None])[0],
            "findings": findings,
            "probabilities": after,
            "thresholds": {name: task.thresholds.get(name, 0.5) for name in self.classes},
            "summary": sentence,
            "basis": [],
        }


class Number(Verdict):
    """The value of a regression, with its 90% interval."""

    def __init__(self, model: Answering, prevalence: Prevalence | None = None) -> None:
        require(prevalence is None, "This model gives a number, which has no prevalence.")
        super().__init__(model)

    @staticmethod
    def log_odds(logits: Tensor, k: int) -> Tensor:
        """Take the output itself."""
        return logits[k]

    def _when_seen(
        self, own: np.ndarray, prediction: Prediction
    ) -> tuple[dict[str, list[list[float]]], list[str]]:
        return {}, []

    def _unknown(self) -> dict[str, Any]:
        return {"target": self.classes[0], "probabilities": {}}

    def _answer(
        self, own: np.ndarray, adjusted: np.ndarray, prediction: Prediction
    ) -> dict[str, Any]:
        task, value = self.model.task, own.item()
        assert isinstance(task, Regression)
        margin = float(task.margin(in_use(prediction.segments["left_out"].to_numpy()).sum()))
        bounds = None if np.isnan(margin) else [value - margin, value + margin]
        summary, *basis = wording.number_sentences(task, value, bounds)
        fields = {"predicted": value, "interval": bounds, "summary": summary, "basis": basis}
        return self._unknown() | fields


def _most_typical(prediction: Prediction, name: str, transient: bool) -> int:
    """Return the window behind a class's probability: the clearest, or the median one."""
    used = prediction.segments[f"p_{name}"][in_use(prediction.segments["left_out"].to_numpy())]
    return int(used.sort_values().index[-1 if transient else len(used) // 2])


VERDICTS: dict[str, type[OneClass | Findings | Number]] = {
    SingleLabel.name: OneClass,
    MultiLabel.name: Findings,
    Regression.name: Number,
}


def _joined(spans_s: np.ndarray) -> list[list[float]]:
    """Join the rising spans that touch or overlap."""
    joined: list[list[float]] = []
    for start_s, end_s in spans_s.tolist():
        if joined and start_s <= joined[-1][1] + 1e-3:
            joined[-1][1] = end_s
        else:
            joined.append([start_s, end_s])
    return joined
