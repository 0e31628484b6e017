"""Recordings that may hold intervals, an ECG, or both."""

import os
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from hrvnet.console import progress
from hrvnet.errors import HrvnetError
from hrvnet.inference.measuring.normal import was_detected
from hrvnet.io import ReadOptions, Source, read_intervals, read_leads, recordings
from hrvnet.io.content import printed_layout
from hrvnet.io.ecg import read_ecg_channels
from hrvnet.io.intervals.checks import check_intervals
from hrvnet.io.sources import recording_files
from hrvnet.signals.ecg.channels import lead_name
from hrvnet.signals.ecg.cleaning import seconds_in_turns
from hrvnet.signals.ecg.detection import intervals_of_ecg
from hrvnet.signals.records import Intervals, Signals

_STANDARD_LEADS = 8


@dataclass(frozen=True)
class Recording:
    """One recording as the readers of intervals and of ECG see it. Either may see none."""

    name: str
    as_intervals: Source | None
    as_ecg: Source | None

    @property
    def path(self) -> Any:
        """Its file, if it has one."""
        source = self.as_intervals or self.as_ecg
        return source and source.path

    def read(self, options: ReadOptions) -> tuple[Intervals, Signals | None]:
        """Return the intervals that `predict` would read, and the ECG if there is one."""
        if self.as_intervals is None:
            signals = ecg_leads(self.as_ecg, options)
            return _from_any_lead(signals), signals
        try:
            intervals = read_intervals(self.as_intervals, options)
        except HrvnetError:
            with suppress(HrvnetError):  # Its first lead may be off, or it has leads but no names.
                signals = ecg_leads(self.as_ecg, options)
                if len(signals.values) > 1:
                    return _from_any_lead(signals), signals
            raise
        return with_ecg(intervals, self.as_ecg, options) if self.as_ecg else (intervals, None)


def find_recordings(source: Any, options: ReadOptions) -> list[Recording]:
    """Return each recording of a folder, a file or an array."""
    files = (
        [file.name for file in recording_files(source)]
        if isinstance(source, str | os.PathLike)
        else [source]
    )
    found = []
    for file in progress(files, "Listing"):
        rr, ecg = (recordings(file, kind, options) for kind in ("rr", "ecg"))
        if [one.name for one in rr] == [one.name for one in ecg]:
            found += [Recording(a.name, a, b) for a, b in zip(rr, ecg, strict=True)]
        elif _is_ecg(ecg[0], options):  # The reader of intervals takes each lead for a record.
            found += [Recording(one.name, None, one) for one in ecg]
        else:
            found += [Recording(one.name, one, None) for one in rr]
    return found


def with_ecg(
    intervals: Intervals, source: Any, options: ReadOptions
) -> tuple[Intervals, Signals | None]:
    """Return intervals, and the ECG in which they were detected or annotated if it is at hand.

    If beats were detected in an ECG that cannot be measured, their warnings say why.
    """
    if was_detected(intervals) or "annotations" in intervals.source:
        try:
            return intervals, ecg_leads(source, options)
        except HrvnetError as error:
            if was_detected(intervals):
                warning = f"The ECG's waves were not measured. {error}"
                return replace(intervals, warnings=[*intervals.warnings, warning]), None
    return intervals, None


def ecg_leads(source: Any, options: ReadOptions) -> Signals:
    """Return the standard leads, checked as for a model, or else any ECG channels."""
    try:
        channels = read_ecg_channels(source, options.channel, options)
    except HrvnetError:
        if options.channel is not None:
            raise
        return read_leads(source, options)
    if seconds := seconds_in_turns(channels):
        raise printed_layout(seconds)
    if len(channels.values) >= _STANDARD_LEADS:
        with suppress(HrvnetError):
            return read_leads(source, options)
    return channels


def _is_ecg(source: Source, options: ReadOptions) -> bool:
    with suppress(HrvnetError):
        return bool(_from_any_lead(ecg_leads(source, options)))
    return False


def _from_any_lead(signals: Signals) -> Intervals:
    """Return the intervals of lead II or, if it shows none, of the first lead that does."""
    order = sorted(range(len(signals.names)), key=lambda k: lead_name(signals.names[k]) != "II")
    errors = []
    for k in order:
        lead = replace(
            signals, values=signals.values[k : k + 1], names=[signals.names[k] or str(k)]
        )
        try:
            return check_intervals(intervals_of_ecg(lead), bare=False)
        except HrvnetError as error:
            errors.append(error)
    raise errors[0]
