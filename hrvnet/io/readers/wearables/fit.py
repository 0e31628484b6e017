"""FIT activities of Garmin and others, recorded with HRV logging on."""

import io
from pathlib import Path

import numpy as np

from hrvnet.errors import HrvnetError, require
from hrvnet.io.files import MAX_FIT_BYTES, read_bytes
from hrvnet.io.intervals.clock import find_gaps
from hrvnet.io.options import ReadOptions
from hrvnet.signals.records import Intervals

# The messages that hold intervals in ms, padded with the invalid value. A file may have both.
_MESSAGES, _INVALID = ("hrv", "beat_intervals"), 0xFFFF


def read(path: Path, options: ReadOptions, kind: str) -> Intervals:
    """Return the intervals, with the gaps that the times of the messages between them show."""
    import fitdecode

    found: dict[str, list[tuple[float, float]]] = {name: [] for name in _MESSAGES}
    time_s = np.nan
    content, lenient = io.BytesIO(read_bytes(path, MAX_FIT_BYTES)), fitdecode.ErrorHandling.IGNORE
    strict = fitdecode.CrcCheck.RAISE
    try:
        for frame in fitdecode.FitReader(
            content, processor=None, check_crc=strict, error_handling=lenient
        ):
            if not isinstance(frame, fitdecode.FitDataMessage):
                continue
            if frame.name in ("record", *_MESSAGES):
                time_s = frame.get_raw_value("timestamp", fallback=None) or time_s
            if frame.name in _MESSAGES:
                values = np.atleast_1d(frame.get_raw_value("time", fallback=None))
                found[frame.name] += [(ms, time_s) for ms in values if ms not in (None, _INVALID)]
    except (fitdecode.FitEOFError, fitdecode.FitCRCError):
        raise HrvnetError(f"{path.name} is truncated or damaged. Copy it again.") from None
    beats = max(found.values(), key=len)
    require(
        beats,
        f"{path.name} holds no beat-to-beat intervals, at most averaged heart rates. "
        "Turn on HRV logging in the device, and record with a chest strap.",
    )
    rr_ms, times_s = np.array(beats, float).T
    facts = {"unit": "ms (stated by the format)"}
    return Intervals(rr_ms / 1000, None, 0.001, facts, gap_s=find_gaps(rr_ms / 1000, times_s))
