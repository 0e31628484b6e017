"""Which records of a cohort a model has already learned from."""

from collections.abc import Iterable
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch

from hrvnet.console import counted, progress
from hrvnet.datasets import Cohort
from hrvnet.datasets.copies import name_marks, near_sketches, sketch
from hrvnet.datasets.public.ecg import ptbxl_origins
from hrvnet.experiment.config import Config
from hrvnet.experiment.pretrained.private_names import hide_names, known_names
from hrvnet.io.results import read_run_json

UNRECOGNISED = (
    "The model recognises copies of its records, and subjects by their names in a public database "
    "or in its own folder. Other recordings of the same people pass as new, so leave them out."
)
# Of an ECG's marks a model file keeps an eighth, but at least so many.
_LEAST_MARKS = 6
_FOLDERS = ("rr_folder", "ecg_folder")
_TRACES = ("seen", "sketches", "private_names")


def traces(cohort: Cohort, rows: np.ndarray, start: dict[str, Any]) -> dict[str, Any]:
    """Return the parts of a model file by which it will recognise the records of some samples.

    They include those of the model file that training started from.
    """
    found: dict[str, Any] = {"seen": seen_marks(cohort, rows, start.get("seen"))}
    found["private_names"] = list(start.get("private_names", []))
    if names := _private(cohort, cohort.table["record"].iloc[rows].unique()):
        among = cohort.table["subject"].nunique()
        found["private_names"].append(
            hide_names(cohort.place, set(names.values()), cohort.fingerprint, among)
        )
    if cohort.kind == "ecg":
        inherited = [start["sketches"].numpy()] if "sketches" in start else []
        own = np.concatenate([*inherited, _sketches(cohort, rows)])
        found["sketches"] = torch.from_numpy(np.unique(own, axis=0))
    return found


def without_traces(checkpoint: dict[str, Any]) -> dict[str, Any]:
    """Return a model file's content without what names or recognises a record."""
    content = deepcopy({key: value for key, value in checkpoint.items() if key not in _TRACES})
    settings, state = content["hyper_parameters"]["network"]["settings"], content["state_dict"]
    if "network.centre_classes" in state:  # CNN-RBPNN names its centres.
        state["network._extra_state"] = [
            f"centre {k + 1}" for k in range(len(state["network.centres"]))
        ]
        settings["centres"] = None
    return content


