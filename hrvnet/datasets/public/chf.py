"""Heart failure against normal sinus rhythm: PhysioNet's Holter databases."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from hrvnet.datasets.cache import cached_cohort
from hrvnet.datasets.cohort import Cohort, Entry, Skipped
from hrvnet.datasets.copies import marked
from hrvnet.datasets.download.physionet import Database
from hrvnet.datasets.facts import Target, header_facts
from hrvnet.errors import HrvnetError, require
from hrvnet.io.readers.wfdb.annotations import read_annotations
from hrvnet.signals.rr.segments import SegmentSettings, cut_segments
from hrvnet.workers import on_all_cores

CREDIT = (
    "Normal Sinus Rhythm RR Interval Database and Congestive Heart Failure RR Interval Database, "
    "recorded and annotated by their authors, from PhysioNet."
)
FS_HZ = 128
# The test subjects of each fold in Li et al. (2018).
_FOLDS = {
    "nsr": (
        (8, 12, 13, 20, 22, 23, 25, 38, 41, 44, 47),
        (4, 15, 21, 24, 27, 29, 31, 37, 39, 50, 53),
        (1, 7, 9, 10, 11, 16, 19, 34, 46, 48, 49),
        (5, 6, 17, 26, 28, 32, 35, 42, 43, 51, 52),
        (2, 3, 14, 18, 30, 33, 36, 40, 45, 54),
    ),
    "chf": (
        (201, 213, 215, 218, 225, 228),
        (202, 205, 206, 210, 220, 227),
        (204, 207, 209, 219, 223, 229),
        (203, 216, 217, 221, 222, 226),
        (208, 211, 212, 214, 224),
    ),
}
PAPER_FOLDS = {
    f"{label}{number:03d}": fold
    for label, folds in _FOLDS.items()
    for fold, numbers in enumerate(folds, 1)
    for number in numbers
}
_EXTERNAL_CREDIT = (
    "MIT-BIH Normal Sinus Rhythm Database and BIDMC Congestive Heart Failure Database, "
    "recorded and annotated by their authors, from PhysioNet."
)
_NSRDB = (
    "16265 16272 16273 16420 16483 16539 16773 16786 16795 17052 17453 18177 18184 19088 19090 "
    "19093 19140 19830"
)
# For each class: the database, its annotator, its rate and its records.
_EXTERNAL = {
    "nsr": ("nsrdb", "atr", 128, _NSRDB.split()),
    "chf": ("chfdb", "ecg", 250, [f"chf{number:02d}" for number in range(1, 16)]),
}


class _Record(NamedTuple):
    label: str
    database: Database
    fs_hz: int
    marks: Path
    header: Path


def load_chf(
    n_intervals: int = 300,
    max_rr_s: float = 2.0,
    beat_labels: bool = True,
    resolution_s: float = 1 / FS_HZ,
    max_gap_s: float | None = None,
    target: str | None = None,
) -> Cohort:
    """Return the segments of all 83 subjects. A missing or damaged record is an error.

    With the `target` `age`, that is predicted, and the class becomes the fact `group`.
    """
    settings = SegmentSettings(n_intervals, max_rr_s, resolution_s, beat_labels, max_gap_s)
    records = []
    for label in _FOLDS:
        names = sorted(record for record in PAPER_FOLDS if record.startswith(label))
        records += _fetch(label, Database(f"{label}2db"), "ecg", FS_HZ, names)
    return _load(records, settings, target, credit=CREDIT, official_folds=PAPER_FOLDS)


def load_chf_external(
    n_intervals: int = 300,
    max_rr_s: float = 2.0,
    beat_labels: bool = True,
    resolution_s: float = 1 / FS_HZ,
    max_gap_s: float | None = None,
    download: bool = False,
    target: str | None = None,
) -> Cohort:
    """Return the people of `nsrdb` and `chfdb`, who are for testing only.

    A partial copy is used as it is, unless `download` completes it. The two databases are timed at
    128 and 250 Hz, so `resolution_s` brings them to one grid.
    """
    settings = SegmentSettings(n_intervals, max_rr_s, resolution_s, beat_labels, max_gap_s)
    records, notes = [], []
    for label, (name, annotator, fs_hz, listed) in _EXTERNAL.items():
        database = Database(name)
        present = [stem for stem in listed if (database.folder / f"{stem}.{annotator}").is_file()]
        names = database.fetch_records(present, listed.copy, (annotator, "hea"), None, download)
        records += _fetch(label, database, annotator, fs_hz, names)
        if len(names) < len(listed):
            notes.append(f"Only {len(names)} of the {len(listed)} records of {name} are here.")
    return _load(records, settings, target, credit=_EXTERNAL_CREDIT, notes=notes, test_only=True)


def _fetch(
    label: str, database: Database, annotator: str, fs_hz: int, names: Sequence[str]
) -> list[_Record]:
    files = database.fetch([f"{name}.{end}" for name in names for end in (annotator, "hea")])
    pairs = zip(files[::2], files[1::2], strict=True)
    return [_Record(label, database, fs_hz, *pair) for pair in pairs]


def _load(
    records: Sequence[_Record], settings: SegmentSettings, target: str | None, **details: Any
) -> Cohort:
    facts = header_facts({record.marks.stem: record.header.with_suffix("") for record in records})
    numbers = None if target is None else Target(facts, target)
    if numbers:
        details["target"], facts["group"] = numbers.name, {r.marks.stem: r.label for r in records}

    def read(some: Sequence[_Record]) -> Iterator[Entry | Skipped]:
        for label, database, fs_hz, path, header in some:
            try:
                own = numbers.label(path.stem) if numbers else label
            except HrvnetError as error:
                yield Skipped(path.stem, str(error))
                continue
            database.verify(path)
            database.verify(header)
            try:
                marks = read_annotations(path)
                require(marks.fs_hz == fs_hz, f"Its header must give {fs_hz} Hz. Copy it again.")
                intervals = marks.intervals()
                segments = cut_segments(intervals, settings)
            except HrvnetError as error:
                raise HrvnetError(f"{path}: {error}") from error
            entry = Entry(path.stem, path.stem, own, segments.samples, raw=intervals.rr_s)
            yield marked(entry, "rr")

    files = [file for record in records for file in (record.marks, record.header)]
    origins = {r.marks.stem: [f"{r.database.name} {r.marks.stem}"] for r in records}
    classes = [numbers.name] if numbers else list(_FOLDS)
    read_all = partial(on_all_cores, read, records, "Reading")
    return cached_cohort(
        "rr", classes, asdict(settings), read_all, files, origins=origins, facts=facts, **details
    )
