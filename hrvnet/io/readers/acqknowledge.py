"""BIOPAC AcqKnowledge files."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hrvnet.errors import require
from hrvnet.io.content import Waveform
from hrvnet.io.files import (
    MAX_LOADED_BYTES,
    MAX_SAMPLES,
    check_size,
    inflated_size,
    read_bytes,
    silence_library,
)
from hrvnet.io.options import ReadOptions
from hrvnet.signals.ecg.channels import millivolts_per


def read(path: Path, options: ReadOptions, kind: str) -> Waveform:
    """Return the channels, each at its own rate."""
    from bioread.reader import Reader

    content = read_bytes(path, MAX_LOADED_BYTES)
    with silence_library("bioread"):
        layout = Reader.read_headers(io.BytesIO(content))
    channels = layout.datafile.channels
    require(
        layout.data_start_offset + layout.data_length <= len(content),
        f"{path.name} is truncated: it holds less than its header says. Copy it again.",
    )

    def load(chosen: Sequence[int]) -> list[np.ndarray]:
        check_size(sum(channel.point_count for channel in channels), MAX_SAMPLES, "samples")
        for k in chosen if layout.is_compressed else ():
            block = layout.channel_compression_headers[k]
            start = block.compressed_data_offset
            packed = content[start : start + block.compressed_data_len]
            inflated_size(packed, MAX_LOADED_BYTES // len(chosen))
        with silence_library("bioread"):
            loaded = Reader.read(io.BytesIO(content), list(chosen)).datafile.channels
        return [loaded[k].data * millivolts_per(channels[k].units) for k in chosen]

    return Waveform(
        [channel.name for channel in channels],
        [channel.units for channel in channels],
        [channel.samples_per_second for channel in channels],
        load,
    )
