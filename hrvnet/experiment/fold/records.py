"""Whole records in a fold: the windows that their answers rest on, and those answers."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hrvnet.datasets import Cohort
from hrvnet.inference.screen.ranges import in_use, unlike_training
from hrvnet.tasks import Task

Ranges = Mapping[str, Sequence[float]]


class RecordWindows(NamedTuple):
    """A model's `values` for windows, the number of each one's record, and where records start."""

    values: np.ndarray
    records: np.ndarray
    first_rows: np.ndarray


def record_windows(
    cohort: Cohort,
    rows: np.ndarray,
    values: np.ndarray,
    compute: Callable[[np.ndarray, np.ndarray], np.ndarray],
    ranges: Ranges,
) -> RecordWindows:
    """Return the values of the windows that `predict` would use of some samples' records.

    `compute` gives those of further windows, each record's tail, from them and a sample of that
    record. An ECG's window that lies grossly outside the training `ranges` is left out.
    """
    records, names = pd.factorize(cohort.table["record"].iloc[rows])
    first_rows = rows[np.unique(records, return_index=True)[1]]
    tailed = [k for k, name in enumerate(names) if name in cohort.tails]
    tails = [cohort.tails[names[k]] for k in tailed]
    blocks = [slice(k, k + 256) for k in range(0, len(tails), 256)]
    parts = [compute(np.stack(tails[block]), first_rows[tailed[block]]) for block in blocks]
    values, records = np.concatenate([values, *parts]), np.r_[records, tailed].astype(int)
    used = np.ones(len(records), bool)
    for places in pd.Series(records).groupby(records).indices.values():
        if len(places) > 1 and cohort.kind == "ecg":
            windows = [
                cohort.samples[rows[k]] if k < len(rows) else tails[k - len(rows)] for k in places
            ]
            used[places] = in_use(
                unlike_training(windows, cohort.preprocessing["fs_hz"], ranges)[0]
            )
    return RecordWindows(values[used], records[used], first_rows)


def record_table(cohort: Cohort, windows: RecordWindows, task: Task) -> pd.DataFrame:
    """Return a predictions table with a row for each record, from its windows' probabilities."""
    table = cohort.table.iloc[windows.first_rows].drop(columns="segment")
    table.insert(2, "windows", np.bincount(windows.records))
    pooled = task.record_probabilities(windows.values, windows.records)
    return task.table(table, pooled, cohort.labels[windows.first_rows])


def padded_half(window: np.ndarray, half: int) -> np.ndarray:
    """Return the window that a record would give which is only one half of this one."""
    part = np.array_split(window, 2, axis=1)[half]
    return np.pad(part, ((0, 0), (0, window.shape[1] - part.shape[1])), mode="median")
