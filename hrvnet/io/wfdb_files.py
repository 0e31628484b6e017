"""WFDB records: their beat annotations, or their signals."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from hrvnet.errors import require
from hrvnet.io.content import Recording
from hrvnet.io.faults import reading
from hrvnet.io.options import ReadOptions
from hrvnet.io.wfdb_annotations import (
    find_annotations,
    read_annotations,
)
from hrvnet.io.wfdb_header import record_stem
from hrvnet.io.wfdb_signals import open_record
from hrvnet.signals.records import Intervals, Signals


def read(path: Path, options: ReadOptions, kind: str) -> Intervals | Recording:
    """Return a record's annotated beats if it has some and `kind` is `rr`, else its signals."""
    if kind == "rr" and (file := find_annotations(path, options.annotator)):
        marks = read_annotations(file, options.fs_hz)
        require(
            marks.beats.any(),
            f"{file.name} marks no beats, only such things as rhythms. Give the record's .hea "
            "file, and its beat annotations or its signal will be used.",
        )
        facts = {"annotations": file.name, "unit": f"samples at {marks.fs_hz:g} Hz"}
        return replace(marks.intervals(), source=facts)
    stem = record_stem(path)
    require(
        stem, f"{path.name} holds annotations only. Put the record's .hea and signal beside it."
    )
    return open_record(stem or path)


def read_wfdb(stem: Path, choose: Callable[[list[str]], Sequence[int]] | None = None) -> Signals:
    """Read a record's signals: all, or those whose positions `choose` picks from their names."""
    with reading(stem.name, "WFDB"):
        record = open_record(stem)
        return record.signals(choose(record.names) if choose else range(len(record.names)))
