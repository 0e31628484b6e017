"""A labelled collection of segments or windows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

# Between the classes of a record that has several.
SEPARATOR = ";"


@dataclass(frozen=True)
class Entry:
    """One record on its way into a cohort, with its samples along the first axis.

    `unlabelled` are the classes that its source never labels. `raw` is the record as it was read,
    intervals in seconds or `[channels, steps]` in mV; a copy shows there wherever it begins.
    `tail` is a last window, as `Windows.parted` gives it. `marks` take the place of `raw`, once
    they have been made of it.
    """

    record: str
    subject: str
    label: str
    samples: np.ndarray
    unlabelled: tuple[str, ...] = ()
    raw: np.ndarray | None = None
    tail: np.ndarray | None = None
    marks: np.ndarray | None = None


@dataclass(frozen=True)
class Skipped:
    """A record that cannot be used, and why."""

    record: str
    reason: str


@dataclass(frozen=True)
class Cohort:
    """The samples of a dataset, and all that is known about them.

    Attributes
    ----------
    kind : str
        `rr` or `ecg`.
    classes : list of str
        With two classes, the second is the positive one.
    samples : ndarray
        Memory-mapped float32. For `rr`, `[samples, 2, N]`: the intervals in seconds, and how many
        were dropped just before each. For `ecg`, `[samples, leads, steps]` in mV.
    table : DataFrame
        `subject`, `record`, `segment` and `label` of each sample, in time order within a record.
    preprocessing : dict
        The settings that turn a recording into samples.
    skipped : dict
        The reason for each record that was left out.
    fingerprint : str
        A digest of the samples and the table.
    credit : str
        Whose data these are.
    official_folds : dict
        The published fold of each subject, where there are such folds.
    multi_label : bool
        Whether a record has any number of classes, which its `label` joins with `;`.
    unlabelled : dict
        For a record, the classes that its source never labels.
    subjects_known : bool
        False if each record merely counts as a person.
    marks : dict
        For each record, the hashes by which `hrvnet.datasets.copies` recognises its signal.
    origins : dict
        For a record, names of it or of its subject that hold in any cohort.
    notes : list of str
        What a reader of results on these data must know.
    test_only : bool
        Whether its people are kept for testing, so that nothing may train on them.
    tails : dict
        For an ECG record that goes on after its last sample, a window that ends with it. It counts
        in the record's answer, but nothing trains on it.
    place : str
        The folder of a user's own cohort. The `origins` that start with it are kept private.
    grids_s : dict
        If the timing grid was chosen from the files, that of each record which shows one.
    target : str
        For regression, the name of the number. It is the only class, and `label` holds its value.
    facts : DataFrame
        What else is known, by record, such as `age` and `sex`. Unknown is NaN.
    covariates : list of str
        The columns of `facts` that a network takes beside the signal.
    """

    kind: str
    classes: list[str]
    samples: np.ndarray
    table: pd.DataFrame
    preprocessing: dict[str, Any]
    skipped: dict[str, str]
    fingerprint: str
    credit: str = ""
    synthetic: bool = False
    official_folds: dict[str, int] = field(default_factory=dict)
    multi_label: bool = False
    unlabelled: dict[str, list[str]] = field(default_factory=dict)
    subjects_known: bool = True
    marks: dict[str, np.ndarray] = field(default_factory=dict, repr=False)
    origins: dict[str, list[str]] = field(default_factory=dict, repr=False)
    notes: list[str] = field(default_factory=list)
    test_only: bool = False
    tails: dict[str, np.ndarray] = field(default_factory=dict, repr=False)
    place: str = ""
    grids_s: dict[str, float] = field(default_factory=dict, repr=False)
    target: str = ""
    facts: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    covariates: list[str] = field(default_factory=list)

    @property
    def task(self) -> str:
        """The name of its task in `hrvnet.tasks`."""
        return (
            "regression" if self.target else "multi_label" if self.multi_label else "single_label"
        )

    @property
    def by_record(self) -> bool:
        """Whether whole records are calibrated and scored. Classes of intervals are by segment."""
        return self.kind == "ecg" or bool(self.target)

    @property
    def members(self) -> np.ndarray:
        """Whether each sample has each class, `[samples, classes]`."""
        if self.target:
            return np.ones((len(self.table), 1), bool)
        place, labels = pd.factorize(self.table["label"])
        named = [label.split(SEPARATOR) if self.multi_label else [label] for label in labels]
        rows = np.array([[name in own for name in self.classes] for own in named], bool)
        return rows.reshape(len(labels), len(self.classes))[place]

    @property
    def present(self) -> list[str]:
        """The classes that some sample has."""
        return [name for name, own in zip(self.classes, self.members.T, strict=True) if own.any()]

    @property
    def labels(self) -> np.ndarray:
        """The number of each sample's class.

        With several labels, float32 `[samples, classes]`: 1, 0, or NaN where it is `unlabelled`.
        With a `target`, its values as float32 `[samples, 1]`.
        """
        if self.target:
            return self.table[["label"]].to_numpy(np.float32)
        if not self.multi_label:
            return pd.Index(self.classes).get_indexer(self.table["label"]).astype(np.int64)
        unknown = [self.unlabelled.get(record, ()) for record in self.table["record"]]
        hidden = [[name in own for name in self.classes] for own in unknown]
        return np.where(hidden, np.float32(np.nan), self.members)

    @property
    def strata(self) -> pd.DataFrame:
        """`table` with one `label` a sample, to stratify by: its rarest class, or none.

        With a `target`, it is the quarter of the records in which its value lies.
        """
        if self.target:
            values = self.labels[:, 0]
            edges = np.quantile(values[~self.table["record"].duplicated()], [0.25, 0.5, 0.75])
            return self.table.assign(label=[f"quarter {k + 1}" for k in edges.searchsorted(values)])
        members = self.members
        rarest = np.where(members, members.sum(0), np.inf).argmin(1)
        names = np.array(self.classes, object)[rarest]
        return self.table.assign(label=np.where(members.any(1), names, ""))

    @property
    def record_facts(self) -> pd.DataFrame:
        """The `facts` of the records that have samples, in their order."""
        return self.facts.reindex(self.table["record"].unique())

    def facts_of(self, rows: np.ndarray, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """Return the `facts` of some samples; by default, their `covariates`."""
        names = self.covariates if columns is None else columns
        return self.facts.reindex(self.table["record"].iloc[rows], columns=names)

    def first_rows(self, rows: np.ndarray) -> np.ndarray:
        """Return the first of each record's among some samples."""
        return rows[~self.table["record"].iloc[rows].duplicated().to_numpy()]

    def summary(self) -> dict[str, Any]:
        """Count the subjects, records and samples of each class, and list what was left out."""
        classes = {}
        for name, member in zip(self.classes, self.members.T, strict=True):
            rows = self.table[member]
            classes[name] = {
                "subjects": rows["subject"].nunique(),
                "records": rows["record"].nunique(),
                "samples": len(rows),
            }
        return {
            "kind": self.kind,
            "synthetic": self.synthetic,
            "credit": self.credit,
            "fingerprint": self.fingerprint,
            "preprocessing": self.preprocessing,
            "classes": classes,
            "multi_label": self.multi_label,
            "target": self.target or None,
            "columns": list(self.facts),
            "subjects_known": self.subjects_known,
            "skipped": self.skipped,
            "notes": self.notes,
        }
