"""What a table says of its records besides their labels: age, sex, a laboratory value."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hrvnet.console import say
from hrvnet.errors import HrvnetError, require
from hrvnet.io.subject import sex_named
from hrvnet.io.tables.column import MISSING, Column
from hrvnet.io.tables.rows import Row, plain_words

UNKNOWN = {"", "n/a", "#n/a", "na", "nan", "null", "-", "?"}
# What statistics programs write for an unknown value.
_CODES = (-1, -9, -99, -999, -9999, 999, 9999)
_BRACKET = r"(?<=.)[(\[](.*)"
_DECIMAL = re.compile(r"-?\d+([.,])(?:\d\d?|\d{4,}|(?<=\b0.)\d{3}) ?%?")
_UNITS = {
    "years": r"y|yo|yrs?|years?|a",
    "months": r"mo|mos|months?",
    "s": r"s|secs?|seconds?",
    "ms": r"ms|msecs?|milliseconds?",
    "%": r"%|percent|pct",
    "bpm": r"bpm|1?/min|beats/min",
}
_WITH_UNIT = re.compile(
    r"([-+\u2212]?[\d.,' ]*\d\.?(?:e[-+]?\d+)?) ?([^\d<>=+-]*|[^\W\d]+/\S+)", re.I
)


def cell_key(text: str) -> str:
    """Return a cell in a form in which its spellings are equal.

    >>> cell_key("07"), cell_key("7.0"), cell_key("Yes.")
    ('7', '7', 'yes')
    """
    folded = unicodedata.normalize("NFKC", text).casefold().rstrip(".")
    return re.sub(r"^0*(\d+)([.,]0+)?$", r"\1", folded)


def read_facts(heading: Row, body: Sequence[Row], places: Iterable[int]) -> pd.DataFrame:
    """Return the headed ones of some columns, by line: as numbers, or else as text."""
    lines, columns = [row.line for row in body], dict[str, pd.Series]()
    named = {k: name for k in places if (name := " ".join(heading.cell(k).split()))}
    cells = {k: [" ".join(row.cell(k).split()) for row in body] for k in named}
    decimal = {
        found[1] for own in cells.values() for cell in own if (found := _DECIMAL.fullmatch(cell))
    }
    for k, name in named.items():
        own = _ungrouped(name, cells[k], decimal)
        column = typed(Column(f"{name} {k + 1}" if name in columns else name, k + 1, own, lines))
        columns[str(column.name)] = column
    return pd.DataFrame(columns, index=lines)


def _ungrouped(name: str, cells: list[str], decimal: set[str]) -> list[str]:
    """Settle a column whose every number is like `5,796`, by the table's other `decimal` marks."""
    filled = [cell for cell in cells if cell.casefold() not in MISSING]
    for mark, other in (",.", ".,"):
        grouped = re.compile(rf"-?[1-9]\d{{0,2}}\{mark}\d{{3}}( ?\D*)")
        if filled and mark not in decimal and all(map(grouped.fullmatch, filled)):
            if other in decimal:
                return [cell.replace(mark, "", 1) for cell in cells]
            if mark == ",":
                say(f"Under {name}, {filled[0]} is read with a decimal comma. If not, remove it.")
    return cells


def typed_facts(columns: Any, index: Sequence[str]) -> pd.DataFrame:
    """Return a mapping or a DataFrame of Python's values as `read_facts` would read them."""
    found = {}
    for name, values in dict(columns).items():
        require(len(values) == len(index), f"Give one value of {name} for each recording.")
        cells = ["" if pd.isna(value) else str(value).strip() for value in values]
        column = typed(Column(str(name), 0, cells, range(len(cells))))
        found[column.name] = column.to_numpy()
    return pd.DataFrame(found, index)


