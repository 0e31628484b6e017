"""HDF5, which includes MATLAB 7.3."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hrvnet.io.content import Batch, Numbers, Waveform
from hrvnet.io.files import MAX_LOADED_BYTES, check_size, unpacked
from hrvnet.io.options import ReadOptions
from hrvnet.io.readers.arrays.variables import find_recording

# Records that share a compressed chunk should not each unpack it again.
_CACHE_BYTES = 2**27
_MOST_CELLS = 100_000


def read(path: Path, options: ReadOptions, kind: str) -> Numbers | Waveform | Batch:
    """Return the recording among the datasets. The file stays open while they are in use.

    Links and datasets that lead to other files are not followed.
    """
    import h5py

    file = h5py.File(unpacked(path), "r", rdcc_nbytes=_CACHE_BYTES, locking=False)
    return find_recording(dict(_variables("", file, set())), options, kind)


def _variables(top: str, group: Any, followed: set[Any]) -> Iterator[tuple[str, Any]]:
    """Yield the arrays and attributes in a group or dataset, under their paths."""
    import h5py

    nodes = [(top, group)]
    if isinstance(group, h5py.Group):
        group.visititems(lambda key, node: nodes.append((f"{top}/{key}".lstrip("/"), node)))
    for name, node in nodes:
        if name.startswith("#"):  # MATLAB's store of the parts of cells and objects
            continue
        if isinstance(node, h5py.Dataset) and node.shape is not None:
            if node.is_virtual or node.external or node.attrs.get("MATLAB_empty"):
                continue
            chunk_bytes = int(np.prod(node.chunks or 0)) * node.dtype.itemsize
            check_size(chunk_bytes, MAX_LOADED_BYTES, "bytes in a chunk")
            if h5py.check_ref_dtype(node.dtype) is h5py.Reference:
                yield from _cells(name, node, followed)
            else:
                yield name, _as_text(node) if _is_matlab_text(node) else node
        for key, value in node.attrs.items():
            yield f"{name}/{key}".lstrip("/"), np.asarray(value)


def _cells(name: str, cells: Any, followed: set[Any]) -> Iterator[tuple[str, Any]]:
    """Yield the parts of a cell array under their numbers from 1, or its texts as one array."""
    check_size(cells.size + len(followed), _MOST_CELLS, "cells")
    parts = [cells.file[reference] for reference in np.ravel(cells[()]) if reference]
    if all(map(_is_matlab_text, parts)):
        yield name, np.array(["".join(_as_text(part)) for part in parts], str)
        return
    for k, part in enumerate(parts, 1):
        if part.id not in followed:  # A cell may lead back to itself.
            followed.add(part.id)
            yield from _variables(f"{name}/{k}", part, followed)


def _is_matlab_text(node: Any) -> bool:
    return node.attrs.get("MATLAB_class") == b"char" and node.size < 1000


def _as_text(node: Any) -> np.ndarray:
    """Return the rows of MATLAB's characters. An empty array holds its shape in their place."""
    rows: Any = [] if node.attrs.get("MATLAB_empty") else np.atleast_2d(node[()]).T
    return np.array(["".join(map(chr, row)) for row in rows], str)
