"""The beats behind the HRV measurements in Apple Health's `export.xml`."""

import re
from datetime import datetime
from pathlib import Path

import numpy as np

from hrvnet.errors import require
from hrvnet.io.files import MAX_INTERVALS, MAX_LOADED_BYTES, as_utf8, check_size, read_bytes
from hrvnet.io.options import ReadOptions
from hrvnet.signals.records import Intervals

_LIST = b"<HeartRateVariabilityMetadataList>"
_START = re.compile(rb"""startDate=["'](\d{4}-\d\d-\d\d [\d:]{8} [-+]\d{4})""")
# The clock is written as the phone's language has it, with 12 or 24 hours.
_BEAT = re.compile(
    rb"""<InstantaneousBeatsPerMinute[^>]{0,40}?time=["']\D{0,12}(\d+)[:.](\d\d)[:.](\d\d[.,]\d+)"""
)
_HALF_DAY_S = 43200


def read(path: Path, options: ReadOptions, kind: str) -> Intervals:
    """Return the intervals of all measurements. The time between two is one long interval.

    The file is searched, not parsed: it has millions of other records, and often an invalid DTD.
    """
    content = as_utf8(read_bytes(path, MAX_LOADED_BYTES))
    require(b"</HealthData>" in content[-200:], f"{path.name} is truncated. Export it again.")
    check_size(content.count(b"<InstantaneousBeatsPerMinute"), MAX_INTERVALS, "beats")
    starts = [found.start() for found in re.finditer(_LIST, content)]
    series = []
    for start, stop in zip(starts, [*starts[1:], len(content)], strict=False):
        if beats := _BEAT.findall(content, start, stop):
            clock_s = np.char.replace(beats, b",", b".").astype(float) @ [3600, 60, 1]
            times_s = clock_s[0] + (clock_s - clock_s[0]) % _HALF_DAY_S
            before = content[max(0, start - 4000) : start].rpartition(b"<Record ")[2]
            if date := _START.search(before):
                begun = datetime.strptime(date[1].decode(), "%Y-%m-%d %H:%M:%S %z")
                times_s += begun.timestamp() - times_s[0]
            series.append(times_s)
    require(series, f"{path.name} holds no beats, which only a watch's HRV measurements have.")
    rr_s = np.diff(np.unique(np.concatenate(series).round(2))).round(2)
    facts = {"measurements": str(len(series)), "unit": "s (stated by the format)"}
    pulse = "The beats come from a watch's pulse sensor, which is less exact than an ECG."
    return Intervals(rr_s, None, 0.01, facts, [pulse])
