"""NumPy's archives of several arrays."""

import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from hrvnet.io.content import Batch, Numbers, Waveform
from hrvnet.io.files import MAX_LOADED_BYTES, unpacked
from hrvnet.io.options import ReadOptions
from hrvnet.io.readers.arrays.npy import check_archive
from hrvnet.io.readers.arrays.variables import find_recording


def read(path: Path, options: ReadOptions, kind: str) -> Numbers | Waveform | Batch:
    """Return the recording among the arrays, which are loaded whole."""
    variables = {}
    with zipfile.ZipFile(unpacked(path)) as archive:
        check_archive(archive, MAX_LOADED_BYTES)
        for name in archive.namelist():
            # An array of objects is a pickle, and is passed over.
            with archive.open(name) as file, suppress(ValueError):
                variables[name[:-4]] = np.lib.format.read_array(file, allow_pickle=False)
    return find_recording(variables, options, kind)
