"""What a model file keeps of its training data: summaries, and no sample or name."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from hrvnet.datasets.cohort import Cohort
from hrvnet.inference.screen import STATES, ranges, segment_states
from hrvnet.io.atomic import plain
from hrvnet.signals.ecg.channels import ANY_LEAD
from hrvnet.signals.rr.hrv import segment_measures, spread_evenly
from hrvnet.tasks.decision import nearest_length, spread_stretches

LEVELS = np.linspace(0, 1, 21)
# A model knows a state if this share of some class's segments is in it.
_FAMILIAR_SHARE = 0.1
_MOST_SAMPLES, _MOST_RECORDS, _MOST_STRETCHES, _MOST_BLOCKS = 2000, 100, 2, 12


@dataclass(frozen=True)
class TrainingData:
    """The summaries of `training_range`. Those of a model file before format 3 are empty.

    Attributes
    ----------
    ranges : dict
        The bounds of each measure of `ranges.CHECKS`.
    shares : dict
        Each class's share of the `samples`, and of the `subjects`.
    screened : list of str
        The states that the model does not know, and that are left out of its answers.
    hrv : dict
        By length in segments, class and measure, the quantiles at `LEVELS`.
    """

    ranges: dict[str, list[float]] = field(default_factory=dict)
    shares: dict[str, list[float]] = field(default_factory=dict)
    screened: list[str] = field(default_factory=list)
    hrv: dict[str, dict[str, dict[str, list[float]]]] = field(default_factory=dict)

    @classmethod
    def of_folds(cls, stored: Sequence[dict[str, Any] | None]) -> "TrainingData":
        """Join what the folds of a model stored. Together they know what any of them knows."""
        folds = [cls(**fold) for fold in stored if fold]
        if len(folds) < len(stored):
            return cls()
        bounds = {name: np.array([fold.ranges[name] for fold in folds]) for name in folds[0].ranges}
        return cls(
            {name: [own.min(), own.max()] for name, own in bounds.items()},
            {key: np.mean([f.shares[key] for f in folds], 0).tolist() for key in folds[0].shares},
            [state for state in STATES if all(state in fold.screened for fold in folds)],
            folds[0].hrv,
        )

    def far_outside(self, cohort: Cohort) -> dict[str, int]:
        """Count a cohort's records of which `predict` would warn, by the title of the measure."""
        counts: Counter[str] = Counter()
        for rows in (
            cohort.table.groupby(["subject", "record"]).indices.values() if self.ranges else ()
        ):
            values = _values(cohort, cohort.samples[rows[spread_evenly(len(rows), 64)]])
            counts.update(
                ranges.CHECKS[name].title for name in ranges.range_warnings(values, self.ranges)
            )
        return dict(counts)

    def groups(self, segments: int) -> dict[str, dict[str, list[float]]]:
        """Return each class's quantiles of the HRV measures, in stretches of about this length."""
        return self.hrv[str(nearest_length(map(int, self.hrv), segments))] if self.hrv else {}


def training_range(
    cohort: Cohort, rows: np.ndarray, weights: np.ndarray | None = None
) -> dict[str, Any]:
    """Summarise the samples that a model learns from, as plain values for its file.

    `weights` say how often each of the `rows` was drawn, if not equally often.
    """
    table, members = cohort.table.iloc[rows], cohort.members[rows]
    by_subject = pd.DataFrame(members).groupby(table["subject"].to_numpy()).mean().mean().to_numpy()
    drawn = np.average(members, 0, weights)
    content: dict[str, Any] = {"shares": {"samples": drawn, "subjects": by_subject}}
    samples = np.asarray(cohort.samples[rows[spread_evenly(len(rows), _MOST_SAMPLES)]])
    content["ranges"] = ranges.ranges_of(_values(cohort, samples))
    if cohort.kind == "ecg":
        return plain(content)
    classes = {name: rows[own] for name, own in zip(cohort.classes, members.T, strict=True)}
    classes = {name: np.sort(own) for name, own in classes.items() if len(own)}
    content["screened"] = _unknown_states(cohort, list(classes.values()))
    if cohort.target:
        classes = {"training people": np.sort(rows)}
    return plain({**content, "hrv": _hrv_by_length(cohort, classes)})


def _values(cohort: Cohort, samples: np.ndarray) -> dict[str, np.ndarray]:
    if cohort.kind == "ecg":
        values = ranges.window_values(samples, cohort.preprocessing["fs_hz"])
        if list(cohort.preprocessing["leads"]) == [ANY_LEAD]:
            del values["amplitude_mv"]  # Strips come from any lead, and often without a unit.
        return values
    return ranges.segment_values(samples)


def _unknown_states(cohort: Cohort, classes: list[np.ndarray]) -> list[str]:
    found = [segment_states(cohort.samples[own[spread_evenly(len(own), 500)]]) for own in classes]
    return [s for s in STATES if all(np.mean(own == s) < _FAMILIAR_SHARE for own in found)]


def _hrv_by_length(cohort: Cohort, classes: dict[str, np.ndarray]) -> dict[int, dict[str, Any]]:
    """Return the quantiles at 1, 4, 16, ... segments, since SDNN and others grow with length."""
    records = {}
    for name, own in classes.items():
        places = list(cohort.table.iloc[own].groupby(["subject", "record"]).indices.values())
        records[name] = [own[places[k]] for k in spread_evenly(len(places), _MOST_RECORDS)]
    usual = np.median([len(record) for own in records.values() for record in own])
    lengths = [*(4**k for k in range(10) if 2 * 4**k <= usual), int(usual)]
    return {
        length: {name: _quantiles(cohort, own, length) for name, own in records.items()}
        for length in lengths
    }


def _quantiles(cohort: Cohort, records: list[np.ndarray], length: int) -> dict[str, np.ndarray]:
    rng, found = np.random.default_rng(0), []
    for rows in records:
        parts = spread_stretches(len(rows), length)
        # Drawn with replacement, so that every record weighs alike.
        drawn = rng.integers(len(parts), size=_MOST_STRETCHES)
        known = {
            k: segment_measures(cohort.samples[rows[parts[k]]], _MOST_BLOCKS) for k in {*drawn}
        }
        found += [known[k] for k in drawn]
    table = pd.DataFrame(found).dropna(axis=1, how="all").quantile(LEVELS)
    return {name: table[name].to_numpy().round(4) for name in table}
