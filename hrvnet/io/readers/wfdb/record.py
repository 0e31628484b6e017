"""WFDB records: their beat annotations, or their signals, each at its own rate."""

import re
import shutil
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from hrvnet.errors import HrvnetError, require
from hrvnet.io.content import Waveform
from hrvnet.io.files import MAX_SAMPLES, check_size, parser_errors
from hrvnet.io.options import ReadOptions
from hrvnet.io.readers.wfdb.annotations import find_annotations, read_annotations
from hrvnet.io.readers.wfdb.header import (
    Header,
    SignalLine,
    header_lines,
    read_header,
    record_stem,
    signal_file,
)
from hrvnet.io.subject import subject_facts
from hrvnet.signals.ecg.channels import millivolts_per
from hrvnet.signals.records import Intervals, Signals

# The bits of a sample in each storage format. The lowest count marks an invalid sample.
_BITS = {8: 32, 16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12, 310: 10, 311: 10}
_BITS |= {508: 8, 516: 16, 524: 24}
# Formats that are plain arrays. NumPy reads a short record many times as fast as wfdb.
_PLAIN = {16: "<i2", 32: "<i4", 61: ">i2"}
_MAPPED_SAMPLES = 2**20  # Fewer are read sooner than mapped.


def read(path: Path, options: ReadOptions, kind: str) -> Intervals | Waveform:
    """Return a record's annotated beats if it has some and `kind` is `rr`, else its signals."""
    stem = record_stem(path)
    if kind == "rr" and (file := find_annotations(path, options.annotator)):
        marks = read_annotations(file, options.fs_hz)
        require(
            marks.beats.any(),
            f"{file.name} marks no beats, only such things as rhythms. Give the record's .hea "
            "file, and its beat annotations or its signal will be used.",
        )
        facts = {"annotations": file.name, "unit": f"samples at {marks.fs_hz:g} Hz"}
        return replace(marks.intervals(), source=facts | _subject(stem))
    require(
        stem, f"{path.name} holds annotations only. Put the record's .hea and signal beside it."
    )
    return replace(open_record(stem or path), source=_subject(stem))


def _subject(stem: Path | None) -> dict[str, str]:
    """Return the facts in a header's comments. Older databases give an age as in `69 M`."""
    with suppress(HrvnetError):  # Annotations that state their rate need no header.
        comments = header_lines(stem)[1] if stem else []
        return subject_facts(re.sub(r"^(\d+) [MF]\b", r"age \1", line) for line in comments)
    return {}


def read_wfdb(stem: Path, choose: Callable[[list[str]], Sequence[int]] | None = None) -> Signals:
    """Read a record's signals: all, or those whose positions `choose` picks from their names."""
    with parser_errors(stem.name, "WFDB"):
        record = open_record(stem)
        return record.signals(choose(record.names) if choose else range(len(record.names)))


def open_record(stem: Path) -> Waveform:
    """Return the channels of a record, of one segment or of many."""
    header = read_header(stem)
    parts = {name: read_header(stem.parent / name) for name, _ in header.segments if name != "~"}
    # The first segment names all signals, be it the layout or one of segments that are alike.
    signals = next(iter(parts.values()), header).signals
    require(signals, f"{stem.name} has no signals. If it has annotations, put them beside it.")
    return Waveform(
        [signal.name or str(k) for k, signal in enumerate(signals)],
        [signal.unit for signal in signals],
        [header.fs_hz * signal.per_frame for signal in signals],
        partial(_joined, stem, header, parts, signals) if parts else partial(_load, stem, header),
    )


def _joined(
    stem: Path,
    header: Header,
    parts: dict[str, Header],
    signals: list[SignalLine],
    channels: Sequence[int],
) -> list[np.ndarray]:
    """Join the segments, with NaN wherever one lacks a signal."""
    chosen, frames = [signals[k] for k in channels], sum(size for _, size in header.segments)
    check_size(frames * sum(signal.per_frame for signal in chosen), MAX_SAMPLES, "samples")
    rows = [np.full(frames * signal.per_frame, np.nan, np.float32) for signal in chosen]
    by_name, start = header.segments[0][1] == 0, 0
    for name, size in header.segments:
        if size and name in parts:
            names = [signal.name for signal in parts[name].signals]
            present = [j for j, signal in enumerate(chosen) if signal.name in names or not by_name]
            places = [names.index(chosen[j].name) if by_name else channels[j] for j in present]
            for j, row in zip(present, _load(stem.parent / name, parts[name], places), strict=True):
                step = chosen[j].per_frame
                rows[j][start * step : (start + size) * step] = row[: size * step]
        start += size
    return rows


