"""ISHNE Holter files, and the beat annotations of THEW that share their header."""

import struct
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from hrvnet.errors import require
from hrvnet.io.content import Waveform
from hrvnet.io.files import MAX_INTERVALS, check_size, read_bytes, start_of, unpacked
from hrvnet.io.options import ReadOptions
from hrvnet.io.readers.wfdb.annotations import Annotations
from hrvnet.io.subject import birth_facts
from hrvnet.signals.ecg.channels import LEADS
from hrvnet.signals.records import Intervals

_HEADER_BYTES = 522
_LEAD_CODES = dict(enumerate(("ECG X", "ECG Y", "ECG Z", *LEADS, "ES", "AS", "AI"), 2))
# As WFDB writes them. `!` only carries time on, and `C` is a calibration pulse.
_SYMBOLS = {"N": "N", "V": "V", "S": "S", "B": "B", "P": "/", "!": " ", "C": " "}


def read(path: Path, options: ReadOptions, kind: str) -> Waveform | Intervals:
    """Return the leads of an ECG file, or the intervals of an annotation file."""
    header = start_of(path)
    truncated = f"{path.name} is truncated: it holds less than its header says. Copy it again."
    require(len(header) > _HEADER_BYTES, truncated)
    extra, stated, _, offset = struct.unpack_from("<4i", header, 10)
    [count], [fs_hz] = struct.unpack_from("<h", header, 156), struct.unpack_from("<H", header, 272)
    require(fs_hz and extra >= 0, f"The header of {path.name} is damaged. Copy it again.")
    facts = {}
    with suppress(ValueError):  # Dates are day, month and year, and often left out.
        facts = birth_facts(
            *(date(*struct.unpack_from("<3h", header, k)[::-1]) for k in (132, 138))
        )
    if header.startswith(b"ANN"):
        intervals = _intervals(read_bytes(path)[_HEADER_BYTES + extra :], fs_hz, truncated)
        return replace(intervals, source={"unit": f"samples at {fs_hz} Hz", **facts})
    require(0 < count <= 12, f"The header of {path.name} is damaged. Copy it again.")
    file = unpacked(path)
    content = np.memmap(file, mode="r") if isinstance(file, Path) else file.getbuffer()
    body = content[max(offset, _HEADER_BYTES + extra) :]
    frames = len(body) // (2 * count)
    require(frames, truncated)
    excerpt = (
        f"It holds {frames:,} samples of each lead, fewer than its header says. "
        "Is it an excerpt, or was it cut short?"
    )
    counts = np.frombuffer(body, "<i2", frames * count).reshape(frames, count)
    codes, steps_nv = (struct.unpack_from(f"<{count}h", header, at) for at in (158, 206))
    return Waveform.of(
        counts.T,
        fs_hz,
        [_LEAD_CODES.get(code, f"ECG {k + 1}") for k, code in enumerate(codes)],
        [f"{step} nV" if step > 0 else "" for step in steps_nv],
        facts,
        # Writers count either the samples of one lead or those of all.
        [] if frames >= stated or frames * count == stated else [excerpt],
    )


def _intervals(body: bytes, fs_hz: int, truncated: str) -> Intervals:
    """Read the place of the first mark, then a label, a spare byte and a step for each."""
    require(len(body) > 4 and len(body) % 4 == 0, truncated)
    check_size(len(body) // 4, MAX_INTERVALS, "marks")
    marks = np.frombuffer(body, [("label", "u1"), ("spare", "u1"), ("step", "<u2")], offset=4)
    symbols = np.array([_SYMBOLS.get(chr(code), "Q") for code in range(256)])[marks["label"]]
    return Annotations(np.cumsum(marks["step"], dtype=np.int64), symbols, fs_hz).intervals()
