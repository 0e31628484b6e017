"""The Lightning callbacks that a user's config names."""

import io
import pickle
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning import Callback
from pytorch_lightning import callbacks as stock

from hrvnet.errors import require
from hrvnet.experiment.config import Config, made, target

_REFUSED = {
    stock.OnExceptionCheckpoint: "would start a fold from the weights of another. hrvnet keeps a "
    "checkpoint for each fold, so leave it out",
    stock.StochasticWeightAveraging: "overrides fit.schedule and cannot resume within an epoch. "
    "Use pytorch_lightning.callbacks.WeightAveraging or EMAWeightAveraging",
    stock.GradientAccumulationScheduler: "cannot resume within an epoch. "
    "Use +trainer.accumulate_grad_batches",
    stock.BatchSizeFinder: "would change a setting unrecorded. Search fit.batch_size instead",
    stock.LearningRateFinder: "would change a setting unrecorded. Search fit.lr instead",
}


def make_callbacks(config: Config, folder: Path) -> list[Callback]:
    """Return new instances of the config's `callbacks`, for the fold that writes to `folder`."""
    nodes = config.get("callbacks") or {}
    require(isinstance(nodes, dict), "Give each callback a name: +callbacks.NAME._target_=CLASS.")
    return [
        _make(f"callbacks.{name}", node, config, folder)
        for name, node in nodes.items()
        if node is not None
    ]


def _make(key: str, node: Config, config: Config, folder: Path) -> Callback:
    kind = target(node)
    require(
        isinstance(kind, type) and issubclass(kind, Callback),
        f"{key} ({node['_target_']}) must be a subclass of pytorch_lightning.Callback.",
    )
    for refused, reason in _REFUSED.items():
        require(not issubclass(kind, refused), f"{key} ({refused.__name__}) {reason}.")
    require(
        not issubclass(kind, stock.WeightAveraging) or config["fit"]["patience"] is None,
        f"The best epoch's weights would replace the average of {key}. Add fit.patience=null.",
    )
    if issubclass(kind, stock.ModelCheckpoint):
        require(
            not node.get("dirpath"),
            f"The folds would share {key}.dirpath. Leave it out to use fold<k>/checkpoints.",
        )
        node = {**node, "dirpath": str(folder / "checkpoints")}
    return made(key, node)


def check_callbacks(config: Config) -> None:
    """Refuse callbacks that cannot be made, cannot resume, or watch a figure that nobody logs."""
    callbacks = make_callbacks(config, Path(str(config["run_dir"])))
    check_states({callback.state_key: callback.state_dict() for callback in callbacks}, callbacks)
    if all(type(callback).__module__.startswith(stock.__name__) for callback in callbacks):
        for callback in callbacks:
            name = getattr(callback, "monitor", None) or "train_loss"
            require(
                name in ("train_loss", "epoch", "step") or name.startswith("validation_"),
                f"{type(callback).__name__} monitors {name}, which is not logged. "
                "Use train_loss, validation_loss or another validation_ figure of the epoch lines.",
            )


def check_states(states: dict[str, Any], callbacks: Sequence[Callback]) -> None:
    """Refuse the state of a callback if reading it from a checkpoint would have to run code."""
    for callback in callbacks:
        require(
            is_resumable(states.get(callback.state_key)),
            f"The state_dict of {type(callback).__name__} could not be resumed. Let it hold "
            "only tensors, numbers, text, lists and dicts.",
        )


def is_resumable(state: Any) -> bool:
    """Tell whether a checkpoint can hold a state, and give it back without running code."""
    buffer = io.BytesIO()
    try:
        torch.save(state, buffer)
        torch.load(io.BytesIO(buffer.getvalue()), map_location="cpu", weights_only=True)
    except (pickle.PickleError, AttributeError, TypeError):
        return False
    return True
