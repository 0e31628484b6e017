"""A cohort of recordings that are already in memory."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from hrvnet.console import progress, say
from hrvnet.datasets.cache import cached_cohort
from hrvnet.datasets.cohort import SEPARATOR, Cohort, Entry, Skipped
from hrvnet.datasets.cutting import cut_record
from hrvnet.datasets.facts import Target
from hrvnet.datasets.labels import TableLabels
from hrvnet.errors import HrvnetError, require
from hrvnet.io import ReadOptions
from hrvnet.io.tables.facts import typed_facts
from hrvnet.io.tables.labels import Labelled
from hrvnet.keywords import checks_keywords
from hrvnet.signals.ecg.windows import WindowSettings
from hrvnet.signals.rr.segments import SegmentSettings


@checks_keywords(ReadOptions)
def cohort_from_arrays(
    recordings: Sequence[Any],
    labels: Sequence[Any],
    subjects: Sequence[Any] | None,
    settings: SegmentSettings | WindowSettings,
    target: str | None = None,
    covariates: Mapping[str, Sequence[Any]] | pd.DataFrame | None = None,
    **options: Any,
) -> Cohort:
    """Return a cohort whose records are named by their positions, from 0.

    Parameters
    ----------
    recordings : sequence of arrays
        The intervals or the leads of each recording, as `Model.predict` takes them: `[n]` in s or
        ms, or `[leads, samples]` in mV.
    labels : sequence
        Each recording's class or, for several labels, a list of the names of its classes.
    subjects : sequence or None
        Whose each recording is. With None each counts as another person.
    settings : SegmentSettings or WindowSettings
        How a recording becomes samples, and so whether these are intervals or leads.
    target : str, optional
        For regression, the name of the number that `labels` hold. NaN is unknown.
    covariates : mapping or DataFrame, optional
        Columns that the network takes beside the signal, with a value for each recording.
    **options
        Fields of `ReadOptions`, such as `fs_hz` and `unit`.

    Returns
    -------
    Cohort
        Its `samples` are `[segments, 2, N]` in seconds or `[windows, leads, steps]` in mV. A
        recording that cannot be used is listed in `skipped`.

    Examples
    --------
    >>> import numpy as np
    >>> from hrvnet.datasets.synthetic import synthetic_rr
    >>> rng = np.random.default_rng(0)
    >>> recordings = [synthetic_rr(700, ill, rng) for ill in (False, True)]
    >>> cohort = cohort_from_arrays(recordings, ["well", "ill"], ["a", "b"], SegmentSettings())
    >>> cohort.samples.shape, cohort.table["subject"].tolist()
    ((4, 2, 300), ['a', 'a', 'b', 'b'])
    """
    labels, people = list(labels), [""] * len(labels) if subjects is None else list(subjects)
    require(
        len(recordings) == len(labels) == len(people) > 0,
        "Give one label and one subject for each recording.",
    )
    several = not all(map(np.isscalar, labels))
    require(
        not several or all(isinstance(name, str) for own in labels for name in own),
        "For several labels, give each recording a list of class names, not of numbers.",
    )
    cells = [(SEPARATOR.join(own) or "none") if several else str(own) for own in labels]
    rows = [Labelled(k, str(k), cell, str(people[k])) for k, cell in enumerate(cells)]
    names, reading = [row.file for row in rows], ReadOptions(**options)
    facts = typed_facts({} if covariates is None else covariates, names)
    numbers = None if target is None else Target(typed_facts({target: labels}, names), target)
    table = TableLabels(rows, None if target is None else [target], several)

    def entry(row: Labelled, recording: Any) -> Entry:
        samples, raw, warnings, tail = cut_record(recording, reading, settings)
        for warning in warnings:
            say(f"Recording {row.file}: {warning}")
        label = numbers.label(row.file) if numbers else table.label(row)
        return Entry(row.file, row.subject or row.file, label, samples, (), raw, tail)

    def read() -> Iterator[Entry | Skipped]:
        for row, recording in progress(zip(rows, recordings, strict=True), "Reading", len(rows)):
            try:
                yield entry(row, recording)
            except HrvnetError as error:
                yield Skipped(row.file, str(error))

    cohort = cached_cohort(
        "ecg" if isinstance(settings, WindowSettings) else "rr",
        table.classes,
        asdict(settings),
        read,
        key=[asdict(reading), list(map(vars, rows)), list(map(_digest, recordings))],
        multi_label=several,
        subjects_known=subjects is not None,
        target=target or "",
        facts=facts,
        covariates=list(facts),
    )
    for record, reason in cohort.skipped.items():
        say(f"Skipped recording {record}: {reason}")
    return cohort


def _digest(recording: Any) -> list[Any]:
    values = np.ascontiguousarray(recording, float)
    names = list(getattr(recording, "columns", ()))
    return [values.shape, names, hashlib.sha256(values.data).hexdigest()]
