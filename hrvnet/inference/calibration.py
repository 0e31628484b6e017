"""The calibration of a final model, from a cross-validation of its recipe."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch

from hrvnet.errors import HrvnetError, require
from hrvnet.evaluation.metrics import WHOLE, probability_columns
from hrvnet.inference.model_file import find_model, read_checkpoint
from hrvnet.io.results import read_csv
from hrvnet.tasks import MultiLabel, task_of
from hrvnet.tasks.calibration import fit_temperature, probabilities
from hrvnet.tasks.decision import Decision, nearest_length
from hrvnet.tasks.pooling import to_log_odds

# Answers below this probability are counted apart from those above it.
FIRM = 0.8


@dataclass(frozen=True)
class Precedent:
    """Of answers like one, on recordings of about `minutes`, the share that was `right`."""

    minutes: int
    firm: bool
    right: float
    people: int


@dataclass(frozen=True)
class TrackRecord:
    """Out-of-fold answers on stretches of recordings, a row for each.

    Attributes
    ----------
    minutes : ndarray
        The usual duration of the stretches of that length.
    subject, label : ndarray
        A number for the person, and that of the true class.
    probabilities : ndarray
        `[rows, classes]`, calibrated without that person's fold.
    """

    minutes: np.ndarray
    subject: np.ndarray
    label: np.ndarray
    probabilities: np.ndarray

    def at(self, minutes: float) -> tuple["TrackRecord", np.ndarray]:
        """Return the rows of the nearest length, and weights under which people count alike."""
        rows = self.minutes == nearest_length(np.unique(self.minutes), minutes)
        own = TrackRecord(*(getattr(self, field.name)[rows] for field in fields(self)))
        return own, 1 / np.bincount(own.subject)[own.subject]

    def precedent(self, minutes: float, probabilities: np.ndarray) -> Precedent | None:
        """Look up the answers that named the same class about as firmly, if there were any.

        It holds at the training data's prevalence. So few people show too few errors to carry it
        over to a much lower one.
        """
        (own, weights), said = self.at(minutes), probabilities.argmax()
        firm = bool(probabilities[said] >= FIRM)
        alike = own.probabilities.argmax(1) == said
        alike &= (own.probabilities[:, said] >= FIRM) == firm
        if not alike.any():
            return None
        right = np.average(own.label[alike] == said, weights=weights[alike])
        return Precedent(int(own.minutes[0]), firm, float(right), len(set(own.subject[alike])))

    def stored(self) -> dict[str, torch.Tensor]:
        """Return the rows as tensors, for a model file."""
        return {field.name: torch.tensor(getattr(self, field.name)) for field in fields(self)}

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> "TrackRecord":
        """Undo `stored`."""
        return cls(**{name: value.numpy() for name, value in stored.items()})


def reliability(
    record: TrackRecord, weights: np.ndarray, bins: int = 5
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return, by bins of the last class's probability, its mean, the true share and the people."""
    said, true = record.probabilities[:, -1], record.label == record.probabilities.shape[1] - 1
    place = np.minimum((said * bins).astype(int), bins - 1)
    rows = [
        (*(np.average(x[own], weights=weights[own]) for x in (said, true)), weights[own].sum())
        for own in (place == k for k in np.unique(place))
    ]
    mean, share, people = np.transpose(rows)
    return mean, share, people


def calibrate(
    run: Path, model: Path, rules: bool = False
) -> tuple[dict[str, Any], list[list[str]]]:
    """Return the content of the calibrated model file, and a table of what was fitted.

    Segments get one temperature, and the learned decision one for each length. No class changes.
    With several labels, each class gets its calibration and threshold, and `rules` adds those of
    `ecg_rules`.
    """
    checkpoint = _matching_checkpoint(run, model)
    if isinstance(task := task_of(checkpoint), MultiLabel):
        return _by_class(run, checkpoint, task, rules)
    require(
        task.exclusive,
        f"This model gives {task.gives}. For new intervals, train with pretrained=MODEL "
        "trainer.max_epochs=0.",
    )
    require(not rules, "The rules are for a model with several labels a record. Leave them out.")
    require(
        checkpoint.get("decision") and (run / "recordings.csv").is_file(),
        "Both the run folder and the model must have been trained with decision=learned.",
    )
    classes = checkpoint["hyper_parameters"]["classes"]
    segments, stretches = (read_csv(run / name) for name in ("predictions.csv", "recordings.csv"))
    _require_folds(run, segments)
    rows = [["answers on", "temperature", "Brier before", "Brier after"]]
    segment_temperature, _, figures = _fit(segments, classes)
    rows.append(["segments", *figures])
    temperatures, parts = {}, []
    for length, table in stretches.groupby("stretch"):
        temperatures[length], calibrated, figures = _fit(table, classes)
        minutes = max(1, round(table.groupby("subject")["minutes"].mean().median()))
        rows.append(["whole recordings" if length == WHOLE else f"{minutes:,} min", *figures])
        parts.append((table.assign(minutes=minutes), calibrated))
    del temperatures[WHOLE]
    answers = pd.concat([table for table, _ in parts])
    record = TrackRecord(
        answers["minutes"].to_numpy(np.int32),
        pd.factorize(answers["subject"])[0].astype(np.int32),
        pd.Index(classes).get_indexer(answers["label"]).astype(np.int16),
        np.concatenate([calibrated for _, calibrated in parts], dtype=np.float32),
    )
    decision = Decision.restored(checkpoint["decision"]).tempered(temperatures, segment_temperature)
    changes = {
        "calibration": {
            **checkpoint["calibration"],
            "temperature": checkpoint["calibration"]["temperature"] * segment_temperature,
        },
        "decision": decision.stored(),
        "track_record": record.stored(),
    }
    return {**checkpoint, **changes}, rows


