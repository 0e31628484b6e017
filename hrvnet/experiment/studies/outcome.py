"""What a study hands back to be written."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hrvnet.console import counted
from hrvnet.reports.page import Rows, Section

SYNTHETIC = "Synthetic signals: these figures say nothing about real recordings."
_MOST_NOTICES = 5


@dataclass
class Outcome:
    """What a study found. `summary` is printed.

    `tables` become CSV files and `figures` PNG files, by name. `files` are written as they are.
    """

    title: str
    notices: list[str]
    credit: str
    fingerprint: str
    metrics: dict[str, Any]
    summary: Rows
    sections: list[Section]
    tables: dict[str, pd.DataFrame]
    figures: dict[str, Figure] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)


class Fingerprint:
    """A running digest of the arrays that a study has read."""

    def __init__(self) -> None:
        self._digest = hashlib.sha256()

    def add(self, values: np.ndarray) -> None:
        """Take an array in."""
        self._digest.update(np.ascontiguousarray(values).tobytes())

    def __str__(self) -> str:
        return self._digest.hexdigest()


def skip_reason(error: Exception) -> str:
    """Return a reader's complaint, and where the options that it names are set."""
    hint = " qrs_best and pam_beats take it as study.fs_hz, .leads, .voltage or .variable."
    return str(error) + hint * bool(re.search("--(fs|leads|voltage|variable)", str(error)))


def remarks_table(skipped: Mapping[str, str], doubts: Mapping[str, str]) -> pd.DataFrame:
    """Return why records were skipped, and what is doubtful about those that were used."""
    rows = [(name, True, why) for name, why in skipped.items()]
    rows += [(name, False, why) for name, why in doubts.items()]
    return pd.DataFrame(rows, columns=["record", "skipped", "remark"])


def remark_notices(remarks: pd.DataFrame) -> list[str]:
    """Return the first few rows of a `remarks_table` as notices."""
    notices = [
        f"Skipped {record}: {remark}" if skipped else f"{record}: {remark}"
        for record, skipped, remark in remarks.head(_MOST_NOTICES).itertuples(index=False)
    ]
    if len(remarks) > _MOST_NOTICES:
        skips = counted(int(remarks["skipped"].sum()), "record")
        notices.append(f"remarks.csv has all {len(remarks):,} remarks; {skips} skipped.")
    return notices
