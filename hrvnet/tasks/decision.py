"""The class of a whole recording, learned from the segments of others."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from hrvnet.tasks.calibration import probabilities
from hrvnet.transforms import all_features

DECISIONS = ("mean", "learned")
_MOST_STRETCHES = 24
# The inverse L2 penalties, for each subject, on the model's answers and on the features.
_C_ANSWERS, _C_FEATURES = 1.0, 0.02
_CLIP = 4.0


@dataclass(frozen=True)
class ScoredRecord:
    """The consecutive segments of a record: a model's `[S, classes]` scores, and features."""

    subject: str
    label: int
    scores: np.ndarray
    features: np.ndarray


def segment_features(samples: np.ndarray, ectopy: bool) -> np.ndarray:
    """Return the features of `[S, 2, N]` segments; those of the drop counts only with `ectopy`."""
    parts = (samples[start : start + 256, : 1 + ectopy] for start in range(0, len(samples), 256))
    return torch.cat([all_features(*torch.tensor(part).unbind(1)) for part in parts]).numpy()


def spread_stretches(count: int, length: int) -> list[slice]:
    """Return evenly spread stretches of `length` among `count` segments; of fewer, the whole."""
    number = min(max(1, count // length), _MOST_STRETCHES)
    starts = (np.arange(number) + 0.5) * count / number - length / 2
    return [slice(start, start + length) for start in starts.clip(0).astype(int)]


def lengths_for(counts: Sequence[int]) -> list[int]:
    """Return 1, 2, 4, ... segments, as far as half of the recordings reach."""
    return [2**k for k in range(int(np.log2(np.median(counts))) + 1)]


def nearest_length(lengths: Iterable[int], length: float) -> int:
    """Return the one of some lengths that is nearest in ratio."""
    return min(lengths, key=lambda other: abs(np.log(other / length)))


class Decision:
    """Logistic regressions on a summary of a recording's segments, one for each length.

    The summary is the mean probability, and the mean and deviation of each feature. So it sees
    what no segment shows, such as a heart rate that stays the same by day and night.

    `rules` maps a number of segments to the `mean`, `scale`, `weight` and `bias` of its regression.
    If the model's temperature was changed afterwards, `power` is the factor, and undoes that.
    """

    def __init__(self, rules: dict[int, dict[str, np.ndarray]]) -> None:
        self.rules = rules

    @classmethod
    def fit(cls, recordings: Sequence[ScoredRecord]) -> "Decision":
        """Learn from recordings of every class. Subjects weigh alike."""
        lengths = lengths_for([len(recording.scores) for recording in recordings])
        return cls({length: _fit_rule(recordings, length) for length in lengths})

    def __call__(self, scores: np.ndarray, features: np.ndarray) -> np.ndarray:
        """Return a recording's probabilities, by the rule whose length is nearest in ratio."""
        rule = self.rules[nearest_length(self.rules, len(scores))]
        if "power" in rule:
            scores = probabilities(np.log(scores.clip(1e-30)), 1 / float(rule["power"]))
        z = ((_summary(scores, features) - rule["mean"]) / rule["scale"]).clip(-_CLIP, _CLIP)
        return probabilities((rule["weight"] @ z + rule["bias"])[None])[0]

    def tempered(self, temperatures: Mapping[int, float], segments: float) -> "Decision":
        """Divide each rule's log-odds by the temperature of the nearest length.

        `segments` is the factor by which the model's own temperature changes along with it.
        """
        rules = {}
        for length, rule in self.rules.items():
            own = temperatures[nearest_length(temperatures, length)]
            power = np.array(rule.get("power", 1.0) * segments)
            changed = {"weight": rule["weight"] / own, "bias": rule["bias"] / own, "power": power}
            rules[length] = {**rule, **changed}
        return Decision(rules)

    def stored(self) -> dict[int, dict[str, torch.Tensor]]:
        """Return the rules as tensors, for a model file."""
        return {
            length: {name: torch.from_numpy(value) for name, value in rule.items()}
            for length, rule in self.rules.items()
        }

    @classmethod
    def restored(cls, stored: dict[int, dict[str, Any]]) -> "Decision":
        """Undo `stored`."""
        return cls(
            {
                length: {name: value.numpy() for name, value in rule.items()}
                for length, rule in stored.items()
            }
        )


class Decisions(Decision):
    """The mean of several folds' decisions. `rules` are the first's, and tell the lengths."""

    def __init__(self, folds: Sequence[Decision]) -> None:
        super().__init__(folds[0].rules)
        self.folds = folds

    def __call__(self, scores: np.ndarray, features: np.ndarray) -> np.ndarray:
        """Return a recording's probabilities."""
        return np.mean([decision(scores, features) for decision in self.folds], 0)


def _summary(scores: np.ndarray, features: np.ndarray) -> np.ndarray:
    features = features.astype(float)
    return np.concatenate([scores.mean(0), features.mean(0), features.std(0)])


def _fit_rule(recordings: Sequence[ScoredRecord], length: int) -> dict[str, np.ndarray]:
    """Average a regression on the probabilities and one on the features.

    A single one would trust the probabilities too much, as the model has seen these people.
    """
    from sklearn.linear_model import LogisticRegression

    pieces = [(r, rows) for r in recordings for rows in spread_stretches(len(r.scores), length)]
    x = np.stack([_summary(r.scores[rows], r.features[rows]) for r, rows in pieces])
    labels = np.array([r.label for r, _ in pieces])
    _, owner, counts = np.unique(
        [r.subject for r, _ in pieces], return_inverse=True, return_counts=True
    )
    weights = 1 / counts[owner]
    mean, scale = x.mean(0), np.where(x.std(0) > 1e-6, x.std(0), 1.0)
    z, classes = ((x - mean) / scale).clip(-_CLIP, _CLIP), labels.max() + 1
    weight, bias = np.zeros((classes, x.shape[1])), np.zeros(classes)
    for columns, c in ((slice(classes), _C_ANSWERS), (slice(classes, None), _C_FEATURES)):
        fitted = LogisticRegression(C=c, max_iter=1000).fit(z[:, columns], labels, weights)
        rows = slice(-len(fitted.coef_), None)  # With two classes there is one, for the second.
        weight[rows, columns] = fitted.coef_ / 2
        bias[rows] += fitted.intercept_ / 2
    return {"mean": mean, "scale": scale, "weight": weight, "bias": bias}
