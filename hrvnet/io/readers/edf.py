"""EDF and BDF recordings, with their `+` variants."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hrvnet.errors import require
from hrvnet.io.content import Waveform
from hrvnet.io.files import (
    MAX_LOADED_BYTES,
    MAX_SAMPLES,
    check_file,
    check_size,
    parser_errors,
    silence_library,
    start_of,
    unpacked,
)
from hrvnet.io.options import ReadOptions
from hrvnet.io.subject import birth_facts
from hrvnet.signals.ecg.channels import millivolts_per
from hrvnet.signals.records import Signals


def read(path: Path, options: ReadOptions, kind: str) -> Waveform:
    """Return the signals of a file, up to the length that its header states."""
    import edfio

    start = start_of(path)
    is_bdf = start.startswith(b"\xff")
    if is_bdf:
        check_file(path, MAX_LOADED_BYTES)
    with silence_library("edfio"):  # It only warns of a wrong length, which is checked below.
        opener: Any = edfio.read_bdf if is_bdf else edfio.read_edf
        edf = opener(unpacked(path), header_encoding="latin-1")
    stated = int(start[236:244])  # A recorder that was not stopped properly leaves -1 or 0.
    require(
        edf.num_data_records >= max(stated, 1),
        f"{path.name} is truncated: it holds less than its header says. Copy it again.",
    )
    require(
        edf.reserved[3:5] != "+D" or edf.is_continuous,
        f"{path.name} has gaps in time. Export each continuous part by itself.",
    )
    signals, records = edf.signals, stated if stated > 0 else edf.num_data_records
    require(signals, f"{path.name} holds annotations only. Give the file with the signals.")

    def load(channels: Sequence[int]) -> list[np.ndarray]:
        per_record = sum(signals[k].samples_per_data_record for k in channels)
        check_size(records * per_record, MAX_SAMPLES, "samples")
        return [_physical(signals[k], records) for k in channels]

    unread = edf.num_data_records - records
    facts = {"past the stated end": f"{unread * edf.data_record_duration:g} s"} if unread else {}
    with suppress(ValueError), silence_library("edfio"):  # Dates are often left out.
        facts |= birth_facts(edf.patient.birthdate, edf.startdate)
    return Waveform(
        [signal.label for signal in signals],
        [signal.physical_dimension for signal in signals],
        [signal.sampling_frequency for signal in signals],
        load,
        facts,
    )


def read_edf(path: Path, choose: Callable[[list[str]], Sequence[int]]) -> Signals:
    """Read the signals whose positions `choose` picks from their names."""
    with parser_errors(path.name, "EDF"):
        recording = read(path, ReadOptions(), "ecg")
        return recording.signals(choose(recording.names))


def _physical(signal: Any, records: int) -> np.ndarray:
    require(
        signal.digital_min != signal.digital_max and signal.physical_min != signal.physical_max,
        f"Channel {signal.label} states an empty range, so it has no scale. Export it again.",
    )
    size = signal.samples_per_data_record
    values = signal.data[: records * size] * millivolts_per(signal.physical_dimension)
    # Writers fill the rest of the last record with the lowest count.
    used = np.flatnonzero(signal.digital[len(values) - size : len(values)] != signal.digital_min)
    if len(used) and (filled := size - 1 - used[-1]) > 3:
        values[-filled:] = np.nan
    return values.astype(np.float32)
