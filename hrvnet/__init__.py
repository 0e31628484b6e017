"""Deep learning and similarity measures for cardiac signals."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from hrvnet import moved
from hrvnet.errors import HrvnetError

if TYPE_CHECKING:
    from hrvnet.inference import load

__version__ = "0.1.0"
__all__ = ["HrvnetError", "__version__", "load"]

_SUBPACKAGES = ("clustering", "datasets", "io", "networks", "ops", "similarity", "transforms")

moved.install()


def __getattr__(name: str) -> Any:
    # Importing torch takes seconds, and `--help` should not wait for it.
    if name == "load":
        return importlib.import_module("hrvnet.inference").load
    if name in _SUBPACKAGES:
        return importlib.import_module(f"hrvnet.{name}")
    raise AttributeError(f"module 'hrvnet' has no attribute {name!r}")
