"""Arrays, given in memory or as NumPy files."""

import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from hrvnet.errors import HrvnetError, require
from hrvnet.io.content import Batch, Numbers, Waveform
from hrvnet.io.files import (
    MAX_INTERVALS,
    MAX_LOADED_BYTES,
    MAX_SAMPLES,
    check_file,
    check_size,
    is_gzip,
    unpacked,
)
from hrvnet.io.options import ReadOptions

_NO_NUMBERS = "It is no array of plain numbers. Save one with numpy.save."
# An axis this long can be time. A shorter one counts leads, columns or a few records.
LEAST_STEPS = 64
_MOST_COLUMNS = 16


@dataclass(frozen=True)
class Stated:
    """What a file says beside an array: names of channels, rate, unit, and names of records.

    `units` has one for each channel, and then replaces `unit`.
    """

    names: Sequence[str] = ()
    fs_hz: float | None = None
    unit: str = ""
    labels: Sequence[str] = ()
    source: dict[str, str] = field(default_factory=dict)
    units: Sequence[str] = ()
    warnings: Sequence[str] = ()


def as_array(source: Any, limit: int) -> np.ndarray:
    """Return the numbers of an array, tensor, list or `.npy` file, without axes of length 1."""
    array = _opened(source)
    check_size(prod(array.shape), limit, "values")
    try:
        values = np.asarray(array)
        require(values.dtype.kind in "iufO", f"The array holds {values.dtype}, not real numbers.")
        return np.atleast_1d(values.astype(float).squeeze())
    except HrvnetError:
        raise
    except (ValueError, TypeError):
        raise HrvnetError(_NO_NUMBERS) from None


def read(source: Any, options: ReadOptions, kind: str) -> Numbers | Waveform | Batch:
    """Return the content of a `.npy` file, which stays on disk, or of an array in memory."""
    array = _opened(source)
    names = [str(name) for name in getattr(source, "columns", array.dtype.names or ())]
    if array.dtype.names:
        check_size(array.size * len(names), MAX_SAMPLES, "values")
        array = np.stack([array[name] for name in names], -1)
    return array_content(array, Stated(names), options, kind)


def array_content(
    array: Any, stated: Stated, options: ReadOptions, kind: str
) -> Numbers | Waveform | Batch:
    """Return what an array, or a dataset of HDF5, holds for a model of the given kind."""
    shape = [size for size in array.shape if size != 1]
    if len(shape) == 3:
        return _batch(array, stated, options, kind)
    refusal = f"An array of shape {tuple(shape)} is not one recording. Give " + (
        "its intervals, 1-D." if kind == "rr" else "leads × steps, or records × leads × steps."
    )
    require(len(shape) < 3, refusal)
    width = min(shape) if len(shape) == 2 else 1
    is_ecg = width in lead_counts(options) and max(shape, default=0) >= LEAST_STEPS
    if kind == "rr" and not is_ecg and options.channel is None:
        require(width <= (_MOST_COLUMNS if stated.names or options.column else 3), refusal)
        values = as_array(array, 2 * MAX_INTERVALS)
        named_columns = len(stated.names) == values.shape[-1]
        values = values.T if values.shape[0] < values.shape[-1] and not named_columns else values
        names = _names(stated, values.shape[1] if values.ndim == 2 else 1)
        return Numbers(values, names, stated.fs_hz, stated.unit or None, dict(stated.source))
    _check_loadable(array)
    # Channels become floats only when they are chosen.
    plain = np.asarray(array) if array.dtype.kind in "iuf" else as_array(array, MAX_SAMPLES)
    values = np.atleast_2d(plain.squeeze())
    values = values.T if values.shape[0] > values.shape[1] else values
    units = stated.units if len(stated.units) == len(values) else [stated.unit] * len(values)
    names = _names(stated, len(values))
    return Waveform.of(values, stated.fs_hz, names, units, dict(stated.source), stated.warnings)


def check_archive(archive: zipfile.ZipFile, limit: int) -> None:
    """Refuse a zip file past a limit. No member is ever unpacked beyond its stated size."""
    check_size(sum(member.file_size for member in archive.infolist()), limit, "bytes when unpacked")


def _opened(source: Any) -> Any:
    """Return something with a shape, a type and slices, without loading what lies in a file."""
    try:
        if isinstance(source, Path):
            check_file(source, float("inf"))
            return np.load(unpacked(source), None if is_gzip(source) else "r", allow_pickle=False)
        if hasattr(source, "detach"):
            source = source.detach().cpu()
        return source if hasattr(source, "read_direct") else np.asarray(source)  # HDF5 stays
    except HrvnetError:
        raise
    except (ValueError, TypeError, EOFError) as error:
        cut = "file size" in str(error)
        raise HrvnetError("It is truncated. Copy it again." if cut else _NO_NUMBERS) from None


def _check_loadable(array: Any, parts: int = 1) -> None:
    """Refuse a recording past the limits. HDF5 would unpack all of it at once."""
    size = prod(array.shape) // parts
    check_size(size, MAX_SAMPLES, "samples")
    if not isinstance(array, np.ndarray):
        check_size(size * array.dtype.itemsize, MAX_LOADED_BYTES, "bytes when unpacked")


def _names(stated: Stated, count: int) -> list[str]:
    return list(stated.names) if len(stated.names) == count else [""] * count


def lead_counts(options: ReadOptions) -> tuple[int, ...]:
    """Return the lengths by which an axis is known to count leads."""
    return (len(options.leads), 12, 8) if options.leads else (12, 8)


def _batch(array: Any, stated: Stated, options: ReadOptions, kind: str) -> Batch:
    axes = [k for k, size in enumerate(array.shape) if size != 1]
    counts = (*lead_counts(options), len(stated.names))
    with_leads = [k for count in counts for k in axes[::-1] if array.shape[k] == count]
    leads = with_leads[0] if with_leads else min(axes[1:], key=array.shape.__getitem__)
    records, steps = (k for k in axes if k != leads)
    # Records come first in Python, and last in MATLAB.
    if not _is_time(array, steps) and _is_time(array, records):
        records, steps = steps, records
    count = array.shape[records]
    check_size(count, MAX_INTERVALS, "records")
    named = len(set(stated.labels)) == len(stated.labels) == count

    def record(k: int) -> Any:
        _check_loadable(array, count)
        return array_content(array[(*[slice(None)] * records, k)], stated, options, kind)

    labels = stated.labels if named else map(str, range(count))
    return Batch({label: partial(record, k) for k, label in enumerate(labels)})


def _is_time(array: Any, axis: int) -> bool:
    """Tell whether neighbours along an axis are alike, in a line through the array's middle."""
    if array.shape[axis] < LEAST_STEPS:
        return False
    line: list[Any] = [size // 2 for size in array.shape]
    line[axis] = slice(max(0, line[axis] - 256), line[axis] + 256)
    values = np.nan_to_num(np.asarray(array[tuple(line)], float))
    return bool(np.diff(values).var() < 1.4 * values.var())
