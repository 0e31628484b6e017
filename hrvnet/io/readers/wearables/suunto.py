"""Suunto SML."""

from pathlib import Path

from hrvnet.errors import require
from hrvnet.io.options import ReadOptions
from hrvnet.io.readers.markup import listed_numbers, parse
from hrvnet.signals.records import Intervals


def read(path: Path, options: ReadOptions, kind: str) -> Intervals:
    """Return the intervals of a move."""
    rr_ms = listed_numbers(" ".join(data.text or "" for data in parse(path).findall(".//R-R/Data")))
    require(len(rr_ms), f"{path.name} holds no R-R data. Record with a chest strap.")
    return Intervals(rr_ms / 1000, None, 0.001, {"unit": "ms (stated by the format)"})
