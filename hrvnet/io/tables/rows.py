"""Tables as people save them, as rows of text."""

import csv
import datetime
import io
import re
import zipfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hrvnet.errors import HrvnetError, raise_if_out_of_memory, require
from hrvnet.io.files import MAX_INTERVALS, MAX_TABLE_BYTES, check_size, decode, read_bytes

_COMMENT = re.compile(r'\s*"?(#(?!N/A|VALUE|DIV|REF|NUM|NAME)|%|//)')
_SPACED_DECIMAL_COMMAS = re.compile(r"\s*-?\d+(,\d+)?( +(-?\d+(,\d+)?|[^\s,\d]+))+\s*")
_QUOTED = re.compile(r'(?<![^\n,;\t|])"(?:[^"]|""){0,1000}"(?![^\n,;\t|])')
_SINGLY_QUOTED = re.compile(r"(?<![^\n,;\t])'([^'\"\n]*)'(?![^\n,;\t])")
# Among spaces, a unit or `#` belongs to its name.
_SPACED_CELL = re.compile(r"[^\W\d][^ ]*(?: #| ?\([^)]*\)| ?\[[^\]]*\])(?= |$)|[^ ]+")
_LETTER = re.compile(r"[^\W\d_eE]")
_BEATS = re.compile(r"(?i)\W*(r-?r|nn|ibi|hrv|values)")
_PADDING = " \t\u00a0\u202f"


class Row(NamedTuple):
    """A line that is not blank: its number from 1, and its trimmed cells."""

    line: int
    cells: list[str]
    comment: bool = False

    def cell(self, position: int) -> str:
        """Return a cell, which is empty past the end of the row."""
        return self.cells[position] if position < len(self.cells) else ""


def read_rows(path: Path) -> list[Row]:
    """Read a text table with any usual separator, or the one filled sheet of an xlsx file."""
    require(path.suffix.lower() not in (".xls", ".ods"), f"Save {path.name} as xlsx or CSV.")
    content = read_bytes(path)
    zipped = content.startswith(b"PK\x03\x04")
    rows = _sheet_rows(content, path.name) if zipped else _text_rows(decode(content, path.name))
    require(any(not row.comment for row in rows), f"{path.name} holds no data. Export it again.")
    return rows


def plain_words(name: str) -> str:
    """Return a heading in a form to compare.

    >>> plain_words(" RRInterval_ms "), plain_words("beatTime")
    ('rr interval ms', 'beat time')
    """
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|ID)|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name)
    return " ".join(re.findall(r"[^\W_]+", parted.casefold()))


def _text_rows(text: str) -> list[Row]:
    check_size(text.count("\n"), MAX_INTERVALS, "lines")
    if "'" in text[:5000]:
        text = _SINGLY_QUOTED.sub(r'"\1"', text)
    if '"' in text:  # A line break inside a quoted cell does not end the row.
        text = _QUOTED.sub(lambda cell: cell[0].replace("\n", " "), text)
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    declared = re.fullmatch(r'"?sep=(.)"?[ ,;]*', lines[0][1], re.IGNORECASE) if lines else None
    lines = lines[1:] if declared else lines
    separator = _separator([line for _, line in lines])
    if declared and (separator or declared[1] != ","):
        separator = declared[1]
    last = (_split(line, separator) for _, line in lines[-9:])
    width = sorted(map(len, last))[len(lines[-9:]) // 2] if lines else 0
    rows = []
    for number, line in lines:
        mark = _COMMENT.match(line)
        # A heading may start with a column called `#`.
        bare = line.lstrip()[1:] if mark and line.lstrip()[0] != '"' else line
        # A comment in JSON is kept whole.
        cells = [bare] if mark and bare.lstrip()[:1] == "{" else _split(bare, separator)
        if separator == " " and len(cells) > width and not re.search(r"\d", bare):
            # Aligned headings may have single spaces within them.
            aligned = re.split(r"\s{2,}|\t", bare.strip())
            cells = aligned if len(aligned) == width else cells
        if any(cells):
            rows.append(Row(number, cells, bool(mark)))
    return rows


def _split(line: str, separator: str | None) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip()
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator or "\x1f", skipinitialspace=True))
        except csv.Error as error:
            raise HrvnetError(f"A line is no row of a table ({error}). Save it as CSV.") from error
    elif separator == " ":
        cells = _SPACED_CELL.findall(line)
    else:
        cells = line.split(separator) if separator else [line.rstrip(",;")]
    return [cell.strip(_PADDING) for cell in cells]


