"""Tables of numbers: where their data lie among titles, sections and messages."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise, zip_longest
from pathlib import Path

from hrvnet.errors import require
from hrvnet.io.subject import subject_facts
from hrvnet.io.tables.column import ANY_DIGIT, MISSING, Column, is_value, mostly_values
from hrvnet.io.tables.headings import INTERVAL, are_units, find_heading, is_heading, is_personal
from hrvnet.io.tables.rows import Row, plain_words, read_rows
from hrvnet.io.tables.statements import Statements, read_statements

__all__ = ["Column", "Sheet", "is_value", "read_columns", "read_sheet"]

_FOOTER = re.compile(r"(grand )?(total|sum|mean|average|median|min|max|sd|std|count)")
_USUAL_HZ = {"100", "125", "128", "200", "250", "256", "257", "360", "400", "500", "512", "1000"}


@dataclass(frozen=True)
class Sheet:
    """A table's columns, what it states, its other lines, and notes on how it was read."""

    columns: list[Column]
    stated: Statements = field(default_factory=Statements)
    remarks: list[str] = field(default_factory=list)
    source: dict[str, str] = field(default_factory=dict)

    @property
    def facts(self) -> dict[str, str]:
        """`source`, and what the other lines and the constant columns say of the subject."""
        constant = [c for c in self.columns if c.cells and len({*c.cells[::10]} - {""}) == 1]
        lines = [*self.remarks[:1000], *(f"{c.heading}: {c.cells[0]}" for c in constant)]
        return self.source | subject_facts(lines)


def read_columns(path: Path) -> tuple[list[Column], list[str]]:
    """Return a table's columns, and the other lines above, among and below its data."""
    sheet = read_sheet(path)
    return sheet.columns, sheet.remarks


