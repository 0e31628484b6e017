"""The leads of an ECG in a table, with the rate, unit and gain that it states."""

from pathlib import Path

import numpy as np

from hrvnet.errors import HrvnetError, require
from hrvnet.io.columns import read_sheet
from hrvnet.io.content import Recording
from hrvnet.io.options import ReadOptions
from hrvnet.io.tables.headings import INTERVAL
from hrvnet.io.tables.sampling import advancing, find_sampling, tells_time
from hrvnet.signals.ecg.channels import voltage_factor


def read_ecg_table(path: Path, options: ReadOptions | None = None) -> Recording:
    """Return a table's columns as channels, without its clocks and counters."""
    sheet = read_sheet(path)
    rows = len(sheet.columns[0].lines)
    clocks = [c for c in advancing(sheet.columns) if tells_time(c) or _even(c.values)]
    columns = [column for column in sheet.columns if column.is_numeric and column not in clocks]
    require(
        len(columns) > 3 or not any(INTERVAL.fullmatch(column.name) for column in columns),
        "It holds beat intervals and no ECG. Give it to a model of intervals.",
    )
    require(columns and rows > 1, f"{path.name} has no column of samples. Is it the right file?")
    fs_hz, skipped = find_sampling(clocks, sheet.stated.fs_hz)
    if skipped:
        line = sheet.columns[0].lines[min(skipped)]
        raise HrvnetError(f"The times jump at line {line}. Export the ECG without gaps.")
    names = [column.heading for column in columns]
    units = [c.unit if voltage_factor(c.unit) else sheet.stated.unit for c in columns]
    if options and options.leads and len(options.leads) == len(sheet.columns) > len(columns):
        # The names given may include one for each clock.
        columns = sheet.columns
        names, units = [""] * len(columns), units[:1] * len(columns)
    values = [column.values for column in columns]
    return Recording.of(values, fs_hz, names, [unit or "" for unit in units], sheet.source)


def _even(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool(np.mean(np.abs(steps / (np.nanmedian(steps) or np.inf) - 1) < 0.5) > 0.95)
