"""MATLAB files up to version 7. Version 7.3 is HDF5."""

import io
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hrvnet.errors import require
from hrvnet.io.content import Batch, Numbers, Waveform
from hrvnet.io.files import MAX_LOADED_BYTES, check_size, inflated_size, read_bytes, silence_library
from hrvnet.io.options import ReadOptions
from hrvnet.io.readers.arrays.variables import find_recording

_HEADER_BYTES, _MATRIX, _COMPRESSED, _COMPLEX = 128, 14, 15, 0x800
# The types of elements that hold numbers or text.
_PLAIN = {*range(1, 8), 9, 12, 13, 16, 17, 18}
# How many elements make a real matrix of each class of text, sparse or full numbers.
_PARTS = dict.fromkeys(range(4, 16), 4) | {5: 6}
_CONTAINERS = (1, 2, 3)
_DAMAGED = "It is a truncated or damaged MATLAB file. Copy or save it again."


def read(path: Path, options: ReadOptions, kind: str) -> Numbers | Waveform | Batch:
    """Return the recording among the variables, be it inside a struct or a cell array."""
    from scipy.io import loadmat

    content = read_bytes(path, MAX_LOADED_BYTES)
    if content.startswith(b"MATLAB"):
        _check_variables(content)
    with silence_library("scipy"):
        stored = loadmat(io.BytesIO(content), simplify_cells=True)
    own = {name: value for name, value in stored.items() if not name.startswith("__")}
    return find_recording(dict(_flattened("", own)), options, kind)


def _check_variables(content: bytes) -> None:
    """Refuse a file that is cut short, damaged, or past the limit when it is unpacked."""
    order, total = "<" if content[126:128] == b"IM" else ">", 0
    variables = list(_elements(memoryview(content)[_HEADER_BYTES:], order))
    # The sizes that they state give a quick refusal, and are then checked by counting.
    tags = [zlib.decompressobj().decompress(b, 8) for kind, b in variables if kind == _COMPRESSED]
    stated = sum(struct.unpack(f"{order}2I", tag)[1] for tag in tags)
    check_size(stated, MAX_LOADED_BYTES, "bytes when unpacked")
    for element, body in variables:
        if element == _COMPRESSED:  # Its checksum shows damage.
            total = inflated_size(body, MAX_LOADED_BYTES, total)
        else:
            _check_matrix(body, order)


def _check_matrix(matrix: memoryview, order: str) -> None:
    """Refuse parts that are not where SciPy expects them, since it would crash the process."""
    parts = list(_elements(matrix, order))
    flags = struct.unpack_from(f"{order}I", parts[0][1])[0] if parts else 0
    if (flags & 255) in _PARTS:
        count = _PARTS[flags & 255] + bool(flags & _COMPLEX)
        require([element in _PLAIN for element, _ in parts] == [True] * count, _DAMAGED)
        require(len(parts[0][1]) == 8 <= len(parts[1][1]), _DAMAGED)  # the flags, and two axes
    if (flags & 255) in _CONTAINERS:  # SciPy makes room for all cells before it reads one.
        require(np.frombuffer(parts[1][1], f"{order}u4").prod(dtype=float) <= len(matrix), _DAMAGED)
    for element, body in parts:
        require(element == _MATRIX or element in _PLAIN, _DAMAGED)
        if element == _MATRIX:
            _check_matrix(body, order)


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the body of each element."""
    start = 0
    while start + 8 <= len(content):
        element, size = struct.unpack_from(f"{order}2I", content, start)
        if element >> 16:  # Type and size share a word, and the body takes the other.
            yield element & 0xFFFF, content[start + 4 : start + 8]
            size = 0
        else:
            require(start + 8 + size <= len(content), _DAMAGED)
            yield element, content[start + 8 : start + 8 + size]
        start += 8 + size + (-size % 8 if element != _COMPRESSED else 0)


def _flattened(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(value, np.ndarray) and value.dtype.kind == "O":
        value = list(value.ravel())
    if isinstance(value, list) and not all(isinstance(part, str) for part in value):
        value = {str(k): part for k, part in enumerate(value, 1)}
    if isinstance(value, dict):
        for key, part in value.items():
            yield from _flattened(f"{name}/{key}".lstrip("/"), part)
    else:
        yield name, np.asarray(value)