def read_sheet(path: Path) -> Sheet:
    """Read the section of a table that holds the recording."""
    rows = [
        row if "".join(row.cells).isascii() else _plain_characters(row) for row in read_rows(path)
    ]
    rows = _rows_as_columns(rows)
    body = [row for row in rows if not row.comment]
    sample = body[:: max(1, len(body) // 300)]
    numeric = [
        k
        for k in range(max(len(row.cells) for row in sample))
        if mostly_values([row.cell(k) for row in sample], least=len(sample) / 4)
    ]
    require(numeric, f"{path.name} has no column of numbers. Is it the right file?")
    texts = _text_rows(body, numeric)
    sections = _sections(body, numeric, texts)
    require(sections, f"{path.name} has no line of plain numbers. Is it the right file?")
    (top, start, stop), source = _choose_section(body, numeric, sections)

    first_line = body[top].line if len(sections) > 1 else 0
    above = [row for row in rows[: start + 1000] if first_line <= row.line < body[start].line]
    heading = find_heading(above, numeric)
    below = body[stop:] if len(sections) == 1 else []
    _check_not_data([*body[top:start], *below], numeric)
    repeats = [row.cells for row in above if not any(map(is_value, row.cells))]
    among = [body[k] for k in texts if start < k < stop]
    messages = [row for row in among if row.cells not in repeats and _is_message(row, numeric)]
    passed = {row.line for row in messages} | {row.line for row in among if row.cells in repeats}
    data = [row for row in body[start:stop] if row.line not in passed]
    # Above many leads, a number that stands alone may be their rate.
    alone = len(numeric) >= 8 and not any(data[0].cells[1:]) and data[0].cell(0) in _USUAL_HZ
    rate_hz = float(data.pop(0).cell(0)) if alone else None
    lines = [row.line for row in data]
    columns = [
        Column(heading.cell(k), k + 1, cells, lines)
        for k, cells in enumerate(zip_longest(*(row.cells for row in data), fillvalue=""))
        if any(cells)
    ]
    others = [row for row in above if row.line != heading.line and not are_units(row, numeric)]
    unused = [*others, *messages, *below]
    if unused:
        # The lines above a heading are where people's names stand, so only others are quoted.
        after = heading.line or body[start].line
        later = [_text(row) for row in unused if row.line > after and not row.comment]
        example = "".join(f", such as {x[:50]!r}" for x in later[-1:] if not is_personal(x))
        source["lines not taken as data"] = f"{len(unused)}{example}"
    preamble = [row for row in rows[:1000] if row.line < body[start].line]
    stated = read_statements(map(_text, [*preamble, *below[:100]]))
    if rate_hz and rate_hz != len(data) and not stated.fs_hz:
        stated, source["sampling rate"] = replace(stated, fs_hz=rate_hz), "the first row's number"
    if len(stated.names) == len(columns) > 1 and not all(column.heading for column in columns):
        columns = [replace(c, heading=name) for c, name in zip(columns, stated.names, strict=True)]
    return Sheet(columns, stated, list(map(_text, unused)), source)


def _text(row: Row) -> str:
    return " ".join(row.cells).strip()


def _plain_characters(row: Row) -> Row:
    """Turn full-width digits and other variant characters into the plain ones."""
    return row._replace(cells=[unicodedata.normalize("NFKC", cell) for cell in row.cells])


def _rows_as_columns(rows: list[Row]) -> list[Row]:
    """Turn data that run across, with one series a line, into columns."""
    if len(rows) > 200:
        return rows
    across = [row for row in rows if not row.comment and sum(map(is_value, row.cells)) > 30]
    if not across or len(across[-1].cells) < 4 * len(across):
        return rows
    above = [row for row in rows if row.line < across[0].line]
    if len(across) > 1 and _is_numbering(across[0]):
        across = across[1:]
    series = [[cell.strip("[]") for cell in row.cells] for row in across]
    # Lines above are titles here, and the first cell of each series may be its name.
    titles = [row._replace(comment=True) for row in above]
    first = across[0].line
    turned = enumerate(zip_longest(*series, fillvalue=""), first)
    return titles + [Row(line, list(cells)) for line, cells in turned if any(cells)]


def _is_numbering(row: Row) -> bool:
    """Tell whether a row is the heading that pandas gives to columns without names."""
    indexed = not is_value(row.cell(0))
    counted = row.cells[indexed:] == list(map(str, range(len(row.cells) - indexed)))
    return counted and (indexed or len(row.cells) > 2)


def _count_values(row: Row, numeric: Sequence[int]) -> tuple[int, int]:
    """Return how many of the columns of numbers have a value in a row, and how many text."""
    filled = [row.cell(k) for k in numeric if row.cell(k).casefold() not in MISSING]
    values = sum(map(is_value, filled))
    return values, len(filled) - values


def _text_rows(body: Sequence[Row], numeric: Sequence[int]) -> list[int]:
    """Return the places of the rows that have text, or nothing, where numbers belong."""
    plain: dict[str, bool] = {}
    found = []
    for k, row in enumerate(body):
        kind = "\t".join(row.cells).translate(ANY_DIGIT).replace("-0", "0")
        if kind not in plain:
            values, texts = _count_values(row, numeric)
            plain[kind] = values > 0 and not texts
        if not plain[kind]:
            found.append(k)
    return found


def _sections(
    body: Sequence[Row], numeric: Sequence[int], texts: Sequence[int]
) -> list[tuple[int, int, int]]:
    """Return for each section where its heading starts, and where its data start and stop."""

    def is_data(k: int) -> bool:
        values, others = _count_values(body[k], numeric)
        footer = _FOOTER.fullmatch(plain_words(body[k].cell(0)))
        return values > others and not footer and not (others and _is_message(body[k], numeric))

    tops: list[int] = []
    for k in texts:
        row = body[k]
        if row.cell(0) == "Interval=":  # LabChart starts each block so.
            tops.append(k)
        elif is_heading(row, numeric) and not (tops and row.cells == body[tops[-1]].cells):
            named = INTERVAL.match(plain_words(_text(row))) or _count_values(row, numeric)[1] > 1
            opens = named and not any(map(is_value, row.cells))
            follows = sum(map(is_data, range(k + 1, min(k + 12, len(body))))) > 1
            if follows and (opens or (k < 40 and not tops)):
                tops.append(k)
    # Numbers above a heading, such as a subject's age, are not data, unless they are many.
    if not tops or sum(map(is_data, range(min(tops[0], 2000)))) > 40:
        tops.insert(0, -1)
    sections = []
    for top, end in pairwise([*tops, len(body)]):
        # Below a heading, a line with any number in it is data.
        firsts = (
            k
            for k in range(top + 1, end)
            if is_data(k)
            or (
                top >= 0
                and _count_values(body[k], numeric)[0]
                and not _is_message(body[k], numeric)
            )
        )
        start = next(firsts, end)
        if top < 0 and start < end and _is_numbering(body[start]):
            start = next(firsts, end)
        stop = next((k + 1 for k in range(end - 1, start - 1, -1) if is_data(k)), start)
        if start < stop:
            sections.append((max(top, 0), start, stop))
    return sections


def _choose_section(
    body: Sequence[Row], numeric: Sequence[int], sections: list[tuple[int, int, int]]
) -> tuple[tuple[int, int, int], dict[str, str]]:
    """Return the only long section, or the one of intervals, or the first of two versions."""
    if len(sections) == 1:
        return sections[0], {}
    longest = max(stop - start for _, start, stop in sections)
    long = [section for section in sections if section[2] - section[1] > longest / 20]
    named = [s for s in long if any(INTERVAL.match(plain_words(cell)) for cell in body[s[0]].cells)]
    rivals = named or long
    titles = [
        f"line {body[top].line}"
        + (f" ({_text(body[top])[:50]})" if is_heading(body[top], numeric) else "")
        for top, _, _ in rivals
    ]
    versions = all(
        re.search(r"(?i)\b(raw|roh|original|corr|korr|edited|filt)", _text(body[top]))
        for top, _, _ in rivals
    )
    lengths = [stop - start for _, start, stop in rivals]
    require(
        len(rivals) == 1 or (versions and len(rivals) == 2 and min(lengths) > 0.9 * max(lengths)),
        f"It has {len(rivals)} sections, at {' and '.join(titles[:4])}. "
        "Save the one that you want by itself.",
    )
    other = f"; {titles[1]} holds another version of it" if len(rivals) > 1 else ""
    return rivals[0], {"section": f"at {titles[0]}{other}"}


def _is_message(row: Row, numeric: Sequence[int]) -> bool:
    """Tell a remark among the data from a mistyped number, which is one word."""
    if row.cell(0).endswith("=") or any(re.match(r"\[[^\W\d]", row.cell(k)) for k in numeric):
        return True
    values, texts = _count_values(row, numeric)
    cells = [row.cell(k) for k in numeric if not is_value(row.cell(k))]
    text = " ".join(cell for cell in cells if cell.casefold() not in MISSING)
    if not re.search(r"[^\W\d_]{3}", text) or values > max(1, len(numeric) / 2):
        return False
    tagged = re.match(r"[<*=-]", text) or text.endswith(":")
    phrase = len(re.findall(r"[^\W\d_]{2,}", text)) > 1 or re.match(r"[^\W\d_]+\W+\d+$", text)
    alone = len(numeric) > 1 and values + texts < len(numeric)
    return bool(
        tagged or alone or (phrase and not (values and texts == 1 and re.search(r"\d", text)))
    )


def _check_not_data(rows: Sequence[Row], numeric: Sequence[int]) -> None:
    """Refuse a first or last line that is mistyped data, which would pass for a title or footer."""
    for row in rows:
        if len(re.findall(r"[^\W\d_]{3,}", _text(row))):
            continue
        for cell in (row.cell(k) for k in numeric):
            mistyped = re.fullmatch(
                r"[\d.,]*\d[^\W\d][\d.,]*|[^\W\d][.,]\d+", cell
            ) and not is_value(cell)
            require(not mistyped, f"Line {row.line} has {cell!r} where a number belongs. Mend it.")