def _separator(lines: Sequence[str]) -> str | None:
    """Return the separator of most lines, or None for a single column."""
    content = [line for line in lines[:2000] if not _COMMENT.match(line) and line.strip(' \t,;|"')]
    numeric = [line for line in content if not _LETTER.search(line)]
    sample = numeric if len(numeric) > len(content) / 2 else content
    for separator in "\t;|, ":
        widths = Counter(len(_split(line, separator)) > 1 for line in sample)
        if widths[True] <= widths[False]:
            continue
        if separator in ";|" and _lists_in_a_cell(content, separator):
            continue
        if separator == "," and _commas_within_numbers(sample, lines):
            return None
        if separator == "," and all(_SPACED_DECIMAL_COMMAS.fullmatch(x) for x in sample[-20:]):
            continue
        grouped = all(re.fullmatch(r"\s*(\d )?\d{3}([.,]\d+)?\s*", line) for line in sample)
        return None if separator == " " and grouped and len(sample) > 20 else separator
    return None


def _lists_in_a_cell(lines: Sequence[str], mark: str) -> bool:
    """Tell whether commas part the columns, as in the heading, and a mark only lists values."""
    names = lines[0].split(",")
    if len(names) < 2 or mark in lines[0] or not _LETTER.search(lines[0]):
        return False
    # A title with commas may also stand above numbers with decimal commas.
    return all(line.count(",") == len(names) - 1 for line in lines) and (
        any(map(_BEATS.match, names[1:]))
        or any(part.count(",") > 1 for part in lines[-1].split(mark))
        or len({line.count(mark) for line in lines[1:]}) > 1
    )


def _commas_within_numbers(sample: Sequence[str], lines: Sequence[str]) -> bool:
    """Tell one column such as `0,812` from two columns of whole numbers."""
    found = [re.fullmatch(r"\s*-?([\d.]+)(?:,(\d+)(?:[eE][-+]?\d+)?)?\s*", line) for line in sample]
    pairs = [match.groups() for match in found if match]
    if len(pairs) < 0.9 * len(sample):
        return False
    tails = [tail for _, tail in pairs if tail]
    if any(len(tail) > 1 and tail.startswith("0") for tail in tails):
        return True
    if any(re.search(r"\.(\d{1,2}|\d{4,})$|^0\.", head) for head, _ in pairs):
        return False
    heading = next((x for x in reversed(lines[:50]) if _LETTER.search(x)), "")
    names = _split(heading, ",")
    if len(names) == 2 and all(names) and not re.fullmatch(r"m?s|sec|\w?v", plain_words(names[1])):
        # Two headings mean two columns, unless the second only remarks on intervals near 1 s.
        return bool(_BEATS.match(names[0])) and all(len(head) == 1 for head, _ in pairs)
    if all(len(tail) == 1 for tail in tails):
        return not set(tails) <= {"0", "1"} or all(len(head) == 1 for head, _ in pairs)
    # A column of whole numbers has some that end in 0. Decimals without a leading 0 have none.
    return all(len(head) == 1 for head, _ in pairs) or not any(t.endswith("0") for t in tails)


def _sheet_rows(content: bytes, name: str) -> list[Row]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        check_size(size, MAX_TABLE_BYTES, "bytes when unpacked")
        with io.BytesIO(content) as file:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheets = {
                s.title: _filled_rows(s) for s in book.worksheets if s.sheet_state == "visible"
            }
    except HrvnetError:
        raise
    except Exception as error:  # openpyxl passes on the errors of zip and XML.
        raise_if_out_of_memory(error, f"Save {name} as CSV.")
        raise HrvnetError(f"{name} is no readable xlsx file. Save it as CSV.") from error
    longest = max(sheets.values(), key=len, default=[])
    rivals = [title for title, rows in sheets.items() if len(rows) > max(3, len(longest) / 20)]
    require(len(rivals) < 2, f"Several sheets hold data ({', '.join(rivals)}). Save one by itself.")
    if all(len(row.cells) == 1 for row in longest):  # A text table may be pasted in one column.
        lines = dict.fromkeys(range(1, longest[-1].line + 1 if longest else 0), "")
        lines |= {row.line: ("#" if row.comment else "") + row.cells[0] for row in longest}
        return _text_rows("\n".join(lines.values()))
    return longest


def _filled_rows(sheet: Any) -> list[Row]:
    def text(value: Any) -> str:
        if isinstance(value, datetime.timedelta):
            minutes, seconds = divmod(value.total_seconds(), 60)
            return f"{minutes:.0f}:{seconds:09.6f}"
        return "" if value is None else str(value).strip(_PADDING).replace("\n", " ")

    sheet.reset_dimensions()  # Some writers state them wrongly.
    rows = []
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = [text(value) for value in values]
        if any(cells):
            rows.append(Row(number, cells, bool(_COMMENT.match(cells[0]))))
    return rows
