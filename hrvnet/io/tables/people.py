"""Tables that hold several people or recordings, told apart by a column of IDs."""

import re
from dataclasses import replace

import numpy as np

from hrvnet.io.tables.column import Column
from hrvnet.io.tables.sampling import find_clocks, tells_time
from hrvnet.io.tables.sheet import Sheet

_PERSON = "subj(?:ect)?|sub|participant|patient|person|user|volunteer|proband|athlete"
_WHO = f"{_PERSON}|record(?:ing)?|file|session|case"
_ID = re.compile(
    rf"(?:id )?(?:{_WHO})(?: ?(?:id|no|nr|num|number|code|name))?|(?:[ps]|.* )?id|name"
)
# With fewer rows for each value, a column numbers beats or packets.
_LEAST_ROWS = 20


def mentions_people(start: bytes) -> bool:
    """Tell whether the start of a text has a word that may head a column of IDs."""
    return bool(re.search(rf"(?i){_WHO}|id\b|name".encode(), start))


def id_column(sheet: Sheet) -> tuple[Column, np.ndarray] | None:
    """Return the column that names several people, and the ID of each row, if there is one."""
    for column in (column for column in sheet.columns if _ID.fullmatch(column.name)):
        ids = np.array(column.cells or column.values.astype(str))
        # Spreadsheets often name a person only in their first row.
        ids = ids[np.maximum.accumulate(np.where(ids != "", np.arange(len(ids)), 0))]
        distinct, starts = len(np.unique(ids)), np.flatnonzero(ids[1:] != ids[:-1])
        if not 1 < distinct <= len(ids) / _LEAST_ROWS:
            continue
        # A bare ID may also number the parts of one recording, or count round and round.
        parts = _runs_on(sheet, starts) if len(starts) < distinct else distinct > 60
        if re.search(_PERSON, column.name) or not parts:
            return column, ids
    return None


def _runs_on(sheet: Sheet, rows: np.ndarray) -> bool:
    """Tell whether a clock takes its usual step after most of some rows."""
    for clock in filter(tells_time, find_clocks(sheet.columns)):
        steps = np.diff(clock.values)
        longest = 5 * np.median(np.abs(steps[np.abs(steps) > 0]))
        if np.mean((steps[rows] >= 0) & (steps[rows] < longest)) > 0.9:
            return True
    return False


def split_people(sheet: Sheet) -> dict[str, Sheet]:
    """Return each person's rows under their ID, or nothing for a table of one person."""
    if not (found := id_column(sheet)):
        return {}
    key, ids = found
    order = np.argsort(ids, kind="stable")
    groups = np.split(order, np.flatnonzero(ids[order][1:] != ids[order][:-1]) + 1)
    parts = {}
    for number, rows in enumerate(sorted(groups, key=min), 1):
        columns = [
            replace(c, cells=[c.cells[k] for k in rows], lines=[c.lines[k] for k in rows])
            for c in sheet.columns
            if c is not key
        ]
        # No output holds a person's name.
        named = "name" in key.name and "file" not in key.name
        source = sheet.source | {"rows": f"those of one ID in column {key.title}"}
        parts[str(number if named else ids[rows[0]] or "-")] = replace(
            sheet, columns=columns, source=source
        )
    return parts
