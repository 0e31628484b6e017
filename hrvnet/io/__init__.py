"""Files to records, with units in the names."""

from hrvnet.io.content import Source
from hrvnet.io.ecg import read_channel, read_ecg_channels, read_leads
from hrvnet.io.options import ReadOptions
from hrvnet.io.rr import read_intervals
from hrvnet.io.sources import recordings
from hrvnet.signals.records import Intervals, Signals

__all__ = [
    "Intervals",
    "ReadOptions",
    "Signals",
    "Source",
    "read_channel",
    "read_ecg_channels",
    "read_intervals",
    "read_leads",
    "recordings",
]