def typed(column: Column) -> pd.Series:
    """Return a column as floats if every known cell is a number, or else as text. Unknown is NaN.

    The numbers may share one unit, as in `55%`, which joins the name. Text gets the first of its
    spellings.
    """
    cells = ["" if cell.casefold() in MISSING | {"unknown"} else cell for cell in column.cells]
    parts, name = [_WITH_UNIT.fullmatch(cell) for cell in cells if cell], column.heading
    units = {_unit_named(part[2]) for part in parts if part}
    # Beside 45%, a bare 55 is one too. A bare 0.55 is a spreadsheet's, or else half a percent.
    if units == {"", "%"} and not any(re.fullmatch(r"0[.,]\d+", cell) for cell in cells):
        units = {"%"}
    # Codes such as 007, or too long for a float, are text.
    coded = any(re.fullmatch(r"0\d+|\d{16,}", cell) for cell in cells)
    if all(parts) and len(units) == 1 and not coded:
        bare, unit = [_WITH_UNIT.sub(r"\1", cell) for cell in cells], units.pop()
        if unit and unit != _stated_unit(name):
            name = f"{re.sub(_BRACKET, '', name).strip()} ({unit})"
        with suppress(HrvnetError):
            return pd.Series(replace(column, cells=bare).values, column.lines, name=name)
    spellings: dict[str, str | None] = dict.fromkeys(UNKNOWN | {"unknown"})
    is_sex = usual_name(column.heading) == "sex"
    texts = [(is_sex and sex_named(cell)) or cell for cell in column.cells]
    own = [spellings.setdefault(cell_key(text), text) for text in texts]
    return pd.Series(own, column.lines, object, column.heading)


def find_column(names: Iterable[str], wanted: object) -> str | None:
    """Return the heading that is meant, whatever its letter case, spacing or unit in brackets.

    >>> find_column(["Age (years)", "Sex"], "age"), find_column(["Gender"], "sex")
    ('Age (years)', 'Gender')
    """
    headings = list(names)
    for form in (str, plain_words, _bare, usual_name):
        found = [name for name in headings if form(name) == form(str(wanted))]
        require(len(found) < 2, f"Which of {', '.join(found)} is {wanted}? Rename the others.")
        if found:
            return found[0]
    return None


def same_column(names: Iterable[str], learned: str) -> str | None:
    """Return `find_column` for a column that a model has learned, and refuse another unit."""
    if (name := find_column(names, learned)) is None:
        return None
    given, own = (
        _stated_unit(one) or ("years" if usual_name(one) == "age" else "")
        for one in (name, learned)
    )
    require(
        given == own or not (given and own),
        f"The model has learned {usual_name(learned)} in {own}, and it is given in {given}. "
        "Convert it.",
    )
    return name


def column_named(facts: pd.DataFrame, wanted: object, key: str) -> str:
    """Return `find_column`, or say which columns the setting `key` can name."""
    if (name := find_column(facts.columns, wanted)) is None:
        known = f"Choose from: {', '.join(facts)}." if len(facts.columns) else "They have none."
        raise HrvnetError(f"{key} names {wanted}, which is no column of these data. {known}")
    return name


def is_numeric(column: pd.Series) -> bool:
    """Tell numbers from categories. A mistyped cell or a code for unknown is an error."""
    if pd.api.types.is_numeric_dtype(column):
        coded, others = column[column.isin(_CODES)], column[~column.isin(_CODES)].dropna()
        for key, code in coded.drop_duplicates().items() if others.nunique() > 2 else ():
            low, high = others.min(), others.max()
            require(
                not (code < 0 < low or max(low - code, code - high) > 3 * (high - low)),
                f"{key} has {code:g} under {column.name}, where the others have {low:g} to "
                f"{high:g}. If that means unknown, leave the cell empty.",
            )
        return True
    known = column.dropna().astype(str)
    parts = known.str.extract(rf"^{_WITH_UNIT.pattern}$", flags=re.I)
    odd = known[parts[0].isna() | (parts[1] != next(iter(parts[1].mode()), ""))]
    if 0 < len(odd) < len(known) / 2 and known.nunique() > 5:
        raise HrvnetError(
            f"{odd.index[0]} has {odd.iloc[0][:40]!r} under {column.name}, among numbers. "
            "Write a number as the others are, or nothing if it is unknown."
        )
    return False


def number_text(value: float) -> str:
    """Return a number with all its digits, and no more.

    >>> number_text(54.0), number_text(-0.125)
    ('54', '-0.125')
    """
    return np.format_float_positional(value, trim="-")


def usual_name(heading: str) -> str:
    """Return a heading as one would type it.

    >>> usual_name("Patient age (months)"), usual_name("Age_yrs"), usual_name("Gender")
    ('age', 'age', 'sex')
    """
    name = re.sub(r"^(patient|subject) |( in)? (years?|yrs?|y)$", "", _bare(heading))
    return "sex" if name == "gender" else name


def _bare(heading: str) -> str:
    return plain_words(re.sub(_BRACKET, "", heading))


def _stated_unit(heading: str) -> str:
    found = re.search(_BRACKET, heading)
    return _unit_named(found[1].strip(" )]")) if found else ""


def _unit_named(text: str) -> str:
    unit = re.sub(r"^in |\s", "", cell_key(text))
    return next((name for name, forms in _UNITS.items() if re.fullmatch(forms, unit)), unit)