def _load(stem: Path, header: Header, channels: Sequence[int]) -> list[np.ndarray]:
    rows: dict[int, np.ndarray] = {}
    for name in {header.signals[k].file for k in channels}:
        shared = [k for k, signal in enumerate(header.signals) if signal.file == name]
        wanted = sorted(set(channels) & set(shared))
        lines, file = [header.signals[k] for k in shared], signal_file(stem, name)
        require(file.is_file(), f"{file.name} is missing. Put it beside the header.")
        require(
            lines[0].format in _BITS,
            f"{stem.name}.hea names the storage format {lines[0].format}, which WFDB lacks.",
        )
        per_frame = sum(header.signals[k].per_frame for k in wanted)
        check_size(
            (header.frames or file.stat().st_size // len(lines)) * per_frame, MAX_SAMPLES, "samples"
        )
        plain = lines[0].format in _PLAIN and not any(line.skew for line in lines)
        decode = _plain_counts if plain else _packed_counts
        counts = decode(file, lines, header.frames, [shared.index(k) for k in wanted])
        rows |= {
            k: _physical(row, header.signals[k]) for k, row in zip(wanted, counts, strict=True)
        }
    return [rows[k] for k in channels]


def _plain_counts(
    file: Path, lines: list[SignalLine], frames: int, wanted: list[int]
) -> list[np.ndarray]:
    dtype, ends = np.dtype(_PLAIN[lines[0].format]), np.cumsum([line.per_frame for line in lines])
    held = (file.stat().st_size - lines[0].offset) // (dtype.itemsize * int(ends[-1]))
    if held < max(frames, 1):
        raise _truncated(file)
    shape = (frames or held, int(ends[-1]))
    if shape[0] * shape[1] < _MAPPED_SAMPLES:
        table = np.fromfile(file, dtype, shape[0] * shape[1], offset=lines[0].offset).reshape(shape)
    else:
        table = np.asarray(np.memmap(file, dtype, "r", lines[0].offset, shape))
    return [table[:, ends[k] - lines[k].per_frame : ends[k]].reshape(-1) for k in wanted]


def _packed_counts(
    file: Path, lines: list[SignalLine], frames: int, wanted: list[int]
) -> list[np.ndarray]:
    """Have wfdb decode a file, under a header of our own that is free of the original's faults."""
    import wfdb

    header = [f"record {len(lines)} 1 {frames or ''}"] + [
        f"record.dat {s.format}x{s.per_frame}:{s.skew}+{s.offset} 1 16 0 {s.first} 0 0 {k}"
        for k, s in enumerate(lines)
    ]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "record.hea").write_text("\n".join(header) + "\n")
        try:
            Path(folder, "record.dat").symlink_to(file.absolute())
        except OSError:  # Windows allows links only in developer mode.
            shutil.copyfile(file, Path(folder, "record.dat"))
        try:
            return wfdb.rdrecord(
                str(Path(folder, "record")),
                channels=wanted,
                physical=False,
                smooth_frames=False,
                return_res=16 if _BITS[lines[0].format] <= 16 else 32,
            ).e_d_signal
        except ValueError:
            raise _truncated(file) from None


def _physical(counts: np.ndarray, line: SignalLine) -> np.ndarray:
    counts = np.ascontiguousarray(counts)
    values = counts.astype(np.float32)
    if line.baseline:
        np.subtract(values, np.float64(line.baseline), out=values)
    # Where float32 holds the gain exactly, its quotient is that of float64, rounded.
    exact = line.gain.is_integer() and abs(line.gain) < 2**24
    np.divide(values, line.gain if exact else np.float64(line.gain), out=values)
    values *= np.float32(millivolts_per(line.unit))
    values[counts == -(2 ** (_BITS[line.format] - 1))] = np.nan
    return values


def _truncated(file: Path) -> HrvnetError:
    return HrvnetError(
        f"{file.name} is truncated: it holds less than its header says. Copy or download it again."
    )
