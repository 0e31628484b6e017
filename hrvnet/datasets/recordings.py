"""The ECG recordings of a user's folder, under the names that the clustering studies give them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hrvnet.errors import HrvnetError, require
from hrvnet.io import ReadOptions, Signals, Source, read_ecg_channels, recordings
from hrvnet.locations import data_dir
from hrvnet.signals.ecg.channels import find_channel

Channels = str | int | Sequence[str | int] | None


def find_source(source: str) -> Path:
    """Return a path as it is given, or under `HRVNET_DATA` if only there it is a folder."""
    path = Path(str(source)).expanduser()
    return data_dir() / path if not path.exists() and (data_dir() / path).is_dir() else path


def named_recordings(path: Path, options: ReadOptions | None = None) -> dict[str, Source]:
    """Return the recordings of a folder or a file, by their paths below it without the suffix.

    Files that differ only in their suffix keep it. Every name can serve as a relative path.
    """
    found = recordings(path, "ecg", options)
    require(found, f"There are no ECG recordings in {path}. Give WFDB, EDF or other ECG files.")
    top = path.parent if found[0].path == path else path
    names = []
    for source in found:
        file = (source.path or path).relative_to(top)
        # A file of many records adds a label, which is the file's text.
        label = re.sub(r"[^\w\[\] -]", "_", source.name.removeprefix(str(source.path)))
        names.append((file.with_suffix("").as_posix() + label, file.as_posix() + label))
    counts = Counter(short for short, _ in names)
    named = {
        short if counts[short] == 1 else full: source
        for (short, full), source in zip(names, found, strict=True)
    }
    require(len(named) == len(found), f"Some records in {path} have one name. Rename them.")
    return named


def read_chosen(
    recording: Source, channel: Channels, options: ReadOptions | None = None
) -> Signals:
    """Read one lead, a list of them, or else all ECG leads, with samples counted as in the file."""
    if isinstance(channel, list | tuple):
        require(channel, "channel is an empty list. Name some leads, or leave it out.")
        leads = read_ecg_channels(recording, None, options)
        rows = [find_channel(leads.names, name) for name in channel]
        leads = replace(leads, values=leads.values[rows], names=[leads.names[k] for k in rows])
    else:
        leads = read_ecg_channels(recording, single_channel(channel), options)
    padding = ((0, 0), (round(leads.start_s * leads.fs_hz), 0))
    return replace(leads, values=np.pad(leads.values, padding, constant_values=np.nan), start_s=0.0)


def single_channel(channel: Channels) -> str | int | None:
    """Return the channel for a study that takes only one."""
    if channel is None or isinstance(channel, str | int):
        return channel
    raise HrvnetError(f"This study takes one channel, not {channel}. Name one, or leave it out.")
