"""Polar's `.hrm` files."""

import re
from pathlib import Path

from hrvnet.errors import require
from hrvnet.io.files import read_text
from hrvnet.io.intervals.units import to_intervals
from hrvnet.io.options import ReadOptions
from hrvnet.io.tables.column import Column
from hrvnet.signals.records import Intervals

# The value of `Interval` that marks beat-to-beat data; others are seconds between heart rates.
_RR_MODE = "238"


def read(path: Path, options: ReadOptions, kind: str) -> Intervals:
    """Return the intervals of a file recorded in R-R mode."""
    column = read_hrm(path)
    return to_intervals(column.values, options, column.unit)


def read_hrm(path: Path) -> Column:
    """Return the intervals of the `[HRData]` section, in milliseconds."""
    section, mode, cells, lines = "", None, [], []
    for number, line in enumerate(map(str.strip, read_text(path).split("\n")), 1):
        if line.startswith("["):
            section = line.casefold()
        elif section == "[params]" and (found := re.fullmatch(r"(?i)interval\s*=\s*(\d+)", line)):
            mode = found[1]
        elif section == "[hrdata]" and line:
            cells.append(line.split()[0])
            lines.append(number)
    require(cells and mode, f"{path.name} lacks Interval or [HRData]. Export it again.")
    require(mode == _RR_MODE, f"{path.name} holds averaged heart rates. Record in R-R mode.")
    return Column("HRData (ms)", 1, cells, lines)