def _by_class(
    run: Path, checkpoint: dict[str, Any], task: MultiLabel, rules: bool
) -> tuple[dict[str, Any], list[list[str]]]:
    """Fit a multi-label model's calibration to the logits that its recipe gave unseen records."""
    table, columns = read_csv(run / "predictions.csv"), probability_columns(task.classes)
    _require_folds(run, table)
    logits = to_log_odds(table[columns].to_numpy())
    for file in find_model(run)[0]:
        stored = read_checkpoint(file)
        own, rows = task_of(stored), (table["fold"] == stored["provenance"]["fold"]).to_numpy()
        if not isinstance(own, MultiLabel) or own.rules:
            raise HrvnetError(f"{run} must have several labels a record, and no rules.")
        logits[rows] = own.uncalibrated(logits[rows])
    truth = table.drop_duplicates("record")[[f"y_{name}" for name in task.classes]].to_numpy(float)
    fitted = task.calibrated(
        logits, truth, table["subject"].nunique(), pd.factorize(table["record"])[0]
    )
    if rules:
        settings = checkpoint["hyper_parameters"]["preprocessing"]["settings"]
        fitted = fitted.with_rules(settings["fs_hz"], settings["leads"])
    lines = [
        [name, f"{cases:.0f}", *(f"{own.thresholds.get(name, 0.5):.2f}" for own in (task, fitted))]
        for name, cases in zip(task.classes, np.nansum(truth, 0), strict=True)
    ]
    heading = ["class", "cases", "threshold before", "after"]
    return {**checkpoint, "calibration": fitted.stored()}, [heading, *lines]


def _require_folds(run: Path, table: pd.DataFrame) -> None:
    require(
        table["fold"].nunique() > 1 and (table.groupby("subject")["fold"].nunique() == 1).all(),
        f"{run} must test each subject in one of several folds. Use split=subject.",
    )


def _matching_checkpoint(run: Path, model: Path) -> dict[str, Any]:
    files = find_model(model)[0]
    require(
        len(files) == 1, f"{model} has several folds. Train one with split=holdout split.test=0."
    )
    checkpoint, fold = read_checkpoint(files[0]), read_checkpoint(find_model(run)[0][0])
    require(
        not checkpoint.get("track_record"), f"{model} is calibrated already. Give the original."
    )
    for part, key in (
        ("provenance", "fingerprint"),
        ("hyper_parameters", "network"),
        ("hyper_parameters", "representation"),
        ("hyper_parameters", "classes"),
    ):
        require(
            checkpoint[part][key] == fold[part][key],
            f"{model} and {run} differ in their {key}. Train both alike, on the same data.",
        )
    return checkpoint


def _fit(table: pd.DataFrame, classes: list[str]) -> tuple[float, np.ndarray, list[str]]:
    """Return the temperature, each fold's probabilities at that of the others, and the figures."""
    given = table[probability_columns(classes)].to_numpy()
    logits, labels = np.log(given.clip(1e-12)), pd.Index(classes).get_indexer(table["label"])

    def temperature(rows: np.ndarray) -> float:
        return fit_temperature(logits[rows], labels[rows], table["subject"][rows].nunique())

    calibrated = np.empty_like(given)
    for own in (table["fold"].to_numpy() == fold for fold in table["fold"].unique()):
        calibrated[own] = probabilities(logits[own], temperature(~own))
    fitted, truth = temperature(np.ones(len(table), bool)), np.eye(len(classes))[labels]
    briers = (f"{((p - truth) ** 2).sum(1).mean() / 2:.4f}" for p in (given, calibrated))
    return fitted, calibrated, [f"{fitted:.2f}", *briers]
