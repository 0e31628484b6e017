"""The CSV and JSON files that hrvnet writes and reads back."""

import csv
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from hrvnet.errors import HrvnetError, require
from hrvnet.io.atomic import atomic_file, write_text, writing

RUN_FORMAT = 1
# The config groups that name a training run.
PARTS = ("dataset", "model", "representation", "split")
_TEXT_COLUMNS = ("subject", "record", "label", "predicted", "by_mean")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_NEEDS_QUOTES = re.compile(r'[",\r\n]')
# A heading, and the rows under it.
Rows = list[list[str]]


def write_csv(path: str | Path, table: pd.DataFrame) -> None:
    """Write a table. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = table.select_dtypes(exclude="number").map(_guarded)
    guarded = table.assign(**text).rename(columns=_guarded)
    write_text(path, guarded.to_csv(index=False, lineterminator="\n"))


def csv_rows(columns: Sequence[str], records: Iterable[Mapping[str, Any]]) -> Rows:
    """Return the cells that `write_csv` would write.

    >>> csv_rows(["a", "b", "c"], [{"a": "=1", "b": -0.5, "c": float("nan")}])
    [['a', 'b', 'c'], ["'=1", '-0.5', '']]
    """
    values = ([record.get(name) for name in columns] for record in records)
    cells = (["" if x is None or x != x else str(_guarded(x)) for x in row] for row in values)
    return [list(columns), *cells]


def rows_of(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Return `table.to_dict("records")`, which takes long for each column of a small table."""
    names = table.columns.tolist()
    return [dict(zip(names, row, strict=True)) for row in table.to_numpy(object).tolist()]


def merged_columns(known: Sequence[str], given: Sequence[str]) -> list[str]:
    """Return the known columns and the new ones, each before the one that follows it in `given`.

    >>> "".join(merged_columns("abz", "axyz!"))
    'abxyz!'
    """
    columns, place = list(known), len(known)
    for name in reversed(given):
        if name in columns:
            place = columns.index(name)
        else:
            columns.insert(place, name)
    return columns


def under_columns(columns: Sequence[str], table: Iterable[list[str]]) -> Iterator[list[str]]:
    """Yield the rows that follow a heading, with their cells under other columns."""
    rows = iter(table)
    heading = next(rows)
    for row in rows:
        cells = dict(zip(heading, row, strict=True))
        yield [cells.get(name, "") for name in columns]


def unfinished(path: Path) -> Path:
    """Return where the rows of a `growing_csv` are until it is whole."""
    return path.with_name(f"{path.name}.unfinished")


class GrowingCsv:
    """A CSV file that gains rows, and the columns that they bring."""

    def __init__(self, path: Path, columns: Sequence[str]) -> None:
        self.path, self.columns, self.is_empty = path, list(columns), True
        with atomic_file(path) as file:
            file.write(_line(columns))
        self.file = path.open("ab")

    def add(self, table: Rows) -> None:
        """Write `csv_rows`, where others can read them at once."""
        columns = merged_columns(self.columns, table[0])
        with writing(self.path):
            if columns != self.columns:
                self._widen(columns)
            self.file.write(b"".join(map(_line, under_columns(columns, table))))
            self.file.flush()
        self.is_empty = False

    def _widen(self, columns: list[str]) -> None:
        self.file.close()
        with atomic_file(self.path) as new, self.path.open(encoding="utf-8", newline="") as old:
            new.write(_line(columns))
            new.writelines(map(_line, under_columns(columns, csv.reader(old))))
        self.columns, self.file = columns, self.path.open("ab")


@contextmanager
def growing_csv(path: Path, columns: Sequence[str]) -> Iterator[GrowingCsv]:
    """Fill a table that takes the place of `path` once the block has succeeded."""
    table = GrowingCsv(unfinished(path), columns)
    try:
        yield table
        with writing(path):
            os.fsync(table.file.fileno())
            table.file.close()
            table.path.replace(path)
    finally:
        with suppress(OSError):
            table.file.close()
            if table.is_empty:
                table.path.unlink()


def _guarded(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def _line(cells: Sequence[str]) -> bytes:
    quoted = ('"' + x.replace('"', '""') + '"' if _NEEDS_QUOTES.search(x) else x for x in cells)
    return f"{','.join(quoted)}\n".encode(errors="replace")


def read_csv(path: Path) -> pd.DataFrame:
    """Read a predictions table of `write_csv`, keeping names such as `007` and `NA` as text."""
    try:
        table = pd.read_csv(
            path,
            converters=dict.fromkeys(_TEXT_COLUMNS, lambda cell: cell.removeprefix("'")),
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
        )
        return table.astype({"predicted": float}) if "training_median" in table else table
    except ValueError as error:
        raise HrvnetError(f"{path} is damaged. Restore it from a copy.") from error


def read_run_json(path: Path) -> dict[str, Any]:
    """Read a JSON file of a run folder, refusing a damaged one or a newer format."""
    try:
        content = json.loads(path.read_bytes())
        version = int(content["format"])
    except (ValueError, KeyError, TypeError) as error:
        raise HrvnetError(f"{path} is damaged or not hrvnet's. Use another folder.") from error
    require(version <= RUN_FORMAT, f"{path} has the newer format {version}. Upgrade hrvnet.")
    return content


def flatten(config: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return the values of a nested config under their dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in config.items():
        nested = isinstance(value, dict) and value
        flat |= flatten(value, f"{prefix}{key}.") if nested else {f"{prefix}{key}": value}
    return flat
