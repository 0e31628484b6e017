"""What other columns say of each beat: its label, and whether the device trusts it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hrvnet.errors import require
from hrvnet.io.tables.column import Column
from hrvnet.signals.records import BEAT_SYMBOLS

_LABEL = re.compile(r"(beat )?(label|type|annotation|ann|symbol|class|code)s?")
_NORMAL = {"n", "normal", "sinus", "nn"}
_PACED = {"/", "f", "paced"}
_ABNORMAL = {*BEAT_SYMBOLS.casefold(), *_PACED, "x", "pvc", "pac", "apc", "ectopic"}
_ABNORMAL |= {"artifact", "artefact"}
_NO_BEAT = set('+~|"![]')
# In WFDB's own spelling, the case of a letter matters, and these too are no beats.
_NO_WFDB_BEAT = _NO_BEAT | set("xptusTD=*@^`'()")
_FAULT = re.compile(r"(is )?(blocker( bit)?|invalid|artifact|artefact|outlier|bad|noisy?|rejected)")
_TRUST = re.compile(r"(is )?(valid(ity)?|good|ok|reliable)( beat)?")
_CONTACT = re.compile(r"(skin )?contact( status)?")
_YES, _NO = {"1", "1.0", "true", "yes", "y"}, {"0", "0.0", "false", "no", "n"}


@dataclass(frozen=True)
class Labels:
    """For each row, whether it is a beat, a normal one, and a paced one."""

    column: Column
    beat: np.ndarray
    normal: np.ndarray
    paced: np.ndarray


def column_titles(columns: Sequence[Column]) -> str:
    """Return columns for a message."""
    return ", ".join(column.title for column in columns[:12])


def find_labels(columns: Sequence[Column]) -> Labels | None:
    """Return the beat labels, if one of the columns holds any."""
    found = [column for column in columns if _holds_labels(column)]
    if len(found) == 2 and found[0].cells[1:] == found[1].cells[:-1]:
        found = found[1:]  # ann2rr lists the beats at both ends of each interval.
    require(
        len(found) < 2,
        f"Several columns hold beat labels: {column_titles(found)}. Delete all but one.",
    )
    if not found:
        return None
    written = np.array(found[0].cells)
    marks = np.char.lower(written)
    beat = ~np.isin(written, list(_NO_BEAT))
    # A file may label only the beats that are not normal.
    normal = np.isin(marks, list(_NORMAL if _NORMAL & set(marks) else {""}))
    if "N" in written and set(written) <= {*BEAT_SYMBOLS, *_NO_WFDB_BEAT}:
        beat, normal = ~np.isin(written, list(_NO_WFDB_BEAT)), written == "N"
    paced = np.isin(written, list(_PACED)) | (marks == "paced")
    return Labels(found[0], beat, normal, paced)


def unused_labels(columns: Sequence[Column]) -> list[Column]:
    """Return the columns that are headed as labels, whatever they hold."""
    return [column for column in columns if _LABEL.fullmatch(column.name)]


def find_validity(columns: Sequence[Column]) -> tuple[np.ndarray | None, list[Column]]:
    """Return for each row whether the device's flags allow it, and the columns of those flags."""
    verdicts, used = [], []
    for column in columns:
        bad_if_set, contact = _FAULT.fullmatch(column.name), _CONTACT.fullmatch(column.name)
        if not (bad_if_set or contact or _TRUST.fullmatch(column.name)):
            continue
        cells = np.char.lower(np.array(column.cells or column.values.astype(str)))
        yes, no = np.isin(cells, list(_YES)), np.isin(cells, list(_NO))
        # A sensor that cannot feel the skin reports no contact throughout.
        if (yes | no | (cells == "")).all() and not (contact and not yes.any()):
            verdicts.append(~yes if bad_if_set else ~no)
            used.append(column)
    return (np.all(verdicts, axis=0) if verdicts else None), used


def _holds_labels(column: Column) -> bool:
    if column.numbers is not None:
        return False
    filled = {cell.casefold() for cell in set(column.cells)} - {""}
    known = filled <= _NORMAL | _ABNORMAL | _NO_BEAT
    if _LABEL.fullmatch(column.name):
        return known or bool(filled & _NORMAL)
    mostly_normal = column.cells.count("N") + column.cells.count("n") > len(column.cells) / 2
    yes_or_no = filled <= {"y", "n"} and column.name not in ("", "beat")
    return bool(filled & _NORMAL) and (known or mostly_normal) and not yes_or_no
