"""Deep learning and similarity measures for cardiac signals.

The names in `__all__` are loaded when they are first used, since importing torch takes seconds.
"""

import importlib
from typing import TYPE_CHECKING, Any

from hrvnet import moved
from hrvnet.errors import HrvnetError

if TYPE_CHECKING:
    from hrvnet.datasets import cohort_from_arrays
    from hrvnet.experiment.fold.steps import prepare_fold, save_model
    from hrvnet.inference import Model, Prediction, load
    from hrvnet.inference.measuring import measure
    from hrvnet.io import read_intervals, read_leads
    from hrvnet.signals import detect_beats, hrv_measures

__version__ = "0.1.0"
__all__ = [
    "HrvnetError",
    "Model",
    "Prediction",
    "__version__",
    "cohort_from_arrays",
    "detect_beats",
    "hrv_measures",
    "load",
    "measure",
    "prepare_fold",
    "read_intervals",
    "read_leads",
    "save_model",
]

_HOMES = {
    "Model": "inference",
    "Prediction": "inference",
    "cohort_from_arrays": "datasets",
    "detect_beats": "signals",
    "hrv_measures": "signals",
    "load": "inference",
    "prepare_fold": "experiment.fold.steps",
    "read_intervals": "io",
    "read_leads": "io",
    "save_model": "experiment.fold.steps",
}
_PACKAGES = (
    *("clustering", "datamodules", "datasets", "evaluation", "inference", "io", "modules"),
    *("networks", "ops", "signals", "similarity", "tasks", "transforms"),
)
moved.install()


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"hrvnet.{_HOMES[name]}"), name)
    if name in (*_PACKAGES, "measure"):  # The command's module can be called.
        return importlib.import_module(f"hrvnet.{name}")
    raise AttributeError(f"module 'hrvnet' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_PACKAGES])
