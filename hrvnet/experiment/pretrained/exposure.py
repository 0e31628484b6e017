"""Which records of a cohort a model has already learned from."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch

from hrvnet.datasets import Cohort
from hrvnet.datasets.copies import name_marks
from hrvnet.experiment.config import Config
from hrvnet.io.results import read_run_json

# A model file keeps an eighth of each record's marks, but at least so many.
_LEAST_MARKS = 6
_FOLDERS = ("rr_folder", "ecg_folder")


def seen_marks(
    cohort: Cohort, rows: np.ndarray, inherited: torch.Tensor | None = None
) -> torch.Tensor:
    """Return the marks by which a model file will recognise the records of some samples."""
    parts = [np.zeros(0, np.int64) if inherited is None else inherited.numpy()]
    for record in cohort.table["record"].iloc[rows].unique():
        signal, names = _marks(cohort, record)
        parts += [signal[: max(_LEAST_MARKS, len(signal) // 8)], names]
    return torch.from_numpy(np.unique(np.concatenate(parts)))


@dataclass(frozen=True)
class Exposure:
    """What a model's training and validation sides hold of a cohort.

    Attributes
    ----------
    seen : ndarray
        For each sample, whether the model knows its record, a copy of it, or its subject.
    doubt : str
        If the model cannot tell, a sentence that says so. It then counts as having seen the whole
        of its own dataset, and nothing of any other.
    """

    seen: np.ndarray
    doubt: str = ""


def find_exposure(
    file: Path, checkpoint: dict[str, Any], cohort: Cohort, dataset: Config
) -> Exposure:
    """Compare a cohort with a model file or, for an older one, with the run folder around it."""
    records = cohort.table["record"]
    if "seen" in checkpoint:
        marks = set(checkpoint["seen"].tolist())
        known = [
            record
            for record in records.unique()
            if not marks.isdisjoint(np.concatenate(_marks(cohort, record)).tolist())
        ]
        subjects = cohort.table["subject"]
        return Exposure(subjects.isin(subjects[records.isin(known)]).to_numpy())
    provenance, (fold, run) = checkpoint["provenance"], _run_around(file, checkpoint)
    same_data = provenance["fingerprint"] == cohort.fingerprint or (
        provenance["dataset"] == dataset["name"]
        and (dataset["name"] not in _FOLDERS or run.get("path") == dataset["path"])
    )
    if same_data and fold:
        subjects = [*fold["subjects"]["train"], *fold["subjects"]["validation"]]
        return Exposure(cohort.table["subject"].isin(subjects).to_numpy())
    doubt = f"The model was trained on {provenance['dataset']}, and does not say on which records."
    return Exposure(np.full(len(records), same_data), doubt)


def _marks(cohort: Cohort, record: str) -> tuple[np.ndarray, np.ndarray]:
    signal = cohort.marks.get(record, np.zeros(0, np.int64))
    return signal, name_marks(cohort.origins.get(record, []))


def _run_around(file: Path, checkpoint: dict[str, Any]) -> tuple[dict[str, Any], Config]:
    """Return the record of a model's fold and its dataset's settings, if it lies in its run."""
    paths = file.resolve().parent / "fold.json", file.resolve().parent.parent / "config.json"
    if file.name != "model.ckpt" or not all(path.is_file() for path in paths):
        return {}, {}
    fold, run = map(read_run_json, paths)
    provenance = checkpoint["provenance"]
    own = (fold["fold"], run["fingerprint"]) == (provenance["fold"], provenance["fingerprint"])
    return (fold, run["config"]["dataset"]) if own else ({}, {})