def seen_marks(
    cohort: Cohort, rows: np.ndarray, inherited: torch.Tensor | None = None
) -> torch.Tensor:
    """Return the marks of the signals and the public names of some samples' records."""
    parts = [np.zeros(0, np.int64) if inherited is None else inherited.numpy()]
    records = cohort.table["record"].iloc[rows].unique()
    private, public = _private(cohort, records), _public(cohort)
    for record in records:
        signal = cohort.marks.get(record, parts[0][:0])
        kept = max(_LEAST_MARKS, len(signal) // 8) if cohort.kind == "ecg" else None
        names = [name for name in _origins(cohort, public, record) if name != private.get(record)]
        parts += [signal[:kept], name_marks(names)]
    return torch.from_numpy(np.unique(np.concatenate(parts)))


@dataclass(frozen=True)
class Exposure:
    """What a model's training and validation sides hold of a cohort.

    Attributes
    ----------
    seen : ndarray
        For each sample, whether the model knows its record, a copy of it, or its subject.
    doubt : str
        If the model cannot tell, a sentence that says so. It then counts as having seen what is in
        doubt of its own dataset, and nothing of any other.
    """

    seen: np.ndarray
    doubt: str = ""


def datasets_of(checkpoint: dict[str, Any]) -> list[str]:
    """Return the datasets that a model has learned from, those of its starting weights first."""
    provenance = checkpoint["provenance"]
    return list(dict.fromkeys([*provenance.get("earlier_datasets", []), provenance["dataset"]]))


def find_exposure(
    file: Path, checkpoint: dict[str, Any], cohort: Cohort, dataset: Config
) -> Exposure:
    """Compare a cohort with a model file or, for an older one, with the run folder around it."""
    records = cohort.table["record"]
    if "seen" in checkpoint:
        return _recognised(checkpoint, cohort)
    provenance, (fold, run) = checkpoint["provenance"], _run_around(file, checkpoint)
    same_data = provenance["fingerprint"] == cohort.fingerprint or (
        provenance["dataset"] == dataset["name"]
        and (dataset["name"] not in _FOLDERS or run.get("path") == dataset["path"])
    )
    earlier = dataset["name"] in set(provenance.get("earlier_datasets", [])) - set(_FOLDERS)
    if same_data and fold and not earlier:
        subjects = [*fold["subjects"]["train"], *fold["subjects"]["validation"]]
        return Exposure(cohort.table["subject"].isin(subjects).to_numpy())
    sources = " and ".join(datasets_of(checkpoint))
    doubt = f"The model was trained on {sources}, and does not say on which records."
    if not (same_data or earlier):
        doubt += " If any of these people were among them, the figures flatter it."
    return Exposure(np.full(len(records), same_data or earlier), doubt)


def _recognised(checkpoint: dict[str, Any], cohort: Cohort) -> Exposure:
    records, subjects = cohort.table["record"], cohort.table["subject"]
    marks, names, public = set(checkpoint["seen"].tolist()), records.unique(), _public(cohort)
    private = _private(cohort, names)
    hidden = (
        known_names(checkpoint.get("private_names", []), cohort.place, set(private.values()))
        if private
        else set()
    )
    known = {
        name
        for name in names
        if private.get(name) in hidden
        # Before format 4 the names in a folder were marks too.
        or not marks.isdisjoint(name_marks(_origins(cohort, public, name)).tolist())
        or not marks.isdisjoint(cohort.marks.get(name, np.zeros(0)).tolist())
    }
    if "sketches" in checkpoint:
        own = _sketches(cohort, np.arange(len(records)))
        known.update(names[near_sketches(own, checkpoint["sketches"].numpy())])
    doubt, nameless = "", {name for name, origins in public.items() if len(origins) < 2} - known
    if nameless and ("ptbxl" in datasets_of(checkpoint) or known & public.keys()):
        known |= nameless
        doubt = (
            "The model has learned from PTB-XL, and so may know the patients of "
            f"{counted(len(nameless), 'record')} here. Only PTB-XL's table can tell; "
            "`hrvnet prepare dataset=ptbxl dataset.limit=1` gets it."
        )
    return Exposure(subjects.isin(subjects[records.isin(known)]).to_numpy(), doubt)


def _public(cohort: Cohort) -> dict[str, list[str]]:
    """Return the names that records have in PTB-XL, wherever they were read from."""
    return ptbxl_origins(cohort.table["record"].unique()) if cohort.kind == "ecg" else {}


def _origins(cohort: Cohort, public: dict[str, list[str]], record: str) -> list[str]:
    return [*cohort.origins.get(record, []), *public.get(record, [])]


def _private(cohort: Cohort, records: Iterable[str]) -> dict[str, str]:
    """Return the name of each record's subject, if the cohort is a user's folder."""
    return {record: cohort.origins[record][0] for record in records} if cohort.place else {}


def _sketches(cohort: Cohort, rows: np.ndarray) -> np.ndarray:
    firsts = rows[~cohort.table["record"].iloc[rows].duplicated().to_numpy()]
    return np.stack([sketch(cohort.samples[row]) for row in progress(firsts, "Sketching")])


def _run_around(file: Path, checkpoint: dict[str, Any]) -> tuple[dict[str, Any], Config]:
    """Return the record of a model's fold and its dataset's settings, if it lies in its run."""
    paths = file.resolve().parent / "fold.json", file.resolve().parent.parent / "config.json"
    if file.name != "model.ckpt" or not all(path.is_file() for path in paths):
        return {}, {}
    fold, run = map(read_run_json, paths)
    provenance = checkpoint["provenance"]
    own = (fold["fold"], run["fingerprint"]) == (provenance["fold"], provenance["fingerprint"])
    return (fold, run["config"]["dataset"]) if own else ({}, {})
