"""FIT activities of Garmin and others, recorded with HRV logging on or stored by a strap."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from hrvnet.errors import HrvnetError, require
from hrvnet.io.files import MAX_FIT_BYTES, read_bytes
from hrvnet.io.intervals.clock import find_gaps
from hrvnet.io.options import ReadOptions
from hrvnet.io.subject import age_facts, sport_facts
from hrvnet.signals.records import Intervals

# The messages that hold intervals in ms, padded with the invalid value. A file may have both.
_MESSAGES, _INVALID = ("hrv", "beat_intervals"), 0xFFFF
_TICKS_HZ = 1024


def read(path: Path, options: ReadOptions, kind: str) -> Intervals:
    """Return the intervals, with the gaps that the times of the messages between them show."""
    import fitdecode

    found: dict[str, list[tuple[float, float]]] = {name: [] for name in _MESSAGES}
    stored: list[dict[str, Any]] = []
    facts: dict[str, str] = {}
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
            elif frame.name == "hr":
                stored.append({one.name: one.raw_value for one in frame.fields if one.field_def})
            elif frame.name in ("sport", "session"):
                names = [frame.get_value(key, fallback=None) for key in ("sport", "sub_sport")]
                if isinstance(names[0], str) and names[1] not in ("yoga", "breathing"):
                    facts |= sport_facts(names[0])
            elif frame.name == "user_profile":
                facts |= age_facts(frame.get_raw_value("age", fallback=None) or 0)
    except (fitdecode.FitEOFError, fitdecode.FitCRCError):
        raise HrvnetError(f"{path.name} is truncated or damaged. Copy it again.") from None
    beats = max(found.values(), key=len)
    if len(rr_s := _stored_intervals(stored)) > len(beats):
        return Intervals(rr_s, None, 1 / _TICKS_HZ, {"unit": "1/1024 (of hr messages)", **facts})
    require(
        beats,
        f"{path.name} holds no beat-to-beat intervals, at most averaged heart rates. "
        "Turn on HRV logging in the device, and record with a chest strap.",
    )
    rr_ms, times_s = np.array(beats, float).T
    # A time holds only for the first beat after it. The next may come many seconds later.
    steps_s = np.diff(times_s, prepend=np.nan)
    gap_s = find_gaps(rr_ms / 1000, np.where(steps_s == 0, np.nan, times_s))
    gap_s[gap_s <= np.quantile(np.r_[0, steps_s[steps_s > 0]], 0.9)] = 0
    facts = {"unit": "ms (stated by the format)", **facts}
    return Intervals(rr_ms / 1000, None, 0.001, facts, gap_s=gap_s)


def _stored_intervals(messages: list[dict[str, Any]]) -> np.ndarray:
    """Return the intervals of `hr` messages, or none if their events are not single beats.

    A message gives the strap's counter in full, perhaps with the time, or only its last 12 bits.
    """
    times_s, rates_bpm, count, offset_s = [], [], 0, 0.0
    for message in messages:
        rates = [
            rate for rate in np.atleast_1d(message.get("filtered_bpm", ())) if rate is not None
        ]
        counts = [
            int(n) for n in np.atleast_1d(message.get("event_timestamp", ())) if n is not None
        ]
        if counts and (time_s := message.get("timestamp")):
            shown_s = time_s - counts[0] / _TICKS_HZ
            offset_s = shown_s if abs(shown_s - offset_s) > 2 else offset_s
        packed = bytes(255 if n is None else n for n in message.get("event_timestamp_12") or ())
        for k in range(min(len(rates), len(packed) * 8 // 12)):
            count += ((int.from_bytes(packed, "little") >> 12 * k) - count) % 4096
            counts.append(count)
        count = counts[-1] if counts else count
        times_s += [offset_s + n / _TICKS_HZ for n in counts]
        rates_bpm += rates
    rr_s = np.diff(np.unique(times_s))
    varies = len(np.unique(rr_s)) > 5 and rates_bpm
    return rr_s if varies and 0.8 < np.median(rr_s) * np.median(rates_bpm) / 60 < 1.2 else rr_s[:0]
