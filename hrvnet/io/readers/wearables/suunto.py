"""Suunto SML, and the older XML of Moveslink, which has several elements at its top."""

from pathlib import Path

from hrvnet.errors import require
from hrvnet.io.options import ReadOptions
from hrvnet.io.readers.markup import listed_numbers, parse
from hrvnet.io.subject import sport_facts
from hrvnet.signals.records import Intervals


def read(path: Path, options: ReadOptions, kind: str) -> Intervals:
    """Return the intervals of a move."""
    root = parse(path, rootless=True)
    lists = root.findall(".//R-R/Data") or root.findall(".//IBI")
    rr_ms = listed_numbers(" ".join(data.text or "" for data in lists))
    require(len(rr_ms), f"{path.name} holds no R-R data. Record with a chest strap.")
    facts = {"unit": "ms (stated by the format)", **sport_facts(root.findtext(".//Activity", ""))}
    return Intervals(rr_ms / 1000, None, 0.001, facts)
