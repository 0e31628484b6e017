"""What the outputs of `predict` and `measure` have in common."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO

from hrvnet.errors import require
from hrvnet.io.results import Rows, merged_columns, under_columns

# In a report, a batch's further recordings are only in its summary.
MOST_DETAILED = 100
PAGE_START = "<!doctype html>"
_NAMED_INPUTS = 3


def check_outputs(outputs: Iterable[tuple[Path | None, str]], inputs: Sequence[str]) -> None:
    """Refuse to write over anything but an earlier output, which is known by how it starts."""
    taken = {Path(name).expanduser().resolve() for name in inputs}
    for target, start in outputs:
        if target is None:
            continue
        require(target.resolve() not in taken, f"{target} is named twice. Choose another output.")
        taken.add(target.resolve())
        require(not target.is_dir(), f"{target} is a folder. Give a file name.")
        if target.is_file() and target.stat().st_size:
            with target.open("rb") as file:
                ours = file.read(len(start)) == start.encode()
            require(ours, f"{target} exists and is no earlier output. Choose another name.")


class Warnings:
    """The warnings of many recordings, each once."""

    def __init__(self, warnings: Mapping[str, Sequence[str]] | None = None) -> None:
        self._names: dict[str, list[str]] = defaultdict(list)
        self._counts: Counter[str] = Counter()
        self._recordings = 0
        for name, own in (warnings or {}).items():
            self.add(name, own)

    def add(self, name: str, warnings: Sequence[str]) -> None:
        """Count a recording."""
        self._recordings += 1
        for warning in warnings:
            self._counts[warning] += 1
            if self._counts[warning] <= _NAMED_INPUTS:
                self._names[warning].append(name)

    def lines(self) -> list[str]:
        """Return each warning, with its recordings unless all have it."""
        lines = []
        for warning, count in self._counts.items():
            more = f" and {count - _NAMED_INPUTS:,} more" if count > _NAMED_INPUTS else ""
            whose = f"{', '.join(self._names[warning])}{more}: " if count < self._recordings else ""
            lines.append(whose + warning)
        return lines


class Summary:
    """The table of a batch and its warnings. The rows wait in a file until all widths are known."""

    def __init__(self, spool: IO[str]) -> None:
        self._spool, self.warnings = spool, Warnings()
        self._columns: list[str] = []
        self._widths: dict[str, int] = {}

    def add(self, name: str, table: Rows, warnings: Sequence[str] | None) -> None:
        """Add a recording's heading and row and, unless it failed, its warnings."""
        self._columns = merged_columns(self._columns, table[0])
        for column in zip(*table, strict=True):
            self._widths[column[0]] = max(self._widths.get(column[0], 0), *map(len, column))
        print(json.dumps(table), file=self._spool)
        if warnings is not None:
            self.warnings.add(name, warnings)

    def rows(self) -> Iterator[list[str]]:
        """Yield the heading and the rows."""
        yield self._columns
        self._spool.seek(0)
        for line in self._spool:
            yield from under_columns(self._columns, json.loads(line))

    def lines(self) -> Iterator[str]:
        """Yield the text."""
        widths = [self._widths[name] for name in self._columns]
        return batch_lines(self.rows(), widths, self.warnings.lines())


def batch_lines(
    rows: Iterable[Sequence[str]], widths: Sequence[int], warnings: Sequence[str]
) -> Iterator[str]:
    """Yield the table of a batch in columns of some widths, and its warnings."""
    yield from ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    yield from ["", *(f"Warning: {line}" for line in warnings)]
