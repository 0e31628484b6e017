"""HDF5, which includes MATLAB 7.3."""

from pathlib import Path
from typing import Any

import numpy as np

from hrvnet.io.content import Batch, Numbers, Waveform
from hrvnet.io.files import MAX_LOADED_BYTES, check_size, unpacked
from hrvnet.io.options import ReadOptions
from hrvnet.io.readers.arrays.variables import find_recording

# Records that share a compressed chunk should not each unpack it again.
_CACHE_BYTES = 2**27


def read(path: Path, options: ReadOptions, kind: str) -> Numbers | Waveform | Batch:
    """Return the recording among the datasets. The file stays open while they are in use.

    Links and datasets that lead to other files are not followed.
    """
    import h5py

    file = h5py.File(unpacked(path), "r", rdcc_nbytes=_CACHE_BYTES, locking=False)
    variables: dict[str, Any] = {}

    def collect(name: str, node: Any) -> None:
        if name.startswith("#"):  # MATLAB's store of the parts of cells and objects
            return
        if isinstance(node, h5py.Dataset) and node.shape is not None:
            if node.is_virtual or node.external:
                return
            chunk_bytes = int(np.prod(node.chunks or 0)) * node.dtype.itemsize
            check_size(chunk_bytes, MAX_LOADED_BYTES, "bytes in a chunk")
            variables[name] = _as_text(node) if _is_matlab_text(node) else node
        for key, value in node.attrs.items():
            variables[f"{name}/{key}".lstrip("/")] = np.asarray(value)

    collect("", file)
    file.visititems(collect)
    return find_recording(variables, options, kind)


def _is_matlab_text(node: Any) -> bool:
    return node.attrs.get("MATLAB_class") in (b"char", b"cell") and node.size < 1000


def _as_text(node: Any) -> np.ndarray:
    """Return the rows of MATLAB's characters, or the texts in a cell array."""
    if node.dtype.kind == "O":
        cells = [node.file[reference] for reference in node[()].ravel()]
        texts = [c for c in cells if c.attrs.get("MATLAB_class") == b"char" and c.size < 1000]
        return np.array(["".join(_as_text(text)) for text in texts], str)
    return np.array(["".join(map(chr, row)) for row in np.atleast_2d(node[()]).T], str)
