"""What differs between one label, several and a number: loss, link, calibration and decision."""

from typing import Any

from hrvnet.errors import require
from hrvnet.tasks.base import Task
from hrvnet.tasks.multi_label import MultiLabel
from hrvnet.tasks.pooling import usually_transient
from hrvnet.tasks.regression import Regression
from hrvnet.tasks.single_label import SingleLabel

__all__ = ["TASKS", "MultiLabel", "Regression", "SingleLabel", "Task", "build_task", "task_of"]

TASKS: dict[str, type[Task]] = {task.name: task for task in (SingleLabel, MultiLabel, Regression)}


def build_task(name: str, classes: list[str], **calibration: Any) -> Task:
    """Build a task from plain values: its name, its classes and those of `Task.stored`."""
    require(name in TASKS, f"The task {name} is not known. Upgrade hrvnet.")
    return TASKS[name](list(classes), **calibration)


def task_of(checkpoint: dict[str, Any]) -> Task:
    """Return the calibrated task of a model file's content."""
    spec = checkpoint["hyper_parameters"]
    name = spec.get("task", SingleLabel.name)
    # Files before format 4 do not say which classes come and go.
    transient = usually_transient(spec["classes"]) if spec["preprocessing"]["kind"] == "ecg" else []
    return build_task(
        name, spec["classes"], **{"transient": transient, **checkpoint["calibration"]}
    )
