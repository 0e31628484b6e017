"""Which line names a table's columns, and what the names mean."""

import json
import re
from collections.abc import Sequence

from hrvnet.io.tables.column import UNIT, is_value
from hrvnet.io.tables.rows import Row, plain_words

INTERVAL = re.compile(
    r"((artifact|artefact|raw|corrected|ecg|hrv) )*"
    r"(r ?ri?|r ?to ?r|r2r|nni?|ibi|ppi|p ?p(?= ?int)|pulse(?= int)|inter ?beat|beat to beat"
    r"|heart period|interval+[se]?)s?"
    r"( ?(interval+[se]?|data|values?|series|raw|corrected|\d|ms))*"
)
HEART_RATE = re.compile(r"(hr|bpm|heart ?rate|pulse( rate)?)( bpm)?")
TIME = re.compile(r".*(time|zeit|temps|tiempo|date|elapsed|since start|epoch).*|ts?|ms|sec(ond)?s?")
_KEYWORD = re.compile(r"\b(rr|rri|nn|ibi|interval+[se]?|time|timestamp|ii|v1)\b")
_DATA = re.compile(rf"{INTERVAL.pattern}|values?|data|e[ck]g( \w?v)?|m?s")
_PERSONAL = re.compile(r"(?i)\b(name|nom|patient|birth|born|dob|geburt)")


def is_personal(text: str) -> bool:
    """Tell whether a line may name a person, so that no message may quote it."""
    return bool(_PERSONAL.search(plain_words(text)))


def is_heading(row: Row, numeric: Sequence[int]) -> bool:
    """Tell whether a row gives the columns of numbers any of the usual names."""
    cells = [row.cell(k) for k in numeric]
    if any(map(is_value, cells)) or row.cell(0).endswith("="):
        return False
    return bool(_KEYWORD.search(plain_words(" ".join(cells))))


def find_heading(above: Sequence[Row], numeric: Sequence[int]) -> Row:
    """Return the nearest line above the data that names its columns, with any line of units."""
    if stated := _opensignals(above) or _labchart(above, numeric[-1] + 1) or _watch(above):
        return stated
    units = Row(0, [])
    named = [k for k, row in enumerate(above) if is_heading(row, numeric)]
    # A line with digits, between a heading and the data, is no heading itself.
    last = named[-1] if named else len(above)
    above = [row for k, row in enumerate(above) if k <= last or not _has_number(row)]
    for row in sorted(above, key=lambda row: (row.comment, -row.line)):
        cells = [plain_words(row.cell(k)) for k in numeric]
        # `Patient, RR` heads two columns, and `Patient, Smith` names a person.
        of_data = is_heading(row, numeric) or any(map(_DATA.fullmatch, cells))
        if not any(cells) or (len(numeric) < 3 and is_personal(" ".join(cells)) and not of_data):
            continue
        covering = sum(map(bool, cells)) >= max(min(2, len(cells)), len(cells) - 1) or cells[-1]
        if not units.cells and are_units(row, numeric):
            units = row
        elif covering or (named and row is above[last]):
            return _with_units(row, units)
        elif not row.comment:
            break
    return units


def _has_number(row: Row) -> bool:
    return any(re.search(r"(?<![\w^/])\d", cell) for cell in row.cells)


def are_units(row: Row, numeric: Sequence[int]) -> bool:
    """Tell whether a row gives the units of the columns."""
    cells = [plain_words(row.cell(k)) for k in numeric if row.cell(k)]
    known = [re.fullmatch(f"{UNIT}|hh mm ss.*|mmhg|hz|sample interval", cell) for cell in cells]
    return sum(map(bool, known)) > min(len(cells) / 2, 2)


def _with_units(row: Row, units: Row) -> Row:
    width = range(max(len(row.cells), len(units.cells)))
    bare = [units.cell(k).strip("()[]*") for k in width]
    cells = [f"{row.cell(k)} ({bare[k]})" if bare[k] else row.cell(k) for k in width]
    return Row(row.line, [cell.strip() for cell in cells])


def _opensignals(above: Sequence[Row]) -> Row | None:
    """Return the columns that OpenSignals lists as JSON, each under the name of its sensor."""
    for row in above:
        try:
            names = []
            for device in json.loads(" ".join(row.cells)).values():
                sensors = dict(zip(device["label"], device["sensor"], strict=False))
                names += [str(sensors.get(name, name)) for name in device["column"]]
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            continue
        return Row(row.line, names)
    return None


def _watch(above: Sequence[Row]) -> Row | None:
    """Return the one lead of an Apple Watch, which states it as `Lead,Lead I` in any language."""
    for row in above:
        if re.fullmatch(r"(\w+)\W+\1\WI\W*", " ".join(row.cells), re.IGNORECASE):
            return Row(row.line, ["I"])
    return None


def _labchart(above: Sequence[Row], width: int) -> Row | None:
    """Return the channels of LabChart's `ChannelTitle=`, which follow any column of times."""
    lines = {row.cell(0): row for row in above}
    if not (titles := lines.get("ChannelTitle=")):
        return None
    units = lines.get("UnitName=", Row(0, []))
    names = list(filter(None, _with_units(titles, units).cells[1:]))
    return Row(titles.line, ["Time (s)"] * (width - len(names)) + names)
