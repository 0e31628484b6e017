"""WFDB headers, as the public databases really write them."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hrvnet.errors import HrvnetError, require
from hrvnet.io.files import as_utf8, read_bytes

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_RECORD = re.compile(rf"\S+\s+(\d+)(?:\s+({_NUMBER})(?:/\S*)?(?:\s+(\d+)(?:\.0*)?(?:\s.*)?)?)?")
_SIGNAL = re.compile(
    r"(?P<file>\S+)\s+(?P<format>\d+)(?:x(?P<frame>\d+))?(?::(?P<skew>\d+))?(?:\+(?P<offset>\d+))?"
    rf"(?:\s+(?P<gain>{_NUMBER})(?:\((?P<baseline>{_NUMBER})\))?(?:/(?P<unit>\S*))?"
    rf"(?:\s+\d+(?:\s+(?P<zero>-?\d+)(?:\s+(?P<first>{_NUMBER})(?:\s+{_NUMBER}){{0,2}})?)?)?)?"
    r"(?:\s+(?P<name>.*))?"
)
# What the format's specification takes for a field that is left out.
_DEFAULT_HZ, _DEFAULT_GAIN, _DEFAULT_UNIT = 250.0, 200.0, "mV"


@dataclass(frozen=True)
class SignalLine:
    """Where a signal lies and how it is stored. A sample means `(count - baseline) / gain`."""

    file: str
    format: int
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: float
    unit: str
    first: int
    name: str


@dataclass(frozen=True)
class Header:
    """A record's frame rate, its frames (0 if not stated), and its signals or its segments."""

    fs_hz: float
    frames: int
    signals: list[SignalLine]
    segments: list[tuple[str, int]]


def with_extension(stem: Path, extension: str) -> Path:
    """Return a file of a record. Unlike `Path.with_suffix`, it keeps dots in the name."""
    return stem.with_name(f"{stem.name}.{extension}")


def record_stem(path: Path) -> Path | None:
    """Return the record that a stem or one of its files belongs to, or None without a header."""
    stems = (path, path.parent / path.stem) if path.name not in ("", "..") else ()
    return next((stem for stem in stems if with_extension(stem, "hea").is_file()), None)


def header_lines(stem: Path) -> tuple[list[str], list[str]]:
    """Return the specification lines of a header, and its comments without the `#`."""
    path = with_extension(stem, "hea")
    text = as_utf8(read_bytes(path)).decode("utf-8", "replace")
    lines = [line.strip(" \t\xa0\0\x1a") for line in text.splitlines()]
    fields = [line for line in lines if line and not line.startswith("#")]
    require(fields and len(fields[0].split()) > 1, f"{path.name} is no WFDB header. Copy it again.")
    return fields, [line.lstrip("# ") for line in lines if line.startswith("#")]


def record_files(stem: Path) -> list[Path]:
    """Return the header of a record and the signal files that it names."""
    try:
        fields = header_lines(stem)[0]
    except HrvnetError:
        return [with_extension(stem, "hea")]
    names = sorted({line.split()[0] for line in fields[1:]} - {"~"})
    if not _has_segments(fields):
        return [with_extension(stem, "hea"), *(signal_file(stem, name) for name in names)]
    parts = [stem.parent / _bare(name) for name in names]
    inner = [file for part in parts if not _is_segmented(part) for file in record_files(part)]
    return [with_extension(stem, "hea"), *inner]


def signal_file(stem: Path, name: str) -> Path:
    """Return the file that a signal line means. It lies beside the header, whatever the line says.

    PTB-XL+ puts a folder before the name, and some Challenge headers leave out the extension.
    """
    files = [stem.parent / f"{_bare(name)}{end}" for end in ("", ".mat", ".dat")]
    return next(filter(Path.is_file, files), files[0])


def frame_rate(stem: Path) -> float:
    """Return the rate on a header's first line, whatever the state of its other lines."""
    return _record_line(stem, header_lines(stem)[0][0])[1]


def read_header(stem: Path) -> Header:
    """Read a header. Its time and date, which come in many spellings, are of no use here."""
    fields = header_lines(stem)[0]
    first, lines = fields[0].split(), fields[1:]
    if len(first) > 4 and "/" in first[3] and first[1] == str(len(lines) + 1):
        return _unfused(stem, first, [_signal_line(stem, line) for line in lines])
    count, fs_hz, frames = _record_line(stem, fields[0])
    if _has_segments(fields):
        segments = [(_bare(line.split()[0]), int(line.split()[1])) for line in lines]
        return Header(fs_hz, frames, [], segments)
    require(
        count == len(lines),
        f"{stem.name}.hea announces {count} signals and describes {len(lines)}. Copy it again.",
    )
    return Header(fs_hz, frames, [_signal_line(stem, line) for line in lines], [])


def _bare(name: str) -> str:
    return re.split(r"[/\\]", name)[-1]


def _has_segments(fields: list[str]) -> bool:
    named = re.search(r"/\d+$", fields[0].split()[0])
    return bool(named) and all(re.fullmatch(r"\S+\s+\d+", line) for line in fields[1:])


def _is_segmented(stem: Path) -> bool:
    try:
        return _has_segments(header_lines(stem)[0])
    except HrvnetError:
        return False


def _record_line(stem: Path, line: str) -> tuple[int, float, int]:
    found: Any = _RECORD.fullmatch(line)
    require(
        found and float(found[2] or _DEFAULT_HZ) > 0,
        f"The first line of {stem.name}.hea must give the name, the number of signals, the rate "
        "and the length. Mend it, or copy it again.",
    )
    return int(found[1]), float(found[2] or _DEFAULT_HZ), int(found[3] or 0)


def _signal_line(stem: Path, line: str) -> SignalLine:
    found: Any = _SIGNAL.fullmatch(line)
    require(
        found and (found["gain"] or not found["name"]),
        f"A signal's line in {stem.name}.hea lacks its format or gain. Mend it, or copy it again.",
    )
    return SignalLine(
        found["file"],
        int(found["format"]),
        int(found["frame"] or 1) or 1,
        int(found["skew"] or 0),
        int(found["offset"] or 0),
        float(found["gain"] or 0) or _DEFAULT_GAIN,
        float(found["baseline"] or found["zero"] or 0),
        found["unit"] or _DEFAULT_UNIT,
        int(float(found["first"] or found["zero"] or 0)),
        found["name"] or "",
    )


def _unfused(stem: Path, first: list[str], signals: list[SignalLine]) -> Header:
    """Part a record line from the first signal's line, whose file, format and gain were lost.

    They are taken from the other signals, and the first signal's checksum confirms the layout.
    """
    shared = {replace(signal, first=0, name="") for signal in signals}
    refusal = f"The first two lines of {stem.name}.hea are fused beyond repair. Mend the header."
    require(len(shared) == 1 and signals[0].format == 16 and len(first) > 7, refusal)
    file = signal_file(stem, signals[0].file)
    lead = np.fromfile(file, "<i2", offset=signals[0].offset)[:: len(signals) + 1]
    require(first[3].startswith(str(len(lead))), refusal)
    require((int(lead.sum()) - int(first[7])) % 2**16 == 0, refusal)
    lost = replace(signals[0], name=" ".join(first[9:]))
    return Header(float(first[2]), len(lead), [lost, *signals], [])
