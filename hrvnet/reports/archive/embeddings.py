"""The file that `predict --embeddings` writes."""

import base64
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from hrvnet.errors import require
from hrvnet.io.atomic import atomic_file, writing

EMBEDDINGS_FORMAT = 1
_FORMAT_KEY = "hrvnet_embeddings_format"


def check_embeddings(path: Path | None) -> None:
    """Refuse to write over an npz file that is not ours, such as one of recordings."""
    if path and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            ours = f"{_FORMAT_KEY}.npy" in archive.namelist()
        require(ours, f"{path} exists and is no earlier output. Choose another name.")


def as_text(vector: np.ndarray) -> str:
    """Return a vector as `embeddings_file` takes it, and as a journal can hold it."""
    return base64.b64encode(vector.astype("<f4").tobytes()).decode()


@contextmanager
def embeddings_file(path: Path) -> Iterator[Callable[[str, bool, str], None]]:
    """Collect each recording's name, whether it is applicable, and its vector, for an npz file."""
    names: list[str] = []
    applicable: list[bool] = []

    def add(name: str, known: bool, vector: str) -> None:
        with writing(path):
            vectors.write(base64.b64decode(vector))
        names.append(name)
        applicable.append(known)

    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        vectors = tempfile.TemporaryFile(dir=path.parent)  # noqa: SIM115
    with vectors:
        yield add
        small = {
            _FORMAT_KEY: np.array(EMBEDDINGS_FORMAT),
            "names": np.array(names, str),
            "applicable": np.array(applicable, bool),
        }
        shape = (len(names), vectors.tell() // 4 // max(1, len(names)))
        with atomic_file(path) as file, zipfile.ZipFile(file, "w") as archive:
            for key, values in small.items():
                with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
                    np.save(member, values, allow_pickle=False)
            with archive.open("vectors.npy", "w", force_zip64=True) as member:
                header = {"descr": "<f4", "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(member, header)
                vectors.seek(0)
                shutil.copyfileobj(vectors, member)
