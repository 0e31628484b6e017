"""Intervals and ECGs as arrays: cleaning, cutting and measuring. Nothing here opens a recording."""

from hrvnet.signals.ecg.detection import detect_beats
from hrvnet.signals.records import Intervals, Signals
from hrvnet.signals.rr.hrv import hrv_measures

__all__ = ["Intervals", "Signals", "detect_beats", "hrv_measures"]
