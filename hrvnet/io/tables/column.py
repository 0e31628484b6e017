"""A column of a table, and the numbers, units and clock times that people write in its cells."""

import datetime
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from hrvnet.errors import HrvnetError
from hrvnet.io.tables.rows import plain_words

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "\u2013", "\u2014", "?", "."}
MISSING |= {"inf", "-inf", "infinity", "#div/0!", "#value!", "#num!", "#ref!", "[]"}
UNIT = (
    r"ms|msec|msecs|millis|milliseconds?|s|sec|secs|seconds?|[nu\u03bc\u00b5]s|microseconds?"
    r"|samples?|bpm|(?:[mnu\u03bc\u00b5]|milli|micro)?v(?:olts?)?"
)
_TICKS = "128|200|250|256|500|512|1000|1024|2048"
_NUMBER = re.compile(
    rf"'?(?P<digits>[-+\u2212]?(?:\d[\d.,' \u2019\u00a0\u202f]*?|[.,]\d+)(?:e[-+]?\d+)?)"
    rf"\s*(?P<unit>{UNIT})?",
    re.IGNORECASE,
)
_LIST = re.compile(r"[\[({]?[\d.]+(?:[ ;|]+[\d.]+)*[ ;|]*[\])}]?")
_CLOCK = re.compile(
    r"\[?(?:(?P<date>[\d./-]{6,10}|\d\d?[- ]\w{3}[- ]\d{2,4}|\w{3} \d\d?,? \d{4})(?:T|,? +))?"
    r"(?:(?P<h>\d+):)?(?P<m>\d+):(?P<s>\d\d(?:[.,:]\d+)?)"
    r"(?: ?(?P<half>[AaPp])\.? ?[Mm]\.?)?"
    r" ?(?:Z|UTC|(?P<zone>[-+]\d\d):?\d\d)?(?: [\d/]{1,10})?\]?"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?")
# Cells that differ only in their digits are of one kind, so each kind is judged once.
ANY_DIGIT = str.maketrans("123456789", "0" * 9)


@dataclass(frozen=True, eq=False)
class Column:
    """A column's heading (empty without one), its place from 1, its cells and their lines.

    The column of an array has `numbers` in place of cells.
    """

    heading: str
    number: int
    cells: Sequence[str]
    lines: Sequence[int]
    numbers: np.ndarray | None = None

    @property
    def title(self) -> str:
        """How messages name the column."""
        return f"{self.number} ({self.heading[:40]})" if self.heading else str(self.number)

    @cached_property
    def unit(self) -> str | None:
        """The unit that the heading or the cells state, as written but in lower case."""
        if ticks := re.search(
            rf"(?<![\d/])[1s]/({_TICKS})(?![\d/])", self.heading.replace(" ", "")
        ):
            return f"1/{ticks[1]}"
        if self.is_clock_time:
            return "s"
        stated = re.search(
            rf"\b({UNIT})$", plain_words(re.sub(r"(?<=[)\]])[(\[].*", "", self.heading))
        )
        in_cell = _NUMBER.fullmatch(self._first)
        return (
            (in_cell and in_cell["unit"] and in_cell["unit"].lower())
            or (stated and stated[1])
            or None
        )

    @cached_property
    def name(self) -> str:
        """The heading in lower case, without its unit."""
        bare = plain_words(re.sub(r"(?<=.)[(\[].*", "", self.heading))
        return re.sub(rf"( in)? ({UNIT}|[1s] ({_TICKS})( s)?)$", "", bare)

    @property
    def is_clock_time(self) -> bool:
        """Whether the cells are times such as `10:02:33.5`."""
        return bool(_CLOCK.fullmatch(self._first))

    @cached_property
    def is_numeric(self) -> bool:
        """Whether most filled cells are numbers or clock times."""
        return self.numbers is not None or mostly_values([cell for cell in self.cells if cell])

    @cached_property
    def values(self) -> np.ndarray:
        """The numbers, NaN where missing. Clock times become seconds, counting on past midnight."""
        if self.numbers is not None:
            return self.numbers
        values = self._parsed()
        values[np.isinf(values)] = np.nan
        if self.is_clock_time:
            known = np.isfinite(values)
            # Spreadsheets show only minutes and seconds, which start again each hour.
            turn_s = 3600 if 3590 < np.nanmax(values) < 3600 else 86400
            values[known] += turn_s * np.cumsum(np.diff(values[known], prepend=0) < -turn_s / 2)
        return values

    def forgiving(self) -> "Column":
        """Return the column with its mistyped cells left empty."""
        with suppress(HrvnetError):
            if len(self.values):
                return self
        return replace(self, cells=[cell if is_value(cell) else "" for cell in self.cells])

    def _parsed(self) -> np.ndarray:
        with suppress(ValueError):
            if _ISO.fullmatch(self._first):
                stamps = np.array(self.cells, "datetime64[us]")
                return (stamps - np.datetime64(self._first[:10])) / np.timedelta64(1, "s")
            values = np.array(self.cells, float)
            if not _groups_thousands(self.cells, "."):
                return values
        grouping = next((mark for mark in ",." if _groups_thousands(self.cells, mark)), "")
        return np.array([self._parse(k, grouping) for k in range(len(self.cells))])

    @cached_property
    def _first(self) -> str:
        return next(filter(is_value, self.cells[:1000]), "")

    def _parse(self, row: int, grouping: str) -> float:
        cell = self.cells[row]
        if cell.casefold() in MISSING:
            return np.nan
        number = _NUMBER.fullmatch(cell)
        digits = re.sub(r"['\s\u2019]", "", number["digits"] if number else "")
        if "," in digits and "." in digits:
            grouping = min(",.", key=digits.index)
        try:
            if clock := _CLOCK.fullmatch(cell):
                return _seconds(clock, self._first[:10])
            digits = digits.replace(grouping, "") if grouping else digits
            return float(digits.replace(",", ".").replace("\u2212", "-"))
        except ValueError:
            raise HrvnetError(
                f"Line {self.lines[row]} has {cell[:40]!r} in column {self.title}, where a number "
                "belongs. Correct it or, if the line is a remark, start it with #."
            ) from None


def is_value(cell: str) -> bool:
    """Tell whether a cell is a number, a list of numbers or a clock time."""
    return _is_value(cell[:200].translate(ANY_DIGIT))


def mostly_values(cells: Sequence[str], least: float = 0) -> bool:
    """Tell whether most filled cells, and more than `least` of about 300, are values."""
    filled = [
        cell for cell in cells[:: max(1, len(cells) // 300)] if cell.casefold() not in MISSING
    ]
    return sum(map(is_value, filled)) > max(len(filled) / 2, least)


def seconds_per(unit: str | None) -> float | None:
    """Return the seconds in a unit as `Column.unit` gives it, or None if it is no time.

    >>> [seconds_per(unit) for unit in ("msec", "seconds", "ns", "mv", "samples")]
    [0.001, 1.0, 1e-09, None, None]
    """
    if unit and unit.startswith("1/"):
        return 1 / int(unit[2:])
    spellings = {
        "s|sec.*": 1.0,
        "ms.*|millis.*": 1e-3,
        "[u\u03bc\u00b5]s|microsec.*": 1e-6,
        "ns": 1e-9,
    }
    return next((size for text, size in spellings.items() if re.fullmatch(text, unit or "")), None)


@lru_cache(maxsize=4096)
def _is_value(cell: str) -> bool:
    if re.fullmatch(r"\d{1,2}\.\d{1,2}\.\d{2}(\d\d)?", cell):  # A date.
        return False
    several = re.search(r"[\[({;|]", cell) and _LIST.fullmatch(re.sub(r"[ ,]+", " ", cell))
    return bool(_NUMBER.fullmatch(cell) or _CLOCK.fullmatch(cell) or several)


def _seconds(clock: re.Match[str], first_day: str) -> float:
    """Return the seconds since midnight, of the first day if the dates are unambiguous."""
    hours = int(clock["h"] or 0)
    if clock["half"]:
        hours = hours % 12 + (12 if clock["half"] in "Pp" else 0)
    if re.fullmatch(r"\d{4}-\d\d-\d\d", clock["date"] or ""):
        days = datetime.date.fromisoformat(clock["date"]) - datetime.date.fromisoformat(first_day)
        hours += 24 * days.days - int(clock["zone"] or 0)
    return 3600 * hours + 60 * int(clock["m"]) + float(re.sub("[,:]", ".", clock["s"]))


def _groups_thousands(cells: Sequence[str], mark: str) -> bool:
    """Tell whether a mark groups digits, as in `984` and `1,016`, and is no decimal mark."""
    grouped = re.compile(rf"-?[1-9]\d{{0,2}}(\{mark}\d{{3}})+")
    marked, plain = [], []
    for cell in cells:
        if mark in cell:
            if not grouped.fullmatch(cell):
                return False
            marked.append(cell.lstrip("-"))
        elif cell.isdecimal() and int(cell):
            plain.append(int(cell))
    if any(cell.count(mark) > 1 for cell in marked):
        return True
    return (
        bool(marked and plain)
        and max(plain) > 20 * min(int(c.split(mark)[0]) for c in marked)
        and max(plain) < 1000
    )
