"""The model file: a Lightning checkpoint that holds only tensors and plain values."""

import io
import zipfile
from pathlib import Path
from typing import Any

import torch

from hrvnet.errors import HrvnetError, require
from hrvnet.io.atomic import write_bytes

# Format 2 has a `decision`. A file of format 1 is read as having none.
MODEL_FORMAT = 2


def write_checkpoint(path: Path, content: dict[str, Any]) -> None:
    """Write tensors and plain values atomically, marked with the format's version."""
    buffer = io.BytesIO()
    torch.save({**content, "hrvnet_format": MODEL_FORMAT}, buffer)
    write_bytes(path, buffer.getbuffer())


def read_checkpoint(path: Path) -> dict[str, Any]:
    """Read a file of `write_checkpoint` to the CPU, without running code from it."""
    try:
        with zipfile.ZipFile(path) as archive:
            intact = archive.testzip() is None  # torch.load does not look at the checksums.
    except (zipfile.BadZipFile, ValueError, EOFError, NotImplementedError, RuntimeError):
        intact = False
    require(intact, f"{path} is truncated, damaged or no model file. Copy it again.")
    foreign = f"{path} is not an hrvnet model. Give a model.ckpt that `hrvnet train` wrote."
    try:
        content = torch.load(path, map_location="cpu", weights_only=True)
    except Exception as error:  # The unpickler raises whatever a foreign file leads it to.
        raise HrvnetError(foreign) from error
    version = content.get("hrvnet_format") if isinstance(content, dict) else None
    require(isinstance(version, int), foreign)
    require(
        content["hrvnet_format"] <= MODEL_FORMAT,
        f"{path} has format {version}, and this hrvnet reads up to {MODEL_FORMAT}. Upgrade hrvnet.",
    )
    return content
